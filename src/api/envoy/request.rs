//! Reads what Envoy says of a request.

use std::time::Duration;

use bytes::Bytes;

use super::wire::{AttributeContext, HttpRequest};
use crate::{
    api::proxy,
    authn,
    model::{Path, Permission},
    routes::Target,
    service::Proxied,
};

pub fn describe(attributes: &AttributeContext, patience: Duration) -> Proxied<'_> {
    let values = |name: &'static str| {
        headers(attributes)
            .filter(move |(key, _)| key.eq_ignore_ascii_case(name.as_bytes()))
            .map(|(_, value)| value)
    };
    let target = match http(attributes) {
        None => Err("the check describes no HTTP request".into()),
        Some(http) if http.method.is_empty() => Err("the check names no method".into()),
        Some(HttpRequest { method, host, path, .. }) => Ok(Target {
            method,
            host,
            uri: path,
            preflight_for: proxy::preflight_for(method, |name| values(name).next()),
        }),
    };
    let (target, named) = match named_need(attributes) {
        Ok(named) => (target, named),
        Err(cause) => (Err(format!("Envoy's context_extensions: {cause}")), None),
    };
    Proxied { target, named, bearer: authn::bearer(values("authorization")), patience }
}

fn http(attributes: &AttributeContext) -> Option<&HttpRequest> {
    attributes.request.as_ref()?.http.as_ref()
}

/// From `headers` and, as sent with `encode_raw_headers`, from `header_map`.
pub fn headers(attributes: &AttributeContext) -> impl Iterator<Item = (&Bytes, &[u8])> {
    let raw = http(attributes).and_then(|http| http.header_map.as_ref()).map(|map| map.headers.as_slice());
    let pairs = http(attributes)
        .map(|http| http.headers.as_slice())
        .unwrap_or_default()
        .iter()
        .chain(raw.unwrap_or_default());
    pairs.map(|pair| (&pair.key, &**if pair.raw_value.is_empty() { &pair.value } else { &pair.raw_value }))
}

fn named_need(attributes: &AttributeContext) -> Result<Option<(Path, Permission)>, String> {
    let extension = |name: &str| {
        let found = attributes.context_extensions.iter().rfind(|pair| pair.key == name.as_bytes());
        found.map(|pair| str::from_utf8(&pair.value).map_err(|_| format!("{name} is not UTF-8"))).transpose()
    };
    match (extension("acl_path")?, extension("permission")?) {
        (None, None) => Ok(None),
        (Some(path), Some(_)) if path.contains(['{', '}']) => {
            Err("acl_path is a path there, not a template".into())
        }
        (Some(path), Some(permission)) => {
            let need = Path::parse(path).and_then(|path| Ok((path, Permission::parse(permission)?)));
            need.map(Some).map_err(|cause| cause.to_string())
        }
        _ => Err("set both acl_path and permission, or neither".into()),
    }
}
