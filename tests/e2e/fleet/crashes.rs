//! PostgreSQL, PgBouncer and the sidecars are killed under writes.

use std::{
    cell::{Cell, RefCell},
    collections::HashSet,
    time::Duration,
};

use futures_util::future::join_all;
use tonic_types::StatusExt;

use super::rig::*;

const WRITERS: usize = 6;
const MOST_WRITES_EACH: usize = 20_000;

/// Each write makes `NAME/a` and `NAME/b`.
#[derive(Default)]
struct Ledger {
    /// With their revisions.
    answered: RefCell<Vec<(String, u64)>>,
    /// Those that were told that nothing was written.
    refused: RefCell<Vec<String>>,
    closed: Cell<bool>,
}

impl Ledger {
    async fn keep_writing(&self, writer: usize, client: &RefCell<Client>) {
        for n in (0..MOST_WRITES_EACH).take_while(|_| !self.closed.get()) {
            let (name, client) = (format!("/w/{writer}-{n}"), client.borrow().clone());
            let pair = ["a", "b"].map(|half| append(&format!("{name}/{half}"), ALICE, &[READ]));
            match client.try_write(pair).await {
                Ok(answer) => self.answered.borrow_mut().push((name, answer.revision)),
                Err(status) => match status.get_details_error_info().map(|info| info.reason).as_deref() {
                    Some("LOG_UNAVAILABLE" | "OVERLOADED") => self.refused.borrow_mut().push(name),
                    // Without a reason, it is the sidecar that has gone.
                    Some("WRITE_OUTCOME_UNKNOWN") | None => {}
                    Some(_) => panic!("{status:?}"),
                },
            }
            tokio::time::sleep(Duration::from_millis(n as u64 % 8)).await;
        }
    }

    async fn wait_for_progress(&self) {
        let goal = self.answered.borrow().len() + 20;
        eventually("writes are answered", async || self.answered.borrow().len() >= goal).await;
    }
}

#[tokio::test]
async fn all_end_in_the_same_state_and_no_answered_write_is_lost() {
    let mut postgres = Postgres::start().await;
    let mut bouncer = PgBouncer::start(&postgres).await;
    let urls = [bouncer.url(), bouncer.url(), postgres.url()];
    let mut sidecars = join_all(urls.iter().map(|url| sidecar(url, "max_staleness: 1h").start())).await;
    let clients: Vec<_> = sidecars.iter().map(|server| RefCell::new(server.chief())).collect();
    let ledger = Ledger::default();
    let faults = async {
        for (server, client) in sidecars.iter_mut().zip(&clients) {
            ledger.wait_for_progress().await;
            postgres.kill().await;
            postgres.start_again().await;
            ledger.wait_for_progress().await;
            bouncer.kill();
            bouncer.start_again().await;
            ledger.wait_for_progress().await;
            server.kill();
            server.restart().await;
            client.replace(server.chief());
        }
        ledger.wait_for_progress().await;
        ledger.closed.set(true);
    };
    tokio::join!(faults, join_all((0..WRITERS).map(|n| ledger.keep_writing(n, &clients[n % clients.len()]))));

    // It queues behind any commit that is still under way.
    let revision = sidecars[2].chief().grant("/end", BOB, &[READ]).await;
    let picture = Picture::of(&sidecar(&postgres.url(), "").start().await, revision).await;
    for server in &sidecars {
        assert!(Picture::of(server, revision).await == picture, "a sidecar differs from a new one");
    }
    let present: HashSet<_> = paths(&picture.acls).into_iter().collect();
    let has = |name: &str, half| present.contains(format!("{name}/{half}").as_str());
    for (name, revision) in ledger.answered.take() {
        assert!(has(&name, "a"), "{name} was answered, and is lost");
        let Some(proto::event::Change::Acl(change)) = &picture.events[revision as usize - 1].change else {
            panic!("revision {revision} is not an ACL's")
        };
        assert_eq!(change.path, format!("{name}/b"));
    }
    for name in present.iter().filter(|path| path.starts_with("/w/")).map(|path| &path[..path.len() - 2]) {
        assert!(has(name, "a") && has(name, "b"), "half of {name} was written");
    }
    let refused = ledger.refused.take();
    assert!(!refused.is_empty(), "no write met a fault");
    assert_eq!(refused.iter().find(|name| has(name, "a")), None);
}
