//! The part of Elasticsearch's query language that the filter uses, for `keyword` fields, as its manual
//! describes it. Anything else panics.

use serde_json::Value;

pub fn matches(query: &Value, document: &Value) -> bool {
    let (kind, body) = only_member(query);
    match kind {
        "match_all" => true,
        "match_none" => false,
        "exists" => !indexed(document, only_member(body).1.as_str().unwrap()).is_empty(),
        "terms" => {
            let (field, terms) = only_member(body);
            indexed(document, field).iter().any(|value| terms.as_array().unwrap().contains(value))
        }
        "bool" => body.as_object().unwrap().iter().all(|(occurrence, clauses)| {
            let hits =
                || clauses.as_array().unwrap().iter().filter(|clause| matches(clause, document)).count();
            match occurrence.as_str() {
                "must_not" => hits() == 0,
                "should" => hits() as u64 >= body["minimum_should_match"].as_u64().unwrap(),
                "minimum_should_match" => true,
                other => panic!("no bool query has {other}"),
            }
        }),
        other => panic!("{other} is not evaluated"),
    }
}

fn only_member(object: &Value) -> (&str, &Value) {
    let members = object.as_object().unwrap();
    assert_eq!(members.len(), 1, "{object}");
    members.iter().next().map(|(key, value)| (key.as_str(), value)).unwrap()
}

/// One value is the same as a list of it, and null is not indexed.
fn indexed<'a>(document: &'a Value, field: &str) -> Vec<&'a Value> {
    let value = field.split('.').fold(document, |value, key| &value[key]);
    let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    values.iter().filter(|value| !value.is_null()).collect()
}
