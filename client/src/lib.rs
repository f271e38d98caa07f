//! A client for pathward, the authorization sidecar.
//!
//! [`Client`] checks permissions, changes ACLs and watches them. [`AuthorizeLayer`] guards an axum or tonic
//! service, and fails closed.
//!
//! ```no_run
//! use pathward_client::{Client, Error, Path, Subject};
//!
//! # async fn example(token: &str, project: &str) -> Result<(), Error> {
//! let client = Client::builder("127.0.0.1:9191").build()?;
//! let path = Path::parse("/acme")?.join(project)?;
//! if client.check(&Subject::token(token), &path, "docs/read").await?.is_allowed() {
//!     // Serve the document.
//! }
//! # Ok(())
//! # }
//! ```

#![warn(missing_docs, missing_debug_implementations)]

mod acl;
mod builder;
mod check;
mod client;
mod error;
mod layer;
mod mutation;
mod path;
mod refusal;
mod subject;
#[cfg(feature = "tls")]
mod tls;
mod watch;

#[cfg(feature = "tls")]
pub use self::tls::Tls;
pub use self::{
    acl::{Acl, Entry, Inheritance},
    builder::ClientBuilder,
    check::{Decision, Denial},
    client::Client,
    error::{Error, ErrorKind},
    layer::{Authorize, AuthorizeLayer, Requirement},
    mutation::{Mutated, Mutation},
    path::Path,
    subject::Subject,
    watch::{AclChange, Transaction, Watch},
};

/// Private, so that a new tonic or prost breaks no user.
#[allow(dead_code, clippy::all, clippy::unwrap_used)]
mod proto {
    tonic::include_proto!("pathward.v1");
}

/// Compiles the manual's examples.
#[cfg(all(doctest, feature = "tls"))]
#[doc = include_str!("../README.md")]
struct Manual;
