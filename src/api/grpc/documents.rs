//! `DocumentService`.

use super::{call::Call, checks::checker, convert::text_or_empty};
use crate::{
    api::observe,
    engine::documents::{Action, Clearance, Document, Placement, Reach},
    model::{Invalid, Path, limits},
    proto,
    service::{Error, Verdict},
};

pub async fn check(
    call: Call,
    request: proto::CheckDocumentsRequest,
) -> Result<proto::CheckDocumentsResponse, Error> {
    limits::BATCH_CHECKS.admit(request.documents.len())?;
    let asked = request.action();
    let action = match asked {
        proto::Action::List | proto::Action::Get => Action::Read,
        proto::Action::Edit => Action::Edit,
        proto::Action::Delete => Action::Delete,
        proto::Action::Create => Action::Create,
        proto::Action::Unspecified => {
            return Err(Invalid::Argument(format!(
                "the request has no known action: it is {}",
                request.action
            ))
            .into());
        }
    };
    let checker = checker(&call, request.subject, request.min_revision).await?;
    let (collection, on_behalf_of) = (Path::parse(request.collection)?, names(&request.on_behalf_of));
    let (clearance, denial) = checker.clearance(&collection, on_behalf_of)?;
    let mut documents = request.documents;
    if action == Action::Create && documents.is_empty() {
        documents.push(proto::Access::default());
    }
    let decide = |proto::Access { read, update, delete, owner }| {
        if clearance.permits(action, &Document { read, update, delete, owner }) {
            Verdict::Granted
        } else {
            denial
        }
        .into()
    };
    let results: Vec<_> = documents.into_iter().map(decide).collect();
    observe::documents_checked(&checker, &collection, asked, delegated(on_behalf_of, &clearance), &results)
        .await;
    Ok(proto::CheckDocumentsResponse {
        results,
        revision: checker.revision(),
        token_error: text_or_empty(checker.subject().err()),
    })
}

pub async fn search_filter(
    call: Call,
    request: proto::SearchFilterRequest,
) -> Result<proto::SearchFilterResponse, Error> {
    let placement = Placement::new(
        &request.elasticsearch_field,
        &request.sql_column,
        &request.sql_json_path,
        request.sql_parameter,
    )?;
    let checker = checker(&call, request.subject, request.min_revision).await?;
    let (collection, on_behalf_of) = (Path::parse(request.collection)?, names(&request.on_behalf_of));
    let (clearance, denial) = checker.clearance(&collection, on_behalf_of)?;
    let verdict = if clearance.reach == Reach::Nothing { denial } else { Verdict::Granted };
    let reason = proto::CheckResult::from(verdict).reason;
    observe::filtered(&checker, &collection, delegated(on_behalf_of, &clearance), reason);
    Ok(proto::SearchFilterResponse {
        elasticsearch_query: clearance.elasticsearch_query(&placement).to_string(),
        sql: clearance.sql_predicate(&placement),
        reason,
        unrestricted: clearance.reach == Reach::Everything,
        tokens: clearance.tokens.into_iter().collect(),
        revision: checker.revision(),
        token_error: text_or_empty(checker.subject().err()),
    })
}

/// The names, if they counted. Anyone else's are just text that it would like to see in the log.
fn delegated<'a>(names: Option<&'a [String]>, clearance: &Clearance) -> Option<&'a [String]> {
    names.filter(|_| clearance.reach != Reach::Nothing)
}

fn names(on_behalf_of: &Option<proto::OnBehalfOf>) -> Option<&[String]> {
    on_behalf_of.as_ref().map(|party| party.names.as_slice())
}
