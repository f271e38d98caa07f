//! The children of a node: found by hash, listed by name, and cheap to copy however many there are.

use std::ops::Bound;

use compact_str::CompactString;
use triomphe::Arc;

use super::{node::Node, table::Table};
use crate::model::hash;

/// A write copies one table on each level, so no table grows past this.
const TABLE_MAX: usize = 120;
const FAN_OUT: usize = 16;

#[derive(Clone)]
pub enum Children {
    Narrow(Table),
    Wide(Arc<Wide>),
}

#[derive(Clone)]
pub struct Wide {
    shards: Shard,
    /// Lets a page of a listing start anywhere without sorting all the children.
    names: imbl::OrdSet<CompactString>,
}

/// Tables, split by four more bits of the hash on each level.
#[derive(Clone)]
enum Shard {
    Table(Table),
    Split(Box<[Arc<Shard>; FAN_OUT]>),
}

impl Default for Children {
    fn default() -> Self {
        Self::Narrow(Table::default())
    }
}

impl Children {
    pub fn is_empty(&self) -> bool {
        match self {
            Self::Narrow(table) => table.len() == 0,
            Self::Wide(wide) => wide.names.is_empty(),
        }
    }

    #[inline]
    pub fn get(&self, name: &str) -> Option<&Node> {
        let hash = hash(name);
        self.table(hash)?.get(hash, name)
    }

    /// The table that a child with this hash would be in.
    #[inline]
    pub fn table(&self, hash: u64) -> Option<&Table> {
        match self {
            Self::Narrow(table) => Some(table),
            Self::Wide(wide) => wide.shards.table(hash, 0),
        }
    }

    pub fn get_mut(&mut self, name: &str) -> Option<&mut Node> {
        let hash = hash(name);
        self.table_mut(hash)?.get_mut(hash, name).map(Arc::make_mut)
    }

    /// Adds a child whose name is new.
    pub fn insert(&mut self, node: Arc<Node>) {
        match self {
            Self::Narrow(table) if table.len() < TABLE_MAX => table.insert(hash(&node.name), node),
            Self::Narrow(table) => {
                let names = table.iter().map(|node| node.name.clone()).collect();
                *self = Self::Wide(Arc::new(Wide { shards: Shard::Table(std::mem::take(table)), names }));
                self.insert(node);
            }
            Self::Wide(wide) => {
                let wide = Arc::make_mut(wide);
                wide.names.insert(node.name.clone());
                wide.shards.insert(hash(&node.name), node, 0);
            }
        }
    }

    pub fn remove(&mut self, name: &str) {
        let hash = hash(name);
        self.table_mut(hash).and_then(|table| table.remove(hash, name));
        if let Self::Wide(wide) = self {
            Arc::make_mut(wide).names.remove(name);
        }
        if self.is_empty() {
            *self = Self::default();
        }
    }

    /// The children from `first` on, by name.
    pub fn sorted_from<'a>(&'a self, first: &str) -> Box<dyn Iterator<Item = &'a Node> + 'a> {
        match self {
            Self::Narrow(table) => {
                let mut nodes: Vec<_> = table.iter().filter(|node| *node.name >= *first).collect();
                nodes.sort_unstable_by_key(|node| &node.name);
                Box::new(nodes.into_iter())
            }
            Self::Wide(wide) => {
                let names = wide.names.range((Bound::Included(CompactString::from(first)), Bound::Unbounded));
                Box::new(names.filter_map(|name| self.get(name)))
            }
        }
    }

    fn table_mut(&mut self, hash: u64) -> Option<&mut Table> {
        match self {
            Self::Narrow(table) => Some(table),
            Self::Wide(wide) => Arc::make_mut(wide).shards.table_mut(hash, 0),
        }
    }
}

impl Shard {
    const LEVELS: u32 = 10;

    /// A table uses the lowest and the highest bits of the hash, so shards go by those between.
    fn slot(hash: u64, level: u32) -> usize {
        (hash >> (16 + 4 * level)) as usize % FAN_OUT
    }

    fn table(&self, hash: u64, level: u32) -> Option<&Table> {
        match self {
            Self::Table(table) => Some(table),
            Self::Split(shards) => shards.get(Self::slot(hash, level))?.table(hash, level + 1),
        }
    }

    fn table_mut(&mut self, hash: u64, level: u32) -> Option<&mut Table> {
        match self {
            Self::Table(table) => Some(table),
            Self::Split(shards) => Self::part(shards, hash, level)?.table_mut(hash, level + 1),
        }
    }

    fn part(shards: &mut [Arc<Self>; FAN_OUT], hash: u64, level: u32) -> Option<&mut Self> {
        shards.get_mut(Self::slot(hash, level)).map(Arc::make_mut)
    }

    fn insert(&mut self, node_hash: u64, node: Arc<Node>, level: u32) {
        match self {
            Self::Table(table) if table.len() < TABLE_MAX || level == Self::LEVELS => {
                table.insert(node_hash, node)
            }
            Self::Table(table) => {
                let nodes = std::mem::take(table);
                *self =
                    Self::Split(Box::new(std::array::from_fn(|_| Arc::new(Self::Table(Table::default())))));
                for node in nodes.into_nodes().chain([node]) {
                    self.insert(hash(&node.name), node, level);
                }
            }
            Self::Split(shards) => {
                if let Some(part) = Self::part(shards, node_hash, level) {
                    part.insert(node_hash, node, level + 1);
                }
            }
        }
    }
}
