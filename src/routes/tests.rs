use super::*;
use crate::{config::Config, files::parse_yaml};

fn routes(yaml: &str) -> Result<Routes, String> {
    parse_yaml::<Config>(yaml)?.routes()
}

/// Routes of which each needs `p` on `acl_path`, given as their other keys.
fn guarded(options: &str, keys: &[&str]) -> Routes {
    let list: Vec<_> = keys.iter().map(|keys| format!("{{ {keys}, permission: p }}")).collect();
    routes(&format!("proxy: {{ {options} }}\nroutes: [{}]", list.join(", "))).unwrap()
}

/// The ACL path is the request's path.
fn mirror(options: &str) -> Routes {
    guarded(options, &["path: '/{*all}', acl_path: '/{all}'"])
}

/// The ACL paths that a request needs, joined by " & ".
fn needs(routes: &Routes, method: &str, host: &str, uri: &str) -> Result<String, Miss> {
    let (method, host, uri) = (method.as_bytes(), host.as_bytes(), uri.as_bytes());
    let demands = routes.resolve(Target { method, host, uri, preflight_for: None })?;
    Ok(demands.into_iter().map(|demand| demand.need.unwrap().0.to_string()).collect::<Vec<_>>().join(" & "))
}

fn get(routes: &Routes, uri: &str) -> Result<String, Miss> {
    needs(routes, "GET", "", uri)
}

#[track_caller]
fn assert_ambiguous(routes: &Routes, uris: &str) {
    for uri in uris.split(' ') {
        assert!(matches!(get(routes, uri), Err(Miss::Ambiguous(_))), "{uri:?}: {:?}", get(routes, uri));
    }
}

#[test]
fn the_most_specific_template_wins_in_any_order() {
    let mut keys = [
        "path: '/{*rest}', acl_path: /all",
        "path: '/a/{*rest}', acl_path: '/rest/{rest}'",
        "path: '/a/{one}', acl_path: '/one/{one}'",
        "path: /a/b, acl_path: /literal",
        "path: '/{first}/b/c', acl_path: '/late/{first}'",
    ];
    for _ in 0..2 {
        let routes = guarded("", &keys);
        for (uri, path) in [
            ("/a/b", "/literal"),
            ("/a/b/", "/literal"),
            ("/a/x", "/one/x"),
            ("/a", "/rest"),
            ("/a/b/c", "/rest/b/c"),
            ("/z/b/c", "/late/z"),
            ("/ab", "/all"),
            ("/A/b", "/all"),
            ("/", "/all"),
        ] {
            assert_eq!(get(&routes, uri).unwrap(), path, "{uri}");
        }
        keys.reverse();
    }
}

#[test]
fn an_unlisted_method_never_falls_back_to_a_wider_template() {
    let routes = guarded(
        "",
        &[
            "path: '/{*rest}', acl_path: /wide",
            "path: '/a/{x}', methods: [get], acl_path: /read",
            "path: '/a/{y}', methods: [PUT], acl_path: /write",
        ],
    );
    assert_eq!(needs(&routes, "GET", "", "/a/1").unwrap(), "/read");
    assert_eq!(needs(&routes, "PUT", "", "/a/1").unwrap(), "/write");
    for method in ["DELETE", "HEAD", "get"] {
        assert!(matches!(needs(&routes, method, "", "/a/1"), Err(Miss::Method(_))), "{method}");
    }
}

#[test]
fn the_host_narrows_the_routes_whatever_its_case_port_or_trailing_dot() {
    let routes = guarded(
        "",
        &[
            "path: '/{*rest}', acl_path: /any",
            "path: /a, hosts: [Admin.example.org, '[::1]'], acl_path: /admin",
        ],
    );
    for host in ["admin.example.org", "ADMIN.example.org:443", "admin.example.org.:80", "[0::1]:8080"] {
        assert_eq!(needs(&routes, "GET", host, "/a").unwrap(), "/admin", "{host}");
    }
    assert_eq!(needs(&routes, "GET", "www.example.org", "/a").unwrap(), "/any");
    for host in ["", "admin.example.org..", "x@admin.example.org", "a,b", "admin.example.org:x", "%61dmin"] {
        assert!(matches!(needs(&routes, "GET", host, "/a"), Err(Miss::Ambiguous(_))), "{host}");
    }
}

#[test]
fn routes_that_can_tie_are_refused() {
    for (first, second, tie) in [
        ("path: '/{a}'", "path: '/{b}'", true),
        ("path: /a", "path: /%61/", true),
        ("path: /a", "path: /a, methods: [GET]", true),
        ("path: /a", "path: /a, hosts: [x]", true),
        ("path: /a, hosts: [X, y]", "path: /a, hosts: [x.]", true),
        ("path: /a, methods: [GET, PUT]", "path: /a, methods: [put]", true),
        ("path: /a, methods: [GET]", "path: /a, methods: [PUT]", false),
        ("path: /a, hosts: [x]", "path: /a, hosts: [y]", false),
        ("path: /a", "path: '/a/{*rest}'", false),
    ] {
        let made = routes(&format!("routes: [{{ {first}, public: true }}, {{ {second}, public: true }}]"));
        assert_eq!(
            made.err().map(|cause| cause.contains("can tie")),
            tie.then_some(true),
            "{first}; {second}"
        );
    }
}

#[test]
fn a_mistaken_route_is_refused_with_its_cause() {
    for (keys, cause) in [
        ("path: /a", "set both"),
        ("path: /a, public: true, permission: p", "a public route"),
        ("path: '/a/*', public: true", "no segment of a template"),
        ("path: '/{*a}/b', public: true", "last segment"),
        ("path: '/{a}/{a}', public: true", "used twice"),
        ("path: '/a?b', public: true", "without a query"),
        ("path: /a, methods: [], public: true", "methods is empty"),
        ("path: /a, hosts: [], public: true", "hosts is empty"),
        ("path: /a, hosts: ['*.example.org'], public: true", "one host"),
        ("path: /a, acl_path: '/{b}', permission: p", "which path does not have"),
    ] {
        let error = routes(&format!("routes: [{{ {keys} }}]")).err().unwrap();
        assert!(error.starts_with("route 1") && error.contains(cause), "{error}");
    }
}

#[test]
fn a_path_is_decoded_once_and_what_is_ambiguous_is_refused() {
    let routes = mirror("");
    for (uri, path) in [
        ("/%61dmin", "/admin"),
        ("/a/?b=/../;#%", "/a"),
        ("/caf%C3%A9/a+b", "/café/a+b"),
        ("/100%25/...", "/100%/..."),
        ("/a%3Fb%23c", "/a?b#c"),
    ] {
        assert_eq!(get(&routes, uri).unwrap(), path);
    }
    assert_ambiguous(&routes, "/. /a/.. /a/../b /%2e /.%2E/a // //a /a//b /a// a * http://host/a");
    assert_ambiguous(&routes, "/a%2Fb /a%2fb /a%5Cb /a\\b /a#b /a;b /a%3Bb");
    assert_ambiguous(
        &routes,
        "/%252e /%25u002e /% /%2 /%zz /%u002e /%ff /%c0%ae /%00 /%0a /a\tb /%7f /%C2%85",
    );
    assert_ambiguous(&routes, &"/a".repeat(300));
}

#[test]
fn an_allowed_semicolon_or_encoded_slash_is_read_in_every_way_and_hides_no_dot_segment() {
    let semicolons = mirror("allow_semicolons: true");
    assert_eq!(get(&semicolons, "/a;v=1/b").unwrap(), "/a;v=1/b & /a/b");
    assert_ambiguous(&semicolons, "/a/..;/b /a/.;x /a/;x/b /a%2Fb");

    let slashes = mirror("allow_encoded_slashes: true");
    assert_eq!(get(&slashes, "/a%2fb").unwrap(), "/a%2Fb & /a/b");
    assert_ambiguous(&slashes, "/a%2F.. /..%2Fa /a%2F%2Fb /a%2F.%2Fb /a%252Fb /a%5Cb /a;b");

    assert_ambiguous(&mirror("allow_semicolons: true, allow_encoded_slashes: true"), "/a%2F..;x /a;x%2F..");
}

#[test]
fn a_reading_without_a_route_denies_the_request() {
    let routes = guarded("allow_encoded_slashes: true", &["path: '/{file}', acl_path: /files"]);
    assert_eq!(get(&routes, "/admin%2Fsecret"), Err(Miss::NoRoute));
}

#[test]
fn folding_case_covers_templates_and_acl_paths() {
    let keys = ["path: '/{*all}', acl_path: /wide", "path: '/Secret/{name}', acl_path: '/Vault/{name}'"];
    assert_eq!(get(&guarded("", &keys), "/SECRET/Plan").unwrap(), "/wide");
    for uri in ["/SECRET/Plan", "/secret/plan", "/%C5%BFecret/PLAN"] {
        assert_eq!(get(&guarded("fold_case: true", &keys), uri).unwrap(), "/Vault/plan");
    }
}
