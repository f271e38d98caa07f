//! Cuts a difference into transactions, so that no state between them allows what both ends deny.
//!
//! Outside domains any mix of old and new ACLs is safe, since each grant holds at one of the ends. Inside
//! one, entries also take away, so a domain changes in one transaction or else in two passes.

use std::{borrow::Cow, collections::HashSet};

use prost::Message;

use super::plan::Change;
use crate::{
    cli::stored::Content,
    model::{Entry, Identity, Inheritance, Path, PermissionSet, limits},
    proto,
};

/// What one transaction can hold.
#[derive(Clone, Copy)]
pub struct Room {
    pub mutations: usize,
    pub bytes: usize,
}

impl Room {
    pub fn beside(permissions: &PermissionSet) -> Self {
        let names: usize = permissions.iter().map(|name| name.as_str().len() + 2).sum();
        // The rest is for the request's flags, and the mark that a rehearsal adds.
        let taken = names + 2 * limits::PATH_BYTES.max;
        Self { mutations: limits::MUTATIONS.max, bytes: limits::MESSAGE_BYTES.max.saturating_sub(taken) }
    }

    fn holds(self, writes: usize, bytes: usize) -> bool {
        writes <= self.mutations && bytes <= self.bytes
    }
}

pub struct Write<'a> {
    pub change: &'a Change,
    pub content: Cow<'a, Content>,
    bytes: usize,
}

impl<'a> Write<'a> {
    fn new(change: &'a Change, content: Cow<'a, Content>) -> Self {
        let write = Self { change, content, bytes: 0 };
        // With the longest rev, and the field's tag and length.
        Self { bytes: write.mutation(u64::MAX).encoded_len() + 5, ..write }
    }

    fn last(change: &'a Change) -> Self {
        Self::new(change, Cow::Borrowed(&change.after))
    }

    pub fn mutation(&self, expected_rev: u64) -> proto::Mutation {
        let Content { inheritance, entries } = &*self.content;
        let operation = if entries.is_empty() { proto::Operation::Delete } else { proto::Operation::Replace };
        proto::Mutation {
            path: self.change.path.to_string(),
            operation: operation.into(),
            entries: entries.iter().map(Into::into).collect(),
            inheritance: proto::Inheritance::from(*inheritance).into(),
            expected_rev: Some(expected_rev),
            recursive: false,
        }
    }
}

#[derive(Default)]
pub struct Step<'a> {
    pub writes: Vec<Write<'a>>,
    /// The root of the domain that this step changes a part of.
    pub part_of: Option<Path>,
    bytes: usize,
}

/// Gives at least one step. Children come before their parents and `/` last, so each write is authorized by
/// the ACLs that the caller started with.
pub fn arrange<'a>(
    changes: &'a [Change],
    marks: &HashSet<Path>,
    room: Room,
) -> Result<Vec<Step<'a>>, String> {
    let domain =
        |path: &Path| (1..=path.depth()).map(|depth| path.prefix(depth)).find(|top| marks.contains(top));
    let (mut steps, mut rest) = (Vec::new(), changes);
    while let Some(last) = rest.last() {
        let top = domain(&last.path);
        let length =
            top.as_ref().map_or(1, |top| rest.iter().rev().take_while(|it| it.path.is_within(top)).count());
        let unit;
        (rest, unit) = rest.split_at(rest.len() - length);
        let writes: Vec<_> = unit.iter().map(Write::last).collect();
        match top {
            Some(top) if !room.holds(writes.len(), writes.iter().map(|write| write.bytes).sum()) => {
                let room = Room { mutations: room.mutations - 1, ..room };
                for write in two_passes(unit, &top)? {
                    place(&mut steps, vec![write], Some(&top), room)?;
                }
            }
            _ => place(&mut steps, writes, None, room)?,
        }
    }
    if steps.is_empty() {
        steps.push(Step::default());
    }
    Ok(steps)
}

/// Keeps `writes` together.
fn place<'a>(
    steps: &mut Vec<Step<'a>>,
    writes: Vec<Write<'a>>,
    part_of: Option<&Path>,
    room: Room,
) -> Result<(), String> {
    let bytes = writes.iter().map(|write| write.bytes).sum();
    if let Some(write) = writes.first().filter(|_| bytes > room.bytes) {
        let (path, limit) = (&write.change.path, limits::MESSAGE_BYTES.max);
        return Err(format!(
            "the ACL of {path:?} is over the limit of {limit} bytes in a message: grant to groups"
        ));
    }
    match steps.last_mut() {
        Some(step)
            if step.part_of.as_ref() == part_of
                && room.holds(step.writes.len() + writes.len(), step.bytes + bytes) =>
        {
            step.bytes += bytes;
            step.writes.extend(writes);
        }
        _ => steps.push(Step { writes, part_of: part_of.cloned(), bytes }),
    }
    Ok(())
}

/// The first pass, downwards, only narrows the old state. The second, upwards, only widens to the new one.
fn two_passes<'a>(changes: &'a [Change], top: &Path) -> Result<Vec<Write<'a>>, String> {
    let (mut narrowing, mut widening) = (Vec::new(), Vec::new());
    for change in changes {
        let turns = change.path == *top && change.before.inheritance != change.after.inheritance;
        // Only the server knows whether a denying entry would be left, and it could not tell beforehand.
        if turns && change.before.is_marked() && !change.pruned {
            return Err(format!(
                "the domain {top:?} cannot lose its mark in a change that takes several transactions: \
                 apply the file with `inheritance: override` there first, and then as it is"
            ));
        }
        let between = narrowest(change, turns);
        if between != change.after {
            widening.push(Write::last(change));
        }
        if between != change.before {
            narrowing.push(Write::new(change, Cow::Owned(between)));
        }
    }
    Ok(narrowing.into_iter().chain(widening.into_iter().rev()).collect())
}

/// Every entry of either end, with the permissions of both. In a domain, neither a further denying entry
/// nor a permission less can allow anything.
fn narrowest(Change { before, after, .. }: &Change, turns: bool) -> Content {
    // `default_acl` holds at only one end of a domain that comes or goes, so this keeps it out in between.
    let fence =
        Entry { identity: Identity::anonymous(), permissions: PermissionSet::default(), expires_at: None };
    let narrow = |entry: &Entry| {
        let common = before.find(entry).zip(after.find(entry)).map(|(old, new)| {
            old.permissions.iter().filter(|name| new.permissions.contains(name)).cloned().collect()
        });
        Entry { permissions: common.unwrap_or_default(), ..entry.clone() }
    };
    let mut entries: Vec<_> =
        before.entries.iter().chain(&after.entries).chain(turns.then_some(&fence)).map(narrow).collect();
    entries.sort_by(|a, b| a.key().cmp(&b.key()));
    entries.dedup();
    Content { inheritance: if turns { Inheritance::Override } else { before.inheritance }, entries }
}
