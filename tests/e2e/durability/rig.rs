//! Ways to start a server on given data, and to read all that it holds.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use pathward::internal::proto::realm_service_client::RealmServiceClient;

use crate::support::*;

/// All that a start loads.
#[derive(Debug, PartialEq)]
pub struct State {
    pub revision: u64,
    pub acls: Vec<proto::Acl>,
    pub keys: Vec<proto::ApiKey>,
    pub realms: Vec<proto::Realm>,
    pub catalogue: proto::ListPermissionsResponse,
}

pub async fn state(admin: &Client) -> State {
    let realms = RealmServiceClient::new(admin.connection()).list_realms(proto::ListRealmsRequest {}).await;
    let keys = admin.keys().list_api_keys(proto::ListApiKeysRequest::default()).await;
    State {
        revision: admin.revision().await,
        acls: admin.list(subtree("/")).await.unwrap(),
        keys: keys.unwrap().into_inner().keys,
        realms: realms.unwrap().into_inner().realms,
        catalogue: admin.catalogue().await,
    }
}

/// Every event, and each rev of an ACL that one of them made.
pub async fn history(admin: &Client) -> Result<(Vec<proto::Event>, Vec<proto::Acl>), tonic::Status> {
    let (revision, mut stream) = (admin.revision().await, admin.watch("/", Some(0)).await?);
    let (mut events, mut revs) = (Vec::<proto::Event>::new(), Vec::new());
    while events.last().is_none_or(|last| last.revision < revision) {
        events.extend(next(&mut stream).await?.events);
    }
    for event in &events {
        if let Some(proto::event::Change::Acl(change)) = &event.change {
            revs.push(admin.acl_at(&change.path, change.rev).await?);
        }
    }
    Ok((events, revs))
}

/// About a kilobyte for each entry.
pub fn bulky(path: &str, count: usize) -> proto::Mutation {
    replace(path, (0..count).map(|index| entry(&format!("user:corp:{index:01000}"), &[READ])))
}

pub async fn back_up(server: &Server, admin: &Client) -> Vec<u8> {
    let (file, line) = (server.dir().join("taken"), "backup taken");
    server.cli_as(admin.token(), line).await.ok();
    let bytes = fs::read(&file).unwrap();
    fs::remove_file(file).unwrap();
    bytes
}

/// Runs a command that needs no server, on the setup's data directory. `line` is split at spaces.
pub async fn offline(setup: &Setup, line: &str) -> Output {
    run(pathward().current_dir(setup.dir()).env("PATHWARD_DATA_DIR", "data").args(line.split(' '))).await
}

pub async fn restored(backup: &[u8]) -> Setup {
    let setup = Server::setup().file("backup", backup);
    offline(&setup, "restore backup").await.ok();
    setup
}

pub fn fleet_config(postgres: &Postgres) -> String {
    format!("postgres: {{ url: \"{}\" }}\n", postgres.url())
}

/// A sidecar with an empty disk, once it answers.
pub async fn new_pod(postgres: &Postgres) -> Server {
    let server = Server::with_config(&fleet_config(postgres)).await;
    let client = server.anonymous();
    eventually("the sidecar answers", async || client.check(question("/", READ)).await.is_ok()).await;
    server
}

/// Runs the binary on the setup's data directory, once a shell has run `prelude`.
pub fn spawn_after(prelude: &str, setup: &Setup, line: &str) -> Process {
    let (binary, mut shell) = (pathward(), Command::new("sh"));
    for (name, _) in binary.get_envs() {
        shell.env_remove(name);
    }
    shell.arg("-c").arg(format!("{prelude} && exec \"$@\"")).arg("sh").arg(binary.get_program());
    shell.args(line.split(' ')).current_dir(setup.dir());
    shell.envs(["PATHWARD_GRPC", "PATHWARD_HTTP", "PATHWARD_OPS"].map(|name| (name, "127.0.0.1:0")));
    Process::spawn(shell.env("PATHWARD_LOG_FORMAT", "json").env("PATHWARD_DATA_DIR", "data"))
}

/// The files of a data directory, relative to it.
pub fn files(data: &Path) -> Vec<PathBuf> {
    let all = [data.into(), data.join("db")].into_iter().flat_map(|folder| fs::read_dir(folder).unwrap());
    let all = all.map(|file| file.unwrap().path()).filter(|path| path.is_file());
    let mut names: Vec<PathBuf> = all.map(|path| path.strip_prefix(data).unwrap().into()).collect();
    names.sort();
    names
}

pub fn with_extension(data: &Path, extension: &str) -> Vec<PathBuf> {
    files(data).into_iter().filter(|file| file.extension().is_some_and(|found| found == extension)).collect()
}

pub fn copy_data(from: &Path, to: &Path) {
    fs::create_dir_all(to.join("db")).unwrap();
    for file in files(from) {
        fs::write(to.join(&file), fs::read(from.join(&file)).unwrap()).unwrap();
    }
}

pub fn copy_of(data: &Path) -> Setup {
    let setup = Server::setup();
    copy_data(data, &setup.dir().join("data"));
    setup
}
