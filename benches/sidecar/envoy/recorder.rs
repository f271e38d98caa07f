//! Records a call that real Envoy makes, so that the load has every header and field of one.

use std::time::Duration;

use anyhow::{Context, Result};
use tokio::net::TcpListener;

use super::{Client, Envoy};
use crate::{machine::Machine, workload::Check};

type Recording = (Vec<(String, String)>, Vec<u8>);

/// The headers and the body of the ext_authz call for `example`.
pub fn record(machine: &Machine, example: Check) -> Result<Recording> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let envoy = Envoy::start(machine, [Some(listener.local_addr()?)])?;
        let [address] = envoy.listeners;
        let mut client = Client::connect(address, example)?;
        client.send(example)?;
        tokio::time::timeout(Duration::from_secs(30), first_call(listener))
            .await
            .context("Envoy did not call")?
    })
}

async fn first_call(listener: TcpListener) -> Result<Recording> {
    let mut connection = h2::server::handshake(listener.accept().await?.0).await?;
    let (request, _responder) = connection.accept().await.context("Envoy hung up")??;
    // The body arrives only while the connection is polled.
    tokio::spawn(async move { connection.accept().await.is_some() });

    let (head, mut stream) = request.into_parts();
    let mut headers = vec![
        (":method".into(), head.method.to_string()),
        (":scheme".into(), "http".into()),
        (":path".into(), head.uri.path().into()),
        (":authority".into(), head.uri.authority().context("the call has no authority")?.to_string()),
    ];
    for (name, value) in &head.headers {
        headers.push((name.to_string(), value.to_str()?.into()));
    }
    let mut body = Vec::new();
    while let Some(data) = stream.data().await {
        body.extend_from_slice(&data?);
    }
    Ok((headers, body))
}
