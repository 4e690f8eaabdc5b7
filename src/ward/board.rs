//! What each chair last said, and the fan-out of that to the browsers.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
    time::{Duration, Instant},
};

use chairside_core::{
    message::{Address, Record, Reply, Status, Topic, Treatment},
    treatment::Entry,
    ward::{Acknowledgement, Calls, ChairState, Now, Stored, WardRecord},
};
use jiff::Timestamp;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::sync::{broadcast, oneshot};
use tracing::warn;

use super::{
    heard::{Heard, as_tape},
    job::Job,
    tile::{Tile, event},
};

const CHAIR_LIMIT: usize = 1000;
/// The updates that a browser may be behind by, before it is made to start afresh.
const BACKLOG: usize = 4096;
/// The ward's own records that may wait for the history.
const UNSTORED_LIMIT: usize = 5000;
/// A broker has sent what it retains this long after a connection.
const RETAINED_WITHIN_S: f64 = 2.0;
/// A server that has not run for this long was held up itself, and cannot have heard its chairs.
const HELD_UP_S: f64 = 5.0;
/// The history counts as hung when one round of its work takes this long.
const HUNG_S: f64 = 20.0;
const COMPLAIN_EVERY: Duration = Duration::from_secs(60);

/// One message for the browsers.
#[derive(Debug)]
pub enum Update {
    /// The text of an event for every page.
    Event(String),
    /// The same for a waveform, which only that chair's page wants.
    Waveform(Address, String),
    /// The ward's calls have changed, so the next tick must not wait.
    Calls,
}

#[derive(Default)]
struct Room {
    tiles: BTreeMap<Address, Tile>,
    awaited: HashMap<(Address, String), oneshot::Sender<Reply>>,
    complained: Option<Instant>,
    store_fault: Option<String>,
    /// When the history's thread last came round, if this process has one.
    history_turn_s: Option<f64>,
    unstored: Vec<WardRecord>,
    /// Since when the chairs could be heard without a break.
    listening_since_s: Option<f64>,
    /// When the calls were last worked out.
    refreshed_s: f64,
    /// Whether the history has been read, and whether the broker has sent what it retains, since the start.
    has_history: bool,
    has_retained: bool,
    /// What every page calls for, and what it is to call for if it loses this server.
    calls: Calls,
    calls_if_lost: Calls,
}

/// The ward's live state.
pub struct Board {
    started: Instant,
    room: Mutex<Room>,
    updates: broadcast::Sender<Arc<Update>>,
}

impl Board {
    /// An empty board, whose clock reads 0 at `started`.
    pub fn new(started: Instant) -> Self {
        Self { started, room: Mutex::default(), updates: broadcast::channel(BACKLOG).0 }
    }

    /// The board's clock.
    pub fn now_s(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    fn moment(&self, now: Instant) -> Now {
        Now { steady_s: now.duration_since(self.started).as_secs_f64(), time: Timestamp::now() }
    }

    /// Takes one message from the broker, and returns what there is to store.
    pub fn hear(&self, topic: &str, payload: &[u8], retained: bool, at: Instant) -> Option<Job> {
        let (address, leaf) = Address::of_topic(topic)?;
        let (now, room) = (self.moment(at), &mut *self.room.lock());
        let outcome = room
            .admit(&address, leaf, now.steady_s)
            .and_then(|()| Heard::read(&address, leaf, payload));
        let heard = outcome.unwrap_or_else(|why| {
            if room.complained.is_none_or(|last| at - last > COMPLAIN_EVERY) {
                room.complained = Some(at);
                warn!(topic, why, "a message is ignored; others in the next minute are not logged");
            }
            None
        })?;

        match heard {
            Heard::Gone => {
                if room.tiles.contains_key(&address) {
                    self.change(room, &address, now, |chair| chair.handle_removal(now));
                }
                None
            }
            Heard::Status(status) => {
                let holdings = status.outbox.clone();
                self.change(room, &address, now, |chair| {
                    chair.handle_status(*status, retained, now)
                });
                Some(Job::Holdings(address, holdings))
            }
            // Only the status is ever retained. Anything else that was is of unknown age.
            Heard::Vitals(_) | Heard::Waveform(_) | Heard::Reply(_) if retained => None,
            Heard::Vitals(vitals) => {
                let header = vitals.header.clone();
                self.change(room, &address, now, |chair| chair.handle_vitals(vitals, now));
                let tile = room.tiles.get(&address).filter(|tile| tile.chair.is_shown(&header));
                self.send(Update::Event(tile?.vitals_event(&address)?));
                None
            }
            Heard::Waveform(waveform) => {
                if room.tiles.get(&address).is_none_or(|tile| tile.chair.is_shown(&waveform.header))
                {
                    let json = event("waveform", &address, json!(waveform));
                    self.send(Update::Waveform(address.clone(), json));
                }
                Some(Job::Entries(address, vec![as_tape(&waveform)?], None))
            }
            Heard::Records(records, answered) => {
                let mut alerts = records.iter().filter_map(Record::as_alert).cloned().peekable();
                if alerts.peek().is_some() {
                    self.change(room, &address, now, |chair| {
                        alerts.for_each(|record| chair.handle_alert_record(record))
                    });
                }
                Some(Job::Entries(
                    address,
                    records.into_iter().map(Entry::Record).collect(),
                    answered,
                ))
            }
            Heard::Reply(reply) => {
                if let Some(waiting) = room.awaited.remove(&(address.clone(), reply.id.clone()?)) {
                    waiting.send(reply.clone()).ok();
                }
                reply.accepted.then_some(Job::Accepted(address, reply))
            }
        }
    }

    /// Lets time pass for every chair, and works out the ward's calls. Call it several times a second. `hears_chairs`
    /// says whether their messages can reach this process.
    pub fn refresh(&self, at: Instant, hears_chairs: bool) {
        let (now, room) = (self.moment(at), &mut *self.room.lock());
        let gap_s = now.steady_s - std::mem::replace(&mut room.refreshed_s, now.steady_s);
        let since_s = room.listening_since_s.filter(|_| gap_s < HELD_UP_S);
        room.listening_since_s = hears_chairs.then(|| since_s.unwrap_or(now.steady_s));
        room.has_retained |= room
            .listening_since_s
            .is_some_and(|since_s| now.steady_s - since_s > RETAINED_WITHIN_S);
        for address in room.tiles.keys().cloned().collect::<Vec<_>>() {
            self.change(room, &address, now, |_| ());
        }
        let views = || room.tiles.values().filter_map(Tile::view);
        let if_lost = Calls::cut_off(views());
        let calls = if hears_chairs { Calls::connected(views()) } else { if_lost.clone() };
        if (&calls, &if_lost) != (&room.calls, &room.calls_if_lost) {
            (room.calls, room.calls_if_lost) = (calls, if_lost);
            self.send(Update::Calls);
        }
    }

    /// Changes a chair's state, and passes on to the browsers and the history what follows from that.
    fn change<T>(
        &self,
        room: &mut Room,
        address: &Address,
        now: Now,
        change: impl FnOnce(&mut ChairState) -> T,
    ) -> T {
        let tile = room.tiles.entry(address.clone()).or_insert_with(|| Tile::new(address, now));
        let outcome = change(&mut tile.chair);
        tile.chair.handle_time(now, room.listening_since_s);
        let space = UNSTORED_LIMIT.saturating_sub(room.unstored.len());
        room.unstored.extend(tile.chair.poll_records().into_iter().take(space));
        tile.poll_event(address, now.steady_s)
            .into_iter()
            .for_each(|own| self.send(Update::Event(own)));
        if tile.chair.is_removed() || tile.chair.is_restored() && !tile.is_shown() {
            room.tiles.remove(address);
        }
        outcome
    }

    /// The chairs that have not been given what the history holds of them.
    pub fn unrestored(&self) -> Vec<Address> {
        let room = self.room.lock();
        let lacking = room.tiles.iter().filter(|(_, tile)| !tile.chair.is_restored());
        lacking.map(|(address, _)| address.clone()).collect()
    }

    /// Gives a chair what the history holds of it. That may give it a tile, or take its tile away.
    pub fn restore(&self, address: &Address, stored: Stored) {
        let (now, room) = (self.moment(Instant::now()), &mut *self.room.lock());
        if room.has_place_for(address) {
            self.change(room, address, now, |chair| chair.handle_stored(stored));
        }
    }

    /// Notes that every chair in the history has been restored.
    pub fn note_history_read(&self) {
        self.room.lock().has_history = true;
    }

    /// Takes the ward's latest records from the history, since other servers may have made some.
    pub fn take_ward_records(&self, records: Vec<WardRecord>) {
        let mut room = self.room.lock();
        for record in records {
            let tile = record.address().and_then(|address| room.tiles.get_mut(&address));
            if let Some(tile) = tile.filter(|tile| tile.chair.is_restored()) {
                tile.chair.handle_ward_record(record);
            }
        }
    }

    /// Acknowledges the alerts that the chair cannot. True if that leaves the chair nothing to do.
    /// `is_reachable` says whether a command could get to it at all.
    pub fn acknowledge(
        &self,
        address: &Address,
        what: &Acknowledgement,
        is_reachable: bool,
    ) -> bool {
        let (now, room) = (self.moment(Instant::now()), &mut *self.room.lock());
        room.tiles.contains_key(address)
            && self.change(room, address, now, |chair| chair.acknowledge(what, is_reachable, now))
    }

    /// The ward's own records that are not in the history yet.
    pub fn unstored(&self) -> Vec<WardRecord> {
        self.room.lock().unstored.clone()
    }

    /// How many there are.
    pub fn count_unstored(&self) -> usize {
        self.room.lock().unstored.len()
    }

    /// Forgets the first so many of them.
    pub fn note_stored(&self, count: usize) {
        self.room.lock().unstored.drain(..count);
    }

    fn ask<T>(&self, address: &Address, question: impl FnOnce(&Tile) -> T) -> Option<T> {
        self.room.lock().tiles.get(address).map(question)
    }

    /// Whether a chair has one of the later features, or has not said.
    pub fn may_take(&self, address: &Address, feature: &str) -> bool {
        let has_it = |status: &Status| status.features.iter().any(|own| own == feature);
        self.ask(address, |tile| tile.view().is_none_or(|view| has_it(&view.status)))
            .unwrap_or(true)
    }

    /// Whether a chair is sending.
    pub fn is_live(&self, address: &Address) -> bool {
        self.ask(address, |tile| tile.chair.is_live(self.now_s())).unwrap_or(false)
    }

    /// Whether two daemons have this chair's name.
    pub fn is_clashing(&self, address: &Address) -> bool {
        self.ask(address, |tile| tile.chair.is_clashing()).unwrap_or(false)
    }

    /// Whether the chair has a tile. It is an error to ask for one that must stay.
    pub fn has_dead_tile(&self, address: &Address) -> Result<bool, &'static str> {
        let why = self.ask(address, |tile| tile.chair.why_it_stays(self.now_s()));
        why.flatten().map_or(Ok(why.is_some()), Err)
    }

    /// What a chair's clock reads now, going by its last vitals.
    pub fn time_at(&self, address: &Address) -> Option<Timestamp> {
        self.ask(address, |tile| tile.chair.time_of_day(self.now_s()))?
    }

    /// The treatments that are running at chairs which are sending.
    pub fn treatments(&self) -> Vec<(Address, Treatment)> {
        let (room, now_s) = (self.room.lock(), self.now_s());
        let live = room.tiles.iter().filter(|(_, tile)| tile.chair.is_live(now_s));
        live.filter_map(|(address, tile)| {
            Some((address.clone(), tile.view()?.status.treatment.clone()?))
        })
        .collect()
    }

    fn send(&self, update: Update) {
        self.updates.send(update.into()).ok();
    }

    /// The events that bring a new browser up to date, and those that follow them.
    pub fn subscribe(&self) -> (Vec<String>, broadcast::Receiver<Arc<Update>>) {
        let room = self.room.lock();
        let events = room.tiles.iter().flat_map(|(address, tile)| {
            tile.status_event(address).into_iter().chain(tile.vitals_event(address))
        });
        (events.collect(), self.updates.subscribe())
    }

    /// The board's part of a tick. Once `is_complete`, a chair that is not among `chairs` has no tile.
    pub fn tick(&self) -> Value {
        let room = self.room.lock();
        let shown = room.tiles.iter().filter(|(_, tile)| tile.is_shown());
        json!({
            "now_s": self.now_s(),
            "store_fault": room.fault(self.now_s()),
            "chairs": shown.map(|(own, _)| format!("{}/{}", own.ward, own.chair)).collect::<Vec<_>>(),
            "is_complete": room.has_history && room.has_retained,
            "calls": room.calls,
            "calls_if_lost": room.calls_if_lost,
        })
    }

    /// The last status of each chair, which is offline and has no ports once it is too old to vouch for them.
    pub fn statuses(&self, now: Instant) -> Vec<Status> {
        let now_s = self.moment(now).steady_s;
        let aged = |tile: &Tile| {
            let status = tile.view()?.status.clone();
            let is_old = !tile.chair.is_vouched_for(now_s);
            Some(if is_old {
                Status { online: false, ports: Vec::new(), ..status }
            } else {
                status
            })
        };
        self.room.lock().tiles.values().filter_map(aged).collect()
    }

    /// Waits for the reply to the command with this id.
    pub fn await_reply(&self, address: Address, id: String) -> oneshot::Receiver<Reply> {
        let (sender, receiver) = oneshot::channel();
        let awaited = &mut self.room.lock().awaited;
        awaited.retain(|_, sender| !sender.is_closed());
        awaited.insert((address, id), sender);
        receiver
    }

    /// Why the ward's history cannot be written, if it cannot.
    pub fn store_fault(&self) -> Option<String> {
        self.room.lock().fault(self.now_s())
    }

    /// Notes that the history's thread has not hung.
    pub fn note_history_turn(&self, at: Instant) {
        self.room.lock().history_turn_s = Some(self.moment(at).steady_s);
    }

    /// Sets the history's fault, and returns whether it changed.
    pub fn set_store_fault(&self, fault: Option<String>) -> bool {
        std::mem::replace(&mut self.room.lock().store_fault, fault.clone()) != fault
    }
}

impl Room {
    fn fault(&self, now_s: f64) -> Option<String> {
        let is_hung = self.history_turn_s.is_some_and(|turn_s| now_s - turn_s > HUNG_S);
        self.store_fault.clone().or_else(|| is_hung.then(|| "the store does not answer".to_owned()))
    }

    fn has_place_for(&self, address: &Address) -> bool {
        self.tiles.len() < CHAIR_LIMIT || self.tiles.contains_key(address)
    }

    /// Holds each chair to its rate, and the ward to its number of chairs.
    fn admit(&mut self, address: &Address, leaf: Topic, now_s: f64) -> Result<(), String> {
        if !self.has_place_for(address) {
            return Err(format!("the ward has its limit of {CHAIR_LIMIT} chairs"));
        }
        self.tiles.get_mut(address).map_or(Ok(()), |tile| tile.admit(leaf, now_s))
    }
}

#[cfg(test)]
mod tests {
    use chairside_core::message::{Header, Vitals};

    use super::*;

    fn vitals(chair: &str, second: u64) -> Vec<u8> {
        let header =
            Header { ward: "w".parse().ok(), chair: chair.parse().ok(), ..Header::at(second) };
        serde_json::to_vec(&Vitals { header, ..Vitals::default() }).unwrap()
    }

    fn snapshot(board: &Board) -> Vec<Value> {
        board.subscribe().0.iter().map(|event| serde_json::from_str(event).unwrap()).collect()
    }

    #[test]
    fn vitals_that_were_held_up_keep_their_age() {
        let start = Instant::now();
        let board = Board::new(start);
        let measured_s = |second, arrives_s| {
            board.hear(
                "chairside/w/1/vitals",
                &vitals("1", second),
                false,
                start + Duration::from_secs(arrives_s),
            );
            snapshot(&board)[0]["body"]["at_s"].as_f64().unwrap().round()
        };
        assert_eq!(
            [measured_s(500, 10), measured_s(501, 30), measured_s(521, 31)],
            [10.0, 11.0, 31.0]
        );
        // The daemon has restarted.
        assert_eq!(measured_s(1, 40), 40.0);
    }

    #[test]
    fn a_history_that_hangs_is_a_fault_until_it_goes_on() {
        let start = Instant::now().checked_sub(Duration::from_secs(21)).unwrap();
        let board = Board::new(start);
        assert_eq!(board.store_fault(), None);
        board.note_history_turn(start);
        assert_eq!(board.tick()["store_fault"], "the store does not answer");
        board.note_history_turn(Instant::now());
        assert_eq!(board.store_fault(), None);
    }

    #[test]
    fn a_chair_can_neither_speak_for_another_nor_crowd_it_out() {
        let start = Instant::now();
        let board = Board::new(start);
        for payload in [&vitals("2", 1)[..], b"{", b"[]", b"\xff", &[b' '; 40_000]] {
            for leaf in
                ["vitals", "status", "trend", "alerts", "waveform", "backfill", "reply", "x/y"]
            {
                assert!(
                    board.hear(&format!("chairside/w/1/{leaf}"), payload, false, start).is_none()
                );
            }
        }
        board.hear("chairside/w/1/vitals", &vitals("1", 1), true, start);
        assert!(snapshot(&board).is_empty());
        (1..1000).for_each(|second| {
            drop(board.hear("chairside/w/1/vitals", &vitals("1", second), false, start))
        });
        board.hear("chairside/w/2/vitals", &vitals("2", 7), false, start);
        let seconds: Vec<_> = snapshot(&board)
            .iter()
            .map(|event| event["body"]["vitals"]["seq"].as_u64().unwrap())
            .collect();
        assert_eq!(seconds, [51, 7]);
    }
}
