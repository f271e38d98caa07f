use std::{fmt, str::FromStr};

use percent_encoding::percent_decode_str;

use crate::Error;

/// One path in the tree of ACLs.
///
/// Build it from a request's text with [`join`](Self::join) or [`from_url_path`](Self::from_url_path),
/// never with `format!`: a name that holds a slash would pick another ACL than the one you meant.
///
/// ```
/// use pathward_client::Path;
///
/// let projects = Path::parse("/projects")?;
/// assert_eq!(projects.join("apollo")?.as_str(), "/projects/apollo");
/// assert!(projects.join("apollo/public").is_err());
/// assert!(projects.join("..").is_err());
/// # Ok::<(), pathward_client::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Path(String);

impl Path {
    /// `/`
    pub fn root() -> Self {
        Self("/".into())
    }

    /// Reads a whole path, such as `/acme/docs`. One trailing slash is ignored.
    pub fn parse(text: &str) -> Result<Self, Error> {
        split(text)?.try_fold(Self::root(), Self::push)
    }

    /// Reads the path of a URL, and decodes its `%` escapes once.
    ///
    /// What routers and file systems read in different ways is refused: an encoded slash, a backslash, a
    /// semicolon, and a broken or double escape, besides all that [`join`](Self::join) refuses.
    pub fn from_url_path(text: &str) -> Result<Self, Error> {
        split(text)?.try_fold(Self::root(), |path, raw| path.push(&decode(raw).map_err(invalid)?))
    }

    /// The path exactly one level below this one. Refuses an empty name, `.`, `..`, `*`, a slash and
    /// control characters.
    pub fn join(&self, segment: &str) -> Result<Self, Error> {
        self.clone().push(segment)
    }

    /// Its text, with no trailing slash unless it is `/`.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The names from the top down. `/` has none.
    pub fn segments(&self) -> impl Iterator<Item = &str> {
        self.0.split_terminator('/').skip(1)
    }

    fn push(mut self, segment: &str) -> Result<Self, Error> {
        match segment {
            "" => return Err(invalid("it has an empty segment")),
            "." | ".." => return Err(invalid("\".\" and \"..\" are not allowed as segments")),
            "*" => return Err(invalid("\"*\" is a wildcard")),
            _ if segment.contains('/') => return Err(invalid("a segment holds a slash")),
            _ if segment.contains(char::is_control) => return Err(invalid("it holds a control character")),
            _ => {}
        }
        if self.0 != "/" {
            self.0.push('/');
        }
        self.0.push_str(segment);
        Ok(self)
    }
}

fn split(text: &str) -> Result<impl Iterator<Item = &str>, Error> {
    Ok(text.strip_prefix('/').ok_or_else(|| invalid("it must start with \"/\""))?.split_terminator('/'))
}

fn decode(raw: &str) -> Result<String, &'static str> {
    let is_escape = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    if raw.contains(['?', '#']) {
        return Err("it holds a query or a fragment");
    }
    if !raw.split('%').skip(1).all(is_escape) {
        return Err("it has a \"%\" that starts no escape");
    }
    let segment = percent_decode_str(raw).decode_utf8().map_err(|_| "its escapes are not UTF-8")?;
    if segment.split('%').skip(1).any(|rest| is_escape(rest.strip_prefix(['u', 'U']).unwrap_or(rest))) {
        return Err("it is escaped twice");
    }
    if segment.contains(['\\', ';']) {
        return Err("it holds a backslash or a semicolon");
    }
    Ok(segment.into_owned())
}

/// Quotes nothing: the text is from a request, and may be long or hold a token.
fn invalid(cause: &str) -> Error {
    Error::invalid(format!("invalid path: {cause}"))
}

impl FromStr for Path {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text)
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_join_goes_exactly_one_level_down() {
        assert_eq!(Path::root().segments().count(), 0);
        for name in ["a", "a b", "%2F", "...", "a*", "é"] {
            assert!(Path::parse("/p/").unwrap().join(name).unwrap().segments().eq(["p", name]));
        }
        for name in ["", ".", "..", "*", "a/b", "/", "a/", "a\n", "\u{85}"] {
            assert!(Path::root().join(name).is_err(), "{name:?}");
        }
    }

    #[test]
    fn a_url_path_is_decoded_once() {
        for (url, path) in [("/", "/"), ("/a/", "/a"), ("/%61/b%20c+d", "/a/b c+d"), ("/50%25", "/50%")] {
            assert_eq!(Path::from_url_path(url).unwrap().as_str(), path);
        }
    }

    #[test]
    fn an_ambiguous_url_path_is_refused_with_its_cause() {
        for (url, cause) in [
            ("", "must start"),
            ("*", "must start"),
            ("//", "empty segment"),
            ("/a//b", "empty segment"),
            ("/a/%2e%2E", "not allowed"),
            ("/%2A", "wildcard"),
            ("/a%2fb", "slash"),
            ("/a%5Cb", "backslash"),
            ("/a;b", "semicolon"),
            ("/a%00", "control"),
            ("/a%2", "no escape"),
            ("/%ff", "UTF-8"),
            ("/%252e", "twice"),
            ("/%25u002e", "twice"),
            ("/a?b", "query"),
        ] {
            let error = Path::from_url_path(url).unwrap_err().to_string();
            assert!(error.contains(cause), "{url:?}: {error}");
        }
    }
}
