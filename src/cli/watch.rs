use clap::Args;
use serde_json::{Value, json};

use super::{
    client::Client,
    json,
    list::describe,
    output::{Failure, Format, note, time},
    realms,
};
use crate::proto::{self, Inheritance, event::Change};

#[derive(Args)]
#[command(after_help = "\
Examples:
  pathward watch /acme
  pathward watch --after-revision 0 --output json")]
pub struct Watch {
    /// Changes on this path and below it
    #[arg(default_value = "/")]
    path: String,
    /// Start with the history after this revision; 0 gives all of it
    #[arg(long, value_name = "REVISION")]
    after_revision: Option<u64>,
}

impl Watch {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let request = proto::WatchRequest { path: self.path, after_revision: self.after_revision };
        let mut responses = client.acls().watch(request).await?.into_inner();
        let mut complete = None;
        let ended = loop {
            let response = match responses.message().await {
                Ok(Some(response)) => response,
                ended => break ended,
            };
            if complete.replace(response.revision).is_none() {
                note(format_args!("watching after revision {}", response.revision));
            }
            response.events.iter().try_for_each(|event| print(client.output, event))?;
        };
        if let Some(revision) = complete {
            note(format_args!("the watch has ended; resume it with --after-revision {revision}"));
        }
        Ok(ended.map(drop)?)
    }
}

pub fn print(output: Format, event: &proto::Event) -> Result<(), Failure> {
    let (kind, details, text) = match &event.change {
        Some(change) => render(change),
        None => ("unknown", Value::Null, "a change that this version cannot show".into()),
    };
    let when = time(event.time).unwrap_or_default();
    let json = json!({
        "revision": event.revision,
        "transaction_end": event.transaction_end,
        "time": when,
        "author": event.author,
        "continued": event.continued,
        kind: details,
    });
    output.print(json, || format!("{}  {when}  {}  {text}", event.revision, event.author))
}

fn render(change: &Change) -> (&'static str, Value, String) {
    match change {
        Change::Acl(acl) => {
            let details = json!({
                "path": acl.path,
                "rev": acl.rev,
                "operation": acl.operation().as_str_name(),
                "put": json::entries(&acl.put),
                "removed": json::entries(&acl.removed),
                "inheritance": acl.inheritance().as_str_name(),
            });
            let mark = if acl.inheritance() == Inheritance::Override { " (override)" } else { "" };
            let lines = signed(acl.removed.iter().map(describe), acl.put.iter().map(describe));
            ("acl", details, format!("{}{mark} rev {}{lines}", acl.path, acl.rev))
        }
        Change::Permissions(proto::PermissionsChange { rev, added, removed }) => {
            let text =
                format!("permissions rev {rev}{}", signed(removed.iter().cloned(), added.iter().cloned()));
            ("permissions", json!({ "rev": rev, "added": added, "removed": removed }), text)
        }
        Change::Realm(realm) => (
            "realm",
            json::realm(realm),
            format!("realm {} rev {}: {}", realm.label, realm.rev, realms::state(realm)),
        ),
        Change::ApiKeyCreated(key) => (
            "api_key_created",
            json::key(key),
            format!("created API key {} for {}", key.id, key.identities.join(", ")),
        ),
        Change::ApiKeyRevoked(key) => {
            ("api_key_revoked", json!({ "id": key.id }), format!("revoked API key {}", key.id))
        }
    }
}

fn signed(removed: impl Iterator<Item = String>, put: impl Iterator<Item = String>) -> String {
    removed.map(|line| format!("\n  - {line}")).chain(put.map(|line| format!("\n  + {line}"))).collect()
}
