//! `pathward restore`.

use std::fs;

use super::{rig::*, sample};
use crate::support::*;

const HEADER: usize = 28;

#[tokio::test]
async fn a_restore_gives_the_same_state_history_keys_and_watch_positions() {
    let (server, tokens) = sample::write(true).await;
    let admin = server.client(&tokens.admin);
    let backup = back_up(&server, &admin).await;
    let mut copy = restored(&backup).await.start().await;
    sample::assert_served(&copy, &tokens).await;
    let again = copy.client(&tokens.admin);
    assert_eq!(state(&again).await, state(&admin).await);
    assert_eq!(history(&again).await.unwrap(), history(&admin).await.unwrap());
    assert_eq!(back_up(&copy, &again).await, backup);

    let mut resumed = again.watch("/", Some(sample::REVISION)).await.unwrap();
    let written = again.write([append("/acme/old", ALICE, &[READ])]).await;
    assert_eq!((written.revision, written.results[0].rev), (sample::REVISION + 1, 3));
    let mut events = Vec::new();
    while events.is_empty() {
        events = next(&mut resumed).await.unwrap().events;
    }
    assert_eq!(events[0].revision, written.revision);
    copy.restart().await;
    assert!(copy.client(&tokens.admin).allows(&[ALICE], "/acme/old", READ).await);
}

#[tokio::test]
async fn a_backup_that_is_cut_or_changed_anywhere_is_refused_and_leaves_no_directory() {
    let server = Server::start().await;
    server.anonymous().write(["/a", "/b"].map(|path| append(path, "user:a:b", &[READ]))).await;
    server.cli("backup taken").await.ok();
    let whole = fs::read(server.dir().join("taken")).unwrap();
    let length = u64::from_be_bytes(whole[HEADER..HEADER + 8].try_into().unwrap()) as usize;
    let (header, (first, second)) = (&whole[..HEADER], whole[HEADER..].split_at(8 + length));
    let ending_at = |revision: u64| [&header[..HEADER - 8], &revision.to_be_bytes()].concat();

    let cuts = (0..whole.len()).map(|length| whole[..length].to_vec());
    let flips = (0..whole.len()).map(|at| {
        let mut bytes = whole.clone();
        bytes[at] ^= 1 << (at % 8);
        bytes
    });
    let others = [
        [header, second, first].concat(),
        [header, first, first].concat(),
        [&ending_at(1), second].concat(),
        // Half a transaction, under a header that agrees.
        [&ending_at(1), first].concat(),
        [&ending_at(1), first, second].concat(),
        [&ending_at(0), first, second].concat(),
        [&whole[..], b"\n"].concat(),
        whole.repeat(2),
    ];
    let setup = Server::setup();
    for bytes in cuts.chain(flips).chain(others) {
        fs::write(setup.dir().join("backup"), bytes).unwrap();
        offline(&setup, "restore backup").await.fails("the backup is not usable");
        assert!(!setup.dir().join("data").exists());
    }
    offline(&setup, "restore backup --dry-run").await.fails("the backup is not usable");
    offline(&setup, "restore absent").await.fails("cannot read");
    let setup = setup.file("newer", [&whole[..19], &[2], &whole[20..]].concat()).file("backup", &whole);
    offline(&setup, "restore newer").await.fails("upgrade pathward");
    assert_eq!(offline(&setup, "restore backup --dry-run -o json").await.json()["revision"], 2);
    assert!(!setup.dir().join("data").exists());
}

#[tokio::test]
async fn a_restore_overwrites_no_data() {
    let (mut server, admin) = Server::closed().await;
    server.cli_as(admin.token(), "backup taken").await.ok();
    admin.grant("/acme", ALICE, &[READ]).await;
    offline(&server.setup, "restore taken").await.fails("is in use");
    server.stop().await;
    offline(&server.setup, "restore taken").await.fails("already holds data");
    let (format, aside) = (server.data_dir().join("FORMAT"), server.dir().join("FORMAT"));
    fs::rename(&format, &aside).unwrap();
    offline(&server.setup, "restore taken").await.fails("already holds data");
    fs::rename(aside, format).unwrap();
    server.restart().await;
    assert_eq!(server.client(admin.token()).revision().await, 3);
}

#[tokio::test]
async fn an_interrupted_restore_is_never_served_and_can_be_run_again() {
    let (server, admin) = Server::closed().await;
    for index in 0..6 {
        admin.write([bulky(&format!("/acme/{index}"), 300)]).await;
    }
    let setup = Server::setup().file("backup", back_up(&server, &admin).await);
    // A file that outgrows the limit ends the process, or with the signal ignored fails the write.
    for (trap, code) in [("ulimit -c 0", None), ("trap '' XFSZ", Some(2))] {
        // Before the database exists, and after some of the events.
        for blocks in [1, 7000] {
            let prelude = format!("{trap} && ulimit -f {blocks}");
            assert_eq!(spawn_after(&prelude, &setup, "restore backup").finish().await.code, code);
            setup.run().await.fails("was interrupted");
        }
    }
    offline(&setup, "recover user:corp:alice").await.fails("was interrupted");
    offline(&setup, "restore backup").await.ok();
    let copy = setup.start().await;
    assert!(state(&copy.client(admin.token())).await == state(&admin).await);
}

#[tokio::test]
async fn a_restored_directory_migrates_into_a_fleet() {
    let (postgres, (server, tokens)) = (Postgres::start().await, sample::write(false).await);
    let setup = restored(&back_up(&server, &server.client(&tokens.admin)).await).await;
    let setup = setup.file("fleet.yaml", fleet_config(&postgres));
    offline(&setup, "migrate --config fleet.yaml").await.ok();
    let mut pod = new_pod(&postgres).await;
    sample::assert_served(&pod, &tokens).await;

    // A copy's own tally of keys starts from the state that it copied, and must hold at its next start.
    let admin = pod.client(&tokens.admin);
    admin.revoke_key_of(&admin.client_for(&[ALICE]).await).await;
    let kept = admin.client_for(&[BOB]).await;
    pod.restart().await;
    let kept = pod.client(kept.token());
    eventually("the sidecar answers", async || kept.whoami().await.is_ok()).await;
}
