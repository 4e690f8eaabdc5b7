//! Keeps the board's alarm state in the history, so that it outlasts this server and reaches any other that shares it.

use std::time::{Duration, Instant};

use chairside_core::ward::Stored;
use jiff::{SignedDuration, Timestamp};
use tracing::error;

use super::Board;
use crate::store::{Keeper, Shelf, StoreError, read_standing};

/// How often the records of other servers are read.
const READ_EVERY: Duration = Duration::from_secs(1);
/// How far back they are read, which allows for servers whose clocks differ.
const READ_BACK: SignedDuration = SignedDuration::from_hours(1);
const READ_LIMIT: u32 = 1000;

/// How far the exchange with one opening of the history has come.
#[derive(Default)]
pub struct AlarmStore {
    /// When the history was last read. Until it has been, every chair in it is to be restored.
    read: Option<Instant>,
}

impl AlarmStore {
    /// Writes the board's new records, and reads what it lacks. A history that cannot be written is still read.
    pub fn exchange(&mut self, keeper: &mut dyn Keeper, board: &Board) -> Result<(), StoreError> {
        let unstored = board.unstored();
        let written = if unstored.is_empty() { Ok(()) } else { keeper.hold(&unstored) };
        if written.is_ok() {
            board.note_stored(unstored.len());
        }
        self.read(keeper.shelf(), board).and(written)
    }

    fn read(&mut self, shelf: &dyn Shelf, board: &Board) -> Result<(), StoreError> {
        let chairs = if self.read.is_none() { shelf.chairs()? } else { board.unrestored() };
        for address in chairs {
            let stored = match read_standing(shelf, &address) {
                Err(lost @ StoreError::Database(_)) => return Err(lost),
                other => other.unwrap_or_else(|error| {
                    error!(%error, ward = %address.ward, chair = %address.chair, "a chair's last alerts cannot be read");
                    Stored::default()
                }),
            };
            board.restore(&address, stored);
        }
        if self.read.is_none_or(|last| last.elapsed() >= READ_EVERY) {
            self.read = Some(Instant::now());
            board.note_history_read();
            board.take_ward_records(shelf.ward_records(
                None,
                Timestamp::now() - READ_BACK,
                READ_LIMIT,
            )?);
        }
        Ok(())
    }
}
