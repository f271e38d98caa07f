//! Holds what the service shows against what the model says.

use std::collections::BTreeMap;

use super::{
    generate::{self, LATER, NOW, SOON, place},
    oracle::{Acl, Model, Names, Place, Query},
    run::{ADMIN, Run},
};
use crate::{
    engine::{Rule, Selection, Snapshot},
    model::{self, Change, Entry, Inheritance, Path, Time},
    service::{Error, Paging},
};

pub fn everything(snapshot: &Snapshot) -> Vec<model::Acl> {
    snapshot.select(&Selection::subtree(Path::root()), None).collect()
}

fn plain_entry(entry: &Entry) -> ((String, Option<Time>), Names) {
    ((entry.identity.to_string(), entry.expires_at), entry.permissions.iter().cloned().collect())
}

fn plain(acl: &model::Acl) -> (Place, Acl) {
    assert!(acl.entries.is_sorted_by(|a, b| a.key() < b.key()), "{acl:?}");
    let (entries, marked) =
        (acl.entries.iter().map(plain_entry).collect(), acl.inheritance == Inheritance::Override);
    (place(&acl.path), Acl { rev: acl.rev, entries, marked })
}

impl Run {
    pub fn compare_verdicts(&mut self, count: usize) {
        let (snapshot, model) = (self.service.snapshot(), std::mem::take(&mut self.model));
        assert_eq!(snapshot.revision, self.log.len() as u64);
        self.compare_snapshot(&snapshot, &model, count);
        self.model = model;
    }

    /// All of the stored state, and `count` random checks, each at every instant that can differ.
    fn compare_snapshot(&mut self, snapshot: &Snapshot, model: &Model, count: usize) {
        let written = model.acls.clone().into_iter().filter(|(path, acl)| path.is_empty() || !acl.is_blank());
        assert_eq!(Vec::from_iter(everything(snapshot).iter().map(plain)), Vec::from_iter(written));
        assert_eq!(Names::from_iter(snapshot.known_permissions().iter().cloned()), model.catalogue);
        for _ in 0..count {
            let (who, caller) = &self.rng.choice(&self.callers).unwrap()[self.rng.usize(..2)];
            let (mut at, permission) =
                (self.universe.path(&mut self.rng), generate::permission(&mut self.rng));
            at.extend((self.rng.u8(..4) == 0).then(|| "unwritten".into()));
            let path = generate::path(&at);
            for now in [SOON - 1, SOON, LATER].map(Time::clamped) {
                let decision = snapshot.decide(caller, &path, &permission, now);
                let expected = model.allows(who, &at, &permission, now);
                assert_eq!(
                    decision.allowed, expected,
                    "{who:?}, {permission} on {path} at {now}: {decision:?}"
                );
                let rule = match decision.rule {
                    Rule::Additive { .. } => "additive",
                    Rule::Override { .. } => "override",
                    Rule::UnknownGroups { .. } => "unknown groups",
                    Rule::DefaultAcl { .. } => "default_acl",
                    Rule::NoGrant => "no grant",
                };
                self.rules.insert((rule, expected));
            }
        }
    }

    pub async fn compare_listing(&mut self) {
        let (person, query) = (self.anyone(), self.universe.query(&mut self.rng));
        let expected = self.model.list(self.who(person), &query, Time::clamped(NOW));
        let size = self.rng.u32(..=4 + expected.as_ref().map_or(0, Vec::len) as u32 / 4);
        let found = match self.list(person, &query, size).await {
            Err(Error::Denied { .. }) => None,
            found => Some(found.unwrap()),
        };
        assert_eq!(found, expected, "{:?} listed {query:?} in pages of {size}", self.who(person));
    }

    async fn list(&self, person: usize, query: &Query, size: u32) -> Result<Vec<(Place, Acl)>, Error> {
        let Query { ref pattern, ancestors, recursive, all } = *query;
        let selection = Selection { pattern: generate::path(pattern), ancestors, recursive };
        let (mut found, mut token) = (Vec::new(), String::new());
        loop {
            let paging = Paging { size, token };
            let page = self.service.list_acls(self.token(person), selection.clone(), all, paging).await?;
            assert!(size == 0 || page.items.len() <= size as usize);
            found.extend(page.items.iter().map(plain));
            assert!(found.len() <= self.model.acls.len(), "the pages repeat");
            token = page.next_token;
            if token.is_empty() {
                return Ok(found);
            }
        }
    }

    /// After a restart, checks the present and all of the past.
    pub async fn finish(self) {
        let mut run = self.restart().await;
        run.compare_verdicts(500);
        for (snapshot, model) in std::mem::take(&mut run.kept) {
            run.compare_snapshot(&snapshot, &model, 200);
        }
        for token in &run.revoked_tokens {
            assert!(run.service.authenticate(Some(token)).await.is_err());
        }
        run.compare_log();
        run.compare_past_revs().await;
    }

    fn compare_log(&self) {
        let events = self.service.store.events(0, self.log.len() as u64, usize::MAX).unwrap();
        assert_eq!(events.len(), self.log.len());
        assert!(events.is_sorted_by_key(|event| event.stamp.at));
        let mut mirror = BTreeMap::<Place, Acl>::new();
        for ((revision, event), expected) in (1..).zip(events).zip(&self.log) {
            let mut left = None;
            if let Change::Acl(change) = event.change {
                let acl = mirror.entry(place(&change.path)).or_default();
                for (key, names) in change.diff.removed.iter().map(plain_entry) {
                    assert_eq!(acl.entries.remove(&key), Some(names), "event {revision}");
                }
                acl.entries.extend(change.diff.put.iter().map(plain_entry));
                (acl.rev, acl.marked) = (change.rev, change.inheritance == Inheritance::Override);
                left = Some((place(&change.path), acl.clone()));
            }
            assert_eq!((event.revision, &(event.transaction_end, left)), (revision, expected));
        }
    }

    async fn compare_past_revs(&self) {
        for (end, expected) in self.log.iter().filter_map(|(end, left)| Some((end, left.as_ref()?))) {
            let (path, rev) = (generate::path(&expected.0), expected.1.rev);
            let as_of = |revision| self.service.store.acl_as_of(&path, revision).unwrap();
            assert_eq!(as_of(*end).map(|acl| acl.rev), Some(rev));
            // Nothing of a transaction shows before its last event.
            assert_eq!(as_of(end - 1).map_or(0, |acl| acl.rev), rev - 1);
            let found = self.service.get_acl(self.token(ADMIN), path, Some(rev), true).await.unwrap();
            assert_eq!(&plain(&found), expected);
        }
    }
}
