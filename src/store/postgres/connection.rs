//! One blocking connection, with a deadline on everything. It has a runtime of its own, so that the
//! database's traffic never runs on a thread that answers checks.

use std::time::Duration;

use tokio::{runtime::Runtime, time::timeout};
use tokio_postgres::{
    Client, Row,
    error::Severity,
    types::{ToSql, Type},
};

use super::{Error, PostgresConfig};

/// For connecting, and for statements of one row.
pub const QUICK: Duration = Duration::from_secs(5);
pub const SLOW: Duration = Duration::from_secs(30);

pub struct Connection {
    config: PostgresConfig,
    runtime: Option<Runtime>,
    client: Option<(Client, tokio::task::AbortHandle)>,
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        let message = match error.as_db_error() {
            Some(refusal) => refusal.message().into(),
            None => {
                let chain =
                    std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
                chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
            }
        };
        Self::Postgres { code: error.code().cloned(), message }
    }
}

fn failure(message: impl ToString) -> Error {
    Error::Postgres { code: None, message: message.to_string() }
}

impl Connection {
    pub fn new(config: PostgresConfig) -> Result<Self, Error> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failure)?;
        Ok(Self { config, runtime: Some(runtime), client: None })
    }

    pub fn query(
        &mut self,
        deadline: Duration,
        sql: &str,
        values: &[(&(dyn ToSql + Sync), Type)],
    ) -> Result<Vec<Row>, Error> {
        self.run(deadline, async |client| client.query_typed(sql, values).await)
    }

    pub fn script(&mut self, deadline: Duration, sql: &str) -> Result<(), Error> {
        self.run(deadline, async |client| client.batch_execute(sql).await)
    }

    /// Ends any open transaction: by saying so, or else by hanging up.
    pub fn roll_back(&mut self) {
        let Some((runtime, (client, _))) = self.runtime.as_ref().zip(self.client.as_ref()) else { return };
        if !matches!(
            runtime.block_on(async { timeout(QUICK, client.batch_execute("ROLLBACK")).await }),
            Ok(Ok(()))
        ) {
            self.hang_up();
        }
    }

    /// A failure ends the open transaction, so the caller must not go on with it.
    fn run<T>(
        &mut self,
        deadline: Duration,
        work: impl AsyncFnOnce(&Client) -> Result<T, tokio_postgres::Error>,
    ) -> Result<T, Error> {
        let runtime = self.runtime.as_ref().ok_or_else(|| failure("the connection is closed"))?;
        let (client, _) = match &mut self.client {
            Some(connected) => connected,
            absent => {
                let (config, tls) = self.config.connector().map_err(failure)?;
                let connected = runtime.block_on(async { timeout(QUICK, config.connect(tls)).await });
                let (client, driver) = connected.map_err(|_| failure("connecting took too long"))??;
                absent.insert((client, runtime.spawn(driver).abort_handle()))
            }
        };
        match runtime.block_on(async { timeout(deadline, work(client)).await }) {
            Ok(Ok(result)) => Ok(result),
            Ok(Err(error)) => {
                let survives =
                    error.as_db_error().is_some_and(|error| error.parsed_severity() == Some(Severity::Error));
                if survives {
                    self.roll_back()
                } else {
                    self.hang_up()
                }
                Err(error.into())
            }
            Err(_) => {
                self.hang_up();
                Err(failure(format!("there was no answer in {deadline:?}")))
            }
        }
    }

    fn hang_up(&mut self) {
        if let Some((runtime, (_, driver))) = self.runtime.as_ref().zip(self.client.take()) {
            // The socket closes only once the runtime has seen the abort.
            driver.abort();
            runtime.block_on(tokio::task::yield_now());
        }
    }
}

impl Drop for Connection {
    /// Plainly dropping a runtime panics inside another one.
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
