//! Reads ACLs from the rows of a CSV file.

use std::collections::BTreeMap;

use super::{
    document::Mode,
    expiry::Expiry,
    lost_rows,
    sheet::{self, Row},
    stated,
};
use crate::model::{AclFile, Entry, Identity, Inheritance, Path, Permission, Quoted};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Column {
    Path,
    Identity,
    Permissions,
    ExpiresAt,
    Inheritance,
    Remark,
    Unnamed,
}

const REQUIRED: [(Column, &str); 3] =
    [(Column::Path, "path"), (Column::Identity, "identity"), (Column::Permissions, "permissions")];

impl Column {
    fn named(name: &str) -> Option<Self> {
        let letters: String = name.chars().filter(|c| !c.is_whitespace() && !"_-".contains(*c)).collect();
        Some(match letters.to_ascii_lowercase().as_str() {
            "path" => Self::Path,
            "identity" => Self::Identity,
            "permissions" | "permission" => Self::Permissions,
            "expiresat" => Self::ExpiresAt,
            "inheritance" => Self::Inheritance,
            "comment" | "comments" | "note" | "notes" | "remark" | "remarks" | "description" => Self::Remark,
            "" => Self::Unnamed,
            _ => return None,
        })
    }
}

/// Two of the three suffice, so that a misspelt third gets an error of its own.
fn is_header(cells: &[String]) -> bool {
    let has = |column| cells.iter().any(|cell| Column::named(cell) == Some(column));
    REQUIRED.iter().filter(|(column, _)| has(*column)).count() >= 2
}

pub fn has_header(text: &str) -> bool {
    sheet::find_header(text, is_header).is_some()
}

#[derive(Default)]
struct Table {
    columns: Vec<Column>,
    acls: BTreeMap<Path, Gathered>,
    note: Option<String>,
}

/// The rows of one path.
#[derive(Default)]
struct Gathered {
    last_line: usize,
    inheritance: Option<Inheritance>,
    entries: Vec<Entry>,
    /// Of each entry.
    lines: Vec<usize>,
}

pub fn parse(text: &str, notes: &mut Vec<String>) -> Result<AclFile, String> {
    let table = Table::read(text)?;
    if table.acls.is_empty() {
        return Err("it has no rows below its header, as after a failed write".into());
    }
    notes.extend(table.note);
    let acls = table.acls.into_iter().map(|(path, Gathered { last_line, inheritance, entries, .. })| {
        stated(path, inheritance, entries).map_err(|cause| format!("up to line {last_line}: {cause}"))
    });
    Ok(AclFile { acls: acls.collect::<Result<_, _>>()?, ..AclFile::default() })
}

/// Of the first row of `path` that names `permission`.
pub fn line_of(text: &str, path: &Path, permission: &Permission) -> Option<usize> {
    let Gathered { entries, lines, .. } = Table::read(text).ok()?.acls.remove(path)?;
    entries.iter().zip(lines).find(|(entry, _)| entry.permissions.contains(permission)).map(|(_, line)| line)
}

impl Table {
    fn read(text: &str) -> Result<Self, String> {
        let (header, separator) = sheet::find_header(text, is_header)
            .ok_or("it has no header: start with the line path,identity,permissions")?;
        lost_rows::refuse_above(text, header, separator)?;
        let mut table = Self::default();
        sheet::each_row(text, header, separator, |row| {
            lost_rows::refuse_within(&row, separator)?;
            let read = if table.columns.is_empty() { table.read_header(&row) } else { table.read_row(&row) };
            read.map_err(|cause| format!("line {}: {cause}", row.line))
        })?;
        Ok(table)
    }

    fn read_header(&mut self, row: &Row) -> Result<(), Box<dyn std::error::Error>> {
        for name in &row.cells {
            // Ignored, a misspelt `expires_at` would grant for ever.
            let column = Column::named(name).ok_or_else(|| {
                format!(
                    "unknown column {}: use path, identity, permissions, expires_at, inheritance and comment",
                    Quoted::new(name)
                )
            })?;
            if !matches!(column, Column::Remark | Column::Unnamed) && self.columns.contains(&column) {
                return Err(format!("the column {} is given twice", Quoted::new(name)).into());
            }
            self.columns.push(column);
        }
        match REQUIRED.iter().find(|(column, _)| !self.columns.contains(column)) {
            Some((_, name)) => Err(format!("the header lacks the column {name}").into()),
            None => Ok(()),
        }
    }

    fn read_row(&mut self, row: &Row) -> Result<(), Box<dyn std::error::Error>> {
        let cells = || self.columns.iter().chain(std::iter::repeat(&Column::Unnamed)).zip(&row.cells);
        if let Some((_, stray)) =
            cells().find(|(column, cell)| **column == Column::Unnamed && !cell.is_empty())
        {
            let stray = Quoted::new(stray);
            return Err(
                format!("{stray} is in no named column: quote a cell that holds the separator").into()
            );
        }
        let cell = |wanted| cells().find(|(column, _)| **column == wanted).map(|(_, cell)| cell.as_str());
        let filled = |wanted| cell(wanted).filter(|cell| !cell.is_empty());
        let path = Path::parse(cell(Column::Path).unwrap_or_default())?;
        let is_short = self.columns.iter().skip(row.cells.len()).any(|column| *column != Column::Unnamed);
        let Some(permissions) = cell(Column::Permissions).filter(|_| !(row.is_open && is_short)) else {
            return Err("the row has fewer cells than the header, as in a cut file".into());
        };
        // Taken for a remark, an expiry or a mark that slid to the left would be lost.
        let restricts = |cell: &str| Expiry::resembles(cell) || Mode::try_from(cell.to_owned()).is_ok();
        if is_short
            && let Some((_, slid)) =
                cells().find(|(column, cell)| **column == Column::Remark && restricts(cell))
        {
            return Err(format!(
                "the row has fewer cells than the header, so {} is only a comment: give it a cell for each column",
                Quoted::new(slid)
            ).into());
        }
        let names = permissions.split(|c: char| c.is_whitespace() || c == ',' || c == ';');
        let permissions =
            names.filter(|name| !name.is_empty()).map(Permission::parse).collect::<Result<_, _>>()?;
        let expiry = filled(Column::ExpiresAt).map(Expiry::parse).transpose()?;
        let mode = filled(Column::Inheritance).map(|text| Mode::try_from(text.to_owned())).transpose()?;
        let states_only_mode = mode.is_some() && expiry.is_none() && filled(Column::Permissions).is_none();
        let identity = filled(Column::Identity).map(Identity::parse).transpose()?;
        if identity.is_none() && !states_only_mode {
            return Err(
                "the identity is empty, which only a row with just a path and its inheritance may be".into(),
            );
        }
        let acl = self.acls.entry(path).or_default();
        if mode.is_some_and(|Mode(mode)| *acl.inheritance.get_or_insert(mode) != mode) {
            return Err("an earlier row gives this path another inheritance".into());
        }
        let expires_at = expiry.map(|expiry| expiry.time);
        acl.entries.extend(identity.map(|identity| Entry { identity, permissions, expires_at }));
        acl.lines.resize(acl.entries.len(), row.line);
        acl.last_line = row.line;
        self.note = self.note.take().or_else(|| expiry?.note());
        Ok(())
    }
}
