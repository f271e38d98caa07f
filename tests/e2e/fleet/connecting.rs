//! TLS, passwords, and the config's `postgres`.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use super::rig::*;

const PASSWORD: &str = "c0rrect h@rse/battery";

fn authority(name: &str) -> CertifiedIssuer<'static, KeyPair> {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, name);
    CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
}

/// A database that admits the role `app` only with TLS and its password. Also gives the URL and the authority.
async fn guarded() -> (Postgres, String, String) {
    let (mut postgres, authority) = (Postgres::start().await, authority("database authority"));
    let role = format!("CREATE ROLE app LOGIN PASSWORD '{PASSWORD}'; GRANT CREATE ON SCHEMA public TO app");
    postgres.execute(&role).await;
    postgres.stop().await;
    let key = KeyPair::generate().unwrap();
    let leaf = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap().signed_by(&key, &authority).unwrap();
    postgres.write_file("server.crt", &leaf.pem());
    postgres.write_file("server.key", &key.serialize_pem());
    postgres.write_file("postgresql.auto.conf", "ssl = on\n");
    let rules = "host all postgres 127.0.0.1/32 trust\nhostssl all app 127.0.0.1/32 scram-sha-256\n";
    postgres.write_file("pg_hba.conf", rules);
    postgres.start_again().await;
    let url = postgres.url().replace("//postgres@", "//app@");
    (postgres, url, authority.pem())
}

#[tokio::test]
async fn the_password_comes_from_a_file_or_a_variable_and_stays_out_of_the_log() {
    let (_postgres, url, authority) = guarded().await;
    let setups = [
        sidecar(&url, "ca_file: ca.pem, password_file: password").file("password", format!("{PASSWORD}\n")),
        sidecar(&url, "ca_file: ca.pem").env("PATHWARD_POSTGRES_PASSWORD", PASSWORD),
        sidecar(&format!("{url}?sslmode=verify-full"), "ca_file: ca.pem").env("PGPASSWORD", PASSWORD),
    ];
    for (revision, setup) in (2..).zip(setups) {
        let mut server = setup.file("ca.pem", &authority).args(&["--log", "trace"]).start().await;
        assert_eq!(server.chief().grant(&format!("/p/{revision}"), BOB, &[READ]).await, revision);
        server.stop().await;
        assert!(!server.log().contains(PASSWORD));
    }
}

#[tokio::test]
async fn a_rotated_password_file_is_used_without_a_restart() {
    let (_postgres, url, authority) = guarded().await;
    let setup = sidecar(&url, "ca_file: ca.pem, password_file: password").file("ca.pem", authority);
    let mut server = setup.file("password", "outdated").spawn();
    server.wait_for_log("password authentication failed").await;
    server.write_file("password", PASSWORD);
    server.wait_until_ready().await;
}

#[tokio::test]
async fn a_database_that_cannot_prove_its_name_is_not_followed() {
    let ((_postgres, url, trusted), plain) = (guarded().await, Postgres::start().await);
    let misnamed = url.replace("127.0.0.1", "localhost") + "?hostaddr=127.0.0.1";
    for (url, authority, cause) in [
        (&url, &authority("stranger").pem(), "UnknownIssuer"),
        (&misnamed, &trusted, "not valid for name"),
        (&plain.url(), &trusted, "does not support TLS"),
    ] {
        let server =
            sidecar(url, "ca_file: ca.pem").file("ca.pem", authority).env("PGPASSWORD", PASSWORD).spawn();
        server.wait_for_log(cause).await;
        server.admits_alice().await.refused(Code::Unavailable, "NOT_READY");
    }
}

#[tokio::test]
async fn a_bad_postgres_section_is_refused_at_start_without_its_password() {
    let url = "postgres://app:hunter2@%2Fnonexistent/acls";
    for (source, cause) in [
        (shared(&format!("{url}?colour=red"), ""), "url is not like"),
        (shared(url, "max_staleness: 50ms"), "at least twice"),
        (shared(url, "password_file: absent"), "absent"),
        (shared(url, "") + "\nacls_file: acls.yaml", "not both"),
    ] {
        let output = setup(&source).run().await;
        output.fails(cause);
        assert!(!output.stderr.contains("hunter2"));
    }
}
