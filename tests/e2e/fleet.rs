//! Many sidecars with one source of ACLs, and how a sidecar starts and stops.

mod acls_file;
mod conformance;
mod connecting;
mod copies;
mod crashes;
mod divergence;
mod life_cycle;
mod new_pods;
mod outage;
mod pgbouncer;
mod replication;
mod rig;
