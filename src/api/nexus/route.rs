//! What a request's path names.

use http::Method;
use percent_encoding::percent_decode_str;

use super::failure::Failure;
use crate::model::{Label, Path, Quoted};

pub enum Route {
    /// Served without a look at the token.
    Open(Document),
    Guarded(Resource),
}

pub enum Document {
    Service,
    Health,
    OpenApi,
}

pub enum Resource {
    Acl(Path),
    Permissions,
    Realms,
    Realm(Label),
    Identities,
    Events(Stream),
    V0Acl(Path),
}

#[derive(Clone, Copy)]
pub enum Stream {
    Acls,
    Permissions,
    Realms,
    Everything,
}

impl Route {
    pub fn parse(method: &Method, raw: &str, v0: bool) -> Result<Self, Failure> {
        let trimmed = raw.strip_suffix('/').unwrap_or(raw);
        let segments = trimmed.split('/').skip(1).map(decode).collect::<Result<Vec<_>, _>>()?;
        let segments: Vec<_> = segments.iter().map(String::as_str).collect();
        let writes = matches!(*method, Method::PUT | Method::PATCH | Method::DELETE);
        Ok(Self::Guarded(match segments.as_slice() {
            [] => return Ok(Self::Open(Document::Service)),
            ["health"] => return Ok(Self::Open(Document::Health)),
            ["openapi.json"] => return Ok(Self::Open(Document::OpenApi)),
            ["v1", "events"] => Resource::Events(Stream::Everything),
            ["v1", "acls", "events"] => Resource::Events(Stream::Acls),
            ["v1", "permissions", "events"] => Resource::Events(Stream::Permissions),
            // The Python SDK asks for the events of realms under `projects`.
            ["v1", "realms" | "projects", "events"] => Resource::Events(Stream::Realms),
            ["v1", "acls", rest @ ..] => Resource::Acl(path(rest.iter(), writes)?),
            ["v1", "permissions"] => Resource::Permissions,
            ["v1", "realms"] => Resource::Realms,
            ["v1", "realms", label] => Resource::Realm(Label::parse(label)?),
            ["v1", "identities"] => Resource::Identities,
            ["v0", "acls", rest @ ..] if v0 => {
                Resource::V0Acl(path(rest.iter().filter(|segment| !segment.is_empty()), true)?)
            }
            _ => return Err(Failure::not_found("there is no such route: /openapi.json lists them")),
        }))
    }
}

impl Resource {
    pub fn methods(&self) -> &'static [Method] {
        match self {
            Self::Acl(_) | Self::Permissions => &[Method::GET, Method::PUT, Method::PATCH, Method::DELETE],
            Self::Realm(_) => &[Method::GET, Method::PUT, Method::DELETE],
            Self::V0Acl(_) => &[Method::GET, Method::PUT, Method::POST, Method::DELETE],
            Self::Realms | Self::Identities | Self::Events(_) => &[Method::GET],
        }
    }
}

fn path<'a>(segments: impl Iterator<Item = &'a &'a str>, exact: bool) -> Result<Path, Failure> {
    // Ending in a slash keeps an empty last segment from passing for the one that is ignored.
    let text: String = ["/"].into_iter().chain(segments.flat_map(|segment| [*segment, "/"])).collect();
    let path = Path::parse(text)?;
    if exact {
        path.require_exact()?;
    }
    Ok(path)
}

fn decode(segment: &str) -> Result<String, Failure> {
    let refusal = |cause| Failure::invalid(format!("the path segment {} {cause}", Quoted::new(segment)));
    let is_escape = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    if !segment.split('%').skip(1).all(is_escape) {
        return Err(refusal("has a \"%\" that starts no escape"));
    }
    let decoded = percent_decode_str(segment).decode_utf8().map_err(|_| refusal("is not UTF-8"))?;
    // Split, it would name another ACL than the one that the client, or a proxy before us, saw.
    if decoded.contains('/') {
        return Err(refusal("holds an encoded \"/\": write the slashes of a path plainly"));
    }
    Ok(decoded.into())
}
