//! One blocking connection, with a deadline on everything. It has a runtime of its own, so that the
//! database's traffic never runs on a thread that answers checks.

use std::time::Duration;

use tokio::{runtime::Runtime, task::AbortHandle, time::timeout};
use tokio_postgres::{
    Client, Row,
    error::Severity,
    types::{ToSql, Type},
};
use tokio_util::sync::CancellationToken;

use super::{Error, PostgresConfig};

/// For connecting, and for statements of one row.
pub const QUICK: Duration = Duration::from_secs(5);
pub const SLOW: Duration = Duration::from_secs(30);

pub struct Connection {
    config: PostgresConfig,
    runtime: Option<Runtime>,
    client: Option<(Client, AbortHandle)>,
    in_transaction: bool,
    abandon: CancellationToken,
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

pub fn failure(message: impl ToString) -> Error {
    Error::Postgres { code: None, message: message.to_string() }
}

impl Connection {
    pub fn new(config: PostgresConfig, abandon: CancellationToken) -> Result<Self, Error> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failure)?;
        Ok(Self { config, runtime: Some(runtime), client: None, in_transaction: false, abandon })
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

    /// `sql` opens a transaction. Any failure ends it, so the caller must not go on after one.
    pub fn begin(&mut self, sql: &str) -> Result<(), Error> {
        self.script(QUICK, sql).map(|()| self.in_transaction = true)
    }

    pub fn commit(&mut self) -> Result<(), Error> {
        self.script(SLOW, "COMMIT").map(|()| self.in_transaction = false)
    }

    /// Ends any open transaction: by saying so, or else by hanging up.
    pub fn roll_back(&mut self) {
        self.in_transaction = false;
        let Some((client, _)) = &self.client else { return };
        if !matches!(self.wait(QUICK, client.batch_execute("ROLLBACK")), Ok(Ok(()))) {
            self.hang_up();
        }
    }

    pub fn hang_up(&mut self) {
        self.in_transaction = false;
        if let Some((runtime, (_, driver))) = self.runtime.as_ref().zip(self.client.take()) {
            // The socket closes only once the runtime has seen the abort.
            driver.abort();
            runtime.block_on(tokio::task::yield_now());
        }
    }

    fn run<T>(
        &mut self,
        deadline: Duration,
        work: impl AsyncFn(&Client) -> Result<T, tokio_postgres::Error>,
    ) -> Result<T, Error> {
        loop {
            // A connection that died while idle shows only now. Outside a transaction, all is safe to repeat.
            let may_repeat = self.client.is_some() && !self.in_transaction;
            let connected = self.client.take().map_or_else(|| self.connect(), Ok)?;
            let answer = self.wait(deadline, work(&connected.0));
            self.client = Some(connected);
            let error = match answer.inspect_err(|_| self.hang_up())? {
                Ok(result) => return Ok(result),
                Err(error) => error,
            };
            if error.as_db_error().is_some_and(|error| error.parsed_severity() == Some(Severity::Error)) {
                self.roll_back();
                return Err(error.into());
            }
            self.hang_up();
            if !may_repeat {
                return Err(error.into());
            }
        }
    }

    fn connect(&self) -> Result<(Client, AbortHandle), Error> {
        let (config, tls) = self.config.connector().map_err(failure)?;
        let connect = async {
            let (client, driver) = config.connect(tls).await?;
            Ok((client, tokio::spawn(driver).abort_handle()))
        };
        self.wait(QUICK, connect)?
    }

    fn wait<T>(&self, deadline: Duration, work: impl Future<Output = T>) -> Result<T, Error> {
        let runtime = self.runtime.as_ref().ok_or_else(|| failure("the connection is closed"))?;
        runtime
            .block_on(self.abandon.run_until_cancelled(async { timeout(deadline, work).await }))
            .ok_or_else(|| failure("the server is shutting down"))?
            .map_err(|_| failure(format!("there was no answer in {deadline:?}")))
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
