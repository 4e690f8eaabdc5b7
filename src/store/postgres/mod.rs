//! A ward's history in PostgreSQL, which several ward servers may share.
//!
//! Each server writes all that it hears. A record's stream and number are its key, so a second copy is passed over, and one
//! lock lets only one transaction write at a time, so that servers cannot deadlock. The driver is asynchronous and its callers
//! are threads, so it runs on a small runtime of its own, and every call has a time limit.

mod address;
mod columns;
mod read;
mod write;

use std::{
    fmt,
    sync::{Arc, OnceLock},
    time::Duration,
};

use chairside_core::message::Name;
use columns::Columns;
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use tokio::{runtime::Runtime, task::AbortHandle};
use tokio_postgres::{Client, Config, Row, types::ToSql};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{Result, StoreError, clock::Stopwatch};

const VERSION: i32 = 3;
/// Each step with the version that it brings a database to. A released one is never changed.
const MIGRATIONS: [(i32, &str); 2] =
    [(2, include_str!("format-2.sql")), (VERSION, include_str!("format-3.sql"))];
/// "CHAI": the lock that a writer holds until it commits.
const LOCK: &str = "SELECT pg_advisory_xact_lock(1128808777)";
/// A server that is frozen while it holds the lock loses it, and one that waits for the lock gives up. Floats are
/// printed so that they read back the same.
const SETTINGS: &str =
    "SET search_path = chairside; SET idle_in_transaction_session_timeout = '20s';
    SET statement_timeout = '25s'; SET timezone = 'UTC'; SET extra_float_digits = 1; SET jit = off;
    SET client_min_messages = error";
const CONNECT_WITHIN: Duration = Duration::from_secs(8);
const ANSWER_WITHIN: Duration = Duration::from_secs(30);
/// Connections that are kept for the next reader.
const SPARE: usize = 4;

/// A database, which has not been reached yet.
pub struct Database {
    config: Config,
    tls: MakeRustlsConnect,
    /// The one ward whose history is read and aged; all if `None`.
    ward: Option<Name>,
    /// Treatments older than this are deleted; none if `None`.
    keep_days: Option<u32>,
    spare: Mutex<Vec<Link>>,
}

/// An open connection. Dropping it closes it, even if the server no longer answers.
struct Link {
    client: Client,
    task: AbortHandle,
}

impl Drop for Link {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// One user's connection. It goes back to the database's spare ones unless something went wrong on it.
pub struct Session {
    database: Arc<Database>,
    link: Mutex<Option<Link>>,
    columns: OnceLock<[Columns; 2]>,
    stopwatch: Mutex<Stopwatch>,
}

fn runtime() -> Result<&'static Runtime> {
    static RUNTIME: OnceLock<std::io::Result<Runtime>> = OnceLock::new();
    let runtime = RUNTIME.get_or_init(|| {
        tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()
    });
    runtime.as_ref().map_err(|error| StoreError::Database(error.to_string()))
}

fn wait<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, tokio_postgres::Error>>,
) -> Result<T> {
    match runtime()?.block_on(async { tokio::time::timeout(limit, work).await }) {
        Ok(outcome) => Ok(outcome?),
        Err(_) => Err(StoreError::Database(format!("no answer in {} s", limit.as_secs()))),
    }
}

impl Database {
    /// Connects, and makes the tables or brings them up to date. It blocks, so it is not for a task.
    pub(super) fn connect(self: &Arc<Self>) -> Result<Session> {
        let session = |link| Session {
            database: self.clone(),
            link: Mutex::new(Some(link)),
            columns: OnceLock::new(),
            stopwatch: Mutex::default(),
        };
        let spare = self.spare.lock().pop();
        if let Some(link) =
            spare.filter(|link| wait(CONNECT_WITHIN, link.client.batch_execute("")).is_ok())
        {
            return Ok(session(link));
        }
        self.spare.lock().clear();
        let (client, connection) = wait(CONNECT_WITHIN, self.config.connect(self.tls.clone()))?;
        let session = session(Link { client, task: runtime()?.spawn(connection).abort_handle() });
        session.batch(SETTINGS)?;
        if session.version()? < Some(VERSION) {
            session.transaction(|| {
                let found = session.version()?;
                let mut due = MIGRATIONS.iter().filter(|(version, _)| Some(*version) > found);
                due.try_for_each(|(_, sql)| session.batch(sql))
            })?;
        }
        match session.version()? {
            Some(VERSION) => Ok(session),
            later => {
                session.close();
                Err(StoreError::Refused(format!(
                    "its format is version {}, from a later release",
                    later.unwrap_or(0)
                )))
            }
        }
    }
}

impl Session {
    fn version(&self) -> Result<Option<i32>> {
        if self
            .query(
                "SELECT FROM pg_tables WHERE (schemaname, tablename) = ('chairside', 'format')",
                &[],
            )?
            .is_empty()
        {
            return Ok(None);
        }
        Ok(self
            .query("SELECT version FROM format", &[])?
            .first()
            .map(|row| row.try_get(0))
            .transpose()?)
    }

    fn close(&self) {
        self.link.lock().take();
    }

    /// After a fault nobody knows the connection's state, so it is closed, which also ends its transaction.
    fn call<T>(
        &self,
        work: impl AsyncFnOnce(&Client) -> Result<T, tokio_postgres::Error>,
    ) -> Result<T> {
        let mut link = self.link.lock();
        let open = link
            .as_ref()
            .ok_or_else(|| StoreError::Database("the connection was lost".to_owned()))?;
        wait(ANSWER_WITHIN, work(&open.client)).inspect_err(|_| *link = None)
    }

    fn batch(&self, sql: &str) -> Result<()> {
        self.call(async |client| client.batch_execute(sql).await)
    }

    fn query(&self, sql: &str, values: &[&(dyn ToSql + Sync)]) -> Result<Vec<Row>> {
        self.call(async |client| client.query(sql, values).await)
    }

    /// The rows of a query whose one column is JSON as text.
    fn read<T: DeserializeOwned>(
        &self,
        sql: &str,
        values: &[&(dyn ToSql + Sync)],
    ) -> Result<Vec<T>> {
        self.query(sql, values)?
            .iter()
            .map(|row| Ok(serde_json::from_str(row.try_get(0)?)?))
            .collect()
    }

    fn transaction<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.batch(&format!("BEGIN ISOLATION LEVEL READ COMMITTED; {LOCK}"))?;
        let outcome = work().inspect_err(|_| self.close())?;
        self.batch("COMMIT").map(|()| outcome)
    }

    /// The ward that queries are held to.
    fn ward(&self) -> Option<&str> {
        self.database.ward.as_ref().map(Name::as_str)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let mut spare = self.database.spare.lock();
        spare.extend(self.link.get_mut().take());
        spare.truncate(SPARE);
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
