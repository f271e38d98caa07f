//! Splits a request's URI into segments. Each backend repairs an odd path in its own way, so what is
//! ambiguous is refused and never repaired. No error quotes the URI, whose query may hold a token.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use super::{Miss, ProxyConfig};
use crate::model::limits;

pub type Segment<'a> = Cow<'a, str>;

/// The path as it stands, and then as read by backends that cut `;parameters` or split at `%2F`.
pub fn readings<'a>(uri: &'a [u8], options: &ProxyConfig) -> Result<Vec<Vec<Segment<'a>>>, Miss> {
    let path = uri.split(|byte| *byte == b'?').next().unwrap_or_default();
    limits::REQUEST_PATH_BYTES.admit(path.len())?;
    let read = || {
        let mut readings = vec![segments(path, options)?];
        let has = |reading: &[Segment], character| reading.iter().any(|segment| segment.contains(character));
        for (character, reread) in
            [(';', cut_parameters as Reread), ('/', split_at_slashes), (';', cut_parameters)]
        {
            let more: Vec<_> = readings
                .iter()
                .filter(|reading| has(reading, character))
                .map(|reading| reread(reading))
                .collect();
            for reading in more {
                if !readings.contains(&reading) {
                    readings.push(reading);
                }
            }
        }
        readings.iter().flatten().try_for_each(|segment| match &**segment {
            "" => Err("it has an empty segment"),
            "." | ".." => Err("it has a dot segment"),
            _ => Ok(()),
        })?;
        Ok(readings)
    };
    let readings =
        read().map_err(|cause: &str| Miss::Ambiguous(format!("the request's path is ambiguous: {cause}")))?;
    let depth = readings.iter().map(Vec::len).max().unwrap_or(0);
    limits::REQUEST_SEGMENTS.admit(depth)?;
    Ok(readings)
}

type Reread = for<'a> fn(&[Segment<'a>]) -> Vec<Segment<'a>>;

fn cut_parameters<'a>(segments: &[Segment<'a>]) -> Vec<Segment<'a>> {
    segments.iter().map(|segment| segment.split(';').next().unwrap_or_default().to_owned().into()).collect()
}

fn split_at_slashes<'a>(segments: &[Segment<'a>]) -> Vec<Segment<'a>> {
    segments.iter().flat_map(|segment| segment.split('/')).map(|part| part.to_owned().into()).collect()
}

fn segments<'a>(path: &'a [u8], options: &ProxyConfig) -> Result<Vec<Segment<'a>>, &'static str> {
    let path = str::from_utf8(path).map_err(|_| "it is not UTF-8")?;
    let path = path.strip_prefix('/').ok_or("it does not start with a slash")?;
    if path.contains(['#', ' ']) {
        return Err("it holds a raw \"#\" or space");
    }
    path.split_terminator('/').map(|raw| decode(raw, options)).collect()
}

/// Decodes one segment, once.
pub fn decode<'a>(raw: &'a str, options: &ProxyConfig) -> Result<Segment<'a>, &'static str> {
    let mut segment = Cow::Borrowed(raw);
    if raw.contains('%') {
        if !after_each_percent(raw).all(starts_with_hex_pair) {
            return Err("it has a \"%\" that starts no escape");
        }
        segment = percent_decode_str(raw).decode_utf8().map_err(|_| "its escapes are not UTF-8")?;
        if after_each_percent(&segment)
            .any(|rest| starts_with_hex_pair(rest.strip_prefix(['u', 'U']).unwrap_or(rest)))
        {
            return Err("it is escaped twice");
        }
    }
    for character in segment.chars() {
        match character {
            '\\' => return Err("it holds a backslash"),
            '/' if !options.allow_encoded_slashes => return Err("it holds an encoded slash"),
            ';' if !options.allow_semicolons => return Err("it holds a semicolon"),
            _ if character.is_control() => return Err("it holds a control character"),
            _ => {}
        }
    }
    Ok(if options.fold_case { segment.chars().map(fold).collect() } else { segment })
}

fn after_each_percent(text: &str) -> impl Iterator<Item = &str> {
    text.split('%').skip(1)
}

fn starts_with_hex_pair(text: &str) -> bool {
    matches!(text.as_bytes(), [a, b, ..] if a.is_ascii_hexdigit() && b.is_ascii_hexdigit())
}

/// By way of upper case, as backends compare: "ſ" is already lower case, and yet matches "S".
fn fold(character: char) -> char {
    let mut upper = character.to_uppercase();
    let upper = if upper.len() == 1 { upper.next() } else { None };
    upper.unwrap_or(character).to_lowercase().next().unwrap_or(character)
}
