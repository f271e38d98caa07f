//! `AclService.Watch`: cuts the log's events into messages that any client accepts.

use std::collections::VecDeque;

use futures_util::{Stream, stream};
use prost::Message;

use super::call::Call;
use crate::{
    model::{AclChange, Change, Event, Path},
    proto::{self, event},
    service::{Batch, Error, Scope},
};

const MESSAGE_BYTES: usize = 1 << 20;

pub async fn watch(
    call: Call,
    request: proto::WatchRequest,
) -> Result<impl Stream<Item = Result<proto::WatchResponse, Error>>, Error> {
    let path = if request.path.is_empty() { Path::root() } else { Path::parse(request.path)? };
    let watcher =
        call.service.clone().watch(call.bearer()?, Scope::Subtree(path), request.after_revision).await?;
    let start = proto::WatchResponse { events: Vec::new(), revision: watcher.position() };
    let state = (start.revision, VecDeque::from([start]), watcher);
    Ok(stream::try_unfold(state, |(complete, mut messages, mut watcher)| async move {
        if messages.is_empty() {
            messages = pack(watcher.next().await?, complete);
        }
        Ok(messages.pop_front().map(|message| {
            let complete = message.revision;
            (message, (complete, messages, watcher))
        }))
    }))
}

/// Only the last message of a batch moves on from the revision that was complete before it.
fn pack(batch: Batch, complete_before: u64) -> VecDeque<proto::WatchResponse> {
    let mut messages = VecDeque::new();
    let (mut events, mut bytes) = (Vec::new(), 0);
    for part in batch.events.iter().flat_map(|event| parts(event, MESSAGE_BYTES)) {
        if !events.is_empty() && bytes + part.encoded_len() > MESSAGE_BYTES {
            messages.push_back(proto::WatchResponse {
                events: std::mem::take(&mut events),
                revision: complete_before,
            });
            bytes = 0;
        }
        bytes += part.encoded_len();
        events.push(part);
    }
    messages.push_back(proto::WatchResponse { events, revision: batch.complete });
    messages
}

/// An event as one message, or as several if its entries weigh more than `max_bytes`.
pub fn parts(event: &Event, max_bytes: usize) -> Vec<proto::Event> {
    let changes = match &event.change {
        Change::Acl(change) => acl_parts(change, max_bytes).into_iter().map(event::Change::Acl).collect(),
        Change::Catalogue(change) => vec![event::Change::Permissions(proto::PermissionsChange {
            rev: change.rev,
            added: change.added.names(),
            removed: change.removed.names(),
        })],
        Change::Realm(realm) => vec![event::Change::Realm((&**realm).into())],
        Change::KeyCreated(key) => vec![event::Change::ApiKeyCreated(key.into())],
        Change::KeyRevoked { id } => {
            vec![event::Change::ApiKeyRevoked(proto::ApiKeyRevocation { id: id.clone() })]
        }
    };
    let count = changes.len();
    let part = |(index, change)| proto::Event {
        revision: event.revision,
        transaction_end: event.transaction_end,
        time: Some(event.stamp.at.into()),
        author: event.stamp.by.to_string(),
        continued: index + 1 < count,
        change: Some(change),
    };
    changes.into_iter().enumerate().map(part).collect()
}

fn acl_parts(change: &AclChange, max_bytes: usize) -> Vec<proto::AclChange> {
    let empty = proto::AclChange {
        path: change.path.to_string(),
        rev: change.rev,
        operation: proto::Operation::from(change.operation).into(),
        inheritance: proto::Inheritance::from(change.inheritance).into(),
        ..Default::default()
    };
    let (mut parts, mut part, mut bytes) = (Vec::new(), empty.clone(), 0);
    let removed = change.diff.removed.iter().map(|entry| (entry, true));
    for (entry, is_removed) in removed.chain(change.diff.put.iter().map(|entry| (entry, false))) {
        if bytes > 0 && bytes + entry.weight() > max_bytes {
            parts.push(std::mem::replace(&mut part, empty.clone()));
            bytes = 0;
        }
        bytes += entry.weight();
        if is_removed { &mut part.removed } else { &mut part.put }.push(entry.into());
    }
    parts.push(part);
    parts
}
