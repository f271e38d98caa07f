//! Requests, through routes.

use std::sync::LazyLock;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::{
    config::Config,
    files::parse_yaml,
    model::Path,
    routes::{Miss, Routes, Target},
};

const ADMIN_HOST: &str = "admin.example";

/// For each combination of the options that bear on a URI.
static ROUTES: LazyLock<[Routes; 8]> = LazyLock::new(|| {
    std::array::from_fn(|bits| {
        let [semicolons, slashes, fold] = [1, 2, 4].map(|bit| bits & bit != 0);
        let yaml = format!(
            "proxy: {{ allow_semicolons: {semicolons}, allow_encoded_slashes: {slashes}, fold_case: {fold} }}\n\
             routes:\n\
             - {{ path: '/{{*all}}', acl_path: '/{{all}}', permission: p }}\n\
             - {{ path: '/public/{{*rest}}', hosts: [{ADMIN_HOST}], acl_path: '/public/{{rest}}', permission: p }}\n\
             - {{ path: '/public/{{*rest}}', hosts: [app.example, '[::1]'], public: true }}\n"
        );
        parse_yaml::<Config>(&yaml).unwrap().routes().unwrap()
    })
});

/// A byte of options, a host, a line end and a URI.
pub fn request_uris(data: &[u8]) -> bool {
    let Some((options, rest)) = data.split_first() else { return false };
    let mut lines = rest.splitn(2, |byte| *byte == b'\n');
    let Some((host, uri)) = lines.next().zip(lines.next()) else { return false };
    let routes = &ROUTES[usize::from(options & 7)];
    // The ACL path of each reading, or none where it is public.
    let needs = |uri: &[u8]| -> Result<Vec<Option<Path>>, Miss> {
        let demands = routes.resolve(Target { method: b"GET", host, uri, preflight_for: None })?;
        Ok(demands.into_iter().map(|demand| Some(demand.need?.0)).collect())
    };
    let raw = uri.split(|byte| *byte == b'?').next().unwrap();
    let answer = needs(uri);
    assert_eq!(needs(raw), answer, "the query counts");
    let Ok(found) = answer else { return false };
    assert!(!found.is_empty() && routes.admit_uri(uri).is_ok());

    let (host, raw) = (str::from_utf8(host).unwrap(), str::from_utf8(raw).unwrap());
    let segments = decoded(raw);
    for segment in &segments {
        assert!(!segment.contains(|c: char| c.is_control() || c == '\\'));
        assert_eq!(percent_decode_str(segment).decode_utf8_lossy(), *segment, "it decodes twice");
        for part in segment.split('/') {
            assert!(!["", ".", ".."].contains(&part.split(';').next().unwrap()));
        }
    }
    // A backend that follows the URL standard must find nothing to repair.
    assert_eq!(decoded(url::Url::parse(&format!("http://h{raw}")).unwrap().path()), segments);
    if found.contains(&None)
        && let Ok(url) = url::Url::parse(&format!("http://{host}"))
    {
        assert!(["app.example", "[::1]"].contains(&url.host_str().unwrap().trim_end_matches('.')));
    }

    let is_plain = !segments.iter().any(|segment| segment.contains([';', '/']));
    assert_eq!(found.len() == 1, is_plain, "a reading is missing or made up");
    let as_it_stands =
        segments.iter().map(|segment| segment.replace('/', "%2F")).collect::<Vec<_>>().join("/");
    match &found[0] {
        Some(path) if routes.options.fold_case => assert_eq!(path.depth(), segments.len()),
        Some(path) => assert_eq!(path.as_str(), format!("/{as_it_stands}")),
        None if routes.options.fold_case => {
            assert!(matches!(&*segments[0].to_uppercase(), "PUBLIC" | "PUBLİC"))
        }
        None => assert_eq!(segments[0], "public"),
    }

    let escape = |segment: &String| utf8_percent_encode(segment, NON_ALPHANUMERIC).to_string();
    let escaped = format!("/{}", segments.iter().map(escape).collect::<Vec<_>>().join("/"));
    if escaped.len() <= crate::model::limits::REQUEST_PATH_BYTES.max {
        assert_eq!(needs(escaped.as_bytes()).unwrap(), found);
    }
    true
}

fn decoded(path: &str) -> Vec<String> {
    let decode = |raw| percent_decode_str(raw).decode_utf8().unwrap().into_owned();
    path.split_terminator('/').skip(1).map(decode).collect()
}
