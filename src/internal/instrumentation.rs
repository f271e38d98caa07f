//! A check in process, with and without what the server adds to observe it.

use std::{hint::black_box, sync::Arc};

use futures_util::FutureExt;

use crate::{
    acl_file,
    api::observe,
    config::Config,
    model::{Path, Permission},
    proto,
    service::{Service, Source, Subject},
    telemetry::{self, Api, Timer},
};

type Failure = Box<dyn std::error::Error + Send + Sync>;

pub struct Checks(Service);

impl Checks {
    pub async fn open(acls_file: &std::path::Path) -> Result<Self, Failure> {
        let source = Source::File(acl_file::read(acls_file)?);
        Ok(Self(Service::open(source, Config::default().settings(), Vec::new(), Arc::default()).await?))
    }

    /// Whether an anonymous caller is allowed. `observed` adds every hook that a unary check with a cached
    /// token passes.
    pub fn check(&self, path: &str, permission: &str, observed: bool) -> Result<bool, Failure> {
        let api = observed.then(|| observe::api_of(black_box("/pathward.v1.CheckService/Check"))).flatten();
        let _timer = api.map(Timer::start);
        let checker = self.0.checker(None, Subject::Caller, 0).now_or_never().ok_or("the check waited")??;
        let (path, permission) = (Path::parse(path)?, Permission::parse(permission)?);
        let result = proto::CheckResult::from(checker.check(&path, &permission)?);
        if observed {
            telemetry::count_token_lookup(true);
            observe::checked(Api::Check, &checker, &path, &permission, result.reason);
        }
        Ok(result.allowed)
    }
}

/// What has been counted, as `/metrics` would show it.
pub fn metrics() -> String {
    telemetry::prometheus_text(&telemetry::families())
}
