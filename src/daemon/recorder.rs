//! The thread that owns a chair's store: it commits in batches, packs, prunes, and runs the outbox.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use chairside_core::{
    message::Holdings,
    treatment::{Chair, Setup, State, Storage},
};
use tracing::{error, info, warn};

use super::{
    backlog::Backlog,
    courier::Courier,
    desk::{Desk, Health},
};
use crate::{
    mqtt::Link,
    store::{FileSpec, Keeper, Store, StoreError},
};

/// A commit costs an SD card a sync, so seconds are gathered for this long. An event or an alert is
/// committed at once.
const BATCH: Duration = Duration::from_secs(2);
const PRUNE: Duration = Duration::from_secs(10);
/// Between two steps of a long piece of packing or deleting.
const BREATH: Duration = Duration::from_millis(300);
/// The disk counts as full with less than this free.
const NEARLY_FULL_BYTES: u64 = 50_000_000;
/// On stopping, the last records have this long to be acknowledged.
const LAST_DELIVERY: Duration = Duration::from_secs(1);
/// The alert about a damaged store stands for this long.
const DAMAGE_SHOWN: Duration = Duration::from_secs(600);
/// A damaged store is kept until its outbox is delivered, but for no longer than this: while it can still be
/// written; while it cannot; and while it cannot and there is no broker.
const DAMAGE_BORNE: [Duration; 3] =
    [Duration::from_secs(86_400), Duration::from_secs(300), Duration::from_secs(10)];

/// A chair's store, whether or not it can be opened just now.
pub struct Recorder {
    setup: Setup,
    /// When a damaged store was last set aside.
    damaged: Option<Instant>,
    /// What is wrong with the open store, and since when that is known.
    damage: Option<(String, Instant)>,
    spec: FileSpec,
    desk: Arc<Desk>,
    store: Option<Store>,
    backlog: Backlog,
    last_fault: Option<String>,
}

impl Recorder {
    /// A recorder whose store is not open yet. If it opens that itself, it ends the treatment that it finds there.
    pub fn new(setup: Setup, spec: FileSpec, desk: Arc<Desk>) -> Self {
        Self {
            damaged: None,
            damage: None,
            setup,
            spec,
            desk,
            store: None,
            backlog: Backlog::default(),
            last_fault: None,
        }
    }

    /// Opens the store, and reads the chair's last state.
    pub fn open(mut self) -> Result<(Self, State), StoreError> {
        self.store = Store::open_if_possible(&self.spec)?;
        self.damaged = self.store.as_ref().is_some_and(Store::replaces_damaged).then(Instant::now);
        let state = self.store.as_ref().map(|store| store.state(&self.setup.address)).transpose();
        let state =
            state.inspect_err(|error| error!(%error, "the last treatment cannot be resumed"));
        Ok((self, state.ok().flatten().unwrap_or_default()))
    }

    /// Runs until the desk is closed.
    pub fn run(mut self, link: Link) {
        let mut courier = Courier::new(link, self.desk.clone());
        let (mut next_commit, mut next_prune) = (Instant::now(), Instant::now());
        loop {
            let tray = self
                .desk
                .take(next_commit.min(next_prune).saturating_duration_since(Instant::now()));
            self.backlog.append(tray.backlog);
            let now = Instant::now();
            // A full disk refuses the commit, and only pruning can mend that.
            if now >= next_prune && !tray.is_closed {
                let pause = if self.prune() { BREATH } else { PRUNE };
                next_prune = Instant::now() + pause;
            }
            if tray.is_urgent || tray.is_closed || now >= next_commit {
                next_commit = now + BATCH;
                let outcome = self.commit(&mut courier);
                self.report(outcome);
            }
            let fault = self.store.as_ref().and_then(|store| courier.advance(store).err());
            let is_outbox_lost = fault.as_ref().is_some_and(StoreError::is_damage);
            fault.into_iter().for_each(|fault| self.report(Err(fault)));
            self.set_aside_when_done(&mut courier, is_outbox_lost);
            for (id, wanted) in tray.resends {
                courier.resend(self.store.as_ref(), &self.setup.address, id, wanted);
            }
            if tray.is_closed {
                return self.finish(courier);
            }
        }
    }

    /// True if there may be more to pack or delete.
    fn prune(&mut self) -> bool {
        let Some(store) = self.store.as_mut().filter(|_| self.damage.is_none()) else {
            return false;
        };
        store.tend(Instant::now()).unwrap_or_else(|error| {
            warn!(%error, "old data cannot be packed or deleted");
            self.note_damage(&error);
            false
        })
    }

    fn note_damage(&mut self, fault: &StoreError) {
        if fault.is_damage() && self.store.is_some() && self.damage.is_none() {
            error!(%fault, "the store has damage; it will be set aside once its records are delivered");
            self.damage = Some((fault.to_string(), Instant::now()));
        }
    }

    /// Starts a new store in place of a damaged one, when no more can be got out of that.
    fn set_aside_when_done(&mut self, courier: &mut Courier, is_outbox_lost: bool) {
        let Storage { is_full, is_failing, .. } = self.desk.reported().storage;
        let patience = match (is_full || is_failing, courier.is_connected()) {
            (false, _) => DAMAGE_BORNE[0],
            (true, true) => DAMAGE_BORNE[1],
            (true, false) => DAMAGE_BORNE[2],
        };
        let is_delivered = courier.has_delivered_all();
        let damage = self
            .damage
            .take_if(|(_, since)| is_delivered || is_outbox_lost || since.elapsed() > patience);
        let Some(((fault, _), store)) =
            damage.and_then(|damage| Some((damage, self.store.take()?)))
        else {
            return;
        };
        if !is_delivered {
            warn!("records that were not delivered may be left in the damaged store");
        }
        courier.forget();
        self.damaged = Some(Instant::now());
        store
            .set_aside(&fault)
            .unwrap_or_else(|error| error!(%error, "the damaged store cannot be set aside"));
    }

    fn commit(&mut self, courier: &mut Courier) -> Result<Holdings, StoreError> {
        let store = match &mut self.store {
            Some(store) => store,
            closed => {
                let mut store = Store::open(&self.spec)?;
                // The chair has gone on without what this store knew, so that treatment is over.
                let (entries, state) = Chair::abandon(
                    self.setup.clone(),
                    store.state(&self.setup.address).unwrap_or_default(),
                );
                store.commit(&self.setup.address, &entries, &state)?;
                if !entries.is_empty() {
                    self.desk.note_abandoned();
                }
                self.damaged = store.replaces_damaged().then(Instant::now).or(self.damaged);
                closed.insert(store)
            }
        };
        let Backlog { entries, state, dropped, lost_s } = &mut self.backlog;
        if let Some(latest) = state {
            store.commit(&self.setup.address, entries, latest)?;
            (*entries, *state) = Default::default();
        }
        if *dropped > 0 || *lost_s > 0 {
            warn!(
                records = *dropped,
                seconds = *lost_s,
                "data was dropped while the store could not be written"
            );
            store.count_dropped(*dropped)?;
            (*dropped, *lost_s) = (0, 0);
        }
        courier.settle(store)?;
        store.holdings(&self.setup.address)
    }

    fn report(&mut self, outcome: Result<Holdings, StoreError>) {
        let fault = outcome.as_ref().err();
        let words = fault.map(ToString::to_string);
        match (&words, &self.last_fault) {
            (Some(new), old) if Some(new) != old.as_ref() => {
                error!(error = new, "the store cannot be written; monitoring goes on")
            }
            (None, Some(_)) => info!("the store is written again"),
            _ => {}
        }
        self.last_fault = words;
        fault.into_iter().for_each(|fault| self.note_damage(fault));
        let is_cramped = self
            .store
            .as_ref()
            .and_then(Store::free_bytes)
            .is_some_and(|free| free < NEARLY_FULL_BYTES);
        let is_full = is_cramped || fault.is_some_and(StoreError::is_disk_full);
        let is_held_up = fault.is_some();
        let holdings =
            outcome.ok().or(self.desk.reported().holdings.filter(|_| self.store.is_some()));
        let dropped =
            holdings.as_ref().map_or(0, |holdings| holdings.dropped) + self.backlog.dropped;
        let was_damaged =
            self.damage.is_some() || self.damaged.is_some_and(|when| when.elapsed() < DAMAGE_SHOWN);
        let storage = Storage { is_full, is_failing: is_held_up && !is_full, was_damaged, dropped };
        self.desk.report(Health { storage, holdings, is_held_up });
    }

    fn finish(mut self, mut courier: Courier) {
        let Some(store) = &mut self.store else { return };
        let deadline = Instant::now() + LAST_DELIVERY;
        while courier.is_busy() && Instant::now() < deadline && courier.advance(store).is_ok() {
            self.desk.take(LAST_DELIVERY / 20);
        }
        courier
            .settle(store)
            .unwrap_or_else(|error| warn!(%error, "the last deliveries will be sent again"));
    }
}
