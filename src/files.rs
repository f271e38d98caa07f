//! Reads the text files that people write, however their editor saved them.

mod position;
mod syntax;

use std::{fs::File, io::Read, path::Path};

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
pub use position::{Step, line_in_json, line_in_yaml};
use rustls::pki_types::{CertificateDer, pem::PemObject};
pub use syntax::{parse_json, parse_yaml};

pub const MAX_BYTES: u64 = 16 << 20;

/// UTF-8, or the encoding that a byte-order mark names. The error is a message that names the file.
pub fn read_text(path: &Path) -> Result<String, String> {
    decode(&read_bytes(path, MAX_BYTES)?).map_err(|cause| format!("{path:?} {cause}"))
}

pub fn read_bytes(path: &Path, max_bytes: u64) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    (File::open(path).and_then(|file| file.take(max_bytes + 1).read_to_end(&mut bytes)))
        .map_err(|error| format!("cannot read {path:?}: {error}"))?;
    if bytes.len() as u64 > max_bytes {
        return Err(format!("{path:?} is over the limit of {max_bytes} bytes"));
    }
    Ok(bytes)
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    let encoding = Encoding::for_bom(bytes).map_or(UTF_8, |(encoding, _)| encoding);
    let (text, malformed) = encoding.decode_with_bom_removal(bytes);
    let odd = |character| character == '\0' || (malformed && character == char::REPLACEMENT_CHARACTER);
    let first_odd =
        (1..).zip(text.lines()).find_map(|(number, line)| Some((number, line.chars().find(|c| odd(*c))?)));
    match first_odd {
        Some((line, '\0')) => Err(format!("holds a NUL at line {line}: save it as UTF-8 text")),
        Some((line, _)) => Err(format!("is not {} at line {line}: save it as UTF-8", encoding.name())),
        None => Ok(text.into_owned()),
    }
}

/// As [`read_text`], and Windows-1252 too. A guessed code page could turn a name into someone else's, so
/// this is only for where a person sees the note.
pub fn decode_or_guess(bytes: &[u8], notes: &mut Vec<String>) -> Result<String, String> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err("it is a workbook or an archive: save the sheet as CSV".into());
    }
    decode(bytes).or_else(|cause| {
        let has_utf8 = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
        // Western words have few accents in a row, while those of other scripts have nothing else.
        let other_script = bytes.split(u8::is_ascii).any(|run| run.len() > 3);
        if has_utf8 || other_script || bytes.contains(&0) || Encoding::for_bom(bytes).is_some() {
            return Err(format!("it {cause}"));
        }
        let text = WINDOWS_1252.decode_without_bom_handling(bytes).0;
        let line = text.lines().take_while(|line| line.is_ascii()).count() + 1;
        notes.push(format!(
            "it is not UTF-8, and was read as Windows-1252: check the accents, from line {line} on"
        ));
        Ok(text.into_owned())
    })
}

pub fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(read_text(path)?.as_bytes()).collect();
    found.ok().filter(|found| !found.is_empty()).ok_or_else(|| format!("{path:?} holds no PEM certificate"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_1252_is_guessed_with_a_note() {
        let mut notes = Vec::new();
        assert_eq!(decode_or_guess(b"a\nzo\xeb \x80", &mut notes).unwrap(), "a\nzoë €");
        assert!(notes[0].contains("Windows-1252") && notes[0].contains("line 2"), "{notes:?}");
    }

    #[test]
    fn what_is_no_text_is_named() {
        for (bytes, cause) in [(&b"a\nb\0"[..], "NUL at line 2"), (b"PK\x03\x04\0", "workbook")] {
            assert!(decode_or_guess(bytes, &mut Vec::new()).unwrap_err().contains(cause), "{cause}");
        }
    }

    #[test]
    fn mixed_encodings_and_other_scripts_are_not_guessed() {
        for bytes in [&b"zo\xc3\xab\nzo\xeb"[..], b"a\n\xc8\xe2\xe0\xed", b"\xef\xbb\xbfa\nzo\xeb"] {
            let refusal = decode_or_guess(bytes, &mut Vec::new()).unwrap_err();
            assert_eq!(refusal, "it is not UTF-8 at line 2: save it as UTF-8");
        }
    }
}
