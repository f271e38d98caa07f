//! The access rules, as pure reads of an immutable [`Snapshot`]. No I/O, no clock and no lock.

mod children;
mod decide;
pub mod documents;
mod interner;
mod node;
mod prefetch;
mod review;
mod rows;
mod snapshot;
mod table;
mod walk;
mod warm;

pub use decide::{Decision, Rule};
pub use interner::Interner;
pub use review::Holding;
pub use snapshot::{HeldKey, Settings, Snapshot};
pub use walk::Selection;
