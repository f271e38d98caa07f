use clap::Subcommand;
use serde_json::json;

use super::{
    check::subject,
    client::Client,
    output::{Failure, note, table, time, verdict},
};
use crate::proto::{self, Rule};

#[derive(Subcommand)]
#[command(after_help = "\
Examples:
  pathward lookup paths projects/read --as group:corp:eng --under /acme
  pathward lookup identities /acme/docs projects/write")]
pub enum Lookup {
    /// Where does someone have a permission? Each path's verdict holds below it, until the next
    Paths {
        permission: String,
        /// Look at this path and below it
        #[arg(long, value_name = "PATH", default_value = "/")]
        under: String,
        /// Look up this identity instead of yourself, which needs acls/read; may be repeated
        #[arg(long = "as", value_name = "IDENTITY")]
        identities: Vec<String>,
    },
    /// Who has a permission on a path, and through which entry?
    Identities { path: String, permission: String },
}

impl Lookup {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        match self {
            Self::Paths { permission, under, identities } => {
                paths(
                    client,
                    proto::LookupPathsRequest {
                        subject: subject(identities),
                        permission,
                        under,
                        ..Default::default()
                    },
                )
                .await
            }
            Self::Identities { path, permission } => {
                identities(client, proto::LookupIdentitiesRequest { path, permission, ..Default::default() })
                    .await
            }
        }
    }
}

async fn paths(client: &Client, mut request: proto::LookupPathsRequest) -> Result<(), Failure> {
    let mut boundaries = Vec::new();
    loop {
        let page = client.acls().lookup_paths(request.clone()).await?.into_inner();
        boundaries.extend(page.boundaries);
        if page.next_page_token.is_empty() {
            break;
        }
        request.page_token = page.next_page_token;
    }
    let json: Vec<_> =
        boundaries.iter().map(|found| json!({ "path": found.path, "allowed": found.allowed })).collect();
    client.output.print(json!({ "boundaries": json }), || {
        table(
            ["PATH", "FROM HERE DOWN"],
            boundaries.into_iter().map(|found| [found.path, verdict(found.allowed).into()]),
        )
    })
}

async fn identities(client: &Client, mut request: proto::LookupIdentitiesRequest) -> Result<(), Failure> {
    let mut holders = Vec::new();
    let last = loop {
        let mut page = client.acls().lookup_identities(request.clone()).await?.into_inner();
        holders.append(&mut page.holders);
        if page.next_page_token.is_empty() {
            break page;
        }
        request.page_token = page.next_page_token;
    };
    if last.redacted {
        note("warning: entries on ancestors that you may not read are left out");
    }
    let holder = |holder: &proto::Holder| {
        json!({
            "identity": holder.identity,
            "path": holder.path,
            "allowed": holder.allowed,
            "rule": holder.rule().as_str_name(),
            "expires_at": time(holder.expires_at),
        })
    };
    let json = json!({
        "holders": holders.iter().map(holder).collect::<Vec<_>>(),
        "domain": last.domain,
        "default_allowed": last.default_allowed,
        "redacted": last.redacted,
    });
    client.output.print(json, || {
        let rows = holders.into_iter().map(|holder| {
            let rule = if holder.rule() == Rule::Override { "override" } else { "additive" };
            [
                holder.identity,
                verdict(holder.allowed).into(),
                holder.path,
                rule.into(),
                time(holder.expires_at).unwrap_or_default(),
            ]
        });
        let others = ["(anyone else)", verdict(last.default_allowed), &last.domain, "default_acl", ""]
            .map(String::from);
        table(
            ["IDENTITY", "VERDICT", "ENTRY ON", "RULE", "EXPIRES"],
            rows.chain((!last.domain.is_empty()).then_some(others)),
        )
    })
}
