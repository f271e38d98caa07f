//! `ApiKeyService`.

use super::call::Call;
use crate::{
    model::{Identity, Time},
    proto,
    service::{Error, NewKey, Paging},
};

pub async fn create(
    call: Call,
    request: proto::CreateApiKeyRequest,
) -> Result<proto::CreateApiKeyResponse, Error> {
    let new = NewKey {
        name: request.name,
        identities: Identity::parse_all(&request.identities)?,
        expires_at: request.expires_at.map(Time::try_from).transpose()?,
    };
    let (key, token, revision) = call.service.create_key(call.bearer()?, new).await?;
    Ok(proto::CreateApiKeyResponse { key: Some((&key).into()), token, revision })
}

pub async fn list(
    call: Call,
    request: proto::ListApiKeysRequest,
) -> Result<proto::ListApiKeysResponse, Error> {
    let paging = Paging { size: request.page_size, token: request.page_token };
    let page = call.service.list_keys(call.bearer()?, paging).await?;
    Ok(proto::ListApiKeysResponse {
        keys: page.items.iter().map(Into::into).collect(),
        next_page_token: page.next_token,
    })
}

pub async fn revoke(
    call: Call,
    request: proto::RevokeApiKeyRequest,
) -> Result<proto::RevokeApiKeyResponse, Error> {
    Ok(proto::RevokeApiKeyResponse { revision: call.service.revoke_key(call.bearer()?, request.id).await? })
}
