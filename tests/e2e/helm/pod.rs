//! Does a kubelet's part: lays a release's volumes out in a directory, and runs its containers as processes.

use std::{
    fs,
    os::unix::{
        fs::{MetadataExt, chown, symlink},
        process::CommandExt,
    },
    process::Command,
};

use tempfile::TempDir;
use tokio::net::TcpSocket;

use super::chart::{Release, items, text};
use crate::support::*;

/// Stands for the root of the pod's filesystem.
pub struct Pod {
    root: TempDir,
    /// Bound but not listening, which keeps them ours: gRPC, HTTP, ops, and two for other containers.
    ports: [TcpSocket; 5],
    updates: usize,
}

impl Pod {
    pub fn new() -> Self {
        let ports = [(); 5].map(|()| {
            let port = TcpSocket::new_v4().unwrap();
            port.set_reuseaddr(true).unwrap();
            port.bind(([127, 0, 0, 1], 0).into()).unwrap();
            port
        });
        Self { root: TempDir::new().unwrap(), ports, updates: 0 }
    }

    pub fn port(&self, index: usize) -> u16 {
        self.ports[index].local_addr().unwrap().port()
    }

    /// The values that keep pathward on this pod's ports of loopback.
    pub fn network(&self) -> Value {
        let ports = json!({ "grpc": self.port(0), "http": self.port(1), "ops": self.port(2) });
        json!({ "bindAddress": "127.0.0.1", "ports": ports })
    }

    pub fn client(&self, token: &str) -> Client {
        Client::connect(&format!("127.0.0.1:{}", self.port(0))).with_token(token)
    }

    /// Mounts or updates a container's volumes. `secrets` holds each Secret's data by its name.
    pub fn mount(&mut self, release: &Release, container: &str, secrets: &Value) {
        self.updates += 1;
        for mount in items(&release.container(container)["volumeMounts"]) {
            assert!(mount["subPath"].is_null(), "a change would never reach {mount}");
            let directory = self.root.path().join(&text(&mount["mountPath"])[1..]);
            fs::create_dir_all(&directory).unwrap();
            let declared = items(&release.pod()["volumes"]).iter();
            let mut volumes = declared.chain(items(&release.workload()["volumeClaimTemplates"]));
            let volume = volumes
                .find(|volume| [&volume["name"], &volume["metadata"]["name"]].contains(&&mount["name"]))
                .unwrap();
            let files = match (volume["configMap"]["name"].as_str(), volume["secret"]["secretName"].as_str())
            {
                (Some(name), _) => &release.get("ConfigMap", name)["data"],
                (_, Some(name)) => &secrets[name],
                _ => {
                    chown(&directory, self.user(release), self.user(release)).unwrap();
                    continue;
                }
            };
            let version = format!("..{}", self.updates);
            fs::create_dir(directory.join(&version)).unwrap();
            for (name, content) in files.as_object().unwrap() {
                fs::write(directory.join(&version).join(name), text(content)).unwrap();
                if !directory.join(name).is_symlink() {
                    symlink(format!("..data/{name}"), directory.join(name)).unwrap();
                }
            }
            symlink(version, directory.join("..next")).unwrap();
            fs::rename(directory.join("..next"), directory.join("..data")).unwrap();
        }
    }

    /// The chart's user, where the tests run as root and so could write anywhere.
    fn user(&self, release: &Release) -> Option<u32> {
        let user = release.container("pathward")["securityContext"]["runAsUser"].as_u64().unwrap();
        (fs::metadata(&self.root).unwrap().uid() == 0).then(|| user.try_into().unwrap())
    }

    /// Runs a container with its rendered arguments, of which only the paths are moved under the root.
    pub fn spawn(&self, release: &Release, container: &str) -> Process {
        let container = release.container(container);
        let mut command = match container["command"][0].as_str() {
            Some(program) => Command::new(program),
            None => self.image(release),
        };
        let root = self.root.path().display();
        let rooted = |arg: &str| match arg.split_once("=/") {
            Some((flag, path)) => format!("{flag}={root}/{path}"),
            None if arg.starts_with('/') => format!("{root}{arg}"),
            None => arg.into(),
        };
        command.args(items(&container["args"]).iter().map(|arg| rooted(text(arg))));
        Process::spawn(command.current_dir(&self.root))
    }

    fn image(&self, release: &Release) -> Command {
        // The chart's user may not be able to enter the build directory.
        let (built, binary) = (env!("CARGO_BIN_EXE_pathward"), self.root.path().join("pathward"));
        if !binary.exists() && fs::hard_link(built, &binary).is_err() {
            // By another process, since a child forked while this one wrote the file would keep it busy.
            assert!(Command::new("cp").arg(built).arg(&binary).status().unwrap().success());
        }
        let mut command = Command::new(binary);
        // What a Service named pathward adds to a pod that keeps its service links.
        command.env_clear().envs([
            ("PATHWARD_PORT", "tcp://127.0.0.1:9191"),
            ("PATHWARD_SERVICE_HOST", "127.0.0.1"),
            ("PATHWARD_SERVICE_PORT", "9191"),
            ("PATHWARD_SERVICE_PORT_GRPC", "9191"),
        ]);
        if let Some(user) = self.user(release) {
            command.uid(user).gid(user);
        }
        command
    }

    /// Runs a container, and waits until each of its probes has passed.
    pub async fn start(&self, release: &Release, container: &str) -> Process {
        let mut process = self.spawn(release, container);
        for kind in ["startupProbe", "livenessProbe", "readinessProbe"] {
            let probe = &release.container(container)[kind];
            eventually(&format!("{container} passes its {kind}"), async || {
                assert!(!process.has_ended(), "{container} ended:\n{}", process.stderr());
                probe.is_null() || status(probe).await == Some(200)
            })
            .await;
        }
        process
    }
}

/// None while nothing listens.
pub async fn status(probe: &Value) -> Option<u16> {
    let url = format!("http://127.0.0.1:{}{}", probe["httpGet"]["port"], text(&probe["httpGet"]["path"]));
    http().get(url).send().await.ok().map(|response| response.status().as_u16())
}
