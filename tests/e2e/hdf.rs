//! The HDF access model: `examples/hdf` through Envoy, and the five steps of its inheritance.

mod inheritance;

use std::{path::Path, process::Command};

use http::{Method, StatusCode, Uri};
use tokio::net::TcpListener;

use crate::{
    proxy::{
        front::{Front, Proxy},
        raw::request,
        rig::{edited, example, example_path},
    },
    support::*,
};

const DATASET: &str = "4af80138-3e8a-11e6-a48f-0242ac110003";

/// A server with an example's config, after its `acls.sh`. Also gives an admin's token.
pub async fn start_example(name: &str, args: &[&str]) -> (Provider, Server, String) {
    let provider = Provider::start().await;
    let config =
        edited(&example(&format!("{name}/pathward.yaml")), "http://127.0.0.1:9000", &provider.issuer);
    let (server, admin) = (Server::with_config(&config).await, provider.token("admin", &["admins"]));
    eventually("the keys are loaded", async || server.client(&admin).whoami().await.is_ok()).await;
    let binaries = Path::new(env!("CARGO_BIN_EXE_pathward")).parent().unwrap();
    let mut script = Command::new(example_path(&format!("{name}/acls.sh")));
    script
        .args(args)
        .env_clear()
        .env("PATH", format!("{}:/usr/bin:/bin", binaries.display()))
        .env("PATHWARD_SERVER", server.address("grpc"));
    run(script.env("PATHWARD_TOKEN", &admin)).await.ok();
    (provider, server, admin)
}

struct Guarded {
    provider: Provider,
    server: Server,
    admin: String,
    front: Front,
}

/// Stands in for an HDF server, which answers 201 where it creates something.
async fn hdf_server(method: Method, uri: Uri) -> (StatusCode, &'static str) {
    let creates = method == Method::PUT && uri.path().contains("/attributes/");
    (if creates { StatusCode::CREATED } else { StatusCode::OK }, "hdf")
}

impl Guarded {
    async fn start() -> Self {
        let (provider, server, admin) = start_example("hdf", &[DATASET]).await;
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = format!("port_value: {}", listener.local_addr().unwrap().port());
        tokio::spawn(axum::serve(listener, axum::Router::new().fallback(hdf_server)).into_future());
        let config = edited(&example("hdf/envoy.yaml"), "port_value: 8000", &port);
        let front = Front::with(Proxy::Envoy, &server, &[(&example("envoy/envoy.yaml"), &config)]).await;
        Self { provider, server, admin, front }
    }

    /// `line` is a method and a path.
    async fn status(&self, user: Option<&str>, line: &str) -> u16 {
        let (method, path) = line.split_once(' ').unwrap();
        let mut sent = request(method, &path.replace("ID", DATASET)).body(Vec::new());
        if let Some(user) = user {
            sent = sent.bearer(&self.provider.token(user, &[]));
        }
        let reply = self.front.send(sent).await;
        assert_eq!(reply.body == "hdf", reply.status < 300, "{line}: {reply:?}");
        reply.status
    }

    async fn cli(&self, line: &str) {
        self.server.cli_as(&self.admin, &line.replace("ID", DATASET)).await.ok();
    }
}

#[tokio::test]
async fn five_requests_of_anonymous_joe_and_ann_get_their_statuses_through_envoy() {
    let guarded = Guarded::start().await;
    for (line, expected) in [
        ("GET /datasets/ID", [200, 200, 200]),
        ("POST /datasets/ID/value", [200, 200, 200]),
        ("PUT /datasets/ID/shape", [401, 200, 200]),
        ("PUT /datasets/ID/attributes/units", [401, 403, 201]),
        ("DELETE /datasets/ID", [401, 403, 200]),
    ] {
        for (user, expected) in [None, Some("joe"), Some("ann")].into_iter().zip(expected) {
            assert_eq!(guarded.status(user, line).await, expected, "{line} by {user:?}");
        }
    }
}

#[tokio::test]
async fn each_operation_needs_its_one_flag_on_the_object_that_it_belongs_to() {
    let guarded = Guarded::start().await;
    let operations = [
        (
            "hdf/read",
            "GET /groups/o, GET /groups/o/links, GET /groups/o/links/x, GET /datatypes/o/attributes",
        ),
        ("hdf/read", "GET /datasets/o/shape, GET /datasets/o/type, GET /datasets/o/attributes/x"),
        ("hdf/read", "GET /datasets/o/value, POST /datasets/o/value"),
        ("hdf/create", "PUT /groups/o/links/x, PUT /groups/o/attributes/x"),
        ("hdf/update", "PUT /datasets/o/value, PUT /datasets/o/shape"),
        ("hdf/delete", "DELETE /datatypes/o, DELETE /groups/o/links/x, DELETE /datasets/o/attributes/x"),
        ("acls/read", "GET /datasets/o/acls, GET /groups/o/acls/joe"),
        ("acls/write", "PUT /datasets/o/acls/joe"),
    ];
    // Each user is named after the one flag that it has.
    let flags = ["hdf/read", "hdf/create", "hdf/update", "hdf/delete", "acls/read", "acls/write"];
    for held in flags {
        guarded.cli(&format!("grant /hdf/o user:corp:{held} {held}")).await;
        for (needed, lines) in operations {
            for line in lines.split(", ") {
                assert_eq!(
                    guarded.status(Some(held), line).await < 300,
                    held == needed,
                    "{line} with {held}"
                );
            }
        }
        for line in ["GET /", "GET /datasets", "POST /groups", "GET /acls/o", "GET /groups/other/links/o"] {
            assert_eq!(guarded.status(Some(held), line).await, 403, "{line} with {held}");
        }
    }
    guarded.cli("grant /hdf user:corp:joe hdf/read hdf/create").await;
    for (line, expected) in [("GET /", 200), ("POST /groups", 200), ("DELETE /", 403), ("GET /acls", 403)] {
        assert_eq!(guarded.status(Some("joe"), line).await, expected, "{line}");
    }
}

#[tokio::test]
async fn a_denying_entry_keeps_a_user_out_however_the_id_is_spelt() {
    let guarded = Guarded::start().await;
    guarded.cli("grant /hdf user:corp:joe hdf/read").await;
    guarded.cli("grant /hdf/ID user:corp:joe --deny").await;
    assert_eq!(guarded.status(Some("joe"), "GET /datasets/other").await, 200);
    for line in ["GET /datasets/ID".into(), format!("GET /datasets/{}", DATASET.to_uppercase())] {
        assert_eq!(guarded.status(Some("joe"), &line).await, 403, "{line}");
    }
}
