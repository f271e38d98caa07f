//! Plain HTTP requests.

use reqwest::{RequestBuilder, header::HeaderMap, redirect::Policy};
use serde_json::Value;

use super::DEADLINE;

/// Takes no proxy from the environment, and follows no redirect. Send with [`Reply::to`].
pub fn http() -> reqwest::Client {
    let builder = reqwest::Client::builder().no_proxy().redirect(Policy::none()).timeout(DEADLINE);
    // Loading the system's authorities is slow, and no test needs them.
    builder.tls_certs_only([]).build().unwrap()
}

pub async fn http_get(url: &str) -> Reply {
    Reply::to(http().get(url)).await
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl Reply {
    pub async fn to(request: RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Self { status, headers, body: response.text().await.unwrap() }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|error| panic!("{error} in {self:?}"))
    }
}
