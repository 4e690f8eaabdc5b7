//! Where treatments are kept: a SQLite file at each chair, and a file or a PostgreSQL database for a ward.
//!
//! Each kind is a [`Shelf`] to read and a [`Keeper`] to write. All that is the same for both stands beside them here.

mod archive;
mod capacity;
mod clock;
mod erasure;
mod error;
mod gaps;
mod handover;
mod order;
mod outcome;
mod postgres;
mod recall;
mod sqlite;
mod standing;
#[cfg(test)]
mod tests;
mod traits;
mod voided;

use std::{fmt, sync::Arc};

pub use archive::{Archive, Chart, Listed};
pub use capacity::Appetite;
pub use clock::StoreTime;
pub use erasure::{Erased, STILL_RUNNING, Scope, erase};
pub use error::StoreError;
use jiff::Timestamp;
pub use order::{Order, erase_everywhere};
pub use outcome::{Outcome, SETTLES_S};
pub use postgres::Database;
pub use recall::is_sound;
#[cfg(any(test, fuzzing))]
pub use sqlite::reel::{pack as pack_reel, unpack as unpack_reel};
pub use sqlite::{FileSpec, Store, import};
pub use standing::read_standing;
pub use traits::{Filter, Keeper, Patients, Shelf};
pub use voided::CuffPoint;

type Result<T, E = StoreError> = std::result::Result<T, E>;

/// Where a history is.
#[derive(Debug, Clone)]
pub enum Place {
    /// In a file of this machine.
    File(FileSpec),
    /// In a database that other ward servers may share.
    Database(Arc<Database>),
}

impl Place {
    /// Opens it for reading.
    pub fn read(&self) -> Result<Archive> {
        match self {
            Self::File(spec) => Archive::open(&spec.path),
            Self::Database(database) => Ok(Archive::new(database.connect()?)),
        }
    }

    /// Opens it as a ward server's own.
    pub fn keep(&self) -> Result<Box<dyn Keeper>> {
        match self {
            Self::File(spec) => Ok(Box::new(Store::open(spec)?)),
            Self::Database(database) => Ok(Box::new(database.connect()?)),
        }
    }

    /// Opens it for a short piece of writing, whether or not a service has it open.
    pub fn visit(&self) -> Result<Box<dyn Keeper>> {
        match self {
            Self::File(spec) => Ok(Box::new(Store::visit(spec)?)),
            Self::Database(_) => self.keep(),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(spec) => spec.path.display().fmt(f),
            Self::Database(database) => database.fmt(f),
        }
    }
}

/// A random number, for names that must differ from every other chair's.
pub fn salt() -> u32 {
    getrandom::u32().unwrap_or_else(|_| Timestamp::now().subsec_nanosecond().cast_unsigned())
}
