//! `export`.

use std::io::{self, BufWriter};

use clap::{Args, ValueEnum, builder::PossibleValue};

use super::{
    client::Client,
    output::{self, Failure, note},
    stored::{Content, Stored, StoredAcl},
};
use crate::{
    acl_file::{self, Format},
    model::{AclFile, Path, Permission, StatedAcl},
    proto,
};

#[derive(Args)]
#[command(after_help = "\
Everything comes from one revision. It needs acls/read on all of it, and writes nothing otherwise.

Examples:
  pathward export > acls.yaml
  pathward export /acme --format csv > acme.csv")]
pub struct Export {
    #[arg(default_value = "/")]
    path: Path,
    /// The file's format [default: yaml, or json with --output json]
    #[arg(long)]
    format: Option<Format>,
}

impl ValueEnum for Format {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Yaml, Self::Json, Self::Csv]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(match self {
            Self::Yaml => "yaml",
            Self::Json => "json",
            Self::Csv => "csv",
        }))
    }
}

impl Export {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let Self { path, format } = self;
        let format =
            format.unwrap_or(if client.output == output::Format::Json { Format::Json } else { Format::Yaml });
        let request = proto::ExportAclsRequest { subtrees: vec![path.to_string()], ..Default::default() };
        let Stored { revision, domains, registered, mut acls, .. } = Stored::fetch(client, request).await?;
        // Applied elsewhere, its grant would make everyone an admin for good.
        if acls.first().is_some_and(|acl| acl.rev == 0) {
            acls.remove(0);
            note("warning: / is left out, since it was never written and is open to everyone");
        }
        if let Some(domain) = domains.first() {
            note(format_args!(
                "warning: these ACLs lie in the override domain {domain}, whose mark is not in the file"
            ));
        }
        let count = acls.len();
        let mut acls: Vec<_> =
            acls.into_iter().map(|StoredAcl { path, content, .. }| stated(path, content)).collect();
        let mut permissions = acl_file::permissions_in_use(&acls);
        match registered {
            _ if !path.is_root() => {}
            Some(registered) => permissions = permissions.union(&registered),
            None => note(
                "warning: without permissions/read, registered permissions that no ACL uses are left out",
            ),
        }
        if format == Format::Csv {
            let beyond = permissions.without(&Permission::BUILT_IN.into_iter().collect());
            if !beyond.is_empty() {
                note(format_args!(
                    "warning: CSV cannot hold the list of permissions; where a server lacks them, first run: \
                     pathward permissions add {}",
                    beyond.names().join(" ").replace('\\', "\\\\")
                ));
            }
            // A header alone is refused as a cut file.
            if acls.is_empty() && path.is_root() {
                return Err(Failure::new("CSV cannot hold an export without ACLs: use YAML or JSON"));
            } else if acls.is_empty() {
                acls.push(stated(path, Content::default()));
            }
        }
        acl_file::write(&AclFile { permissions, acls }, format, &mut BufWriter::new(io::stdout().lock()))?;
        note(format_args!("ACLs exported: {count} (revision {revision})"));
        Ok(())
    }
}

/// Also `additive` is stated, so that applying the file clears a mark that was set since.
fn stated(path: Path, Content { inheritance, entries }: Content) -> StatedAcl {
    StatedAcl { path, inheritance, states_inheritance: true, entries }
}
