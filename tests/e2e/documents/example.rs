//! The script, the table and the mapping of `examples/search`.

use std::process::Command;

use super::*;
use crate::proxy::rig::{example, example_path};

#[tokio::test]
async fn the_script_lists_the_notes_that_each_caller_may_see() {
    let (search, postgres) = tokio::join!(Search::start(), Postgres::start());
    postgres.connect().await.batch_execute(&example("search/notes.sql")).await.unwrap();
    let list = async |user, groups: &[&str], flags: &[&str]| {
        let mut command = Command::new("python3");
        command.arg(example_path("search/search.py")).arg(postgres.url()).args(flags);
        command.env("PATHWARD_SERVER", search.server.address("grpc"));
        run(command.env("PATHWARD_TOKEN", search.provider.token(user, groups))).await
    };
    let odd = "o'\"\\,}é";
    assert_eq!(list("alice", &["eng", odd], &[]).await.ok(), "Canteen menu\nMagnet design\nDiary");
    assert_eq!(list("portal", &["eng"], &["--on-behalf-of", "sales"]).await.ok(), "Canteen menu\nPrice list");
    let refused = list("bob", &[], &["--on-behalf-of", "eng"]).await;
    assert_eq!(refused.exits(1), "");
    assert_contains(&refused.stderr, "documents/delegate");
}

#[test]
fn the_mapping_indexes_each_list_whole_as_keywords() {
    let mapping: Value = serde_json::from_str(&example("search/mapping.json")).unwrap();
    for field in ["read", "update", "delete", "owner"] {
        assert_eq!(
            mapping["mappings"]["properties"]["_access"]["properties"][field],
            json!({ "type": "keyword" })
        );
    }
}
