//! One decision, as the metrics, the trace and the decision log all hear of it.

use serde::Serialize;

use super::{counters, decision_log, traces};

/// The ways to ask for a decision.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Api {
    Check,
    BatchCheck,
    StreamCheck,
    CheckDocuments,
    SearchFilter,
    ExtAuthz,
    ForwardAuth,
}

impl Api {
    pub(super) const ALL: [Self; 7] = [
        Self::Check,
        Self::BatchCheck,
        Self::StreamCheck,
        Self::CheckDocuments,
        Self::SearchFilter,
        Self::ExtAuthz,
        Self::ForwardAuth,
    ];

    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Check => "check",
            Self::BatchCheck => "batch_check",
            Self::StreamCheck => "stream_check",
            Self::CheckDocuments => "check_documents",
            Self::SearchFilter => "search_filter",
            Self::ExtAuthz => "ext_authz",
            Self::ForwardAuth => "forward_auth",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    Granted,
    Unauthenticated,
    InvalidToken,
    Forbidden,
    BadRequest,
    Unavailable,
}

impl Reason {
    pub(super) const ALL: [Self; 6] = [
        Self::Granted,
        Self::Unauthenticated,
        Self::InvalidToken,
        Self::Forbidden,
        Self::BadRequest,
        Self::Unavailable,
    ];

    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Granted => "granted",
            Self::Unauthenticated => "unauthenticated",
            Self::InvalidToken => "invalid_token",
            Self::Forbidden => "forbidden",
            Self::BadRequest => "bad_request",
            Self::Unavailable => "unavailable",
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Outcome {
    pub reason: Reason,
    /// The request passed in spite of its refusal.
    pub shadowed: bool,
}

impl From<Reason> for Outcome {
    fn from(reason: Reason) -> Self {
        Self { reason, shadowed: false }
    }
}

impl Outcome {
    pub(super) fn label(self) -> &'static str {
        match self.reason {
            Reason::Granted => "allowed",
            _ if self.shadowed => "shadowed",
            _ => "denied",
        }
    }
}

/// Who, what and why, as far as the request came. Nothing here may hold a token or a query string.
#[derive(Default, Serialize)]
pub struct Details<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user: Option<String>,
    /// Who asked, if not the user.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub caller: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on_behalf_of: Option<&'a [String]>,
    /// Of all names, where `on_behalf_of` has only the first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on_behalf_of_count: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acl_path: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub permission: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub action: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detail: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revision: Option<u64>,
    /// The check was about the past, so it granted nothing now.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub past: bool,
}

/// The one decision of a call. `details` runs only for a sampled span or a line of the log.
pub fn record<'a>(api: Api, outcome: Outcome, details: impl Fn() -> Details<'a>) {
    traces::with_sampled(|span| span.describe(outcome, &details()));
    count_and_log(api, outcome, details);
}

/// One of the many decisions of a call.
pub fn record_item<'a>(api: Api, outcome: Outcome, details: impl FnOnce() -> Details<'a>) {
    traces::with_sampled(|span| span.tally(outcome));
    count_and_log(api, outcome, details);
}

fn count_and_log<'a>(api: Api, outcome: Outcome, details: impl FnOnce() -> Details<'a>) {
    counters::DECISIONS.add(counters::decision_index(api, outcome), 1);
    if decision_log::takes(outcome) {
        decision_log::write(api, outcome, details);
    }
}
