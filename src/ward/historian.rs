//! The thread that owns the ward's store: it writes what the chairs send, and asks them for what is
//! missing.
//!
//! A broker keeps nothing for a ward that is down, and may drop messages for one that is slow. So
//! each chair's status says how far its records have come, and the ward compares that with its own.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::mpsc::Receiver,
    time::{Duration, Instant},
};

use chairside_core::{
    message::{Action, Address, Event, Holdings, Record, Reply, Topic, Wanted},
    treatment::Entry,
};
use jiff::Timestamp;
use tracing::{error, info};

use super::{
    board::Board,
    errands::{self, Errands},
    job::Job,
};
use crate::{
    mqtt::{Delivery, Link},
    store::{Keeper, Place, Standing, StoreError},
};

/// What comes within this long is written with one sync.
const BATCH: Duration = Duration::from_millis(500);
const BATCH_ENTRIES: usize = 5000;
const TEND: Duration = Duration::from_secs(5);

/// What has come since the last write. If it cannot be written it is let go: its records are gaps then, and are asked for
/// again.
#[derive(Default)]
struct Batch {
    entries: Vec<(Address, Entry)>,
    answered: Vec<(Address, Wanted)>,
    to_check: BTreeSet<Address>,
    replies: Vec<(Address, Reply)>,
    is_last: bool,
}

/// The ward's history, whether or not it can be opened just now.
pub struct Historian<'a> {
    place: &'a Place,
    link: &'a Link,
    board: &'a Board,
    keeper: Option<Box<dyn Keeper>>,
    holdings: BTreeMap<Address, Holdings>,
    /// The offline chairs whose alerts are still to be read.
    to_restore: BTreeSet<Address>,
    errands: Errands,
    next_tend: Instant,
}

impl<'a> Historian<'a> {
    /// With the store, if that is open already.
    pub fn new(
        keeper: Option<Box<dyn Keeper>>,
        place: &'a Place,
        link: &'a Link,
        board: &'a Board,
    ) -> Self {
        let (holdings, to_restore) = Default::default();
        Self {
            place,
            link,
            board,
            keeper,
            holdings,
            to_restore,
            errands: Errands::new(),
            next_tend: Instant::now(),
        }
    }

    /// Runs until it is told to stop.
    pub fn run(mut self, queue: &Receiver<Job>) {
        loop {
            let batch = self.gather(queue);
            let outcome = self.write(&batch);
            if let Err(fault) = &outcome {
                self.close(fault);
            }
            // A full disk lets an empty batch through.
            let is_proven = !batch.entries.is_empty() || matches!(self.place, Place::Database(_));
            let fault = outcome.err().map(|fault| fault.to_string());
            if (fault.is_some() || is_proven) && self.board.set_store_fault(fault.clone()) {
                match fault {
                    Some(error) => {
                        error!(error, "the history cannot be written; the display goes on")
                    }
                    None => info!("the history is written again"),
                }
            }
            if batch.is_last {
                return;
            }
        }
    }

    fn gather(&mut self, queue: &Receiver<Job>) -> Batch {
        let (mut batch, due) = (Batch::default(), Instant::now() + BATCH);
        while let Some(wait) = due
            .checked_duration_since(Instant::now())
            .filter(|_| batch.entries.len() < BATCH_ENTRIES)
        {
            match queue.recv_timeout(wait) {
                Ok(Job::Entries(address, more, run)) => {
                    batch.to_check.extend(run.as_ref().map(|_| address.clone()));
                    batch.answered.extend(run.map(|run| (address.clone(), run)));
                    batch.entries.extend(more.into_iter().map(|entry| (address.clone(), entry)));
                }
                Ok(Job::Holdings(address, held)) => {
                    self.to_restore.remove(&address);
                    self.holdings.remove(&address);
                    self.holdings.extend(held.map(|held| (address.clone(), held)));
                    batch.to_check.insert(address);
                }
                Ok(Job::Restore(address)) => drop(self.to_restore.insert(address)),
                Ok(Job::Accepted(address, reply)) => batch.replies.push((address, reply)),
                Ok(Job::Stop) => batch.is_last = true,
                Err(_) => break,
            }
        }
        batch
    }

    fn write(&mut self, batch: &Batch) -> Result<(), StoreError> {
        let keeper = match &mut self.keeper {
            Some(keeper) => &mut **keeper,
            closed => &mut **closed.insert(self.place.keep()?),
        };
        while let Some(address) = self.to_restore.first() {
            match Standing::read(keeper.shelf(), address) {
                Ok(standing) => self.board.restore(address, standing),
                Err(lost @ StoreError::Database(_)) => return Err(lost),
                Err(error) => error!(%error, "an offline chair's alerts cannot be read"),
            }
            self.to_restore.pop_first();
        }
        // It comes first, since it may make the room that a write needs.
        let tended = (Instant::now() >= self.next_tend).then(|| keeper.tend(Timestamp::now()));
        if tended.as_ref().is_some_and(|has_more| !matches!(has_more, Ok(true))) {
            self.next_tend = Instant::now() + TEND;
        }
        keeper.receive(&batch.entries)?;
        let chairs: Vec<_> = batch
            .to_check
            .iter()
            .filter_map(|address| self.holdings.get_key_value(address))
            .collect();
        for (address, wanted) in keeper.gaps(&chairs, &batch.answered)? {
            self.link.publish(
                address.topic(Topic::Command),
                &Action::Resend(wanted),
                Delivery::Live,
            );
        }
        let held = self.board.held();
        if !held.is_empty() {
            keeper.hold(&held)?;
            self.board.release_held(held.len());
        }
        let is_rename = |(_, entry): &(Address, Entry)| matches!(entry, Entry::Record(Record::Trend(trend)) if matches!(trend.event, Some(Event::Rename { .. })));
        if batch.entries.iter().any(is_rename) {
            self.errands.note_rename();
        }
        errands::confirm(keeper, &batch.replies)?;
        self.errands.run(keeper, self.board, self.link)?;
        tended.transpose().map(drop)
    }

    /// Gives up a store that a fault has left of no use.
    fn close(&mut self, fault: &StoreError) {
        let is_lost = fault.is_damage() || matches!(self.place, Place::Database(_));
        if let Some(keeper) = self.keeper.take_if(|_| is_lost) {
            // The chairs still have their records, and a new store asks for them all.
            keeper
                .discard(fault)
                .unwrap_or_else(|error| error!(%error, "the damaged store cannot be set aside"));
        }
    }
}
