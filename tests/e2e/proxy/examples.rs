//! The demo, with its real OpenID provider, and the Istio example.

use std::{
    fs,
    process::Command,
    time::{Duration, Instant},
};

use tokio::{io::AsyncReadExt, net::TcpStream};

use super::rig::{example, example_path};
use crate::support::*;

/// Interrupted when dropped, since a killed demo would leave its children behind.
struct Demo(Process);

impl Drop for Demo {
    fn drop(&mut self) {
        if self.0.is_running() {
            self.0.signal("INT");
        }
        let begun = Instant::now();
        while self.0.is_running() && begun.elapsed() < DEADLINE {
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

#[tokio::test]
async fn the_demos_lines_give_what_they_say_and_ctrl_c_stops_everything() {
    let mut command = Command::new("python3");
    command.arg(example_path("demo/demo.py")).arg(env!("CARGO_BIN_EXE_pathward"));
    let mut demo = Demo(Process::spawn(&mut command));
    eventually("the demo is up", async || {
        assert!(!demo.0.has_ended(), "{}", demo.0.stderr());
        demo.0.stdout().contains("Ctrl-C")
    })
    .await;
    let printed = demo.0.stdout();
    let lines: Vec<_> = printed.lines().filter_map(|line| line.strip_prefix("  ")).collect();
    let answers =
        run(Command::new("sh").env("no_proxy", "127.0.0.1").args(["-ec", &lines.join("\n")])).await.ok();

    let mut statuses = Vec::new();
    for (line, answer) in lines[1..].iter().zip(answers.lines()) {
        if let Some((_, promise)) = line.split_once("# ") {
            assert!(answer.ends_with(&promise[..3]), "{line}\n{answer}");
            statuses.push(&promise[..3]);
        }
    }
    assert_eq!(statuses, ["401", "403", "200", "403"]);
    assert_contains(&answers, "hello, user:corp:alice 200");

    let directory = printed.split_once("The logs are in ").unwrap().1.split_once(". ").unwrap().0;
    let texts = printed.clone() + &fs::read_to_string(format!("{directory}/pathward.log")).unwrap();
    let texts = texts + &fs::read_to_string(format!("{directory}/issuer.log")).unwrap();
    let ports =
        texts.split("127.0.0.1:").skip(1).map(|rest| rest.split(|c: char| !c.is_ascii_digit()).next());
    let mut connections = Vec::new();
    for port in ports.map(|port| port.unwrap().parse().unwrap()) {
        connections.push(TcpStream::connect(("127.0.0.1", port)).await.unwrap());
    }
    demo.0.signal("INT");
    assert_eq!(demo.0.finish().await.stderr, "");
    assert!(!fs::exists(directory).unwrap());
    // Envoy, pathward and the issuer have ended, so the connections left open to them are closed already.
    for mut connection in connections {
        let mut rest = Vec::new();
        let closed = connection.read_to_end(&mut rest);
        assert!(tokio::time::timeout(Duration::from_secs(5), closed).await.is_ok());
    }
}

#[tokio::test]
async fn the_istio_example_fits_the_kubernetes_schemas_and_itself() {
    let checked =
        run(Command::new("kubernetes-validate").arg("--strict").arg(example_path("istio/app.yaml"))).await;
    assert_eq!(checked.ok().matches("passed").count(), 3, "{checked:?}");

    let read = |name| serde_saphyr::from_multiple::<Value>(&example(name)).unwrap();
    let (mesh, policy, app) = (read("istio/mesh.yaml"), read("istio/policy.yaml"), read("istio/app.yaml"));
    let provider = &mesh[0]["spec"]["meshConfig"]["extensionProviders"][0];
    let (grpc, entry, policy) = (&provider["envoyExtAuthzGrpc"], &policy[0]["spec"], &policy[1]["spec"]);
    let pod = &app[1]["spec"]["template"];
    assert_eq!([&grpc["failOpen"], &grpc["timeout"]], [&json!(false), &json!("3s")]);
    assert_eq!([&grpc["service"], &grpc["port"]], [&entry["hosts"][0], &entry["ports"][0]["number"]]);
    assert_eq!(policy["provider"]["name"], provider["name"]);
    assert_eq!(policy["selector"]["matchLabels"]["app"], pod["metadata"]["labels"]["app"]);

    let setup = Server::setup().config(app[0]["data"]["pathward.yaml"].as_str().unwrap());
    let checked = run(pathward().current_dir(setup.dir()).args(["config", "check", "pathward.yaml"])).await;
    assert_eq!((checked.code, &*checked.stderr), (Some(0), ""));
}
