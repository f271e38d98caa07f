//! What the tests share. Most start with `use crate::support::*`.

// A toolbox: no one test needs all of it.
#![allow(dead_code, unused_imports)]

mod client;
mod http;
pub mod issuer;
mod messages;
mod postgres;
mod process;
mod provider;
mod server;

use std::time::{Duration, Instant};

pub use pathward::internal::proto::{self, Inheritance, Operation, Reason, Rule};
pub use serde_json::{Value, json};
pub use tonic::Code;

pub use self::{
    client::{Client, Refusal, next},
    http::{Reply, http, http_get},
    issuer::{Key, unix_now},
    messages::*,
    postgres::Postgres,
    process::{Output, Process, pathward, run},
    provider::Provider,
    server::{ADMIN, Server, Setup},
};

/// How long to wait for what must happen. Generous, since only a failing test waits it out.
pub const DEADLINE: Duration = Duration::from_secs(60);

/// Polls until `probe` holds.
pub async fn eventually(what: &str, mut probe: impl AsyncFnMut() -> bool) {
    let start = Instant::now();
    while !probe().await {
        assert!(start.elapsed() < DEADLINE, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
