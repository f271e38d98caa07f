//! The commands that read a config without a server: `route` and `config check`.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use serde_json::json;

use super::output::{Failure, Format, note};
use crate::{
    config::Config,
    routes::{Demand, Target},
    server,
};

#[derive(Args)]
#[command(after_help = "\
Exits with 0 if a route takes the request, 1 if it is denied whoever sends it, and 2 on an error.

Examples:
  pathward route --config pathward.yaml GET /projects/acme/site/index.html
  pathward route --config pathward.yaml PUT https://docs.example.org/projects/acme/site")]
pub struct Route {
    method: String,
    /// A whole URL, or just its path
    url: String,
    /// The YAML config
    #[arg(long, env = "PATHWARD_CONFIG", value_name = "FILE")]
    config: PathBuf,
}

impl Route {
    pub fn run(self, output: Format) -> Result<(), Failure> {
        let routes = Config::load(&self.config).and_then(|config| config.routes()).map_err(Failure::new)?;
        // Split by hand: a URL parser would repair the very paths that the server refuses.
        let (host, uri) =
            match ["http://", "https://"].iter().find_map(|scheme| self.url.strip_prefix(scheme)) {
                Some(rest) => rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len())),
                None if routes.names_hosts() => {
                    return Err(Failure::new("the routes name hosts, so give a whole URL"));
                }
                None => ("", self.url.as_str()),
            };
        let uri = if host.is_empty() || uri.starts_with('/') { uri.into() } else { format!("/{uri}") };
        let method = self.method.to_ascii_uppercase();
        let target = Target {
            method: method.as_bytes(),
            host: host.as_bytes(),
            uri: uri.as_bytes(),
            preflight_for: None,
        };
        if routes.options.shadow {
            note("warning: shadow mode is on, so the server admits this request in any case");
        }
        match routes.resolve(target) {
            Ok(demands) => {
                let (json, text): (Vec<_>, Vec<_>) = demands.iter().map(render).unzip();
                output.print(json!({ "matches": json, "denied": null }), || {
                    text.join("\n\nand, as other backends read the path:\n")
                })
            }
            Err(miss) => {
                output.print(json!({ "matches": [], "denied": miss.to_string() }), || {
                    format!("denied: {miss}")
                })?;
                Err(Failure::Denied)
            }
        }
    }
}

fn render(demand: &Demand) -> (serde_json::Value, String) {
    let (number, template, shadow) = demand
        .route
        .map(|route| (route.number, route.template.to_string(), route.shadow))
        .unwrap_or_default();
    let (acl_path, permission) = demand.need.clone().unzip();
    let json = json!({
        "route": number,
        "template": template,
        "public": demand.need.is_none(),
        "acl_path": acl_path,
        "permission": permission,
        "shadow": shadow,
    });
    let need = match &demand.need {
        Some((path, permission)) => format!("ACL path    {path}\npermission  {permission}"),
        None => "public      anyone may pass".into(),
    };
    (json, format!("route       {number}: {template}{}\n{need}", if shadow { " (shadow mode)" } else { "" }))
}

#[derive(Subcommand)]
#[command(after_help = "Example:\n  pathward config check pathward.yaml")]
pub enum ConfigCommand {
    /// Validate a config and the files that it names
    Check {
        /// The YAML config
        file: Option<PathBuf>,
        /// The same, as `serve` takes it
        #[arg(long, env = "PATHWARD_CONFIG", value_name = "FILE")]
        config: Option<PathBuf>,
    },
}

impl ConfigCommand {
    pub fn run(self, output: Format) -> Result<(), Failure> {
        let Self::Check { file, config } = self;
        let path = file.or(config).ok_or_else(|| Failure::new("name the config file to check"))?;
        let config = server::check_config(&path).map_err(Failure::new)?;
        let warnings = config.warnings();
        warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
        let (realms, routes) = (config.realms.len(), config.routes.len());
        let json = json!({ "valid": true, "realms": realms, "routes": routes, "warnings": warnings });
        output.print(json, || format!("the config is valid (realms: {realms}, routes: {routes})"))
    }
}
