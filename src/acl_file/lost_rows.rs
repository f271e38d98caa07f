//! Finds CSV rows that would be skipped as a title or a comment. One of them may be a denial or a mark.

use super::sheet::{Row, loose_cells};

fn has_path(line: &str, separator: u8) -> bool {
    loose_cells(line, separator).any(|cell| cell.starts_with('/'))
}

/// `header` is a line's number.
pub fn refuse_above(text: &str, header: usize, separator: u8) -> Result<(), String> {
    let is_row = |line: &str| has_path(line, separator) && loose_cells(line, separator).count() > 1;
    let mut titles = (1..header).zip(text.lines().flat_map(|line| line.split('\r')));
    titles.find(|(_, title)| is_row(title)).map_or(Ok(()), |(line, _)| {
        Err(format!("line {line}: a row stands above the header, as after sorting: move the header up"))
    })
}

/// Two stray quotes in a column make one cell of all between them. That takes in a path and a separator, on
/// a later line or, where the column stands before the path's, on the first.
pub fn refuse_within(row: &Row, separator: u8) -> Result<(), String> {
    let is_row = |line: &str| line.contains(char::from(separator)) && has_path(line, separator);
    row.folded.iter().find(|(_, text)| is_row(text)).map_or(Ok(()), |(line, _)| {
        Err(format!(
            "line {}: a quoted cell takes in line {line}, which looks like a row: \
             remove the stray quote, or keep the cell to one line",
            row.line
        ))
    })
}
