//! `events`: the log of a data directory, for when its sidecar no longer answers.

use std::path::PathBuf;

use clap::Args;

use super::{
    output::{Failure, Format, note},
    watch,
};
use crate::{
    api::grpc::event_parts,
    store::{Directory, Store},
};

const READ_BYTES: usize = 1 << 20;

#[derive(Args)]
#[command(after_help = "\
Stop the sidecar first, or name a copy of its directory. The forms are those of `pathward watch`.

Example:
  pathward events --data-dir /var/lib/pathward --after 1041")]
pub struct Events {
    /// The data directory of a sidecar, single or of a fleet
    #[arg(long, env = "PATHWARD_DATA_DIR", value_name = "DIR", default_value = "pathward-data")]
    data_dir: PathBuf,
    /// Only the events after this revision
    #[arg(long, value_name = "REVISION", default_value_t = 0)]
    after: u64,
}

impl Events {
    pub fn run(self, output: Format) -> Result<(), Failure> {
        let store = Directory::lock_existing(&self.data_dir)
            .and_then(|directory| Store::open(directory, None))
            .map_err(Failure::new)?;
        let last = store.head().map_err(Failure::new)?.revision;
        // A copy holds the event of the state that it started from, and none before.
        let first = store.standing().map_err(Failure::new)?.map_or(0, |standing| standing.base);
        let mut position = self.after.max(first.saturating_sub(1));
        if position > self.after {
            note(format_args!(
                "warning: this copy started from revision {first}, and lacks the events before it: \
                 read those from the directory of an older sidecar"
            ));
        }
        while position < last {
            for event in store.events(position, last, READ_BYTES).map_err(Failure::new)? {
                position += 1;
                // Whole, since no limit on a message's size applies here.
                event_parts(&event, usize::MAX).iter().try_for_each(|whole| watch::print(output, whole))?;
            }
        }
        note(format_args!("the directory ends at revision {last}"));
        Ok(())
    }
}
