//! Paths, names, times and page tokens.

use crate::{
    model::{Identity, Kind, Label, Path, Period, Permission, Time},
    service::Paging,
};

/// One path, or two on a line each.
pub fn paths(data: &[u8]) -> bool {
    let text = String::from_utf8_lossy(data);
    let whole = path(&text);
    let Some((a, b)) = text.split_once('\n').and_then(|(a, b)| path(a).zip(path(b))) else {
        return whole.is_some();
    };
    let (of_a, of_b) = (Vec::from_iter(a.segments()), Vec::from_iter(b.segments()));
    assert_eq!(a.is_within(&b), of_a.starts_with(&of_b));
    assert_eq!(a.cmp(&b), of_a.cmp(&of_b));
    assert_eq!(a == b, of_a == of_b);
    true
}

fn path(text: &str) -> Option<Path> {
    let segments: Vec<_> = text.split_terminator('/').skip(1).collect();
    let is_valid = text.starts_with('/')
        && !text.contains(char::is_control)
        && !segments.iter().any(|segment| ["", ".", ".."].contains(segment))
        && segments.len() <= 64
        && text.trim_end_matches('/').len() <= 2048;
    let path = Path::parse(text).ok();
    assert_eq!(path.is_some(), is_valid);
    let path = path?;
    assert_eq!(Vec::from_iter(path.segments()), segments);
    assert_eq!(path.as_str(), format!("/{}", segments.join("/")));
    assert_eq!(Path::parse(path.as_str()).unwrap(), path);
    assert_eq!(path.require_exact().is_err(), segments.contains(&"*"));
    let ancestor = path.prefix(segments.len() / 2);
    assert!(path.is_within(&ancestor) && ancestor <= path);
    Some(path)
}

pub fn names(data: &[u8]) -> bool {
    let text = String::from_utf8_lossy(data);
    [identity, permission, time, period].map(|read| read(&text)).contains(&true)
}

fn identity(text: &str) -> bool {
    let Ok(identity) = Identity::parse(text) else { return false };
    assert_eq!(identity.as_str(), text);
    assert!(text.len() <= 1024 && !text.contains(char::is_control));
    let rebuilt = match identity.kind() {
        Kind::Anonymous => Identity::anonymous(),
        Kind::Authenticated => identity.everyone_in_realm().unwrap(),
        kind => {
            let (realm, name) = (Label::parse(identity.realm().unwrap()).unwrap(), identity.name().unwrap());
            assert!(!name.is_empty());
            Identity::named(kind, &realm, name).unwrap()
        }
    };
    assert_eq!((&rebuilt, rebuilt.fingerprint()), (&identity, identity.fingerprint()));
    true
}

fn permission(text: &str) -> bool {
    let is_valid = text.len() <= 64
        && text.as_bytes().first().is_some_and(u8::is_ascii_alphabetic)
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-:/\\.".contains(c));
    let permission = Permission::parse(text).ok();
    assert_eq!(permission.as_ref().map(Permission::as_str), is_valid.then_some(text));
    is_valid
}

fn time(text: &str) -> bool {
    let Ok(time) = text.parse::<Time>() else { return false };
    assert_eq!(time.to_string().parse(), Ok(time));
    if let Ok(exact) = text.parse::<jiff::Timestamp>() {
        assert!((exact.as_nanosecond() - i128::from(time.millis()) * 1_000_000).abs() < 1_000_000);
    }
    true
}

fn period(text: &str) -> bool {
    let Ok(Period(duration)) = text.parse() else { return false };
    if let Ok(exact) = text.parse::<jiff::SignedDuration>() {
        assert_eq!(exact.try_into().ok(), Some(duration));
    }
    assert!(text.contains(char::is_alphabetic) || text.contains(':'), "it has no unit");
    true
}

/// The input serves as a key, and as a token.
pub fn page_tokens(data: &[u8]) -> bool {
    let text = String::from_utf8_lossy(data);
    let paging = |token: &str| Paging { size: 1, token: token.into() };
    let token_after =
        |key: &str| paging("").fill([key, ""].into_iter(), 0, |key| key.to_string(), |_| 0).next_token;

    let token = token_after(&text);
    // A lookup appends a dot and more.
    assert!(token.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)));
    assert_eq!(paging(&token).after().unwrap().unwrap_or_default(), text);
    assert_eq!(paging(&token).after_path().ok().flatten(), Path::parse(&*text).ok());

    let Ok(key) = paging(&text).after() else {
        assert!(paging(&text).after_path().is_err());
        return false;
    };
    assert_eq!(token_after(&key.unwrap_or_default()), text);
    true
}
