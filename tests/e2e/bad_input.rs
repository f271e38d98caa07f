//! Malformed input gets an error that names the cause, and changes nothing.

use tonic::Status;

use crate::{checks::batch, support::*};

#[track_caller]
fn invalid<T>(result: Result<T, Status>, reason: &str, cause: &str) {
    assert_contains(&result.refused(Code::InvalidArgument, reason), cause);
}

#[tokio::test]
async fn a_bad_path_is_refused_by_every_method() {
    let server = Server::start().await;
    let client = server.anonymous();
    for (path, cause) in [
        ("acme", "must start with"),
        ("//", "empty segment"),
        ("/a//b", "empty segment"),
        ("/a//", "empty segment"),
        ("/a/./b", "not allowed as segments"),
        ("/a/..", "not allowed as segments"),
        ("/a\nb", "control character"),
        ("/a\0", "control character"),
    ] {
        invalid(client.check(question(path, READ)).await, "INVALID_PATH", cause);
        invalid(client.checks().batch_check(batch(None, &["/", path])).await, "INVALID_PATH", cause);
        invalid(client.acl_at(path, 0).await, "INVALID_PATH", cause);
        invalid(client.list(matching(path)).await, "INVALID_PATH", cause);
        invalid(client.watch(path, None).await, "INVALID_PATH", cause);
        invalid(client.try_write([append("/ok", BOB, &[READ]), delete(path)]).await, "INVALID_PATH", cause);
    }
    invalid(client.check(question("", READ)).await, "INVALID_PATH", "must start with");
    invalid(client.try_write([append("/a/*", BOB, &[READ])]).await, "INVALID_PATH", "/a/*");
    assert_eq!(client.revision().await, 0);
}

#[tokio::test]
async fn a_bad_identity_or_permission_is_refused_by_every_method() {
    let server = Server::start().await;
    let client = server.anonymous();
    for (identity, cause) in [
        ("", "user:REALM:SUBJECT"),
        ("alice", "user:REALM:SUBJECT"),
        ("user:alice", "user:REALM:SUBJECT"),
        ("anonymous:corp", "user:REALM:SUBJECT"),
        ("authenticated:corp:alice", "user:REALM:SUBJECT"),
        ("user:co rp:alice", "realm label"),
        ("group:corp:", "name is empty"),
        ("user:corp:a\tb", "control character"),
    ] {
        let request = proto::CheckRequest { subject: bare(&[identity]), ..question("/", READ) };
        invalid(client.check(request).await, "INVALID_IDENTITY", cause);
        invalid(client.try_write([append("/a", identity, &[READ])]).await, "INVALID_IDENTITY", cause);
        invalid(client.create_key(&[identity]).await, "INVALID_IDENTITY", cause);
    }
    for permission in ["", "1read", "docs read", "docs/*", "läsa"] {
        let quoted = format!("{permission:?}");
        invalid(client.check(question("/", permission)).await, "INVALID_PERMISSION", &quoted);
        invalid(client.try_write([append("/a", BOB, &[permission])]).await, "INVALID_PERMISSION", &quoted);
        invalid(client.register(&["fine", permission]).await, "INVALID_PERMISSION", &quoted);
    }
    assert_eq!(client.revision().await, 0);
}

#[tokio::test]
async fn a_request_that_makes_no_sense_is_refused() {
    let server = Server::start().await;
    let client = server.anonymous();
    let timeless = Some(prost_types::Timestamp { seconds: i64::MAX, nanos: 0 });
    for (bad, cause) in [
        (mutation("/a", Operation::Unspecified, []), "operation"),
        (proto::Mutation { operation: 99, ..delete("/a") }, "operation"),
        (proto::Mutation { inheritance: 99, ..delete("/a") }, "inheritance"),
        (mutation("/a", Operation::Delete, [entry(BOB, &[READ])]), "takes no entries"),
        (subtract("/a", BOB, &[]), "no permissions to subtract"),
        (replace("/a", [proto::Entry { expires_at: timeless, ..entry(BOB, &[READ]) }]), "time"),
    ] {
        invalid(client.try_write([bad]).await, "INVALID_ARGUMENT", cause);
    }
    let request = proto::ListAclsRequest { page_token: "not a token".into(), ..matching("/*") };
    invalid(client.list(request).await, "INVALID_PAGE_TOKEN", "next_page_token");
    assert_eq!(client.revision().await, 0);
}

#[tokio::test]
async fn a_bad_config_stops_the_start_before_anything_is_written() {
    let realm = |rest: &str| format!("{{ label: corp, issuer: sso, {rest} }}");
    let good = realm("audiences: [api], jwks_file: keys.json");
    for (config, cause) in [
        ("admnis: []".into(), "admnis"),
        ("admins: [".into(), "line 1"),
        ("admins: [alice]".into(), "invalid identity \"alice\""),
        ("admins: [anonymous]".into(), "anonymous is everyone"),
        ("permissions: [1read]".into(), "invalid permission \"1read\""),
        ("tls: { cert_file: absent.pem, key_file: absent.pem }".into(), "absent.pem"),
        (format!("realms: [{}]", realm("audience: api")), "audience"),
        (format!("realms: [{}]", realm("jwks_file: keys.json")), "any_audience"),
        (format!("realms: [{}]", realm("audiences: [api], jwks_file: absent.json")), "absent.json"),
        (format!("realms: [{good}, {good}]"), "two realms have the label"),
    ] {
        let setup = Server::setup().file("keys.json", issuer::jwks(&[&Key::ec("a")])).config(&config);
        setup.run().await.fails(cause);
        assert!(!setup.dir().join("data").exists(), "{config}");
    }
    Server::setup().args(&["--config", "absent.yaml"]).run().await.fails("absent.yaml");
    Server::setup().args(&["--grpc", "9191"]).run().await.fails("host:port or unix:PATH");
}
