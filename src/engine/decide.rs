//! The one function that decides a check.

use super::{rows::Rows, snapshot::Snapshot};
use crate::model::{Caller, Identity, Kind, Path, Permission, Time};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Decision<'a> {
    pub allowed: bool,
    pub rule: Rule<'a>,
}

/// What decided. `depth` and `domain` count the segments of an ancestor of the checked path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule<'a> {
    Additive { depth: usize, identity: &'a Identity },
    Override { domain: usize, depth: usize, identity: &'a Identity },
    UnknownGroups { domain: usize },
    DefaultAcl { domain: usize },
    NoGrant,
}

/// Inside a domain, the first of these with an entry decides.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Tier {
    User,
    GroupsAndRoles,
    Authenticated,
    Anonymous,
}

impl Tier {
    pub(super) fn of(identity: &Identity) -> Self {
        match identity.kind() {
            Kind::User => Self::User,
            Kind::Group | Kind::Role => Self::GroupsAndRoles,
            Kind::Authenticated => Self::Authenticated,
            Kind::Anonymous => Self::Anonymous,
        }
    }
}

struct Question<'q> {
    caller: &'q Caller,
    permission: &'q Permission,
    now: Time,
}

impl Snapshot {
    /// Walks once from `/` down to the path. Allocates nothing.
    pub fn decide(&self, caller: &Caller, path: &Path, permission: &Permission, now: Time) -> Decision<'_> {
        let question = Question { caller, permission, now };
        let mut domain = None;
        let mut best: Option<(Tier, Decision)> = None;
        for (depth, node) in self.root.trail(path).enumerate() {
            let Some(acl) = &node.acl else { continue };
            if node.is_marked() {
                domain.get_or_insert(depth);
            }
            if let Some(domain) = domain {
                // On the way down, a later path of the same tier is the nearer one.
                let found = question.in_domain(&acl.rows, domain, depth);
                best = found.filter(|(tier, _)| best.is_none_or(|(best, _)| *tier <= best)).or(best);
            } else if let Some(identity) = question.granted_to(&acl.rows) {
                return Decision { allowed: true, rule: Rule::Additive { depth, identity } };
            }
        }
        match (best, domain) {
            (Some((_, decision)), _) => decision,
            (None, Some(domain)) => Decision {
                allowed: self.settings.default_acl.contains(permission),
                rule: Rule::DefaultAcl { domain },
            },
            (None, None) => Decision { allowed: false, rule: Rule::NoGrant },
        }
    }

    pub fn allows(&self, caller: &Caller, path: &Path, permission: &Permission, now: Time) -> bool {
        self.decide(caller, path, permission, now).allowed
    }
}

impl Question<'_> {
    fn granted_to<'a>(&self, rows: &'a Rows) -> Option<&'a Identity> {
        let mut granted = None;
        rows.each_held(self.caller, self.now, |row| {
            if granted.is_none() && row.terms.permissions.contains(self.permission) {
                granted = Some(&row.identity);
            }
        });
        granted
    }

    /// What one path of a domain says, by the first tier that has an entry on it.
    fn in_domain<'a>(&self, rows: &'a Rows, domain: usize, depth: usize) -> Option<(Tier, Decision<'a>)> {
        // Ranks order by tier, and within one put a grant first, since a tier's entries are united.
        let mut first: Option<((Tier, bool), &Identity)> = None;
        rows.each_held(self.caller, self.now, |row| {
            let rank = (Tier::of(&row.identity), !row.terms.permissions.contains(self.permission));
            if first.is_none_or(|(first, _)| rank < first) {
                first = Some((rank, &row.identity));
            }
        });
        let settled = first.is_some_and(|(rank, _)| rank <= (Tier::GroupsAndRoles, false));
        if !settled && self.could_hold_more(rows) {
            let rule = Rule::UnknownGroups { domain };
            return Some((Tier::GroupsAndRoles, Decision { allowed: false, rule }));
        }
        let ((tier, denied), identity) = first?;
        Some((tier, Decision { allowed: !denied, rule: Rule::Override { domain, depth, identity } }))
    }

    /// Whether a group or role here might be the caller's without its token saying so.
    fn could_hold_more(&self, rows: &Rows) -> bool {
        if !self.caller.groups_unknown() {
            return false;
        }
        let realm = self.caller.user().and_then(Identity::realm);
        // Rows are sorted by identity, so the users, of whom there may be many, come after all of these.
        let not_users = rows.as_slice().iter().take_while(|row| row.identity.kind() != Kind::User);
        not_users
            .filter(|row| Tier::of(&row.identity) == Tier::GroupsAndRoles)
            .any(|row| realm.is_none_or(|realm| row.identity.realm() == Some(realm)) && row.is_live(self.now))
    }
}
