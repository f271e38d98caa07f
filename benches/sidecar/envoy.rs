//! Real Envoy, on the load's core. It answers admitted requests itself, so no app adds noise.

mod client;
mod recorder;

use std::{
    io::{Read, Write},
    net::{SocketAddr, TcpStream},
    time::Duration,
};

use anyhow::{Context, Result};
use serde_json::{Value, json};

pub use self::{client::Client, recorder::record};
use crate::{machine::Machine, process::Process};

pub struct Envoy<const N: usize> {
    pub listeners: [SocketAddr; N],
    _process: Process,
}

impl<const N: usize> Envoy<N> {
    /// With one listener for each of `authorizers`, which asks that ext_authz server, or none.
    pub fn start(machine: &Machine, authorizers: [Option<SocketAddr>; N]) -> Result<Self> {
        let named = || authorizers.iter().enumerate().map(|(index, server)| (index.to_string(), *server));
        let listeners: Vec<_> = named().map(|(name, server)| listener(&name, server.is_some())).collect();
        let clusters: Vec<_> = named().filter_map(|(name, server)| Some(cluster(&name, server?))).collect();
        let config = json!({
            "admin": {"address": loopback(0)},
            "static_resources": {"listeners": listeners, "clusters": clusters},
        });
        let arguments = [
            ["--config-path", "envoy.json"].as_slice(),
            &["--admin-address-path", "admin"],
            &["--concurrency", "1"],
            &["--disable-hot-restart"],
        ];
        let files = [("envoy.json", &*config.to_string())];
        let mut process = Process::start(machine.load_core, "envoy", &arguments.concat(), &files)?;
        let listeners = process.wait_for("admin", |admin| bound(admin.trim().parse().ok()?).ok())?;
        Ok(Self { listeners, _process: process })
    }
}

/// Asks the admin interface which ports the listeners got.
fn bound<const N: usize>(admin: SocketAddr) -> Result<[SocketAddr; N]> {
    let mut socket = TcpStream::connect(admin)?;
    socket.set_read_timeout(Some(Duration::from_secs(5)))?;
    socket.write_all(b"GET /listeners HTTP/1.1\r\nhost: admin\r\nconnection: close\r\n\r\n")?;
    let mut response = String::new();
    socket.read_to_string(&mut response)?;
    let address =
        |index| response.lines().find_map(|line| line.strip_prefix(&format!("{index}::"))?.parse().ok());
    let addresses: Vec<_> = (0..N).filter_map(address).collect();
    addresses.try_into().ok().context("a listener is not bound yet")
}

fn loopback(port: u16) -> Value {
    json!({"socket_address": {"address": "127.0.0.1", "port_value": port}})
}

fn extension(name: &str) -> String {
    format!("type.googleapis.com/envoy.extensions.{name}")
}

fn listener(name: &str, guarded: bool) -> Value {
    let ext_authz = json!({"name": "ext_authz", "typed_config": {
        "@type": extension("filters.http.ext_authz.v3.ExtAuthz"),
        "transport_api_version": "V3",
        "grpc_service": {"envoy_grpc": {"cluster_name": name, "authority": "localhost"}, "timeout": "5s"},
    }});
    let router =
        json!({"name": "router", "typed_config": {"@type": extension("filters.http.router.v3.Router")}});
    let route = json!({"match": {"prefix": "/"}, "direct_response": {"status": 200}});
    let http = json!({"name": "http", "typed_config": {
        "@type": extension("filters.network.http_connection_manager.v3.HttpConnectionManager"),
        "stat_prefix": name,
        "route_config": {"virtual_hosts": [{"name": "app", "domains": ["*"], "routes": [route]}]},
        "http_filters": if guarded { vec![ext_authz, router] } else { vec![router] },
    }});
    json!({"name": name, "address": loopback(0), "filter_chains": [{"filters": [http]}]})
}

fn cluster(name: &str, server: SocketAddr) -> Value {
    let endpoint = json!({"endpoint": {"address": loopback(server.port())}});
    json!({
        "name": name,
        "load_assignment": {"cluster_name": name, "endpoints": [{"lb_endpoints": [endpoint]}]},
        "typed_extension_protocol_options": {"envoy.extensions.upstreams.http.v3.HttpProtocolOptions": {
            "@type": extension("upstreams.http.v3.HttpProtocolOptions"),
            "explicit_http_config": {"http2_protocol_options": {}},
        }},
    })
}
