//! The SQLite file of a chair or of a ward.
//!
//! One thread writes, in WAL mode with a full sync of each batch. Anyone may read at the same time, and an erasure or an
//! import may come in between its transactions.

mod forms;
mod gaps;
mod import;
mod keeper;
mod outbox;
mod predictor;
pub(super) mod read;
pub(super) mod reel;
mod retention;
#[cfg(test)]
mod size;
#[cfg(test)]
mod tests;
mod tidy;
mod write;

use std::{
    fmt::Display,
    fs::{self, File},
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    time::Duration,
};

use chairside_core::message::Name;
pub use import::import;
use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, TransactionBehavior, types::FromSql};
use tracing::error;

use super::{Result, StoreError, clock::Stopwatch, salt};

/// Each brings a store from the version before it. A released one is never changed.
const MIGRATIONS: [&str; 3] =
    [include_str!("format-1.sql"), include_str!("format-2.sql"), include_str!("format-3.sql")];
/// "CHAI", which marks the file as ours.
const APPLICATION_ID: i32 = 0x4348_4149;
const BUSY: Duration = Duration::from_secs(2);
/// A visitor waits for the writer, which may be packing without a break.
const VISITOR_BUSY: Duration = Duration::from_secs(30);
/// Nothing can be written while a checkpoint waits for readers, so it soon gives up.
const CHECKPOINT_BUSY: Duration = Duration::from_millis(500);
/// The store's count of seconds, in SQL.
const SEEN_S: &str = "(SELECT value FROM meta WHERE meta.key = 'seen_s')";
/// Free pages up to this many are left for the next minute's loose tapes.
const SPARE_PAGES: u32 = 128;

/// A file, and how much it keeps.
#[derive(Debug, Clone)]
pub struct FileSpec {
    /// The database file.
    pub path: PathBuf,
    /// Whether signals are kept.
    pub signals: bool,
    /// Treatments older than this, by the store's own clock, are deleted.
    pub keep_days: u32,
    /// Signals, and then treatments, are deleted from the oldest to stay under this.
    pub limit_mb: u32,
}

/// The one writer of a store.
pub struct Store {
    db: Connection,
    spec: FileSpec,
    /// What this store's records are numbered under.
    name: Name,
    replaces_damaged: bool,
    stopwatch: Stopwatch,
    _lock: Option<File>,
}

impl Store {
    /// Opens the store, making it if need be. A damaged file is set aside, and a new one started.
    pub fn open(spec: &FileSpec) -> Result<Self> {
        let busy = || StoreError::Refused("another chairside process is writing to it".to_owned());
        let lock = Some(Self::lock(&spec.path)?.ok_or_else(busy)?);
        match connect(&spec.path) {
            Err(fault) if fault.is_damage() => {
                set_aside(&spec.path, &fault)?;
                Ok(Self { replaces_damaged: true, ..Self::with(connect(&spec.path)?, spec, lock) })
            }
            outcome => Ok(Self::with(outcome?, spec, lock)),
        }
    }

    fn with((db, name): (Connection, Name), spec: &FileSpec, lock: Option<File>) -> Self {
        Self {
            db,
            spec: spec.clone(),
            name,
            replaces_damaged: false,
            stopwatch: Stopwatch::default(),
            _lock: lock,
        }
    }

    /// The right to be the writer, unless another has it.
    fn lock(path: &Path) -> Result<Option<File>> {
        fs::create_dir_all(path.parent().unwrap_or(Path::new("")))?;
        let lock = create(&beside(path, ".lock"))?;
        Ok(lock.try_lock().is_ok().then_some(lock))
    }

    /// Opens the store for a short piece of work, beside its writer if it has one.
    pub fn visit(spec: &FileSpec) -> Result<Self> {
        let lock = Self::lock(&spec.path)?;
        if lock.is_none() && version(&Connection::open(&spec.path)?)? < MIGRATIONS.len() {
            return Err(StoreError::Refused(
                "an earlier release is writing to it; restart that first".to_owned(),
            ));
        }
        // The lock is held only while the file is brought up to date, so that a service can start meanwhile.
        let store = Self::with(connect(&spec.path)?, spec, None);
        store.db.busy_timeout(VISITOR_BUSY)?;
        store.db.pragma_update(None, "secure_delete", "ON")?;
        Ok(store)
    }

    /// Opens the store for a process that must run on without it. A failing disk gives `None`; only
    /// a file that is not ours to use is an error.
    pub fn open_if_possible(spec: &FileSpec) -> Result<Option<Self>> {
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

    /// Gives the free pages back to the disk, with whatever they held, if there are more than `spare`.
    fn shrink(&self, spare: u32) -> Result<()> {
        let free: u32 = self.db.pragma_query_value(None, "freelist_count", |row| row.get(0))?;
        if free > spare {
            // It gives back one page for each step.
            self.db.pragma_query(None, "incremental_vacuum", |_| Ok(()))?;
        }
        Ok(())
    }

    /// Moves the write-ahead log into the file, so that it neither takes room nor holds what was deleted.
    fn empty_log(&self) -> Result<()> {
        let usual: u32 = self.db.pragma_query_value(None, "busy_timeout", |row| row.get(0))?;
        self.db.busy_timeout(CHECKPOINT_BUSY)?;
        let outcome = self.db.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |_| Ok(()));
        self.db.busy_timeout(Duration::from_millis(usual.into()))?;
        Ok(outcome?)
    }

    /// The bytes that are free on its disk.
    pub fn free_bytes(&self) -> Option<u64> {
        free_bytes(&self.spec.path)
    }
}

fn free_bytes(place: &Path) -> Option<u64> {
    rustix::fs::statvfs(place).ok().map(|disk| disk.f_bavail * disk.f_frsize)
}

/// A store holds patients' data, so others may not read it. SQLite gives its own files this mode.
fn create(path: &Path) -> Result<File> {
    Ok(File::options().create(true).append(true).mode(0o640).open(path)?)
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
    if !path.exists() {
        create(path)?;
    }
    let mut db = Connection::open(path)?;
    db.busy_timeout(BUSY)?;
    db.set_transaction_behavior(TransactionBehavior::Immediate);
    db.set_prepared_statement_cache_capacity(32);
    let version = version(&db)?;
    // Setting this is a write, and a chair must be able to resume from a disk whose writes hang.
    if version == 0 {
        db.pragma_update(None, "auto_vacuum", "INCREMENTAL")?;
    }
    db.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
         PRAGMA secure_delete = FAST; PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = 8000000;",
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
