//! SIGKILL at random moments. `CRASH_ROUNDS` sets how often, and `--nocapture` shows the summaries.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeSet,
    time::{Duration, Instant},
};

use futures_util::future::{join, join_all};

use super::rig::spawn_after;
use crate::support::*;

const WRITERS: usize = 4;
/// Families are created only while a directory is young.
const ROUNDS_PER_DIRECTORY: usize = 6;
const OWN_FAMILIES: usize = 32;

fn rounds() -> usize {
    std::env::var("CRASH_ROUNDS").map_or(8, |text| text.parse().expect("CRASH_ROUNDS is not a number"))
}

/// Each transaction writes its name under two top-level paths, and replaces its writer's last one under a third.
fn mutations(top: &str, writer: usize, name: &str) -> [proto::Mutation; 3] {
    [
        append(&format!("/all/{name}"), ALICE, &[READ]),
        append(&format!("/{top}/twin/{name}"), ALICE, &[READ]),
        replace(&format!("/last/{writer}"), [entry(&format!("user:corp:{name}"), &[READ])]),
    ]
}

/// Gives the names of the transactions that were answered.
async fn write_until_killed(
    server: &mut Server,
    admin: &Client,
    round: usize,
    pause: Duration,
) -> Vec<String> {
    let (answered, killed) = (&RefCell::new(Vec::new()), &Cell::new(false));
    let writers = (0..WRITERS).map(|writer| async move {
        for index in (0..100_000).take_while(|_| !killed.get()) {
            let name = format!("{writer}-{round:07}-{index:05}");
            let top = if round.is_multiple_of(2) { &name } else { "old" };
            match admin.try_write(mutations(top, writer, &name)).await {
                Ok(_) => answered.borrow_mut().push(name),
                Err(status) => assert!(killed.get(), "{status}"),
            }
        }
    });
    let killer = async {
        eventually("a write is answered", async || !answered.borrow().is_empty()).await;
        tokio::time::sleep(pause).await;
        killed.set(true);
        server.kill();
    };
    join(join_all(writers), killer).await;
    answered.take()
}

/// Gives the names of the transactions that are there, and the number of top-level paths.
async fn whole_transactions(admin: &Client) -> (BTreeSet<String>, usize) {
    let acls = admin.list(subtree("/")).await.unwrap();
    let names = |part: &str| -> BTreeSet<String> {
        acls.iter().filter_map(|acl| Some(acl.path.split_once(part)?.1.into())).collect()
    };
    let kept = names("/all/");
    assert_eq!(kept, names("/twin/"));
    assert_eq!(admin.revision().await, 2 + 3 * kept.len() as u64);
    for writer in 0..WRITERS {
        let last = kept.iter().rfind(|name| name.starts_with(&format!("{writer}-")));
        let held = acls.iter().find(|acl| acl.path == format!("/last/{writer}")).map(entries);
        assert_eq!(held, last.map(|name| vec![entry(&format!("user:corp:{name}"), &[READ])]));
    }
    let tops: BTreeSet<_> = acls[1..].iter().map(|acl| acl.path.split('/').nth(1)).collect();
    (kept, tops.len())
}

#[tokio::test]
async fn a_kill_under_writes_loses_none_that_was_answered_and_leaves_none_half_done() {
    let (rounds, mut random) = (rounds(), fastrand::Rng::with_seed(1));
    let (mut answers, mut unanswered, mut while_creating, mut while_recovering) = (0, 0, 0, 0);
    for first in (0..rounds).step_by(ROUNDS_PER_DIRECTORY) {
        let (mut server, mut admin) = Server::closed().await;
        let (mut known, mut start_time) = (BTreeSet::new(), Duration::ZERO);
        for round in first..rounds.min(first + ROUNDS_PER_DIRECTORY) {
            let pause = Duration::from_millis(random.u64(..100));
            let answered = write_until_killed(&mut server, &admin, round, pause).await;
            answers += answered.len();
            known.extend(answered);
            if round % 3 == 1 {
                server.process = spawn_after("true", &server.setup, "serve");
                tokio::time::sleep(start_time.mul_f64(random.f64())).await;
                server.kill();
                while_recovering += usize::from(!server.log().contains("\"ready\""));
            }
            let begun = Instant::now();
            server.restart().await;
            (start_time, admin) = (begun.elapsed(), server.client(admin.token()));

            let (kept, tops) = whole_transactions(&admin).await;
            assert_eq!(known.difference(&kept).next(), None, "lost in round {round}");
            assert!(!server.anonymous().may("/", "acls/write").await);
            unanswered += kept.len() - known.len();
            while_creating += usize::from(round.is_multiple_of(2) && tops < OWN_FAMILIES);
            known = kept;
        }
    }
    println!(
        "{rounds} kills under writes ({while_creating} of them writes that create families) and {while_recovering} \
         in the restart after: all {answers} answered transactions kept, and {unanswered} unanswered ones whole"
    );
}

#[tokio::test]
async fn a_kill_in_the_first_start_leaves_a_directory_that_starts_and_is_closed() {
    let (rounds, mut random) = (rounds(), fastrand::Rng::with_seed(2));
    let begin = async || {
        let server = Server::setup().config(&format!("admins: [\"{ALICE}\"]")).spawn();
        let begun = Instant::now();
        while !server.data_dir().exists() {
            assert!(begun.elapsed() < DEADLINE, "no data directory was made");
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        (server, Instant::now())
    };
    let (mut timed, begun) = begin().await;
    timed.wait_until_ready().await;
    let (start_time, mut unfinished) = (begun.elapsed(), 0);
    for _ in 0..rounds {
        let (mut server, _) = begin().await;
        tokio::time::sleep(start_time.mul_f64(random.f64())).await;
        server.kill();
        unfinished += usize::from(!server.data_dir().join("FORMAT").exists());
        server.restart().await;
        let answer = server.anonymous().check(question("/", "acls/write")).await.unwrap();
        assert_eq!((answer.allowed, answer.revision), (false, 1));
    }
    println!(
        "{rounds} kills of a first start ({unfinished} before the directory was complete): all started again"
    );
}
