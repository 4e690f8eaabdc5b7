//! The SQLite store of a chair or of a ward.
//!
//! One thread writes, in WAL mode with a full sync of each batch. Anyone may read at the same time
//! through an [`Archive`].

mod archive;
mod gaps;
mod outbox;
mod retention;
mod standing;
#[cfg(test)]
mod tests;
mod voided;
mod write;

use std::{
    fmt::Display,
    fs::{self, File},
    io,
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    time::Duration,
};

pub use archive::{Archive, Chart, Listed};
use chairside_core::message::Name;
use jiff::Timestamp;
use rusqlite::{Connection, ErrorCode, OptionalExtension, types::FromSql};
use serde::Deserialize;
pub use standing::Standing;
use tracing::error;
pub use voided::CuffPoint;

/// Each brings a store from the version before it. A released one is never changed.
const MIGRATIONS: [&str; 1] = [include_str!("schema.sql")];
/// "CHAI", which marks the file as ours.
const APPLICATION_ID: i32 = 0x4348_4149;
const BUSY: Duration = Duration::from_secs(2);

/// The config's `[store]` table.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct StoreSpec {
    /// The database file.
    pub path: PathBuf,
    /// Whether signals are kept.
    pub signals: bool,
    /// Treatments older than this are deleted.
    pub keep_days: u32,
    /// Signals, and then treatments, are deleted from the oldest to stay under this.
    pub limit_mb: u32,
}

impl Default for StoreSpec {
    fn default() -> Self {
        Self { path: PathBuf::new(), signals: true, keep_days: 90, limit_mb: 4000 }
    }
}

/// Why the store cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The file or its folder.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The database.
    #[error(transparent)]
    Sqlite(#[from] rusqlite::Error),
    /// A stored message.
    #[error("a stored message is damaged: {0}")]
    Json(#[from] serde_json::Error),
    /// The file is not for us to use, or lacks what was asked for.
    #[error("{0}")]
    Refused(String),
}

impl StoreError {
    fn code(&self) -> Option<ErrorCode> {
        if let Self::Sqlite(error) = self { error.sqlite_error_code() } else { None }
    }

    /// Whether the disk has no room.
    pub fn is_disk_full(&self) -> bool {
        self.code() == Some(ErrorCode::DiskFull)
            || matches!(self, Self::Io(error) if error.kind() == io::ErrorKind::StorageFull)
    }

    /// Whether the file is beyond use.
    pub fn is_damage(&self) -> bool {
        matches!(self.code(), Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase))
    }
}

type Result<T, E = StoreError> = std::result::Result<T, E>;

/// The one writer of a store.
pub struct Store {
    db: Connection,
    spec: StoreSpec,
    /// What this store's records are numbered under.
    name: Name,
    replaces_damaged: bool,
    _lock: File,
}

impl Store {
    /// Opens the store, making it if need be. A damaged file is set aside, and a new one started.
    pub fn open(spec: &StoreSpec) -> Result<Self> {
        fs::create_dir_all(spec.path.parent().unwrap_or(Path::new("")))?;
        // It holds patients' data, so others may not read it. SQLite gives its own files this mode.
        let create = |path: &Path| File::options().create(true).append(true).mode(0o640).open(path);
        let lock = create(&beside(&spec.path, ".lock"))?;
        lock.try_lock().map_err(|_| {
            StoreError::Refused("another chairside process is writing to it".to_owned())
        })?;
        let connect = || {
            if !spec.path.exists() {
                create(&spec.path)?;
            }
            connect(&spec.path)
        };
        let ((db, name), replaces_damaged) = match connect() {
            Err(fault) if fault.is_damage() => {
                set_aside(&spec.path, &fault)?;
                (connect()?, true)
            }
            outcome => (outcome?, false),
        };
        Ok(Self { db, spec: spec.clone(), name, replaces_damaged, _lock: lock })
    }

    /// Opens the store for a process that must run on without it. A failing disk gives `None`; only
    /// a file that is not ours to use is an error.
    pub fn open_if_possible(spec: &StoreSpec) -> Result<Option<Self>> {
        match Self::open(spec) {
            Err(refusal @ StoreError::Refused(_)) => Err(refusal),
            outcome => Ok(outcome.ok()),
        }
    }

    /// Whether it was started because the file before it was damaged.
    pub fn replaces_damaged(&self) -> bool {
        self.replaces_damaged
    }

    /// Closes a store that turned out to be damaged, and moves its files out of the way.
    pub fn set_aside(self, fault: &dyn Display) -> Result<()> {
        drop(self.db);
        set_aside(&self.spec.path, fault)
    }

    /// The bytes that are free on its disk.
    pub fn free_bytes(&self) -> Option<u64> {
        rustix::fs::statvfs(&self.spec.path).ok().map(|disk| disk.f_bavail * disk.f_frsize)
    }
}

/// A random number, for names that must differ from every other chair's.
pub fn salt() -> u32 {
    getrandom::u32().unwrap_or_else(|_| Timestamp::now().subsec_nanosecond().cast_unsigned())
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn set_aside(path: &Path, fault: &dyn Display) -> Result<()> {
    let aside = beside(path, &format!(".damaged-{}", Name::unique(Timestamp::now(), salt())));
    for suffix in ["-wal", "-shm", ""].into_iter().filter(|suffix| beside(path, suffix).exists()) {
        fs::rename(beside(path, suffix), beside(&aside, suffix))?;
    }
    error!(%fault, kept_as = %aside.display(), "the store is damaged; a new one is started");
    Ok(())
}

/// The file's version, if it is ours and not from a later release.
fn version(db: &Connection) -> Result<usize> {
    let pragma = |name| db.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
    let is_empty = db.query_row("SELECT count(*) = 0 FROM sqlite_schema", [], |row| row.get(0))?;
    match (pragma("application_id")?, pragma("user_version")? as usize) {
        _ if is_empty => Ok(0),
        (APPLICATION_ID, version) if version <= MIGRATIONS.len() => Ok(version),
        (APPLICATION_ID, version) => Err(StoreError::Refused(format!(
            "its format is version {version}, from a later release"
        ))),
        _ => Err(StoreError::Refused("it is another program's database".to_owned())),
    }
}

fn connect(path: &Path) -> Result<(Connection, Name)> {
    let mut db = Connection::open(path)?;
    db.busy_timeout(BUSY)?;
    let version = version(&db)?;
    db.execute_batch(
        "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
         PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = 8000000;",
    )?;
    if version < MIGRATIONS.len() {
        let upgrade = db.transaction()?;
        MIGRATIONS[version..].iter().try_for_each(|migration| upgrade.execute_batch(migration))?;
        upgrade.pragma_update(None, "application_id", APPLICATION_ID)?;
        upgrade.pragma_update(None, "user_version", MIGRATIONS.len() as i32)?;
        upgrade.execute(
            "INSERT OR IGNORE INTO meta VALUES ('name', ?)",
            [Name::unique(Timestamp::now(), salt()).as_str()],
        )?;
        upgrade.commit()?;
    }
    let name = meta::<String>(&db, "name")?.and_then(|name| name.parse().ok());
    Ok((db, name.ok_or_else(|| StoreError::Refused("it has lost its name".to_owned()))?))
}

fn meta<T: FromSql>(db: &Connection, key: &str) -> Result<Option<T>> {
    Ok(db.query_row("SELECT value FROM meta WHERE key = ?", [key], |row| row.get(0)).optional()?)
}
