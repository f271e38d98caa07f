//! `pathward recover`.

use super::rig::*;
use crate::support::*;

async fn lock_out(admin: &Client) {
    let request = transaction([replace("/", [entry(ENG, &[READ])])]);
    admin.mutate(proto::MutateAclsRequest { allow_lockout: true, ..request }).await.unwrap();
    admin
        .try_write([append("/", ADMIN, &["acls/write"])])
        .await
        .refused(Code::PermissionDenied, "PERMISSION_DENIED");
}

#[tokio::test]
async fn recover_adds_the_rights_to_the_root_as_a_logged_event() {
    let (mut server, admin) = Server::closed().await;
    lock_out(&admin).await;
    let line = format!("recover {ADMIN} -o json");
    offline(&server.setup, &line).await.fails("is in use");
    server.stop().await;
    // The second changes nothing, and is logged all the same.
    for revision in [4, 5] {
        assert_eq!(
            offline(&server.setup, &line).await.json(),
            json!({ "revision": revision, "token": null })
        );
    }
    server.restart().await;
    let admin = server.client(admin.token());
    assert_eq!(
        entries(&admin.acl("/").await),
        [entry(ENG, &[READ]), entry(ADMIN, &["acls/read", "acls/write"])]
    );
    let (events, _) = history(&admin).await.unwrap();
    let authors: Vec<_> = events[2..].iter().map(|event| &event.author).collect();
    assert_eq!(authors, [ADMIN, "user:pathward:recover", "user:pathward:recover"]);
    assert_eq!(admin.grant("/", ADMIN, &["realms/write"]).await, 6);
}

#[tokio::test]
async fn a_new_key_lets_in_one_who_has_no_credential_left() {
    let (mut server, admin) = Server::closed().await;
    admin.revoke_key_of(&admin).await;
    server.kill();
    let printed = offline(&server.setup, "recover user:local:rescue --new-key").await.ok();
    server.restart().await;
    let rescue = server.client(printed.rsplit(' ').next().unwrap());
    assert_eq!(rescue.grant("/acme", ALICE, &[READ]).await, 6);
    assert_eq!(rescue.acl("/acme").await.created_by, "user:local:rescue");
    assert!(!server.anonymous().may("/", "acls/write").await);
}

#[tokio::test]
async fn recover_opens_the_root_to_no_crowd_and_makes_no_directory() {
    let (mut server, admin) = Server::closed().await;
    server.stop().await;
    for crowd in ["anonymous", "authenticated:corp"] {
        offline(&server.setup, &format!("recover {crowd}")).await.fails("name a user, group or role");
    }
    offline(&server.setup, "recover user:corp:alice --data-dir mistyped").await.fails("mistyped");
    assert!(!server.dir().join("mistyped").exists());
    server.write_file("acls.yaml", "acls: []");
    server.write_file("file.yaml", "acls_file: acls.yaml");
    offline(&server.setup, "recover user:corp:alice --config file.yaml").await.fails("change that file");
    server.restart().await;
    assert_eq!(server.client(admin.token()).revision().await, 2);
}

#[tokio::test]
async fn a_running_fleet_is_recovered_through_its_database() {
    let (mut postgres, (mut single, admin)) = (Postgres::start().await, Server::closed().await);
    lock_out(&admin).await;
    single.stop().await;
    single.write_file("fleet.yaml", fleet_config(&postgres));
    offline(&single.setup, "migrate --config fleet.yaml").await.ok();
    // A write to a copy alone would fork the log.
    offline(&single.setup, "recover user:local:rescue").await.fails("is a copy of a log in PostgreSQL");

    let pods = [new_pod(&postgres).await, new_pod(&postgres).await];
    let elsewhere = Server::setup().file("fleet.yaml", fleet_config(&postgres));
    let line = "recover user:local:rescue --new-key --config fleet.yaml -o json";
    let printed = offline(&elsewhere, line).await.json();
    assert_eq!(printed["revision"], 5);
    assert!(!elsewhere.dir().join("data").exists());
    for pod in &pods {
        eventually("the sidecar has the event", async || pod.anonymous().revision().await >= 5).await;
        let rescue = pod.client(printed["token"].as_str().unwrap());
        assert!(rescue.may("/", "acls/write").await);
        assert_eq!(rescue.acl("/").await.updated_by, "user:pathward:recover");
    }
    postgres.stop().await;
    offline(&elsewhere, line).await.fails("nothing was written");
}
