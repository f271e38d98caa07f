//! pathward is an authorization sidecar. This crate is its binary; programs use it over gRPC, with the
//! protos in `proto/`. Nothing here is a Rust API for others.

mod acl_file;
mod address;
mod api;
mod authn;
mod background;
mod cli;
mod clock;
mod config;
mod engine;
mod files;
mod huge_pages;
mod model;
mod proto;
mod protobuf;
mod quota;
mod routes;
mod server;
mod service;
mod store;
mod telemetry;

#[doc(hidden)]
pub mod internal;
