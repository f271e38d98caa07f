//! A short history with every kind of event. The fixtures of format 1 hold it, so it cannot change.

use std::time::{Duration, UNIX_EPOCH};

use pathward::internal::proto::{event::Change, realm_service_client::RealmServiceClient};

use super::rig::{history, state};
use crate::support::*;

pub const REVISION: u64 = 18;

/// The tokens that the sample makes.
pub struct Tokens {
    pub admin: String,
    pub revoked: String,
}

/// 9000-01-01.
fn far_off() -> Option<prost_types::Timestamp> {
    Some((UNIX_EPOCH + Duration::from_secs(221_845_392_000)).into())
}

fn crowd(count: usize) -> Vec<proto::Entry> {
    (0..count).map(|index| entry(&format!("user:corp:u{index:02}"), &[READ])).collect()
}

/// A restart halfway moves what came before from the write-ahead log into tables.
pub async fn write(restart_halfway: bool) -> (Server, Tokens) {
    let (mut server, mut admin) = Server::closed().await;
    admin.register(&["docs/read", "docs/print"]).await.unwrap();
    server.cli_as(admin.token(), "permissions remove docs/print").await.ok();
    let for_now = proto::Entry { expires_at: far_off(), ..entry(BOB, &[WRITE]) };
    admin
        .write([
            replace("/acme", [entry(ENG, &["docs/read", READ]), entry(ALICE, &[WRITE])]),
            mutation("/acme/zürich", Operation::Append, [for_now]),
        ])
        .await;
    admin.write([domain("/lab", [entry(ENG, &[READ]), entry(BOB, &[])])]).await;
    admin.write([replace("/acme/crowd", crowd(20))]).await;
    let revoked = admin.client_for(&[BOB]).await;
    let provider = Provider::start().await;
    let put =
        format!("realms put corp {} --audience docs-api --name Corp", provider.url(Provider::DISCOVERY));
    server.cli_as(admin.token(), &put).await.ok();
    admin.grant("/acme/old", BOB, &[READ]).await;
    if restart_halfway {
        server.restart().await;
        admin = server.client(admin.token());
    }
    admin.grant("/acme/crowd", "user:corp:u20", &[READ]).await;
    admin.write([subtract("/acme", ENG, &[READ])]).await;
    admin.write([mutation("/acme", Operation::RemoveIdentities, [entry(ALICE, &[])])]).await;
    admin.write([delete("/acme/old")]).await;
    // So that no copy of the sample ever asks the provider's port for keys.
    server.cli_as(admin.token(), "realms deprecate corp").await.ok();
    let key =
        proto::CreateApiKeyRequest { name: "ci".into(), identities: strings(&[ENG]), expires_at: far_off() };
    admin.keys().create_api_key(key).await.unwrap();
    admin.revoke_key_of(&server.client(revoked.token())).await;
    (server, Tokens { admin: admin.token().into(), revoked: revoked.token().into() })
}

pub async fn assert_served(server: &Server, tokens: &Tokens) {
    let admin = server.client(&tokens.admin);
    assert!(!server.anonymous().may("/", "acls/write").await);
    server.client(&tokens.revoked).whoami().await.refused(Code::Unauthenticated, "INVALID_TOKEN");
    assert_state(&admin).await;
    assert_history(&admin).await;
}

async fn assert_state(admin: &Client) {
    let state = state(admin).await;
    assert_eq!(state.revision, REVISION);
    assert_eq!(paths(&state.acls), ["/", "/acme", "/acme/crowd", "/acme/zürich", "/lab"]);
    assert_eq!(state.acls.iter().map(|acl| acl.rev).collect::<Vec<_>>(), [1, 3, 2, 1, 1]);
    assert_eq!(entries(&state.acls[1]), [entry(ENG, &["docs/read"])]);
    assert_eq!(entries(&state.acls[2]), crowd(21));
    assert_eq!(entries(&state.acls[3]), [proto::Entry { expires_at: far_off(), ..entry(BOB, &[WRITE]) }]);
    assert_eq!((state.acls[4].inheritance(), &*state.acls[4].created_by), (Inheritance::Override, ADMIN));
    assert!(admin.allows(&[ALICE, ENG], "/lab/run", READ).await);
    assert!(!admin.allows(&[BOB, ENG], "/lab/run", READ).await);
    assert!(!admin.allows(&[BOB], "/acme/old", READ).await);

    let registered =
        state.catalogue.permissions.iter().filter(|name| !state.catalogue.minimum.contains(name));
    assert_eq!((registered.cloned().collect(), state.catalogue.rev), (strings(&["docs/read"]), 2));
    let mut keys: Vec<_> =
        state.keys.iter().map(|key| (&*key.name, &*key.identities[0], key.expires_at)).collect();
    keys.sort_by_key(|key| key.0);
    assert_eq!(keys, [("", ADMIN, None), ("ci", ENG, far_off())]);
    let realms: Vec<_> =
        state.realms.iter().map(|realm| (&*realm.label, realm.rev, realm.deprecated)).collect();
    assert_eq!(realms, [("corp", 2, true)]);

    let request = proto::LookupPathsRequest {
        subject: bare(&[BOB]),
        permission: WRITE.into(),
        under: "/".into(),
        ..Default::default()
    };
    let found = admin.acls().lookup_paths(request).await.unwrap().into_inner().boundaries;
    assert!(found.into_iter().filter(|found| found.allowed).map(|found| found.path).eq(["/acme/zürich"]));
}

async fn assert_history(admin: &Client) {
    let (events, _) = history(admin).await.unwrap();
    let line = |event: &proto::Event| {
        let change = match event.change.as_ref().unwrap() {
            Change::Acl(acl) => format!("{:?} {} {}", acl.operation(), acl.path, acl.rev),
            Change::Permissions(change) => {
                format!("+{} -{}", change.added.join(","), change.removed.join(","))
            }
            Change::ApiKeyCreated(key) => format!("key {}", key.identities.join(",")),
            Change::ApiKeyRevoked(_) => "key revoked".into(),
            Change::Realm(realm) => format!("realm {} {}", realm.label, realm.rev),
        };
        format!("{}/{} {change}", event.revision, event.transaction_end)
    };
    let expected = [
        "1/1 key user:local:admin",
        "2/2 Append / 1",
        "3/3 +docs/print,docs/read -",
        "4/4 + -docs/print",
        "5/6 Replace /acme 1",
        "6/6 Append /acme/zürich 1",
        "7/7 Replace /lab 1",
        "8/8 Replace /acme/crowd 1",
        "9/9 key user:corp:bob",
        "10/10 realm corp 1",
        "11/11 Append /acme/old 1",
        "12/12 Append /acme/crowd 2",
        "13/13 Subtract /acme 2",
        "14/14 RemoveIdentities /acme 3",
        "15/15 Delete /acme/old 2",
        "16/16 realm corp 2",
        "17/17 key group:corp:eng",
        "18/18 key revoked",
    ];
    assert_eq!(events.iter().map(line).collect::<Vec<_>>(), expected);
    assert_eq!([&events[0].author, &events[17].author], ["anonymous", ADMIN]);
    assert_eq!(entries(&admin.acl_at("/acme/crowd", 1).await.unwrap()), crowd(20));
    assert_eq!(entries(&admin.acl_at("/acme/crowd", 2).await.unwrap()), crowd(21));
    for (revision, allowed) in [(10, false), (11, true), (14, true), (15, false)] {
        let at = Some(proto::check_request::At::AtRevision(revision));
        let then = proto::CheckRequest { subject: bare(&[BOB]), at, ..question("/acme/old", READ) };
        assert_eq!(admin.check(then).await.unwrap().allowed, allowed, "at revision {revision}");
    }
    let first = proto::GetRealmRequest { label: "corp".into(), rev: 1 };
    let first = RealmServiceClient::new(admin.connection())
        .get_realm(first)
        .await
        .unwrap()
        .into_inner()
        .realm
        .unwrap();
    let settings = first.settings.unwrap();
    assert_eq!(
        (first.deprecated, &*settings.name, settings.audiences),
        (false, "Corp", strings(&["docs-api"]))
    );
}
