//! pathward is an authorization sidecar. This crate is its binary; programs use it over gRPC, with the
//! protos in `proto/`. Nothing here is a Rust API for others.

mod acl_file;
mod address;
mod api;
mod authn;
mod cli;
mod clock;
mod config;
mod engine;
mod files;
mod model;
mod proto;
mod routes;
mod server;
mod service;
mod store;

/// For the binary, the tests and the benchmarks of this package alone. It can change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::{api::envoy::wire as envoy, cli::main};

    pub mod proto {
        pub use crate::proto::*;
    }
}
