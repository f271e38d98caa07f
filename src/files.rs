//! Reads the text files that people write, however their editor saved them.

use std::{fs::File, io::Read, path::Path};

use encoding_rs::{Encoding, UTF_8};
use rustls::pki_types::{CertificateDer, pem::PemObject};
use serde_json::Value;

const MAX_BYTES: u64 = 16 << 20;

/// UTF-8, or the encoding that a byte-order mark names. The error is a message that names the file.
pub fn read_text(path: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    (File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes)))
        .map_err(|error| format!("cannot read {path:?}: {error}"))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(format!("{path:?} is over the limit of {MAX_BYTES} bytes"));
    }
    let encoding = Encoding::for_bom(&bytes).map_or(UTF_8, |(encoding, _)| encoding);
    let (text, malformed) = encoding.decode_with_bom_removal(&bytes);
    // A guessed code page could turn a name into someone else's.
    let odd = |character| character == '\0' || (malformed && character == char::REPLACEMENT_CHARACTER);
    match text.lines().position(|line| line.contains(odd)) {
        Some(index) => {
            Err(format!("{path:?} is not {} at line {}: save it as UTF-8", encoding.name(), index + 1))
        }
        None => Ok(text.into_owned()),
    }
}

pub fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(read_text(path)?.as_bytes()).collect();
    found.ok().filter(|found| !found.is_empty()).ok_or_else(|| format!("{path:?} holds no PEM certificate"))
}

/// The error names the line and the cause. It shows none of the lines around, which may hold a secret.
pub fn parse_yaml<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, String> {
    let value = yaml(text)?;
    // Read as absent, a blank `client_ca_file:` or `methods:` would quietly let more through.
    match blank_key(&yaml(text)?) {
        Some(key) => Err(format!("{key:?} has no value: give it one, or remove it")),
        None => Ok(value),
    }
}

fn yaml<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, String> {
    let options = serde_saphyr::options! { with_snippet: false, strict_booleans: true };
    serde_saphyr::from_str_with_options(text, options).map_err(|error| {
        let hint = if text.contains('\u{a0}') {
            " (the file holds a no-break space, which YAML reads as text)"
        } else {
            ""
        };
        format!("{error}{hint}")
    })
}

fn blank_key(value: &Value) -> Option<&str> {
    match value {
        Value::Object(map) => map
            .iter()
            .find_map(|(key, value)| if value.is_null() { Some(key.as_str()) } else { blank_key(value) }),
        Value::Array(items) => items.iter().find_map(blank_key),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_without_a_value_is_refused_at_any_depth() {
        for (text, key) in
            [("tls:\n  client_ca_file:\n", "client_ca_file"), ("routes: [{methods: null}]", "methods")]
        {
            assert_eq!(
                parse_yaml::<Value>(text),
                Err(format!("{key:?} has no value: give it one, or remove it"))
            );
        }
    }
}
