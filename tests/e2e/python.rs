//! The example in `examples/python`.

use std::process::Command;

use crate::support::*;

#[tokio::test]
async fn the_example_shows_a_check_flip_each_time_it_runs() {
    let server = Server::start().await;
    for _ in 0..2 {
        let mut command = Command::new("python3");
        command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/python/grant_and_check.py"));
        command.current_dir(server.dir()).env_remove("PATHWARD_TOKEN");
        let output = run(command.env("PATHWARD_SERVER", server.address("grpc"))).await.ok();
        let lines: Vec<_> = output.lines().collect();
        assert_eq!(
            lines,
            ["before the grant: denied", "after the grant: allowed", "after revoking it: denied"]
        );
    }
    let granted = server.anonymous().acl_at("/example", 1).await.unwrap();
    assert_eq!(granted.entries, [entry(ALICE, &["docs/read"])]);
}
