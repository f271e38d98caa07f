//! What telemetry tells of delegates, and what it leaves out of a caller's text.

use proto::document_service_client::DocumentServiceClient;

use super::{decision_log::lines, rig::*};
use crate::support::*;

fn party(names: &[String]) -> Option<proto::OnBehalfOf> {
    Some(proto::OnBehalfOf { names: names.into() })
}

async fn check_for(who: &Client, names: &[String]) -> Result<(), tonic::Status> {
    let request = proto::CheckDocumentsRequest {
        collection: "/acme".into(),
        action: proto::Action::Get.into(),
        documents: vec![proto::Access::default()],
        on_behalf_of: party(names),
        ..Default::default()
    };
    DocumentServiceClient::new(who.connection()).check_documents(request).await.map(drop)
}

#[tokio::test]
async fn only_a_delegate_gets_names_into_the_log_and_only_a_few() {
    let mut rig = Rig::start(Server::setup(), "decision_log: all").await;
    rig.admin.grant("/acme", ALICE, &["documents/delegate"]).await;
    let (anonymous, names) = (rig.server.anonymous(), Vec::from_iter((0..100).map(|n| format!("team{n}"))));
    check_for(&anonymous, &["x".repeat(1 << 20)]).await.refused(Code::InvalidArgument, "LIMIT_EXCEEDED");
    check_for(&anonymous, &names).await.unwrap();
    check_for(&rig.bob, &names).await.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    check_for(&rig.alice, &names).await.unwrap();
    rig.server.stop().await;
    let told = |line: &Value| json!([line["reason"], line["on_behalf_of"], line["on_behalf_of_count"]]);
    let expected = [
        json!(["bad_request", null, null]),
        json!(["unauthenticated", null, null]),
        json!(["forbidden", null, null]),
        json!(["granted", names[..4], 100]),
    ];
    assert_eq!(Vec::from_iter(lines(&rig.server).iter().map(told)), expected);
}

#[tokio::test]
async fn a_search_filter_is_logged_and_counted_as_a_decision() {
    let mut rig = Rig::start(Server::setup(), "decision_log: all").await;
    let revision = rig.admin.grant("/acme", ALICE, &["documents/delegate"]).await;
    let on_behalf_of = party(&strings(&["user:joe"]));
    let request =
        proto::SearchFilterRequest { collection: "/acme".into(), on_behalf_of, ..Default::default() };
    for (who, labels) in [
        (&rig.alice, r#"outcome="allowed",reason="granted""#),
        (&rig.bob, r#"outcome="denied",reason="forbidden""#),
        (&rig.server.anonymous(), r#"outcome="denied",reason="unauthenticated""#),
    ] {
        drop(DocumentServiceClient::new(who.connection()).search_filter(request.clone()).await);
        let series = format!(r#"pathward_decisions_total{{api="search_filter",{labels}}}"#);
        assert_eq!(metric(&rig.server, &series).await, 1.0);
    }
    rig.server.stop().await;
    let lines = lines(&rig.server);
    let granted = json!({ "api": "search_filter", "outcome": "allowed", "reason": "granted", "user": ALICE,
        "on_behalf_of": ["user:joe"], "on_behalf_of_count": 1, "acl_path": "/acme", "revision": revision });
    assert_eq!((lines.len(), &lines[0]), (3, &granted));
}

#[tokio::test]
async fn a_parameter_of_a_segment_is_decided_on_but_never_reported() {
    let mut rig = Rig::start(Server::setup(), "decision_log: all\nproxy: { allow_semicolons: true }").await;
    for uri in ["/projects/acme;jsessionid=hunter2", "/trial/acme%3Bjsessionid=hunter2"] {
        let shadowed = uri.starts_with("/trial");
        assert_eq!(rig.forward_auth(&rig.alice, uri, &[]).await == 200, shadowed);
        assert_eq!(rig.ext_authz(described(&rig.alice, uri, &[])).await, shadowed);
    }
    rig.server.wait_for_log("SHADOW MODE admitted").await;
    rig.server.stop().await;
    assert_eq!(Vec::from_iter(lines(&rig.server).iter().map(|line| line["acl_path"].clone())), ["/acme"; 4]);
    let logs = rig.server.process.stdout() + &rig.server.log();
    assert!(!logs.contains("hunter2"), "{logs}");
}
