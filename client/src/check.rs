use crate::{
    Client, Error, Path, Subject,
    proto::{self, Reason},
};

/// The answer to a check. Only [`is_allowed`](Self::is_allowed) says yes: an `Ok` holds denials too.
///
/// ```compile_fail
/// #![deny(unused_must_use)]
/// # use pathward_client::{Client, Error, Path, Subject};
/// async fn forgetful(client: &Client, subject: &Subject, path: &Path) -> Result<(), Error> {
///     client.check(subject, path, "docs/read").await?;
///     Ok(())
/// }
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use = "a check that succeeds may have denied: ask `is_allowed`"]
pub struct Decision {
    denial: Option<Denial>,
    revision: u64,
}

/// Why a check was denied.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Denial {
    /// The subject is anonymous. HTTP 401.
    Unauthenticated,
    /// The subject's token was refused. HTTP 401.
    #[non_exhaustive]
    InvalidToken {
        /// For people, such as that it has expired.
        cause: String,
    },
    /// The subject lacks the permission, or the server's reason is one that this version does not know.
    /// HTTP 403.
    Forbidden,
}

impl Decision {
    /// Whether the subject has the permission.
    #[must_use]
    pub fn is_allowed(&self) -> bool {
        self.denial.is_none()
    }

    /// Why not, if it was denied.
    #[must_use]
    pub fn denial(&self) -> Option<&Denial> {
        self.denial.as_ref()
    }

    /// The revision that the answer was read from.
    #[must_use]
    pub fn revision(&self) -> u64 {
        self.revision
    }

    fn new(allowed: bool, reason: Reason, token_error: &str, revision: u64) -> Self {
        let denial = match reason {
            Reason::Granted if allowed => None,
            Reason::Unauthenticated => Some(Denial::Unauthenticated),
            Reason::InvalidToken => Some(Denial::InvalidToken { cause: token_error.into() }),
            _ => Some(Denial::Forbidden),
        };
        Self { denial, revision }
    }

    fn of_single(response: &proto::CheckResponse) -> Self {
        Self::new(response.allowed, response.reason(), &response.token_error, response.revision)
    }

    fn of_batch(response: &proto::BatchCheckResponse, asked: usize) -> Result<Vec<Self>, Error> {
        // With fewer results, "all are allowed" would hold for checks that were never answered.
        if response.results.len() != asked {
            return Err(Error::unexpected(format!("{} results for {asked} checks", response.results.len())));
        }
        let decision = |result: &proto::CheckResult| {
            Self::new(result.allowed, result.reason(), &response.token_error, response.revision)
        };
        Ok(response.results.iter().map(decision).collect())
    }
}

impl Client {
    /// Asks whether `subject` has `permission` on `path`.
    pub async fn check(&self, subject: &Subject, path: &Path, permission: &str) -> Result<Decision, Error> {
        let message = || proto::CheckRequest {
            path: path.to_string(),
            permission: permission.into(),
            subject: subject.to_proto(),
            min_revision: self.min_revision,
            ..Default::default()
        };
        let response = self.read(|| async { self.checks().check(self.request(message())).await }).await?;
        Ok(Decision::of_single(&response))
    }

    /// Makes up to 10,000 checks of a path and a permission, all at one revision. Gives one decision for
    /// each, in order.
    pub async fn check_batch(
        &self,
        subject: &Subject,
        checks: &[(&Path, &str)],
    ) -> Result<Vec<Decision>, Error> {
        let item = |&(path, permission): &(&Path, &str)| proto::CheckItem {
            path: path.to_string(),
            permission: permission.into(),
        };
        let message = || proto::BatchCheckRequest {
            subject: subject.to_proto(),
            checks: checks.iter().map(item).collect(),
            min_revision: self.min_revision,
        };
        let response =
            self.read(|| async { self.checks().batch_check(self.request(message())).await }).await?;
        Decision::of_batch(&response, checks.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_answer_that_is_both_allowed_and_granted_allows() {
        for (allowed, reason) in (-1..9).flat_map(|reason| [(true, reason), (false, reason)]) {
            let expected = allowed && reason == Reason::Granted as i32;
            let single = proto::CheckResponse { allowed, reason, ..Default::default() };
            assert_eq!(Decision::of_single(&single).is_allowed(), expected);
            let results = vec![proto::CheckResult { allowed, reason }];
            let batch = proto::BatchCheckResponse { results, ..Default::default() };
            assert_eq!(Decision::of_batch(&batch, 1).unwrap()[0].is_allowed(), expected);
        }
    }

    #[test]
    fn a_batch_with_a_result_missing_is_an_error() {
        let error = Decision::of_batch(&proto::BatchCheckResponse::default(), 1).unwrap_err();
        assert!(error.to_string().contains("0 results for 1 checks"));
    }
}
