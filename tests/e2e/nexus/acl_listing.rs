//! Fetching and listing ACLs, and who sees which entries.

use super::prelude::*;

#[tokio::test]
async fn a_fetch_is_a_list_that_also_repeats_its_one_acl() {
    let world = World::start().await;
    world.admin.expect("PUT /v1/acls/lab/mice", grant(ALICE, &[WRITE, READ]), "201").await;
    let fetched = world.admin.read("/v1/acls/lab/mice?rev=1&self=false").await;
    assert_eq!(fetched["@context"], contexts(&["resource", "iam", "search"]));
    assert_eq!(fetched["_total"], 1);

    let alice = json!({ "@id": iri("realms/corp/users/alice"), "@type": "User", "realm": "corp", "subject": "alice" });
    let item = without(meta("AccessControlList", "acls/lab/mice", 1), "@context");
    let item = with(item, "acl", json!([{ "identity": alice, "permissions": [READ, WRITE] }]));
    let result = &fetched["_results"][0];
    assert_eq!(timeless(result.clone()), with(item, "_path", "/lab/mice"));
    assert_eq!(fetched["path"], "/lab/mice");
    for key in ["@id", "acl", "_rev", "_createdAt", "_createdBy", "_updatedAt", "_updatedBy"] {
        assert_eq!(fetched[key], result[key], "{key}");
    }

    let empty = json!({ "@context": contexts(&["resource", "iam", "search"]), "_total": 0, "_results": [] });
    for target in ["lab?self=false", "lab/mice", "lab/mice?rev=2&self=false", "nowhere/*"] {
        assert_eq!(world.admin.read(&format!("/v1/acls/{target}")).await, empty, "{target}");
    }
    for target in ["/v1/acls", "/v1/acls/"] {
        let root = &world.admin.read(target).await["_results"][0];
        assert_eq!((text(&root["@id"]), text(&root["_path"])), (iri("acls/"), "/".into()));
    }
}

#[tokio::test]
async fn a_listing_shows_own_entries_and_others_only_where_the_caller_may_read() {
    let world = World::start().await;
    let grants = [
        ("/zoo", BOB, READ),
        ("/zoo", ENG, WRITE),
        ("/zoo/deep/mice", BOB, READ),
        ("/zoo/mice", BOB, READ),
        ("/zoo/mice", "authenticated:corp", READ),
        ("/lab", ALICE, "acls/read"),
        ("/lab/rats", BOB, WRITE),
        ("/lab/mice", BOB, READ),
        ("/labs", BOB, READ),
        ("/gap/mice", "anonymous", READ),
        ("/", ENG, "acls/write"),
    ];
    world.grpc.write(grants.map(|(path, who, permission)| append(path, who, &[permission]))).await;
    let line = |index: usize| <[&str; 3]>::from(grants[index]).join(" ");
    let alice = world.user("alice", &["eng"]);

    // The numbers are positions in `grants`.
    let cases: [(&str, &[usize]); 16] = [
        ("zoo", &[1]),
        ("zoo?self=true", &[1]),
        ("lab/mice", &[]),
        ("lab/mice?self=false", &[7]),
        ("lab/mice?ancestors=true", &[10, 5]),
        ("lab/mice?ancestors=true&self=false", &[10, 5, 7]),
        ("zoo/mice?ancestors=true&self=false", &[10, 1, 4]),
        ("*", &[5, 1]),
        ("*?ancestors=true&self=true", &[10, 5, 1]),
        ("*?self=false", &[5, 1]),
        ("lab/*?ancestors=false&self=false", &[7, 6]),
        ("*/mice?self=false", &[9, 7, 4]),
        ("*/*?self=false", &[9, 7, 6, 4]),
        ("*/*/*?self=false", &[]),
        ("*/rats?ancestors=true&self=false", &[10, 5, 6, 1]),
        ("la*", &[]),
    ];
    for (target, wanted) in cases {
        let wanted: Vec<_> = wanted.iter().copied().map(line).collect();
        assert_eq!(alice.listing(&format!("/v1/acls/{target}")).await, wanted, "{target}");
    }
    assert_eq!(world.admin.listing("/v1/acls/*/*/*?self=false").await, [line(2)]);
    assert_eq!(world.anonymous.listing("/v1/acls/*/*?self=false&ancestors=true").await, [line(9)]);

    let denied = "403 AccessDenied permission=acls/read";
    let exact = ["GET /v1/acls/zoo?self=false", "GET /v1/acls/labs?self=false", "GET /v1/acls/x?self=false"];
    world.table(&alice, exact.map(|line| (line, NO_BODY, denied))).await;
    world.table(&world.anonymous, exact.map(|line| (line, NO_BODY, denied))).await;
}

#[tokio::test]
async fn a_past_rev_is_shown_by_todays_rights() {
    let world = World::start().await;
    world.admin.expect("PUT /v1/acls/lab", grant(ALICE, &["acls/read"]), "201").await;
    world.admin.expect("PUT /v1/acls/lab?rev=1", grant(BOB, &["acls/read"]), "200").await;
    let (alice, bob) = (world.user("alice", &[]), world.user("bob", &[]));
    alice.expect("GET /v1/acls/lab?rev=1&self=false", NO_BODY, "403 AccessDenied").await;
    assert_eq!(alice.listing("/v1/acls/lab?rev=1").await, ["/lab user:corp:alice acls/read"]);
    assert_eq!(bob.listing("/v1/acls/lab?rev=1&self=false").await, ["/lab user:corp:alice acls/read"]);
    assert!(bob.listing("/v1/acls/lab?rev=1").await.is_empty());
}

#[tokio::test]
async fn booleans_take_every_spelling_in_any_case() {
    let world = World::start().await;
    world.grpc.grant("/lab", BOB, &[READ]).await;
    for (words, total) in [(["true", "True", "YES", "on", "1"], 0), (["false", "False", "no", "OFF", "0"], 1)]
    {
        for word in words {
            assert_eq!(world.admin.read(&format!("/v1/acls/lab?self={word}")).await["_total"], total);
            assert_eq!(world.admin.read(&format!("/v1/acls/x?ancestors={word}")).await["_total"], 1 - total);
        }
    }
}

#[tokio::test]
async fn a_listing_has_no_pages() {
    let world = World::start().await;
    world.grpc.write((0..1100).map(|n| append(&format!("/lab/p{n:04}"), BOB, &[READ]))).await;
    let wanted: Vec<_> = (0..1100).map(|n| format!("/lab/p{n:04} {BOB} {READ}")).collect();
    assert_eq!(world.admin.listing("/v1/acls/lab/*?self=false").await, wanted);
}
