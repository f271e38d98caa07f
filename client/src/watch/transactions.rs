//! Puts a watch's messages back together into whole transactions.

use std::{collections::VecDeque, time::SystemTime};

use crate::{
    Entry, Error, Inheritance, Path,
    proto::{self, event::Change},
};

/// The changes of one write that lie under the watched path, and that the client may read.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transaction {
    /// The revision at which it ends. A new watch can start after it.
    pub revision: u64,
    /// When it was written.
    pub time: SystemTime,
    /// The identity that wrote it.
    pub author: String,
    /// One for each path that changed.
    pub changes: Vec<AclChange>,
}

/// How one ACL changed. To mirror it, drop `removed` and store `put`, both by identity and expiry.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct AclChange {
    /// Whose ACL it is.
    pub path: Path,
    /// The path's rev afterwards.
    pub rev: u64,
    /// The entries that are new or differ, as they are now.
    pub put: Vec<Entry>,
    /// The entries that are gone, as they were.
    pub removed: Vec<Entry>,
    /// As it is afterwards.
    pub inheritance: Inheritance,
}

pub(super) struct Assembler {
    /// In order. Those that end after `complete` may still lack parts.
    queue: VecDeque<Transaction>,
    complete: u64,
    given: u64,
    /// The next event has more of the last change.
    continued: bool,
}

impl Assembler {
    pub(super) fn after(revision: u64) -> Self {
        Self { queue: VecDeque::new(), complete: revision, given: revision, continued: false }
    }

    pub(super) fn given(&self) -> u64 {
        self.given
    }

    pub(super) fn push(&mut self, response: proto::WatchResponse) -> Result<(), Error> {
        response.events.into_iter().try_for_each(|event| self.add(event))?;
        self.complete = self.complete.max(response.revision);
        Ok(())
    }

    pub(super) fn pop(&mut self) -> Option<Transaction> {
        let transaction = self.queue.pop_front_if(|transaction| transaction.revision <= self.complete);
        self.given = transaction.as_ref().map_or(self.complete, |transaction| transaction.revision);
        transaction
    }

    /// Forgets all that was not given out, and tells where a new stream must start to bring it again.
    pub(super) fn rewind(&mut self) -> u64 {
        *self = Self::after(self.given);
        self.given
    }

    fn add(&mut self, event: proto::Event) -> Result<(), Error> {
        let continues = std::mem::replace(&mut self.continued, event.continued);
        let Some(Change::Acl(change)) = event.change else { return Ok(()) };
        let change = AclChange {
            path: Path::parse(&change.path).map_err(Error::unexpected)?,
            rev: change.rev,
            put: Entry::from_protos(change.put)?,
            removed: Entry::from_protos(change.removed)?,
            inheritance: Inheritance::from_proto(change.inheritance)?,
        };
        match self.queue.back_mut().filter(|last| last.revision == event.transaction_end) {
            Some(transaction) => match transaction.changes.last_mut() {
                Some(last) if continues => {
                    last.put.extend(change.put);
                    last.removed.extend(change.removed);
                }
                _ => transaction.changes.push(change),
            },
            None => self.queue.push_back(Transaction {
                revision: event.transaction_end,
                time: event.time.unwrap_or_default().try_into().map_err(Error::unexpected)?,
                author: event.author,
                changes: vec![change],
            }),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn event(revision: u64, transaction_end: u64, continued: bool) -> proto::Event {
        let change = proto::AclChange {
            path: format!("/{revision}"),
            put: vec![proto::Entry::default()],
            removed: vec![proto::Entry::default()],
            inheritance: proto::Inheritance::Additive.into(),
            ..Default::default()
        };
        let change = Some(Change::Acl(change));
        proto::Event { revision, transaction_end, continued, change, ..Default::default() }
    }

    /// Feeds the messages, and gives each transaction's revision and the sizes of its changes.
    fn feed(assembler: &mut Assembler, messages: &[(Vec<proto::Event>, u64)]) -> Vec<(u64, Vec<usize>)> {
        let mut given = Vec::new();
        for (events, revision) in messages.iter().cloned() {
            assembler.push(proto::WatchResponse { events, revision }).unwrap();
            while let Some(Transaction { revision, changes, .. }) = assembler.pop() {
                assert_eq!(assembler.given(), revision);
                given.push((revision, changes.iter().map(|it| it.put.len() + it.removed.len()).collect()));
            }
        }
        given
    }

    #[test]
    fn a_break_after_any_message_loses_and_repeats_nothing() {
        // The transaction 2..=4 has a change in two parts, and ends in an event that is not shown.
        let events = [event(1, 1, false), event(2, 4, true), event(2, 4, false), event(3, 4, false)];
        let messages = |after| {
            let rest = events.iter().filter(|event| event.revision > after);
            let mut messages: Vec<_> = rest.map(|event| (vec![event.clone()], 1)).collect();
            messages.push((vec![], 4));
            messages.push((vec![event(5, 5, false), event(6, 6, false), proto::Event::default()], 7));
            messages.retain(|(_, revision)| after < 4 || *revision > after);
            messages
        };
        for cut in 0..=messages(0).len() {
            let mut assembler = Assembler::after(0);
            let mut given = feed(&mut assembler, &messages(0)[..cut]);
            let after = assembler.rewind();
            given.extend(feed(&mut assembler, &messages(after)));
            assert_eq!(given, [(1, vec![2]), (4, vec![4, 2]), (5, vec![2]), (6, vec![2])], "cut at {cut}");
            assert_eq!(assembler.given(), 7);
        }
    }

    #[test]
    fn an_unknown_inheritance_is_an_error_and_is_not_skipped() {
        let mut unknown = event(1, 1, false);
        if let Some(Change::Acl(change)) = &mut unknown.change {
            change.inheritance = 9;
        }
        let mut assembler = Assembler::after(0);
        assert!(assembler.push(proto::WatchResponse { events: vec![unknown], revision: 1 }).is_err());
        assert_eq!(assembler.rewind(), 0);
    }
}
