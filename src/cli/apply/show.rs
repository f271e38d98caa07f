//! A difference, for people and for scripts.

use std::{
    collections::BTreeSet,
    io::{self, BufWriter, Write},
};

use serde_json::{Value, json};

use super::plan::Change;
use crate::{
    cli::{json::entries, stored::Content},
    model::Entry,
    proto,
};

/// The entries of `content` that `other` does not have just so.
fn only_in<'a>(content: &'a Content, other: &'a Content) -> impl Iterator<Item = &'a Entry> {
    content.entries.iter().filter(|entry| other.find(entry) != Some(entry))
}

pub fn print(registered: &BTreeSet<String>, changes: &[Change]) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    registered.iter().try_for_each(|name| writeln!(out, "+ permission {name}"))?;
    for Change { path, before, after, .. } in changes {
        writeln!(out, "{path}")?;
        match (before.is_marked(), after.is_marked()) {
            (false, true) => writeln!(out, "  + inheritance: override")?,
            (true, false) => writeln!(out, "  - inheritance: override")?,
            _ => {}
        }
        let removed = only_in(before, after).map(|entry| ('-', entry));
        let mut lines: Vec<_> = removed.chain(only_in(after, before).map(|entry| ('+', entry))).collect();
        lines.sort_by_key(|(_, entry)| &entry.identity);
        for (sign, entry) in lines {
            let permissions =
                if entry.denies() { "(denies)".into() } else { entry.permissions.names().join(" ") };
            let until = entry.expires_at.map(|time| format!("  until {time}")).unwrap_or_default();
            writeln!(out, "  {sign} {}  {permissions}{until}", entry.identity)?;
        }
    }
    out.flush()
}

pub fn json(changes: &[Change]) -> Value {
    let shown = |content: &Content, other: &Content| {
        entries(&only_in(content, other).map(Into::into).collect::<Vec<_>>())
    };
    let change = |Change { path, before, after, .. }: &Change| {
        let turned = (before.inheritance != after.inheritance).then_some(after.inheritance);
        json!({
            "path": path,
            "removed": shown(before, after),
            "added": shown(after, before),
            "inheritance": turned.map(|mode| proto::Inheritance::from(mode).as_str_name()),
        })
    };
    changes.iter().map(change).collect()
}
