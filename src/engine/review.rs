//! The rules read the other way round: not "may this caller?", but "who may?".

use std::collections::BTreeMap;

use super::{decide::Tier, snapshot::Snapshot, walk::Selection};
use crate::model::{Caller, Identity, Path, Permission, Time};

/// The entries of one identity on one path, as far as they bear on a permission.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Holding {
    pub identity: Identity,
    pub path: Path,
    pub allowed: bool,
    pub in_domain: bool,
    /// When the last of the entries that give this answer ends.
    pub expires_at: Option<Time>,
}

impl Snapshot {
    /// The depth of the outermost mark on the path or above it.
    pub fn domain_depth(&self, path: &Path) -> Option<usize> {
        self.root.trail(path).position(|node| node.is_marked())
    }

    /// Every grant above a domain, and inside one the nearest entry of each other identity, granting or
    /// not. Sorted by identity, and then from the root down.
    pub fn holdings(&self, path: &Path, permission: &Permission, now: Time) -> Vec<Holding> {
        let domain = self.domain_depth(path);
        let mut found = BTreeMap::<&Identity, Vec<Holding>>::new();
        for (depth, node) in self.root.trail(path).enumerate() {
            let Some(acl) = &node.acl else { continue };
            let (path, in_domain) = (path.prefix(depth), domain.is_some_and(|domain| depth >= domain));
            for rows in acl.rows.as_slice().chunk_by(|a, b| a.identity == b.identity) {
                // Grants rank above denials, and lasting entries above those that end.
                let live = rows
                    .iter()
                    .filter(|row| row.is_live(now))
                    .map(|row| (row, row.terms.permissions.contains(permission)));
                let best = live.max_by_key(|(row, grants)| {
                    (*grants, row.terms.expires_at.is_none(), row.terms.expires_at)
                });
                let Some((row, allowed)) = best.filter(|(_, allowed)| *allowed || in_domain) else {
                    continue;
                };
                let held = found.entry(&row.identity).or_default();
                held.retain(|above| !above.in_domain);
                if !in_domain || held.is_empty() {
                    let (identity, expires_at) = (row.identity.clone(), row.terms.expires_at);
                    held.push(Holding { identity, path: path.clone(), allowed, in_domain, expires_at });
                }
            }
        }
        found.into_values().flatten().collect()
    }

    /// Whether a holder of `identity` gains a permission because its entries on `path`, which `before` had,
    /// are gone from this state. We do not know a user's groups, so any of its realm could be theirs.
    /// Each entry and permission looked at costs one of `budget`; `Err` says that it ran out.
    pub fn widens_by_dropping(
        &self,
        before: &Self,
        (path, identity): (&Path, &Identity),
        now: Time,
        budget: &mut usize,
    ) -> Result<bool, OutOfBudget> {
        let Some(domain) = self.domain_depth(path) else { return Ok(false) };
        // Whoever gains does so through one other entry, so a caller with just those two gains as well.
        let gains = |heir: &Identity, at: &Path, offered: &[Permission]| {
            Caller::new(vec![identity.clone(), heir.clone()]).is_ok_and(|caller| {
                let has = |state: &Self, permission| state.allows(&caller, at, permission, now);
                offered.iter().any(|permission| !has(before, permission) && has(self, permission))
            })
        };
        let tier = Tier::of(identity);
        let around = Selection { pattern: path.clone(), ancestors: true, recursive: true };
        for acl in self.select(&around, None).filter(|acl| acl.path.depth() >= domain) {
            let cost = acl.entries.iter().map(|entry| 1 + entry.permissions.len()).sum::<usize>();
            *budget = budget.checked_sub(cost + 1).ok_or(OutOfBudget)?;
            let is_above = acl.path.depth() < path.depth();
            let mut heirs = acl.entries.iter().filter(|entry| {
                let other = &entry.identity;
                let is_peer = other == identity || (tier == Tier::GroupsAndRoles && Tier::of(other) == tier);
                let could_be_held = other.realm().is_none_or(|realm| Some(realm) == identity.realm());
                entry.is_live(now) && could_be_held && (Tier::of(other) > tier || (is_above && is_peer))
            });
            let at = if is_above { path } else { &acl.path };
            if heirs.any(|entry| gains(&entry.identity, at, &entry.permissions)) {
                return Ok(true);
            }
        }
        Ok(gains(identity, path, &self.settings.default_acl))
    }
}

#[derive(Debug)]
pub struct OutOfBudget;
