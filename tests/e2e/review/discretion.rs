//! The answer to a write names nothing that its caller may not read.

use super::*;

const JOE: &str = "user:corp:joe";

/// Alice writes all of the domain `/hdf`, and reads only `/hdf/x/open`. Joe is denied on three paths.
async fn blind_writer() -> (Server, Client, Client) {
    let (server, admin) = Server::closed().await;
    let denials = ["/hdf/x", "/hdf/x/open", "/hdf/y/secret"].map(|path| append(path, JOE, &[]));
    let grants = [
        domain("/hdf", [entry(ALICE, &["acls/write"]), entry(JOE, &[READ])]),
        append("/hdf/x/open", ALICE, &["acls/read", "acls/write"]),
    ];
    admin.write(grants.into_iter().chain(denials)).await;
    let alice = admin.client_for(&[ALICE]).await;
    (server, admin, alice)
}

async fn rehearse(server: &Server, who: &Client, line: &str) -> Value {
    server.cli_as(who.token(), &format!("{line} --dry-run -o json")).await.json()
}

#[tokio::test]
async fn a_warning_names_only_what_the_caller_may_read_holds_or_supplied() {
    let (server, admin, alice) = blind_writer().await;
    let member = admin.client_for(&[ALICE, "group:corp:lab"]).await;
    admin
        .write([append("/hdf/z", "group:corp:lab", &[]), append("/hdf", "authenticated:corp", &[READ])])
        .await;
    for (who, line, dropped) in [
        (&admin, "delete /hdf/x", "the entry of user:corp:joe on /hdf/x"),
        (&alice, "delete /hdf/x", "an entry on /hdf/x"),
        (&alice, "remove /hdf/x user:corp:joe", "the entry of user:corp:joe on /hdf/x"),
        (&alice, "delete /hdf/y -r", "an entry on /hdf/y/*"),
        (&alice, "remove /hdf/y user:corp:joe -r", "the entry of user:corp:joe on /hdf/y/*"),
        (&member, "delete /hdf/z", "the entry of group:corp:lab on /hdf/z"),
    ] {
        let warnings = rehearse(&server, who, line).await["warnings"].clone();
        assert_eq!(warnings.as_array().unwrap().len(), 1, "{line}: {warnings}");
        assert_contains(warnings[0].as_str().unwrap(), &format!("dropping {dropped} widens access"));
    }
}

#[tokio::test]
async fn changed_paths_are_those_that_the_caller_named_or_may_read() {
    let (server, _admin, alice) = blind_writer().await;
    let done = rehearse(&server, &alice, "remove /hdf user:corp:joe -r").await;
    assert_eq!(
        (&done["changed_paths"], &done["changed_count"]),
        (&json!(["/hdf", "/hdf/x/open"]), &json!(4))
    );
}

#[tokio::test]
async fn a_mark_that_cannot_be_cleared_does_not_give_the_denial_away() {
    let (_server, admin, alice) = blind_writer().await;
    let unmark = proto::Mutation {
        inheritance: Inheritance::Additive.into(),
        ..mutation("/hdf", Operation::Append, [])
    };
    for (who, more, named) in [
        (&admin, None, r#"the entry of "user:corp:joe" on "/hdf/x" has"#),
        (&alice, None, r#"an entry on "/hdf/*" has"#),
        (&alice, Some(append("/hdf/x", BOB, &[READ])), r#"an entry on "/hdf/x" has"#),
    ] {
        let refusal = who.try_write(more.into_iter().chain([unmark.clone()])).await;
        assert_contains(&refusal.refused(Code::FailedPrecondition, "DENIAL_OUTSIDE_DOMAIN"), named);
    }
}
