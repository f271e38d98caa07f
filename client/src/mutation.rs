use crate::{
    Client, Entry, Error, Inheritance, Path,
    client::answer,
    proto::{self, Operation},
};

/// One change of one path's ACL, for [`Client::mutate`].
#[derive(Debug, Clone)]
#[must_use = "a mutation does nothing until it is given to `Client::mutate`"]
pub struct Mutation(proto::Mutation);

/// What a transaction did, or in a dry run would do.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mutated {
    /// The server's revision afterwards, for [`Client::with_min_revision`].
    pub revision: u64,
    /// The rev of each mutation's path afterwards, in order.
    pub revs: Vec<u64>,
    /// How many paths changed.
    pub changed_count: u64,
    /// For people, such as that an entry had already expired.
    pub warnings: Vec<String>,
}

impl Mutation {
    /// Adds the entries' permissions.
    pub fn append(path: &Path, entries: impl IntoIterator<Item = Entry>) -> Self {
        Self::new(path, Operation::Append, entries)
    }

    /// Takes the entries' permissions from all entries of each identity.
    pub fn subtract(path: &Path, entries: impl IntoIterator<Item = Entry>) -> Self {
        Self::new(path, Operation::Subtract, entries)
    }

    /// Makes the entries the whole ACL.
    pub fn replace(path: &Path, entries: impl IntoIterator<Item = Entry>) -> Self {
        Self::new(path, Operation::Replace, entries)
    }

    /// Drops every entry, and keeps an override mark.
    pub fn delete(path: &Path) -> Self {
        Self::new(path, Operation::Delete, [])
    }

    /// Drops all entries of each identity, denying ones too.
    pub fn remove_identities(path: &Path, identities: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let entries = identities.into_iter().map(|identity| Entry::deny(identity.as_ref()));
        Self::new(path, Operation::RemoveIdentities, entries)
    }

    /// Fails the transaction with [`ErrorKind::Conflict`](crate::ErrorKind::Conflict) unless the path has
    /// this rev. 0 means that it has no ACL.
    pub fn expected_rev(self, rev: u64) -> Self {
        Self(proto::Mutation { expected_rev: Some(rev), ..self.0 })
    }

    /// Sets or clears the path's override mark.
    pub fn inheritance(self, inheritance: Inheritance) -> Self {
        Self(proto::Mutation { inheritance: inheritance.into_proto().into(), ..self.0 })
    }

    /// Makes [`delete`](Self::delete) or [`remove_identities`](Self::remove_identities) reach every ACL
    /// below the path too. Such a delete clears override marks.
    pub fn recursive(self) -> Self {
        Self(proto::Mutation { recursive: true, ..self.0 })
    }

    fn new(path: &Path, operation: Operation, entries: impl IntoIterator<Item = Entry>) -> Self {
        Self(proto::Mutation {
            path: path.to_string(),
            operation: operation.into(),
            entries: entries.into_iter().map(Entry::into_proto).collect(),
            ..Default::default()
        })
    }
}

impl Client {
    /// Applies all the mutations or none, and answers once they are on disk. Needs `acls/write` on each
    /// path. It is never retried, since a second try could undo what someone else wrote in between.
    pub async fn mutate(&self, mutations: impl IntoIterator<Item = Mutation>) -> Result<Mutated, Error> {
        self.transact(mutations.into_iter().collect(), false).await
    }

    /// Tells what [`mutate`](Self::mutate) would do, and writes nothing.
    pub async fn dry_run(&self, mutations: impl IntoIterator<Item = Mutation>) -> Result<Mutated, Error> {
        self.transact(mutations.into_iter().collect(), true).await
    }

    async fn transact(&self, mutations: Vec<Mutation>, dry_run: bool) -> Result<Mutated, Error> {
        let mutations = mutations.into_iter().map(|mutation| mutation.0).collect();
        let request = self.request(proto::MutateAclsRequest { mutations, dry_run, ..Default::default() });
        let response = self.in_time(answer(self.acls().mutate_acls(request))).await?;
        Ok(Mutated {
            revision: response.revision,
            revs: response.results.iter().map(|result| result.rev).collect(),
            changed_count: response.changed_count,
            warnings: response.warnings,
        })
    }
}
