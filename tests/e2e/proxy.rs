//! Guarding an app behind a proxy: routes, tokens, reloading, and the configs in `examples/`.

mod app;
pub mod front;
pub mod raw;
pub mod rig;

mod claims;
mod envoy;
mod every_proxy;
mod examples;
mod ext_authz;
mod forward_auth;
mod key_fetching;
mod offline;
mod providers;
mod reload;
mod shedding;
