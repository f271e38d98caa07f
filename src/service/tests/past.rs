//! Holds past checks to what checks answered at the time.

use super::{
    generate::{self, Universe},
    run::{ADMIN, Run},
};
use crate::{
    model::Time,
    service::{Verdict, When},
};

#[tokio::test]
async fn a_past_check_answers_as_a_check_did_then() {
    let (mut changed, mut inside) = (0, 0);
    for seed in 600..604 {
        let mut run = Run::start(seed, Universe::small()).await;
        let (probes, mut states) = (run.probes(), vec![run.service.snapshot()]);
        for _ in 0..120 {
            run.eventful_step().await;
            states.push(run.service.snapshot());
        }
        let mut run = run.restart().await;
        let today = run.service.snapshot();
        let events = run.service.store.events(0, today.revision, usize::MAX).unwrap();
        let first = states[0].revision;
        for event in events.iter().filter(|event| event.revision >= first).flat_map(|event| [event; 8]) {
            let time = Time::clamped(event.stamp.at.millis() - run.rng.i64(0..2));
            let by_then = events.iter().rfind(|event| event.stamp.at <= time).map_or(0, |last| last.revision);
            let (when, limit) = if run.rng.bool() && by_then >= first {
                (When::Time(time), by_then)
            } else {
                (When::Revision(event.revision), event.revision)
            };
            // Only whole transactions were ever a state. Of a step with two, just the last was kept.
            let end = events.iter().map(|event| event.transaction_end).rfind(|end| *end <= limit);
            let Some(then) = states.iter().find(|state| Some(state.revision) == end) else { continue };
            // The config is not part of the history.
            let mut then = (**then).clone();
            then.settings = today.settings.clone();

            let caller = run.rng.choice(&run.callers).unwrap()[run.rng.usize(..2)].1.clone();
            let (path, permission) = (run.rng.choice(&probes).unwrap(), generate::permission(&mut run.rng));
            let checker = run.checker_for(ADMIN, &caller).await;
            let past = run.service.rewind(checker, path.clone(), when).await.unwrap();
            let expected = then.decide(&caller, path, &permission, time);
            let found = past.check(path, &permission).unwrap() == Verdict::Granted;
            assert_eq!((past.revision(), found), (then.revision, expected.allowed), "{path} at {when:?}");
            assert_eq!(past.decide(&caller, path, &permission).unwrap(), expected, "{path} at {when:?}");
            changed += usize::from(found != today.allows(&caller, path, &permission, time));
            inside += usize::from(then.revision < limit);
        }
    }
    assert!(changed > 100 && inside > 20, "{changed} changed verdicts, {inside} inside a transaction");
}
