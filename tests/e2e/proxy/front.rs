//! A real proxy that runs its example config, in front of an app.

use std::{fs, process::Command};

use tempfile::TempDir;
use tokio::net::{TcpSocket, TcpStream};

use super::{
    app::App,
    raw::Raw,
    rig::{edited, example},
};
use crate::support::*;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Proxy {
    Envoy,
    Nginx,
    Caddy,
}

pub struct Front {
    pub process: Process,
    pub app: App,
    port: TcpSocket,
    _dir: TempDir,
}

impl Front {
    /// Only the ports differ from the example.
    pub async fn start(proxy: Proxy, server: &Server) -> Self {
        Self::with(proxy, server, &[]).await
    }

    /// With each pair's first text in the config replaced by its second.
    pub async fn with(proxy: Proxy, server: &Server, edits: &[(&str, &str)]) -> Self {
        let (app, dir) = (App::start().await, TempDir::new().unwrap());
        // nginx cannot take port 0. A socket that is bound but not listening keeps a port free for it.
        let port = TcpSocket::new_v4().unwrap();
        port.set_reuseaddr(true).unwrap();
        port.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let address = port.local_addr().unwrap();

        let (file, listener, usual, line) = match proxy {
            Proxy::Envoy => (
                "envoy/envoy.yaml",
                "grpc",
                "9191",
                "envoy --concurrency 1 --disable-hot-restart --file-flush-interval-msec 20 -c",
            ),
            Proxy::Nginx => ("nginx/nginx.conf", "http", "9190", "nginx -e stderr -p . -c"),
            Proxy::Caddy => ("caddy/Caddyfile", "http", "9190", "caddy run --config"),
        };
        let ours = server.address(listener).rsplit_once(':').unwrap().1.parse().unwrap();
        let ports = [("8080", address.port()), ("8000", app.address.port()), (usual, ours)];
        let config = edits.iter().fold(example(file), |config, (from, to)| edited(&config, from, to));
        let path = dir.path().join(file.split_once('/').unwrap().1);
        fs::write(&path, with_ports(&config, &ports)).unwrap();

        let (program, flags) = line.split_once(' ').unwrap();
        let mut command = Command::new(program);
        command.args(flags.split(' ')).arg(path).current_dir(&dir);
        command.envs(["XDG_CONFIG_HOME", "XDG_DATA_HOME"].map(|name| (name, dir.path())));
        if proxy == Proxy::Nginx {
            // Workers would outlive a killed master.
            command.args(["-g", "master_process off;"]);
        }
        let mut process = Process::spawn(&mut command);
        eventually("the proxy listens", async || {
            assert!(!process.has_ended(), "{proxy:?} ended:\n{}", process.stderr());
            TcpStream::connect(address).await.is_ok()
        })
        .await;
        Self { process, app, port, _dir: dir }
    }

    pub async fn send(&self, request: Raw) -> Reply {
        request.send(&self.port.local_addr().unwrap().to_string()).await
    }

    /// Asserts that the request reached the app, and gives what the app saw.
    pub async fn admits(&self, request: Raw) -> Value {
        let reply = self.send(request).await;
        assert_eq!(reply.status, 200, "{reply:?}");
        reply.json()
    }

    /// Asserts the status, and that the app saw nothing.
    pub async fn denies(&self, request: Raw, status: u16) -> Reply {
        let before = self.app.hits();
        let reply = self.send(request).await;
        assert_eq!((reply.status, self.app.hits()), (status, before), "{reply:?}");
        reply
    }
}

/// Replaces whole numbers, since one new port may hold the digits of another old one.
fn with_ports(config: &str, ports: &[(&str, u16)]) -> String {
    let runs = config.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let replaced = |run: &str| match ports.iter().find(|(old, _)| *old == run) {
        Some((_, new)) => new.to_string(),
        None => run.to_owned(),
    };
    runs.map(|run| replaced(str::from_utf8(run).unwrap())).collect()
}
