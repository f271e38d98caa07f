//! Loads a realm's keys from a file, a URL or OpenID discovery. Errors are messages for the log.

use std::{path::PathBuf, time::Duration};

use reqwest::{Certificate, Client, StatusCode, redirect};
use serde_json::Value;
use url::{Host, Url};

use super::jwks::{self, Key};
use crate::{files, model::Quoted};

const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_BYTES: usize = 1 << 20;

#[derive(Debug, Clone, PartialEq)]
pub struct KeySource {
    pub location: Location,
    pub fetcher: Fetcher,
    pub refresh: Duration,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Location {
    File(PathBuf),
    Jwks(Url),
    Discovery { url: String, issuers: Vec<String> },
}

pub struct Loaded {
    pub keys: Vec<Key>,
    pub userinfo_endpoint: Option<String>,
}

impl KeySource {
    pub async fn load(&self) -> Result<Loaded, String> {
        let mut userinfo_endpoint = None;
        let text = match &self.location {
            Location::File(path) => {
                let path = path.clone();
                blocking(move || files::read_text(&path)).await?
            }
            Location::Jwks(url) => self.fetcher.get(url.as_str()).await?,
            Location::Discovery { url, issuers } => {
                let document = self.fetcher.get_json(url).await?;
                let field = |name| {
                    let text = document.get(name).and_then(Value::as_str);
                    text.ok_or_else(|| format!("the discovery document has no {name:?}"))
                };
                let issuer = field("issuer")?;
                if !issuers.iter().any(|known| known == issuer) {
                    return Err(format!(
                        "the discovery document is for another issuer, {}",
                        Quoted::new(issuer)
                    ));
                }
                userinfo_endpoint = field("userinfo_endpoint").ok().map(String::from);
                self.fetcher.get(field("jwks_uri")?).await?
            }
        };
        Ok(Loaded { keys: jwks::parse(&text)?, userinfo_endpoint })
    }
}

/// How a realm's provider is reached.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Fetcher {
    pub ca_file: Option<PathBuf>,
    pub bearer_token_file: Option<PathBuf>,
    pub allow_http: bool,
}

impl Fetcher {
    pub fn validate(&self, url: &str) -> Result<(), String> {
        self.admit(url)?;
        self.authorities()?;
        self.bearer_token().map(drop)
    }

    pub async fn get_json(&self, url: &str) -> Result<Value, String> {
        let text = self.get(url).await?;
        serde_json::from_str(&text)
            .or_else(|error| Err(format!("the answer of {} is not JSON: {error}", shown(&self.admit(url)?))))
    }

    async fn get(&self, url: &str) -> Result<String, String> {
        match self.request(url, None).await? {
            (status, body) if status.is_success() => Ok(body),
            (status, _) => Err(format!("{} answered {status}", shown(&self.admit(url)?))),
        }
    }

    /// Sends `token` if there is one, and else that of the bearer-token file.
    pub async fn request(&self, url: &str, token: Option<String>) -> Result<(StatusCode, String), String> {
        let url = self.admit(url)?;
        let shown = shown(&url);
        let fetcher = self.clone();
        // Both files are read for each fetch, since Kubernetes rotates them.
        let request = blocking(move || {
            let request = fetcher.client(&url)?.get(url).header("accept", "application/json");
            Ok(match token.or(fetcher.bearer_token()?) {
                Some(token) => request.bearer_auth(token),
                None => request,
            })
        });
        let failed =
            |error: reqwest::Error| format!("cannot fetch {shown}: {}", causes(&error.without_url()));
        let mut response = request.await?.send().await.map_err(failed)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(failed)? {
            body.extend_from_slice(&chunk);
            if body.len() > MAX_BYTES {
                return Err(format!("the answer of {shown} is over the limit of {MAX_BYTES} bytes"));
            }
        }
        Ok((response.status(), String::from_utf8_lossy(&body).into()))
    }

    /// Whoever can change keys on their way can sign any token.
    fn admit(&self, url: &str) -> Result<Url, String> {
        let parsed =
            Url::parse(url).map_err(|error| format!("{} is not a URL: {error}", Quoted::new(url)))?;
        match parsed.scheme() {
            "https" => Ok(parsed),
            "http" if self.allow_http || is_loopback(&parsed) => Ok(parsed),
            _ => Err(format!(
                "{} must use https, unless it is on loopback or allow_http is set",
                shown(&parsed)
            )),
        }
    }

    fn client(&self, url: &Url) -> Result<Client, String> {
        // A redirect could lead to plain HTTP, or take the bearer token elsewhere.
        let mut builder = Client::builder().timeout(TIMEOUT).redirect(redirect::Policy::none());
        if is_loopback(url) {
            builder = builder.no_proxy();
        }
        if self.ca_file.is_some() || url.scheme() == "http" {
            builder = builder.tls_certs_only(self.authorities()?);
        }
        builder.build().map_err(|error| causes(&error))
    }

    fn authorities(&self) -> Result<Vec<Certificate>, String> {
        let Some(path) = &self.ca_file else { return Ok(Vec::new()) };
        let found = Certificate::from_pem_bundle(files::read_text(path)?.as_bytes()).ok();
        found.filter(|found| !found.is_empty()).ok_or_else(|| format!("{path:?} holds no PEM certificate"))
    }

    fn bearer_token(&self) -> Result<Option<String>, String> {
        self.bearer_token_file
            .as_deref()
            .map(|path| Ok(files::read_text(path)?.trim().to_owned()))
            .transpose()
    }
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// Without the password and query, which may be secret.
fn shown(url: &Url) -> String {
    format!("{}://{}", url.scheme(), &url[url::Position::BeforeHost..url::Position::AfterPath])
}

fn causes(error: &(dyn std::error::Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, String> + Send + 'static,
) -> Result<T, String> {
    tokio::task::spawn_blocking(work).await.map_err(|error| error.to_string())?
}
