//! What each operation does to the entries of one path.

use std::collections::BTreeMap;

use super::{Entry, Identity, Invalid, PermissionSet, Quoted, Time, limits};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Replace,
    Append,
    Subtract,
    Delete,
    RemoveIdentities,
}

type Grants = BTreeMap<Option<Time>, PermissionSet>;

/// The live entries of one path while a transaction changes them.
pub struct Draft {
    grants: BTreeMap<Identity, Grants>,
    in_domain: bool,
    now: Time,
}

impl Draft {
    pub fn new(entries: &[Entry], in_domain: bool, now: Time) -> Self {
        let mut draft = Self { grants: BTreeMap::new(), in_domain, now };
        draft.add(entries);
        draft
    }

    /// Applies entries that went through [`Self::unite`].
    pub fn apply(&mut self, operation: Operation, entries: &[Entry]) -> Result<(), Invalid> {
        match operation {
            Operation::Replace => {
                self.grants.clear();
                self.add(entries);
            }
            Operation::Append => {
                if let Some(entry) =
                    entries.iter().find(|entry| entry.denies() && self.grants_to(&entry.identity))
                {
                    let advice = "has permissions here, so an empty entry would not deny it: subtract them";
                    return Err(refusal(entry, advice));
                }
                self.add(entries);
            }
            Operation::Subtract => {
                if let Some(entry) = entries.iter().find(|entry| entry.denies()) {
                    return Err(refusal(
                        entry,
                        "has no permissions to subtract: name them, or remove the identity",
                    ));
                }
                entries.iter().for_each(|entry| self.subtract(entry));
            }
            Operation::Delete if entries.is_empty() => self.grants.clear(),
            Operation::Delete => {
                return Err(Invalid::Argument(
                    "a delete drops the whole ACL and takes no entries: subtract, or remove identities"
                        .into(),
                ));
            }
            Operation::RemoveIdentities => {
                for entry in entries {
                    self.grants.remove(&entry.identity);
                }
            }
        }
        let mut named = entries.iter().filter_map(|entry| self.grants.get(&entry.identity));
        named.try_for_each(|grants| limits::IDENTITY_ENTRIES.admit(grants.len()))
    }

    /// Sorts a request's entries, and unites those with the same identity and expiry.
    pub fn unite(mut entries: Vec<Entry>, operation: Operation) -> Result<Vec<Entry>, Invalid> {
        // Dropping what the operation ignores lets a fetched entry be sent back as it is.
        for entry in &mut entries {
            match operation {
                Operation::Subtract => entry.expires_at = None,
                Operation::RemoveIdentities => (entry.expires_at, entry.permissions) = Default::default(),
                Operation::Replace | Operation::Append | Operation::Delete => {}
            }
        }
        entries.sort_by(|a, b| a.key().cmp(&b.key()));
        let unite = |same: &[Entry]| match same {
            [only] => Some(Ok(only.clone())),
            [first, ..] if same.iter().any(|other| other.denies() != first.denies()) => {
                Some(Err(refusal(first, "has both an empty entry and one with permissions: keep one")))
            }
            [first, ..] => {
                let permissions = same.iter().flat_map(|entry| entry.permissions.iter().cloned()).collect();
                Some(Ok(Entry { permissions, ..first.clone() }))
            }
            [] => None,
        };
        entries.chunk_by(|a, b| a.key() == b.key()).filter_map(unite).collect()
    }

    pub fn finish(self) -> Result<Vec<Entry>, Invalid> {
        let mut entries = Vec::new();
        for (identity, grants) in self.grants {
            for (expires_at, permissions) in grants {
                limits::ENTRY_PERMISSIONS.admit(permissions.len())?;
                entries.push(Entry { identity: identity.clone(), permissions, expires_at });
            }
        }
        limits::PATH_ENTRIES.admit(entries.len())?;
        Ok(entries)
    }

    fn grants_to(&self, identity: &Identity) -> bool {
        self.grants
            .get(identity)
            .is_some_and(|grants| grants.values().any(|permissions| !permissions.is_empty()))
    }

    fn add(&mut self, entries: &[Entry]) {
        for entry in entries.iter().filter(|entry| entry.is_live(self.now)) {
            (self.grants.entry(entry.identity.clone()).or_default().entry(entry.expires_at))
                .and_modify(|held| *held = held.union(&entry.permissions))
                .or_insert_with(|| entry.permissions.clone());
        }
    }

    fn subtract(&mut self, entry: &Entry) {
        let Some(grants) = self.grants.get_mut(&entry.identity) else { return };
        grants.retain(|_, held| {
            let denied_before = held.is_empty();
            *held = held.without(&entry.permissions);
            // In a domain, dropping the emptied entry would hand the decision to a wider one.
            self.in_domain || denied_before || !held.is_empty()
        });
    }
}

fn refusal(entry: &Entry, cause: &str) -> Invalid {
    Invalid::Argument(format!("{} {cause}", Quoted::new(entry.identity.as_str())))
}
