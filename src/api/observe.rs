//! Tells telemetry what the adapters answered.

use tonic::Code;

use super::grpc::classify;
use crate::{
    model::{Path, Permission},
    proto,
    routes::Target,
    service::{Checker, Error, Refusal, Ruling},
    telemetry::{self, Api, Details, Outcome, Reason},
};

/// Each line of a batch repeats them.
const LOGGED_NAMES: usize = 4;

/// For the gRPC methods of ours that decide.
pub fn api_of(method: &str) -> Option<Api> {
    match method {
        "/pathward.v1.CheckService/Check" => Some(Api::Check),
        "/pathward.v1.CheckService/BatchCheck" => Some(Api::BatchCheck),
        "/pathward.v1.CheckService/StreamCheck" => Some(Api::StreamCheck),
        "/pathward.v1.DocumentService/CheckDocuments" => Some(Api::CheckDocuments),
        "/pathward.v1.DocumentService/SearchFilter" => Some(Api::SearchFilter),
        _ => None,
    }
}

pub fn checked(api: Api, checker: &Checker, path: &Path, permission: &Permission, reason: i32) {
    telemetry::record(api, outcome(reason), || Details {
        acl_path: Some(path.as_str()),
        permission: Some(permission.as_str()),
        detail: explain(checker, path, permission),
        ..about(checker)
    });
}

/// A copy of what the decision log will need of a batch, whose own items are used up by checking them.
pub fn keep(items: &[proto::CheckItem]) -> Vec<proto::CheckItem> {
    if telemetry::decision_log::is_on() { items.to_vec() } else { Vec::new() }
}

/// Only once the whole batch has passed, since one bad item withholds every answer.
pub async fn batch_checked(checker: &Checker, kept: &[proto::CheckItem], results: &[proto::CheckResult]) {
    for (index, result) in results.iter().enumerate() {
        telemetry::record_item(Api::BatchCheck, outcome(result.reason), || {
            let item = kept.get(index);
            let detail = item.and_then(|item| {
                explain(checker, &Path::parse(&item.path).ok()?, &Permission::parse(&item.permission).ok()?)
            });
            let (acl_path, permission) = item.map(|item| (&*item.path, &*item.permission)).unzip();
            Details { acl_path, permission, index: Some(index), detail, ..about(checker) }
        });
        give_way(index).await;
    }
}

/// Logging takes longer than deciding did, so other calls get their turns.
async fn give_way(index: usize) {
    if index % 256 == 255 && telemetry::decision_log::is_on() {
        tokio::task::yield_now().await;
    }
}

pub async fn documents_checked(
    checker: &Checker,
    collection: &Path,
    action: proto::Action,
    on_behalf_of: Option<&[String]>,
    results: &[proto::CheckResult],
) {
    for (index, result) in results.iter().enumerate() {
        telemetry::record_item(Api::CheckDocuments, outcome(result.reason), || Details {
            action: Some(action.as_str_name()),
            index: Some(index),
            ..about_collection(checker, collection, on_behalf_of)
        });
        give_way(index).await;
    }
}

pub fn filtered(checker: &Checker, collection: &Path, on_behalf_of: Option<&[String]>, reason: i32) {
    telemetry::record(Api::SearchFilter, outcome(reason), || {
        about_collection(checker, collection, on_behalf_of)
    });
}

/// A check that ended in an error, which its caller must take as a denial.
pub fn failed(api: Option<Api>, error: &Error) {
    let (Some(api), (code, name)) = (api, classify(error)) else { return };
    let reason = match code {
        Code::Unauthenticated => Reason::InvalidToken,
        Code::PermissionDenied => Reason::Forbidden,
        Code::Unavailable | Code::Internal => Reason::Unavailable,
        _ if matches!(error, Error::Overloaded | Error::Shed(_)) => Reason::Unavailable,
        _ => Reason::BadRequest,
    };
    telemetry::record(api, reason.into(), || match error {
        Error::Token(cause) => Details { detail: Some(cause.to_string()), ..Details::default() },
        Error::Denied { caller, permission, path } => Details {
            user: Some(caller.to_string()),
            acl_path: Some(path.as_str()),
            permission: Some(permission.as_str()),
            detail: Some(name.into()),
            ..Details::default()
        },
        // Not the message: it quotes the bad input, which may be a token in the wrong field.
        _ => Details { detail: Some(name.into()), ..Details::default() },
    });
}

pub fn ruled(api: Api, ruling: &Ruling, target: Option<Target>) {
    let reason = ruling.refusal.as_ref().map_or(Reason::Granted, reason_of);
    telemetry::record(api, Outcome { reason, shadowed: ruling.shadowed }, || {
        let need = ruling.need.as_ref().map(|(path, permission)| (path.as_str(), permission.as_str()));
        let (acl_path, permission) = need.unzip();
        // Neither a bad token nor a server that cannot decide tells who it was.
        let is_known = !matches!(reason, Reason::InvalidToken | Reason::Unavailable);
        let unrouted = need.is_none().then(|| "no route matches".into());
        Details {
            user: is_known.then(|| ruling.principal.caller().name().to_string()),
            acl_path,
            permission,
            method: target.map(|target| shown(target.method)),
            // A whole URL could hold a password.
            path: target.filter(|target| target.uri.starts_with(b"/")).map(|target| shown(target.uri)),
            detail: ruling.refusal.as_ref().and_then(|refusal| cause_of(refusal).or(unrouted)),
            revision: (reason != Reason::Unavailable).then_some(ruling.revision),
            ..Details::default()
        }
    });
}

/// A proxied request that never came as far as a ruling.
pub fn refused(api: Api, refusal: &Refusal) {
    let details = || Details { detail: cause_of(refusal), ..Details::default() };
    telemetry::record(api, reason_of(refusal).into(), details);
}

fn about(checker: &Checker) -> Details<'static> {
    let user = checker.subject().ok().map(|subject| subject.name().to_string());
    Details {
        caller: Some(checker.caller().name().to_string()).filter(|caller| user.as_ref() != Some(caller)),
        user,
        revision: Some(checker.revision()),
        past: checker.is_past(),
        ..Details::default()
    }
}

fn about_collection<'a>(checker: &Checker, collection: &'a Path, names: Option<&'a [String]>) -> Details<'a> {
    Details {
        acl_path: Some(collection.as_str()),
        on_behalf_of: names.map(|names| names.get(..LOGGED_NAMES).unwrap_or(names)),
        on_behalf_of_count: names.map(<[_]>::len),
        detail: checker.subject().err().map(ToString::to_string),
        ..about(checker)
    }
}

fn explain(checker: &Checker, path: &Path, permission: &Permission) -> Option<String> {
    checker.explain(path, permission).ok().map(|explanation| explanation.summary)
}

fn outcome(reason: i32) -> Outcome {
    Outcome::from(match proto::Reason::try_from(reason) {
        Ok(proto::Reason::Granted) => Reason::Granted,
        Ok(proto::Reason::Unauthenticated) => Reason::Unauthenticated,
        Ok(proto::Reason::InvalidToken) => Reason::InvalidToken,
        _ => Reason::Forbidden,
    })
}

fn reason_of(refusal: &Refusal) -> Reason {
    match refusal {
        Refusal::Unauthenticated => Reason::Unauthenticated,
        Refusal::InvalidToken(_) => Reason::InvalidToken,
        Refusal::Forbidden => Reason::Forbidden,
        Refusal::Malformed(_) => Reason::BadRequest,
        Refusal::Unavailable(_) => Reason::Unavailable,
    }
}

fn cause_of(refusal: &Refusal) -> Option<String> {
    match refusal {
        Refusal::Unauthenticated | Refusal::Forbidden => None,
        Refusal::InvalidToken(cause) => Some(cause.to_string()),
        Refusal::Malformed(cause) | Refusal::Unavailable(cause) => Some(cause.clone()),
    }
}

fn shown(bytes: &[u8]) -> String {
    String::from_utf8_lossy(Ruling::reportable(bytes)).into_owned()
}
