use std::{
    fmt,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use http::{Request, Response, request::Parts};
use tower::{Layer, Service};

use crate::{
    Client, Denial, Error, Path, Subject,
    refusal::{Protocol, Refusal},
};

/// What a request needs in order to pass an [`AuthorizeLayer`].
#[derive(Debug, Clone)]
#[must_use]
pub struct Requirement(Need);

#[derive(Debug, Clone)]
enum Need {
    Permission(Path, String),
    Nothing,
    Impossible,
}

impl Requirement {
    /// Its sender must have `permission` on `path`.
    pub fn permission(path: Path, permission: impl Into<String>) -> Self {
        Self(Need::Permission(path, permission.into()))
    }

    /// It passes, and pathward is not asked.
    pub fn public() -> Self {
        Self(Need::Nothing)
    }

    /// It is forbidden, whoever sent it.
    pub fn deny() -> Self {
        Self(Need::Impossible)
    }
}

type Rule = dyn Fn(&Parts) -> Result<Requirement, Error> + Send + Sync;

/// A tower layer that passes a request on only if it meets the [`Requirement`] that your rule gives it.
///
/// The subject is always the request's sender, by [`Subject::from_headers`], and never the client. Any
/// error refuses the request. One that passes has its [`Subject`] as an extension, for further checks.
#[derive(Clone)]
#[must_use]
pub struct AuthorizeLayer {
    client: Client,
    rule: Arc<Rule>,
    // Not read from the request: a gRPC refusal has status 200, which no HTTP caller may bring about.
    protocol: Protocol,
}

impl AuthorizeLayer {
    /// For axum and other HTTP services. Refuses with 400, 401, 403 or 503, and an empty body.
    pub fn http(
        client: Client,
        rule: impl Fn(&Parts) -> Result<Requirement, Error> + Send + Sync + 'static,
    ) -> Self {
        Self { client, rule: Arc::new(rule), protocol: Protocol::Http }
    }

    /// For tonic services, where the URI's path is `/package.Service/Method`. Refuses with
    /// `INVALID_ARGUMENT`, `UNAUTHENTICATED`, `PERMISSION_DENIED` or `UNAVAILABLE`.
    pub fn grpc(
        client: Client,
        rule: impl Fn(&Parts) -> Result<Requirement, Error> + Send + Sync + 'static,
    ) -> Self {
        Self { client, rule: Arc::new(rule), protocol: Protocol::Grpc }
    }

    async fn admit(&self, head: &Parts) -> Result<Subject, Refusal> {
        let subject = Subject::from_headers(&head.headers);
        let denial = match (self.rule)(head).map_err(Refusal::of_error)?.0 {
            Need::Nothing => None,
            Need::Impossible => Some(Denial::Forbidden),
            Need::Permission(path, permission) => {
                let decision = self.client.check(&subject, &path, &permission).await;
                decision.map_err(Refusal::of_error)?.denial().cloned()
            }
        };
        denial.map_or(Ok(subject), |denial| Err(Refusal::Denied(denial)))
    }
}

impl<S> Layer<S> for AuthorizeLayer {
    type Service = Authorize<S>;

    fn layer(&self, inner: S) -> Authorize<S> {
        Authorize { inner, layer: Arc::new(self.clone()) }
    }
}

impl fmt::Debug for AuthorizeLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AuthorizeLayer").field("protocol", &self.protocol).finish_non_exhaustive()
    }
}

/// A service behind an [`AuthorizeLayer`].
#[derive(Debug, Clone)]
pub struct Authorize<S> {
    inner: S,
    layer: Arc<AuthorizeLayer>,
}

impl<S, In, Out> Service<Request<In>> for Authorize<S>
where
    S: Service<Request<In>, Response = Response<Out>> + Clone + Send + 'static,
    S::Future: Send,
    In: Send + 'static,
    Out: Default,
{
    type Response = Response<Out>;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<Response<Out>, S::Error>> + Send>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        // The call takes the service that was made ready; its clone may not be.
        let clone = self.inner.clone();
        let (mut inner, layer) = (std::mem::replace(&mut self.inner, clone), self.layer.clone());
        Box::pin(async move {
            let (mut head, body) = request.into_parts();
            match layer.admit(&head).await {
                Ok(subject) => head.extensions.insert(subject),
                Err(refusal) => return Ok(refusal.into_response(layer.protocol)),
            };
            inner.call(Request::from_parts(head, body)).await
        })
    }
}
