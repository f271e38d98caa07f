//! Warns of names that are valid, but that most likely nobody holds. A denial for one denies nobody.

use std::collections::HashSet;

use crate::model::{AclFile, Identity, Quoted};

/// More would only hide each other.
const MAX_NOTES: usize = 20;

pub fn doubts(file: &AclFile) -> Vec<String> {
    let doubtful = file.acls.iter().flat_map(|acl| {
        let identities = acl.entries.iter().map(|entry| &entry.identity);
        let doubts = identities.map(|identity| (identity.as_str(), of_identity(identity)));
        doubts.chain([(acl.path.as_str(), look_alike(acl.path.as_str()))])
    });
    let mut seen = HashSet::new();
    let mut notes = doubtful.filter_map(|(name, doubt)| {
        let doubt = doubt.filter(|_| seen.insert(name))?;
        Some(format!("{} {doubt}, and matches only a name that is spelt the same", Quoted::new(name)))
    });
    let mut shown: Vec<_> = notes.by_ref().take(MAX_NOTES).collect();
    shown.extend(notes.next().map(|_| "further doubtful names are not listed".into()));
    shown
}

fn of_identity(identity: &Identity) -> Option<&'static str> {
    let name = identity.name()?;
    // Not at a colon, of which real names have many.
    let mut later_words = name.split(|c: char| c.is_whitespace() || ",;|/+&\"'".contains(c)).skip(1);
    let kinds = ["user:", "group:", "role:", "authenticated:"];
    if later_words.any(|word| kinds.iter().any(|kind| word.starts_with(kind))) {
        Some("is one identity, although it looks like several")
    } else if name.starts_with(char::is_whitespace) {
        Some("has a space before its name")
    } else {
        look_alike(name)
    }
}

/// Names are compared byte by byte, so making such a one look right would grant to someone else.
fn look_alike(name: &str) -> Option<&'static str> {
    let deceives =
        |character| matches!(character, '\u{300}'..='\u{36f}' | '\u{a0}' | '\u{200b}' | '\u{feff}');
    (name.contains(deceives) || name.ends_with(' ')).then_some("holds a separate accent or an unseen space")
}
