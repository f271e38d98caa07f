//! `check` and `whoami`.

use clap::Args;
use serde_json::json;

use super::{
    client::Client,
    output::{Failure, note, table, time, verdict},
};
use crate::{
    model::{Invalid, Time},
    proto::{self, check_request::At},
};

#[derive(Args)]
#[command(after_help = "\
Exits with 0 if allowed, 1 if denied, and 2 on an error.

Examples:
  pathward check /acme/docs projects/read --token \"$TOKEN\"
  pathward check /acme/docs projects/read --as user:corp:alice --as group:corp:eng --explain")]
pub struct Check {
    path: String,
    permission: String,
    /// Check for this identity instead of yourself, which needs acls/read; may be repeated
    #[arg(long = "as", value_name = "IDENTITY")]
    identities: Vec<String>,
    /// Say which entry and rule decided
    #[arg(long)]
    explain: bool,
    /// Answer from no older a revision than this
    #[arg(long, value_name = "REVISION")]
    min_revision: Option<u64>,
    /// Answer as of a past revision, or a time such as 2030-01-31T12:00:00Z; needs acls/read
    #[arg(long, value_name = "REVISION|TIME", value_parser = parse_at)]
    at: Option<At>,
}

fn parse_at(text: &str) -> Result<At, Invalid> {
    text.parse().map(At::AtRevision).or_else(|_| Ok(At::AtTime(text.parse::<Time>()?.into())))
}

/// For `--as`.
pub fn subject(identities: Vec<String>) -> Option<proto::Subject> {
    (!identities.is_empty()).then_some(proto::Subject { token: None, identities })
}

impl Check {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let Self { path, permission, identities, explain, min_revision, at } = self;
        let subject = subject(identities);
        let request = proto::CheckRequest {
            path,
            permission,
            subject,
            explain,
            at,
            min_revision: min_revision.unwrap_or(0),
        };
        let answer = client.checks().check(request).await?.into_inner();
        let explanation = answer.explanation.as_ref();
        let json = json!({
            "allowed": answer.allowed,
            "reason": answer.reason().as_str_name(),
            "revision": answer.revision,
            "explanation": explanation.map(|why| json!({
                "summary": why.summary,
                "rule": why.rule().as_str_name(),
                "path": why.path,
                "identity": why.identity,
                "redacted": why.redacted,
                "domain": why.domain,
                "considered_paths": why.considered_paths,
                "considered_identities": why.considered_identities,
            })),
        });
        client.output.print(json, || {
            let verdict = verdict(answer.allowed);
            match explanation {
                None => verdict.into(),
                Some(why) if why.considered_paths.is_empty() => format!("{verdict}\n  {}", why.summary),
                Some(why) => format!(
                    "{verdict}\n  {}\n  paths looked at: {}\n  identities: {}",
                    why.summary,
                    why.considered_paths.join(", "),
                    why.considered_identities.join(", ")
                ),
            }
        })?;
        if answer.allowed { Ok(()) } else { Err(Failure::Denied) }
    }
}

pub async fn whoami(client: &Client) -> Result<(), Failure> {
    let me = client.checks().who_am_i(proto::WhoAmIRequest {}).await?.into_inner();
    let sources = me.sources.iter().map(|from| json!({ "identity": from.identity, "source": from.source }));
    let json = json!({
        "identities": me.identities,
        "sources": sources.collect::<Vec<_>>(),
        "expires_at": time(me.expires_at),
        "api_key_id": me.api_key_id,
        "groups_unknown": me.groups_unknown,
        "diagnostics": me.diagnostics,
    });
    client.output.print(json, || {
        let rows = me.sources.iter().map(|from| [from.identity.clone(), from.source.clone()]);
        let until =
            time(me.expires_at).map(|expiry| format!("\n\naccepted until {expiry}")).unwrap_or_default();
        table(["IDENTITY", "FROM"], rows) + &until
    })?;
    me.diagnostics.iter().for_each(|diagnostic| note(format_args!("warning: {diagnostic}")));
    Ok(())
}
