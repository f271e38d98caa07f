//! What commands print, and how they end.

use std::{
    fmt::Display,
    io::{self, Write},
    process::ExitCode,
};

use clap::ValueEnum;
use prost_types::Timestamp;
use serde_json::Value;
use tonic::Status;
use tonic_types::StatusExt;

use crate::model::Time;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Json,
}

impl Format {
    /// Prints a result in one of its two forms. JSON takes one line, so that a stream is JSON Lines.
    pub fn print(self, json: Value, text: impl FnOnce() -> String) -> Result<(), Failure> {
        let shown = match self {
            Self::Table => text(),
            Self::Json => json.to_string(),
        };
        Ok(writeln!(io::stdout(), "{shown}")?)
    }
}

/// Says something beside the result, where a pipe does not take it for the result.
pub fn note(text: impl Display) {
    // With standard error closed there is nowhere left to complain.
    writeln!(io::stderr(), "{text}").unwrap_or_default();
}

pub fn table<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows: Vec<_> = std::iter::once(header.map(String::from)).chain(rows).collect();
    let mut widths = [0; N];
    for (width, cell) in rows.iter().flat_map(|row| row.iter().enumerate()) {
        if let Some(width) = widths.get_mut(width) {
            // One very long cell should not push every other row off the screen.
            *width = cell.chars().count().min(60).max(*width);
        }
    }
    let line = |row: &[String; N]| {
        let cells: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        cells.trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

pub fn verdict(allowed: bool) -> &'static str {
    if allowed { "allowed" } else { "denied" }
}

pub fn time(timestamp: Option<Timestamp>) -> Option<String> {
    Some(Time::try_from(timestamp?).ok()?.to_string())
}

/// Why a command does not exit with 0.
pub enum Failure {
    /// The answer is no, and has been printed.
    Denied,
    /// The reader has gone, as `head` does. Not a success, since `check` could not say "denied".
    PipeClosed,
    Error(String),
}

impl Failure {
    pub fn new(message: impl Display) -> Self {
        Self::Error(message.to_string())
    }

    pub fn report(self) -> ExitCode {
        if let Self::Error(message) = &self {
            note(format_args!("error: {message}"));
        }
        ExitCode::from(if matches!(self, Self::Denied) { 1 } else { 2 })
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::BrokenPipe { Self::PipeClosed } else { Self::new(error) }
    }
}

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        match status.get_details_error_info() {
            Some(info) => Self::new(format!("{} ({})", status.message(), info.reason)),
            None => Self::new(format!(
                "the call failed ({:?}): {}; check that --server is the gRPC address, and the TLS options",
                status.code(),
                status.message()
            )),
        }
    }
}
