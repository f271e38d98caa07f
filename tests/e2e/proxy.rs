//! Guarding an app behind a proxy: routes, tokens, reloading, and the configs in `examples/`.

mod app;
mod front;
mod raw;
mod rig;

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
