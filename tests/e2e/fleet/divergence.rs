//! The database holds another log than the one that a sidecar followed.

use super::rig::*;

/// Not even this lets a sidecar answer from a log that is gone.
const LENIENT: &str = "serve_stale: true";

async fn wait_until_diverged(server: &Server) {
    server.wait_for_readyz(503, "rewound").await;
    server.admits_alice().await.refused(Code::Unavailable, "LOG_DIVERGED");
    assert_eq!(server.forward_auth().await, 403);
}

/// The backup has Alice's grant, and the sidecar its revocation too.
async fn revoked_after_a_backup() -> (Postgres, Server) {
    let (mut postgres, server) = founded(LENIENT).await;
    postgres.back_up().await;
    server.chief().write([delete("/acme")]).await;
    (postgres, server)
}

#[tokio::test]
async fn a_rewound_log_is_noticed_and_never_merged_however_far_it_grows() {
    let (mut postgres, server) = revoked_after_a_backup().await;
    postgres.restore().await;
    wait_until_diverged(&server).await;
    server.wait_for_log("it ends at revision 2, and we have 3").await;

    let new = sidecar(&postgres.url(), "").start().await;
    for (path, cause) in [("/a", "its revision 3 is not ours"), ("/b", "its event 4 does not continue ours")]
    {
        new.chief().grant(path, BOB, &[READ]).await;
        let write = server.chief().try_write([append("/c", BOB, &[READ])]).await;
        assert_contains(&write.refused(Code::Unavailable, "LOG_DIVERGED"), cause);
        wait_until_diverged(&server).await;
    }
    assert_eq!(postgres.number("SELECT revision FROM pathward_head").await, 4);
}

#[tokio::test]
async fn divergence_outlasts_a_restart_and_ends_when_the_true_log_is_back() {
    let (mut postgres, mut server) = revoked_after_a_backup().await;
    postgres.restore().await;
    server.wait_for_log("it ends at revision 2").await;
    postgres.stop().await;
    server.respawn();
    server.wait_for_log("cannot follow the shared log").await;
    wait_until_diverged(&server).await;

    postgres.start_again().await;
    postgres.restore().await;
    server.wait_for_readyz(200, "ready").await;
    assert!(!server.admits_alice().await.unwrap());
}

#[tokio::test]
async fn an_emptied_data_directory_accepts_the_rewound_log() {
    let (mut postgres, mut server) = revoked_after_a_backup().await;
    postgres.restore().await;
    wait_until_diverged(&server).await;
    server.stop().await;
    std::fs::remove_dir_all(server.data_dir()).unwrap();
    server.restart().await;
    assert_eq!(server.chief().revision().await, 2);
}

#[tokio::test]
async fn a_sidecar_with_the_whole_history_can_refill_an_empty_database() {
    let (mut postgres, mut server) = revoked_after_a_backup().await;
    let before = Picture::of(&server, 3).await;
    postgres.restore().await;
    wait_until_diverged(&server).await;
    server.stop().await;
    postgres.execute("DROP TABLE pathward_head, pathward_events, pathward_records").await;
    server.cli("migrate --data-dir data --config pathward.yaml").await.ok();
    server.restart().await;
    assert_eq!(Picture::of(&server, 3).await, before);
    assert_eq!(Picture::of(&sidecar(&postgres.url(), "").start().await, 3).await, before);
}

#[tokio::test]
async fn an_empty_or_foreign_database_is_neither_written_nor_followed() {
    let (postgres, mut server) = founded(LENIENT).await;
    postgres.execute("CREATE DATABASE other").await;
    let url = format!("postgres://postgres@127.0.0.1:{}/other", postgres.port());
    server.stop().await;
    server.write_file("pathward.yaml", config(&shared(&url, LENIENT)));
    server.respawn();
    server.wait_for_log("it has no tables of pathward").await;
    wait_until_diverged(&server).await;

    let foreign = sidecar(&url, "").start().await;
    foreign.chief().write(["/a", "/b", "/c"].map(|path| append(path, BOB, &[READ]))).await;
    server.wait_for_log("its event 3 does not continue ours").await;
    wait_until_diverged(&server).await;
    assert!(!server.was_ever_ready());
}

#[tokio::test]
async fn a_single_sidecars_data_is_not_merged_into_a_fleet_and_stays_its_own() {
    let (postgres, _fleet) = founded("").await;
    let mut single = setup("").start().await;
    single.chief().grant("/mine", BOB, &[READ]).await;
    let before = Picture::of(&single, 2).await;
    single.write_file("pathward.yaml", config(&shared(&postgres.url(), "")));
    single.respawn();
    wait_until_diverged(&single).await;
    single.write_file("pathward.yaml", config(""));
    single.restart().await;
    assert_eq!(Picture::of(&single, 2).await, before);
}
