//! Parses YAML and JSON within bounds. An error names the line and the cause, and shows none of the lines
//! around, which may hold a secret.

use std::fmt;

use serde::{
    Deserializer,
    de::{DeserializeOwned, DeserializeSeed, Error, MapAccess, SeqAccess, Visitor},
};

use crate::model::Quoted;

const MAX_DEPTH: usize = 32;
/// What aliases may add to a file, so that a small one cannot unfold into a huge one.
const ALIAS_EVENTS: usize = 1_000_000;
const ALIAS_BYTES: usize = 16 << 20;

pub fn parse_yaml<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    let refusal = |error: serde_saphyr::Error| {
        explain(&error.render_with_formatter(&serde_saphyr::UserMessageFormatter), text)
    };
    // Read as absent, a blank `client_ca_file:` or `methods:` would quietly let more through.
    let shape = Shape { depth: 0, key: None, refuses_blanks: true };
    serde_saphyr::with_deserializer_from_str_with_options(text, options(text), |yaml| {
        shape.deserialize(yaml)
    })
    .map_err(refusal)?;
    serde_saphyr::from_str_with_options(text, options(text)).map_err(refusal)
}

pub fn parse_json<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    let shape = Shape { depth: 0, key: None, refuses_blanks: false };
    (shape.deserialize(&mut serde_json::Deserializer::from_str(text)))
        .and_then(|()| serde_json::from_str(text))
        .map_err(|error| explain(&error.to_string(), text))
}

/// The length of the text bounds all that it spells out, so only what aliases add is counted.
fn options(text: &str) -> serde_saphyr::Options {
    serde_saphyr::options! {
        with_snippet: false,
        strict_booleans: true,
        emit_comments: false,
        reject_unsupported_tags: true,
        alias_limits: serde_saphyr::alias_limits! { max_total_replayed_events: ALIAS_EVENTS },
        budget: serde_saphyr::budget! {
            max_depth: MAX_DEPTH,
            max_total_scalar_bytes: 2 * text.len() + ALIAS_BYTES,
            max_recorded_anchor_events: ALIAS_EVENTS,
            max_events: usize::MAX,
            max_nodes: usize::MAX,
            max_aliases: usize::MAX,
            max_merge_keys: usize::MAX,
            enforce_alias_anchor_ratio: false,
        },
    }
}

fn explain(error: &str, text: &str) -> String {
    // serde quotes the input at fault in full, and the line comes last.
    let head = error.floor_char_boundary(400);
    let tail = error.floor_char_boundary(error.len().saturating_sub(300));
    let error = match (error.get(..head), error.get(tail..)) {
        (Some(start), Some(end)) if head < tail => format!("{start}...{end}"),
        _ => error.into(),
    };
    let start = text.trim_start();
    let hint = if error.contains("limits breached: Depth") || error.contains("recursion limit") {
        format!("its nesting is over the limit of {MAX_DEPTH} levels")
    } else if error.contains("too large or too complex") {
        format!("its aliases repeat more than the limit of {ALIAS_EVENTS} items or {ALIAS_BYTES} bytes")
    } else if start.starts_with("```") {
        "remove the ``` lines around it".into()
    } else if start.starts_with("//") {
        "it cannot hold a // comment".into()
    } else if text.contains('\u{a0}') {
        "the file holds a no-break space, which is read as text".into()
    } else {
        return error;
    };
    format!("{error} ({hint})")
}

/// Walks a document without building it.
#[derive(Clone, Copy)]
struct Shape<'a> {
    depth: usize,
    /// Whose value this is.
    key: Option<&'a str>,
    refuses_blanks: bool,
}

impl Shape<'_> {
    fn inner<E: Error>(self) -> Result<Shape<'static>, E> {
        if self.depth == MAX_DEPTH {
            return Err(E::custom(format!("its nesting is over the limit of {MAX_DEPTH} levels")));
        }
        Ok(Shape { depth: self.depth + 1, key: None, refuses_blanks: self.refuses_blanks })
    }
}

impl<'de> DeserializeSeed<'de> for Shape<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($visit:ident($value:ty)),*) => {$(
        fn $visit<E>(self, _: $value) -> Result<(), E> {
            Ok(())
        }
    )*};
}

impl<'de> Visitor<'de> for Shape<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a value")
    }

    scalars!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        match self.key.filter(|_| self.refuses_blanks) {
            Some(key) => {
                Err(E::custom(format!("{} has no value: give it one, or remove it", Quoted::new(key))))
            }
            None => Ok(()),
        }
    }

    fn visit_none<E: Error>(self) -> Result<(), E> {
        self.visit_unit()
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let inner = self.inner()?;
        while items.next_element_seed(inner)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let inner = self.inner()?;
        while let Some(key) = map.next_key::<String>()? {
            map.next_value_seed(Shape { key: Some(&key), ..inner })?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    #[track_caller]
    fn assert_refused(parsed: Result<Value, String>, cause: &str) {
        let refusal = parsed.map(drop).unwrap_err();
        assert!(refusal.contains(cause), "{refusal}");
    }

    #[test]
    fn a_key_without_a_value_is_refused_at_any_depth() {
        assert_refused(parse_yaml("tls:\n  client_ca_file:\n"), "\"client_ca_file\" has no value");
        assert_refused(parse_yaml("tls:\n  client_ca_file:\n"), "line 2");
        assert_refused(parse_yaml("routes: [{methods: null}]"), "\"methods\" has no value");
    }

    #[test]
    fn a_repeated_key_or_a_second_document_is_refused_in_plain_words() {
        assert_refused(parse_yaml("a: 1\na: 2"), "key `a` is not allowed here at line 2");
        let refusal = parse_yaml::<Value>("a: 1\n---\na: 2").unwrap_err();
        assert!(refusal.contains("document") && !refusal.contains("from_str"), "{refusal}");
    }

    #[test]
    fn nesting_is_bounded_at_32_levels() {
        let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
        for parse in [parse_yaml::<Value>, parse_json::<Value>] {
            parse(&nested(32)).unwrap();
            assert_refused(parse(&nested(33)), "limit of 32 levels");
            assert_refused(parse(&nested(100_000)), "limit of 32 levels");
        }
        assert_refused(parse_yaml(&"- ".repeat(100_000)), "limit of 32 levels");
    }

    #[test]
    fn aliases_cannot_unfold_without_bound() {
        let level = |n: usize| format!("a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(9));
        let many = format!("a0: &a0 x\n{}", (1..12).map(level).collect::<String>());
        assert_refused(parse_yaml(&many), "its aliases repeat");
        let long = format!("a: &a {}\nb: [{}]", "x".repeat(100_000), "*a,".repeat(1000));
        assert_refused(parse_yaml(&long), "its aliases repeat");
    }

    #[test]
    fn many_aliases_values_and_comments_are_no_fault() {
        let text = format!("- &a [x]\n-\n{}  y\n{}", "  # why\n".repeat(100), "- *a\n".repeat(130_000));
        assert_eq!(parse_yaml::<Vec<Value>>(&text).unwrap().len(), 130_002);
    }
}
