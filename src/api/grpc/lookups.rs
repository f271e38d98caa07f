//! `AclService.LookupPaths` and `LookupIdentities`.

use super::{call::Call, checks::checker, convert::text_or_empty};
use crate::{
    engine::Holding,
    model::{Path, Permission},
    proto::{self, Rule},
    service::{Error, Paging},
};

pub async fn paths(
    call: Call,
    request: proto::LookupPathsRequest,
) -> Result<proto::LookupPathsResponse, Error> {
    let checker = checker(&call, request.subject, request.min_revision).await?;
    let token_error = text_or_empty(checker.subject().err());
    let under = if request.under.is_empty() { Path::root() } else { Path::parse(request.under)? };
    let paging = Paging { size: request.page_size, token: request.page_token };
    let page =
        call.service.lookup_paths(checker, Permission::parse(&request.permission)?, under, paging).await?;
    let boundaries = page
        .items
        .iter()
        .map(|found| proto::Boundary { path: found.path.to_string(), allowed: found.allowed });
    Ok(proto::LookupPathsResponse {
        boundaries: boundaries.collect(),
        next_page_token: page.next_token,
        revision: page.revision,
        token_error,
    })
}

pub async fn identities(
    call: Call,
    request: proto::LookupIdentitiesRequest,
) -> Result<proto::LookupIdentitiesResponse, Error> {
    let (path, permission) = (Path::parse(request.path)?, Permission::parse(&request.permission)?);
    let paging = Paging { size: request.page_size, token: request.page_token };
    let found = call.service.lookup_identities(call.bearer()?, path, permission, paging).await?;
    let holder = |holding: &Holding| proto::Holder {
        identity: holding.identity.to_string(),
        path: holding.path.to_string(),
        allowed: holding.allowed,
        rule: if holding.in_domain { Rule::Override } else { Rule::Additive }.into(),
        expires_at: holding.expires_at.map(Into::into),
    };
    let (domain, default_allowed) = found.domain.unzip();
    Ok(proto::LookupIdentitiesResponse {
        holders: found.page.items.iter().map(holder).collect(),
        next_page_token: found.page.next_token,
        revision: found.page.revision,
        domain: text_or_empty(domain),
        default_allowed: default_allowed.unwrap_or(false),
        redacted: found.redacted,
    })
}
