use clap::{Args, Subcommand};
use serde_json::json;

use super::{
    client::Client,
    json,
    output::{Failure, table},
};
use crate::proto;

#[derive(Subcommand)]
#[command(after_help = "\
Examples:
  pathward realms put corp https://sso.example.org/.well-known/openid-configuration --audience docs-api
  pathward realms list
  pathward realms deprecate corp")]
pub enum Realms {
    /// List the realms, those of the config included
    #[command(visible_alias = "ls")]
    List,
    /// Show one realm
    Get {
        label: String,
        /// A past rev
        #[arg(long)]
        rev: Option<u64>,
    },
    /// Create a realm, or replace all its settings
    Put(Box<Put>),
    /// Stop accepting a realm's tokens
    Deprecate {
        label: String,
        /// Fail unless the realm is at this rev
        #[arg(long, value_name = "REV")]
        expected_rev: Option<u64>,
    },
}

#[derive(Args)]
pub struct Put {
    label: String,
    /// The URL of the provider's discovery document
    open_id_config: String,
    /// An audience that tokens may name; may be repeated
    #[arg(long = "audience", value_name = "AUDIENCE", required_unless_present = "any_audience")]
    audiences: Vec<String>,
    /// Accept tokens that were issued for other services too
    #[arg(long, conflicts_with = "audiences")]
    any_audience: bool,
    /// A name for people
    #[arg(long)]
    name: Option<String>,
    /// The URL of a logo
    #[arg(long, value_name = "URL")]
    logo: Option<String>,
    /// The claim that names the user, sub by default; repeat it for nested keys
    #[arg(long, value_name = "KEY")]
    subject_claim: Vec<String>,
    /// The claim with the groups, groups by default; repeat it for nested keys
    #[arg(long, value_name = "KEY")]
    groups_claim: Vec<String>,
    /// The claim with the roles; repeat it for nested keys
    #[arg(long, value_name = "KEY")]
    roles_claim: Vec<String>,
    /// Read tokens as Nexus IAM does; unchanged if left out
    #[arg(long, value_name = "BOOL")]
    nexus_claims: Option<bool>,
    /// Fail unless the realm is at this rev; 0 means that there is none
    #[arg(long, value_name = "REV")]
    expected_rev: Option<u64>,
}

impl Realms {
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
        let mut service = client.realms();
        let (realm, revision) = match self {
            Self::List => {
                let realms = service.list_realms(proto::ListRealmsRequest {}).await?.into_inner().realms;
                let json = json!({ "realms": realms.iter().map(json::realm).collect::<Vec<_>>() });
                return client.output.print(json, || show(&realms));
            }
            Self::Get { label, rev } => (
                service
                    .get_realm(proto::GetRealmRequest { label, rev: rev.unwrap_or(0) })
                    .await?
                    .into_inner()
                    .realm,
                None,
            ),
            Self::Put(put) => {
                let done = service.put_realm(put.request()).await?.into_inner();
                (done.realm, Some(done.revision))
            }
            Self::Deprecate { label, expected_rev } => {
                let done = service
                    .deprecate_realm(proto::DeprecateRealmRequest { label, expected_rev })
                    .await?
                    .into_inner();
                (done.realm, Some(done.revision))
            }
        };
        client.output.print(json!({ "realm": realm.as_ref().map(json::realm), "revision": revision }), || {
            show(realm.as_slice())
        })
    }
}

impl Put {
    fn request(self) -> proto::PutRealmRequest {
        let settings = proto::RealmSettings {
            name: self.name.unwrap_or_default(),
            open_id_config: self.open_id_config,
            logo: self.logo.unwrap_or_default(),
            audiences: self.audiences,
            any_audience: self.any_audience,
            subject_claim: self.subject_claim,
            groups_claim: self.groups_claim,
            roles_claim: self.roles_claim,
            nexus_claims: self.nexus_claims,
        };
        proto::PutRealmRequest {
            label: self.label,
            settings: Some(settings),
            expected_rev: self.expected_rev,
        }
    }
}

pub fn state(realm: &proto::Realm) -> &'static str {
    match (realm.from_config, realm.deprecated) {
        (true, _) => "in the config",
        (false, true) => "deprecated",
        (false, false) => "active",
    }
}

fn show(realms: &[proto::Realm]) -> String {
    let row = |realm: &proto::Realm| {
        let settings = realm.settings.clone().unwrap_or_default();
        let audiences = if settings.any_audience { "(any)".into() } else { settings.audiences.join(", ") };
        [
            realm.label.clone(),
            realm.rev.to_string(),
            state(realm).into(),
            settings.name,
            realm.issuer.clone(),
            audiences,
        ]
    };
    table(["LABEL", "REV", "STATE", "NAME", "ISSUER", "AUDIENCES"], realms.iter().map(row))
}
