//! The config's `routes`, `proxy` and `forward_auth`.

use http::HeaderName;
use serde::Deserialize;

use super::{
    Route, host,
    template::{AclTemplate, Template},
};
use crate::model::Permission;

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RouteConfig {
    pub path: String,
    pub hosts: Option<Vec<String>>,
    pub methods: Option<Vec<String>>,
    pub acl_path: Option<String>,
    pub permission: Option<Permission>,
    #[serde(default)]
    pub public: bool,
    #[serde(default)]
    pub cors_preflight: bool,
    #[serde(default)]
    pub shadow: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ProxyConfig {
    pub shadow: bool,
    pub send_groups: bool,
    pub allow_semicolons: bool,
    pub allow_encoded_slashes: bool,
    pub fold_case: bool,
}

/// Clients can send any header, so only the one that the proxy is known to set is read, with no fallback.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ForwardAuthConfig {
    pub uri_header: Header,
    pub method_header: Header,
    pub host_header: Option<Header>,
}

impl Default for ForwardAuthConfig {
    fn default() -> Self {
        Self {
            uri_header: Header(HeaderName::from_static("x-forwarded-uri")),
            method_header: Header(HeaderName::from_static("x-forwarded-method")),
            host_header: None,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Header(pub HeaderName);

impl TryFrom<String> for Header {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse().map(Self).map_err(|_| format!("{name:?} is not the name of a header"))
    }
}

impl RouteConfig {
    pub(super) fn compile(&self, number: usize, options: &ProxyConfig) -> Result<Route, String> {
        let template = Template::parse(&self.path, options)?;
        let guard = match (self.public, &self.acl_path, &self.permission) {
            (true, None, None) => None,
            (false, Some(acl_path), Some(permission)) => {
                Some((AclTemplate::parse(acl_path, &template)?, permission.clone()))
            }
            (true, ..) => return Err("a public route has no acl_path or permission".into()),
            (false, ..) => return Err("set both acl_path and permission, or public: true".into()),
        };
        Ok(Route {
            number,
            template,
            hosts: each("hosts", &self.hosts, |name| host::normalize(name.as_bytes()))?,
            methods: each("methods", &self.methods, method)?,
            guard,
            cors_preflight: self.cors_preflight,
            shadow: self.shadow,
        })
    }
}

fn each(
    key: &str,
    list: &Option<Vec<String>>,
    read: fn(&str) -> Result<String, String>,
) -> Result<Vec<String>, String> {
    if list.as_ref().is_some_and(Vec::is_empty) {
        return Err(format!("{key} is empty: list some, or leave it out to mean all"));
    }
    list.iter().flatten().map(|item| read(item)).collect()
}

fn method(name: &str) -> Result<String, String> {
    if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'-') {
        return Err(format!("{name:?} is not a method; leave methods out to mean all"));
    }
    Ok(name.to_ascii_uppercase())
}
