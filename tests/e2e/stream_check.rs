//! `StreamCheck`.

use futures_util::{Stream, stream};
use tokio::sync::mpsc;

use crate::support::*;

fn pipe() -> (mpsc::UnboundedSender<proto::CheckRequest>, impl Stream<Item = proto::CheckRequest>) {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    (sender, stream::poll_fn(move |context| receiver.poll_recv(context)))
}

#[tokio::test]
async fn answers_come_in_order_and_a_bad_request_does_not_end_the_stream() {
    let (_server, admin) = Server::closed().await;
    admin.grant("/yes", ALICE, &[READ]).await;
    let alice = admin.client_for(&[ALICE]).await;
    let cases = [
        (question("/yes", READ), Reason::Granted, None),
        (question("yes", READ), Reason::Unspecified, Some("INVALID_PATH")),
        (question("/no", READ), Reason::Forbidden, None),
        (
            proto::CheckRequest { subject: holder_of("bad"), ..question("/yes", READ) },
            Reason::InvalidToken,
            None,
        ),
        (
            proto::CheckRequest { subject: bare(&[BOB]), ..question("/yes", READ) },
            Reason::Unspecified,
            Some("PERMISSION_DENIED"),
        ),
    ];
    let requests: Vec<_> = cases.iter().cycle().take(500).map(|case| case.0.clone()).collect();
    let mut answers = alice.checks().stream_check(stream::iter(requests)).await.unwrap().into_inner();
    for (_, reason, error) in cases.iter().cycle().take(500) {
        let answer = next(&mut answers).await.unwrap();
        assert_eq!((answer.reason(), answer.allowed), (*reason, *reason == Reason::Granted));
        assert_eq!(answer.error.map(|error| error.reason).as_deref(), *error);
    }
    assert_eq!(answers.message().await.unwrap(), None);
}

/// A `CheckRequest` whose path need not be UTF-8.
#[derive(prost::Message)]
struct RawRequest {
    #[prost(bytes = "vec", tag = "1")]
    path: Vec<u8>,
    #[prost(string, tag = "2")]
    permission: String,
}

#[tokio::test]
async fn an_undecodable_request_does_not_end_the_stream() {
    let server = Server::start().await;
    let requests = [b"/\xff", b"/a"].map(|path| RawRequest { path: path.to_vec(), permission: READ.into() });
    let mut grpc = tonic::client::Grpc::new(server.anonymous().connection());
    grpc.ready().await.unwrap();
    let method = "/pathward.v1.CheckService/StreamCheck".parse().unwrap();
    let codec = tonic_prost::ProstCodec::<_, proto::CheckResponse>::default();
    let call = grpc.streaming(tonic::Request::new(stream::iter(requests)), method, codec);
    let mut answers = call.await.unwrap().into_inner();
    let first = next(&mut answers).await.unwrap();
    assert_eq!((first.allowed, first.error.unwrap().code), (false, Code::InvalidArgument.into()));
    assert!(next(&mut answers).await.unwrap().allowed);
}

#[tokio::test]
async fn a_stream_sees_new_grants_and_ends_when_its_key_is_revoked() {
    let (_server, admin) = Server::closed().await;
    let alice = admin.client_for(&[ALICE]).await;
    let (sender, requests) = pipe();
    let mut answers = alice.checks().stream_check(requests).await.unwrap().into_inner();
    let mut ask = async || {
        sender.send(question("/acme", READ)).unwrap();
        next(&mut answers).await
    };
    assert!(!ask().await.unwrap().allowed);
    admin.grant("/acme", ALICE, &[READ]).await;
    assert!(ask().await.unwrap().allowed);
    admin.revoke_key_of(&alice).await;
    ask().await.refused(Code::Unauthenticated, "INVALID_TOKEN");
}

#[tokio::test]
async fn a_shutdown_tells_an_open_stream_to_reconnect() {
    let mut server = Server::start().await;
    let (_sender, requests) = pipe();
    let mut answers = server.anonymous().checks().stream_check(requests).await.unwrap().into_inner();
    let ((), ended) = tokio::join!(server.stop(), async move { next(&mut answers).await });
    ended.refused(Code::Unavailable, "SHUTTING_DOWN");
}
