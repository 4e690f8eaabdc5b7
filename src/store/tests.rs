//! One set of tests for both kinds of history.

#[allow(dead_code, reason = "the program's tests use the rest")]
#[path = "../../tests/program/postgres.rs"]
mod postgres;

use std::time::{Duration, Instant};

use chairside_core::{
    message::{Address, Holdings, Name, Numbered, Record, Span, Wanted},
    treatment::Entry,
};
use jiff::SignedDuration;
use postgres::Cluster;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;
use crate::config::WardConfig;

struct History {
    place: Place,
    keeper: Box<dyn Keeper>,
    /// The records that have been told, which number the next.
    told: u32,
    cluster: Option<Cluster>,
    _folder: TempDir,
}

fn cluster() -> Cluster {
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    Cluster::on(port)
}

fn name(text: &str) -> Name {
    text.parse().unwrap()
}

fn chair(ward: &str) -> Address {
    Address { ward: name(ward), chair: name("1") }
}

fn merged(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

fn day(number: u32) -> Timestamp {
    Timestamp::from_second(1_780_000_000 + 86_400 * i64::from(number)).unwrap()
}

fn record(seq: u32, fields: Value) -> (Address, Entry) {
    let base = json!({
        "schema": 1, "ward": "w", "chair": "1", "stream": "s", "treatment": "t0", "seq": seq, "elapsed_s": seq,
        "pressure_quality": "ok", "bcg_quality": "ok", "model_quality": "ok",
        "state": "raised", "priority": "high", "technical": false, "message": "m",
    });
    let json = merged(base, fields);
    let topic = if json["alert"].is_null() { Numbered::Trend } else { Numbered::Alerts };
    (chair(json["ward"].as_str().unwrap()), Entry::Record(Record::from_json(topic, json).unwrap()))
}

fn tend(keeper: &mut dyn Keeper, days: u64) {
    for now in [Instant::now(), Instant::now() + Duration::from_hours(24 * days)] {
        while keeper.tend(now).unwrap() {}
    }
}

impl History {
    fn new(cluster: Option<Cluster>) -> Self {
        let folder = TempDir::new().unwrap();
        let keys = cluster.as_ref().map_or("path = 'ward.db'\n".to_owned(), Cluster::keys);
        let place = WardConfig::parse(&format!("[store]\n{keys}keep_days = 90"), folder.path())
            .unwrap()
            .store;
        Self { keeper: place.keep().unwrap(), place, told: 0, cluster, _folder: folder }
    }

    /// Stores a record of the treatment of a day.
    fn tell(&mut self, number: u32, second: u32, fields: Value) {
        self.told += 1;
        let time = day(number) + SignedDuration::from_secs(second.into());
        let own = json!({"treatment": format!("t{number}"), "treatment_s": second, "time": time});
        self.keeper.receive(&[record(self.told, merged(own, fields))]).unwrap();
    }

    /// Stores an event with the summary of an ended treatment.
    fn sum_up(&mut self, number: u32, second: u32, event: Value, summary: Value) {
        let base = json!({"id": format!("t{number}"), "started": day(number), "ended": day(number), "baseline": {}});
        self.tell(number, second, json!({"event": event, "summary": merged(base, summary)}));
    }

    fn treat(&mut self, number: u32, summary: Value) {
        self.sum_up(number, 0, json!({"kind": "ended", "cause": "command"}), summary);
    }

    fn rename(&mut self, number: u32, was: &str, summary: Value) {
        self.sum_up(
            number,
            0,
            json!({"kind": "rename", "was": was, "pseudonym": summary["pseudonym"]}),
            summary,
        );
    }

    fn cuff(&mut self, number: u32, second: u32, systolic: u32) {
        let event = json!({"kind": "cuff", "systolic_mmhg": systolic, "diastolic_mmhg": 50});
        self.tell(number, second, json!({"event": event, "entry": self.told + 1}));
    }

    /// Lets the writer see so many days pass since it opened the store.
    fn tend(&mut self, days: u64) {
        tend(&mut *self.keeper, days);
    }

    /// Runs SQL that both kinds of store take, and gives its one column of text.
    fn query(&self, sql: &str) -> Vec<String> {
        if let Some(cluster) = &self.cluster {
            return cluster.query(sql);
        }
        let db = rusqlite::Connection::open(self.place.to_string()).unwrap();
        let mut query = db.prepare(sql).unwrap();
        query.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
    }

    /// A time of day so many days ago, as this kind of store's SQL writes it.
    fn days_ago(&self, days: i32) -> String {
        match self.cluster {
            Some(_) => format!("now() - interval '{days} days'"),
            None => format!("unixepoch() - 86400 * {days}"),
        }
    }

    /// Stores an acknowledgement that the ward took.
    fn hold(&mut self, fields: Value) {
        let base = json!({"alert": "nadir90", "state": "acknowledged", "time": day(1)});
        let (_, Entry::Record(held)) = record(0, merged(base, fields)) else { panic!() };
        self.keeper.hold(&[serde_json::from_value(json!(held)).unwrap()]).unwrap();
    }

    /// The same history, made anew and empty as the release of version 2 made it. Its keeper is of no more use.
    fn with_version_2(self) -> Self {
        let (keys, folder) = match &self.cluster {
            Some(cluster) => {
                cluster.query("DROP SCHEMA chairside CASCADE");
                cluster.query(include_str!("postgres/format-2.sql"));
                (cluster.keys(), self._folder.path())
            }
            None => {
                let path = self._folder.path().join("old.db");
                std::fs::write(&path, include_bytes!("../../tests/program/released/ward-2.sqlite"))
                    .unwrap();
                let sql = "PRAGMA foreign_keys = ON; DELETE FROM treatments";
                rusqlite::Connection::open(path).unwrap().execute_batch(sql).unwrap();
                ("path = 'old.db'\n".to_owned(), self._folder.path())
            }
        };
        let place =
            WardConfig::parse(&format!("[store]\n{keys}keep_days = 90"), folder).unwrap().store;
        Self { place, ..self }
    }

    fn all(&self) -> Vec<Listed> {
        self.place.read().unwrap().treatments(&Filter::default()).unwrap()
    }

    fn ids(&self) -> Vec<String> {
        self.all().iter().map(|listed| listed.summary.id.to_string()).collect()
    }

    fn recall(&self, pseudonym: &str) -> Value {
        json!(self.place.read().unwrap().recall(&name(pseudonym), None, day(365)).unwrap())
    }

    /// The newest treatment's outcome, once a writer has kept it.
    fn kept_outcome(&mut self) -> Outcome {
        let kept = |_| {
            std::thread::sleep(Duration::from_millis(200));
            self.tend(0);
            self.all().remove(0).outcome
        };
        (0..300).find_map(kept).unwrap()
    }
}

macro_rules! on_both {
    ($($test:ident),*) => {
        mod in_a_file {
            $(#[test]
            fn $test() {
                super::$test(super::History::new(None));
            })*
        }
        mod in_postgresql {
            $(#[test]
            #[ignore = "needs PostgreSQL"]
            fn $test() {
                super::$test(super::History::new(Some(super::cluster())));
            })*
        }
    };
}

on_both!(
    any_record_is_stored_once_and_comes_back_as_it_came,
    each_gap_is_asked_for_until_it_is_answered,
    an_outcome_follows_late_records_and_voided_entries,
    nothing_is_offered_that_came_from_another_patient,
    an_erased_patient_stays_erased_and_is_named_nowhere,
    old_treatments_are_deleted,
    only_time_that_a_writer_has_seen_ages_a_treatment_or_what_the_ward_held,
    two_writers_count_each_day_once,
    a_store_of_version_2_keeps_the_ages_that_are_credible,
    an_order_covers_what_its_chair_sends_late_but_not_what_the_chair_spared,
    a_start_that_is_backdated_past_an_order_is_spared,
    the_alert_log_goes_by_the_clock_as_it_was_set,
    the_alert_log_has_a_line_for_each_call
);

fn any_record_is_stored_once_and_comes_back_as_it_came(mut history: History) {
    history.treat(0, json!({"pseudonym": "Süd-1"}));
    let sent = [
        json!({"systolic_mmhg": 135.6, "irregular": true, "time": "2026-03-01T08:00:00.123Z", "pwv_source": "later, word"}),
        json!({"systolic_mmhg": 1e300, "mean_mmhg": 0.1234567890123, "lvet_ms": 1e-60, "cuff_age_s": u32::MAX, "emax_mmhg_ml": -2}),
        json!({"time": "-000044-03-15T12:00:00Z", "by": "n1", "treatment_s": u32::MAX}),
        json!({"time": "2026-03-01T08:00:00.123456789Z", "event": {"kind": "later", "z": "'); --", "a": "\"\\"}}),
        json!({"alert": "nadir90", "driver": "both", "by": "n2", "message": "Systolic under 90, \"now\""}),
    ];
    let sent: Vec<_> = (2..).zip(sent).map(|(seq, fields)| record(seq, fields)).collect();
    let unplaced =
        record(9, json!({"alert": "disk_full", "treatment": null, "message": "a\u{0}b"}));
    for _ in 0..2 {
        history
            .keeper
            .receive(&[&sent[..], &sent[..], std::slice::from_ref(&unplaced)].concat())
            .unwrap();
    }
    let (archive, listed) = (history.place.read().unwrap(), history.all().remove(0));
    let trend = archive
        .trend(&listed, 1)
        .unwrap()
        .into_iter()
        .skip(1)
        .map(|trend| Record::Trend(trend.into()));
    let read: Vec<_> = trend
        .chain(archive.alerts(&listed).unwrap().into_iter().map(|own| Record::Alert(own.into())))
        .collect();
    let sent = sent.into_iter().filter_map(|(_, entry)| {
        if let Entry::Record(record) = entry { Some(record) } else { None }
    });
    assert_eq!(read, sent.collect::<Vec<_>>());
    assert_eq!(read_standing(&*archive, &chair("w")).unwrap().sources[0].alerts.len(), 2);
    assert_eq!(
        archive
            .patients("D-", 9)
            .unwrap()
            .into_iter()
            .map(|own| (own.0, own.1))
            .collect::<Vec<_>>(),
        [("Süd-1".to_owned(), 1)]
    );
    assert!(archive.patients("%", 9).unwrap().is_empty());
}

fn each_gap_is_asked_for_until_it_is_answered(mut history: History) {
    let mut holdings =
        Holdings { trend: Span { first: 1, delivered: 6000 }, ..Holdings::empty(name("s")) };
    let have = (1..=5500).filter(|seq| ![13, 14, 5200].contains(seq));
    history.keeper.receive(&have.map(|seq| record(seq, json!({}))).collect::<Vec<_>>()).unwrap();
    let (mut asked, mut answered): (Vec<_>, Vec<(Address, Wanted)>) = Default::default();
    for _ in 0..6 {
        answered = history.keeper.gaps(&[(&chair("w"), &holdings)], &answered).unwrap();
        asked.extend(answered.iter().map(|(_, run)| (run.from, run.to)));
    }
    assert_eq!(asked, [(13, 14), (5200, 5200), (5501, 6000)]);
    holdings.trend = Span { first: 7000, delivered: 7010 };
    assert_eq!(history.keeper.gaps(&[(&chair("w"), &holdings)], &[]).unwrap()[0].1.from, 7000);
}

fn an_outcome_follows_late_records_and_voided_entries(mut history: History) {
    history.tell(
        1,
        0,
        json!({"event": {"kind": "ultrafiltration", "rate_ml_h": 600}, "entry": 900}),
    );
    for second in (0..=3600).step_by(5).filter(|second| second % 600 < 20) {
        // One low point is no hypotension, and three in a row are.
        let systolic = [(605, 70), (1800, 85), (1805, 82), (1810, 88)]
            .iter()
            .find(|own| own.0 == second)
            .map_or(120, |own| own.1);
        let change = -f64::from(second) / 200.0;
        history.tell(1, second, json!({"systolic_mmhg": systolic, "stroke_volume_change_pct": change, "pwv_m_s": 9, "pwv_source": "age", "pulse_pauses": second / 1500}));
    }
    history.sum_up(
        1,
        3600,
        json!({"kind": "ended", "cause": "command"}),
        json!({"pseudonym": "a", "dry_weight_kg": 60}),
    );
    let first = history.kept_outcome();
    assert_eq!(
        (first.hypotensions, first.systolic_lowest_mmhg, first.pwv_m_s),
        (Some(1), Some(88.0), None)
    );
    assert_eq!(
        [first.stroke_volume_change_pct, first.fluid_removed_ml, first.ultrafiltration_ml_kg_h],
        [-18.0, 600.0, 10.0].map(Some)
    );

    history.cuff(1, 3600, 75);
    assert_eq!(history.kept_outcome().hypotensions, Some(2));
    assert_eq!(history.kept_outcome().pauses, Some(2));
    for entry in [history.told, 900] {
        history.tell(1, 3600, json!({"event": {"kind": "void", "entry": entry, "text": ""}}));
    }
    assert_eq!(
        history.kept_outcome(),
        Outcome { fluid_removed_ml: None, ultrafiltration_ml_kg_h: None, ..first }
    );
}

fn nothing_is_offered_that_came_from_another_patient(mut history: History) {
    for number in 0..14 {
        history.treat(number, json!({"pseudonym": "a", "age_y": 60, "height_cm": 170}));
        if number != 13 {
            history.cuff(number, 0, if number % 4 == 0 { 80 } else { 120 });
        }
    }
    // Another patient sits down under that pseudonym, and the real one then inherits their weight twice over.
    history.treat(20, json!({"pseudonym": "a", "weight_kg": 99}));
    for number in [21, 22] {
        let carried = json!({"from": [format!("t{}", number - 1)], "weight_kg": 99});
        history.treat(number, json!({"pseudonym": "a", "weight_kg": 99, "carried": carried}));
    }
    let is_sound =
        |history: &History| is_sound(history.keeper.shelf(), &history.all()[0].summary).unwrap();
    assert!(history.recall("a")["offer"]["weight_kg"] == 99.0 && is_sound(&history));

    history.rename(20, "a", json!({"pseudonym": "A", "weight_kg": 99}));
    let (recall, other) = (history.recall("a"), history.recall("A"));
    assert_eq!([&recall["treatments"], &recall["measured"], &recall["hypotensive"]], [16, 9, 3]);
    assert_eq!(
        (&recall["offer"]["from"], &recall["offer"]["weight_kg"]),
        (&json!(["t13"]), &Value::Null)
    );
    assert_eq!(recall["offer"]["age_y"], 60.964);
    assert!(
        other["offer"]["weight_kg"] == 99.0
            && other["offer"]["height_cm"].is_null()
            && !is_sound(&history)
    );

    erase(&mut *history.keeper, &Scope::all(name("A"))).unwrap();
    assert_eq!(history.recall("a"), recall);
}

fn an_erased_patient_stays_erased_and_is_named_nowhere(mut history: History) {
    let gone = name("gone-77");
    (1..=3).for_each(|number| history.treat(number, json!({"pseudonym": gone})));
    history.rename(2, "gone-77", json!({"pseudonym": "kept"}));
    history.treat(4, json!({"pseudonym": gone, "ended": null}));
    assert!(erase_everywhere(&mut *history.keeper, &gone).is_err() && history.all().len() == 4);

    history.treat(4, json!({"pseudonym": gone}));
    let (erased, chairs) = erase_everywhere(&mut *history.place.visit().unwrap(), &gone).unwrap();
    assert_eq!((erased.len(), chairs), (3, 1));
    history.treat(1, json!({"pseudonym": gone}));
    assert_eq!(history.ids(), ["t2"]);
    let order = history.keeper.shelf().orders().unwrap().remove(0);
    assert_eq!((&order.address, &order.erasure.pseudonym), (&chair("w"), &gone));
    history.keeper.close_order(&order).unwrap();

    let all = match (&history.cluster, &history.place) {
        (Some(cluster), _) => {
            let tables = ["treatments", "trend", "alerts", "orders"];
            tables
                .map(|table| cluster.query(&format!("SELECT own::text FROM {table} own")).concat())
                .concat()
        }
        (_, file) => ["", "-wal"]
            .map(|end| {
                String::from_utf8_lossy(&std::fs::read(format!("{file}{end}")).unwrap())
                    .into_owned()
            })
            .concat(),
    };
    assert!(all.contains("kept") && !all.contains("gone-77"));
}

fn old_treatments_are_deleted(mut history: History) {
    history.treat(1, json!({}));
    history.tend(89);
    assert_eq!(history.ids(), ["t1"]);
    history.tend(91);
    assert!(history.ids().is_empty());
}

fn only_time_that_a_writer_has_seen_ages_a_treatment_or_what_the_ward_held(mut history: History) {
    history.treat(1, json!({}));
    history.hold(json!({"treatment": null}));
    history.query(&format!("UPDATE treatments SET touched = {}", history.days_ago(120)));
    history.tend(60);
    history.treat(2, json!({}));
    history.hold(json!({"treatment": "t2"}));
    history.query(&format!("UPDATE held SET time = {}", history.days_ago(365)));
    history.query("UPDATE held SET seen_s = 0 WHERE treatment = 't2'");
    let held = "SELECT coalesce(treatment, 'none') FROM held ORDER BY 1";
    // Each new writer goes on from the count that the last one left.
    for (days, treatments, rows) in
        [(29, &["t2", "t1"][..], &["none", "t2"][..]), (2, &["t2"], &["t2"]), (60, &[], &[])]
    {
        history.keeper = history.place.visit().unwrap();
        history.tend(days);
        assert!(history.ids() == treatments && history.query(held) == rows, "{days}");
    }
}

fn two_writers_count_each_day_once(mut history: History) {
    history.treat(1, json!({}));
    let (mut other, start) = (history.place.visit().unwrap(), Instant::now());
    for day in 0..=92 {
        for keeper in [&mut history.keeper, &mut other] {
            keeper.tend(start + Duration::from_hours(24 * day)).unwrap();
        }
        if let 89 | 92 = day {
            assert_eq!(history.ids().is_empty(), day == 92);
        }
    }
}

fn a_store_of_version_2_keeps_the_ages_that_are_credible(history: History) {
    let mut history = history.with_version_2();
    for (id, days_ago) in [("old", 91), ("young", 80), ("unset", 20_000), ("ahead", -365)] {
        let (summary, touched) = (
            json!({"id": id, "started": day(1), "ended": day(1), "baseline": {}}),
            history.days_ago(days_ago),
        );
        history.query(&format!(
            "INSERT INTO treatments (ward, chair, id, touched, summary) VALUES ('w', '1', '{id}', {touched}, '{summary}')"
        ));
    }
    history.keeper = history.place.visit().unwrap();
    for (days, left) in
        [(0, &["ahead", "unset", "young"][..]), (11, &["ahead", "unset"]), (91, &[])]
    {
        history.tend(days);
        assert_eq!(history.ids(), left);
    }
}

fn an_order_covers_what_its_chair_sends_late_but_not_what_the_chair_spared(mut history: History) {
    // The chair's clock is years from the ward's.
    history.treat(4000, json!({"pseudonym": "a"}));
    assert_eq!(erase_everywhere(&mut *history.keeper, &name("a")).unwrap().0.len(), 1);
    let order = history.keeper.shelf().orders().unwrap().remove(0);
    let now = history.keeper.clock().unwrap();
    assert_eq!(order.command(now, day(4002), true).treatments, [name("t4000")]);
    [1, 4001, 4003].into_iter().for_each(|number| history.treat(number, json!({"pseudonym": "a"})));
    history.tell(5, 0, json!({"ward": "x", "summary": {"id": "t5", "started": day(5), "baseline": {}, "pseudonym": "a"}}));
    for deleted in [vec![name("t4001")], vec![]] {
        let scope = order.scope(now, day(4002), vec![name("t1")]);
        assert_eq!(erase(&mut *history.keeper, &scope).unwrap().deleted, deleted);
    }
    assert_eq!(history.ids(), ["t4003", "t5", "t1"]);
}

fn a_start_that_is_backdated_past_an_order_is_spared(mut history: History) {
    history.sum_up(1, 0, json!({"kind": "started", "cause": "command"}), json!({}));
    history.sum_up(1, 15, json!({"kind": "patient", "facts": {}}), json!({"pseudonym": "a"}));
    for (order_s, deleted) in [(-1, 0), (14, 0), (15, 1)] {
        let opened_before = Some(day(1) + SignedDuration::from_secs(order_s));
        let scope = Scope { opened_before, ..Scope::all(name("a")) };
        assert_eq!(erase(&mut *history.keeper, &scope).unwrap().deleted.len(), deleted);
    }
}

fn the_alert_log_goes_by_the_clock_as_it_was_set(mut history: History) {
    for (number, wrong) in [(1, day(400)), (5, Timestamp::UNIX_EPOCH)] {
        history.tell(number, 10, json!({"alert": "nadir90", "time": wrong}));
        history.tell(number, 20, json!({"alert": "nadir90", "state": "cleared"}));
        history.treat(number, json!({}));
    }
    let (lines, _) = history.place.read().unwrap().alert_log(day(4)).unwrap();
    let times: Value = lines.iter().map(|line| json!(line)["raised"].take()).collect();
    assert_eq!(times, json!([day(5) + SignedDuration::from_secs(10)]));
}

fn the_alert_log_has_a_line_for_each_call(mut history: History) {
    history.treat(1, json!({"pseudonym": "a"}));
    history.tell(0, 0, json!({"alert": "pulse_low"}));
    for (second, state, by) in
        [(10, "raised", None), (40, "acknowledged", Some("n1")), (90, "raised", None)]
    {
        history.tell(1, second, json!({"alert": "nadir90", "state": state, "by": by}));
    }
    let held = json!({"alert": "nadir90", "state": "acknowledged", "by": "n2", "time": day(2), "treatment": "t1"});
    let (_, Entry::Record(Record::Alert(held))) = record(0, held) else { panic!() };
    let held = serde_json::from_value(json!(held)).unwrap();
    (0..2).for_each(|_| history.keeper.hold(std::slice::from_ref(&held)).unwrap());
    let (lines, is_cut) = history.place.read().unwrap().alert_log(day(1)).unwrap();
    let said = lines
        .iter()
        .map(|line| json!(line))
        .map(|line| json!([line["pseudonym"], line["by"], line["again"].is_string()]));
    assert_eq!(
        (said.collect::<Value>(), is_cut),
        (json!([["a", "n2", false], ["a", "n1", true]]), false)
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_database_has_a_column_for_each_field_and_keeps_wards_apart() {
    let mut history = History::new(Some(cluster()));
    history.treat(1, json!({"pseudonym": "a"}));
    history.tell(2, 0, json!({"ward": "x", "summary": {"id": "t2", "started": day(2), "ended": day(2), "baseline": {}, "pseudonym": "a"}}));
    let cluster = history.cluster.as_ref().unwrap();
    let columns = cluster
        .query("SELECT column_name FROM information_schema.columns WHERE table_name = 'trend'");
    let fields = json!(chairside_core::message::Trend::default());
    let lacking: Vec<_> =
        fields.as_object().unwrap().keys().filter(|field| !columns.contains(field)).collect();
    assert_eq!(lacking, ["ward", "chair"]);
    history.tell(1, 0, json!({"alert": "nadir90"}));
    history.query("UPDATE alerts SET raising = NULL, not_watched = NULL");
    assert_eq!(history.keeper.shelf().alerts(&history.all()[1]).unwrap().len(), 1);
    let cluster = history.cluster.as_ref().unwrap();

    let own = WardConfig::parse(&format!("ward = 'x'\n[store]\n{}", cluster.keys()), "".as_ref())
        .unwrap()
        .store;
    assert_eq!(
        erase_everywhere(&mut *own.visit().unwrap(), &name("a")).unwrap(),
        (vec![name("t2")], 1)
    );
    assert_eq!(history.ids(), ["t1"]);
    cluster.query("UPDATE format SET version = 99");
    let later =
        WardConfig::parse(&format!("[store]\n{}", cluster.keys()), "".as_ref()).unwrap().store;
    assert!(later.keep().err().unwrap().to_string().contains("later release"));
}
