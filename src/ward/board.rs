//! What each chair last said, and the fan-out of that to the browsers.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
    time::{Duration, Instant},
};

use chairside_core::{
    message::{
        Address, Alert, AlertKind, AlertRecord, AlertState, Header, Name, Reply, Status, Topic,
        Treatment,
    },
    treatment::Entry,
};
use jiff::Timestamp;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::sync::{broadcast, oneshot};
use tracing::warn;

use super::{
    heard::{Heard, as_tape},
    job::Job,
    seat::Seat,
};
use crate::store::Standing;

const CHAIR_LIMIT: usize = 1000;
/// A chair sends two or three messages a second. Numbered ones come in bursts after an outage, and
/// those over their limit are asked for again.
const LIVE_A_SECOND: u32 = 50;
const NUMBERED_A_SECOND: u32 = 1000;
/// The updates that a browser may be behind by, before it is made to start afresh.
const BACKLOG: usize = 4096;
/// Acknowledgements that may wait for the history.
const HELD_LIMIT: usize = 1000;
const COMPLAIN_EVERY: Duration = Duration::from_secs(60);

/// One message for the browsers.
#[derive(Debug)]
pub struct Update {
    /// For a waveform: the chair whose page alone wants it.
    pub only_for: Option<Address>,
    /// The text of the event.
    pub json: String,
}

#[derive(Default)]
struct Room {
    seats: BTreeMap<Address, Seat>,
    /// Each chair's current second of the board's clock, and its live and numbered messages in it.
    counts: BTreeMap<Address, (u64, [u32; 2])>,
    awaited: HashMap<(Address, String), oneshot::Sender<Reply>>,
    complained: Option<Instant>,
    store_fault: Option<String>,
    held: Vec<AlertRecord>,
}

/// The ward's live state.
pub struct Board {
    started: Instant,
    room: Mutex<Room>,
    updates: broadcast::Sender<Arc<Update>>,
}

fn event(kind: &str, address: &Address, body: Value) -> String {
    json!({"kind": kind, "ward": address.ward, "chair": address.chair, "body": body}).to_string()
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

    /// Takes one message from the broker, and returns what there is to store.
    pub fn hear(&self, topic: &str, payload: &[u8], retained: bool, now: Instant) -> Option<Job> {
        let (address, leaf) = Address::of_topic(topic)?;
        let now_s = now.duration_since(self.started).as_secs_f64();
        let mut room = self.room.lock();
        let outcome =
            room.admit(&address, leaf, now_s).and_then(|()| Heard::read(&address, leaf, payload));
        let heard = outcome.unwrap_or_else(|why| {
            if room.complained.is_none_or(|last| now - last > COMPLAIN_EVERY) {
                room.complained = Some(now);
                warn!(topic, why, "a message is ignored; others in the next minute are not logged");
            }
            None
        })?;

        let send = |only_for, json| self.send(only_for, json);
        match heard {
            Heard::Gone => {
                room.seats.remove(&address);
                room.counts.remove(&address);
                send(None, event("gone", &address, Value::Null));
                None
            }
            Heard::Status(status) => {
                let (holdings, seat) =
                    (status.outbox.clone(), room.seats.entry(address.clone()).or_default());
                // A broker that has restarted may bring back what it kept of an earlier run.
                if retained && seat.was_followed(&status) {
                    return None;
                }
                let was_clashing = seat.is_clashing();
                let is_unknown = seat.take_status(*status, now_s);
                self.tell_status(&address, seat, was_clashing);
                Some(if is_unknown {
                    Job::Restore(address)
                } else {
                    Job::Holdings(address, holdings)
                })
            }
            // Only the status is ever retained. Anything else that was is of unknown age.
            Heard::Vitals(_) | Heard::Waveform(_) | Heard::Reply(_) if retained => None,
            Heard::Vitals(vitals) => {
                let seat = room.seats.entry(address.clone()).or_default();
                let (was_clashing, header) = (seat.is_clashing(), vitals.header.clone());
                seat.take_vitals(vitals, now_s);
                let ahead_min = seat.check_clock(Timestamp::now(), now_s);
                if let Some(ahead_min) = ahead_min.filter(|minutes| *minutes != 0) {
                    warn!(ward = %address.ward, chair = %address.chair, ahead_min, "the chair's clock or the ward's is wrong");
                }
                if seat.is_clashing() != was_clashing || ahead_min.is_some() {
                    self.tell_status(&address, seat, was_clashing);
                }
                if seat.is_shown(&header) {
                    send(None, event("vitals", &address, seat.vitals_json()));
                }
                None
            }
            Heard::Waveform(waveform) => {
                if room.seats.get(&address).is_none_or(|seat| seat.is_shown(&waveform.header)) {
                    send(Some(address.clone()), event("waveform", &address, json!(waveform)));
                }
                Some(Job::Entries(address, vec![as_tape(&waveform)?], None))
            }
            Heard::Records(records, answered) => Some(Job::Entries(
                address,
                records.into_iter().map(Entry::Record).collect(),
                answered,
            )),
            Heard::Reply(reply) => {
                if let Some(waiting) = room.awaited.remove(&(address.clone(), reply.id.clone()?)) {
                    waiting.send(reply.clone()).ok();
                }
                reply.accepted.then_some(Job::Accepted(address, reply))
            }
        }
    }

    /// Gives a chair that was offline when we started what the history says of it.
    pub fn restore(&self, address: &Address, standing: Standing) {
        if let Some(seat) = self.room.lock().seats.get_mut(address) {
            seat.restore(standing);
            self.tell_status(address, seat, seat.is_clashing());
        }
    }

    /// Acknowledges the alerts that the chair cannot. True if that leaves the chair nothing to do.
    /// `is_reachable` says whether a command could get to it at all.
    pub fn acknowledge(
        &self,
        address: &Address,
        only: Option<AlertKind>,
        by: Option<Name>,
        is_reachable: bool,
    ) -> bool {
        let mut room = self.room.lock();
        let Room { seats, held, .. } = &mut *room;
        let Some(seat) = seats.get_mut(address) else { return false };
        let before = seat.status();
        let is_heard = is_reachable && seat.is_live(self.now_s());
        let is_taken = seat.acknowledge(only, is_heard);
        if is_taken {
            self.tell_status(address, seat, seat.is_clashing());
        }
        let (after, time) =
            (seat.status().map(|status| status.alerts).unwrap_or_default(), Some(Timestamp::now()));
        let (treatment, alerts) = before
            .map(|status| (status.treatment.map(|own| own.id), status.alerts))
            .unwrap_or_default();
        let header = Header {
            ward: Some(address.ward.clone()),
            chair: Some(address.chair.clone()),
            treatment,
            time,
            ..Header::at(0)
        };
        let answered = alerts
            .into_iter()
            .filter(|alert| alert.state == AlertState::Raised && !after.contains(alert));
        held.extend(answered.map(|alert| AlertRecord {
            stream: None,
            header: header.clone(),
            alert: Alert { state: AlertState::Acknowledged, ..alert },
            by: by.clone(),
        }));
        held.truncate(HELD_LIMIT);
        is_taken && !(is_heard && seat.has_alert(only))
    }

    /// The acknowledgements that were taken in place of a chair, and are not in the history yet.
    pub fn held(&self) -> Vec<AlertRecord> {
        self.room.lock().held.clone()
    }

    /// Forgets the first so many of them.
    pub fn release_held(&self, count: usize) {
        self.room.lock().held.drain(..count);
    }

    /// Whether a chair has one of the later features, or has not said.
    pub fn may_take(&self, address: &Address, feature: &str) -> bool {
        let status = self.room.lock().seats.get(address).and_then(Seat::status);
        status.is_none_or(|status| status.features.iter().any(|own| own == feature))
    }

    /// Whether a chair is sending.
    pub fn is_live(&self, address: &Address) -> bool {
        self.room.lock().seats.get(address).is_some_and(|seat| seat.is_live(self.now_s()))
    }

    /// The treatments that are running at chairs which are sending.
    pub fn treatments(&self) -> Vec<(Address, Treatment)> {
        let (room, now_s) = (self.room.lock(), self.now_s());
        let live = room.seats.iter().filter(|(_, seat)| seat.is_live(now_s));
        live.filter_map(|(address, seat)| Some((address.clone(), seat.status()?.treatment?)))
            .collect()
    }

    /// Whether the chair has a tile. It is an error to ask for one that must stay.
    pub fn has_dead_tile(&self, address: &Address) -> Result<bool, &'static str> {
        let room = self.room.lock();
        let Some(seat) = room.seats.get(address) else { return Ok(false) };
        let now_s = self.now_s();
        if seat.is_live(now_s) || seat.aged_status(now_s).is_some_and(|status| status.online) {
            Err("the chair's monitor is running")
        } else if seat
            .status()
            .is_some_and(|status| status.alerts.iter().any(Alert::is_unseen_and_high))
        {
            Err("it has an alert that nobody has acknowledged")
        } else {
            Ok(true)
        }
    }

    /// Whether two daemons have this chair's name.
    pub fn is_clashing(&self, address: &Address) -> bool {
        self.room.lock().seats.get(address).is_some_and(Seat::is_clashing)
    }

    fn send(&self, only_for: Option<Address>, json: String) {
        self.updates.send(Update { only_for, json }.into()).ok();
    }

    fn tell_status(&self, address: &Address, seat: &Seat, was_clashing: bool) {
        if seat.is_clashing() && !was_clashing {
            warn!(ward = %address.ward, chair = %address.chair, "two daemons publish under this name; give one another `chair`");
        }
        match seat.status_json() {
            Value::Null => {}
            status => self.send(None, event("status", address, status)),
        }
    }

    /// The events that bring a new browser up to date, and those that follow them.
    pub fn subscribe(&self) -> (Vec<String>, broadcast::Receiver<Arc<Update>>) {
        let room = self.room.lock();
        let events = room.seats.iter().flat_map(|(address, seat)| {
            let known = [("status", seat.status_json()), ("vitals", seat.vitals_json())]
                .into_iter()
                .filter(|(_, body)| !body.is_null());
            known.map(move |(kind, body)| event(kind, address, body))
        });
        (events.collect(), self.updates.subscribe())
    }

    /// The last status of each chair, which is offline if that is old.
    pub fn statuses(&self, now: Instant) -> Vec<Status> {
        let now_s = now.duration_since(self.started).as_secs_f64();
        self.room.lock().seats.values().filter_map(|seat| seat.aged_status(now_s)).collect()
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
        self.room.lock().store_fault.clone()
    }

    /// Sets that, and returns whether it changed.
    pub fn set_store_fault(&self, fault: Option<String>) -> bool {
        std::mem::replace(&mut self.room.lock().store_fault, fault.clone()) != fault
    }
}

impl Room {
    /// Holds each chair to its rate, and the ward to its number of chairs.
    fn admit(&mut self, address: &Address, leaf: Topic, now_s: f64) -> Result<(), String> {
        if !self.seats.contains_key(address) {
            return (self.seats.len() < CHAIR_LIMIT)
                .then_some(())
                .ok_or(format!("the ward has its limit of {CHAIR_LIMIT} chairs"));
        }
        let counts = self.counts.entry(address.clone()).or_default();
        if counts.0 != now_s as u64 {
            *counts = (now_s as u64, [0; 2]);
        }
        let (count, limit) = match leaf {
            Topic::Vitals | Topic::Waveform | Topic::Status => (&mut counts.1[0], LIVE_A_SECOND),
            _ => (&mut counts.1[1], NUMBERED_A_SECOND),
        };
        *count += 1;
        (*count <= limit)
            .then_some(())
            .ok_or_else(|| format!("the chair is over its limit of {limit} such messages a second"))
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
