//! Access reviews: lookups, past checks and upkeep. `src/service/tests` holds them to checks at random.

mod discretion;
mod lookups;
mod past;
mod upkeep;

use crate::support::*;

/// eng reads `/acme`, and the domain `/lab` but for `/lab/hr`, where only `/lab/hr/open` is open to it.
async fn company() -> (Server, Client) {
    let (server, admin) = Server::closed().await;
    admin.write(company_acls()).await;
    (server, admin)
}

fn company_acls() -> [proto::Mutation; 5] {
    [
        append("/acme", ENG, &[READ]),
        append("/acme/site", ALICE, &[READ, WRITE]),
        domain("/lab", [entry(ENG, &[READ])]),
        replace("/lab/hr", [entry(ENG, &[]), entry(BOB, &[READ, "acls/read"])]),
        append("/lab/hr/open", ENG, &[READ]),
    ]
}

/// The cells of each row below the header, one space apart.
fn rows(table: &str) -> Vec<String> {
    table.lines().skip(1).map(|row| Vec::from_iter(row.split_whitespace()).join(" ")).collect()
}
