//! Getting data out of a fleet's sidecar: `backup`, `export` and `events`.

use super::rig::*;

#[tokio::test]
async fn a_backup_and_an_export_hold_the_writes_that_other_sidecars_answered() {
    let (postgres, first) = founded("").await;
    let (behind, chief) = (sidecar(&postgres.url(), NEVER_POLLS).start().await, token("chief"));
    let revision = first.chief().grant("/one", BOB, &[READ]).await;
    for line in ["backup taken", "export"] {
        behind.cli_as(&token("alice"), line).await.fails("PERMISSION_DENIED");
    }
    assert_eq!(behind.chief().revision().await, 2, "a refused caller made it poll");
    assert_eq!(behind.cli_as(&chief, "backup taken -o json").await.json()["revision"], revision);
    first.chief().grant("/two", BOB, &[READ]).await;
    assert_contains(&behind.cli_as(&chief, "export").await.ok(), "/two");

    // The right is judged again on the state that would be handed out.
    for line in ["backup again", "export"] {
        first.chief().grant("/", BOB, &["acls/read", "acls/write"]).await;
        behind.cli_as(&chief, "export").await.ok();
        first.chief().write([subtract("/", BOB, &["acls/read"])]).await;
        behind.cli_as(&token("bob"), line).await.fails("PERMISSION_DENIED");
    }
}

async fn watched(server: &Server, format: &str, last: &str) -> String {
    let line = format!("watch --after-revision 2 -o {format} --token {}", token("chief"));
    let watch = Process::spawn(&mut server.command(&line));
    eventually("all is printed", async || watch.stdout().contains(last) && watch.stdout().ends_with('\n'))
        .await;
    watch.stdout().trim_end().into()
}

#[tokio::test]
async fn events_prints_the_writes_that_a_rewind_lost_as_watch_did() {
    let (mut postgres, mut old) = founded("").await;
    postgres.back_up().await;
    let chief = old.chief();
    chief.register(&["docs/read"]).await.unwrap();
    chief.write([delete("/acme")]).await;
    let mut new = sidecar(&postgres.url(), "").start().await;
    chief.revoke_key_of(&chief.client_for(&[ALICE]).await).await;
    new.wait_for_revision(chief.write([domain("/last", [entry(BOB, &[])])]).await.revision).await;
    let (table, json) = (watched(&old, "table", BOB).await, watched(&old, "json", BOB).await);
    assert_eq!(json.lines().count(), 5);
    postgres.restore().await;
    old.cli("events --data-dir data").await.fails("in use by another pathward");
    for server in [&mut old, &mut new] {
        server.wait_for_readyz(503, "rewound").await;
        server.stop().await;
    }
    postgres.stop().await;

    assert_eq!(old.cli("events --data-dir data --after 2").await.ok(), table);
    assert_eq!(old.cli("events --data-dir data --after 2 -o json").await.ok(), json);
    assert_eq!(old.cli("events --data-dir data --after 99").await.ok(), "");
    old.cli("events --data-dir typo").await.fails("typo");
    for (after, warns) in [(2, true), (3, false)] {
        let partial = new.cli(&format!("events --data-dir data --after {after} -o json")).await;
        assert_eq!(partial.ok(), json.split_once('\n').unwrap().1);
        assert_eq!(partial.stderr.contains("started from revision 4"), warns);
    }
}
