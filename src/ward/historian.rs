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

use chairside_core::message::{Action, Address, Holdings, Topic};
use jiff::Timestamp;
use tracing::{error, info};

use super::{board::Board, job::Job};
use crate::{
    host::service,
    mqtt::{Delivery, Link},
    store::{Archive, Store, StoreError, StoreSpec},
};

/// What comes within this long is written with one sync.
const BATCH: Duration = Duration::from_millis(500);
const BATCH_ENTRIES: usize = 5000;
const PRUNE: Duration = Duration::from_secs(10);

/// Runs until it is told to stop.
pub fn run(
    mut store: Option<Store>,
    spec: &StoreSpec,
    queue: &Receiver<Job>,
    link: &Link,
    board: &Board,
) {
    let mut holdings: BTreeMap<Address, Holdings> = BTreeMap::new();
    let (mut next_prune, mut is_last) = (Instant::now(), false);
    while !is_last {
        service::alive();
        let (mut entries, mut answered, mut to_check) = (Vec::new(), Vec::new(), BTreeSet::new());
        let due = Instant::now() + BATCH;
        while let Some(wait) =
            due.checked_duration_since(Instant::now()).filter(|_| entries.len() < BATCH_ENTRIES)
        {
            match queue.recv_timeout(wait) {
                Ok(Job::Entries(address, more, run)) => {
                    to_check.extend(run.as_ref().map(|_| address.clone()));
                    answered.extend(run.map(|run| (address.clone(), run)));
                    entries.extend(more.into_iter().map(|entry| (address.clone(), entry)));
                }
                Ok(Job::Holdings(address, Some(held))) => {
                    to_check.insert(address.clone());
                    holdings.insert(address, held);
                }
                Ok(Job::Holdings(address, None)) => drop(holdings.remove(&address)),
                Ok(Job::Restore(address)) => {
                    match Archive::open(&spec.path).and_then(|archive| archive.standing(&address)) {
                        Ok(standing) => board.restore(&address, standing),
                        Err(error) => error!(%error, "an offline chair's alerts cannot be read"),
                    }
                }
                Ok(Job::Stop) => is_last = true,
                Err(_) => break,
            }
        }
        let chairs: Vec<_> =
            to_check.iter().filter_map(|address| holdings.get_key_value(address)).collect();
        // A batch that cannot be written is let go: its records are gaps now, and are asked for again.
        let outcome = (|| -> Result<(), StoreError> {
            let store = match &mut store {
                Some(store) => store,
                closed => closed.insert(Store::open(spec)?),
            };
            if Instant::now() >= next_prune && !store.prune(Timestamp::now())? {
                next_prune = Instant::now() + PRUNE;
            }
            store.receive(&entries)?;
            for (address, wanted) in store.gaps(&chairs, &answered)? {
                link.publish(
                    address.topic(Topic::Command),
                    &Action::Resend(wanted),
                    Delivery::Live,
                );
            }
            Ok(())
        })();
        if let Err(fault) = &outcome
            && let Some(damaged) = store.take_if(|_| fault.is_damage())
        {
            // The chairs still have their records, and the new store asks for them all.
            damaged
                .set_aside(fault)
                .unwrap_or_else(|error| error!(%error, "the damaged store cannot be set aside"));
        }
        let fault = outcome.err().map(|fault| fault.to_string());
        if (fault.is_some() || !entries.is_empty()) && board.set_store_fault(fault.clone()) {
            match fault {
                Some(error) => error!(error, "the history cannot be written; the display goes on"),
                None => info!("the history is written again"),
            }
        }
    }
}
