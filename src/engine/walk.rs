//! Goes through the ACLs that a pattern selects, in path order.

use super::{node::Node, snapshot::Snapshot};
use crate::model::{Acl, Path};

#[derive(Debug, Clone)]
pub struct Selection {
    pub pattern: Path,
    /// Also the matches of every prefix of the pattern.
    pub ancestors: bool,
    /// Also everything below the matches.
    pub recursive: bool,
}

impl Selection {
    pub fn subtree(path: Path) -> Self {
        Self { pattern: path, ancestors: false, recursive: true }
    }

    pub fn is_one_path(&self) -> bool {
        !self.ancestors && !self.recursive && !self.pattern.has_wildcard()
    }
}

impl Snapshot {
    /// The selected ACLs that sort after `after`, expired entries included.
    pub fn select<'a>(
        &'a self,
        selection: &'a Selection,
        after: Option<&'a Path>,
    ) -> impl Iterator<Item = Acl> + 'a {
        let root =
            Level { rest: Box::new(std::iter::once(&*self.root)), name: "", on_cursor: after.is_some() };
        Walk {
            selection,
            pattern: selection.pattern.segments().collect(),
            cursor: after.map(|after| after.segments().collect()).unwrap_or_default(),
            levels: vec![root],
        }
    }
}

struct Walk<'a> {
    selection: &'a Selection,
    pattern: Vec<&'a str>,
    cursor: Vec<&'a str>,
    levels: Vec<Level<'a>>,
}

/// The siblings on one level of the walk.
struct Level<'a> {
    rest: Box<dyn Iterator<Item = &'a Node> + 'a>,
    /// The sibling that is being visited.
    name: &'a str,
    /// Whether their parent is the cursor or an ancestor of it.
    on_cursor: bool,
}

impl<'a> Walk<'a> {
    fn children(
        &self,
        node: &'a Node,
        depth: usize,
        on_cursor: bool,
    ) -> Box<dyn Iterator<Item = &'a Node> + 'a> {
        let first = self.cursor.get(depth).copied().filter(|_| on_cursor).unwrap_or_default();
        match self.pattern.get(depth).copied() {
            Some(Path::WILDCARD) => node.children.sorted_from(first),
            Some(name) => Box::new(node.children.get(name).filter(|_| name >= first).into_iter()),
            None if self.selection.recursive => node.children.sorted_from(first),
            None => Box::new(std::iter::empty()),
        }
    }
}

impl Iterator for Walk<'_> {
    type Item = Acl;

    fn next(&mut self) -> Option<Acl> {
        loop {
            let depth = self.levels.len().checked_sub(1)?;
            let level = self.levels.last_mut()?;
            let Some(node) = level.rest.next() else {
                self.levels.pop();
                continue;
            };
            level.name = &node.name;
            let on_cursor = level.on_cursor
                && depth.checked_sub(1).is_none_or(|above| self.cursor.get(above) == Some(&level.name));
            let selected = !on_cursor && (self.selection.ancestors || depth >= self.pattern.len());
            let found = node.acl.as_ref().filter(|_| selected).map(|acl| {
                acl.to_acl(Path::from_known_segments(self.levels.iter().skip(1).map(|level| level.name)))
            });
            if !node.children.is_empty() {
                self.levels.push(Level { rest: self.children(node, depth, on_cursor), name: "", on_cursor });
            }
            if found.is_some() {
                return found;
            }
        }
    }
}
