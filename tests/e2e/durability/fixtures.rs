//! What an earlier pathward wrote is still read. See `tests/fixtures/format-1/README.md`.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use super::{
    rig::*,
    sample::{self, Tokens},
};
use crate::support::*;

/// Left off in the file, where a secret scanner would take the tokens for real ones.
const PREFIX: &str = "pwk_";

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1").join(name)
}

async fn assert_holds_the_sample(server: &Server) {
    let text = fs::read_to_string(fixture("keys.txt")).unwrap();
    let tokens: Vec<_> = text.lines().map(|line| format!("{PREFIX}{line}")).collect();
    let tokens = Tokens { admin: tokens[0].clone(), revoked: tokens[1].clone() };
    sample::assert_served(server, &tokens).await;
    let admin = server.client(&tokens.admin);
    assert_eq!(back_up(server, &admin).await, fs::read(fixture("sample.backup")).unwrap());
    let written = admin.write([append("/acme/old", ALICE, &[READ])]).await;
    assert_eq!((written.revision, written.results[0].rev), (sample::REVISION + 1, 3));
}

#[tokio::test]
async fn a_data_directory_of_format_1_is_served() {
    assert_holds_the_sample(&copy_of(&fixture("data")).start().await).await;
}

#[tokio::test]
async fn a_backup_of_format_1_is_restored() {
    assert_holds_the_sample(&restored(&fs::read(fixture("sample.backup")).unwrap()).await.start().await)
        .await;
}

#[tokio::test]
async fn a_database_of_format_1_is_followed() {
    let postgres = Postgres::start().await;
    let dump = fs::read_to_string(fixture("postgres.sql")).unwrap();
    postgres.connect().await.batch_execute(&dump).await.unwrap();
    assert_holds_the_sample(&new_pod(&postgres).await).await;
}

#[tokio::test]
#[ignore = "makes the fixtures of a new format, in target/tmp/fixtures"]
async fn make_fixtures() {
    let out = Path::new(env!("CARGO_TARGET_TMPDIR")).join("fixtures");
    fs::create_dir(&out).expect("remove the fixtures that were made before");
    let (postgres, (mut server, tokens)) = (Postgres::start().await, sample::write(true).await);
    fs::write(out.join("sample.backup"), back_up(&server, &server.client(&tokens.admin)).await).unwrap();
    fs::write(out.join("keys.txt"), format!("{}\n{}\n", tokens.admin, tokens.revoked).replace(PREFIX, ""))
        .unwrap();
    server.stop().await;

    let data = out.join("data");
    copy_data(&server.data_dir(), &data);
    for file in files(&data) {
        let name = file.file_name().unwrap().to_string_lossy();
        if ["LOG", "LOCK", "OPTIONS"].iter().any(|prefix| name.starts_with(prefix)) {
            fs::remove_file(data.join(&file)).unwrap();
        }
    }

    server.write_file("fleet.yaml", fleet_config(&postgres));
    offline(&server.setup, "migrate --config fleet.yaml").await.ok();
    let dump = run(Command::new("pg_dump").args(["--inserts", "--no-owner", "--no-acl", &postgres.url()]))
        .await
        .ok();
    let is_sql = |line: &&str| !line.is_empty() && !line.starts_with("--") && !line.starts_with('\\');
    let sql: String = dump.lines().filter(is_sql).flat_map(|line| [line, "\n"]).collect();
    fs::write(out.join("postgres.sql"), sql).unwrap();
}
