//! Server-sent events. An event's id is its revision, so it means the same after a restart.

use std::{convert::Infallible, time::Duration};

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::{
    HeaderValue, Version,
    header::{CACHE_CONTROL, CONNECTION, CONTENT_TYPE},
    request::Parts,
};
use http_body::Frame;
use http_body_util::StreamBody;
use serde::Serialize;
use serde_json::{Value, json};

use super::{
    Answer,
    call::Call,
    entry::ShownEntries,
    failure::Failure,
    iri::Base,
    off_workers, realms,
    reply::{self, both},
    route::Stream,
};
use crate::{
    api::Response,
    model::{AclChange, CatalogueChange, Change, Event, Operation, Quoted, Realm, Time},
    service::{Scope, Watcher},
};

const HEARTBEAT: Duration = Duration::from_secs(10);

pub async fn handle(call: Call<'_>, stream: Stream) -> Answer {
    let scope = match stream {
        Stream::Acls => Scope::Acls,
        Stream::Permissions => Scope::Permissions,
        Stream::Realms => Scope::Realms,
        Stream::Everything => Scope::Everything,
    };
    let (revision, since) = last_seen(call.head)?;
    let watcher = call.service.clone().watch(call.bearer(), scope, Some(revision)).await?;
    // The stream owns the wait for the next events, so a heartbeat interrupts it without cancelling it.
    let frames = stream::unfold(Box::pin(frames(watcher, call.base, since)), |mut frames| async {
        let heartbeat = Some(Bytes::from_static(b"data:\n\n"));
        let frame = tokio::time::timeout(HEARTBEAT, frames.next()).await.unwrap_or(heartbeat)?;
        Some((Ok::<_, Infallible>(Frame::data(frame)), frames))
    });
    let mut response = Response::new(tonic::body::Body::new(StreamBody::new(frames)));
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/event-stream; charset=utf-8"));
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-cache, no-transform"));
    headers.insert("x-accel-buffering", HeaderValue::from_static("no"));
    // The Python SDK reads the socket raw, and sees a stream's end only when that closes.
    if call.head.version < Version::HTTP_2 {
        headers.insert(CONNECTION, HeaderValue::from_static("close"));
    }
    Ok(response)
}

/// The revision to go on after, and a time up to which events are left out.
fn last_seen(head: &Parts) -> Result<(u64, Option<Time>), Failure> {
    let values = head.headers.get_all("last-event-id").iter();
    let id = values.map(|value| String::from_utf8_lossy(value.as_bytes())).collect::<Vec<_>>().join(", ");
    match (id.parse(), time_of_uuid(&id)) {
        _ if id.is_empty() => Ok((0, None)),
        (Ok(revision), _) => Ok((revision, None)),
        (_, Some(time)) => Ok((0, Some(time))),
        _ => {
            Err(Failure::invalid(format!("the Last-Event-ID {} is not the id of an event", Quoted::new(&id))))
        }
    }
}

/// The ids of Nexus IAM were version 1 UUIDs, and a client that has moved from it may still hold one.
fn time_of_uuid(id: &str) -> Option<Time> {
    const MILLIS_FROM_1582_TO_1970: i64 = 12_219_292_800_000;
    let groups: Vec<_> = id.split('-').collect();
    let is_uuid = groups.iter().map(|group| group.len()).eq([8, 4, 4, 4, 12])
        && groups.concat().bytes().all(|byte| byte.is_ascii_hexdigit());
    let [low, middle, high, ..] = groups.as_slice() else { return None };
    let high = high.strip_prefix('1').filter(|_| is_uuid)?;
    let ticks = i64::from_str_radix(&format!("{high}{middle}{low}"), 16).ok()?;
    Some(Time::clamped(ticks / 10_000 - MILLIS_FROM_1582_TO_1970))
}

/// Each item is one whole event, and becomes one HTTP chunk. Any failure ends the stream: the client
/// reconnects, and is then told the cause.
fn frames(watcher: Watcher, base: Base, since: Option<Time>) -> impl futures_util::Stream<Item = Bytes> {
    let batches = stream::unfold((watcher, base), move |(mut watcher, base)| async move {
        let (events, for_frames) = (watcher.next().await.map_err(Failure::from).ok()?.events, base.clone());
        let render = move || {
            let unseen = events.iter().filter(|event| since.is_none_or(|since| event.stamp.at > since));
            unseen.filter_map(|event| frame(&for_frames, event)).collect::<Result<Vec<_>, _>>()
        };
        Some((stream::iter(off_workers(render).await.ok()?), (watcher, base)))
    });
    batches.flatten()
}

fn frame(base: &Base, event: &Event) -> Option<Result<Bytes, Failure>> {
    match &event.change {
        Change::Acl(change) => Some(write(base, event, change.rev, of_acl(base, change))),
        Change::Catalogue(change) => Some(write(base, event, change.rev, of_catalogue(change))),
        Change::Realm(realm) => Some(write(base, event, realm.rev, of_realm(base, realm))),
        Change::KeyCreated(_) | Change::KeyRevoked { .. } => None,
    }
}

fn write(
    base: &Base,
    event: &Event,
    rev: u64,
    (kind, fields): (&str, impl Serialize),
) -> Result<Bytes, Failure> {
    let (instant, subject) = (event.stamp.at.to_string(), base.identity(&event.stamp.by));
    let common = json!({ "@type": kind, "_rev": rev, "_instant": instant, "_subject": subject });
    let data = reply::text(&reply::in_context(both(common, fields)))?;
    Ok(format!("data:{data}\nevent:{kind}\nid:{}\n\n", event.revision).into())
}

fn of_acl(base: &Base, change: &AclChange) -> (&'static str, impl Serialize) {
    let (kind, entries) = match change.operation {
        Operation::Replace => ("AclReplaced", Some(&change.requested)),
        Operation::Append => ("AclAppended", Some(&change.requested)),
        Operation::Subtract => ("AclSubtracted", Some(&change.requested)),
        // Nexus has no such operation. Subtracting all that the identities held has its effect.
        Operation::RemoveIdentities => ("AclSubtracted", Some(&change.diff.removed)),
        Operation::Delete => ("AclDeleted", None),
    };
    let entries = entries.map(|entries| ShownEntries::new(base, entries, change.inheritance));
    (kind, both(json!({ "_path": change.path }), entries))
}

fn of_catalogue(change: &CatalogueChange) -> (&'static str, Value) {
    let kind = match change.operation {
        Operation::Replace => "PermissionsReplaced",
        Operation::Append => "PermissionsAppended",
        Operation::Subtract | Operation::RemoveIdentities => "PermissionsSubtracted",
        Operation::Delete => return ("PermissionsDeleted", json!({})),
    };
    (kind, json!({ "permissions": change.requested.names() }))
}

fn of_realm(base: &Base, realm: &Realm) -> (&'static str, impl Serialize) {
    let name = json!({ "@id": base.realm(&realm.label), "_label": realm.label });
    if realm.deprecated {
        return ("RealmDeprecated", both(name, None));
    }
    let mut fields = realms::fields(realm);
    let keys = realm.provider.keys.iter().filter_map(|key| key.parse::<Value>().ok());
    fields.insert("_keys".into(), keys.collect());
    (if realm.rev == 1 { "RealmCreated" } else { "RealmUpdated" }, both(name, Some(fields)))
}
