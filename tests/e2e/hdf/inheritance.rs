//! The five steps, and the commands that set a domain up.

use crate::support::*;

/// Each step gives a permission of its own, so the verdicts show which one decided.
const STEPS: [(&str, &str, &str); 4] = [
    ("/hdf/object", "user:corp:joe", "one"),
    ("/hdf", "user:corp:joe", "two"),
    ("/hdf/object", "anonymous", "three"),
    ("/hdf", "anonymous", "four"),
];

/// What joe has on the object when the entries of the steps before `first` are missing.
async fn held_from_step(first: usize) -> Vec<&'static str> {
    let server = Server::with_config("permissions: [one, two, three, four, five]\ndefault_acl: [five]").await;
    let admin = server.admin().await;
    server.cli_as(admin.token(), "inheritance /hdf override").await.ok();
    admin.grant("/hdf/object", "user:corp:ann", &["one", "two", "three", "four", "five"]).await;
    for (path, identity, permission) in &STEPS[first - 1..] {
        server.cli_as(admin.token(), &format!("grant {path} {identity} {permission}")).await.ok();
    }
    let mut held = Vec::new();
    for permission in ["one", "two", "three", "four", "five"] {
        if admin.allows(&["user:corp:joe"], "/hdf/object", permission).await {
            held.push(permission);
        }
    }
    held
}

#[tokio::test]
async fn first_the_users_entry_on_the_object_decides() {
    assert_eq!(held_from_step(1).await, ["one"]);
}

#[tokio::test]
async fn second_the_users_entry_on_the_root_group_decides() {
    assert_eq!(held_from_step(2).await, ["two"]);
}

#[tokio::test]
async fn third_the_default_entry_on_the_object_decides() {
    assert_eq!(held_from_step(3).await, ["three"]);
}

#[tokio::test]
async fn fourth_the_default_entry_on_the_root_group_decides() {
    assert_eq!(held_from_step(4).await, ["four"]);
}

#[tokio::test]
async fn fifth_the_configs_default_acl_decides() {
    assert_eq!(held_from_step(5).await, ["five"]);
}

#[tokio::test]
async fn a_denial_needs_a_domain_and_replaces_a_grant_only_when_it_is_for_good() {
    let (server, admin) = Server::closed().await;
    let cli = async |line: &str| server.cli_as(admin.token(), line).await;
    cli("grant /d/x user:corp:alice --deny").await.fails("DENIAL_OUTSIDE_DOMAIN");
    cli("grant /d group:corp:eng projects/read --inheritance override").await.ok();
    cli("grant /d/x user:corp:alice projects/read").await.ok();
    cli("grant /d/x user:corp:alice projects/read --deny").await.fails("cannot be used with");
    cli("grant /d/x user:corp:alice --deny --for 8h").await.fails("would not deny it");
    assert!(admin.allows(&[ALICE, ENG], "/d/x", READ).await);

    assert_eq!(cli("grant /d/x user:corp:alice --deny --expected-rev 1").await.stderr, "");
    assert_eq!(admin.acl("/d/x").await.entries, [entry(ALICE, &[])]);
    assert!(!admin.allows(&[ALICE, ENG], "/d/x", READ).await);
    cli("inheritance /d additive").await.fails("DENIAL_OUTSIDE_DOMAIN");
    cli("remove /d/x user:corp:alice").await.ok();
    cli("inheritance /d additive").await.ok();
    assert_eq!(admin.acl("/d").await.inheritance(), Inheritance::Additive);
}
