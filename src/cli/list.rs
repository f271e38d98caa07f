//! `ls`, `tree` and `history`.

use std::collections::BTreeMap;

use clap::Args;

use super::{
    client::Client,
    json,
    output::{Failure, note, table, time},
};
use crate::proto::{self, Inheritance};

#[derive(Args)]
#[command(after_help = "\
Examples:
  pathward ls /acme
  pathward ls '/*/docs' --ancestors
  pathward ls / --recursive --mine")]
pub struct Ls {
    /// A path, in which * stands for any one segment
    pattern: String,
    /// Also list the ACLs above the matches
    #[arg(long, short)]
    ancestors: bool,
    /// Also list the ACLs below the matches
    #[arg(long, short)]
    recursive: bool,
    /// Only your own entries, which needs no permission
    #[arg(long)]
    mine: bool,
}

#[derive(Args)]
#[command(after_help = "Example:\n  pathward tree /acme")]
pub struct Tree {
    #[arg(default_value = "/")]
    path: String,
}

#[derive(Args)]
#[command(after_help = "Example:\n  pathward history /acme --limit 5")]
pub struct History {
    path: String,
    /// Show only the newest revs, this many
    #[arg(long, short = 'n', value_name = "COUNT")]
    limit: Option<usize>,
}

impl Ls {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let acls = self.fetch(client).await?;
        client.output.print(json::acls(&acls), || {
            let rows = acls.iter().flat_map(|acl| {
                cells(acl).into_iter().map(|[identity, permissions, expiry]| {
                    [title(&acl.path, acl), acl.rev.to_string(), identity, permissions, expiry]
                })
            });
            table(["PATH", "REV", "IDENTITY", "PERMISSIONS", "EXPIRES"], rows)
        })
    }

    async fn fetch(self, client: &Client) -> Result<Vec<proto::Acl>, Failure> {
        let Self { pattern, ancestors, recursive, mine } = self;
        let mut request = proto::ListAclsRequest {
            pattern,
            ancestors,
            recursive,
            all_identities: !mine,
            ..Default::default()
        };
        let mut acls = Vec::new();
        loop {
            let page = client.acls().list_acls(request.clone()).await?.into_inner();
            acls.extend(page.acls);
            if page.next_page_token.is_empty() {
                return Ok(acls);
            }
            request.page_token = page.next_page_token;
        }
    }
}

impl Tree {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let acls =
            Ls { pattern: self.path, ancestors: false, recursive: true, mine: false }.fetch(client).await?;
        client.output.print(json::acls(&acls), || {
            let mut root = Branch::default();
            for acl in &acls {
                let names = acl.path.split('/').filter(|name| !name.is_empty());
                names.fold(&mut root, |branch, name| branch.children.entry(name).or_default()).acl =
                    Some(acl);
            }
            let mut lines = Vec::new();
            root.draw("/", "", "", &mut lines);
            lines.join("\n")
        })
    }
}

#[derive(Default)]
struct Branch<'a> {
    acl: Option<&'a proto::Acl>,
    children: BTreeMap<&'a str, Self>,
}

impl Branch<'_> {
    fn draw(&self, name: &str, lead: &str, indent: &str, lines: &mut Vec<String>) {
        lines.push(format!("{lead}{}", self.acl.map_or_else(|| name.into(), |acl| title(name, acl))));
        let rail = if self.children.is_empty() { " " } else { "│" };
        lines.extend(
            self.acl
                .iter()
                .flat_map(|acl| &acl.entries)
                .map(|entry| format!("{indent}{rail} {}", describe(entry))),
        );
        for (index, (name, child)) in self.children.iter().enumerate() {
            let (joint, rail) = if index + 1 == self.children.len() {
                ("└── ", "    ")
            } else {
                ("├── ", "│   ")
            };
            child.draw(name, &format!("{indent}{joint}"), &format!("{indent}{rail}"), lines);
        }
    }
}

impl History {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let fetch = async |rev| {
            let request = proto::GetAclRequest { path: self.path.clone(), rev, all_identities: true };
            Ok::<_, Failure>(client.acls().get_acl(request).await?.into_inner().acl.unwrap_or_default())
        };
        let mut revs = Vec::new();
        let latest = fetch(0).await?.rev;
        for rev in (1..=latest).rev().take(self.limit.unwrap_or(usize::MAX)) {
            revs.push(fetch(rev).await?);
        }
        revs.reverse();
        if latest == 0 {
            note("this path was never written");
        }
        client.output.print(json::acls(&revs), || {
            let rows = revs.iter().flat_map(|acl| {
                let mut head = [
                    title(&acl.rev.to_string(), acl),
                    time(acl.updated_at).unwrap_or_default(),
                    acl.updated_by.clone(),
                ];
                cells(acl).into_iter().map(move |[identity, permissions, expiry]| {
                    let [rev, when, who] = std::mem::take(&mut head);
                    [rev, when, who, identity, permissions, expiry]
                })
            });
            table(["REV", "WHEN", "WHO", "IDENTITY", "PERMISSIONS", "EXPIRES"], rows)
        })
    }
}

fn title(name: &str, acl: &proto::Acl) -> String {
    if acl.inheritance() == Inheritance::Override { format!("{name} (override)") } else { name.into() }
}

/// The identity, permissions and expiry of each entry, and one row for an ACL without any.
fn cells(acl: &proto::Acl) -> Vec<[String; 3]> {
    if acl.entries.is_empty() {
        return vec![["(no entries)".into(), String::new(), String::new()]];
    }
    let row = |entry: &proto::Entry| {
        [entry.identity.clone(), permissions(entry), time(entry.expires_at).unwrap_or_default()]
    };
    acl.entries.iter().map(row).collect()
}

fn permissions(entry: &proto::Entry) -> String {
    if entry.permissions.is_empty() { "(denied)".into() } else { entry.permissions.join(" ") }
}

pub fn describe(entry: &proto::Entry) -> String {
    let until = time(entry.expires_at).map(|expiry| format!(" until {expiry}")).unwrap_or_default();
    format!("{}  {}{until}", entry.identity, permissions(entry))
}
