//! The `@id` of everything.

use std::{fmt::Display, sync::Arc};

use http::{header::HOST, request::Parts, uri::Authority};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use url::Url;

use super::route::Stream;
use crate::model::{Identity, Kind, Label, Path};

/// The public URL, and `/v1`.
#[derive(Clone)]
pub struct Base(Arc<str>);

impl Base {
    pub fn new(public_url: Option<&Url>, scheme: &str, head: &Parts) -> Self {
        Self(match public_url {
            Some(url) => format!("{}/v1", url.as_str().trim_end_matches('/')).into(),
            None => format!("{scheme}://{}/v1", host(head).unwrap_or("localhost")).into(),
        })
    }

    pub fn acl(&self, path: &Path) -> String {
        let segments: Vec<_> = path.segments().map(|segment| encode(segment).to_string()).collect();
        format!("{}/acls/{}", self.0, segments.join("/"))
    }

    pub fn permissions(&self) -> String {
        format!("{}/permissions", self.0)
    }

    pub fn realms(&self) -> String {
        format!("{}/realms", self.0)
    }

    pub fn realm(&self, label: &Label) -> String {
        format!("{}/realms/{label}", self.0)
    }

    pub fn stream(&self, stream: Stream) -> String {
        let collection = match stream {
            Stream::Acls => "/acls",
            Stream::Permissions => "/permissions",
            Stream::Realms => "/realms",
            Stream::Everything => "",
        };
        format!("{}{collection}/events", self.0)
    }

    pub fn identity(&self, identity: &Identity) -> String {
        let (base, realm) = (&self.0, identity.realm().unwrap_or_default());
        let collection = match identity.kind() {
            Kind::Anonymous => return format!("{base}/anonymous"),
            Kind::Authenticated => return format!("{base}/realms/{realm}/authenticated"),
            Kind::User => "users",
            Kind::Group => "groups",
            Kind::Role => "roles",
        };
        format!("{base}/realms/{realm}/{collection}/{}", encode(identity.name().unwrap_or_default()))
    }
}

/// The client chooses it, so it is used only if it is a host and a port and nothing more. Its length counts
/// too, since a listing repeats it for every entry.
fn host(head: &Parts) -> Option<&str> {
    let from_header = || head.headers.get(HOST)?.to_str().ok();
    let host = head.uri.authority().map(Authority::as_str).or_else(from_header)?;
    let fits = |byte: u8| byte.is_ascii_alphanumeric() || b"-._:[]".contains(&byte);
    (host.len() <= 260 && host.bytes().all(fits) && Url::parse(&format!("http://{host}")).is_ok())
        .then_some(host)
}

fn encode(segment: &str) -> impl Display {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
    utf8_percent_encode(segment, RESERVED)
}
