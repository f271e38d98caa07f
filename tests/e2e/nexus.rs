//! The Nexus IAM API. Every reply that these tests get is held against the served OpenAPI document.

mod client;
mod contract;
mod shapes;
mod stream;
mod world;

mod acl_listing;
mod acl_writes;
mod catalogue;
mod discovery;
mod domains;
mod events;
mod first_start;
mod hostile;
mod protocol;
mod realm_admin;
mod realms;
mod sdk;
mod tokens;
mod v0;

mod prelude {
    pub use super::{
        client::{NO_BODY, Nexus},
        shapes::*,
        world::{World, openid_provider},
    };
    pub use crate::support::*;
}
