//! While `/` is open, anyone is an admin. That is for trying pathward out on one's own machine.

use std::net::SocketAddr;

use crate::{config::Config, engine::Snapshot};

#[derive(Clone, Copy)]
pub struct OpenRoot {
    /// `--allow-open-root`
    pub allowed: bool,
    /// An API listener that other machines can reach.
    pub exposed: Option<SocketAddr>,
}

impl OpenRoot {
    pub fn admit(self, snapshot: &Snapshot, config: &Config) -> Result<(), String> {
        let danger = match self.exposed {
            _ if self.allowed || !snapshot.root_is_open() => return Ok(()),
            Some(address) => format!("anyone who reaches {address} could take over"),
            None if !config.routes.is_empty() => "the routes would admit anyone".into(),
            None => return Ok(()),
        };
        Err(format!(
            "/ is open, since it has no ACL yet, so {danger}: start with admins in the config, or pass --allow-open-root"
        ))
    }
}
