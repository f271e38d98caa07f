//! `/v1/acls`.

use http::{Method, StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    Answer,
    call::Call,
    entry::{GivenEntry, Mark, ShownEntries},
    failure::Failure,
    iri::Base,
    off_workers,
    reply::{self, Meta, both},
    route::Resource,
    strict::{self, Object},
};
use crate::{
    engine::Selection,
    model::{Acl, Entry, Inheritance, Operation, Path, Quoted},
    service::{Mutation, Version},
};

const TYPE: &str = "AccessControlList";

pub async fn handle(call: Call<'_>, path: Path) -> Answer {
    if call.head.method == Method::GET { read(call, path).await } else { write(call, path).await }
}

async fn read(call: Call<'_>, pattern: Path) -> Answer {
    let (rev, all) = (call.query.rev()?, !call.query.flag("self")?.unwrap_or(true));
    let ancestors = call.query.flag("ancestors")?.unwrap_or(false);
    let selection = Selection { pattern, ancestors, recursive: false };
    let is_fetch = selection.is_one_path();
    if rev.is_some() && !is_fetch {
        return Err(Failure::bad_query(
            "\"rev\" is of one ACL, so it goes with neither \"ancestors\" nor \"*\"",
        ));
    }
    let acls = call.service.nexus_acls(call.bearer(), selection, rev, all).await?;
    let base = call.base;
    off_workers(move || {
        let entries = |acl| shown_entries(&base, acl);
        let listed = acls
            .iter()
            .map(|acl| both(both(meta(&base, acl, TYPE), PathKey::Listed(&acl.path)), entries(acl)));
        // Nexus answered a fetch with a list, while its manual shows the bare ACL. This reads as either.
        let bare = acls.first().filter(|_| is_fetch).map(|acl| {
            both(both(meta(&base, acl, "nxv:AccessControlList"), PathKey::Bare(&acl.path)), entries(acl))
        });
        reply::linked(StatusCode::OK, &both(reply::list(listed.collect()), bare))
    })
    .await
}

async fn write(mut call: Call<'_>, path: Path) -> Answer {
    // Nexus's router takes such a write for one that no route has.
    if let Some(rev) = call.query.get("rev").filter(|rev| rev.parse::<i128>().is_err()) {
        let reason = format!("a write needs a number as its \"rev\", not {}", Quoted::new(rev));
        return Err(Failure::wrong_method(Resource::Acl(path).methods(), reason));
    }
    let rev = call.query.rev()?.unwrap_or(0);
    let (operation, entries, inheritance) = match call.head.method {
        Method::DELETE => (Operation::Delete, Vec::new(), None),
        Method::PATCH => call.input(|bytes| parse(bytes, true)).await?,
        _ => call.input(|bytes| parse(bytes, false)).await?,
    };
    let mutation =
        Mutation { path, operation, entries, inheritance, recursive: false, expected_rev: Some(rev) };
    let acl = call.service.revise_acl(call.bearer(), mutation, Version::V1).await?;
    let creates = rev == 0 && matches!(operation, Operation::Replace | Operation::Append);
    let status = if creates { StatusCode::CREATED } else { StatusCode::OK };
    reply::linked(status, &reply::in_context(meta(&call.base, &acl, TYPE)))
}

#[derive(Deserialize)]
struct Given {
    #[serde(rename = "@type", default)]
    kind: Value,
    acl: Vec<Object<GivenEntry>>,
    inheritance: Option<Mark>,
}

fn parse(bytes: &[u8], is_patch: bool) -> Result<(Operation, Vec<Entry>, Option<Inheritance>), Failure> {
    let given: Given = strict::parse(bytes, &["acl", "inheritance", "path"])?;
    let operation = match given.kind.as_str() {
        _ if !is_patch => Operation::Replace,
        Some("Append") => Operation::Append,
        Some("Subtract") => Operation::Subtract,
        _ => return Err(Failure::malformed("a PATCH needs the \"@type\" Append or Subtract")),
    };
    let entries = given.acl.into_iter().map(|Object(entry)| entry.parse()).collect::<Result<_, _>>();
    Ok((operation, entries.map_err(Failure::malformed)?, given.inheritance.map(Into::into)))
}

#[derive(Serialize)]
enum PathKey<'a> {
    #[serde(rename = "_path")]
    Listed(&'a Path),
    #[serde(rename = "path")]
    Bare(&'a Path),
}

fn shown_entries<'a>(base: &Base, acl: &'a Acl) -> ShownEntries<'a> {
    ShownEntries::new(base, &acl.entries, acl.inheritance)
}

fn meta(base: &Base, acl: &Acl, kind: &'static str) -> Meta {
    Meta::new(base, base.acl(&acl.path), kind, acl.rev, [&acl.created, &acl.updated])
}
