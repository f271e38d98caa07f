//! Tells where a file holds a fault that shows only once it is read.

use std::{collections::HashMap, path::Path as FilePath};

use super::{Format, MAX_BYTES, document, table};
use crate::{
    files::{self, Step},
    model::{Path, Permission},
};

/// The paths are in the order of the file, which has each under `key` in an item of `list`.
pub fn refuse_repeats<'a>(
    paths: impl Iterator<Item = &'a Path>,
    (list, key): (&'static str, &'static str),
    line_of: impl Fn(&[Step]) -> Option<usize>,
) -> Result<(), String> {
    let mut seen = HashMap::new();
    let twice = paths.enumerate().find_map(|(index, path)| Some((path, seen.insert(path, index)?, index)));
    let Some((path, first, second)) = twice else { return Ok(()) };
    let line = |index| line_of(&[Step::Key(list), Step::Item(index), Step::Key(key)]);
    let lines =
        line(first).zip(line(second)).map(|(first, second)| format!(", at line {first} and line {second}"));
    Err(format!("the path {path:?} is listed twice{}", lines.unwrap_or_default()))
}

/// Where the ACL of `path` names `permission`, to stand before a message about it.
pub fn of_permission(file: &FilePath, path: &Path, permission: &Permission) -> String {
    let line = line_of(file, path, permission).map(|line| format!("line {line}: ")).unwrap_or_default();
    format!("in the ACL file {file:?}: {line}on {path:?}")
}

/// Reads the file again, so that one without a fault need not be kept. A pipe cannot be, and gets no line.
fn line_of(file: &FilePath, path: &Path, permission: &Permission) -> Option<usize> {
    let bytes = file.is_file().then(|| files::read_bytes(file, MAX_BYTES))?.ok()?;
    let text = files::decode_or_guess(&bytes, &mut Vec::new()).ok()?;
    let steps = |outline: Result<document::Outline, String>| outline.ok()?.steps_to(path, permission);
    match Format::of_name(file).unwrap_or_else(|| Format::of_text(&text)) {
        Format::Yaml => files::line_in_yaml(&text, &steps(files::parse_yaml(&text))?),
        Format::Json => files::line_in_json(&text, &steps(files::parse_json(&text))?),
        Format::Csv => table::line_of(&text, path, permission),
    }
}
