//! The bodies of the targets in `fuzz/`. Each panics if a property fails, and otherwise tells whether a parser
//! accepted the input.

#![allow(clippy::unwrap_used, clippy::indexing_slicing)]

mod files;
mod protobuf;
mod records;
mod request_uris;
mod text;

pub use self::{
    files::files,
    protobuf::protobuf,
    records::records,
    request_uris::request_uris,
    text::{names, page_tokens, paths},
};

#[cfg(test)]
mod tests {
    use std::{fs, path::Path};

    use super::*;

    type Target = fn(&[u8]) -> bool;

    const TARGETS: [(&str, Target); 7] = [
        ("files", files),
        ("names", names),
        ("page_tokens", page_tokens),
        ("paths", paths),
        ("protobuf", protobuf),
        ("records", records),
        ("request_uris", request_uris),
    ];

    #[test]
    fn every_target_holds_on_its_seeds_and_their_beginnings() {
        let fuzz = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz");
        assert_eq!(fs::read_dir(fuzz.join("fuzz_targets")).unwrap().count(), TARGETS.len());
        for (name, target) in TARGETS {
            let mut accepted = 0;
            for seed in fs::read_dir(fuzz.join("seeds").join(name)).unwrap().map(Result::unwrap) {
                let bytes = fs::read(seed.path()).unwrap();
                let is_good = !seed.file_name().to_string_lossy().starts_with("bad_");
                assert_eq!(target(&bytes), is_good, "{seed:?}");
                accepted += usize::from(is_good);
                (0..bytes.len()).for_each(|length| _ = target(&bytes[..length]));
            }
            assert!(accepted > 0, "{name}");
        }
    }
}
