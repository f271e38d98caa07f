//! Protobuf in place, against generated code.

use std::time::Duration;

use prost::Message;

use crate::{
    api::{
        envoy::{request::Described, wire},
        grpc::incoming::count_fields,
    },
    model::{Path, Permission, limits},
    proto::MutateAclsRequest,
    protobuf::{Writer, each_field},
};

pub fn protobuf(data: &[u8]) -> bool {
    let mut written = Vec::new();
    Writer(&mut written).message(1, |inner| inner.bytes(2, data));
    let outer = wire::Pair::decode(written.as_slice()).unwrap();
    assert_eq!(wire::Pair::decode(outer.key).unwrap().value, data);

    [envoy, mutations].map(|read| read(data)).contains(&true)
}

fn envoy(data: &[u8]) -> bool {
    let described = Described::decode(data);
    let Ok(request) = wire::CheckRequest::decode(data) else { return false };
    let attributes = request.attributes.clone().unwrap_or_default();
    let http = attributes.request.unwrap_or_default().http.unwrap_or_default();
    let headers = [http.headers, http.header_map.unwrap_or_default().headers].concat();
    if headers.len().max(attributes.context_extensions.len()) > limits::REQUEST_HEADERS.max {
        assert!(described.is_err());
        return false;
    }
    let described = described.unwrap();
    assert_eq!(described.headers.len(), headers.len());
    if let Ok(target) = described.proxied(Duration::ZERO).target {
        assert_eq!([target.method, target.host, target.uri], [&http.method, &http.host, &http.path]);
    }

    // Envoy writes a pair's value once. Only in that form is it defined which of several counts.
    let canonical = request.encode_to_vec();
    let described = Described::decode(&canonical).unwrap();
    assert_eq!(described.headers, Vec::from_iter(headers.iter().map(pair)));
    let extension = |name: &str| {
        let found = attributes.context_extensions.iter().map(pair).rfind(|(key, _)| *key == name.as_bytes());
        found.map(|(_, value)| str::from_utf8(value).ok())
    };
    let named = match (extension("acl_path"), extension("permission")) {
        (None, None) => Some(None),
        (Some(Some(path)), Some(Some(permission))) if !path.contains(['{', '}']) => {
            Path::parse(path).ok().zip(Permission::parse(permission).ok()).map(Some)
        }
        _ => None,
    };
    let proxied = described.proxied(Duration::ZERO);
    assert_eq!(proxied.target.is_ok().then_some(proxied.named), named.filter(|_| !http.method.is_empty()));
    true
}

fn pair(pair: &wire::Pair) -> (&[u8], &[u8]) {
    (&pair.key, if pair.raw_value.is_empty() { &pair.value } else { &pair.raw_value })
}

/// The most deeply nested request.
fn mutations(data: &[u8]) -> bool {
    let (count, is_whole) = count_fields(data, 3);
    assert!(count <= data.len() / 2);
    assert_eq!(is_whole, each_field(data, |_, _| Ok(())).is_ok());
    let Ok(request) = MutateAclsRequest::decode(data) else { return false };
    let entries = request.mutations.iter().flat_map(|mutation| &mutation.entries);
    let built = request.register_permissions.len()
        + request.mutations.len()
        + entries.map(|entry| 1 + entry.permissions.len()).sum::<usize>();
    assert!(is_whole && count >= built, "{count} counted, {built} built");
    true
}
