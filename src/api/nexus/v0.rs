//! `/v0/acls`: the same tree, without revs or JSON-LD.

mod entry;

use http::{Method, StatusCode};
use serde::{Deserialize, Serialize};

use self::entry::{GivenEntry, Origins, ShownEntry};
use super::{
    Answer,
    call::Call,
    entry::Mark,
    failure::Failure,
    off_workers, reply,
    strict::{self, Object},
};
use crate::{
    api::{Response, respond},
    engine::Selection,
    model::{Acl, Entry, Inheritance, Operation, Path},
    service::{Error, Mutation, Rejection, Version},
};

#[derive(Deserialize)]
struct GivenAcl {
    acl: Vec<Object<GivenEntry>>,
    inheritance: Option<Mark>,
}

#[derive(Serialize)]
struct ShownAcl<'a> {
    acl: Vec<ShownEntry<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    inheritance: Option<Mark>,
}

pub async fn handle(call: Call<'_>, path: Path) -> Answer {
    let origins = Origins(call.service.issuers());
    match call.head.method {
        Method::PUT => create(call, path, origins).await,
        Method::POST => add(call, path, origins).await,
        Method::DELETE => {
            revise(&call, path, Operation::Delete, Vec::new(), None).await?;
            Ok(Response::default())
        }
        _ => read(call, path, origins).await,
    }
}

async fn read(call: Call<'_>, path: Path, origins: Origins) -> Answer {
    let (entries, inheritance) = if call.query.flag("all")?.unwrap_or(false) {
        let selection = Selection { pattern: path, ancestors: false, recursive: false };
        let found = call.service.nexus_acls(call.bearer(), selection, None, true).await?.pop();
        found.map(|acl| (acl.entries, Mark::shown(acl.inheritance))).unwrap_or_default()
    } else {
        (call.service.effective_entries(call.bearer(), path).await?, None)
    };
    off_workers(move || {
        show(&ShownAcl { acl: entries.iter().map(|entry| origins.show(entry)).collect(), inheritance })
    })
    .await
}

async fn create(mut call: Call<'_>, path: Path, origins: Origins) -> Answer {
    let parse = move |bytes: &[u8]| {
        let given: GivenAcl = strict::parse(bytes, &["acl", "inheritance"])?;
        let entries = given.acl.into_iter().map(|Object(entry)| origins.parse(entry));
        Ok((entries.collect::<Result<_, _>>()?, given.inheritance.map(Into::into)))
    };
    let (entries, inheritance) = call.input(parse).await?;
    revise(&call, path, Operation::Replace, entries, inheritance).await?;
    let mut response = Response::default();
    *response.status_mut() = StatusCode::CREATED;
    Ok(response)
}

async fn add(mut call: Call<'_>, path: Path, origins: Origins) -> Answer {
    let parse = move |bytes: &[u8]| {
        Ok((origins.parse(strict::parse(bytes, &["identity", "permissions", "expiresAt"])?)?, origins))
    };
    let (entry, origins) = call.input(parse).await?;
    let identity = entry.identity.clone();
    let acl = revise(&call, path, Operation::Append, vec![entry], None).await?;
    let held = acl.entries.iter().filter(|entry| entry.identity == identity);
    let permissions = held.flat_map(|entry| entry.permissions.iter().cloned()).collect();
    show(&origins.show(&Entry { identity, permissions, expires_at: None }))
}

async fn revise(
    call: &Call<'_>,
    path: Path,
    operation: Operation,
    entries: Vec<Entry>,
    inheritance: Option<Inheritance>,
) -> Result<Acl, Failure> {
    let creates = operation == Operation::Replace;
    let mutation = Mutation {
        path,
        operation,
        entries,
        inheritance,
        recursive: false,
        expected_rev: creates.then_some(0),
    };
    call.service.revise_acl(call.bearer(), mutation, Version::V0).await.map_err(|error| match error {
        Error::StaleRev { of, .. } => {
            let message = format!("{of} already has an ACL: add to it, or clear it first");
            Failure::new(StatusCode::CONFLICT, "CannotCreateExistingPermissions", message)
        }
        Error::Rejected(Rejection::AclNotFound(_) | Rejection::AclIsEmpty(_)) => {
            Failure::new(StatusCode::NOT_FOUND, "CannotClearNonexistentPermissions", error)
        }
        Error::Rejected(Rejection::VoidAcl(_) | Rejection::NothingToUpdate(_)) => Failure::bad_request(
            if creates { "CannotCreateVoidPermissions" } else { "CannotAddVoidPermissions" },
            error,
        ),
        _ => error.into(),
    })
}

fn show(document: &impl Serialize) -> Answer {
    Ok(respond(StatusCode::OK, reply::JSON, reply::text(document)?))
}
