//! The rules of `docs/concepts.md` for reading, written as plainly as possible. It shares no logic with the engine.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::{Permission, Time};

/// A path's segments.
pub type Place = Vec<String>;
pub type Names = BTreeSet<Permission>;
/// By identity and expiry.
pub type Entries = BTreeMap<(String, Option<Time>), Names>;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Acl {
    pub rev: u64,
    pub entries: Entries,
    pub marked: bool,
}

#[derive(Clone, Default)]
pub struct Model {
    pub acls: BTreeMap<Place, Acl>,
    pub catalogue: Names,
    pub default_acl: Names,
}

#[derive(Debug, Clone)]
pub struct Who {
    /// The implied ones too.
    pub identities: BTreeSet<String>,
    /// The realm in which it may have more groups and roles.
    pub unknown_in: Option<&'static str>,
}

impl Acl {
    pub fn is_blank(&self) -> bool {
        self.entries.is_empty() && !self.marked
    }

    pub fn live(&self, now: Time) -> impl Iterator<Item = (&(String, Option<Time>), &Names)> {
        self.entries.iter().filter(move |((_, expiry), _)| expiry.is_none_or(|expiry| now < expiry))
    }

    pub fn at(&self, now: Time) -> Self {
        Self { entries: self.live(now).map(|(key, names)| (key.clone(), names.clone())).collect(), ..*self }
    }
}

impl Model {
    pub fn acl(&self, path: &[String]) -> Acl {
        self.acls.get(path).cloned().unwrap_or_default()
    }

    /// From `/` down to the path.
    fn lineage(&self, path: &[String]) -> Vec<&Acl> {
        (0..=path.len()).filter_map(|depth| self.acls.get(&path[..depth])).collect()
    }

    pub fn in_domain(&self, path: &[String]) -> bool {
        self.lineage(path).iter().any(|acl| acl.marked)
    }

    pub fn allows(&self, who: &Who, path: &[String], permission: &Permission, now: Time) -> bool {
        let lineage = self.lineage(path);
        let (above, domain) = lineage.split_at(lineage.iter().take_while(|acl| !acl.marked).count());
        let holds = |identity: &str| who.identities.contains(identity);
        let grants = |acl: &Acl, tier: &dyn Fn(&str) -> bool| {
            acl.live(now).any(|((id, _), names)| tier(id) && holds(id) && names.contains(permission))
        };
        if above.iter().any(|acl| grants(acl, &|_| true)) {
            return true;
        }
        for kinds in [&["user"][..], &["group", "role"], &["authenticated"], &["anonymous"]] {
            let tier = |identity: &str| kinds.iter().any(|kind| identity.starts_with(kind));
            let might_hold = |identity: &str| {
                kinds.contains(&"group")
                    && who.unknown_in.is_some_and(|realm| identity.split(':').nth(1) == Some(realm))
            };
            let decides =
                |acl: &Acl| acl.live(now).any(|((id, _), _)| tier(id) && (holds(id) || might_hold(id)));
            if let Some(nearest) = domain.iter().rev().find(|acl| decides(acl)) {
                return grants(nearest, &tier);
            }
        }
        !domain.is_empty() && self.default_acl.contains(permission)
    }

    /// `None` if the listing is refused.
    pub fn list(&self, who: &Who, query: &Query, now: Time) -> Option<Vec<(Place, Acl)>> {
        let Query { pattern, ancestors, recursive, all } = query;
        let may_read = |path: &[String]| self.allows(who, path, &Permission::ACLS_READ, now);
        if *all && !ancestors && !recursive && !pattern.contains(&"*".into()) && !may_read(pattern) {
            return None;
        }
        let selected = |path: &Place| {
            path.iter().zip(pattern).all(|(segment, wanted)| wanted == "*" || wanted == segment)
                && (*ancestors || path.len() >= pattern.len())
                && (*recursive || path.len() <= pattern.len())
        };
        let shown = self.acls.iter().filter(|(path, _)| selected(path)).filter_map(|(path, acl)| {
            let (mut acl, whole) = (acl.at(now), *all && may_read(path));
            acl.entries.retain(|(identity, _), _| whole || who.identities.contains(identity));
            (!acl.entries.is_empty() || (whole && acl.marked)).then(|| (path.clone(), acl))
        });
        Some(shown.collect())
    }
}

#[derive(Debug)]
pub struct Query {
    pub pattern: Place,
    pub ancestors: bool,
    pub recursive: bool,
    pub all: bool,
}
