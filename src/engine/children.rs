//! The children of a node: found by hash, listed by name, and cheap to copy however many there are.

use std::ops::Bound;

use compact_str::CompactString;
use hashbrown::HashTable;
use triomphe::Arc;

use super::node::Node;
use crate::model::hash;

/// A write copies one table on each level, so no table grows past this.
const TABLE_MAX: usize = 128;
const FAN_OUT: usize = 16;

type Table = HashTable<Arc<Node>>;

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
        Self::Narrow(Table::new())
    }
}

impl Children {
    pub fn is_empty(&self) -> bool {
        match self {
            Self::Narrow(table) => table.is_empty(),
            Self::Wide(wide) => wide.names.is_empty(),
        }
    }

    pub fn get(&self, name: &str) -> Option<&Node> {
        let hash = hash(name);
        let table = match self {
            Self::Narrow(table) => table,
            Self::Wide(wide) => wide.shards.table(hash, 0)?,
        };
        table.find(hash, |node| node.name == name).map(|node| &**node)
    }

    pub fn get_mut(&mut self, name: &str) -> Option<&mut Node> {
        let hash = hash(name);
        self.table_mut(hash)?.find_mut(hash, |node| node.name == name).map(Arc::make_mut)
    }

    /// Adds a child whose name is new.
    pub fn insert(&mut self, node: Arc<Node>) {
        match self {
            Self::Narrow(table) if table.len() < TABLE_MAX => add(table, node),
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
        if let Some(Ok(found)) =
            self.table_mut(hash).map(|table| table.find_entry(hash, |node| node.name == name))
        {
            found.remove();
        }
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
                let mut nodes: Vec<_> =
                    table.iter().map(|node| &**node).filter(|node| *node.name >= *first).collect();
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
            Self::Table(table) if table.len() < TABLE_MAX || level == Self::LEVELS => add(table, node),
            Self::Table(table) => {
                let nodes = std::mem::take(table);
                *self = Self::Split(Box::new(std::array::from_fn(|_| Arc::new(Self::Table(Table::new())))));
                for node in nodes.into_iter().chain([node]) {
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

fn add(table: &mut Table, node: Arc<Node>) {
    table.insert_unique(hash(&node.name), node, |node| hash(&node.name));
}
