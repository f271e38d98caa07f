use std::fs;

use super::{Site, example};
use crate::support::*;

#[tokio::test]
async fn each_format_applies_back_to_the_same_state_on_a_fresh_server() {
    let source = Site::start().await;
    source.apply("a.yaml", fs::read(example("acls.yaml")).unwrap()).await.ok();
    source.admin.write([domain("/mark", []), append("/=a, \"b\"", "user:corp:=1+1; #x", &[READ])]).await;
    source.cli("permissions add unused").await.ok();
    source.cli("permissions remove docs/write").await.ok();
    for format in ["yaml", "json", "csv"] {
        let (exported, target) =
            (source.cli(&format!("export --format {format}")).await, Site::start().await);
        if format == "csv" {
            let advice = "permissions add docs/read docs/write unused";
            assert_contains(&exported.stderr, advice);
            target.cli(advice).await.ok();
        }
        target.apply(&format!("a.{format} --prune /"), exported.ok()).await.ok();
        assert_eq!(target.state().await, source.state().await, "{format}");
        assert!(target.admin.catalogue().await.permissions.contains(&"unused".into()));
        assert_eq!(target.cli(&format!("export --format {format}")).await.ok(), exported.ok());
    }
}

#[tokio::test]
async fn csv_says_what_it_cannot_hold_and_writes_nothing() {
    let site = Site::start().await;
    site.admin
        .write([append("/a", "user:corp:x;=1+1", &[READ]), append("/b", "user:corp:x ", &[READ])])
        .await;
    for (path, cause) in [("/a", "formula"), ("/b", "space at its end")] {
        let refused = site.cli(&format!("export {path} --format csv")).await;
        refused.fails(cause);
        assert_eq!(refused.stdout, "");
    }
    let empty = site.cli("export /none --format csv").await.ok();
    assert_contains(&site.apply("a.csv", empty).await.ok(), "nothing to change");
}

#[tokio::test]
async fn an_open_root_is_left_out_and_a_mark_above_is_named() {
    let server = Server::start().await;
    let exported = server.cli("export -o json").await;
    assert_eq!(exported.json(), json!({ "permissions": [], "acls": [] }));
    assert_contains(&exported.stderr, "/ is left out");
    server.anonymous().write([domain("/a/b", []), domain("/a/b/c", [])]).await;
    assert_contains(&server.cli("export /a/b/c/d").await.stderr, "override domain /a/b,");
}

#[tokio::test]
async fn an_acl_that_the_caller_may_not_read_fails_the_export() {
    let site = Site::start().await;
    site.admin.write([domain("/a", [entry(ALICE, &["acls/read"])]), append("/a/secret", ALICE, &[])]).await;
    let alice = site.admin.client_for(&[ALICE]).await;
    site.server.cli_as(alice.token(), "export /a/other").await.ok();
    site.server.cli_as(alice.token(), "export /b").await.fails("lacks acls/read on \"/b\"");
    let refused = site.server.cli_as(alice.token(), "export /a").await;
    refused.fails("lacks acls/read on \"/a/*\"");
    assert_eq!(refused.stdout, "");
}

#[tokio::test]
async fn an_export_keeps_its_revision_and_ends_with_its_credential() {
    let site = Site::start().await;
    // Far more than the transport's windows, so the server is still reading when the writes come.
    let name = format!("user:corp:{}", "n".repeat(1000));
    let acl =
        |number| replace(&format!("/a/{number:02}"), (0..400).map(|n| entry(&format!("{name}{n}"), &[READ])));
    let revision = site.admin.write((0..30).map(acl)).await.revision;
    let request = proto::ExportAclsRequest {
        paths: strings(&["/a/07", "/", "/none"]),
        subtrees: strings(&["/a/03", "/a"]),
    };
    let mut kept = site.admin.acls().export_acls(request.clone()).await.unwrap().into_inner();
    assert_eq!(next(&mut kept).await.unwrap().revision, revision);

    let writer = site.server.client(site.admin.token());
    let doomed = site.server.client(&writer.create_key(&[ADMIN]).await.unwrap().token);
    let mut cut = doomed.acls().export_acls(request).await.unwrap().into_inner();
    writer.revoke_key_of(&site.server.client(doomed.token())).await;
    writer.write([delete("/a/29"), append("/a/30", BOB, &[READ])]).await;

    let mut found = Vec::new();
    while let Some(message) = kept.message().await.unwrap() {
        found.extend(message.acls.into_iter().map(|acl| acl.path));
    }
    assert_eq!(
        found,
        ["/".into()].into_iter().chain((0..30).map(|n| format!("/a/{n:02}"))).collect::<Vec<String>>()
    );
    let end = loop {
        if let refusal @ Err(_) = next(&mut cut).await {
            break refusal;
        }
    };
    end.refused(Code::Unauthenticated, "INVALID_TOKEN");
}
