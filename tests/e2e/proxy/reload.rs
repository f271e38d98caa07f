//! Changing the config of a running server.

use std::{cell::Cell, fs, os::unix::fs::symlink, path::Path};

use super::{
    front::{Front, Proxy},
    raw::get,
    rig::{Rig, SITE, accepts, assert_refused, edited, forwarded},
};
use crate::support::*;

fn with_public(config: &str, path: &str) -> String {
    edited(config, "routes:\n", &format!("routes:\n  - {{ path: {path}, public: true }}\n"))
}

async fn is_public(server: &Server, path: &str) -> bool {
    forwarded("GET", path).send(&server.address("http")).await.status == 200
}

#[tokio::test]
async fn changes_and_hangups_drop_no_request_through_envoy() {
    let rig = Rig::start().await;
    let front = Front::start(Proxy::Envoy, &rig.server).await;
    let done = Cell::new(false);
    let traffic = async {
        while !done.get() {
            front.admits(get(SITE).bearer(&rig.alice)).await;
            front.denies(get(SITE).bearer(&rig.bob), 403).await;
            tokio::time::sleep(std::time::Duration::from_millis(2)).await;
        }
    };
    let changes = async {
        for round in 0..4 {
            // The realm changes too, which ends its cached tokens.
            let config = edited(&rig.config, "[docs-api]", &format!("[docs-api, other{round}]"));
            rig.server.write_file("pathward.yaml", with_public(&config, &format!("/new{round}")));
            if round > 0 {
                rig.server.signal("HUP");
            }
            eventually("the route is there", async || is_public(&rig.server, &format!("/new{round}")).await)
                .await;
        }
        done.set(true);
    };
    tokio::join!(traffic, changes);
    assert!(front.app.hits() >= 4);
    assert!(!is_public(&rig.server, "/new0").await);
}

#[tokio::test]
async fn a_hangup_reloads_although_nothing_changed() {
    let rig = Rig::start().await;
    assert!(!rig.server.log().contains("reloaded the config"));
    rig.server.signal("HUP");
    rig.server.wait_for_log("reloaded the config").await;
    assert!(is_public(&rig.server, "/healthz").await);
}

/// As the kubelet does it: a new directory, and one rename of the link `..data`.
fn publish_config_map(mount: &Path, version: &str) {
    let config = format!("admins: ['user:corp:alice']\nroutes: [{{ path: /{version}, public: true }}]");
    fs::create_dir(mount.join(version)).unwrap();
    fs::write(mount.join(version).join("pathward.yaml"), config).unwrap();
    symlink(version, mount.join("..data_tmp")).unwrap();
    fs::rename(mount.join("..data_tmp"), mount.join("..data")).unwrap();
}

#[tokio::test]
async fn a_config_maps_symlink_swap_is_noticed() {
    let setup = Server::setup();
    publish_config_map(setup.dir(), "v1");
    symlink("..data/pathward.yaml", setup.dir().join("pathward.yaml")).unwrap();
    let server = setup.start().await;
    for (old, new) in [("v1", "v2"), ("v2", "v3")] {
        assert!(is_public(&server, &format!("/{old}")).await);
        publish_config_map(server.dir(), new);
        fs::remove_dir_all(server.dir().join(old)).unwrap();
        eventually("the swap is noticed", async || is_public(&server, &format!("/{new}")).await).await;
        assert!(!is_public(&server, &format!("/{old}")).await);
    }
}

#[tokio::test]
async fn a_bad_file_keeps_the_whole_old_config_and_says_why() {
    let rig = Rig::start().await;
    let next = with_public(&rig.config, "/new");
    for (bad, cause) in [
        (format!("{next}rootes: []\n"), "rootes"),
        (with_public(&next, "/healthz"), "can tie with"),
        (edited(&next, "[docs-api]", "[]"), "any_audience"),
        ("\n".into(), "it is empty"),
    ] {
        rig.server.write_file("pathward.yaml", bad);
        rig.server.signal("HUP");
        rig.server.wait_for_log(cause).await;
        assert!(!is_public(&rig.server, "/new").await);
        assert_eq!(rig.auth(forwarded("GET", SITE).bearer(&rig.alice)).await.status, 200);
    }
    fs::remove_file(rig.server.dir().join("pathward.yaml")).unwrap();
    rig.server.wait_for_log("cannot read").await;
    assert!(is_public(&rig.server, "/healthz").await);
    rig.server.write_file("pathward.yaml", next);
    eventually("the mended file is in force", async || is_public(&rig.server, "/new").await).await;
}

#[tokio::test]
async fn a_cached_token_ends_when_its_realm_changes_or_goes() {
    let provider = Provider::start().await;
    let (config, token) = (provider.config(), provider.token("alice", &[]));
    let server = Server::with_config(&config).await;
    for (next, cause) in [(edited(&config, "docs-api", "other"), "audiences"), ("{}".into(), "no realm")] {
        server.write_file("pathward.yaml", &config);
        server.signal("HUP");
        eventually("the token is accepted", async || accepts(&server, &token).await).await;
        server.write_file("pathward.yaml", next);
        eventually("the token is refused", async || !accepts(&server, &token).await).await;
        assert_refused(&server, &token, cause).await;
    }
}

#[tokio::test]
async fn a_renewed_certificate_is_served_once_its_key_is_there_too() {
    let [old, new] = [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap());
    let setup = Server::setup().config("tls: { cert_file: tls.crt, key_file: tls.key }");
    let setup = setup.file("tls.crt", old.cert.pem()).file("tls.key", old.signing_key.serialize_pem());
    let server = setup.file("old.crt", old.cert.pem()).file("new.crt", new.cert.pem()).start().await;
    let trusts = async |file| server.cli(&format!("whoami --ca-file {file}")).await.code == Some(0);
    assert!(trusts("old.crt").await && !trusts("new.crt").await);

    server.write_file("tls.crt", new.cert.pem());
    server.wait_for_log("cannot reload the config").await;
    assert!(trusts("old.crt").await);
    server.write_file("tls.key", new.signing_key.serialize_pem());
    server.wait_for_log("reloaded the config").await;
    assert!(trusts("new.crt").await && !trusts("old.crt").await);

    server.write_file("pathward.yaml", "{}");
    server.wait_for_log("needs a restart").await;
    assert!(trusts("new.crt").await);
}

#[tokio::test]
async fn routes_with_an_open_root_are_refused_at_the_start_and_at_a_reload() {
    let routes = "routes: [{ path: /new, public: true }]";
    Server::setup().config(routes).run().await.fails("--allow-open-root");
    let allowed = Server::setup().config(routes).args(&["--allow-open-root"]).start().await;
    assert!(is_public(&allowed, "/new").await);

    let server = Server::with_config("{}").await;
    server.write_file("pathward.yaml", routes);
    server.wait_for_log("the routes would admit anyone").await;
    assert!(!is_public(&server, "/new").await);
    server.admin().await;
    eventually("the routes are in force", async || is_public(&server, "/new").await).await;
}
