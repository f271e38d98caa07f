//! An HTTP client for the Nexus routes.

use std::sync::Arc;

use reqwest::{RequestBuilder, header::HeaderMap};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use super::{contract::Contract, prelude::*};

pub const NO_BODY: Value = Value::Null;

/// A request is given as a line such as `PUT /v1/acls/lab?rev=1`.
#[derive(Clone)]
pub struct Nexus {
    pub contract: Arc<Contract>,
    address: String,
    http: reqwest::Client,
    headers: HeaderMap,
}

impl Nexus {
    /// Anonymous.
    pub async fn connect(server: &Server) -> Self {
        let document = http_get(&server.url("http", "/openapi.json")).await.json();
        let contract = Arc::new(Contract::new(document));
        Self { contract, address: server.address("http"), http: http(), headers: HeaderMap::new() }
    }

    pub fn with(&self, header: &'static str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.insert(header, value.parse().unwrap());
        client
    }

    pub fn with_token(&self, token: &str) -> Self {
        self.with("authorization", &format!("Bearer {token}"))
    }

    pub fn request(&self, line: &str) -> RequestBuilder {
        let (method, target) = line.split_once(' ').unwrap();
        let request = self.http.request(method.parse().unwrap(), format!("http://{}{target}", self.address));
        request.header("content-type", "application/json").headers(self.headers.clone())
    }

    /// A JSON string stands for the body's own text, so that it can be malformed.
    pub async fn send(&self, line: &str, body: Value) -> Reply {
        let body = match body {
            Value::Null => String::new(),
            Value::String(text) => text,
            body => body.to_string(),
        };
        self.checked(line, Reply::to(self.request(line).body(body)).await)
    }

    /// For what an HTTP library would repair or give up on: dot segments, and a reply before the body's end.
    pub async fn send_verbatim(&self, line: &str, body: &[u8]) -> Reply {
        let mut head = format!("{line} HTTP/1.1\r\nhost: {}\r\nconnection: close\r\n", self.address);
        head += &format!("content-type: application/json\r\ncontent-length: {}\r\n", body.len());
        for (name, value) in &self.headers {
            head += &format!("{name}: {}\r\n", value.to_str().unwrap());
        }
        let request = [head.as_bytes(), b"\r\n", body].concat();
        let mut connection = TcpStream::connect(&self.address).await.unwrap();
        let (mut reader, mut writer) = connection.split();
        let mut bytes = Vec::new();
        // Either half may see a reset once the server has answered.
        let exchange = async { tokio::join!(writer.write_all(&request), reader.read_to_end(&mut bytes)) };
        drop(tokio::time::timeout(DEADLINE, exchange).await.unwrap());
        let text = String::from_utf8(bytes).unwrap();
        let (head, body) = text.split_once("\r\n\r\n").expect("no reply");
        let headers = head.lines().skip(1).map(|line| line.split_once(": ").unwrap());
        let headers = headers.map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
        self.checked(line, Reply { status: head[9..12].parse().unwrap(), headers, body: body.into() })
    }

    pub async fn get(&self, target: &str) -> Reply {
        self.send(&format!("GET {target}"), NO_BODY).await
    }

    /// Asserts an outcome, in the notation of [`mismatch`].
    pub async fn expect(&self, line: &str, body: Value, outcome: &str) -> Reply {
        let reply = self.send(line, body).await;
        assert_eq!(mismatch(line, &reply, outcome), None);
        reply
    }

    pub async fn read(&self, target: &str) -> Value {
        self.expect(&format!("GET {target}"), NO_BODY, "200").await.json()
    }

    /// One line for each entry of a listing: `PATH IDENTITY PERMISSION...`.
    pub async fn listing(&self, target: &str) -> Vec<String> {
        let list = self.read(target).await;
        let results = list["_results"].as_array().unwrap();
        assert_eq!(list["_total"], results.len());
        let mut lines = Vec::new();
        for result in results {
            let entries = result["acl"].as_array().unwrap();
            assert!(!entries.is_empty(), "an empty result in {list}");
            lines.extend(entries.iter().map(|entry| {
                let words = [text(&result["_path"]), spelling(&entry["identity"])];
                [words.to_vec(), texts(&entry["permissions"])].concat().join(" ")
            }));
        }
        lines
    }

    /// The caller's identities, in the spelling of gRPC.
    pub async fn identities(&self) -> Vec<String> {
        self.read("/v1/identities").await["identities"].as_array().unwrap().iter().map(spelling).collect()
    }

    pub fn checked(&self, line: &str, reply: Reply) -> Reply {
        let (method, target) = line.split_once(' ').unwrap();
        if let Err(fault) = self.contract.check(method, target, &reply) {
            panic!("{line}: {fault}\n{reply:?}");
        }
        if target.starts_with("/v1/") && reply.header("content-type").is_some_and(|t| t.contains("json")) {
            let body = reply.json();
            assert!(!has_null(&body), "{line}: a null in {body}");
            if reply.status >= 400 {
                assert_eq!(body["@context"], context("error"), "{line}");
                assert!(body["reason"].as_str().is_some_and(|reason| !reason.is_empty()), "{line}: {body}");
            }
        }
        reply
    }
}

fn has_null(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(has_null),
        Value::Object(fields) => fields.values().any(has_null),
        value => value.is_null(),
    }
}
