//! The event streams.

use super::prelude::*;

const STREAMS: [(&str, &str); 4] = [
    ("/v1/acls/events", "acls/read"),
    ("/v1/permissions/events", "permissions/read"),
    ("/v1/realms/events", "realms/read"),
    ("/v1/events", "events/read"),
];

fn payload(kind: &str, rev: u64) -> Value {
    let (context, subject) = (contexts(&["iam", "resource"]), iri("realms/corp/users/root"));
    json!({ "@context": context, "@type": kind, "_rev": rev, "_subject": subject })
}

#[tokio::test]
async fn each_write_is_an_event_with_what_was_submitted_live_and_in_history() {
    let (world, provider) = (World::start().await, openid_provider().await);
    let mut live = world.admin.stream("/v1/events").await;
    live.take(1).await;
    let rows = [
        ("PUT /v1/acls/lab", grant("anonymous", &[READ]), "201"),
        ("PUT /v1/permissions", names(&["a", "b"]), "200"),
        ("PUT /v1/realms/lab", realm_of(&provider), "201"),
        ("PATCH /v1/acls/lab?rev=1", adding(grant("anonymous", &[READ, WRITE])), "200"),
        ("PATCH /v1/permissions?rev=1", adding(names(&["b", "c"])), "200"),
        ("PUT /v1/realms/lab?rev=1", realm_of(&provider), "200"),
        ("PATCH /v1/acls/lab?rev=2", removing(grant("anonymous", &["a", READ])), "200"),
        ("PATCH /v1/permissions?rev=2", removing(names(&["a", READ])), "200"),
        ("DELETE /v1/realms/lab?rev=2", NO_BODY, "200"),
        ("DELETE /v1/acls/lab?rev=3", NO_BODY, "200"),
        ("DELETE /v1/permissions?rev=3", NO_BODY, "200"),
    ];
    world.table(&world.admin, rows).await;

    let on_lab = |kind, rev| with(payload(kind, rev), "_path", "/lab");
    let of_acl = |kind, rev, permissions: &[&str]| {
        let identity = json!({ "@id": iri("anonymous"), "@type": "Anonymous" });
        with(on_lab(kind, rev), "acl", json!([{ "identity": identity, "permissions": permissions }]))
    };
    let of_names = |kind, rev, names: &[&str]| with(payload(kind, rev), "permissions", names);
    let of_realm = |kind, rev| with(with(payload(kind, rev), "@id", iri("realms/lab")), "_label", "lab");
    let fetched = world.admin.read("/v1/realms/lab?rev=1").await;
    let active = |kind, rev| {
        let endpoints =
            fetched.as_object().unwrap().keys().map(String::as_str).filter(|k| k.ends_with("Endpoint"));
        let keys = endpoints.chain(["name", "openIdConfig", "_issuer", "_grantTypes"]);
        let event = with(of_realm(kind, rev), "_keys", json!([provider.key.jwk()]));
        keys.fold(event, |event, key| with(event, key, fetched[key].clone()))
    };
    let wanted = [
        of_acl("AclReplaced", 1, &[READ]),
        of_names("PermissionsReplaced", 1, &["a", "b"]),
        active("RealmCreated", 1),
        of_acl("AclAppended", 2, &[READ, WRITE]),
        of_names("PermissionsAppended", 2, &["b", "c"]),
        active("RealmUpdated", 2),
        of_acl("AclSubtracted", 3, &["a", READ]),
        of_names("PermissionsSubtracted", 3, &["a", READ]),
        of_realm("RealmDeprecated", 3),
        on_lab("AclDeleted", 4),
        payload("PermissionsDeleted", 4),
    ];
    let events = live.take(wanted.len()).await;
    for (event, wanted) in events.iter().zip(wanted) {
        assert_eq!(timeless(event.data.clone()), wanted);
    }

    let parts =
        [("", ""), ("acls/", "Acl"), ("permissions/", "Perm"), ("realms/", "Realm"), ("projects/", "Realm")];
    for (collection, kind) in parts {
        let mut history = world.admin.stream(&format!("/v1/{collection}events")).await;
        if "Acl".starts_with(kind) {
            history.expect(&["AclReplaced / 1"]).await;
        }
        for event in events.iter().filter(|event| event.summary().starts_with(kind)) {
            assert_eq!(history.next().await.as_ref(), Some(event), "{collection}");
        }
    }
}

#[tokio::test]
async fn a_reconnect_loses_and_repeats_nothing_even_across_a_restart() {
    let world = World::start().await;
    world.grpc.write(["/a", "/b", "/c"].map(|path| append(path, BOB, &[READ]))).await;
    let mut stream = world.admin.stream("/v1/acls/events").await;
    let seen = stream.take(4).await;

    // An open stream neither holds up the shutdown nor is cut inside a frame.
    let world = world.restart().await;
    assert_eq!(stream.next().await, None);
    world.grpc.register(&["x"]).await.unwrap();
    world.grpc.grant("/d", BOB, &[READ]).await;
    let mut streams = Vec::new();
    for (position, last) in seen.iter().enumerate() {
        let mut resumed = world.admin.with("last-event-id", &last.id).stream("/v1/acls/events").await;
        assert_eq!(resumed.take(3 - position).await, seen[position + 1..]);
        streams.push(resumed);
    }
    world.grpc.grant("/e", BOB, &[READ]).await;
    for mut resumed in streams {
        resumed.expect(&["AclAppended /d 1", "AclAppended /e 1"]).await;
    }
    for (target, _) in STREAMS {
        let lost = world.admin.with("last-event-id", "yesterday");
        lost.expect(&format!("GET {target}"), NO_BODY, "400 ValidationRejection").await;
    }
}

#[tokio::test]
async fn history_turns_into_live_events_without_a_gap_while_writes_go_on() {
    let world = World::start().await;
    world.grpc.write((0..600).map(|n| append(&format!("/old/p{n}"), BOB, &[READ]))).await;
    let write = async {
        for n in 0..40 {
            world.grpc.grant(&format!("/new/p{n}"), BOB, &[READ]).await;
        }
    };
    let read = async { world.admin.stream("/v1/acls/events").await.take(641).await };
    let ((), events) = tokio::join!(write, read);
    let paths: std::collections::HashSet<_> = events.iter().map(|event| text(&event.data["_path"])).collect();
    assert_eq!((paths.len(), events[640].summary().as_str()), (641, "AclAppended /new/p39 1"));
}

#[tokio::test]
async fn an_idle_stream_sends_an_empty_frame() {
    let world = World::start().await;
    let mut stream = world.admin.stream("/v1/realms/events").await;
    assert_eq!(stream.frame().await.as_deref(), Some("data:"));
    let _lab = world.stored_realm("lab").await;
    stream.expect(&["RealmCreated lab 1"]).await;
}

#[tokio::test]
async fn writes_over_grpc_are_streamed_and_api_keys_are_not() {
    let world = World::start().await;
    let mut stream = world.admin.stream("/v1/events").await;
    stream.take(1).await;
    world.grpc.create_key(&[BOB]).await.unwrap();
    world.grpc.register(&["x"]).await.unwrap();
    for change in [
        replace("/lab", [entry(ALICE, &[READ]), entry(ENG, &[READ])]),
        append("/lab", BOB, &[READ, WRITE]),
        subtract("/lab", BOB, &[READ]),
        mutation("/lab", Operation::RemoveIdentities, [entry(ALICE, &[])]),
        delete("/lab"),
    ] {
        world.grpc.write([change]).await;
    }
    let wanted =
        ["PermissionsAppended 1", "AclReplaced /lab 1", "AclAppended /lab 2", "AclSubtracted /lab 3"];
    let events = stream.expect(&wanted).await;
    assert_eq!(events[0].data["permissions"], json!(["x"]));
    assert_eq!(events[3].data["acl"][0]["permissions"], json!([READ]));

    // A mirror must learn which permissions went with the identity.
    let removal = &stream.expect(&["AclSubtracted /lab 4", "AclDeleted /lab 5"]).await[0].data["acl"][0];
    assert_eq!((spelling(&removal["identity"]), &removal["permissions"]), (ALICE.into(), &json!([READ])));
}

#[tokio::test]
async fn writes_over_http_are_watched() {
    use proto::event::Change;
    let world = World::start().await;
    let mut watch = world.grpc.watch("/", None).await.unwrap();
    world.admin.expect("PUT /v1/acls/lab", grant(BOB, &[READ]), "201").await;
    world.admin.expect("PUT /v1/permissions", names(&["x"]), "200").await;
    let lab = world.stored_realm("lab").await;
    let mut changes = Vec::new();
    while changes.len() < 3 {
        for event in next(&mut watch).await.unwrap().events {
            assert_eq!(event.author, ROOT);
            changes.push(event.change.unwrap());
        }
    }
    let [Change::Acl(acl), Change::Permissions(catalogue), Change::Realm(realm)] = &changes[..] else {
        panic!("{changes:?}")
    };
    assert_eq!((acl.path.as_str(), &acl.put), ("/lab", &vec![entry(BOB, &[READ])]));
    assert_eq!((&catalogue.added, &realm.issuer), (&strings(&["x"]), &lab.issuer));
}

#[tokio::test]
async fn each_stream_needs_its_own_permission_on_the_root_and_ends_with_it() {
    let world = World::start().await;
    let alice = world.holder("alice", "/lab", &STREAMS.map(|(_, permission)| permission)).await;
    for (target, permission) in STREAMS {
        world.grpc.grant("/", ALICE, &[permission]).await;
        for (other, needed) in STREAMS.into_iter().filter(|(other, _)| *other != target) {
            alice
                .expect(&format!("GET {other}"), NO_BODY, &format!("403 AccessDenied permission={needed}"))
                .await;
        }
        assert_eq!(world.anonymous.try_stream(target).await.err(), Some(403));
        let mut stream = alice.stream(target).await;
        let secret = format!("/secret/{permission}");
        world.grpc.write([subtract("/", ALICE, &[permission]), append(&secret, BOB, &[READ])]).await;
        while let Some(event) = stream.next().await {
            assert_ne!(event.data["_path"], secret);
        }
    }
}

#[tokio::test]
async fn events_read_alone_shows_every_kind_of_event() {
    let world = World::start().await;
    let auditor = world.holder("auditor", "/", &["events/read"]).await;
    world.grpc.register(&["x"]).await.unwrap();
    let _lab = world.stored_realm("lab").await;
    let all = ["AclReplaced / 1", "AclAppended / 2", "PermissionsAppended 1", "RealmCreated lab 1"];
    auditor.stream("/v1/events").await.expect(&all).await;
}

#[tokio::test]
async fn a_stream_ends_when_its_token_expires_or_its_key_or_realm_goes() {
    let world = World::with_realm("    leeway: 0s", "").await;
    let lab = world.stored_realm("lab").await;
    world.grpc.write([BOB, "user:lab:bob"].map(|who| append("/", who, &["permissions/read"]))).await;
    let open =
        async |token: &str| world.anonymous.with_token(token).try_stream("/v1/permissions/events").await;

    let key = world.grpc.client_for(&[BOB]).await;
    let mut stream = open(key.token()).await.unwrap();
    world.grpc.revoke_key_of(&key).await;
    assert_eq!(stream.next().await, None);

    let mut stream = open(&lab.token("bob", &[])).await.unwrap();
    world.admin.expect("DELETE /v1/realms/lab?rev=1", NO_BODY, "200").await;
    assert_eq!(stream.next().await, None);

    // On a loaded machine the token may expire before the stream is open.
    eventually("a stream outlives its token", async || {
        let expiry = unix_now() + 2;
        let token = world.provider.key.sign(&with(world.provider.claims("bob", &[]), "exp", expiry));
        let Ok(mut stream) = open(&token).await else { return false };
        assert_eq!(stream.next().await, None);
        assert!(unix_now() + 1 >= expiry, "the stream ended early");
        true
    })
    .await;
}
