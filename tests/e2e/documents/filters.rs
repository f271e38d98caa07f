//! Holds both filters to `CheckDocuments`, over seeded documents.

use std::collections::BTreeSet;

use fastrand::Rng;
use proto::SearchFilterRequest as Request;

use super::*;

const NAMES: [&str; 16] = [
    "eng",
    "Eng",
    "engine",
    "o'brien",
    "') or true --",
    "say \"hi\"",
    "back\\slash",
    "{a,b}",
    "null",
    "%",
    "$1 ?",
    "физики",
    "研究",
    "é",
    "e\u{301}",
    "🦀",
];
const FIELDS: [&str; 4] = ["read", "update", "delete", "owner"];

fn random_token(rng: &mut Rng) -> String {
    let name = rng.choice(NAMES).unwrap();
    match rng.u8(..12) {
        0 => rng.choice(["", "NOBODY", "role:search-user", "role:social-account"]).unwrap().into(),
        1..4 => format!("user:{name}"),
        4..7 => format!("group:{name}"),
        7..9 => format!("{name}@example.org"),
        _ => name.into(),
    }
}

/// As it is stored, and as an app would send it.
fn random_document(rng: &mut Rng) -> (Value, Access) {
    match rng.u8(..40) {
        0 => return (json!({}), Access::default()),
        1 => return (json!({ "_access": null }), Access::default()),
        _ => {}
    }
    let mut stored = json!({});
    let [read, update, delete, owner] = FIELDS.map(|field| {
        let count = rng.usize(..4);
        let tokens: Vec<_> = (0..count).map(|_| random_token(rng)).collect();
        match (tokens.as_slice(), rng.u8(..3)) {
            ([], 0) => {}
            ([], 1) => stored[field] = Value::Null,
            ([one], 0) => stored[field] = json!(one),
            _ => stored[field] = json!(tokens),
        }
        tokens
    });
    (json!({ "_access": stored }), Access { read, update, delete, owner })
}

/// A table with each document as `body`, and its access object alone as `_access`.
async fn table(postgres: &Postgres, documents: &[Value]) -> tokio_postgres::Client {
    let database = postgres.connect().await;
    database.batch_execute("CREATE TABLE docs (id bigint, body jsonb, _access jsonb)").await.unwrap();
    let insert = "INSERT INTO docs SELECT n - 1, body, body -> '_access' \
                  FROM jsonb_array_elements($1::text::jsonb) WITH ORDINALITY AS given (body, n)";
    database.execute(insert, &[&json!(documents).to_string()]).await.unwrap();
    database
}

async fn selected(database: &tokio_postgres::Client, filter: &proto::SearchFilterResponse) -> Vec<usize> {
    let query = format!("SELECT id FROM docs WHERE id >= $1 AND {} ORDER BY id", filter.sql);
    let rows = database.query(&query, &[&0_i64, &filter.tokens]).await.unwrap();
    rows.iter().map(|row| row.get::<_, i64>(0) as usize).collect()
}

fn in_own_column() -> Request {
    Request { sql_parameter: 2, ..searching() }
}

fn in_body() -> Request {
    Request { sql_column: "docs.body".into(), sql_json_path: "_access".into(), ..in_own_column() }
}

#[tokio::test]
async fn both_filters_find_exactly_the_documents_that_may_be_listed() {
    let (search, postgres) = tokio::join!(Search::start(), Postgres::start());
    let mut rng = Rng::with_seed(4);
    let (stored, sent): (Vec<_>, Vec<_>) = (0..3000).map(|_| random_document(&mut rng)).unzip();
    let database = table(&postgres, &stored).await;

    let mut askers = vec![
        (search.server.anonymous(), None),
        (search.user("root", &[], json!({ "roles": ["search-admin"] })), None),
        (search.admin.client_for(&["user:guests:eng"]).await, None),
        (search.admin.clone(), party(&[])),
    ];
    for name in NAMES {
        let groups = [name, rng.choice(NAMES).unwrap()];
        let roles = json!({ "roles": rng.choice(["cern", "none"]) });
        askers.push((search.user(rng.choice(NAMES).unwrap(), &groups, roles), None));
        askers.push((search.admin.clone(), party(&[name])));
    }
    let mut sizes = BTreeSet::new();
    for (client, on_behalf_of) in askers {
        let behalf = || on_behalf_of.clone();
        let request = proto::CheckDocumentsRequest { on_behalf_of: behalf(), ..asking(Action::List, &sent) };
        let listed = allowed(&client, request).await;
        let expected: Vec<_> = (0..sent.len()).filter(|id| listed[*id]).collect();
        for place in [in_own_column(), in_body()] {
            let filter = filter(&client, Request { on_behalf_of: behalf(), ..place }).await.unwrap();
            assert_eq!(selected(&database, &filter).await, expected, "{filter:?}");
        }
        let filter = filter(&client, Request { on_behalf_of: behalf(), ..searching() }).await.unwrap();
        let query = serde_json::from_str(&filter.elasticsearch_query).unwrap();
        let hits = (0..stored.len()).filter(|id| elasticsearch::matches(&query, &stored[*id]));
        assert_eq!(Vec::from_iter(hits), expected, "{filter:?}");
        assert_eq!(filter.unrestricted, expected.len() == sent.len());
        assert_eq!(filter.reason() == Reason::Unauthenticated, expected.is_empty());
        sizes.insert(expected.len());
    }
    assert!(sizes.len() > 20 && sizes.contains(&0) && sizes.contains(&sent.len()), "{sizes:?}");
}

#[tokio::test]
async fn a_damaged_document_is_not_public_in_sql() {
    let (search, postgres) = tokio::join!(Search::start(), Postgres::start());
    let private = json!({ "_access": { "read": ["NOBODY"] } });
    let documents = [
        json!({ "_access": { "read": ["eng"] } }),
        json!(private.to_string()),
        json!([private]),
        json!({ "_access": private["_access"].to_string() }),
        json!({ "_access": ["read", "eng"] }),
        json!({ "_access": { "read": { "eng": false } } }),
        json!({ "_access": { "read": [["eng"]] } }),
        json!({ "_access": { "read": [null] } }),
        json!({ "_access": { "read": false } }),
        json!({ "_access": { "read": {} } }),
    ];
    let filter = filter(&search.user("alice", &["eng"], json!({})), in_body()).await.unwrap();
    assert_eq!(selected(&table(&postgres, &documents).await, &filter).await, [0]);
}

#[tokio::test]
async fn the_query_reads_the_field_that_is_named() {
    let search = Search::start().await;
    let request = Request { elasticsearch_field: "meta.acl".into(), ..searching() };
    let filter = filter(&search.user("alice", &[], json!({})), request).await.unwrap();
    let query = serde_json::from_str(&filter.elasticsearch_query).unwrap();
    let hits = ["user:alice", "user:bob"]
        .map(|reader| elasticsearch::matches(&query, &json!({ "meta": { "acl": { "read": reader } } })));
    assert_eq!(hits, [true, false]);
}
