//! For the binary, the tests and the benchmarks of this package alone. It can change in any release.

pub mod embedded;
#[cfg(any(fuzzing, test))]
pub mod fuzz;
pub mod instrumentation;
pub mod trie;

pub use crate::{api::envoy::wire as envoy, cli::main};

pub mod proto {
    pub use crate::proto::*;
}
