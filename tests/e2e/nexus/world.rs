//! A server with the realm `corp`, whose user `root` is the admin.

use super::prelude::*;

pub struct World {
    pub server: Server,
    pub provider: Provider,
    pub anonymous: Nexus,
    pub admin: Nexus,
    /// The admin's too.
    pub grpc: Client,
}

impl World {
    pub async fn start() -> Self {
        Self::with("").await
    }

    /// `more` follows `public_url`: indented by two, it adds to `nexus`.
    pub async fn with(more: &str) -> Self {
        Self::with_realm("", more).await
    }

    /// `realm` has more keys of `corp`, indented by four.
    pub async fn with_realm(realm: &str, more: &str) -> Self {
        let provider = openid_provider().await;
        let corp = provider.config();
        let config =
            format!("admins: ['{ROOT}']\n{corp}{realm}\nnexus:\n  public_url: {PUBLIC_URL}\n{more}\n");
        Self::around(Server::with_config(&config).await, provider).await
    }

    pub async fn restart(mut self) -> Self {
        self.server.restart().await;
        Self::around(self.server, self.provider).await
    }

    async fn around(server: Server, provider: Provider) -> Self {
        let token = provider.token("root", &[]);
        let (anonymous, grpc) = (Nexus::connect(&server).await, server.client(&token));
        eventually("the realm has its keys", async || grpc.whoami().await.is_ok()).await;
        Self { admin: anonymous.with_token(&token), anonymous, grpc, server, provider }
    }

    pub fn user(&self, name: &str, groups: &[&str]) -> Nexus {
        self.anonymous.with_token(&self.provider.token(name, groups))
    }

    /// A user who was just granted these permissions.
    pub async fn holder(&self, name: &str, path: &str, permissions: &[&str]) -> Nexus {
        self.grpc.grant(path, &format!("user:corp:{name}"), permissions).await;
        self.user(name, &[])
    }

    /// A provider that was made a realm over HTTP.
    pub async fn stored_realm(&self, label: &str) -> Provider {
        let provider = openid_provider().await;
        self.admin.expect(&format!("PUT /v1/realms/{label}"), realm_of(&provider), "201").await;
        provider
    }

    /// Sends each request in turn, and reports all whose outcome differs. No refusal may write anything.
    pub async fn table<'a>(&self, caller: &Nexus, rows: impl IntoIterator<Item = (&'a str, Value, &'a str)>) {
        let mut faults = Vec::new();
        for (row, (line, body, outcome)) in rows.into_iter().enumerate() {
            let before = self.grpc.revision().await;
            let reply = caller.send(line, body).await;
            faults.extend(mismatch(line, &reply, outcome).map(|fault| format!("row {row}, {fault}")));
            if reply.status >= 400 {
                assert_eq!(self.grpc.revision().await, before, "{line} was refused, and yet wrote");
            }
        }
        assert!(faults.is_empty(), "\n{}", faults.join("\n"));
    }
}

/// With all that Nexus requires of a discovery document.
pub async fn openid_provider() -> Provider {
    let provider = Provider::start().await;
    provider.answer(Provider::DISCOVERY, 200, &discovery_document(&provider).to_string());
    provider
}

pub fn discovery_document(provider: &Provider) -> Value {
    json!({
        "issuer": provider.issuer,
        "jwks_uri": provider.url(Provider::JWKS),
        "grant_types_supported": ["authorization_code", "client_credentials", "urn:example:unheard-of"],
        "authorization_endpoint": provider.url("/authorize"),
        "token_endpoint": provider.url("/token"),
        "userinfo_endpoint": provider.url("/userinfo"),
        "end_session_endpoint": provider.url("/logout"),
    })
}
