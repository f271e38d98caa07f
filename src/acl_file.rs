//! Reads and writes ACL files. `docs/files.md` describes the formats.

mod document;
mod expiry;
mod lost_rows;
mod names;
mod nexus;
mod place;
mod sheet;
mod table;
#[cfg(test)]
mod tests;
mod write;

use std::collections::HashSet;

pub use place::of_permission as place_of_permission;
pub use write::write;

use crate::{
    files,
    model::{
        AclFile, Draft, Entry, Inheritance, Invalid, Operation, Path, PermissionSet, Quoted, StatedAcl,
        limits,
    },
};

/// For a file that a command reads. A server's own files have a lower limit.
const MAX_BYTES: u64 = 1 << 30;

const OPEN_ROW: &str = "its last row has no line end, as in a cut file: add one if the row is whole";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Yaml,
    Json,
    Csv,
}

impl Format {
    pub fn of_name(path: &std::path::Path) -> Option<Self> {
        match path.extension()?.to_str()?.trim().to_ascii_lowercase().as_str() {
            "yaml" | "yml" => Some(Self::Yaml),
            "json" => Some(Self::Json),
            "csv" | "tsv" => Some(Self::Csv),
            _ => None,
        }
    }

    fn of_text(text: &str) -> Self {
        // A list or a name in YAML can hold the words of a header, with commas between them.
        let opens_acls = |line: &str| {
            line.strip_prefix("acls:")
                .is_some_and(|rest| matches!(rest.trim().chars().next(), None | Some('[' | '#')))
        };
        if text.trim_start().strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with('"')) {
            Self::Json
        } else if table::has_header(text) && !text.split(['\n', '\r']).any(opens_acls) {
            Self::Csv
        } else {
            Self::Yaml
        }
    }
}

/// A file, and what had to be assumed to read it.
#[derive(Debug)]
pub struct Reading {
    pub file: AclFile,
    pub notes: Vec<String>,
}

/// For a server, which guesses neither a code page nor that a row is whole.
/// The error is a message that names the file and the cause.
pub fn read(path: &std::path::Path) -> Result<AclFile, String> {
    let text = files::read_text(path)?;
    let format = Format::of_name(path).unwrap_or_else(|| Format::of_text(&text));
    let reading = parse_text(&text, Some(format), Vec::new()).and_then(|reading| {
        if format == Format::Csv && may_be_cut(&text) { Err(OPEN_ROW.into()) } else { Ok(reading) }
    });
    let Reading { file, notes } = named(path, reading)?;
    notes.iter().for_each(|note| tracing::warn!("{note}"));
    Ok(file)
}

/// For a command, which must show the notes.
pub fn read_noting(path: &std::path::Path) -> Result<Reading, String> {
    named(path, parse(&files::read_bytes(path, MAX_BYTES)?, Format::of_name(path)))
}

fn named(path: &std::path::Path, reading: Result<Reading, String>) -> Result<Reading, String> {
    let name = |text| format!("in the ACL file {path:?}: {text}");
    let Reading { file, notes } = reading.map_err(name)?;
    Ok(Reading { file, notes: notes.into_iter().map(name).collect() })
}

/// Without a format, the content tells it. The ACLs and their entries come sorted.
pub fn parse(bytes: &[u8], format: Option<Format>) -> Result<Reading, String> {
    let mut notes = Vec::new();
    parse_text(&files::decode_or_guess(bytes, &mut notes)?, format, notes)
}

fn parse_text(text: &str, format: Option<Format>, mut notes: Vec<String>) -> Result<Reading, String> {
    if text.trim().is_empty() {
        return Err("it is empty, as after a failed write; to state no ACLs, write `acls: []`".into());
    }
    let mut file = match format.unwrap_or_else(|| Format::of_text(text)) {
        Format::Yaml => document::parse_yaml(text, &mut notes)?,
        Format::Json if nexus::is_listing(text) => nexus::parse(text, &mut notes)?,
        Format::Json => document::parse_json(text, &mut notes)?,
        Format::Csv => {
            notes.extend(may_be_cut(text).then(|| OPEN_ROW.into()));
            table::parse(text, &mut notes)?
        }
    };
    file.acls.sort_by(|a, b| a.path.cmp(&b.path));
    notes.extend(names::doubts(&file));
    Ok(Reading { file, notes })
}

/// A row that was cut before its `expires_at` is valid, and grants for ever.
fn may_be_cut(csv: &str) -> bool {
    !csv.trim_end_matches(' ').ends_with(['\n', '\r'])
}

/// The permissions that entries name.
pub fn permissions_in_use(acls: &[StatedAcl]) -> PermissionSet {
    let entries = acls.iter().flat_map(|acl| &acl.entries);
    entries.flat_map(|entry| entry.permissions.iter()).collect::<HashSet<_>>().into_iter().cloned().collect()
}

/// One ACL of any format, with its entries as a server would store them.
fn stated(path: Path, inheritance: Option<Inheritance>, entries: Vec<Entry>) -> Result<StatedAcl, String> {
    let unite = || {
        path.require_exact()?;
        let entries = Draft::unite(entries, Operation::Replace)?;
        limits::PATH_ENTRIES.admit(entries.len())?;
        Ok(entries)
    };
    let entries = unite().map_err(|cause: Invalid| format!("on {}: {cause}", Quoted::new(path.as_str())))?;
    let (inheritance, states_inheritance) = (inheritance.unwrap_or_default(), inheritance.is_some());
    Ok(StatedAcl { path, inheritance, states_inheritance, entries })
}
