//! Reads ACLs from the rows of a CSV file.

use std::collections::BTreeMap;

use super::{
    document::Mode,
    expiry::Expiry,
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
}

pub fn parse(text: &str, notes: &mut Vec<String>) -> Result<AclFile, String> {
    let (header, separator) = sheet::find_header(text, is_header)
        .ok_or("it has no header: start with the line path,identity,permissions")?;
    let titles = text.lines().flat_map(|line| line.split('\r'));
    let is_data = |line: &str| {
        line.split(char::from(separator)).any(|cell| cell.trim_start_matches(['"', ' ']).starts_with('/'))
            && line
                .split(char::from(separator))
                .any(|cell| Identity::parse(cell.trim_matches(['"', ' '])).is_ok())
    };
    if let Some((line, _)) = (1..header).zip(titles).find(|(_, title)| is_data(title)) {
        return Err(format!(
            "line {line}: an entry stands above the header, as after sorting: move the header up"
        ));
    }
    let mut table = Table::default();
    sheet::each_row(text, header, separator, |row| {
        let read = if table.columns.is_empty() { table.read_header(&row) } else { table.read_row(&row) };
        read.map_err(|cause| format!("line {}: {cause}", row.line))
    })?;
    if table.acls.is_empty() {
        return Err("it has no rows below its header, as after a failed write".into());
    }
    notes.extend(table.note);
    let acls = table.acls.into_iter().map(|(path, Gathered { last_line, inheritance, entries })| {
        stated(path, inheritance, entries).map_err(|cause| format!("up to line {last_line}: {cause}"))
    });
    Ok(AclFile { acls: acls.collect::<Result<_, _>>()?, ..AclFile::default() })
}

impl Table {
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
        let mut missing = self.columns.iter().skip(row.cells.len());
        let Some(permissions) = cell(Column::Permissions)
            .filter(|_| !row.is_open || missing.all(|column| *column == Column::Unnamed))
        else {
            return Err("the row has fewer cells than the header, as in a cut file".into());
        };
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
        acl.last_line = row.line;
        self.note = self.note.take().or_else(|| expiry?.note());
        Ok(())
    }
}
