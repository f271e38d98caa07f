//! A damaged directory is refused with a message, or else served exactly right.

use std::{fs, path::Path};

use super::{rig::*, sample};
use crate::support::*;

#[derive(Debug, Clone, Copy)]
enum Harm {
    Delete,
    CutTo(usize),
    Flip(usize),
}

impl Harm {
    fn all(file: &Path, random: &mut fastrand::Rng) -> Vec<Self> {
        let length = fs::metadata(file).unwrap().len() as usize;
        let mut harms = vec![Self::Delete];
        if length > 0 {
            harms.extend([Self::CutTo(0), Self::CutTo(length - 1)]);
            // RocksDB takes these two kinds to end wherever they stop making sense.
            let is_journal =
                file.to_string_lossy().contains("MANIFEST") || file.extension() == Some("log".as_ref());
            for _ in 0..if is_journal { 6 } else { 1 } {
                harms.extend([Self::CutTo(random.usize(..length)), Self::Flip(random.usize(..length))]);
            }
        }
        harms
    }

    fn apply(self, file: &Path) {
        let mut bytes = fs::read(file).unwrap();
        match self {
            Self::Delete => return fs::remove_file(file).unwrap(),
            Self::CutTo(length) => bytes.truncate(length),
            Self::Flip(at) => bytes[at] ^= 0xff,
        }
        fs::write(file, bytes).unwrap();
    }
}

async fn harm_each_file(tables: bool, logged: bool, killed: bool) {
    let (mut server, tokens) = sample::write(tables).await;
    if !logged {
        server.restart().await;
    }
    let admin = server.client(&tokens.admin);
    let (right_state, right_history) = (state(&admin).await, history(&admin).await.unwrap());
    if killed {
        server.kill();
    } else {
        server.stop().await;
    }
    let (data, mut random) = (server.data_dir(), fastrand::Rng::with_seed(3));
    assert_eq!(!with_extension(&data, "sst").is_empty(), tables);
    let (mut served, mut refused) = (0, 0);
    for file in files(&data) {
        for harm in Harm::all(&data.join(&file), &mut random) {
            println!("{harm:?} of {file:?}");
            let setup = copy_of(&data);
            harm.apply(&setup.dir().join("data").join(&file));
            let mut copy = setup.spawn();
            let is_ready = |copy: &Server| copy.log_lines().iter().any(|line| line["message"] == "ready");
            eventually("the start has ended", async || copy.process.has_ended() || is_ready(&copy)).await;
            if is_ready(&copy) {
                let admin = copy.client(&tokens.admin);
                assert_eq!(state(&admin).await, right_state);
                // A start reads no history, so damage there shows when it is asked for.
                match history(&admin).await {
                    Ok(history) => assert_eq!(history, right_history),
                    Err(status) => assert_contains(status.message(), "is damaged"),
                }
                served += 1;
            } else {
                copy.process.finish().await.fails("is damaged");
                // The first try may have tidied up, and a supervisor will try again.
                copy.setup.run().await.fails("is damaged");
                refused += 1;
            }
        }
    }
    assert!(served > 0 && refused > 0, "{served} served and {refused} refused");
}

#[tokio::test]
async fn no_harm_to_a_stopped_directory_without_tables_changes_an_answer() {
    harm_each_file(false, true, false).await;
}

#[tokio::test]
async fn no_harm_to_a_killed_directory_without_tables_changes_an_answer() {
    harm_each_file(false, true, true).await;
}

#[tokio::test]
async fn no_harm_to_a_stopped_directory_with_only_tables_changes_an_answer() {
    harm_each_file(true, false, false).await;
}

#[tokio::test]
async fn no_harm_to_a_killed_directory_with_tables_and_a_log_changes_an_answer() {
    harm_each_file(true, true, true).await;
}

#[tokio::test]
async fn any_one_part_of_a_directory_shows_that_it_is_no_first_start() {
    let (mut server, _) = Server::closed().await;
    server.stop().await;
    for kept in ["FORMAT", "REVISION", "db"] {
        let setup = copy_of(&server.data_dir());
        for lost in ["FORMAT", "REVISION", "db"].into_iter().filter(|part| *part != kept) {
            let path = setup.dir().join("data").join(lost);
            fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path)).unwrap();
        }
        setup.run().await.fails("is damaged");
        setup.run().await.fails("is damaged");
    }
}

#[tokio::test]
async fn a_hole_before_the_newest_write_ahead_log_is_refused() {
    let (mut server, admin) = Server::closed().await;
    let revoked = admin.client_for(&[ALICE]).await;
    server.restart().await;
    let (admin, data) = (server.client(admin.token()), server.data_dir());
    admin.revoke_key_of(&server.client(revoked.token())).await;
    // A full memtable starts a new log, and the old one stays for the other families.
    for count in (2000..2020).take_while(|_| with_extension(&data, "log").len() < 2) {
        admin.write([bulky("/acme", count)]).await;
        admin.write([delete("/acme")]).await;
    }
    // These hide the hole from a mere count of revs and events.
    admin.grant("/acme", BOB, &[READ]).await;
    admin.client_for(&[BOB]).await;
    server.kill();
    let logs = with_extension(&data, "log");
    assert!(logs.len() > 1);
    for harm in [Harm::Delete, Harm::CutTo(0)] {
        let setup = copy_of(&data);
        harm.apply(&setup.dir().join("data").join(&logs[0]));
        setup.run().await.fails("is damaged");
    }
    server.restart().await;
    assert!(server.client(admin.token()).allows(&[BOB], "/acme", READ).await);
    server.client(revoked.token()).whoami().await.refused(Code::Unauthenticated, "INVALID_TOKEN");
}

#[tokio::test]
async fn a_state_that_is_not_the_logs_is_neither_served_nor_recovered_nor_migrated() {
    let (postgres, (mut server, tokens)) = (Postgres::start().await, sample::write(false).await);
    server.stop().await;
    let key = format!("k{}", tokens.admin.split('_').nth(1).unwrap());
    for (family, record) in
        [("root", "a/"), ("paths-01", "a/lab"), ("meta", "rcorp"), ("meta", "c"), ("meta", &key)]
    {
        let setup = copy_of(&server.data_dir()).file("fleet.yaml", fleet_config(&postgres));
        let (path, options) = (setup.dir().join("data/db"), rocksdb::Options::default());
        let db =
            rocksdb::DB::open_cf(&options, &path, rocksdb::DB::list_cf(&options, &path).unwrap()).unwrap();
        assert!(db.get_cf(&db.cf_handle(family).unwrap(), record).unwrap().is_some());
        db.delete_cf(&db.cf_handle(family).unwrap(), record).unwrap();
        drop(db);
        setup.run().await.fails("is damaged");
        offline(&setup, "recover user:corp:alice").await.fails("is damaged");
        offline(&setup, "migrate --config fleet.yaml").await.fails("is damaged");
    }
}
