//! `apply`, `export` and `test`.

mod apply;
mod export;
mod steps;
mod testing;

use crate::support::*;

fn example(name: &str) -> String {
    format!("{}/examples/acls/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// A closed server, and the commands of its admin.
struct Site {
    server: Server,
    admin: Client,
}

impl Site {
    async fn start() -> Self {
        let (server, admin) = Server::closed().await;
        Self { server, admin }
    }

    async fn cli(&self, line: &str) -> Output {
        self.server.cli_as(self.admin.token(), line).await
    }

    /// `line` is the file's name, and then any flags.
    async fn apply(&self, line: &str, content: impl AsRef<[u8]>) -> Output {
        self.apply_as(&self.admin, line, content).await
    }

    async fn apply_as(&self, caller: &Client, line: &str, content: impl AsRef<[u8]>) -> Output {
        self.server.write_file(line.split(' ').next().unwrap(), content);
        self.server.cli_as(caller.token(), &format!("apply {line}")).await
    }

    /// Every ACL, without revs and stamps.
    async fn state(&self) -> Vec<(String, Inheritance, Vec<proto::Entry>)> {
        let acls = self.admin.list(subtree("/")).await.unwrap();
        acls.iter().map(|acl| (acl.path.clone(), acl.inheritance(), entries(acl))).collect()
    }
}
