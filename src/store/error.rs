//! What can go wrong with a store.

use std::{error::Error, io};

use chairside_core::units::Impossible;
use rusqlite::ErrorCode;

/// Why the store cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The file or its folder.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// SQLite.
    #[error(transparent)]
    Sqlite(#[from] rusqlite::Error),
    /// PostgreSQL, or the way to it.
    #[error("PostgreSQL: {0}")]
    Database(String),
    /// A stored message.
    #[error("a stored message is damaged: {0}")]
    Json(#[from] serde_json::Error),
    /// A stored name.
    #[error("a stored name is damaged: {0}")]
    Name(#[from] Impossible),
    /// The store is not for us to use, or lacks what was asked for.
    #[error("{0}")]
    Refused(String),
}

impl From<tokio_postgres::Error> for StoreError {
    /// The server's details may quote a patient's row, so only its message is kept.
    fn from(error: tokio_postgres::Error) -> Self {
        Self::Database(match (error.as_db_error(), error.source()) {
            (Some(refusal), _) => refusal.message().to_owned(),
            (None, Some(cause)) => format!("{error}: {cause}"),
            (None, None) => error.to_string(),
        })
    }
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
