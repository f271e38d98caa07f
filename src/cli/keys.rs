use clap::Subcommand;
use serde_json::json;

use super::{
    client::Client,
    expiry::Expiry,
    json,
    output::{Failure, note, table, time},
};
use crate::proto;

#[derive(Subcommand)]
#[command(after_help = "\
Examples:
  TOKEN=$(pathward keys create user:local:deploy --name ci --for 90d)
  pathward keys list
  pathward keys revoke 5f0c2a9be1d34c77")]
pub enum Keys {
    /// Create a key and print its token, which is shown this once
    Create {
        /// Whom the key stands for
        #[arg(required = true, value_name = "IDENTITY")]
        identities: Vec<String>,
        /// What the key is for
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        expiry: Expiry,
    },
    /// List the keys, without their tokens
    #[command(visible_alias = "ls")]
    List,
    /// Revoke a key
    Revoke { id: String },
}

impl Keys {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        match self {
            Self::Create { identities, name, expiry } => {
                let request = proto::CreateApiKeyRequest {
                    name: name.unwrap_or_default(),
                    identities,
                    expires_at: expiry.timestamp(),
                };
                let made = client.keys().create_api_key(request).await?.into_inner();
                let key = made.key.unwrap_or_default();
                note(format_args!("created API key {}; keep its token, which cannot be shown again", key.id));
                let json = json!({ "key": json::key(&key), "token": made.token, "revision": made.revision });
                client.output.print(json, || made.token)
            }
            Self::List => list(client).await,
            Self::Revoke { id } => {
                let request = proto::RevokeApiKeyRequest { id: id.clone() };
                let revision = client.keys().revoke_api_key(request).await?.into_inner().revision;
                client.output.print(json!({ "revision": revision }), || {
                    format!("revoked API key {id} (revision {revision})")
                })
            }
        }
    }
}

async fn list(client: &Client) -> Result<(), Failure> {
    let (mut keys, mut request) = (Vec::new(), proto::ListApiKeysRequest::default());
    loop {
        let page = client.keys().list_api_keys(request.clone()).await?.into_inner();
        keys.extend(page.keys);
        if page.next_page_token.is_empty() {
            break;
        }
        request.page_token = page.next_page_token;
    }
    client.output.print(json!({ "keys": keys.iter().map(json::key).collect::<Vec<_>>() }), || {
        let rows = keys.into_iter().map(|key| {
            let (created, expires) = (time(key.created_at), time(key.expires_at));
            [
                key.id,
                key.name,
                key.identities.join(", "),
                created.unwrap_or_default(),
                key.created_by,
                expires.unwrap_or_default(),
            ]
        });
        table(["ID", "NAME", "IDENTITIES", "CREATED", "BY", "EXPIRES"], rows)
    })
}
