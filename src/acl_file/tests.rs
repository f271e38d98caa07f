mod lost;

use super::*;
use crate::model::{Identity, Time};

const YAML: &str = include_str!("../../examples/acls/acls.yaml");
const JSON: &str = include_str!("../../examples/acls/acls.json");
const CSV: &str = include_str!("../../examples/acls/acls.csv");

#[track_caller]
fn acls(bytes: impl AsRef<[u8]>, format: Option<Format>) -> Vec<StatedAcl> {
    parse(bytes.as_ref(), format).unwrap().file.acls
}

#[track_caller]
fn assert_refused(text: &str, format: Format, parts: &[&str]) {
    let refusal = parse(text.as_bytes(), Some(format)).unwrap_err();
    assert!(parts.iter().all(|part| refusal.contains(part)), "{parts:?} in {refusal}");
}

#[test]
fn each_format_reads_the_same_however_it_was_saved() {
    let clean = acls(YAML, Some(Format::Yaml));
    assert_eq!(clean[1].entries[1].identity.as_str(), "user:corp:zoë");
    assert_eq!(clean[1].entries[1].expires_at, "2099-01-31T12:00:00Z".parse().ok());
    assert!(clean[2].entries[1].denies() && clean[2].inheritance == Inheritance::Override);
    for (text, format) in [(YAML, Format::Yaml), (JSON, Format::Json), (CSV, Format::Csv)] {
        let marked = format!("\u{feff}{text}");
        let saved = [
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            marked.into_bytes(),
            encoding_rs::WINDOWS_1252.encode(text).0.into_owned(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            text.trim_end().into(),
        ];
        for bytes in saved {
            assert_eq!(acls(&bytes, Some(format)), clean);
            assert_eq!(acls(&bytes, None), clean);
        }
    }
    assert_eq!(Format::of_name("a.CSV ".as_ref()), Some(Format::Csv));
}

#[test]
fn yaml_that_holds_the_words_of_a_header_is_not_taken_for_csv() {
    for text in [
        "permissions: [a, path, identity, b]\nacls: []\n",
        "acls:\n  - path: \"/a;path;identity;b\"\n    entries: []\n",
    ] {
        assert!(table::has_header(text));
        assert_eq!(acls(text, None), acls(text, Some(Format::Yaml)));
    }
    assert_eq!(acls(format!("acls: of May\n{CSV}"), None), acls(CSV, None));
}

#[test]
fn a_spreadsheets_habits_change_nothing() {
    let each_line =
        |change: fn(&str) -> String| CSV.lines().map(|line| change(line) + "\n").collect::<String>();
    for text in [
        CSV.replace(',', ";"),
        CSV.replace(',', "\t"),
        format!("sep=|\n{}", CSV.replace(',', "|")),
        format!("\"ACLs, 5\" wide\n,,,,\n\n{CSV},,,,\n  \n"),
        CSV.replace("path,identity,permissions,expires_at", " Path,IDENTITY ,Permissions,Expires At"),
        CSV.replace("2099-01-31T12:00:00Z", "1/31/2099 12:00 PM").replace("override", " Override "),
        each_line(|line| format!("\"{}\"", line.replace(',', "\", \""))),
        each_line(|line| line.rsplit(',').collect::<Vec<_>>().join(",")),
        each_line(|line| format!("{line},,notes")),
        CSV.replace(",,\n", "\n"),
    ] {
        assert_eq!(acls(&text, Some(Format::Csv)), acls(CSV, None), "{text}");
    }
}

#[test]
fn a_doubtful_row_is_refused_with_its_line() {
    for (row, cause) in [
        ("/a,anonymous,read,03/04/2099,\n", "ambiguous"),
        ("/a,anonymous,read,,overide\n", "unknown inheritance"),
        ("/a,,read,,\n", "identity is empty"),
        ("/a,,,,\n", "identity is empty"),
        ("/a,anonymous,read,,,write\n", "no named column"),
        ("/a,anonymous\n", "fewer cells"),
        ("/a,anonymous,read", "cut file"),
        ("/a,anonymous,\"read", "never closed"),
        ("/*,anonymous,read,,\n", "wildcard"),
        ("/acme/wiki,anonymous,read,,additive\n", "another inheritance"),
        ("/acme,group:corp:eng,,,\n", "both an empty entry"),
    ] {
        assert_refused(&format!("Title\r\n{CSV}\r\n\n{row}"), Format::Csv, &["line 10:", cause]);
    }
    assert_refused(&format!("/a,anonymous,read\n{CSV}"), Format::Csv, &["line 1:", "above the header"]);
}

#[test]
fn a_misspelt_key_or_an_ambiguous_date_is_refused_with_its_line() {
    for (text, format, key_line, date_line) in [
        (YAML, Format::Yaml, "line 10", "line 10"),
        (JSON, Format::Json, "line 9", "line 9"),
        (CSV, Format::Csv, "line 1:", "line 4:"),
    ] {
        assert_refused(&text.replace("expires_at", "expires"), format, &["unknown", "expires", key_line]);
        assert_refused(
            &text.replace("2099-01-31T12:00:00Z", "03/04/2099"),
            format,
            &["ambiguous", date_line],
        );
    }
}

#[test]
fn a_path_listed_twice_is_refused_with_both_lines() {
    let item = r#"{"_path": "/a", "acl": []}"#;
    for (text, format, cause) in [
        (
            YAML.replace("/acme/site", "/acme/"),
            Format::Yaml,
            "\"/acme\" is listed twice, at line 4 and line 7",
        ),
        (
            JSON.replace("/acme/wiki", "/acme"),
            Format::Json,
            "\"/acme\" is listed twice, at line 4 and line 11",
        ),
        (format!("{{\"_results\": [\n{item},\n{item}]}}"), Format::Json, "twice, at line 2 and line 3"),
    ] {
        assert_refused(&text, format, &[cause]);
    }
}

#[test]
fn an_empty_or_cut_file_is_refused() {
    for format in [Format::Yaml, Format::Json, Format::Csv] {
        assert_refused(" \n", format, &["empty"]);
    }
    assert_refused("permissions: [a]\n", Format::Yaml, &["acls"]);
    assert_refused("acls:\n", Format::Yaml, &["\"acls\" has no value"]);
    assert_refused("acls:\n  - path: /a\n", Format::Yaml, &["lacks `entries`"]);
    assert_refused("path,identity,permissions\n", Format::Csv, &["no rows"]);
    assert_refused(&JSON[..JSON.len() - 3], Format::Json, &["EOF"]);
}

#[test]
fn what_was_assumed_or_can_deceive_is_noted() {
    let notes = |text: String| parse(text.as_bytes(), None).unwrap().notes.concat();
    for text in [YAML, JSON, CSV] {
        assert_eq!(notes(text.into()), "");
        assert!(notes(text.replace("T12:00:00Z", "")).contains("read as UTC"));
        assert!(notes(text.replace('ë', "e\u{308}")).contains("separate accent"));
    }
    assert!(notes(CSV.trim_end().into()).contains("no line end"));
}

#[test]
fn a_nexus_listing_must_be_whole_and_consistent() {
    let listing = r#"{"_total": 1, "_results": [{"@id": "x", "_path": "/a", "_rev": 1, "acl": [
        {"identity": {"@type": "Group", "realm": "r", "group": "g"}, "permissions": ["p"]}]}]}"#;
    assert_eq!(acls(listing, None)[0].entries[0].identity.as_str(), "group:r:g");
    assert_eq!(acls(listing.replace("/a", "/").replace("_rev\": 1", "_rev\": 0"), None), []);
    assert_refused(&listing.replace(", \"group\": \"g\"", ""), Format::Json, &["do not fit", "line 2"]);
    assert_refused(&listing.replace("_total\": 1", "_total\": 2"), Format::Json, &["1 of its 2"]);
    assert_refused(&listing.replace("@id", "inheritanse"), Format::Json, &["unknown key"]);
}

#[test]
fn any_name_is_read_back_as_written_or_refused() {
    let pieces: Vec<_> =
        "a|é|😀| |\"|'|\\|,|;|=|@|#|: |}|- |\u{a0}|\u{2028}|\u{feff}|\u{ffff}|\u{fffd}".split('|').collect();
    let (mut rng, mut refused) = (fastrand::Rng::with_seed(7), 0);
    for _ in 0..500 {
        let mut name = || (0..rng.usize(1..5)).map(|_| pieces[rng.usize(..pieces.len())]).collect::<String>();
        let entry = Entry {
            identity: Identity::parse(&format!("user:r:{}", name())).unwrap(),
            permissions: PermissionSet::parse(&["null", "a\\b"]).unwrap(),
            expires_at: Some(Time::clamped(4_000_000_000_123)),
        };
        let path = Path::parse(format!("/{}", name())).unwrap();
        let acl = stated(path, Some(Inheritance::Override), vec![entry]).unwrap();
        let file = AclFile { acls: vec![acl], ..AclFile::default() };
        for format in [Format::Yaml, Format::Json, Format::Csv] {
            let mut bytes = Vec::new();
            if write(&file, format, &mut bytes).is_ok() {
                assert_eq!(acls(&bytes, Some(format)), file.acls, "{format:?}");
            } else {
                assert!(format == Format::Csv && bytes.is_empty());
                refused += 1;
            }
        }
    }
    assert!((1..250).contains(&refused), "{refused}");
}
