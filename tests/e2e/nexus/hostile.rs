//! Text that imitates syntax, and input past the limits.

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::prelude::*;

/// What an id holds after `prefix`, which must be one plain segment.
fn last_segment(id: &Value, prefix: &str) -> String {
    let id = text(id);
    let segment = id.strip_prefix(&iri(prefix)).unwrap();
    assert!(segment.chars().all(|c| c.is_ascii_graphic() && !r#"/?#"<>\{}"#.contains(c)), "{id}");
    percent_decode_str(segment).decode_utf8().unwrap().into()
}

#[tokio::test]
async fn text_from_users_stays_text_in_json_in_ids_and_in_frames() {
    let world = World::start().await;
    let mut stream = world.admin.stream("/v1/acls/events").await;
    stream.take(1).await;
    let samples =
        [r#"x","@type":"Anonymous"#, "<script>", r"back\", "a?b#c&d=e+f g", "%41%", "é鼠\u{2028}id:9"];
    for sample in samples {
        let target = format!("/v1/acls/lab/{}", utf8_percent_encode(sample, NON_ALPHANUMERIC));
        let (path, group) = (format!("/lab/{sample}"), format!("group:corp:../{sample}"));
        let author = world.holder(sample, "/lab", &["acls/write"]).await;
        let written = author.expect(&format!("PUT {target}"), grant(&group, &[READ]), "201").await.json();
        assert_eq!(last_segment(&written["@id"], "acls/lab/"), sample);
        assert_eq!(last_segment(&written["_createdBy"], "realms/corp/users/"), sample);
        assert_eq!(world.grpc.acl(&path).await.entries, [entry(&group, &[READ])]);

        let fetched = world.admin.read(&format!("{target}?self=false")).await;
        for shown in [&fetched["_results"][0], &stream.take(2).await[1].data] {
            let who = &shown["acl"][0]["identity"];
            assert_eq!((text(&shown["_path"]), spelling(who)), (path.clone(), group.clone()));
            assert_eq!(last_segment(&who["@id"], "realms/corp/groups/"), format!("../{sample}"));
        }
    }
}

#[tokio::test]
async fn line_breaks_cannot_forge_a_frame() {
    let (world, provider) = (World::start().await, openid_provider().await);
    let forged = "x\r\n\ndata:{}\nevent:RealmDeprecated\nid:99\n\n";
    let group = grant(&format!("group:corp:{forged}"), &[READ]);
    world.table(&world.admin, [("PUT /v1/acls/lab", group, "400 MalformedRequestContent")]).await;

    // A provider's key set is passed on whole, so it can hold any text.
    let key = with(provider.key.jwk(), "kid", forged);
    provider.answer(Provider::JWKS, 200, &json!({ "keys": [key] }).to_string());
    world.admin.expect("PUT /v1/realms/lab", realm_of(&provider), "201").await;
    let events = world.admin.stream("/v1/realms/events").await.expect(&["RealmCreated lab 1"]).await;
    assert_eq!(events[0].data["_keys"][0]["kid"], forged);
}

#[tokio::test]
async fn a_path_that_could_be_read_two_ways_is_refused() {
    let world = World::start().await;
    let body = grant(BOB, &[READ]).to_string();
    let (deep, long) = (["a"; 65].join("/"), "a".repeat(2048));
    for path in ["a/../b", "a/%2e%2E/b", "a/./b", "a/%0A", "a%00", "%ff", "a//", "a%2F..%2Fb", &deep, &long] {
        let line = format!("PUT /v1/acls/{path}");
        let reply = world.admin.send_verbatim(&line, body.as_bytes()).await;
        assert_eq!(mismatch(&line, &reply, "400 ValidationRejection"), None);
    }
    assert_eq!(world.grpc.revision().await, 1);
    world.admin.expect(&format!("PUT /v1/acls/{}", &deep[2..]), json!(body), "201").await;
}

#[tokio::test]
async fn a_body_is_limited_in_size() {
    let world = World::start().await;
    let mut body = grant(BOB, &[READ]).to_string().into_bytes();
    body.resize((16 << 20) + 1, b' ');
    let reply = world.admin.send_verbatim("PUT /v1/acls/lab", &body).await;
    assert_eq!(mismatch("PUT", &reply, "413 reason~16777216"), None);
    assert_eq!(world.grpc.revision().await, 1);
    assert_eq!(world.admin.send_verbatim("PUT /v1/acls/lab", &body[..16 << 20]).await.status, 201);
}

#[tokio::test]
async fn a_body_is_limited_in_nesting_and_must_be_one_json_text() {
    let world = World::with("  v0: true").await;
    let valid = grant(BOB, &[READ]).to_string();
    let nested = "[".repeat(50_000) + &"]".repeat(50_000);
    let content = "400 MalformedRequestContent";
    let rows = [
        ("PUT /v1/acls/lab", json!(format!(r#"{{"acl":{nested}}}"#)), content),
        ("PUT /v1/acls/lab", json!(format!(r#"{{"@context":{nested},{}"#, &valid[1..])), content),
        ("PUT /v1/acls/lab", json!(valid.repeat(2)), content),
        ("PUT /v1/permissions", json!(r#"{"a":"#.repeat(50_000)), content),
        ("PUT /v1/realms/lab", json!(nested), content),
        ("PUT /v0/acls/lab", json!(nested), "400 WrongOrInvalidJson"),
    ];
    world.table(&world.admin, rows).await;
    let latin1: Vec<_> =
        valid.replace("bob", "b?b").bytes().map(|b| if b == b'?' { 0xf6 } else { b }).collect();
    assert_eq!(mismatch("PUT", &world.admin.send_verbatim("PUT /v1/acls/lab", &latin1).await, content), None);
}
