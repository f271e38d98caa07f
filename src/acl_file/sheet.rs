//! Cuts CSV into rows of cells, as spreadsheets and people write it.

/// How far down a header may stand.
const TITLE_LINES: usize = 50;

pub struct Row {
    /// From 1.
    pub line: usize,
    pub cells: Vec<String>,
    /// Each line of the cells that span several, with its number.
    pub folded: Vec<(usize, String)>,
    /// No line end follows, so the file may have been cut within it.
    pub is_open: bool,
}

/// The header's line from 1, and the separator that makes it one. Excel's `sep=` line is tried first.
pub fn find_header(text: &str, is_header: impl Fn(&[String]) -> bool) -> Option<(usize, u8)> {
    let lines = || text.lines().flat_map(|line| line.split('\r')).take(TITLE_LINES);
    let declared =
        lines().next().and_then(|line| line.trim_start_matches('"').strip_prefix("sep=")?.bytes().next());
    let separators = || declared.filter(u8::is_ascii_punctuation).into_iter().chain(*b",;\t");
    (1..).zip(lines()).find_map(|(number, line)| {
        let fits = |separator: &u8| {
            let mut found = false;
            let read = each_row(line, 1, *separator, |row| {
                found = is_header(&row.cells);
                Ok(())
            });
            read.is_ok() && found
        };
        Some((number, separators().find(fits)?))
    })
}

/// Visits the rows from line `first` on that hold anything, with their cells trimmed.
pub fn each_row(
    text: &str,
    first: usize,
    separator: u8,
    mut visit: impl FnMut(Row) -> Result<(), String>,
) -> Result<(), String> {
    let tidy = tidy(text, first, separator)?;
    let mut builder = csv::ReaderBuilder::new();
    let mut reader = builder.has_headers(false).flexible(true).delimiter(separator).from_reader(&tidy[..]);
    let mut record = csv::StringRecord::new();
    while reader.read_record(&mut record).map_err(|error| error.to_string())? {
        let (line, start) = record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        // The reader places a record before the empty lines that it skipped.
        let skipped = tidy.get(start..).unwrap_or_default().iter().take_while(|byte| **byte == b'\n').count();
        let is_open = reader.position().byte() as usize == tidy.len() && !tidy.ends_with(b"\n");
        let cells: Vec<_> = record.iter().map(|cell| cell.trim().to_owned()).collect();
        if cells.iter().any(|cell| !cell.is_empty()) {
            let line = line + skipped;
            visit(Row { line, cells, folded: folded(&record, line), is_open })?;
        }
    }
    Ok(())
}

/// From the cells as they were, since trimming takes the line end after a lone quote.
fn folded(record: &csv::StringRecord, first: usize) -> Vec<(usize, String)> {
    let mut lines: Vec<(usize, String)> = Vec::new();
    for cell in record.iter().filter(|cell| cell.contains('\n')) {
        let start = lines.last().map_or(first, |(line, _)| *line);
        lines.extend((start..).zip(cell.split('\n').map(String::from)));
    }
    lines
}

/// The filled cells that a line would have if quotes meant nothing.
pub fn loose_cells(line: &str, separator: u8) -> impl Iterator<Item = &str> {
    let cells = line.split(char::from(separator));
    cells
        .map(|cell| cell.trim_matches(|c: char| c == '"' || c.is_whitespace()))
        .filter(|cell| !cell.is_empty())
}

/// Does what the reader does not: blanks the lines above `first`, counts every kind of line end, sees a
/// quote behind spaces, and refuses one that never closes.
fn tidy(text: &str, first: usize, separator: u8) -> Result<Vec<u8>, String> {
    #[derive(Clone, Copy, PartialEq)]
    enum At {
        Start,
        Bare,
        Quoted,
        Closed,
    }
    let (mut tidy, mut at, mut line, mut opened) = (Vec::with_capacity(text.len()), At::Start, 1, 0);
    let mut bytes = text.bytes().peekable();
    while let Some(mut byte) = bytes.next() {
        if byte == b'\r' {
            bytes.next_if_eq(&b'\n');
            byte = b'\n';
        }
        at = match (at, byte) {
            (At::Quoted, b'"') => At::Closed,
            (At::Quoted, _) => At::Quoted,
            (_, b'\n') => At::Start,
            _ if line < first => continue,
            (At::Start, b' ') => continue,
            (At::Start | At::Closed, b'"') => {
                opened = line;
                At::Quoted
            }
            _ if byte == separator => At::Start,
            _ => At::Bare,
        };
        line += usize::from(byte == b'\n');
        tidy.push(byte);
    }
    if at == At::Quoted {
        return Err(format!("line {opened}: a quote is never closed, as in a cut file"));
    }
    Ok(tidy)
}
