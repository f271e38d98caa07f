use std::cmp::Ordering;

use super::{Invalid, Quoted, limits, text_type};

/// `/`, or `/` and segments. Paths sort segment by segment, so a subtree is one range.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Path(String);

text_type!(Path);

impl Path {
    pub const WILDCARD: &str = "*";

    pub fn root() -> Self {
        Self("/".into())
    }

    pub fn parse(text: impl Into<String>) -> Result<Self, Invalid> {
        let mut text = text.into();
        let invalid = |cause| Err(Invalid::Path(Quoted::new(&text), cause));
        let Some(rest) = text.strip_prefix('/') else { return invalid("it must start with \"/\"") };
        if rest.is_empty() {
            return Ok(Self(text));
        }
        let rest = rest.strip_suffix('/').unwrap_or(rest);
        let length = rest.len() + 1;
        limits::PATH_BYTES.admit(length)?;
        // Without an early exit, the test for plain ASCII takes many bytes at once.
        let is_plain = rest.bytes().fold(true, |plain, byte| plain & (b' '..=b'~').contains(&byte));
        if !is_plain && rest.chars().any(char::is_control) {
            return invalid("it holds a control character");
        }
        let mut depth = 0;
        for segment in rest.as_bytes().split(|byte| *byte == b'/') {
            match segment {
                b"" => return invalid("it has an empty segment"),
                b"." | b".." => return invalid("\".\" and \"..\" are not allowed as segments"),
                _ => depth += 1,
            }
        }
        limits::PATH_SEGMENTS.admit(depth)?;
        text.truncate(length);
        Ok(Self(text))
    }

    /// Joins segments that were taken from valid paths, and so need no second look.
    pub fn from_known_segments<'a>(segments: impl IntoIterator<Item = &'a str>) -> Self {
        let text: String = segments.into_iter().flat_map(|segment| ["/", segment]).collect();
        if text.is_empty() { Self::root() } else { Self(text) }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_root(&self) -> bool {
        self.0.len() == 1
    }

    pub fn segments(&self) -> impl Iterator<Item = &str> {
        Self::segments_of(&self.0)
    }

    /// Of a text that may not be a path. It stops at an empty segment.
    pub fn segments_of(text: &str) -> impl Iterator<Item = &str> {
        // Segments are short, and for those a plain loop is several times quicker than `split`.
        let mut rest = text.get(1..).unwrap_or_default();
        std::iter::from_fn(move || {
            let (segment, after) =
                rest.split_at_checked(rest.bytes().position(|byte| byte == b'/').unwrap_or(rest.len()))?;
            rest = after.get(1..).unwrap_or_default();
            (!segment.is_empty()).then_some(segment)
        })
    }

    pub fn depth(&self) -> usize {
        self.segments().count()
    }

    /// The ancestor with `depth` segments, or the path itself if it has no more.
    pub fn prefix(&self, depth: usize) -> Self {
        Self::from_known_segments(self.segments().take(depth))
    }

    /// Whether this is `ancestor` or lies below it.
    pub fn is_within(&self, ancestor: &Self) -> bool {
        ancestor.is_root()
            || self.0.strip_prefix(&ancestor.0).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }

    pub fn has_wildcard(&self) -> bool {
        self.segments().any(|segment| segment == Self::WILDCARD)
    }

    /// Refuses a pattern where one path is meant.
    pub fn require_exact(&self) -> Result<(), Invalid> {
        if self.has_wildcard() {
            return Err(Invalid::Path(Quoted::new(&self.0), "\"*\" is a wildcard, which only listings take"));
        }
        Ok(())
    }
}

impl Ord for Path {
    fn cmp(&self, other: &Self) -> Ordering {
        self.segments().cmp(other.segments())
    }
}

impl PartialOrd for Path {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn path(text: &str) -> Path {
        Path::parse(text).unwrap()
    }

    #[test]
    fn one_trailing_slash_is_ignored() {
        assert_eq!(path("/a/b/").as_str(), "/a/b");
        assert_eq!(path("/").depth(), 0);
    }

    #[test]
    fn a_malformed_path_is_refused_with_its_cause() {
        for (text, cause) in [
            ("", "must start"),
            ("a/b", "must start"),
            ("//", "empty segment"),
            ("/a//", "empty segment"),
            ("/a//b", "empty segment"),
            ("/a/./b", "not allowed"),
            ("/a/..", "not allowed"),
            ("/a\n", "control"),
            ("/a\u{85}", "control"),
        ] {
            let error = Path::parse(text).unwrap_err().to_string();
            assert!(error.contains(cause), "{text:?}: {error}");
        }
    }

    #[test]
    fn the_limits_are_exact() {
        assert!(Path::parse("/a".repeat(64)).is_ok());
        assert!(Path::parse("/a".repeat(65)).unwrap_err().to_string().contains("limit of 64"));
        assert!(Path::parse(format!("/{}/", "a".repeat(2047))).is_ok());
        assert!(Path::parse(format!("/{}", "a".repeat(2048))).is_err());
    }

    #[test]
    fn order_and_containment_go_by_whole_segments() {
        assert!(path("/a/z") < path("/a-b"));
        assert!(path("/a/b").is_within(&path("/a")));
        assert!(!path("/ab").is_within(&path("/a")));
    }
}
