//! `PermissionService`.

use super::call::Call;
use crate::{
    model::{Operation, PermissionSet},
    proto,
    service::Error,
};

pub async fn list(
    call: Call,
    _: proto::ListPermissionsRequest,
) -> Result<proto::ListPermissionsResponse, Error> {
    let found = call.service.permissions(call.bearer()?).await?;
    Ok(proto::ListPermissionsResponse {
        permissions: found.all().names(),
        minimum: found.minimum.names(),
        rev: found.catalogue.rev,
    })
}

pub async fn register(
    call: Call,
    request: proto::RegisterPermissionsRequest,
) -> Result<proto::RegisterPermissionsResponse, Error> {
    let (rev, revision) = change(call, Operation::Append, &request.permissions, request.expected_rev).await?;
    Ok(proto::RegisterPermissionsResponse { revision, rev })
}

pub async fn unregister(
    call: Call,
    request: proto::UnregisterPermissionsRequest,
) -> Result<proto::UnregisterPermissionsResponse, Error> {
    let (rev, revision) =
        change(call, Operation::Subtract, &request.permissions, request.expected_rev).await?;
    Ok(proto::UnregisterPermissionsResponse { revision, rev })
}

async fn change(
    call: Call,
    operation: Operation,
    names: &[String],
    rev: Option<u64>,
) -> Result<(u64, u64), Error> {
    call.service.change_permissions(call.bearer()?, operation, PermissionSet::parse(names)?, rev).await
}
