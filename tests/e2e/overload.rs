//! Too much input, too many calls and clients that dawdle. Each server here runs under a cap on memory and time.

mod doors;
pub mod wire;
mod world;

mod connections;
mod lanes;
mod leniency;
mod messages;
mod sizes;
mod timeouts;

mod prelude {
    pub use super::{
        doors::{Door, holds_at},
        wire::*,
        world::World,
    };
    pub use crate::support::*;
}
