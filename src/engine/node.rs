//! A node of the trie. Cache misses are what a check costs, so a node is one allocation of three cache
//! lines that holds its name, its table of children and its first rows.

use compact_str::CompactString;
use triomphe::Arc;

use super::{
    children::Children,
    interner::Interner,
    rows::{Row, Rows},
};
use crate::model::{Acl, Inheritance, Path, Stamp};

#[derive(Clone, Default)]
pub struct Node {
    pub name: CompactString,
    pub children: Children,
    pub acl: Option<NodeAcl>,
}

#[derive(Clone)]
pub struct NodeAcl {
    pub rows: Rows,
    pub inheritance: Inheritance,
    pub rev: u64,
    created: Stamp,
    updated: Stamp,
}

impl Node {
    pub fn is_marked(&self) -> bool {
        self.acl.as_ref().is_some_and(|acl| acl.inheritance == Inheritance::Override)
    }

    /// This node and its descendants along `path`, as far as they exist.
    pub fn trail<'a>(&'a self, path: &Path) -> impl Iterator<Item = &'a Self> {
        let mut segments = path.segments();
        std::iter::successors(Some(self), move |node| node.children.get(segments.next()?))
    }

    /// Sets the ACL of a descendant. Copies just those nodes on the way that a snapshot still shares,
    /// and drops those that are left with nothing.
    pub fn set<'a>(&mut self, mut segments: impl Iterator<Item = &'a str>, acl: Option<NodeAcl>) {
        let Some(name) = segments.next() else {
            self.acl = acl;
            return;
        };
        if let Some(child) = self.children.get_mut(name) {
            child.set(segments, acl);
            if child.acl.is_none() && child.children.is_empty() {
                self.children.remove(name);
            }
        } else if acl.is_some() {
            let mut child = Self { name: name.into(), ..Self::default() };
            child.set(segments, acl);
            self.children.insert(Arc::new(child));
        }
    }
}

impl NodeAcl {
    pub fn new(acl: &Acl, interner: &mut Interner) -> Self {
        let mut stamp = |stamp: &Stamp| Stamp { by: interner.identity(&stamp.by), at: stamp.at };
        Self {
            created: stamp(&acl.created),
            updated: stamp(&acl.updated),
            rows: Rows::new(&acl.entries, |entry| interner.row(entry)),
            inheritance: acl.inheritance,
            rev: acl.rev,
        }
    }

    pub fn to_acl(&self, path: Path) -> Acl {
        Acl {
            path,
            rev: self.rev,
            entries: self.rows.as_slice().iter().map(Row::to_entry).collect(),
            inheritance: self.inheritance,
            created: self.created.clone(),
            updated: self.updated.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_node_and_its_count_fill_three_cache_lines() {
        assert_eq!((size_of::<super::Node>() + size_of::<usize>()).next_multiple_of(32), 192);
    }
}
