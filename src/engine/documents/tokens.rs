//! The names under which a subject can appear in a document's lists.

use std::collections::BTreeSet;

use super::DocumentRules;
use crate::model::{Caller, Invalid, Kind, limits};

pub type Tokens = BTreeSet<String>;

impl DocumentRules {
    /// `aliases` are the values of `user_claims` in the caller's token.
    pub fn tokens_of(&self, caller: &Caller, aliases: &[String]) -> Tokens {
        let mut tokens = Tokens::new();
        for identity in
            caller.identities().iter().filter(|identity| identity.realm() == Some(self.realm.as_str()))
        {
            tokens.insert("role:search-user".into());
            let name = identity.name().and_then(lowercase);
            match (identity.kind(), name) {
                (Kind::User, name) => {
                    let names = name.into_iter().chain(aliases.iter().filter_map(|alias| lowercase(alias)));
                    tokens.extend(names.map(|name| format!("user:{name}")));
                }
                (Kind::Group, Some(name)) => self.add_group(name, &mut tokens),
                (Kind::Role, Some(name)) => {
                    let ladder = self.role_ladder.iter().map(|rung| rung.to_lowercase());
                    let height = ladder.clone().position(|rung| rung == name).unwrap_or(0);
                    tokens.extend(ladder.take(height).chain([name]).map(|role| format!("role:{role}")));
                }
                _ => {}
            }
        }
        tokens
    }

    /// For a third party that a trusted service names.
    pub fn tokens_named(&self, names: &[String]) -> Result<Tokens, Invalid> {
        limits::CALLER_IDENTITIES.admit(names.len())?;
        let mut tokens = Tokens::new();
        for name in names {
            limits::IDENTITY_BYTES.admit(name.len())?;
            if name.is_empty() || name.contains(char::is_control) {
                return Err(Invalid::Argument(
                    "a name in on_behalf_of is empty or holds a control character".into(),
                ));
            }
            match lowercase(name) {
                Some(name) if is_prefixed(&name) => drop(tokens.insert(name)),
                Some(name) => self.add_group(name, &mut tokens),
                None => {}
            }
        }
        Ok(tokens)
    }

    fn add_group(&self, name: String, tokens: &mut Tokens) {
        tokens.insert(format!("group:{name}"));
        let suffixed = self.group_suffix.as_ref().map(|suffix| name.clone() + &suffix.to_lowercase());
        // Whoever may name a group "user:alice" must not become her.
        tokens.extend(suffixed.into_iter().chain([name]).filter(|bare| !is_prefixed(bare)));
    }
}

fn is_prefixed(name: &str) -> bool {
    ["user:", "group:", "role:"].iter().any(|prefix| name.starts_with(prefix))
}

/// The theta, ohm, kelvin and angstrom symbols. They are no letter's capital, yet lower-case into letters.
const SYMBOLS: [char; 4] = ['\u{3F4}', '\u{2126}', '\u{212A}', '\u{212B}'];

/// None for a name that would become someone else's by more than its case.
fn lowercase(name: &str) -> Option<String> {
    (!name.contains(SYMBOLS)).then(|| name.to_lowercase())
}
