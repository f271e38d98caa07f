//! HTTP requests sent byte for byte. A real client would repair the paths and headers under test.

use http::{HeaderName, HeaderValue};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::support::*;

#[derive(Clone)]
pub struct Raw {
    line: String,
    host: String,
    headers: Vec<u8>,
    body: Vec<u8>,
}

pub fn request(method: &str, uri: &str) -> Raw {
    let line = format!("{method} {uri} HTTP/1.1");
    Raw { line, host: "docs.example.org".into(), headers: Vec::new(), body: Vec::new() }
}

pub fn get(uri: &str) -> Raw {
    request("GET", uri)
}

impl Raw {
    pub fn host(self, host: &str) -> Self {
        Self { host: host.into(), ..self }
    }

    pub fn header(mut self, name: &str, value: impl AsRef<[u8]>) -> Self {
        self.headers.extend([name.as_bytes(), b": ", value.as_ref(), b"\r\n"].concat());
        self
    }

    pub fn bearer(self, token: &str) -> Self {
        self.header("authorization", format!("Bearer {token}"))
    }

    pub fn body(self, body: Vec<u8>) -> Self {
        let request = self.header("content-length", body.len().to_string());
        Self { body, ..request }
    }

    pub async fn send(self, address: &str) -> Reply {
        let head = format!("{}\r\nhost: {}\r\nconnection: close\r\n", self.line, self.host);
        let exchange = async {
            let mut stream = TcpStream::connect(address).await.unwrap();
            stream.write_all(&[head.as_bytes(), &self.headers, b"\r\n", &self.body].concat()).await.unwrap();
            let mut answer = Vec::new();
            while stream.read_buf(&mut answer).await.unwrap() > 0 && !is_whole(&answer) {}
            parse(&answer).unwrap_or_else(|| panic!("no answer to {}", self.line))
        };
        tokio::time::timeout(DEADLINE, exchange).await.unwrap()
    }
}

/// Envoy takes a second to close a connection, so the end is not waited for.
fn is_whole(answer: &[u8]) -> bool {
    parse(answer).is_some_and(|reply| reply.header("content-length") == Some(&reply.body.len().to_string()))
}

fn parse(answer: &[u8]) -> Option<Reply> {
    let text = String::from_utf8_lossy(answer);
    let (head, body) = text.split_once("\r\n\r\n")?;
    let headers = head.lines().skip(1).map(|line| {
        let (name, value) = line.split_once(':').unwrap();
        (name.parse::<HeaderName>().unwrap(), value.trim().parse::<HeaderValue>().unwrap())
    });
    Some(Reply { status: head[9..12].parse().unwrap(), headers: headers.collect(), body: body.into() })
}
