//! Fetches and lists ACLs.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};

use super::{Bearer, Error, Service, access::Access, blocking};
use crate::{
    engine::Selection,
    model::{Acl, Invalid, Path, Permission},
};

#[derive(Debug, Clone, Default)]
pub struct Paging {
    /// 0 for the default.
    pub size: u32,
    pub token: String,
}

#[derive(Debug)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// Empty on the last page.
    pub next_token: String,
    pub revision: u64,
}

impl Paging {
    /// Well below the 4 MiB that a gRPC client takes by default.
    const PAGE_BYTES: usize = 1 << 20;

    /// The sort key of the last item of the page before. Resuming by key, and not by position, is why
    /// writes between pages move nothing.
    pub fn after(&self) -> Result<Option<String>, Error> {
        if self.token.is_empty() {
            return Ok(None);
        }
        let key = URL_SAFE_NO_PAD.decode(&self.token).ok().and_then(|bytes| String::from_utf8(bytes).ok());
        Ok(Some(key.ok_or(Invalid::PageToken)?))
    }

    pub fn after_path(&self) -> Result<Option<Path>, Error> {
        Ok(self.after()?.map(Path::parse).transpose().map_err(|_| Invalid::PageToken)?)
    }

    pub fn fill<T>(
        &self,
        all: impl Iterator<Item = T>,
        revision: u64,
        key: fn(&T) -> String,
        weight: fn(&T) -> usize,
    ) -> Page<T> {
        let size = if self.size == 0 { 1000 } else { self.size.min(10_000) as usize };
        let mut page = Page { items: Vec::new(), next_token: String::new(), revision };
        let mut bytes = 0;
        for item in all {
            bytes += weight(&item);
            if let Some(last) = page.items.last()
                && (page.items.len() >= size || bytes > Self::PAGE_BYTES)
            {
                page.next_token = URL_SAFE_NO_PAD.encode(key(last));
                break;
            }
            page.items.push(item);
        }
        page
    }
}

impl Service {
    /// The current ACL of a path, or a past rev of it.
    pub async fn get_acl(
        &self,
        bearer: Bearer<'_>,
        path: Path,
        rev: Option<u64>,
        all: bool,
    ) -> Result<Acl, Error> {
        path.require_exact()?;
        let (view, store) = (self.view(bearer).await?, self.store.clone());
        blocking(move || {
            let (access, snapshot) = (view.access(), &view.snapshot);
            if all {
                access.require(&Permission::ACLS_READ, &path)?;
            }
            let found = match (rev, snapshot.acl(&path)) {
                (Some(rev), _) => store.acl_at_rev(&path, rev, snapshot.revision)?,
                (None, Some(acl)) => Some(acl.live_at(view.now)),
                (None, None) => store.acl_as_of(&path, snapshot.revision)?,
            };
            // A writer needs the rev. To others, an ACL without an entry of theirs is not there.
            let entitled = access.may_read(&path) || access.has(&Permission::ACLS_WRITE, &path);
            let found = found.map(|acl| if all { acl } else { access.own_part(acl) });
            match (found.filter(|acl| entitled || !acl.entries.is_empty()), rev) {
                (Some(acl), _) => Ok(acl),
                (None, Some(rev)) => Err(Error::NoSuchRev { path, rev }),
                (None, None) => Ok(Acl::unwritten(path)),
            }
        })
        .await
    }

    pub async fn list_acls(
        &self,
        bearer: Bearer<'_>,
        selection: Selection,
        all: bool,
        paging: Paging,
    ) -> Result<Page<Acl>, Error> {
        let after = paging.after_path()?;
        let view = self.view(bearer).await?;
        blocking(move || {
            let acls = view.access().list(&selection, all, after.as_ref())?;
            Ok(paging.fill(acls, view.snapshot.revision, |acl| acl.path.to_string(), Acl::weight))
        })
        .await
    }
}

impl<'a> Access<'a> {
    /// The selected ACLs, each cut down to what the caller asked for and may see.
    pub(super) fn list(
        self,
        selection: &'a Selection,
        all: bool,
        after: Option<&'a Path>,
    ) -> Result<impl Iterator<Item = Acl> + 'a, Error> {
        if all && selection.is_one_path() {
            self.require(&Permission::ACLS_READ, &selection.pattern)?;
        }
        Ok(self.snapshot.select(selection, after).filter_map(move |acl| {
            let acl = acl.live_at(self.now);
            if all && self.may_read(&acl.path) {
                Some(acl).filter(|acl| !acl.is_blank())
            } else {
                Some(self.own_part(acl)).filter(|acl| !acl.entries.is_empty())
            }
        }))
    }
}
