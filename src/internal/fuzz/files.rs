//! ACL files and test files.

use serde_json::{Value, json};

use crate::{
    acl_file::{self, Format},
    cli::test::cases::{Case, Question, TestFile},
    model::AclFile,
};

/// The input is read in every format, as either kind of file.
pub fn files(data: &[u8]) -> bool {
    let read = |format| acl_file::parse(data, format).ok().map(|reading| reading.file);
    let named = [Format::Yaml, Format::Json, Format::Csv].map(|format| read(Some(format)));
    named.iter().flatten().for_each(acls);
    if let Some(guessed) = read(None) {
        assert!(named.contains(&Some(guessed)));
    }
    let has_cases = [Format::Yaml, Format::Json].map(|format| cases(data, format)).contains(&true);
    has_cases || named.iter().any(Option::is_some)
}

fn acls(file: &AclFile) {
    assert!(file.acls.is_sorted_by(|a, b| a.path < b.path));
    for acl in &file.acls {
        assert!(!acl.path.has_wildcard());
        assert!(acl.entries.is_sorted_by(|a, b| a.key() < b.key()));
    }
    for format in [Format::Yaml, Format::Json, Format::Csv] {
        let (mut file, mut bytes) = (file.clone(), Vec::new());
        if format == Format::Csv {
            // It has no catalogue, and needs a row. A path without entries gets one by its inheritance.
            file.permissions = Default::default();
            file.acls.retain(|acl| acl.states_inheritance || !acl.entries.is_empty());
            if file.acls.is_empty() {
                continue;
            }
        }
        if acl_file::write(&file, format, &mut bytes).is_err() {
            assert!(format == Format::Csv && bytes.is_empty());
            continue;
        }
        for told in [Some(format), None] {
            assert_eq!(acl_file::parse(&bytes, told).unwrap().file, file, "{format:?} as {told:?}");
        }
    }
}

fn cases(data: &[u8], format: Format) -> bool {
    let read = |bytes: &[u8], format| {
        let file = TestFile::parse(bytes, Some(format), &mut Vec::new())?;
        Ok::<_, String>(file.cases.iter().map(case).collect::<Vec<_>>())
    };
    let Ok(cases) = read(data, format) else { return false };
    assert!(!cases.is_empty());
    assert_eq!(read(json!({ "cases": cases }).to_string().as_bytes(), Format::Json), Ok(cases));
    true
}

fn case(Case { name, identities, question, allowed }: &Case) -> Value {
    assert!(!identities.is_empty());
    let mut case = match question {
        Question::Check(path, permission) => {
            assert!(!path.has_wildcard());
            json!({ "path": path, "permission": permission })
        }
        Question::Request { method, uri, host } => {
            json!({ "request": format!("{method} {uri}"), "host": host })
        }
    };
    case["name"] = json!(name);
    case["as"] = json!(identities);
    case["expect"] = json!(if *allowed { "allowed" } else { "denied" });
    case
}
