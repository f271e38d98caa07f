//! `CheckService`, but for `StreamCheck`.

use std::time::{Duration, Instant};

use super::{
    call::Call,
    convert::{text_or_empty, texts},
};
use crate::{
    api::observe,
    authn::Principal,
    model::{Identity, Invalid, Path, Permission, limits},
    proto::{self, Reason, Rule, check_request::At},
    service::{Basis, Checker, Error, Explanation, Service, Subject, Verdict, When},
    telemetry::Api,
};

/// How long a batch runs before other calls get their turn.
const BATCH_TURN: Duration = Duration::from_millis(1);

pub async fn check(call: Call, request: proto::CheckRequest) -> Result<proto::CheckResponse, Error> {
    answer(Api::Check, &call, request).await
}

pub async fn answer(
    api: Api,
    call: &Call,
    request: proto::CheckRequest,
) -> Result<proto::CheckResponse, Error> {
    let mut checker = checker(call, request.subject, request.min_revision).await?;
    let (path, permission) = (Path::parse(request.path)?, Permission::parse(&request.permission)?);
    if let Some(at) = request.at {
        let when = match at {
            At::AtRevision(revision) => When::Revision(revision),
            At::AtTime(time) => When::Time(time.try_into()?),
        };
        checker = Box::pin(call.service.rewind(checker, path.clone(), when)).await?;
    }
    let proto::CheckResult { allowed, reason } = checker.check(&path, &permission)?.into();
    let explanation = request.explain.then(|| checker.explain(&path, &permission)).transpose()?;
    observe::checked(api, &checker, &path, &permission, reason);
    Ok(proto::CheckResponse {
        allowed,
        reason,
        revision: checker.revision(),
        explanation: explanation.map(Into::into),
        token_error: text_or_empty(checker.subject().err()),
        error: None,
    })
}

pub async fn batch_check(
    call: Call,
    request: proto::BatchCheckRequest,
) -> Result<proto::BatchCheckResponse, Error> {
    limits::BATCH_CHECKS.admit(request.checks.len())?;
    let checker = checker(&call, request.subject, request.min_revision).await?;
    let (mut results, mut since) = (Vec::with_capacity(request.checks.len()), Instant::now());
    let kept = observe::keep(&request.checks);
    // Most batches ask for one permission, so it is parsed only where it changes.
    let (mut items, mut permission) = (request.checks.into_iter(), Permission::READ);
    loop {
        if results.len() % Service::EXPECTED_TOGETHER == 0 {
            call.service
                .expect(items.as_slice().iter().take(Service::EXPECTED_TOGETHER).map(|item| &*item.path));
        }
        let Some(item) = items.next() else { break };
        let path = Path::parse(item.path)?;
        if permission.as_str() != item.permission {
            permission = Permission::parse(&item.permission)?;
        }
        results.push(checker.check(&path, &permission)?.into());
        if results.len() % 16 == 0 && since.elapsed() > BATCH_TURN {
            tokio::task::yield_now().await;
            since = Instant::now();
        }
    }
    observe::batch_checked(&checker, &kept, &results).await;
    Ok(proto::BatchCheckResponse {
        results,
        revision: checker.revision(),
        token_error: text_or_empty(checker.subject().err()),
    })
}

pub async fn who_am_i(call: Call, _: proto::WhoAmIRequest) -> Result<proto::WhoAmIResponse, Error> {
    let principal = call.service.identify(call.bearer()?).await?;
    let caller = principal.caller();
    let source = |identity: &Identity| proto::IdentitySource {
        identity: identity.to_string(),
        source: principal.source_of(identity),
    };
    Ok(proto::WhoAmIResponse {
        identities: texts(caller.identities()),
        sources: caller.identities().iter().map(source).collect(),
        expires_at: principal.expires_at().map(Into::into),
        api_key_id: if let Principal::Key(held) = &principal { held.key.id.clone() } else { String::new() },
        groups_unknown: caller.groups_unknown(),
        diagnostics: principal.diagnostics().to_vec(),
    })
}

pub async fn checker(
    call: &Call,
    subject: Option<proto::Subject>,
    min_revision: u64,
) -> Result<Checker, Error> {
    call.service.checker(call.bearer()?, parse_subject(subject)?, min_revision).await
}

fn parse_subject(subject: Option<proto::Subject>) -> Result<Subject, Invalid> {
    match subject {
        None => Ok(Subject::Caller),
        Some(proto::Subject { token, identities }) if identities.is_empty() => Ok(Subject::Holder(token)),
        Some(proto::Subject { token: None, identities }) => {
            limits::CALLER_IDENTITIES.admit(identities.len())?;
            Identity::parse_all(&identities).map(Subject::Identities)
        }
        Some(_) => Err(Invalid::Argument("a subject has a token or identities, not both".into())),
    }
}

impl From<Verdict> for proto::CheckResult {
    fn from(verdict: Verdict) -> Self {
        let reason = match verdict {
            Verdict::Granted => Reason::Granted,
            Verdict::Unauthenticated => Reason::Unauthenticated,
            Verdict::InvalidToken => Reason::InvalidToken,
            Verdict::Forbidden => Reason::Forbidden,
        };
        Self { allowed: verdict == Verdict::Granted, reason: reason.into() }
    }
}

impl From<Explanation> for proto::Explanation {
    fn from(explanation: Explanation) -> Self {
        let rule = match explanation.basis {
            Basis::Additive => Rule::Additive,
            Basis::Override => Rule::Override,
            Basis::DefaultAcl => Rule::DefaultAcl,
            Basis::UnknownGroups => Rule::UnknownGroups,
            Basis::NoGrant => Rule::NoGrant,
            Basis::InvalidToken => Rule::InvalidToken,
        };
        let (path, identity) = explanation.entry.unzip();
        Self {
            summary: explanation.summary,
            rule: rule.into(),
            path: text_or_empty(path),
            identity: text_or_empty(identity),
            redacted: explanation.redacted,
            domain: text_or_empty(explanation.domain),
            considered_paths: texts(&explanation.considered_paths),
            considered_identities: texts(&explanation.considered_identities),
        }
    }
}
