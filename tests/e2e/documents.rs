//! `DocumentService`, with the config and the grants of `examples/search`.

mod actions;
mod elasticsearch;
mod example;
mod filters;
mod tokens;

use proto::{Access, Action, document_service_client::DocumentServiceClient};
use tonic::{Response, Status};

use crate::support::*;

const NOTES: &str = "/search/notes";

struct Search {
    provider: Provider,
    server: Server,
    admin: Client,
}

impl Search {
    async fn start() -> Self {
        let (provider, server, admin) = crate::hdf::start_example("search", &[]).await;
        Self { provider, admin: server.client(&admin), server }
    }

    /// `more` holds further claims.
    fn user(&self, subject: &str, groups: &[&str], more: Value) -> Client {
        let mut claims = self.provider.claims(subject, groups);
        claims.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        self.server.client(&self.provider.key.sign(&claims))
    }
}

fn access([read, update, delete, owner]: [&[&str]; 4]) -> Access {
    Access { read: strings(read), update: strings(update), delete: strings(delete), owner: strings(owner) }
}

fn party(names: &[&str]) -> Option<proto::OnBehalfOf> {
    Some(proto::OnBehalfOf { names: strings(names) })
}

fn asking(action: Action, documents: &[Access]) -> proto::CheckDocumentsRequest {
    let (collection, documents) = (NOTES.into(), documents.to_vec());
    proto::CheckDocumentsRequest { collection, action: action.into(), documents, ..Default::default() }
}

fn searching() -> proto::SearchFilterRequest {
    proto::SearchFilterRequest { collection: NOTES.into(), ..Default::default() }
}

async fn decide(client: &Client, request: proto::CheckDocumentsRequest) -> Result<Vec<Reason>, Status> {
    let answer = DocumentServiceClient::new(client.connection()).check_documents(request).await?;
    let reason = |result: &proto::CheckResult| {
        assert_eq!(result.allowed, result.reason() == Reason::Granted);
        result.reason()
    };
    Ok(answer.get_ref().results.iter().map(reason).collect())
}

async fn allowed(client: &Client, request: proto::CheckDocumentsRequest) -> Vec<bool> {
    decide(client, request).await.unwrap().into_iter().map(|reason| reason == Reason::Granted).collect()
}

async fn filter(
    client: &Client,
    request: proto::SearchFilterRequest,
) -> Result<proto::SearchFilterResponse, Status> {
    DocumentServiceClient::new(client.connection()).search_filter(request).await.map(Response::into_inner)
}
