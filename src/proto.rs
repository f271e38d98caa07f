//! The messages, clients and server stubs generated from `proto/`.

#![allow(clippy::all, clippy::unwrap_used)]

tonic::include_proto!("pathward.v1");

pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");
