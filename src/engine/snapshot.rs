use std::sync::Arc;

use super::{
    documents::DocumentRules,
    interner::Interner,
    node::{Node, NodeAcl},
};
use crate::model::{
    Acl, ApiKey, Caller, Catalogue, Entry, Identity, Invalid, Label, Path, Permission, PermissionSet, Realm,
};

/// What the config adds to the stored state.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Settings {
    /// The permissions that cannot be unregistered.
    pub minimum: PermissionSet,
    /// What everyone has inside an override domain where no entry applies.
    pub default_acl: PermissionSet,
    /// Nexus v0 is served, so subtracting `own` takes what it stands for with it.
    pub nexus_v0: bool,
    pub documents: Option<Arc<DocumentRules>>,
}

impl Settings {
    pub fn with_documents(self, rules: Option<DocumentRules>) -> Self {
        let needed =
            [Permission::DOCUMENTS_ADMIN, Permission::DOCUMENTS_CREATE, Permission::DOCUMENTS_DELEGATE];
        let minimum = self.minimum.union(&needed.into_iter().filter(|_| rules.is_some()).collect());
        Self { minimum, documents: rules.map(Arc::new), ..self }
    }

    pub fn new(permissions: &[Permission], default_acl: &[Permission]) -> Self {
        Self {
            minimum: Permission::BUILT_IN.iter().chain(permissions).cloned().collect(),
            default_acl: default_acl.iter().cloned().collect(),
            nexus_v0: false,
            documents: None,
        }
    }
}

/// The whole state at one revision. A clone shares everything, and a change to it copies only the way
/// down to what changes.
#[derive(Clone)]
pub struct Snapshot {
    pub revision: u64,
    pub settings: Settings,
    pub catalogue: Catalogue,
    pub(super) root: triomphe::Arc<Node>,
    keys: imbl::OrdMap<String, Arc<HeldKey>>,
    realms: imbl::OrdMap<Label, Arc<Realm>>,
}

/// An API key, and the caller that it stands for.
pub struct HeldKey {
    pub key: ApiKey,
    pub caller: Caller,
}

impl Snapshot {
    pub fn empty(settings: Settings) -> Self {
        let (catalogue, root, keys, realms) = Default::default();
        Self { revision: 0, settings, catalogue, root, keys, realms }
    }

    /// Stores an ACL. A blank one takes no memory: the store remembers its `rev`.
    pub fn put_acl(&mut self, acl: &Acl, interner: &mut Interner) {
        // A blank `/` is kept, since its rev tells that the root is no longer open.
        let kept = (!acl.is_blank() || acl.path.is_root()).then(|| NodeAcl::new(acl, interner));
        triomphe::Arc::make_mut(&mut self.root).set(acl.path.segments(), kept);
    }

    /// The ACL on exactly this path, expired entries included.
    pub fn acl(&self, path: &Path) -> Option<Acl> {
        Some(self.root.trail(path).nth(path.depth())?.acl.as_ref()?.to_acl(path.clone()))
    }

    /// Whether an ancestor of the path, not the path itself, is marked as the root of a domain.
    pub fn is_below_mark(&self, path: &Path) -> bool {
        self.root.trail(path).take(path.depth()).any(Node::is_marked)
    }

    pub fn root_was_written(&self) -> bool {
        self.root.acl.as_ref().is_some_and(|acl| acl.rev > 0)
    }

    /// Gives everyone the built-in permissions, at rev 0, until the first write to `/`.
    pub fn open_root(&mut self, interner: &mut Interner) {
        if !self.root_was_written() {
            self.put_acl(&Self::open_root_acl(), interner);
        }
    }

    pub fn open_root_acl() -> Acl {
        let permissions = Permission::BUILT_IN.into_iter().collect();
        let entries = vec![Entry { identity: Identity::anonymous(), permissions, expires_at: None }];
        Acl { entries, ..Acl::unwritten(Path::root()) }
    }

    pub fn root_is_open(&self) -> bool {
        self.root.acl.as_ref().is_some_and(|acl| acl.rev == 0)
    }

    /// Whether ACL writes may use the permission.
    pub fn knows(&self, permission: &Permission) -> bool {
        self.settings.minimum.contains(permission) || self.catalogue.registered.contains(permission)
    }

    pub fn known_permissions(&self) -> PermissionSet {
        self.settings.minimum.union(&self.catalogue.registered)
    }

    pub fn put_realm(&mut self, realm: Realm) {
        self.realms.insert(realm.label.clone(), Arc::new(realm));
    }

    pub fn realm(&self, label: &Label) -> Option<&Arc<Realm>> {
        self.realms.get(label)
    }

    /// The stored realms, deprecated ones included.
    pub fn realms(&self) -> impl Iterator<Item = &Arc<Realm>> {
        self.realms.values()
    }

    pub fn put_key(&mut self, key: ApiKey) -> Result<(), Invalid> {
        let caller = Caller::new(key.identities.clone())?;
        self.keys.insert(key.id.clone(), Arc::new(HeldKey { key, caller }));
        Ok(())
    }

    pub fn remove_key(&mut self, id: &str) {
        self.keys.remove(id);
    }

    pub fn key(&self, id: &str) -> Option<&Arc<HeldKey>> {
        self.keys.get(id)
    }

    /// The keys whose ids sort after `id`.
    pub fn keys_after(&self, id: &str) -> impl Iterator<Item = &ApiKey> {
        use std::ops::Bound::{Excluded, Unbounded};
        self.keys.range((Excluded(id.to_owned()), Unbounded)).map(|(_, held)| &held.key)
    }
}
