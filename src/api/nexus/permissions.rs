//! `/v1/permissions`.

use http::{Method, StatusCode};
use serde::Deserialize;
use serde_json::json;

use super::{
    Answer,
    call::Call,
    failure::Failure,
    iri::Base,
    reply::{self, Meta},
    strict,
};
use crate::{
    model::{Catalogue, Operation, Permission, PermissionSet},
    service::Permissions,
};

pub async fn handle(call: Call<'_>) -> Answer {
    if call.head.method == Method::GET { read(call).await } else { write(call).await }
}

async fn read(call: Call<'_>) -> Answer {
    let found: Permissions = match call.query.rev()? {
        None => call.service.permissions(call.bearer()).await?,
        Some(rev) => (call.service.permissions_at(call.bearer(), rev).await?)
            .ok_or_else(|| Failure::not_found(format!("the permissions have no rev {rev}")))?,
    };
    let document =
        reply::both(meta(&call.base, &found.catalogue), json!({ "permissions": found.all().names() }));
    reply::linked(StatusCode::OK, &reply::in_context(document))
}

async fn write(mut call: Call<'_>) -> Answer {
    let (rev, (operation, names)) = if call.head.method == Method::DELETE {
        (call.query.required_rev()?, (Operation::Delete, PermissionSet::default()))
    } else {
        let (rev, is_patch) = (call.query.rev()?.unwrap_or(0), call.head.method == Method::PATCH);
        (rev, call.input(move |bytes| parse(bytes, is_patch)).await?)
    };
    let catalogue = call.service.revise_permissions(call.bearer(), operation, names, rev).await?;
    reply::linked(StatusCode::OK, &reply::in_context(meta(&call.base, &catalogue)))
}

#[derive(Deserialize)]
struct Given {
    #[serde(rename = "@type")]
    kind: Option<String>,
    permissions: Vec<Permission>,
}

fn parse(bytes: &[u8], is_patch: bool) -> Result<(Operation, PermissionSet), Failure> {
    let given: Given = strict::parse(bytes, &["permissions"])?;
    let advice = "a PATCH needs the \"@type\" Append or Subtract, and a PUT none or Replace";
    let operation = match given.kind.as_deref() {
        None | Some("Replace") => Operation::Replace,
        Some("Append") => Operation::Append,
        Some("Subtract") => Operation::Subtract,
        Some(_) => return Err(Failure::malformed(advice)),
    };
    if is_patch == (operation == Operation::Replace) {
        return Err(Failure::invalid(advice));
    }
    Ok((operation, given.permissions.into_iter().collect()))
}

fn meta(base: &Base, catalogue: &Catalogue) -> Meta {
    Meta::new(
        base,
        base.permissions(),
        "Permissions",
        catalogue.rev,
        [&catalogue.created, &catalogue.updated],
    )
}
