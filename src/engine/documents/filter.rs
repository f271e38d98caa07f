//! [`Clearance::permits`] for reading, restated for search engines. Tokens never become part of SQL text.

use serde_json::{Value, json};

use super::{Action, Clearance, Field, Reach};
use crate::model::{Invalid, Quoted};

/// Where a user's store keeps the access object.
pub struct Placement {
    field: String,
    /// As SQL expressions: the column, and each value on the way to the access object, which is the last.
    levels: Vec<String>,
    parameter: u32,
}

impl Placement {
    /// An empty name, or parameter 0, is the default.
    pub fn new(field: &str, column: &str, json_path: &str, parameter: u32) -> Result<Self, Invalid> {
        let is_plain = |part: &str| {
            !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        };
        let is_odd = |name: &&str| !name.is_empty() && (name.len() > 256 || !name.split('.').all(is_plain));
        if let Some(name) = [field, column, json_path].into_iter().find(is_odd) {
            let cause = "is not the name of a field or column: use up to 256 letters, digits, _ and dots";
            return Err(Invalid::Argument(format!("{} {cause}", Quoted::new(name))));
        }
        let [field, column] = [field, column].map(|name| if name.is_empty() { "_access" } else { name });
        let mut level = format!("\"{}\"", column.replace('.', "\".\""));
        let mut levels = vec![level.clone()];
        for key in json_path.split_terminator('.') {
            level = format!("{level} -> '{key}'");
            levels.push(level.clone());
        }
        Ok(Self { field: field.into(), levels, parameter: parameter.max(1) })
    }
}

impl Clearance {
    pub fn elasticsearch_query(&self, placement: &Placement) -> Value {
        let name = |field: Field| format!("{}.{}", placement.field, field.name());
        match self.reach {
            Reach::Nothing => json!({ "match_none": {} }),
            Reach::Everything => json!({ "match_all": {} }),
            Reach::ByTokens { .. } => {
                let public =
                    json!({ "bool": { "must_not": [{ "exists": { "field": name(Field::Read) } }] } });
                let listed = Action::Read
                    .fields()
                    .iter()
                    .map(|field| json!({ "terms": { name(*field): self.tokens } }));
                let any: Vec<_> = [public].into_iter().chain(listed).collect();
                json!({ "bool": { "should": any, "minimum_should_match": 1 } })
            }
        }
    }

    /// Always uses its parameter, so that a caller binds it the same way for every subject.
    pub fn sql_predicate(&self, placement: &Placement) -> String {
        let access = placement.levels.last().map_or("NULL", String::as_str);
        let tokens = format!("${}::text[]", placement.parameter);
        let value = |field: Field| format!("{access} -> '{}'", field.name());
        match self.reach {
            Reach::Nothing => format!("(FALSE AND {tokens} IS NULL)"),
            Reach::Everything => format!("(TRUE OR {tokens} IS NULL)"),
            Reach::ByTokens { .. } => {
                // `->` finds no `read` in a string or an array either, as in JSON that was encoded twice.
                // Such a document is damaged, not public.
                let is_sound =
                    |level| format!("COALESCE(jsonb_typeof({level}), 'null') IN ('object', 'null') AND ");
                let sound: String = placement.levels.iter().map(is_sound).collect();
                let public = format!("({sound}COALESCE({}, 'null') IN ('null', '[]'))", value(Field::Read));
                // `?|` would also match the keys of an object.
                let listed = Action::Read.fields().iter().map(|field| value(*field));
                let listed = listed
                    .map(|value| format!(" OR ({value} ?| {tokens} AND jsonb_typeof({value}) <> 'object')"));
                format!("({public}{})", listed.collect::<String>())
            }
        }
    }
}
