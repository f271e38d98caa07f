//! Reads what Envoy says of a request, by the field numbers in `external_auth.proto`.
//!
//! Nothing is copied out of the message. Of its twenty or so headers we need three, and generated code
//! would spend more on the others than the whole decision takes.

use std::time::Duration;

use prost::DecodeError;

use crate::{
    api::proxy,
    authn,
    model::{Invalid, Path, Permission, limits},
    protobuf::each_field,
    routes::Target,
    service::Proxied,
};

type Pair<'a> = (&'a [u8], &'a [u8]);

#[derive(Default)]
pub struct Described<'a> {
    method: &'a [u8],
    host: &'a [u8],
    path: &'a [u8],
    /// From `headers` and, as sent with `encode_raw_headers`, from `header_map`.
    pub headers: Vec<Pair<'a>>,
    extensions: Vec<Pair<'a>>,
}

impl<'a> Described<'a> {
    pub fn decode(check_request: &'a [u8]) -> Result<Self, Invalid> {
        let mut this = Self { headers: Vec::with_capacity(32), ..Self::default() };
        each_numbered(check_request, 1, |attributes| {
            each_field(attributes, |number, value| match number {
                4 => each_numbered(value, 2, |http| this.read_http(http)),
                10 => push_pair(&mut this.extensions, value),
                _ => Ok(()),
            })
        })
        .map_err(|error| Invalid::Argument(error.to_string()))?;
        limits::REQUEST_HEADERS.admit(this.headers.len().max(this.extensions.len()))?;
        Ok(this)
    }

    fn read_http(&mut self, http: &'a [u8]) -> Result<(), DecodeError> {
        each_field(http, |number, value| {
            match number {
                2 => self.method = value,
                3 => push_pair(&mut self.headers, value)?,
                4 => self.path = value,
                5 => self.host = value,
                13 => each_numbered(value, 1, |header| push_pair(&mut self.headers, header))?,
                _ => {}
            }
            Ok(())
        })
    }

    pub fn proxied(&self, patience: Duration) -> Proxied<'a> {
        let values = |name: &'static str| {
            self.headers
                .iter()
                .filter(move |(key, _)| key.eq_ignore_ascii_case(name.as_bytes()))
                .map(|(_, value)| *value)
        };
        let Self { method, host, path: uri, .. } = *self;
        let (target, named) = match self.named_need() {
            _ if method.is_empty() => {
                (Err("the check describes no HTTP request, or names no method".into()), None)
            }
            Err(cause) => (Err(format!("Envoy's context_extensions: {cause}")), None),
            Ok(named) => {
                let preflight_for = proxy::preflight_for(method, |name| values(name).next());
                (Ok(Target { method, host, uri, preflight_for }), named)
            }
        };
        Proxied { target, named, bearer: authn::bearer(values("authorization")), patience }
    }

    fn named_need(&self) -> Result<Option<(Path, Permission)>, String> {
        let extension = |name: &str| {
            let found = self.extensions.iter().rfind(|(key, _)| *key == name.as_bytes());
            found
                .map(|(_, value)| str::from_utf8(value).map_err(|_| format!("{name} is not UTF-8")))
                .transpose()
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
}

fn push_pair<'a>(pairs: &mut Vec<Pair<'a>>, message: &'a [u8]) -> Result<(), DecodeError> {
    let mut pair = Pair::default();
    each_field(message, |number, value| {
        match number {
            1 => pair.0 = value,
            2 | 3 if !value.is_empty() => pair.1 = value,
            _ => {}
        }
        Ok(())
    })?;
    if pairs.len() <= limits::REQUEST_HEADERS.max {
        pairs.push(pair);
    }
    Ok(())
}

fn each_numbered<'a>(
    message: &'a [u8],
    wanted: u32,
    mut visit: impl FnMut(&'a [u8]) -> Result<(), DecodeError>,
) -> Result<(), DecodeError> {
    each_field(message, |number, value| if number == wanted { visit(value) } else { Ok(()) })
}
