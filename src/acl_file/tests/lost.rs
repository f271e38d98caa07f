//! Slips that would lose a denial, a mark or an expiry.

use super::*;

const HEADER: &str = "path,identity,permissions,inheritance,comment\n";

#[test]
fn stray_quotes_swallow_no_row() {
    for (open, close) in [("\"see ticket", "\"temp\""), ("\"", "\"")] {
        for between in ["/w,user:corp:mal,,,left\n", ""] {
            let rows =
                format!("/w,group:corp:eng,docs/read,override,{open}\n{between}/w,user:corp:bob,,,{close}\n");
            for separator in [",", ";", "\t"] {
                let text = format!("{HEADER}{rows}").replace(',', separator);
                assert_refused(&text, Format::Csv, &["line 2:", "takes in line 3"]);
            }
        }
    }
}

#[test]
fn ditto_marks_swallow_no_row_in_any_column() {
    for column in 0..=3 {
        let line = |cells: [&str; 3], remark| {
            let mut cells = cells.to_vec();
            cells.insert(column, remark);
            cells.join(",") + "\n"
        };
        let text = line(["path", "identity", "permissions"], "comment")
            + &line(["/w", "user:corp:mal", ""], "\"")
            + &line(["/w", "user:corp:bob", "read"], "\"");
        assert_refused(&text, Format::Csv, &["line 2:", "looks like a row"]);
    }
}

#[test]
fn a_comment_may_span_lines() {
    let text = format!(
        "{HEADER}/w,anonymous,read,,\"one, two\n/wiki has more\nand/or, three\"\n/x,anonymous,read,,\n"
    );
    assert_eq!(acls(text, None).len(), 2);
}

#[test]
fn a_mark_above_the_header_is_no_title() {
    for row in ["/w,,,override", "\"/w\",\"\",\"\",\"override\"", "/w,usr:corp:mal,,"] {
        assert_refused(&format!("Title\n{row}\n{CSV}"), Format::Csv, &["line 2:", "above the header"]);
    }
    assert_eq!(acls(format!("/acme and below,,,\n{CSV}"), None), acls(CSV, None));
}

#[test]
fn a_short_row_hides_no_expiry_or_mark_in_its_comment() {
    let file = |rest| {
        format!("path,identity,permissions,comment,expires_at,inheritance\n/w,anonymous,read,{rest}\n")
    };
    for rest in ["2030-01-31", "2030-01-31,", "31 Jan 2030", "03/04/2030", "31.01.30 12:00", "override"] {
        assert_refused(&file(rest), Format::Csv, &["line 2:", "fewer cells", "only a comment"]);
    }
    for rest in ["2030-01-31,,", "since 2020-01-31", "4711"] {
        assert_eq!(acls(file(rest), None)[0].entries[0].expires_at, None);
    }
}

#[test]
fn each_identity_that_nobody_is_likely_to_hold_is_noted() {
    let notes = |names: &[&str]| {
        let rows: String = names.iter().map(|name| format!("/w,\"{name}\",,override,\n")).collect();
        parse(format!("{HEADER}{rows}").as_bytes(), None).unwrap().notes
    };
    for name in ["user:corp:mal, user:corp:eve", "user:corp:a;group:corp:b", "role:corp:a role:corp:b"] {
        assert!(notes(&[name]).concat().contains("looks like several"), "{name}");
    }
    assert!(notes(&["user:corp: mal"]).concat().contains("a space before its name"));
    assert_eq!(notes(&["user:corp: mal", "user:corp: eve"]).len(), 2);
    let real = ["group:corp:CN=Eng, OU=Groups", "user:k8s:system:group:a", "group:corp:power-user:eu"];
    assert_eq!(notes(&real), [""; 0]);
}
