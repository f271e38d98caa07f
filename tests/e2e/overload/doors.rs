//! One question, put through each interface.

use futures_util::stream;

use super::prelude::*;

#[derive(Debug, Clone, Copy)]
pub enum Door {
    Unary,
    Stream,
    Cli,
    ExtAuthz,
    ForwardAuth,
    Nexus,
}

impl Door {
    pub const ALL: [Self; 6] =
        [Self::Unary, Self::Stream, Self::Cli, Self::ExtAuthz, Self::ForwardAuth, Self::Nexus];

    /// Asks to read `path`, which the open root allows. A refusal starts with its status or exit code.
    pub async fn read(self, world: &World, path: &str, token: Option<&str>) -> Result<(), String> {
        match self {
            Self::ExtAuthz | Self::ForwardAuth => self.proxy(world, &format!("/acl{path}"), token).await,
            Self::Nexus => {
                send(http().get(world.server.url("http", &format!("/v1/acls{path}"))), token).await
            }
            _ => {
                let allowed = self.check(world, question(path, READ), token).await?;
                assert!(allowed, "{self:?} denies");
                Ok(())
            }
        }
    }

    pub async fn proxy(self, world: &World, uri: &str, token: Option<&str>) -> Result<(), String> {
        if matches!(self, Self::ForwardAuth) {
            return send(world.forward_auth(uri), token).await;
        }
        let bearer = token.map(|token| format!("Bearer {token}"));
        let header = bearer.as_deref().map(|value| ("authorization", value));
        ruling(world.wire().await.call(EXT_AUTHZ, &proxied(uri, header.as_slice(), &[])).await)
    }

    pub async fn check(
        self,
        world: &World,
        request: proto::CheckRequest,
        token: Option<&str>,
    ) -> Result<bool, String> {
        let client = token.map_or(world.client.clone(), |token| world.client.with_token(token));
        let answer = match self {
            Self::Cli => return check_by_cli(world, request, token).await,
            Self::Unary => client.check(request).await,
            _ => {
                let opened = client.checks().stream_check(stream::iter([request])).await;
                async { next(opened?.get_mut()).await }.await
            }
        };
        let answer = answer.map_err(|status| format!("{:?} {}", status.code(), status.message()))?;
        answer.error.map_or(Ok(answer.allowed), |error| {
            assert!(!answer.allowed);
            Err(format!("{:?} {}", Code::from(error.code), error.message))
        })
    }
}

async fn check_by_cli(
    world: &World,
    request: proto::CheckRequest,
    token: Option<&str>,
) -> Result<bool, String> {
    let mut command = world.server.command("check");
    command.args([request.path, request.permission]).envs(token.map(|token| ("PATHWARD_TOKEN", token)));
    command.args(request.subject.unwrap_or_default().identities.iter().map(|name| format!("--as={name}")));
    let output = run(&mut command).await;
    match output.code.unwrap() {
        code @ (0 | 1) => Ok(code == 0),
        code => Err(format!("{code} {}", output.stderr)),
    }
}

pub async fn send(request: reqwest::RequestBuilder, token: Option<&str>) -> Result<(), String> {
    let Reply { status, body, .. } =
        Reply::to(token.into_iter().fold(request, |it, token| it.bearer_auth(token))).await;
    if (200..300).contains(&status) { Ok(()) } else { Err(format!("{status} {body}")) }
}

/// Asserts that one more than `limit` is refused by name with `status`, and that `limit` is then taken.
pub async fn holds_at<T: std::fmt::Debug>(
    limit: usize,
    unit: &str,
    status: &str,
    call: impl AsyncFn(usize) -> Result<T, String>,
) {
    let refusal = call(limit + 1).await.expect_err(unit);
    assert!(refusal.starts_with(&format!("{status} ")), "not {status}: {refusal}");
    assert_contains(&refusal, &format!("{unit} is over the limit of {limit}"));
    call(limit).await.expect(unit);
}
