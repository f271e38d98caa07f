//! End-to-end tests: each starts the real binary, and uses it as a client would.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod support;

mod acl_files;
mod api_keys;
mod bad_input;
mod catalogue;
mod checks;
mod cli;
mod client;
mod documents;
mod durability;
mod explain;
mod first_start;
mod fleet;
mod hdf;
mod helm;
mod jwt;
mod limits;
mod listing;
mod mutations;
mod newcomer;
mod nexus;
mod observability;
mod overload;
mod override_domains;
mod past_revs;
mod probes;
mod proxy;
mod python;
mod review;
mod storage;
mod stream_check;
mod transports;
mod watch;
