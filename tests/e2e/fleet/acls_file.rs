//! A sidecar that serves a file.

use std::{fs, os::unix::fs::symlink, path::Path};

use super::rig::*;

const FIRST: &str = r#"
permissions: [docs/read]
acls:
  - { path: /acme, entries: [{ identity: "user:corp:alice", permissions: [projects/read, docs/read] }] }
  - path: /lab
    inheritance: override
    entries:
      - { identity: "group:corp:eng", permissions: [projects/read] }
      - { identity: "user:corp:bob", permissions: [] }
"#;

const SECOND: &str =
    r#"acls: [{ path: /lab, entries: [{ identity: "user:corp:bob", permissions: [projects/write] }] }]"#;

/// As the kubelet updates a ConfigMap: a new directory, and then a swap of the link `..data`.
fn publish(dir: &Path, version: &str, content: &str) {
    fs::create_dir(dir.join(version)).unwrap();
    fs::write(dir.join(version).join("acls.yaml"), content).unwrap();
    symlink(version, dir.join("..data_tmp")).unwrap();
    fs::rename(dir.join("..data_tmp"), dir.join("..data")).unwrap();
}

fn mounted(content: &str) -> Setup {
    let setup = setup("acls_file: acls.yaml");
    publish(setup.dir(), "..first", content);
    symlink("..data/acls.yaml", setup.dir().join("acls.yaml")).unwrap();
    setup
}

#[tokio::test]
async fn the_file_is_served_with_a_closed_root_and_no_data_directory() {
    let server = mounted(FIRST).start().await;
    let chief = server.chief();
    assert_eq!(server.forward_auth().await, 200);
    assert!(chief.allows(&[ALICE], "/acme/site", "docs/read").await);
    assert!(
        chief.allows(&[ALICE, ENG], "/lab", READ).await && !chief.allows(&[BOB, ENG], "/lab", READ).await
    );
    assert!(!server.data_dir().exists());

    let bare = mounted(FIRST).config("acls_file: acls.yaml").start().await;
    assert!(!bare.anonymous().may("/", "acls/write").await);
}

#[tokio::test]
async fn a_swapped_config_map_replaces_the_whole_state_at_once() {
    let server = mounted(FIRST).start().await;
    let chief = server.chief();
    let before = chief.list(subtree("/")).await.unwrap();
    publish(server.dir(), "..second", SECOND);
    let mut after = Vec::new();
    eventually("the state changes", async || {
        after = chief.list(subtree("/")).await.unwrap();
        after != before
    })
    .await;
    assert_eq!(paths(&after), ["/", "/lab"]);
    assert_eq!(
        (after[1].inheritance(), entries(&after[1])),
        (Inheritance::Additive, vec![entry(BOB, &[WRITE])])
    );
    assert!(!chief.catalogue().await.permissions.contains(&"docs/read".into()));
    assert_eq!(server.forward_auth().await, 403);

    publish(server.dir(), "..third", FIRST);
    eventually("Alice is back", async || server.admits_alice().await.unwrap()).await;
}

/// Each has something good before its fault, which must not be applied either.
fn bad_files() -> [(String, &'static str); 5] {
    let with = |more| {
        format!(
            "acls:\n  - {{ path: /a, entries: [{{ identity: anonymous, permissions: [{READ}] }}] }}\n  - {more}\n"
        )
    };
    [
        (with("{ path: /b, entries: [{ identity: anonymous, permissions: [no/such] }] }"), "no/such"),
        (with("{ path: /b, entries: [{ identity: anonymous, permissions: [] }] }"), "override domain"),
        (with("{ path: /a, entries: [] }"), "listed twice"),
        (with("{ path: /b, entrees: [] }"), "entrees"),
        (String::new(), "in the ACL file"),
    ]
}

#[tokio::test]
async fn a_bad_file_keeps_the_old_state_until_a_good_one_comes() {
    let server = mounted(FIRST).start().await;
    let revision = server.chief().revision().await;
    let before = Picture::of(&server, revision).await;
    for (n, (content, cause)) in bad_files().into_iter().enumerate() {
        let seen = server.log().len();
        publish(server.dir(), &format!("..bad{n}"), &content);
        eventually(&format!("the log says {cause:?}"), async || server.log()[seen..].contains(cause)).await;
        assert_eq!(Picture::of(&server, revision).await, before);
    }
    fs::remove_file(server.dir().join("..data")).unwrap();
    server.wait_for_log("cannot read").await;
    assert!(server.admits_alice().await.unwrap());
    publish(server.dir(), "..good", SECOND);
    eventually("Alice is denied", async || !server.admits_alice().await.unwrap()).await;
}

#[tokio::test]
async fn a_bad_file_is_refused_at_start_and_by_config_check() {
    for (content, cause) in bad_files() {
        let setup = mounted(&content);
        setup.run().await.fails(cause);
        run(pathward().args(["config", "check"]).arg(setup.dir().join("pathward.yaml"))).await.fails(cause);
    }
}

#[tokio::test]
async fn writes_are_refused_and_point_to_the_file() {
    let server = mounted(FIRST).start().await;
    let chief = server.chief();
    for refusal in [
        chief.try_write([delete("/acme")]).await.map(drop),
        chief.register(&["docs/write"]).await.map(drop),
        chief.create_key(&[BOB]).await.map(drop),
    ] {
        assert_contains(&refusal.refused(Code::FailedPrecondition, "READ_ONLY"), "acls_file");
    }
    let nexus = http().delete(server.url("http", "/v1/acls/acme?rev=1")).bearer_auth(token("chief"));
    assert_contains(&Reply::to(nexus).await.body, "acls_file");
    assert!(server.admits_alice().await.unwrap());
}
