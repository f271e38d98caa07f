//! Holds replies against the OpenAPI document that the server serves.

use std::{collections::HashMap, sync::Mutex};

use boon::{Compiler, SchemaIndex, Schemas};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::prelude::*;

const LOCATION: &str = "urn:pathward:openapi";

pub struct Contract {
    document: Value,
    compiled: Mutex<(Schemas, HashMap<String, SchemaIndex>)>,
}

impl Contract {
    pub fn new(document: Value) -> Self {
        Self { document, compiled: Mutex::default() }
    }

    pub fn check(&self, method: &str, target: &str, reply: &Reply) -> Result<(), String> {
        let method = method.to_lowercase();
        let operation = self.route(target).map(|route| format!("/paths/{}/{method}", escape(route)));
        let Some(operation) = operation.filter(|at| self.document.pointer(at).is_some()) else {
            // Syntax and the token are judged before the route and the method.
            return match reply.status {
                400 | 401 | 404 | 405 => Ok(()),
                _ => Err("the route is not documented".into()),
            };
        };
        let response = format!("{operation}/responses/{}", reply.status);
        let response = match self.document.pointer(&response).ok_or("the status is not documented")? {
            found if found["$ref"].is_string() => found["$ref"].as_str().unwrap()[1..].to_owned(),
            _ => response,
        };
        if self.document.pointer(&format!("{response}/content")).is_none() && reply.body.is_empty() {
            return Ok(());
        }
        let media = reply.header("content-type").unwrap_or_default().split(';').next().unwrap();
        let content = format!("{response}/content/{}", escape(media));
        self.document.pointer(&content).ok_or("the content type is not documented")?;
        if media == "text/event-stream" {
            return Ok(());
        }
        self.validate(&format!("{content}/schema"), &reply.json())
    }

    pub fn check_event(&self, payload: &Value) -> Result<(), String> {
        self.validate("/components/schemas/Event", payload)
    }

    /// The template with the most literal text among those that match.
    fn route(&self, target: &str) -> Option<&str> {
        let path = target.split('?').next().unwrap().trim_end_matches('/');
        let matches = |template: &&str| match template.split_once("/{") {
            None => template.trim_end_matches('/') == path,
            Some((prefix, name)) => match path.strip_prefix(prefix).and_then(|rest| rest.strip_prefix('/')) {
                Some(rest) => name != "label}" || !rest.contains('/'),
                None => false,
            },
        };
        let templates = self.document["paths"].as_object().unwrap().keys().map(String::as_str);
        templates.filter(matches).max_by_key(|template| template.split('{').next().unwrap().len())
    }

    fn validate(&self, pointer: &str, value: &Value) -> Result<(), String> {
        let (schemas, known) = &mut *self.compiled.lock().unwrap();
        let index = *known.entry(pointer.into()).or_insert_with(|| {
            let mut compiler = Compiler::new();
            compiler.enable_format_assertions();
            compiler.add_resource(LOCATION, self.document.clone()).unwrap();
            let parts =
                pointer.split('/').map(|part| utf8_percent_encode(part, NON_ALPHANUMERIC).to_string());
            let location = format!("{LOCATION}#{}", parts.collect::<Vec<_>>().join("/"));
            compiler.compile(&location, schemas).unwrap_or_else(|error| panic!("{error:#}"))
        });
        schemas.validate(value, index).map_err(|error| format!("the schema is not met: {error:#}"))
    }
}

/// For a JSON pointer.
fn escape(key: &str) -> String {
    key.replace('~', "~0").replace('/', "~1")
}

#[tokio::test]
async fn a_reply_that_strays_from_the_openapi_document_is_caught() {
    let world = World::start().await;
    let contract = &world.admin.contract;
    let real = world.admin.get("/v1/acls/?self=false").await;
    let copy = || Reply { status: real.status, headers: real.headers.clone(), body: real.body.clone() };
    let fault = |method, target, reply| contract.check(method, target, &reply).unwrap_err();
    assert_eq!(contract.check("GET", "/v1/acls/a/b", &copy()), Ok(()));

    assert_contains(&fault("GET", "/v1/undocumented", copy()), "route");
    assert_contains(&fault("POST", "/v1/acls/a", copy()), "route");
    assert_contains(&fault("GET", "/v1/acls/a", Reply { status: 418, ..copy() }), "status");
    assert_contains(&fault("GET", "/v1/permissions", copy()), "schema");
    let mut html = copy();
    html.headers.insert("content-type", "text/html".parse().unwrap());
    assert_contains(&fault("GET", "/v1/acls/a", html), "content type");
    for (pointer, wrong) in [
        ("/_total", json!("one")),
        ("/_results/0/_rev", Value::Null),
        ("/_results/0/acl/0/identity", json!({})),
        ("/_results/0/acl/0/permissions/0", json!(7)),
    ] {
        let mut body = real.json();
        *body.pointer_mut(pointer).unwrap() = wrong;
        assert_contains(&fault("GET", "/v1/acls/a", Reply { body: body.to_string(), ..copy() }), "schema");
    }
    assert_contains(&contract.check_event(&json!({ "@type": "AclDeleted" })).unwrap_err(), "schema");
}
