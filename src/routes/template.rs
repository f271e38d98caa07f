//! A route's `path`, which takes a request's segments apart, and its `acl_path`, which puts them together.

use std::fmt;

use super::{
    Miss, ProxyConfig,
    request_path::{self, Segment},
};
use crate::model::Path;

pub struct Template {
    text: String,
    pub parts: Vec<Part>,
}

pub enum Part {
    Literal(String),
    /// `{name}`
    One(String),
    /// `{*name}`: zero or more segments.
    Rest(String),
}

fn parse_parts(text: &str) -> Result<Vec<Part>, String> {
    let is_name = |name: &str| {
        !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    };
    let part = |segment: &str| match segment.strip_prefix('{').and_then(|inner| inner.strip_suffix('}')) {
        Some(name) if is_name(name) => Ok(Part::One(name.into())),
        Some(inner) if let Some(name) = inner.strip_prefix('*').filter(|name| is_name(name)) => {
            Ok(Part::Rest(name.into()))
        }
        _ if segment.contains(['{', '}', '*']) => {
            Err(format!("{segment:?} is no segment of a template: write a name, {{name}} or {{*name}}"))
        }
        _ => Ok(Part::Literal(segment.into())),
    };
    Path::parse(text).map_err(|cause| cause.to_string())?.segments().map(part).collect()
}

impl Part {
    fn name(&self) -> Option<&str> {
        match self {
            Self::Literal(_) => None,
            Self::One(name) | Self::Rest(name) => Some(name),
        }
    }
}

impl Template {
    pub fn parse(text: &str, options: &ProxyConfig) -> Result<Self, String> {
        if text.contains(['?', '#']) {
            return Err("a template matches the path alone, without a query".into());
        }
        let mut parts = parse_parts(text)?;
        for part in &mut parts {
            if let Part::Literal(literal) = part {
                let decoded = request_path::decode(literal, options)
                    .map_err(|cause| format!("no request can match: {cause}"));
                *literal = decoded?.into_owned();
            }
        }
        if parts.iter().rev().skip(1).any(|part| matches!(part, Part::Rest(_))) {
            return Err("{*name} must be the last segment".into());
        }
        let mut names = std::collections::HashSet::new();
        if let Some(name) = parts.iter().filter_map(Part::name).find(|name| !names.insert(*name)) {
            return Err(format!("{{{name}}} is used twice"));
        }
        Ok(Self { text: text.into(), parts })
    }
}

impl fmt::Display for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

pub struct AclTemplate(Vec<Piece>);

enum Piece {
    Literal(String),
    /// So many of the request's segments, from this one on.
    Segments {
        first: usize,
        count: usize,
    },
}

impl AclTemplate {
    pub fn parse(text: &str, template: &Template) -> Result<Self, String> {
        let piece = |part| match part {
            Part::Literal(literal) => Ok(Piece::Literal(literal)),
            Part::One(name) | Part::Rest(name) => {
                let found = template.parts.iter().enumerate().find(|(_, part)| part.name() == Some(&name));
                let (first, part) =
                    found.ok_or_else(|| format!("acl_path uses {{{name}}}, which path does not have"))?;
                Ok(Piece::Segments {
                    first,
                    count: if matches!(part, Part::Rest(_)) { usize::MAX } else { 1 },
                })
            }
        };
        let parts = parse_parts(text).map_err(|cause| format!("acl_path: {cause}"))?;
        parts.into_iter().map(piece).collect::<Result<_, String>>().map(Self)
    }

    pub fn fill(&self, segments: &[Segment]) -> Result<Path, Miss> {
        let mut path = String::with_capacity(64);
        let mut push = |segment: &str| {
            path.push('/');
            // One segment of the request stays one of the ACL path. A literal "%2F" is refused earlier.
            if segment.contains('/') {
                path.push_str(&segment.replace('/', "%2F"))
            } else {
                path.push_str(segment)
            }
        };
        for piece in &self.0 {
            match piece {
                Piece::Literal(literal) => push(literal),
                Piece::Segments { first, count } => {
                    segments.iter().skip(*first).take(*count).for_each(|segment| push(segment))
                }
            }
        }
        if path.is_empty() { Ok(Path::root()) } else { Ok(Path::parse(path)?) }
    }
}
