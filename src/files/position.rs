//! Finds the line of a value in YAML or JSON that has already been parsed, for a fault that shows only later.

use std::{cell::Cell, fmt};

use serde::{
    Deserializer,
    de::{DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor},
};

/// One level on the way down to a value.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Key(&'static str),
    Item(usize),
}

pub fn line_in_yaml(text: &str, steps: &[Step]) -> Option<usize> {
    let arrived = &Cell::new(false);
    // The first parse has held the text to our bounds, and the parser's own are lower.
    let options = serde_saphyr::options! { with_snippet: false, budget: None };
    let seek = Seek { steps, arrived };
    let error =
        serde_saphyr::with_deserializer_from_str_with_options(text, options, |yaml| seek.deserialize(yaml));
    error.err().filter(|_| arrived.get())?.location()?.line().try_into().ok()
}

pub fn line_in_json(text: &str, steps: &[Step]) -> Option<usize> {
    let arrived = &Cell::new(false);
    let error = Seek { steps, arrived }.deserialize(&mut serde_json::Deserializer::from_str(text)).err()?;
    arrived.get().then(|| error.line())
}

/// Fails at the text that the steps lead to, since only an error tells where a parser is.
#[derive(Clone, Copy)]
struct Seek<'a> {
    steps: &'a [Step],
    arrived: &'a Cell<bool>,
}

impl Seek<'_> {
    fn after(self, step: impl FnOnce(Step) -> bool) -> Option<Self> {
        let (first, steps) = self.steps.split_first()?;
        step(*first).then_some(Self { steps, ..self })
    }
}

impl<'de> DeserializeSeed<'de> for Seek<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        self.arrived.set(self.steps.is_empty());
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Seek<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list or a mapping")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let mut index = 0;
        while match self.after(|step| step == Step::Item(index)) {
            Some(inner) => items.next_element_seed(inner)?.is_some(),
            None => items.next_element::<IgnoredAny>()?.is_some(),
        } {
            index += 1;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            match self.after(|step| matches!(step, Step::Key(wanted) if wanted == key)) {
                Some(inner) => map.next_value_seed(inner)?,
                None => map.next_value::<IgnoredAny>().map(drop)?,
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::{Step::*, *};

    #[test]
    fn a_value_is_found_by_its_place_and_not_by_its_text() {
        let text = "{\"b\": [\"x\"],\n\"a\": [\n\"x\",\n\"x\"\n]}";
        for line_in in [line_in_yaml, line_in_json] {
            assert_eq!(line_in(text, &[Key("a"), Item(1)]), Some(4));
            assert_eq!(line_in(text, &[Key("a"), Item(2)]), None);
            assert_eq!(line_in(text, &[Key("a"), Item(0), Key("b")]), None);
        }
        assert_eq!(line_in_yaml(&"- x\n".repeat(300_000), &[Item(299_999)]), Some(300_000));
    }
}
