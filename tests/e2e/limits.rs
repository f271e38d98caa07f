//! Each limit admits its figure, and refuses one more by name.

use prost::Message;
use tonic::Status;

use crate::{checks::batch, support::*};

async fn holds_at<T>(limit: usize, unit: &str, call: impl AsyncFn(usize) -> Result<T, Status>) {
    let message = call(limit + 1).await.refused(Code::InvalidArgument, "LIMIT_EXCEEDED");
    assert_contains(&message, &format!("{unit} is over the limit of {limit}"));
    call(limit).await.unwrap();
}

fn groups(count: usize) -> Vec<String> {
    (0..count).map(|index| format!("group:corp:{index}")).collect()
}

#[tokio::test]
async fn paths_permissions_and_identities() {
    let server = Server::start().await;
    let client = server.anonymous();
    let write = async |path: &str, identity: &str| client.try_write([append(path, identity, &[READ])]).await;
    holds_at(64, "segments in a path", async |count| write(&"/a".repeat(count), ALICE).await).await;
    holds_at(2048, "bytes in a path", async |bytes| write(&format!("{:a<bytes$}", "/"), ALICE).await).await;
    holds_at(1024, "bytes in an identity", async |bytes| write("/a", &format!("{ALICE:a<bytes$}")).await)
        .await;
    holds_at(64, "bytes in a permission", async |bytes| client.register(&[&"p".repeat(bytes)]).await).await;
}

#[tokio::test]
async fn checks_in_a_batch_and_identities_of_a_subject() {
    let server = Server::start().await;
    let ask = async |request| server.anonymous().checks().batch_check(request).await;
    holds_at(10_000, "checks in a batch", async |count| ask(batch(None, &vec!["/a"; count])).await).await;
    holds_at(4096, "identities of one caller", async |count| {
        ask(batch(Some(proto::Subject { token: None, identities: groups(count) }), &["/a"])).await
    })
    .await;
}

#[tokio::test]
async fn mutations_in_a_transaction() {
    let server = Server::start().await;
    holds_at(10_000, "mutations in a transaction", async |count| {
        server
            .anonymous()
            .try_write((0..count).map(|index| append(&format!("/p/{index}"), ALICE, &[READ])))
            .await
    })
    .await;
    assert_eq!(server.anonymous().revision().await, 10_000);
}

#[tokio::test]
async fn entries_on_one_path() {
    let server = Server::start().await;
    let client = server.anonymous();
    client.write([replace("/a", groups(100_000).iter().map(|group| entry(group, &[READ])))]).await;
    let one_more = client.try_write([append("/a", ALICE, &[READ])]).await;
    assert_contains(&one_more.refused(Code::InvalidArgument, "LIMIT_EXCEEDED"), "entries on one path");
    assert_eq!(client.revision().await, 1);
}

#[tokio::test]
async fn names_and_identities_of_an_api_key() {
    let server = Server::start().await;
    let create = async |name, identities| {
        let request = proto::CreateApiKeyRequest { name, identities, expires_at: None };
        server.anonymous().keys().create_api_key(request).await
    };
    holds_at(256, "name of an API key", async |bytes| create("n".repeat(bytes), groups(1)).await).await;
    holds_at(4096, "identities of one caller", async |count| create(String::new(), groups(count)).await)
        .await;
}

#[tokio::test]
async fn bytes_in_a_token() {
    let provider = Provider::start().await;
    let server = Server::with_config(&provider.config()).await;
    let padded = |bytes: usize| {
        let mut claims = provider.claims("alice", &[]);
        claims["padding"] = json!("x".repeat(bytes));
        provider.key.sign(&claims)
    };
    // Base64 makes four characters of three bytes.
    let room = ((64 << 10) - padded(0).len()) / 4 * 3;
    server.client(&padded(room)).whoami().await.unwrap();
    let refusal = server.client(&padded(room + 3)).whoami().await;
    assert_contains(&refusal.refused(Code::Unauthenticated, "INVALID_TOKEN"), "over the limit of 65536");
}

#[tokio::test]
async fn bytes_in_a_message() {
    let server = Server::start().await;
    let sized = |bytes: usize| {
        let with =
            |token| proto::CheckRequest { subject: holder_of(&"x".repeat(token)), ..question("/", READ) };
        with(bytes - (with(bytes).encoded_len() - bytes))
    };
    assert_eq!(sized(16 << 20).encoded_len(), 16 << 20);
    assert_eq!(server.anonymous().check(sized(16 << 20)).await.unwrap().reason(), Reason::InvalidToken);
    let refusal = server.anonymous().check(sized((16 << 20) + 1)).await;
    assert_contains(
        &refusal.refused(Code::ResourceExhausted, "LIMIT_EXCEEDED"),
        "bytes in a message is over the limit of 16777216",
    );
}
