//! `AclService`, but for `Watch` and the lookups.

use futures_util::{Stream, StreamExt, stream};

use super::{call::Call, convert::texts};
use crate::{
    engine::Selection,
    model::{Entry, Inheritance, Invalid, Operation, Path, PermissionSet, Quoted, limits},
    proto,
    service::{Error, Mutation, Paging, Transact},
};

pub async fn get(call: Call, request: proto::GetAclRequest) -> Result<proto::GetAclResponse, Error> {
    let rev = Some(request.rev).filter(|rev| *rev > 0);
    let acl =
        call.service.get_acl(call.bearer()?, Path::parse(request.path)?, rev, request.all_identities).await?;
    Ok(proto::GetAclResponse { acl: Some((&acl).into()) })
}

pub async fn list(call: Call, request: proto::ListAclsRequest) -> Result<proto::ListAclsResponse, Error> {
    let selection = Selection {
        pattern: Path::parse(request.pattern)?,
        ancestors: request.ancestors,
        recursive: request.recursive,
    };
    let paging = Paging { size: request.page_size, token: request.page_token };
    let page = call.service.list_acls(call.bearer()?, selection, request.all_identities, paging).await?;
    Ok(proto::ListAclsResponse {
        acls: page.items.iter().map(Into::into).collect(),
        next_page_token: page.next_token,
        revision: page.revision,
    })
}

pub async fn export(
    call: Call,
    request: proto::ExportAclsRequest,
) -> Result<impl Stream<Item = Result<proto::ExportAclsResponse, Error>>, Error> {
    limits::EXPORT_PATHS.admit(request.paths.len() + request.subtrees.len())?;
    let parse = |texts: Vec<String>| texts.into_iter().map(Path::parse).collect::<Result<Vec<_>, _>>();
    let (paths, subtrees) = (parse(request.paths)?, parse(request.subtrees)?);
    let (heading, export) = call.service.export(call.bearer()?, paths, subtrees).await?;
    let first = proto::ExportAclsResponse {
        acls: Vec::new(),
        revision: heading.revision,
        time: Some(heading.time.into()),
        domains: texts(&heading.domains),
        permissions_redacted: heading.registered.is_none(),
        registered_permissions: heading.registered.unwrap_or_default().names(),
    };
    let rest = stream::try_unfold((call.service, export), |(service, export)| async move {
        let (acls, export) = service.export_more(export).await?;
        let message =
            proto::ExportAclsResponse { acls: acls.iter().map(Into::into).collect(), ..Default::default() };
        Ok((!acls.is_empty()).then_some((message, (service, export))))
    });
    Ok(stream::iter([Ok(first)]).chain(rest))
}

pub async fn mutate(
    call: Call,
    request: proto::MutateAclsRequest,
) -> Result<proto::MutateAclsResponse, Error> {
    limits::MUTATIONS.admit(request.mutations.len())?;
    let mutations = request.mutations.into_iter().map(Mutation::try_from).collect::<Result<_, _>>()?;
    let register = PermissionSet::parse(&request.register_permissions)?;
    let transact =
        Transact { mutations, dry_run: request.dry_run, allow_lockout: request.allow_lockout, register };
    let mutated = call.service.mutate(call.bearer()?, transact).await?;
    let results = mutated.results.iter().map(|outcome| proto::MutationResult {
        path: outcome.path.to_string(),
        rev: outcome.rev,
        changed: outcome.changed,
    });
    Ok(proto::MutateAclsResponse {
        revision: mutated.revision,
        results: results.collect(),
        warnings: mutated.warnings,
        changed_paths: texts(&mutated.changed_paths),
        changed_count: mutated.changed_count as u64,
        registered_permissions: mutated.registered.names(),
    })
}

impl TryFrom<proto::Mutation> for Mutation {
    type Error = Invalid;

    fn try_from(mutation: proto::Mutation) -> Result<Self, Invalid> {
        let path = Path::parse(mutation.path)?;
        let unknown = |field: &str, number: i32| {
            Invalid::Argument(format!(
                "the mutation of {} has no known {field}: it is {number}",
                Quoted::new(path.as_str())
            ))
        };
        // The generated getters would read an unknown number as "unspecified".
        let operation = match proto::Operation::try_from(mutation.operation) {
            Ok(proto::Operation::Replace) => Operation::Replace,
            Ok(proto::Operation::Append) => Operation::Append,
            Ok(proto::Operation::Subtract) => Operation::Subtract,
            Ok(proto::Operation::Delete) => Operation::Delete,
            Ok(proto::Operation::RemoveIdentities) => Operation::RemoveIdentities,
            Ok(proto::Operation::Unspecified) | Err(_) => {
                return Err(unknown("operation", mutation.operation));
            }
        };
        let inheritance = match proto::Inheritance::try_from(mutation.inheritance) {
            Ok(proto::Inheritance::Unspecified) => None,
            Ok(proto::Inheritance::Additive) => Some(Inheritance::Additive),
            Ok(proto::Inheritance::Override) => Some(Inheritance::Override),
            Err(_) => return Err(unknown("inheritance", mutation.inheritance)),
        };
        let entries = mutation.entries.into_iter().map(Entry::try_from).collect::<Result<_, _>>()?;
        Ok(Self {
            path,
            operation,
            entries,
            inheritance,
            expected_rev: mutation.expected_rev,
            recursive: mutation.recursive,
        })
    }
}
