//! A ward server and its store, on simulated time.

mod display;
mod log;
mod memory;
mod monitors;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::*;
use crate::message::{Address, AlertRecord, Status, word};

fn merged(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

/// A high alert that is present and unanswered, but for `more`. Its message is its kind.
fn alert(kind: &str, raising: u32, more: Value) -> Value {
    let base = json!({
        "alert": kind, "state": "raised", "priority": "high", "technical": false, "message": kind, "raising": raising,
    });
    merged(base, more)
}

fn arrest(raising: u32, state: &str) -> Value {
    alert("pulse_lost", raising, json!({"state": state}))
}

fn treatment(name: &str) -> Value {
    json!({"id": name, "pseudonym": name, "started": "2026-03-01T08:00:00Z", "baseline": {}})
}

/// The status of a daemon whose run, store, treatment and patient all have this name, when so many alert records had been
/// delivered. Its clock stands still.
fn status(name: &str, delivered: u32, alerts: &[Value]) -> Value {
    let span = json!({"first": 1, "delivered": delivered});
    json!({
        "instance": name, "time": "1970-01-01T00:00:00Z", "treatment": treatment(name), "alerts": alerts,
        "outbox": {"stream": name, "trend": span, "alerts": span, "waiting": 0, "dropped": 0},
    })
}

fn will(run: &str) -> Value {
    json!({"instance": run, "online": false})
}

/// What one or more servers have stored.
#[derive(Clone, Default)]
struct History {
    sources: Vec<StoredSource>,
    ward_records: Vec<WardRecord>,
}

/// A server's state of one chair.
struct Server {
    chair: ChairState,
    address: Address,
    now_s: f64,
    started_s: f64,
    has_broker: bool,
    history: History,
}

impl Server {
    fn new() -> Self {
        Self::start("1", 0.0, History::default())
    }

    fn start(chair: &str, now_s: f64, history: History) -> Self {
        let mut server = Self::unrestored(chair, now_s, history);
        server.restore();
        server
    }

    fn unrestored(chair: &str, now_s: f64, history: History) -> Self {
        let address = Address { ward: "w".parse().unwrap(), chair: chair.parse().unwrap() };
        let chair = ChairState::new(address.clone(), moment(now_s));
        Self { chair, address, now_s, started_s: now_s, has_broker: true, history }
    }

    /// Another server, or this one after a restart, which knows only the history.
    fn restarted(&self) -> Self {
        Self::start("1", self.now_s + 1.0, self.history.clone())
    }

    fn restore(&mut self) {
        let History { sources, ward_records } = self.history.clone();
        self.chair.handle_stored(Stored { sources, ward_records });
        self.wait(0.0);
    }

    fn wait(&mut self, seconds: f64) {
        self.now_s += seconds + 0.01;
        self.chair.handle_time(moment(self.now_s), self.has_broker.then_some(self.started_s));
        self.history.ward_records.extend(self.chair.poll_records());
    }

    fn message<T: serde::de::DeserializeOwned>(&self, fields: Value) -> T {
        let base = json!({
            "schema": 1, "ward": "w", "chair": self.address.chair, "online": true, "version": "9", "ports": [],
            "dropped_messages": 0, "seq": 1, "elapsed_s": self.now_s,
            "pressure_quality": "ok", "bcg_quality": "ok", "model_quality": "ok",
        });
        serde_json::from_value(merged(base, fields)).unwrap()
    }

    fn take(&mut self, fields: Value, retained: bool) {
        let status: Status = self.message(fields);
        self.chair.handle_status(status, retained, moment(self.now_s));
        self.wait(0.0);
    }

    fn hear(&mut self, status: Value) {
        self.take(status, false);
    }

    fn hear_retained(&mut self, status: Value) {
        self.take(status, true);
    }

    fn hear_vitals(&mut self, treatment: &str) {
        self.chair.handle_vitals(self.message(json!({"treatment": treatment})), moment(self.now_s));
        self.wait(0.0);
    }

    /// Hears and stores a record of the daemon of that name, and as many trend records of its treatment.
    fn hear_record(&mut self, name: &str, seq: u64, alert: Value) {
        let time = moment(self.now_s).time;
        let own = json!({"stream": name, "treatment": name, "seq": seq, "time": time});
        let record: AlertRecord = self.message(merged(alert, own));
        let sources = &mut self.history.sources;
        let known = sources.iter().position(|own| own.name == record.stream);
        let mut source = known.map(|place| sources.remove(place)).unwrap_or_default();
        (source.name, source.last_trend) = (record.stream.clone(), source.last_trend.max(seq));
        source.treatment = serde_json::from_value(treatment(name)).ok();
        source.alerts.push(record.clone());
        sources.push(source);
        self.chair.handle_alert_record(record);
        self.wait(0.0);
    }

    /// Hears all that a chair says as the pulse is lost.
    fn hear_arrest(&mut self, name: &str, raising: u32) {
        self.hear(status(name, 0, &[arrest(raising, "raised")]));
        self.hear_record(name, 1, arrest(raising, "raised"));
        self.hear_vitals(name);
    }

    fn read(&mut self, other: &Self) {
        other
            .history
            .ward_records
            .iter()
            .for_each(|own| self.chair.handle_ward_record(own.clone()));
        self.wait(0.0);
    }

    fn acknowledge_only(&mut self, what: Acknowledgement) -> bool {
        let is_done = self.chair.acknowledge(&what, self.has_broker, moment(self.now_s));
        self.wait(0.0);
        is_done
    }

    fn acknowledge(&mut self, by: &str) -> bool {
        self.acknowledge_only(Acknowledgement { by: by.parse().ok(), ..Acknowledgement::default() })
    }

    fn remove(&mut self) {
        self.chair.handle_removal(moment(self.now_s));
        self.wait(0.0);
    }

    fn view(&self) -> ChairView {
        self.chair.view(self.now_s).unwrap()
    }

    /// Each alert's kind and state.
    fn alerts(&self) -> Vec<String> {
        let alerts = self.view().status.alerts;
        alerts.iter().map(|own| format!("{} {}", word(&own.alert), word(&own.state))).collect()
    }

    fn patient(&self) -> Option<String> {
        Some(self.view().status.treatment?.pseudonym?.to_string())
    }

    fn calls(&self) -> Calls {
        Calls::connected([&self.view()])
    }
}

fn moment(steady_s: f64) -> Now {
    let time = Timestamp::from_millisecond(1_780_000_000_000 + (1000.0 * steady_s) as i64).unwrap();
    Now { steady_s, time }
}

const NONE: [&str; 0] = [];
/// A chair of an earlier release does not number its raisings.
const FIRST_RAISINGS: [u32; 2] = [0, 1];
