//! What each kind of store must be able to do.

use std::{fmt::Display, time::Instant};

use chairside_core::{
    message::{Address, AlertRecord, Holdings, Name, Trend, Vitals, Wanted},
    monitor::tape::Tape,
    treatment::Entry,
    ward::WardRecord,
};
use jiff::Timestamp;

use super::{Listed, Order, Result, StoreTime};

/// Which treatments are meant. The default is all.
#[derive(Debug, Clone, Copy, Default)]
pub struct Filter<'a> {
    /// Those of one chair.
    pub address: Option<&'a Address>,
    /// The one with this id.
    pub id: Option<&'a Name>,
    /// Those of exactly this pseudonym.
    pub pseudonym: Option<&'a Name>,
    /// Those that had this pseudonym before a correction, and any of which that is not known yet.
    pub formerly: Option<&'a Name>,
    /// Only the newest so many.
    pub limit: Option<u32>,
}

/// Pseudonyms, each with its count of treatments and the start of the last.
pub type Patients = Vec<(String, u32, String)>;

/// Reading.
pub trait Shelf {
    /// Newest first.
    fn treatments(&self, filter: &Filter) -> Result<Vec<Listed>>;

    /// Those whose pseudonym holds a text in any letter case: a whole match first, and then the last seen.
    fn patients(&self, part: &str, limit: u32) -> Result<Patients>;

    /// Every chair that has been heard.
    fn chairs(&self) -> Result<Vec<Address>>;

    /// About how many trend records a treatment has.
    fn count_records(&self, listed: &Listed) -> Result<u32>;

    /// Every so many of them, in order.
    fn trend(&self, listed: &Listed, every: u32) -> Result<Vec<Trend>>;

    /// A treatment's alert records, in order.
    fn alerts(&self, listed: &Listed) -> Result<Vec<AlertRecord>>;

    /// The names of the stores that a chair has had, in the order in which they were first heard.
    fn stream_names(&self, address: &Address) -> Result<Vec<Name>>;

    /// The newest trend records of one of those, newest first.
    fn last_trend(&self, address: &Address, stream: &Name, count: u32) -> Result<Vec<Trend>>;

    /// Its newest alert record of each kind, among its newest `count`.
    fn last_alerts(&self, address: &Address, stream: &Name, count: u32)
    -> Result<Vec<AlertRecord>>;

    /// The newest alert records of all chairs from a time on, and all those of treatments that had not ended by then,
    /// since they may have been made before the clock was set.
    fn alerts_since(&self, since: Timestamp, limit: u32) -> Result<Vec<AlertRecord>>;

    /// The ward's own newest records, of one chair or of all, from a time on.
    fn ward_records(
        &self,
        address: Option<&Address>,
        since: Timestamp,
        limit: u32,
    ) -> Result<Vec<WardRecord>>;

    /// Whether a treatment was erased.
    fn is_erased(&self, id: &Name) -> Result<bool>;

    /// The erasures that chairs have yet to confirm.
    fn orders(&self) -> Result<Vec<Order>>;

    /// Each second's vitals. Only a chair's store has them.
    fn seconds(&self, _: &Listed) -> Result<Vec<Vitals>> {
        Ok(Vec::new())
    }

    /// Hands over a treatment's tapes in order, for as long as that answers true.
    fn each_tape(&self, _: &Listed, _take: &mut dyn FnMut(Tape) -> bool) -> Result<()> {
        Ok(())
    }

    /// Refuses a store that has damage.
    fn verify(&self) -> Result<()> {
        Ok(())
    }
}

/// Writing what a ward hears, and erasing.
pub trait Keeper: Send {
    /// The same store, to read.
    fn shelf(&self) -> &dyn Shelf;

    /// Stores what a ward received. A record that it has already, or has erased, is passed over.
    fn receive(&mut self, entries: &[(Address, Entry)]) -> Result<()>;

    /// The first missing run of each topic that the chair says it can send again. `answered` are runs
    /// that it has just answered in full: what is still missing of those is not to be had.
    fn gaps(
        &mut self,
        chairs: &[(&Address, &Holdings)],
        answered: &[(Address, Wanted)],
    ) -> Result<Vec<(Address, Wanted)>>;

    /// Counts the time that has passed, and does a moment's packing, deleting and summing up. True if there may be more to do.
    fn tend(&mut self, now: Instant) -> Result<bool>;

    /// What the store's clocks read.
    fn clock(&self) -> Result<StoreTime>;

    /// Stores the ward's own records, each once.
    fn hold(&mut self, records: &[WardRecord]) -> Result<()>;

    /// Deletes treatments for good: their records are not taken again.
    fn delete(&mut self, treatments: &[Name]) -> Result<()>;

    /// Takes a pseudonym out of the records of a treatment that had it by mistake.
    fn scrub(&mut self, listed: &Listed, pseudonym: &Name) -> Result<()>;

    /// Keeps erasures until their chairs confirm them.
    fn order(&mut self, orders: &[Order]) -> Result<()>;

    /// Forgets one that is confirmed.
    fn close_order(&mut self, order: &Order) -> Result<()>;

    /// Closes a store that turned out to be damaged, so that the next opening starts afresh.
    fn discard(self: Box<Self>, _fault: &dyn Display) -> Result<()> {
        Ok(())
    }
}
