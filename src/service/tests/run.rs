//! Takes each step of a history twice: in the service and in the model.

use std::{collections::BTreeSet, sync::Arc};

use fastrand::Rng;
use tempfile::TempDir;

use super::{
    compare::everything,
    generate::{self, CUSTOM, NOW, PAST, Universe, place},
    oracle::{Acl, Model, Names, Place, Who},
    oracle_writes::Refusal,
};
use crate::{
    authn::Principal,
    engine::{Settings, Snapshot},
    model::{Caller, Entry, Identity, Operation, Permission, Time},
    service::{Error, NewKey, Service, Transact, edit::Edit},
    store::Directory,
};

/// Positions among the universe's people.
pub const ADMIN: usize = 0;
const ANONYMOUS: usize = 1;

pub struct Run {
    pub rng: Rng,
    pub universe: Universe,
    pub service: Service,
    pub model: Model,
    /// The events that the log must hold: where their transaction ends, and the ACL that they leave.
    pub log: Vec<(u64, Option<(Place, Acl)>)>,
    /// Each person, first with all groups known and then without.
    pub callers: Vec<[(Who, Caller); 2]>,
    /// Each person's API key: its id and its token.
    pub keys: Vec<Option<(String, String)>>,
    pub revoked_tokens: Vec<String>,
    pub kept: Vec<(Arc<Snapshot>, Model)>,
    /// What the history has reached.
    pub refusals: BTreeSet<Refusal>,
    pub rules: BTreeSet<(&'static str, bool)>,
    directory: TempDir,
    _seed: Seed,
}

struct Seed(u64);

impl Drop for Seed {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("failed with seed {}", self.0);
        }
    }
}

async fn open(directory: &TempDir, model: &Model, admins: Vec<Identity>) -> Service {
    let directory = Directory::lock(directory.path()).unwrap();
    Service::open(directory, settings(model), admins, Arc::default()).await.unwrap()
}

fn settings(model: &Model) -> Settings {
    Settings::new(&[], &Vec::from_iter(model.default_acl.iter().cloned()))
}

impl Run {
    /// Makes everyone's key while the root is open, and then closes it by starting with an admin.
    pub async fn start(seed: u64, universe: Universe) -> Self {
        let (_seed, directory) = (Seed(seed), tempfile::tempdir().unwrap());
        let model = Model { catalogue: Permission::BUILT_IN.into(), ..Model::default() };
        let both = |names: &Vec<String>| [false, true].map(|unknown| generate::caller(names, unknown));
        let (log, revoked_tokens, kept, refusals, rules) = Default::default();
        let mut run = Self {
            rng: Rng::with_seed(seed),
            service: open(&directory, &model, Vec::new()).await,
            callers: universe.people.iter().map(both).collect(),
            keys: vec![None; universe.people.len()],
            universe,
            model,
            log,
            revoked_tokens,
            kept,
            refusals,
            rules,
            directory,
            _seed,
        };
        for person in (0..run.keys.len()).filter(|person| *person != ANONYMOUS) {
            run.create_key(ANONYMOUS, person).await.unwrap();
        }
        drop(run.service);
        let admin = run.universe.people[ADMIN][0].clone();
        run.service = open(&run.directory, &run.model, vec![admin.parse().unwrap()]).await;
        let mut after = run.model.clone();
        let entries = [((admin, None), after.catalogue.clone())].into();
        after.acls.insert(Place::new(), Acl { rev: 1, entries, marked: false });
        run.commit(after);
        run
    }

    /// Without admins, which must not open a root that was written.
    pub async fn restart(mut self) -> Self {
        let state = |snapshot: Arc<Snapshot>| {
            let keys: Vec<_> = snapshot.keys_after("").cloned().collect();
            (snapshot.revision, everything(&snapshot), snapshot.catalogue.clone(), keys)
        };
        let before = state(self.service.snapshot());
        drop(self.service);
        self.service = open(&self.directory, &self.model, Vec::new()).await;
        assert_eq!(state(self.service.snapshot()), before);
        self
    }

    pub fn token(&self, person: usize) -> Option<&str> {
        self.keys[person].as_ref().map(|(_, token)| token.as_str())
    }

    pub fn who(&self, person: usize) -> &Who {
        &self.callers[person][0].0
    }

    pub fn anyone(&mut self) -> usize {
        if self.rng.bool() { ADMIN } else { self.rng.usize(..self.keys.len()) }
    }

    fn has_on_root(&self, person: usize, permission: &Permission) -> bool {
        self.model.allows(self.who(person), &[], permission, Time::clamped(NOW))
    }

    pub async fn random_transaction(&mut self) {
        let (person, request) = (self.anyone(), self.universe.transaction(&mut self.rng, &self.model));
        self.transact(person, request).await;
        self.restore_admin().await;
    }

    /// A history in which nobody may read or write any more would test little.
    async fn restore_admin(&mut self) {
        let needed = [Permission::ACLS_READ, Permission::ACLS_WRITE, Permission::PERMISSIONS_WRITE];
        if !needed.iter().all(|permission| self.has_on_root(ADMIN, permission)) {
            let identity = self.universe.people[ADMIN][0].parse().unwrap();
            let permissions = Permission::BUILT_IN.into_iter().collect();
            self.plant(Place::new(), Entry { identity, permissions, expires_at: None }).await;
        }
    }

    /// True if it was accepted.
    pub async fn transact(&mut self, person: usize, request: Transact) -> bool {
        let expected = self.model.transact(self.who(person), &request, Time::clamped(NOW));
        let (after, done) = match (expected, self.service.mutate(self.token(person), request.clone()).await) {
            (Ok(after), Ok(done)) => (after, done),
            (Err(reasons), Err(error)) if reasons.contains(&refusal(&error)) => {
                self.refusals.insert(refusal(&error));
                return false;
            }
            (expected, found) => {
                panic!(
                    "{:?} sent {request:#?}: expected {:?}, not {found:?}",
                    self.who(person),
                    expected.err()
                )
            }
        };
        let expected = request.mutations.iter().map(|mutation| {
            let [before, after] = [&self.model, &after].map(|model| model.acl(&place(&mutation.path)).rev);
            (&mutation.path, after, after != before)
        });
        let found = done.results.iter().map(|outcome| (&outcome.path, outcome.rev, outcome.changed));
        assert_eq!(Vec::from_iter(found), Vec::from_iter(expected), "{request:#?}");
        if !request.dry_run {
            self.commit(after);
        }
        assert_eq!(done.revision, self.log.len() as u64);
        true
    }

    pub fn commit(&mut self, after: Model) {
        let rev_before = |path| self.model.acls.get(path).map_or(0, |acl: &Acl| acl.rev);
        let changed: Vec<_> = after.acls.iter().filter(|(path, acl)| acl.rev != rev_before(*path)).collect();
        let end = (self.log.len() + changed.len()) as u64;
        self.log.extend(changed.into_iter().map(|(path, acl)| (end, Some((path.clone(), acl.clone())))));
        self.model = after;
    }

    fn commit_other_event(&mut self) {
        self.log.push((self.log.len() as u64 + 1, None));
    }

    /// As if time had passed since it was written.
    pub async fn leave_expired_entry(&mut self) {
        let entry = Entry { expires_at: Some(Time::clamped(PAST)), ..self.universe.entry(&mut self.rng) };
        let path = self.universe.path(&mut self.rng);
        self.plant(path, entry).await;
    }

    /// Writes an entry past authorization and validation.
    async fn plant(&mut self, at: Place, entry: Entry) {
        let (path, mut after) = (generate::path(&at), self.model.clone());
        let acl = after.acls.entry(at).or_default();
        acl.rev += 1;
        let key = (entry.identity.to_string(), entry.expires_at);
        acl.entries.insert(key, entry.permissions.iter().cloned().collect());
        self.commit(after);
        let planted = self.service.writer.run(Principal::Anonymous, move |transaction| {
            let before = transaction.stored_acl(&path)?;
            let mut entries = before.entries.clone();
            entries.retain(|other| other.key() != entry.key());
            entries.push(entry.clone());
            entries.sort_by(|a, b| a.key().cmp(&b.key()));
            let (inheritance, operation) = (before.inheritance, Operation::Append);
            Ok(transaction.put_acl(before, Edit { entries, inheritance, operation, requested: vec![entry] }))
        });
        planted.await.unwrap();
    }

    pub async fn change_catalogue(&mut self) {
        let (person, register) = (self.anyone(), self.rng.u8(..3) > 0);
        let name: Permission = CUSTOM.parse().unwrap();
        let operation = if register { Operation::Append } else { Operation::Subtract };
        let names = [name.clone()].into_iter().collect();
        let done = self.service.change_permissions(self.token(person), operation, names, None).await;
        assert_eq!(done.is_ok(), self.has_on_root(person, &Permission::PERMISSIONS_WRITE), "{done:?}");
        let catalogue = &mut self.model.catalogue;
        if done.is_ok() && if register { catalogue.insert(name) } else { catalogue.remove(&name) } {
            self.commit_other_event();
        }
    }

    /// Gives someone a new key, and revokes the old one.
    pub async fn change_key(&mut self) {
        let (by, person) = (self.anyone(), self.rng.usize(ANONYMOUS + 1..self.keys.len()));
        let allowed = self.has_on_root(by, &Permission::ACLS_WRITE);
        let (id, token) = self.keys[person].clone().unwrap();
        assert_eq!(self.create_key(by, person).await.is_ok(), allowed);
        assert_eq!(self.service.revoke_key(self.token(by), id).await.is_ok(), allowed);
        if allowed {
            self.commit_other_event();
            self.revoked_tokens.push(token);
        }
    }

    async fn create_key(&mut self, by: usize, person: usize) -> Result<(), Error> {
        let identities = Identity::parse_all(&self.universe.people[person])?;
        let new = NewKey { name: String::new(), identities, expires_at: None };
        let (key, token, _) = self.service.create_key(self.token(by), new).await?;
        self.keys[person] = Some((key.id, token));
        self.commit_other_event();
        Ok(())
    }

    pub async fn change_default_acl(&mut self) {
        let count = self.rng.u8(..3);
        self.model.default_acl = Names::from_iter((0..count).map(|_| generate::permission(&mut self.rng)));
        self.service.configure(settings(&self.model), None).await.unwrap();
    }

    pub fn keep_snapshot(&mut self) {
        self.kept.push((self.service.snapshot(), self.model.clone()));
    }
}

fn refusal(error: &Error) -> Refusal {
    match error {
        Error::Denied { .. } => Refusal::Denied,
        Error::Invalid(_) => Refusal::Invalid,
        Error::UnknownPermissions(_) => Refusal::UnknownPermission,
        Error::StaleRev { .. } => Refusal::StaleRev,
        Error::DenialOutsideDomain { .. } => Refusal::DenialOutsideDomain,
        Error::Lockout => Refusal::Lockout,
        _ => panic!("no rule refuses with: {error}"),
    }
}
