//! Compiles `proto/` with protox, so that building needs no `protoc`.

use std::{env, error::Error, fs, path::PathBuf};

use prost::Message;

const FILES: &[&str] = &[
    "pathward/v1/acl.proto",
    "pathward/v1/api_key.proto",
    "pathward/v1/backup.proto",
    "pathward/v1/check.proto",
    "pathward/v1/document.proto",
    "pathward/v1/permission.proto",
    "pathward/v1/realm.proto",
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=proto");
    let descriptors = protox::compile(FILES, ["proto"])?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure().generate_default_stubs(true).compile_fds(descriptors)?;

    println!("cargo:rerun-if-changed=src/api/envoy/external_auth.proto");
    let envoy = protox::compile(["external_auth.proto"], ["src/api/envoy"])?;
    tonic_prost_build::configure().bytes(".").compile_fds(envoy)?;
    Ok(())
}
