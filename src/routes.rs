//! Maps a proxied HTTP request to the ACL path and permission that it needs. Pure, like the engine.

mod config;
mod host;
mod request_path;
mod template;
#[cfg(test)]
mod tests;
mod tree;

pub use config::{ForwardAuthConfig, ProxyConfig, RouteConfig};

use self::{
    template::{AclTemplate, Template},
    tree::Tree,
};
use crate::model::{Invalid, Path, Permission};

pub struct Routes {
    pub options: ProxyConfig,
    pub forward_auth: ForwardAuthConfig,
    tree: Tree,
    names_hosts: bool,
    /// Of the routes that are in shadow mode by themselves.
    pub shadowed: Vec<String>,
}

pub struct Route {
    /// Its place in the config, from 1.
    pub number: usize,
    pub template: Template,
    /// Empty for all.
    hosts: Vec<String>,
    methods: Vec<String>,
    /// None for a public route.
    guard: Option<(AclTemplate, Permission)>,
    cors_preflight: bool,
    pub shadow: bool,
}

/// The first line of a request, and its host, as the client sent them.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub method: &'a [u8],
    pub host: &'a [u8],
    pub uri: &'a [u8],
    /// For a CORS preflight, the method that it asks about.
    pub preflight_for: Option<&'a [u8]>,
}

/// What one route asks of a request.
pub struct Demand<'a> {
    pub route: Option<&'a Route>,
    /// None if anyone may pass.
    pub need: Option<(Path, Permission)>,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Miss {
    #[error("{0}")]
    Ambiguous(String),
    #[error("no route matches")]
    NoRoute,
    #[error("the most specific template, {0}, has no route for this method")]
    Method(String),
}

impl From<Invalid> for Miss {
    fn from(cause: Invalid) -> Self {
        Self::Ambiguous(cause.to_string())
    }
}

impl Routes {
    /// The error is a message that names the route and the cause.
    pub fn new(
        configs: &[RouteConfig],
        options: ProxyConfig,
        forward_auth: ForwardAuthConfig,
    ) -> Result<Self, String> {
        let mut routes =
            Self { options, forward_auth, tree: Tree::default(), names_hosts: false, shadowed: Vec::new() };
        for (number, config) in (1..).zip(configs) {
            let added = config.compile(number, &routes.options).and_then(|route| {
                routes.names_hosts |= !route.hosts.is_empty();
                routes.shadowed.extend(route.shadow.then(|| config.path.clone()));
                routes.tree.insert(route)
            });
            added.map_err(|cause| format!("route {number} ({:?}): {cause}", config.path))?;
        }
        Ok(routes)
    }

    pub fn names_hosts(&self) -> bool {
        self.names_hosts
    }

    /// Refuses a URI that backends could read in ways that the config does not allow for.
    pub fn admit_uri(&self, uri: &[u8]) -> Result<(), Miss> {
        request_path::readings(uri, &self.options).map(drop)
    }

    /// All that a request must meet. There is more than one demand only where the config lets `;` or `%2F`
    /// through: backends differ on those, so each reading must have a route, and pass.
    pub fn resolve(&self, target: Target) -> Result<Vec<Demand<'_>>, Miss> {
        let readings = request_path::readings(target.uri, &self.options)?;
        let host = if self.names_hosts {
            host::normalize(target.host).map_err(Miss::Ambiguous)?
        } else {
            String::new()
        };
        let mut demands = Vec::with_capacity(readings.len());
        for segments in &readings {
            demands.push(self.demand(segments, &host, target)?);
        }
        Ok(demands)
    }

    fn demand(
        &self,
        segments: &[request_path::Segment],
        host: &str,
        target: Target,
    ) -> Result<Demand<'_>, Miss> {
        let siblings = self.tree.find(segments, host).ok_or(Miss::NoRoute)?;
        let taking = |method| siblings.iter().find(|route| route.serves(host) && route.takes(method));
        if let Some(route) = target.preflight_for.and_then(taking).filter(|route| route.cors_preflight) {
            return Ok(Demand { route: Some(route), need: None });
        }
        let Some(route) = taking(target.method) else {
            return Err(Miss::Method(
                siblings.first().map(|route| route.template.to_string()).unwrap_or_default(),
            ));
        };
        let need = route
            .guard
            .as_ref()
            .map(|(acl_path, permission)| Ok::<_, Miss>((acl_path.fill(segments)?, permission.clone())));
        Ok(Demand { route: Some(route), need: need.transpose()? })
    }
}

impl Route {
    fn serves(&self, host: &str) -> bool {
        self.hosts.is_empty() || self.hosts.iter().any(|own| own == host)
    }

    fn takes(&self, method: &[u8]) -> bool {
        self.methods.is_empty() || self.methods.iter().any(|own| own.as_bytes() == method)
    }

    /// For two routes whose templates have the same shape.
    fn can_tie_with(&self, other: &Self) -> bool {
        let overlap = |a: &[String], b: &[String]| {
            a.is_empty() || b.is_empty() || a.iter().any(|item| b.contains(item))
        };
        overlap(&self.hosts, &other.hosts) && overlap(&self.methods, &other.methods)
    }
}
