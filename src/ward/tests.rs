//! What the board shows of chairs that go offline, share a name, or speak a later release's words.

use std::time::{Duration, Instant};

use chairside_core::{
    message::{Address, AlertKind, Record},
    treatment::Entry,
    ward::Acknowledgement,
};
use serde_json::{Value, json};

use super::{board::Board, heard::Heard, job::Job};

struct Ward {
    board: Board,
    now: Instant,
}

impl Ward {
    fn new() -> Self {
        let now = Instant::now();
        Self { board: Board::new(now), now }
    }

    fn hear(&mut self, leaf: &str, mut message: Value) -> Option<Job> {
        let common = json!({
            "schema": 1, "ward": "w", "chair": "1", "online": true, "version": "9", "ports": [],
            "dropped_messages": 0, "seq": 1, "elapsed_s": 1,
            "pressure_quality": "ok", "bcg_quality": "ok", "model_quality": "ok",
        });
        for (name, value) in common.as_object().unwrap() {
            message.as_object_mut().unwrap().entry(name).or_insert(value.clone());
        }
        self.now += Duration::from_millis(500);
        self.board.hear(
            &format!("chairside/w/1/{leaf}"),
            message.to_string().as_bytes(),
            false,
            self.now,
        )
    }

    fn shown(&self, kind: &str) -> Value {
        let mut events = self
            .board
            .subscribe()
            .0
            .into_iter()
            .map(|e| serde_json::from_str::<Value>(&e).unwrap());
        events.find(|event| event["kind"] == kind).unwrap_or_default()["body"].take()
    }

    fn alerts(&self) -> Vec<String> {
        let alerts = self.shown("status")["alerts"].take();
        let words =
            |alert: &Value| format!("{} {}", alert["alert"], alert["state"]).replace('"', "");
        alerts.as_array().unwrap().iter().map(words).collect()
    }

    fn acknowledge(&self, only: Option<AlertKind>) -> bool {
        self.board.acknowledge(
            &Address::of_topic("chairside/w/1/status").unwrap().0,
            &Acknowledgement { kind: only, ..Acknowledgement::default() },
            true,
        )
    }
}

/// The status of a daemon whose run, store, treatment and patient all have this name.
fn status(name: &str, alerts: &[&str]) -> Value {
    let alert = |kind| json!({"alert": kind, "state": "raised", "priority": "high", "technical": false, "message": "m"});
    let span = json!({"first": 1, "delivered": 0});
    json!({
        "instance": name,
        "time": "2026-03-01T08:00:00Z",
        "treatment": {"id": name, "pseudonym": name, "started": "2026-03-01T08:00:00Z", "baseline": {}},
        "outbox": {"stream": name, "trend": span, "alerts": span, "waiting": 0, "dropped": 0},
        "alerts": alerts.iter().map(alert).collect::<Vec<_>>(),
    })
}

#[test]
fn a_high_alert_outlasts_its_chair_until_it_is_acknowledged_here() {
    let mut ward = Ward::new();
    ward.hear("status", status("a", &["pulse_lost"]));
    ward.hear("status", json!({"instance": "a", "online": false}));
    assert_eq!(ward.alerts(), ["pulse_lost raised", "monitor_offline raised"]);
    assert!(ward.acknowledge(None));
    assert_eq!(ward.alerts(), ["pulse_lost acknowledged", "monitor_offline acknowledged"]);

    // The daemon is back with its store, and has heard of no acknowledgement.
    let mut back = status("a", &["pulse_lost"]);
    back["instance"] = "b".into();
    ward.hear("status", back.clone());
    assert_eq!(ward.alerts(), ["pulse_lost raised"]);
    back["alerts"] = json!([]);
    ward.hear("status", back);
    assert_eq!(ward.alerts(), [""; 0]);
}

#[test]
fn a_high_alert_outlasts_a_daemon_that_is_replaced() {
    let mut ward = Ward::new();
    ward.hear("status", status("a", &["nadir90"]));
    ward.hear("status", status("b", &[]));
    assert_eq!(ward.alerts(), ["nadir90 raised"]);
    assert!(ward.acknowledge(Some(AlertKind::Nadir90)) && ward.alerts().is_empty());
}

#[test]
fn two_daemons_with_one_name_are_named_and_never_mixed() {
    for is_first_release in [false, true] {
        let mut ward = Ward::new();
        let speak = |ward: &mut Ward, name: &str, alerts: &[&str]| {
            let mut status = status(name, alerts);
            status["instance"] = json!((!is_first_release).then_some(name));
            ward.hear("status", status);
        };
        let measure = |ward: &mut Ward, name| ward.hear("vitals", json!({"treatment": name}));
        speak(&mut ward, "a", &["nadir90"]);
        measure(&mut ward, "a");
        speak(&mut ward, "b", &["pulse_lost"]);
        assert_eq!(ward.shown("vitals"), Value::Null);
        measure(&mut ward, "b");
        assert_eq!(ward.shown("vitals")["vitals"]["treatment"], "b");
        speak(&mut ward, "a", &["nadir90"]);
        measure(&mut ward, "a");
        assert_eq!(ward.alerts(), ["pulse_lost raised", "nadir90 raised", "name_clash raised"]);
        assert_eq!([&ward.shown("vitals"), &ward.shown("status")["treatment"]], [&Value::Null; 2]);

        (0..70).for_each(|_| drop(measure(&mut ward, "a")));
        assert_eq!(ward.shown("status")["treatment"]["pseudonym"], "a");
        assert_eq!(ward.alerts(), ["pulse_lost raised", "nadir90 raised"]);
    }
}

#[test]
fn words_of_a_later_release_are_shown_and_stored() {
    let mut ward = Ward::new();
    let mut status = status("a", &["air_in_line"]);
    status["alerts"][0]["priority"] = "crisis".into();
    status["alerts"][0]["driver"] = "leak".into();
    status["treatment"]["sex"] = "x".into();
    status["treatment"]["limits"] = json!({"air_in_line": 3});
    status["ports"] = json!([{"path": "p", "state": "asleep", "samples": 0, "lost": 0, "garbled": 0, "dropped": 0}]);
    ward.hear("status", status);
    ward.hear(
        "vitals",
        json!({"pressure_quality": "overheated", "pwv_source": "echo", "mean_mmhg": 90}),
    );
    assert_eq!(ward.alerts(), ["air_in_line raised"]);
    assert_eq!(ward.shown("status")["alerts"][0]["priority"], "high");
    assert_eq!(ward.shown("vitals")["vitals"]["pressure_quality"], "overheated");

    for event in [json!({"kind": "saline", "ml": 200}), json!({"kind": "mark", "mark": "itch"})] {
        let Some(Job::Entries(_, entries, _)) =
            ward.hear("trend", json!({"stream": "a", "event": event}))
        else {
            panic!("{event} was refused");
        };
        let [Entry::Record(Record::Trend(trend))] = &entries[..] else { panic!("{entries:?}") };
        assert_eq!(json!(trend.event), event);
        assert!(["Saline", "Mark: itch"].contains(&&*trend.event.as_ref().unwrap().to_string()));
    }
}

#[test]
fn a_status_that_is_not_repeated_no_longer_says_online() {
    let mut ward = Ward::new();
    ward.hear("status", json!({}));
    let is_online =
        |after_s| ward.board.statuses(ward.now + Duration::from_secs(after_s))[0].online;
    assert_eq!([25, 35].map(is_online), [true, false]);
}

#[test]
fn a_server_that_was_held_up_does_not_blame_its_chairs() {
    let mut ward = Ward::new();
    ward.board.refresh(ward.now, true);
    ward.hear("status", status("a", &[]));
    let alerts_after = |seconds: std::ops::Range<u64>| {
        seconds.for_each(|second| ward.board.refresh(ward.now + Duration::from_secs(second), true));
        ward.alerts()
    };
    assert_eq!(alerts_after(100..129), [""; 0]);
    assert_eq!(alerts_after(129..132), ["monitor_offline raised"]);
    assert_eq!(ward.board.tick()["calls"]["sounding"][0]["detail"], "Offline in a treatment");
}

#[test]
fn an_alert_that_is_sent_ahead_of_its_number_is_not_stored() {
    let mut alert = status("a", &["pulse_lost"])["alerts"][0].take();
    (alert["stream"], alert["seq"]) = (Value::Null, 0.into());
    let address = Address::of_topic("chairside/w/1/alerts").unwrap();
    assert!(matches!(Heard::read(&address.0, address.1, alert.to_string().as_bytes()), Ok(None)));
}

#[test]
fn a_chairs_wrong_clock_is_said_and_a_late_message_is_not_taken_for_one() {
    let mut ward = Ward::new();
    ward.hear("status", json!({}));
    let mut ahead_min = |elapsed_s: u64, later_s: u64, off_s: i64| {
        ward.now += Duration::from_secs(later_s);
        let time = jiff::Timestamp::now() + jiff::SignedDuration::from_secs(off_s);
        ward.hear("vitals", json!({"elapsed_s": elapsed_s, "time": time}));
        ward.shown("status")["clock_ahead_min"].as_i64().unwrap()
    };
    assert_eq!(
        [ahead_min(1, 0, 20), ahead_min(2, 1, -420), ahead_min(3, 1, -450), ahead_min(4, 1, 0)],
        [0, -7, -7, 0]
    );
    assert_eq!(ahead_min(5, 200, -200), 0);
}
