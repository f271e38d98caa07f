//! Decides a proxied HTTP request. Envoy's ext_authz and forward-auth both end here.

use std::time::Duration;

use super::{Bearer, Error, Service, Verdict, View};
use crate::{
    authn::{Principal, TokenError},
    model::{Path, Permission},
    routes::{Demand, Miss, Routes, Target},
};

/// A request, as a proxy describes it.
pub struct Proxied<'a> {
    /// Or why the proxy's description is not enough to go on.
    pub target: Result<Target<'a>, String>,
    /// What the proxy itself says that the request needs, in place of the routes.
    pub named: Option<(Path, Permission)>,
    pub bearer: Result<Bearer<'a>, TokenError>,
    /// How long the proxy can wait for a realm's keys.
    pub patience: Duration,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Refusal {
    Unauthenticated,
    InvalidToken(TokenError),
    Forbidden,
    /// The request, or the proxy's description of it, cannot be read in just one way.
    Malformed(String),
    /// We cannot decide.
    Unavailable(String),
}

impl Refusal {
    /// A stable word for logs, metadata and the body of a denial.
    pub fn reason(&self) -> &'static str {
        match self {
            Self::Unauthenticated => "unauthenticated",
            Self::InvalidToken(_) => "invalid_token",
            Self::Forbidden => "forbidden",
            Self::Malformed(_) => "bad_request",
            Self::Unavailable(_) => "unavailable",
        }
    }
}

pub struct Ruling {
    pub refusal: Option<Refusal>,
    /// The request passes in spite of its refusal.
    pub shadowed: bool,
    /// Anonymous too where a bad token reaches a public route, or passes in shadow mode.
    pub principal: Principal,
    /// For reports only: the path lacks the `;parameters` that the decision took into account.
    pub need: Option<(Path, Permission)>,
    pub revision: u64,
}

impl Ruling {
    /// For a request that never came as far as a decision.
    pub fn fault(refusal: Refusal) -> Self {
        Self {
            refusal: Some(refusal),
            shadowed: false,
            principal: Principal::Anonymous,
            need: None,
            revision: 0,
        }
    }

    /// A request's method or URI up to the query or a parameter, where a token may stand.
    pub fn reportable(text: &[u8]) -> &[u8] {
        let ends = |rest: &[u8]| matches!(rest, [b'?' | b'#' | b';', ..] | [b'%', b'3', b'B' | b'b', ..]);
        let length = (0..text.len().min(512)).take_while(|at| !text.get(*at..).is_some_and(ends)).count();
        text.get(..length).unwrap_or_default()
    }

    /// Why the request must not reach the app, if so.
    pub fn enforced(&self) -> Option<&Refusal> {
        self.refusal.as_ref().filter(|_| !self.shadowed)
    }
}

impl Service {
    pub async fn admit(&self, routes: &Routes, request: Proxied<'_>) -> Ruling {
        let demands =
            request.target.clone().map_err(Miss::Ambiguous).and_then(|target| match request.named {
                Some(need) => {
                    routes.admit_uri(target.uri).map(|()| vec![Demand { route: None, need: Some(need) }])
                }
                None => routes.resolve(target),
            });
        let view = async {
            let authenticated =
                tokio::time::timeout(request.patience, self.authenticate(request.bearer?)).await;
            self.view_as(authenticated.unwrap_or(Err(TokenError::KeysUnavailable))?)
        };
        let (view, bad_token) = match view.await {
            Err(Error::Token(cause)) => (self.view_as(Principal::Anonymous), Some(cause)),
            view => (view, None),
        };
        let view = match view {
            Ok(view) => view,
            Err(cause) => return Ruling::fault(Refusal::Unavailable(cause.to_string())),
        };
        let refusal = || match (&bad_token, Verdict::denial(view.principal.caller())) {
            (Some(cause), _) => Refusal::InvalidToken(cause.clone()),
            (None, Verdict::Unauthenticated) => Refusal::Unauthenticated,
            (None, _) => Refusal::Forbidden,
        };
        let (refusal, shadowed, need) = match demands {
            Err(Miss::Ambiguous(cause)) => (Some(Refusal::Malformed(cause)), false, None),
            Err(Miss::NoRoute | Miss::Method(_)) => (Some(refusal()), false, None),
            Ok(demands) => match judge(demands, &view, bad_token.is_none()) {
                (Standing::Met, need) => (None, false, need),
                (standing, need) => (Some(refusal()), standing == Standing::Shadowed, need),
            },
        };
        let shadowed = refusal.is_some() && (shadowed || routes.options.shadow);
        let need = need.map(|(path, permission)| (without_parameters(path), permission));
        let ruling =
            Ruling { refusal, shadowed, revision: view.snapshot.revision, principal: view.principal, need };
        if shadowed {
            record_shadowed(&ruling, request.target.ok());
        }
        ruling
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    Unmet,
    Shadowed,
    Met,
}

/// The worst standing among the demands, and what that demand needs.
fn judge(demands: Vec<Demand>, view: &View, token_is_good: bool) -> (Standing, Option<(Path, Permission)>) {
    let judged = demands.into_iter().map(|Demand { route, need }| {
        let met = need
            .as_ref()
            .is_none_or(|(path, permission)| token_is_good && view.access().has(permission, path));
        let unmet =
            if route.is_some_and(|route| route.shadow) { Standing::Shadowed } else { Standing::Unmet };
        (if met { Standing::Met } else { unmet }, need)
    });
    judged.min_by_key(|(standing, _)| *standing).unwrap_or((Standing::Unmet, None))
}

/// A parameter may be a session's id.
fn without_parameters(path: Path) -> Path {
    if !path.as_str().contains(';') {
        return path;
    }
    let cut = path.segments().filter_map(|segment| segment.split(';').next());
    Path::from_known_segments(cut.filter(|segment| !segment.is_empty()))
}

fn record_shadowed(ruling: &Ruling, target: Option<Target>) {
    let shown = |bytes: &[u8]| Ruling::reportable(bytes).escape_ascii().to_string();
    let (acl_path, permission) =
        ruling.need.as_ref().map(|(path, permission)| (path.as_str(), permission.as_str())).unzip();
    tracing::warn!(
        reason = ruling.refusal.as_ref().map(Refusal::reason),
        user = ruling.principal.caller().name().as_str(),
        method = target.map(|target| shown(target.method)),
        path = target.map(|target| shown(target.uri)),
        acl_path,
        permission,
        "SHADOW MODE admitted a request that would have been denied"
    );
}
