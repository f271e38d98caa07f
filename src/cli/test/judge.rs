//! Puts a case to the real service.

use std::{collections::HashMap, error::Error, time::Duration};

use super::cases::{Case, Question};
use crate::{
    model::{Identity, Kind, Path, Permission},
    routes::{Routes, Target},
    service::{self, Proxied, Subject, Trial, Verdict},
};

pub struct Judge {
    trial: Trial,
    /// `None` without a config.
    routes: Option<Routes>,
    tokens: HashMap<Vec<Identity>, String>,
}

pub struct Finding {
    pub allowed: bool,
    pub explanation: String,
}

impl Judge {
    pub fn new(trial: Trial, routes: Option<Routes>) -> Self {
        Self { trial, routes, tokens: HashMap::new() }
    }

    /// A case that would be denied whatever the ACLs say, for a fault of its own, is an error.
    pub async fn decide(&mut self, case: &Case) -> Result<Finding, Box<dyn Error>> {
        let signed_in = case.identities.iter().any(|identity| identity.kind() != Kind::Anonymous);
        if signed_in && !self.tokens.contains_key(&case.identities) {
            self.tokens
                .insert(case.identities.clone(), self.trial.token_for(held_by(&case.identities)).await?);
        }
        let token = self.tokens.get(&case.identities).map(String::as_str);
        match &case.question {
            Question::Check(_, permission) if !self.trial.service().snapshot().knows(permission) => {
                Err(format!(
                    "{permission:?} is not in the catalogue: check the spelling, or list it in `permissions`"
                )
                .into())
            }
            Question::Check(path, permission) => Ok(self.check(token, path, permission).await?),
            Question::Request { method, uri, host } => {
                let routes = self.routes.as_ref().ok_or("a request needs routes: name a `config`")?;
                if host.is_none() && routes.names_hosts() {
                    return Err("the routes name hosts, so give a `host`".into());
                }
                let host = host.as_deref().unwrap_or_default().as_bytes();
                let target =
                    Target { method: method.as_bytes(), host, uri: uri.as_bytes(), preflight_for: None };
                Ok(self.request(token, routes, target).await?)
            }
        }
    }

    async fn check(
        &self,
        token: Option<&str>,
        path: &Path,
        permission: &Permission,
    ) -> Result<Finding, service::Error> {
        let checker = self.trial.service().checker(token, Subject::Caller, 0).await?;
        Ok(Finding {
            allowed: checker.check(path, permission)? == Verdict::Granted,
            explanation: checker.explain(path, permission)?.summary,
        })
    }

    async fn request(
        &self,
        token: Option<&str>,
        routes: &Routes,
        target: Target<'_>,
    ) -> Result<Finding, service::Error> {
        let request =
            Proxied { target: Ok(target), named: None, bearer: Ok(token), patience: Duration::from_secs(60) };
        let ruling = self.trial.service().admit(routes, request).await;
        let why = match (&ruling.need, routes.resolve(target)) {
            (Some((path, permission)), _) => {
                let finding = self.check(token, path, permission).await?;
                format!("its route needs {permission} on {path}: {}", finding.explanation)
            }
            (None, Ok(_)) => "its route is public".into(),
            (None, Err(miss)) => miss.to_string(),
        };
        let shadow = if ruling.shadowed { "; but shadow mode admits it" } else { "" };
        Ok(Finding { allowed: ruling.enforced().is_none(), explanation: why + shadow })
    }
}

/// A case's group or role stands for its members, who are signed in to its realm. Without that, a denial
/// would hold here although a grant to `authenticated:` lets every one of them in.
fn held_by(named: &[Identity]) -> Vec<Identity> {
    let mut held = named.to_vec();
    let groups = named.iter().filter(|identity| matches!(identity.kind(), Kind::Group | Kind::Role));
    for everyone in groups.filter_map(Identity::everyone_in_realm) {
        if !held.contains(&everyone) {
            held.push(everyone);
        }
    }
    held
}
