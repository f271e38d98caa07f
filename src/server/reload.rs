//! Puts a changed config into force while serving.
//!
//! The files are polled by content. A ConfigMap changes by swapping a symlink, so the file that was opened
//! never sees a write, and its timestamps say nothing.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    path::PathBuf,
    sync::Arc,
    time::Duration,
};

use tokio::signal::unix::Signal;

use super::{open_root::OpenRoot, tls::Tls};
use crate::{api::Backend, authn::Authenticator, config::Config, files, routes::Routes, telemetry};

const POLL: Duration = Duration::from_millis(500);

pub struct Reloader {
    pub path: PathBuf,
    pub config: Config,
    pub backend: Arc<Backend>,
    pub authenticator: Arc<Authenticator>,
    pub tls: Option<Arc<Tls>>,
    pub open_root: OpenRoot,
}

impl Reloader {
    pub async fn run(mut self, mut hangups: Signal) {
        let (mut seen, mut in_force, mut last_failure) = (None, None, None);
        loop {
            let asked = tokio::time::timeout(POLL, hangups.recv()).await.is_ok();
            let content = self.fingerprint().await;
            // A file that is being written can be valid and yet lack its stricter half, so it must hold still.
            let settled = std::mem::replace(&mut seen, content) == content;
            if !asked && (!settled || (content == in_force && last_failure.is_none())) {
                continue;
            }
            match self.reload(content).await {
                Ok(changed) => {
                    if asked || changed || in_force.is_some() || last_failure.is_some() {
                        tracing::info!(path = %self.path.display(), "reloaded the config");
                    }
                    (in_force, last_failure) = (content, None);
                }
                // Tried again on each poll, since what it lacks may be another file.
                Err(cause) => {
                    if asked || last_failure.as_ref() != Some(&cause) {
                        tracing::error!(cause, "cannot reload the config; the one before stays in force");
                    }
                    last_failure = Some(cause);
                }
            }
            telemetry::set_config_rejected(last_failure.is_some());
        }
    }

    async fn fingerprint(&self) -> Option<u64> {
        let tls_files = self.config.tls.iter().flat_map(|tls| tls.files());
        let paths: Vec<_> = tls_files.chain(&self.config.acls_file).chain([&self.path]).cloned().collect();
        let hash = move || {
            let mut hasher = DefaultHasher::new();
            paths.iter().for_each(|path| files::read_text(path).hash(&mut hasher));
            hasher.finish()
        };
        tokio::task::spawn_blocking(hash).await.ok()
    }

    /// All or nothing. True if the config differs from the one before.
    async fn reload(&mut self, content: Option<u64>) -> Result<bool, String> {
        let (path, has_settings) = (self.path.clone(), self.config != Config::default());
        let load = move || {
            if files::read_text(&path)?.trim().is_empty() && has_settings {
                return Err("it is empty, as after a failed write; to drop every setting, write {}".into());
            }
            let config = Config::load(&path)?;
            Ok::<_, String>((
                config.tls.as_ref().map(Tls::load).transpose()?,
                config.routes()?,
                config.read_acls_file()?,
                config,
            ))
        };
        let (tls, routes, file, config) =
            tokio::task::spawn_blocking(load).await.map_err(|error| error.to_string())??;
        if self.fingerprint().await != content {
            return Err("its files changed while they were read".into());
        }
        if tls.is_some() != self.tls.is_some() {
            return Err("turning tls on or off needs a restart".into());
        }
        if config.postgres != self.config.postgres || file.is_some() != self.config.acls_file.is_some() {
            return Err("changing postgres, or turning acls_file on or off, needs a restart".into());
        }
        let service = self.backend.service().map_err(|error| error.to_string())?;
        self.open_root.admit(&service.snapshot(), &config)?;
        let file = file.map(|file| (file, config.admins.clone()));
        service.configure(config.settings(), file).await.map_err(|error| error.to_string())?;
        if let Some((current, new)) = self.tls.as_ref().zip(tls) {
            current.replace(new);
        }
        if config == self.config {
            return Ok(false);
        }
        if config.admins != self.config.admins && config.acls_file.is_none() {
            tracing::warn!("admins counts only at the first start: change the ACL on / instead");
        }
        self.authenticator.configure(config.authentication());
        announce(&routes);
        self.backend.set_routes(routes);
        self.backend.set_nexus(config.nexus.clone());
        telemetry::decision_log::configure(config.decision_log);
        self.config = config;
        Ok(true)
    }
}

/// Says loudly where nothing is enforced.
pub fn announce(routes: &Routes) {
    if routes.options.shadow {
        tracing::warn!("SHADOW MODE is on for all routes: every proxied request is admitted");
    } else if !routes.shadowed.is_empty() {
        tracing::warn!(routes = ?routes.shadowed, "SHADOW MODE is on for these routes: their requests are all admitted");
    }
}
