//! Reads JSON strictly: what could be read in two ways is refused.

use std::{collections::BTreeSet, fmt, marker::PhantomData};

use serde::{
    Deserialize, Deserializer,
    de::{
        DeserializeOwned, DeserializeSeed, Error, MapAccess, SeqAccess, Visitor, value::MapAccessDeserializer,
    },
};

use super::failure::Failure;
use crate::model::Quoted;

const MAX_DEPTH: usize = 32;

/// Reads an object that may have `keys`, and the `@` and `_` keys that come back with a fetched document.
/// Any other key is refused, since it may be a misspelt restriction.
pub fn parse<T: DeserializeOwned>(bytes: &[u8], keys: &[&str]) -> Result<T, Failure> {
    let refusal = |error: serde_json::Error| Failure::malformed(format!("invalid body: {}", brief(&error)));
    let found =
        Shape { depth: 0 }.deserialize(&mut serde_json::Deserializer::from_slice(bytes)).map_err(refusal)?;
    if let Some(key) = found.iter().find(|key| !key.starts_with(['@', '_']) && !keys.contains(&key.as_str()))
    {
        let reason = format!("invalid body: unknown key {}, expected {}", Quoted::new(key), keys.join(", "));
        return Err(Failure::malformed(reason));
    }
    serde_json::from_slice(bytes).map(|Object(value)| value).map_err(refusal)
}

/// serde quotes the input at fault in full.
fn brief(error: &serde_json::Error) -> String {
    let text = error.to_string();
    match text.get(..text.floor_char_boundary(400)) {
        Some(start) if start.len() < text.len() => {
            format!("{start}... at line {} column {}", error.line(), error.column())
        }
        _ => text,
    }
}

/// For an optional key whose `null` must not count as its absence.
pub fn not_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    String::deserialize(deserializer).map(Some)
}

/// A struct from an object alone: serde would also fill one from an array.
pub struct Object<T>(pub T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Object<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Fields<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Fields<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(map))
            }
        }

        deserializer.deserialize_map(Fields(PhantomData)).map(Self)
    }
}

/// Walks a value without building it, and refuses repeated keys and deep nesting. Yields an object's keys.
#[derive(Clone, Copy)]
struct Shape {
    depth: usize,
}

impl Shape {
    fn inner<E: Error>(self) -> Result<Self, E> {
        if self.depth == MAX_DEPTH {
            return Err(E::custom(format!("its nesting is over the limit of {MAX_DEPTH} levels")));
        }
        Ok(Self { depth: self.depth + 1 })
    }
}

impl<'de> DeserializeSeed<'de> for Shape {
    type Value = BTreeSet<String>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($visit:ident($($value:ty)?)),*) => {$(
        fn $visit<E>(self $(, _: $value)?) -> Result<Self::Value, E> {
            Ok(BTreeSet::new())
        }
    )*};
}

impl<'de> Visitor<'de> for Shape {
    type Value = BTreeSet<String>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("JSON")
    }

    scalars!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let inner = self.inner()?;
        while items.next_element_seed(inner)?.is_some() {}
        Ok(BTreeSet::new())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let (inner, mut keys) = (self.inner()?, BTreeSet::new());
        while let Some(key) = map.next_key::<String>()? {
            if let Some(key) = keys.replace(key) {
                return Err(A::Error::custom(format!("the key {} is given twice", Quoted::new(&key))));
            }
            map.next_value_seed(inner)?;
        }
        Ok(keys)
    }
}
