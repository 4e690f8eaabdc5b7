//! The thread that owns the ward's store: it writes what the chairs send, and asks them for what is
//! missing.
//!
//! A broker keeps nothing for a ward that is down, and may drop messages for one that is slow. So
//! each chair's status says how far its records have come, and the ward compares that with its own.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::mpsc::{Receiver, RecvTimeoutError},
    time::{Duration, Instant},
};

use chairside_core::{
    message::{Action, Address, Event, Holdings, Record, Reply, Topic, Wanted},
    treatment::Entry,
};
use tracing::{error, info};

use super::{
    alarm_store::AlarmStore,
    board::Board,
    errands::{self, Errands},
    job::Job,
};
use crate::{
    mqtt::{Delivery, Link},
    store::{Keeper, Place, StoreError},
};

/// What comes within this long is written with one sync.
const BATCH: Duration = Duration::from_millis(500);
/// A change in an alert must outlast this server, so it waits no longer than this.
const URGENT_BATCH: Duration = Duration::from_millis(50);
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
    alarms: AlarmStore,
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
        Self {
            place,
            link,
            board,
            keeper,
            holdings: BTreeMap::new(),
            alarms: AlarmStore::default(),
            errands: Errands::new(),
            next_tend: Instant::now(),
        }
    }

    /// Runs until it is told to stop.
    pub fn run(mut self, queue: &Receiver<Job>) {
        // The first is empty, so that the board gets the history's alerts at once.
        let mut batch = Batch::default();
        loop {
            self.board.note_history_turn(Instant::now());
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
            batch = self.gather(queue);
        }
    }

    fn gather(&mut self, queue: &Receiver<Job>) -> Batch {
        let (mut batch, mut due) = (Batch::default(), Instant::now() + BATCH);
        // A history that fails is tried again at the usual pace.
        let is_sound = self.board.store_fault().is_none();
        while let Some(wait) = due
            .checked_duration_since(Instant::now())
            .filter(|_| batch.entries.len() < BATCH_ENTRIES)
        {
            if is_sound && self.board.count_unstored() > 0 {
                due = due.min(Instant::now() + URGENT_BATCH);
            }
            match queue.recv_timeout(wait.min(URGENT_BATCH)) {
                Ok(Job::Entries(address, more, run)) => {
                    if matches!(more[..], [Entry::Record(Record::Alert(_))]) {
                        due = due.min(Instant::now() + URGENT_BATCH);
                    }
                    batch.to_check.extend(run.as_ref().map(|_| address.clone()));
                    batch.answered.extend(run.map(|run| (address.clone(), run)));
                    batch.entries.extend(more.into_iter().map(|entry| (address.clone(), entry)));
                }
                Ok(Job::Holdings(address, held)) => {
                    self.holdings.remove(&address);
                    self.holdings.extend(held.map(|held| (address.clone(), held)));
                    batch.to_check.insert(address);
                }
                Ok(Job::Accepted(address, reply)) => batch.replies.push((address, reply)),
                Ok(Job::Stop) => batch.is_last = true,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        batch
    }

    fn write(&mut self, batch: &Batch) -> Result<(), StoreError> {
        let keeper = match &mut self.keeper {
            Some(keeper) => &mut **keeper,
            closed => &mut **closed.insert(self.place.keep()?),
        };
        let exchanged = self.alarms.exchange(keeper, self.board);
        // It comes before the records, since it may make the room that a write needs.
        let tended = (Instant::now() >= self.next_tend).then(|| keeper.tend(Instant::now()));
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
        exchanged?;
        let is_rename = |(_, entry): &(Address, Entry)| matches!(entry, Entry::Record(Record::Trend(trend)) if matches!(trend.event, Some(Event::Rename { .. })));
        if batch.entries.iter().any(is_rename) {
            self.errands.note_rename();
        }
        errands::confirm(keeper, self.board, &batch.replies)?;
        self.errands.run(keeper, self.board, self.link)?;
        tended.transpose().map(drop)
    }

    /// Gives up a store that a fault has left of no use.
    fn close(&mut self, fault: &StoreError) {
        let is_lost = fault.is_damage() || matches!(self.place, Place::Database(_));
        if let Some(keeper) = self.keeper.take_if(|_| is_lost) {
            self.alarms = AlarmStore::default();
            // The chairs still have their records, and a new store asks for them all.
            keeper
                .discard(fault)
                .unwrap_or_else(|error| error!(%error, "the damaged store cannot be set aside"));
        }
    }
}
