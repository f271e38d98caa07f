//! The data directory, across restarts and kills.

use std::{
    fs,
    sync::{Arc, Mutex},
};

use crate::support::*;

#[tokio::test]
async fn a_second_process_on_the_directory_is_told_so() {
    let server = Server::start().await;
    server.setup.run().await.fails("is in use by another pathward process");
    assert_eq!(server.anonymous().grant("/acme", ALICE, &[READ]).await, 1);
}

#[tokio::test]
async fn a_newer_format_is_refused_and_left_as_it_is() {
    let (mut server, admin) = Server::closed().await;
    server.stop().await;
    let file = server.data_dir().join("FORMAT");
    let format = fs::read_to_string(&file).unwrap();
    fs::write(&file, "999\n").unwrap();
    server.setup.run().await.fails("has format 999");
    assert_eq!(fs::read_to_string(&file).unwrap(), "999\n");
    fs::write(&file, format).unwrap();
    server.restart().await;
    assert!(server.client(admin.token()).may("/", "acls/write").await);
}

#[tokio::test]
async fn a_lost_database_is_not_taken_for_a_first_start() {
    let (mut server, _) = Server::closed().await;
    server.stop().await;
    fs::remove_dir_all(server.data_dir().join("db")).unwrap();
    server.setup.run().await.fails("is missing");
}

#[tokio::test]
async fn more_than_32_top_level_paths_keep_their_acls_and_history_across_restarts() {
    let (mut server, mut admin) = Server::closed().await;
    let path = |index| format!("/org{index}/docs");
    for (count, identity) in [(36, ALICE), (40, BOB)] {
        admin.write((0..count).map(|index| replace(&path(index), [entry(identity, &[READ])]))).await;
        let before = admin.list(subtree("/")).await.unwrap();
        assert_eq!(before.len(), count + 1);
        server.restart().await;
        admin = server.client(admin.token());
        assert_eq!(admin.list(subtree("/")).await.unwrap(), before);
    }
    for index in 0..36 {
        assert_eq!(admin.acl_at(&path(index), 1).await.unwrap().entries, [entry(ALICE, &[READ])]);
        assert!(admin.allows(&[BOB], &path(index), READ).await);
    }
}

#[tokio::test]
async fn a_kill_loses_no_answered_write_and_leaves_no_half_transaction() {
    let (mut server, admin) = Server::closed().await;
    let answered = Arc::new(Mutex::new(Vec::new()));
    for round in 1..=3 {
        let writers = [0, 1, 2, 3].map(|writer| {
            let (admin, answered) = (server.client(admin.token()), answered.clone());
            tokio::spawn(async move {
                for index in 0..5000 {
                    let name = format!("{round}-{writer}-{index}");
                    let pair = ["a", "b"].map(|top| append(&format!("/{top}/{name}"), ALICE, &[READ]));
                    let Ok(_) = admin.try_write(pair).await else { break };
                    answered.lock().unwrap().push(name);
                }
            })
        });
        let wanted = answered.lock().unwrap().len() + 30;
        eventually("writes are under way", async || answered.lock().unwrap().len() >= wanted).await;
        server.kill();
        for writer in writers {
            writer.abort();
            assert!(writer.await.err().is_none_or(|error| error.is_cancelled()));
        }
        server.restart().await;

        let admin = server.client(admin.token());
        let names = async |pattern| -> Vec<String> {
            admin.list(matching(pattern)).await.unwrap().iter().map(|acl| acl.path[3..].into()).collect()
        };
        let kept = names("/a/*").await;
        assert_eq!(kept, names("/b/*").await);
        assert_eq!(admin.revision().await, 2 + 2 * kept.len() as u64);
        assert!(answered.lock().unwrap().iter().all(|name| kept.contains(name)));
    }
}
