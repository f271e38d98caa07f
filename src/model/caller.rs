use hashbrown::{HashTable, hash_table::Entry};

use super::{Identity, Invalid, Kind, limits};

/// The identities that a check is decided for.
#[derive(Debug, Clone)]
pub struct Caller {
    /// In the order given, and then the implied ones.
    identities: Vec<Identity>,
    index: HashTable<Identity>,
    /// One bit for each identity, so that most rows of others are passed without a look at the index.
    sieve: [u64; 4],
    name: Identity,
    groups_unknown: bool,
}

impl Caller {
    pub fn anonymous() -> Self {
        Self::holding(Vec::new())
    }

    /// Adds the identities that are implied: `anonymous`, and `authenticated:` for a user.
    pub fn new(identities: Vec<Identity>) -> Result<Self, Invalid> {
        limits::CALLER_IDENTITIES.admit(identities.len())?;
        Ok(Self::holding(identities))
    }

    fn holding(mut identities: Vec<Identity>) -> Self {
        let users = identities.iter().filter(|identity| identity.kind() == Kind::User);
        let implied: Vec<_> = users.filter_map(Identity::everyone_in_realm).collect();
        identities.extend(implied);
        identities.push(Identity::anonymous());
        let mut index = HashTable::with_capacity(identities.len());
        identities.retain(|identity| {
            match index.entry(identity.fingerprint(), |held| held == identity, Identity::fingerprint) {
                Entry::Occupied(_) => false,
                Entry::Vacant(slot) => {
                    slot.insert(identity.clone());
                    true
                }
            }
        });
        let user = identities.iter().find(|identity| identity.kind() == Kind::User);
        let other = || identities.iter().find(|identity| identity.kind() != Kind::Anonymous);
        let name = user.or_else(other).cloned().unwrap_or_else(Identity::anonymous);
        let mut sieve = [0; 4];
        for (word, bit) in identities.iter().map(|identity| sieve_place(identity.fingerprint())) {
            sieve.get_mut(word).into_iter().for_each(|word| *word |= bit);
        }
        Self { identities, index, sieve, name, groups_unknown: false }
    }

    /// Marks that the caller may hold more groups or roles of its realm than are listed.
    pub fn with_unknown_groups(self, groups_unknown: bool) -> Self {
        Self { groups_unknown, ..self }
    }

    pub fn groups_unknown(&self) -> bool {
        self.groups_unknown
    }

    pub fn identities(&self) -> &[Identity] {
        &self.identities
    }

    pub fn is_anonymous(&self) -> bool {
        self.identities.len() == 1
    }

    pub fn user(&self) -> Option<&Identity> {
        Some(&self.name).filter(|name| name.kind() == Kind::User)
    }

    /// The one identity that names the caller in the log.
    pub fn name(&self) -> &Identity {
        &self.name
    }

    pub fn holds(&self, identity: &Identity) -> bool {
        self.holds_hashed(identity.fingerprint(), identity)
    }

    /// Like [`Self::holds`], but a miss does not touch the identity's memory.
    #[inline]
    pub fn holds_hashed(&self, fingerprint: u64, identity: &Identity) -> bool {
        let (word, bit) = sieve_place(fingerprint);
        self.sieve.get(word).is_some_and(|word| word & bit != 0)
            && self.index.find(fingerprint, |held| held == identity).is_some()
    }
}

/// From the middle of the hash, since the index goes by its ends.
fn sieve_place(fingerprint: u64) -> (usize, u64) {
    ((fingerprint >> 38) as usize % 4, 1 << ((fingerprint >> 32) % 64))
}
