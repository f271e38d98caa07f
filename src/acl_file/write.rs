//! Writes ACL files, one entry to a line, so that they diff well.

use std::io::{self, Write};

use super::Format;
use crate::model::{AclFile, Entry, Inheritance, Permission, Quoted, StatedAcl};

/// Writes nothing if the format cannot hold one of the names. CSV has no place for `permissions`.
pub fn write(file: &AclFile, format: Format, out: &mut impl Write) -> io::Result<()> {
    match format {
        Format::Yaml => yaml(file, out),
        Format::Json => json(file, out),
        Format::Csv => csv(file, out),
    }?;
    out.flush()
}

fn yaml(file: &AclFile, out: &mut impl Write) -> io::Result<()> {
    let empty = |is_empty| if is_empty { " []" } else { "" };
    writeln!(out, "permissions: {}\nacls:{}", list(&file.permissions), empty(file.acls.is_empty()))?;
    for acl in &file.acls {
        writeln!(out, "  - path: {}", quote(acl.path.as_str()))?;
        if let Some(mode) = mode(acl) {
            writeln!(out, "    inheritance: {mode}")?;
        }
        writeln!(out, "    entries:{}", empty(acl.entries.is_empty()))?;
        acl.entries.iter().try_for_each(|entry| writeln!(out, "      - {}", object(entry, "")))?;
    }
    Ok(())
}

fn json(file: &AclFile, out: &mut impl Write) -> io::Result<()> {
    let comma = |index| if index == 0 { "" } else { "," };
    write!(out, "{{\n  \"permissions\": {},\n  \"acls\": [", list(&file.permissions))?;
    for (index, acl) in file.acls.iter().enumerate() {
        let mode = mode(acl).map(|mode| format!(" \"inheritance\": \"{mode}\",")).unwrap_or_default();
        write!(out, "{}\n    {{ \"path\": {},{mode} \"entries\": [", comma(index), quote(acl.path.as_str()))?;
        for (index, entry) in acl.entries.iter().enumerate() {
            write!(out, "{}\n      {}", comma(index), object(entry, "\""))?;
        }
        write!(out, "\n    ] }}")?;
    }
    writeln!(out, "\n  ]\n}}")
}

/// `q` goes around the keys.
fn object(entry: &Entry, q: &str) -> String {
    let expiry = entry.expires_at.map(|time| format!(", {q}expires_at{q}: \"{time}\"")).unwrap_or_default();
    let (identity, permissions) = (quote(entry.identity.as_str()), list(&entry.permissions));
    format!("{{ {q}identity{q}: {identity}, {q}permissions{q}: {permissions}{expiry} }}")
}

fn list(permissions: &[Permission]) -> String {
    format!("[{}]", permissions.iter().map(|name| quote(name.as_str())).collect::<Vec<_>>().join(", "))
}

/// A JSON string that is YAML too, which takes a few characters only as escapes.
fn quote(text: &str) -> String {
    let quoted = serde_json::Value::from(text).to_string();
    if quoted.is_ascii() {
        return quoted;
    }
    let escape = |quoted: String, c: char| quoted.replace(c, &format!("\\u{:04x}", u32::from(c)));
    ['\u{2028}', '\u{2029}', '\u{feff}', '\u{fffe}', '\u{ffff}'].into_iter().fold(quoted, escape)
}

fn mode(acl: &StatedAcl) -> Option<&'static str> {
    acl.states_inheritance.then_some(match acl.inheritance {
        Inheritance::Additive => "additive",
        Inheritance::Override => "override",
    })
}

fn csv(file: &AclFile, out: &mut impl Write) -> io::Result<()> {
    for acl in &file.acls {
        admit_cell(acl.path.as_str())?;
        acl.entries.iter().try_for_each(|entry| admit_cell(entry.identity.as_str()))?;
    }
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(["path", "identity", "permissions", "expires_at", "inheritance"])?;
    for acl in &file.acls {
        // On every row, so that deleting one in a spreadsheet does not take the mark with it.
        let (path, mode) = (acl.path.as_str(), mode(acl).unwrap_or_default());
        if acl.entries.is_empty() {
            writer.write_record([path, "", "", "", mode])?;
        }
        for Entry { identity, permissions, expires_at } in &acl.entries {
            let expiry = expires_at.map(|time| time.to_string()).unwrap_or_default();
            writer.write_record([path, identity.as_str(), &permissions.names().join(" "), &expiry, mode])?;
        }
    }
    writer.flush()
}

/// Every cell starts with a slash, a letter or a digit, and so is no formula. But in many countries a
/// spreadsheet starts a cell at each semicolon, whatever the quotes.
fn admit_cell(name: &str) -> io::Result<()> {
    let is_formula = |cell: &str| {
        cell.trim_start_matches(|c: char| c == '"' || c.is_whitespace()).starts_with(['=', '+', '-', '@'])
    };
    let cause = if name.split(';').any(is_formula) {
        "a spreadsheet could run what follows its semicolon as a formula"
    } else if name.trim() != name {
        "the space at its end would be lost"
    } else {
        return Ok(());
    };
    Err(io::Error::other(format!("CSV cannot hold {}, since {cause}: use YAML or JSON", Quoted::new(name))))
}
