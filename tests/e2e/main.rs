//! End-to-end tests: each starts the real binary, and uses it as a client would.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod support;

mod newcomer;
