//! The decision log.

use std::{
    fs::File,
    io::{BufRead, BufReader},
    process::{Child, Stdio},
};

use tonic::Request;

use super::rig::*;
use crate::support::*;

/// Without their times.
pub fn lines(server: &Server) -> Vec<Value> {
    let parse = |line| {
        let mut line: Value = serde_json::from_str(line).unwrap();
        let time = line.as_object_mut().unwrap().remove("time").unwrap();
        time.as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
        line
    };
    server.process.stdout().lines().map(parse).collect()
}

#[tokio::test]
async fn a_line_tells_who_what_why_and_the_revision() {
    let mut rig = Rig::start(Server::setup(), "decision_log: all").await;
    assert!(rig.admin.allows(&[ALICE, ENG], "/acme/a", READ).await);
    rig.bob.checks().batch_check(batch(&["/acme"])).await.unwrap();
    stream(&rig.alice, Request::new(vec![question("bad", READ)])).await;
    check_documents(&rig.alice).await;
    assert!(rig.ext_authz(described(&rig.bob, "/trial/acme", &[])).await);
    assert_eq!(rig.forward_auth(&rig.alice, "/else\"where", &[]).await, 403);
    // At once, so that the lines must be flushed.
    rig.server.stop().await;

    let revision = rig.revision;
    let document = |index, outcome, reason| {
        json!({ "api": "check_documents", "outcome": outcome, "reason": reason, "user": ALICE,
                "acl_path": "/acme", "action": "ACTION_GET", "index": index, "revision": revision })
    };
    let expected = [
        json!({ "api": "check", "outcome": "allowed", "reason": "granted", "user": ALICE,
                "caller": "user:corp:admin", "acl_path": "/acme/a", "permission": READ, "revision": revision,
                "detail": "the entry of group:corp:eng on /acme grants projects/read" }),
        json!({ "api": "batch_check", "outcome": "denied", "reason": "forbidden", "user": BOB,
                "acl_path": "/acme", "permission": READ, "index": 0, "revision": revision,
                "detail": "no entry on /acme or an ancestor grants projects/read to any identity of the subject" }),
        json!({ "api": "stream_check", "outcome": "denied", "reason": "bad_request", "detail": "INVALID_PATH" }),
        document(0, "allowed", "granted"),
        document(1, "denied", "forbidden"),
        json!({ "api": "ext_authz", "outcome": "shadowed", "reason": "forbidden", "user": BOB, "method": "GET",
                "path": "/trial/acme", "acl_path": "/acme", "permission": READ, "revision": revision }),
        json!({ "api": "forward_auth", "outcome": "denied", "reason": "forbidden", "user": ALICE, "method": "GET",
                "path": "/else\"where", "detail": "no route matches", "revision": revision }),
    ];
    assert_eq!(lines(&rig.server), expected);
}

#[tokio::test]
async fn the_level_is_none_by_default_and_follows_the_config() {
    let mut rig = Rig::start(Server::setup(), "").await;
    for (round, level) in ["", "denials", "all", "none"].into_iter().enumerate() {
        if round > 0 {
            rig.reconfigure(&format!("decision_log: {level}"));
            let reloads = || rig.server.log().matches("reloaded the config").count();
            eventually("it reloads", async || reloads() == round).await;
        }
        assert!(rig.alice.may(&format!("/acme/{level}"), READ).await);
        assert!(!rig.alice.may(&format!("/other/{level}"), READ).await);
    }
    rig.server.stop().await;
    let paths: Vec<_> = lines(&rig.server).iter().map(|line| line["acl_path"].clone()).collect();
    assert_eq!(paths, ["/other/denials", "/acme/all", "/other/all"]);
}

#[tokio::test]
async fn no_line_holds_a_token_or_a_query_string() {
    let mut rig = Rig::start(Server::setup(), "decision_log: all").await;
    let key = rig.admin.client_for(&[ALICE]).await;
    let forged = rig.server.client(&Key::ec("first").sign(&rig.provider.claims("eve", &[])));
    let mut secrets = vec!["hunter2".to_owned()];
    for who in [&rig.alice, &key, &forged, &rig.server.client("pwk_00_hunter2")] {
        let token = who.token();
        secrets.push(token.rsplit(['.', '_']).max_by_key(|part| part.len()).unwrap().into());
        drop(who.check(question("/acme", READ)).await);
        rig.bob
            .check(proto::CheckRequest { subject: holder_of(token), ..question("/", READ) })
            .await
            .unwrap();
        rig.bob.check(question(token, READ)).await.unwrap_err();
        for uri in ["/projects/acme?key=hunter2", "/a;key=hunter2", "/a#hunter2", "http://me:hunter2@app/a"] {
            rig.forward_auth(who, uri, &[]).await;
            rig.ext_authz(described(who, uri, &[])).await;
        }
    }
    rig.server.stop().await;
    assert_eq!(lines(&rig.server).len(), 4 * 11);
    let log = rig.server.process.stdout();
    secrets.iter().for_each(|secret| assert!(!log.contains(secret), "{secret} is in:\n{log}"));
}

/// A server whose standard output is a pipe that is read only when the test says so.
struct Unread {
    child: Child,
    dir: tempfile::TempDir,
}

impl Unread {
    async fn start() -> Self {
        let dir = tempfile::tempdir().unwrap();
        std::fs::write(dir.path().join("config.yaml"), "decision_log: all").unwrap();
        let mut command = pathward();
        command.current_dir(&dir).args(["serve", "--config", "config.yaml", "--log-format", "json"]);
        command.envs(["PATHWARD_GRPC", "PATHWARD_HTTP", "PATHWARD_OPS"].map(|name| (name, "127.0.0.1:0")));
        command.stdout(Stdio::piped()).stderr(File::create(dir.path().join("log")).unwrap());
        let server = Self { child: command.spawn().unwrap(), dir };
        eventually("it is ready", async || server.logged("message", "ready").is_some()).await;
        server
    }

    fn logged(&self, field: &str, value: &str) -> Option<Value> {
        let log = std::fs::read_to_string(self.dir.path().join("log")).unwrap();
        log.lines()
            .filter_map(|line| serde_json::from_str::<Value>(line).ok())
            .find(|line| line[field] == value)
    }

    fn address(&self, listener: &str) -> String {
        self.logged("listener", listener).unwrap()["address"].as_str().unwrap().into()
    }

    /// More than the buffer holds. Gives the number of checks, which were all answered.
    async fn flood(&self) -> usize {
        let path = format!("/{}", "a".repeat(2000));
        let mut checks = Client::connect(&self.address("grpc")).checks();
        for _ in 0..5 {
            let answer = checks.batch_check(batch(&[path.as_str(); 1000])).await.unwrap().into_inner();
            assert!(answer.results.iter().all(|result| result.allowed));
        }
        5000
    }

    async fn dropped(&self) -> usize {
        scrape(&self.address("ops")).await["pathward_decision_log_dropped_total"] as usize
    }

    async fn stop(&mut self) {
        let kill = format!("kill -s TERM {}", self.child.id());
        run(std::process::Command::new("sh").args(["-c", &kill])).await.ok();
        eventually("it exits", async || self.child.try_wait().unwrap().is_some()).await;
        assert!(self.child.wait().unwrap().success());
    }
}

impl Drop for Unread {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

#[tokio::test]
async fn checks_go_on_past_a_full_pipe_and_each_line_is_written_or_counted() {
    let mut server = Unread::start().await;
    let (checks, dropped) = (server.flood().await, server.dropped().await);
    assert!(dropped > 0);
    let pipe = BufReader::new(server.child.stdout.take().unwrap());
    let whole = |line: &String| serde_json::from_str::<Value>(line).is_ok();
    let (sender, read) = std::sync::mpsc::channel();
    let reader = std::thread::spawn(move || {
        pipe.lines().map(Result::unwrap).filter(whole).try_for_each(|_| sender.send(()))
    });
    (dropped..checks).for_each(|_| read.recv_timeout(DEADLINE).unwrap());
    server.stop().await;
    reader.join().unwrap().unwrap();
    assert_eq!(read.try_iter().count(), 0);
}

#[tokio::test]
async fn a_full_pipe_does_not_keep_the_server_from_ending() {
    let mut server = Unread::start().await;
    server.flood().await;
    server.stop().await;
}

#[tokio::test]
async fn lines_for_a_closed_pipe_count_as_dropped() {
    let mut server = Unread::start().await;
    drop(server.child.stdout.take());
    let checks = server.flood().await;
    eventually("all are counted", async || server.dropped().await == checks).await;
}
