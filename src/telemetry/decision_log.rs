//! One line of JSON for each decision, on standard output. A thread of its own does the writing, and a line
//! that finds the buffer full is dropped, so a check never waits for whoever reads the log.

use std::{
    fs::File,
    io::{self, Write},
    os::fd::AsFd,
    sync::{
        OnceLock,
        atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed},
        mpsc::{self, Receiver, Sender},
    },
    thread,
    time::Duration,
};

use serde::{Deserialize, Serialize};

use super::{Api, Details, Outcome, Reason, counters::DROPPED_LINES, traces};
use crate::clock;

const BUFFER_BYTES: usize = 8 << 20;
/// A pipe keeps a write of this size in one piece, so standard error cannot cut into a line.
const WRITE_BYTES: usize = 4096;
/// Lines gather for this long, so that a check seldom has to wake the writer.
const PAUSE: Duration = Duration::from_millis(5);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Level {
    #[default]
    None,
    Denials,
    All,
}

static LEVEL: AtomicU8 = AtomicU8::new(Level::None as u8);
static WAITING_BYTES: AtomicUsize = AtomicUsize::new(0);
/// Holds none if the writer could not start.
static LINES: OnceLock<Option<Sender<Vec<u8>>>> = OnceLock::new();

pub fn configure(level: Level) {
    if level != Level::None {
        LINES.get_or_init(|| {
            start().inspect_err(|error| tracing::error!(%error, "cannot start the decision log")).ok()
        });
    }
    LEVEL.store(level as u8, Relaxed);
}

pub fn is_on() -> bool {
    LEVEL.load(Relaxed) != Level::None as u8
}

pub(super) fn takes(outcome: Outcome) -> bool {
    let least = if outcome.reason == Reason::Granted { Level::All } else { Level::Denials };
    LEVEL.load(Relaxed) >= least as u8
}

#[derive(Serialize)]
struct Line<'a> {
    time: String,
    api: &'static str,
    outcome: &'static str,
    reason: &'static str,
    #[serde(flatten)]
    details: Details<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    trace_id: Option<String>,
}

#[cold]
pub(super) fn write<'a>(api: Api, outcome: Outcome, details: impl FnOnce() -> Details<'a>) {
    let enqueue = || {
        let lines = LINES.get()?.as_ref().filter(|_| WAITING_BYTES.load(Relaxed) < BUFFER_BYTES)?;
        let line = Line {
            time: clock::now().to_string(),
            api: api.label(),
            outcome: outcome.label(),
            reason: outcome.reason.label(),
            details: details(),
            trace_id: traces::with_sampled(|span| span.trace_id()),
        };
        let mut line = serde_json::to_vec(&line).ok()?;
        line.push(b'\n');
        WAITING_BYTES.fetch_add(line.len(), Relaxed);
        lines.send(line).ok()
    };
    if enqueue().is_none() {
        DROPPED_LINES.add(0, 1);
    }
}

pub(super) async fn drained() {
    while WAITING_BYTES.load(Relaxed) > 0 {
        tokio::time::sleep(PAUSE).await;
    }
}

fn start() -> io::Result<Sender<Vec<u8>>> {
    // A descriptor of its own, so that a stuck write holds neither the lock nor the buffer of `stdout`.
    let output = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    let (sender, lines) = mpsc::channel();
    thread::Builder::new().name("decision-log".into()).spawn(move || copy(&lines, output))?;
    Ok(sender)
}

fn copy(lines: &Receiver<Vec<u8>>, mut output: File) {
    let mut emit = |chunk: &[u8]| {
        if output.write_all(chunk).is_err() {
            DROPPED_LINES.add(0, chunk.iter().filter(|byte| **byte == b'\n').count() as u64);
        }
        WAITING_BYTES.fetch_sub(chunk.len(), Relaxed);
    };
    while let Ok(mut chunk) = lines.recv() {
        thread::sleep(PAUSE);
        for line in lines.try_iter() {
            if chunk.len() + line.len() > WRITE_BYTES {
                emit(&chunk);
                chunk.clear();
            }
            chunk.extend(line);
        }
        emit(&chunk);
    }
}
