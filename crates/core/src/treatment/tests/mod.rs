//! Whole treatments on simulated time, with a drawn pulse.

mod chair;
mod dialysis;
mod entries;
mod outage;
mod returning;
mod unseen;
mod urgency;
mod volume;
mod warning;

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{
    rules::{RuleTable, Rules, TreatmentRules, alert_rules},
    *,
};
use crate::{
    message::{Address, AlertKind, AlertState, Driver, Quality, Reply, Request},
    model::{calibration::Model, patient::Patient},
    monitor::Settings,
    signal::Reading,
    units::{Age, Cuff, Pwv},
};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Tables {
    patient: PatientTable,
    alerts: BTreeMap<AlertKind, RuleTable>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct PatientTable {
    age_y: Option<Age>,
    cuff: Option<Cuff>,
    pwv_m_s: Option<Pwv>,
}

/// Systolic and diastolic pressure, and the rate.
type Pulse = Option<(f64, f64, f64)>;
const NORMAL: Pulse = Some((130.0, 75.0, 72.0));

struct Run {
    chair: Chair,
    time: Timestamp,
    phase: f64,
    storage: Storage,
    entries: Vec<Entry>,
    last: Vitals,
}

impl Run {
    /// A chair with one column on its port, and some of a config's tables.
    fn new(column: &str, tables: &str) -> Self {
        let Tables { patient, alerts } = toml::from_str(tables).unwrap();
        let settings = Settings {
            patient: Patient { age: patient.age_y, ..Patient::default() },
            cuff: patient.cuff,
            pwv: patient.pwv_m_s,
            ..Settings::new(Model::built_in().unwrap())
        };
        let treatment =
            TreatmentRules { baseline_s: 20, end_after_s: 60, ..TreatmentRules::default() };
        let rules = Rules { settings, treatment, alerts: alert_rules(&alerts).unwrap() };
        let sensors = Sensors {
            has_pressure: column != "bcg",
            is_raw: column == "pressure_raw",
            has_motion: column == "bcg",
            has_cuff: false,
        };
        let address = Address { ward: "w".parse().unwrap(), chair: "1".parse().unwrap() };
        let (setup, time) =
            (Setup::new(address, rules, sensors), "2026-03-01T08:00:00Z".parse().unwrap());
        let chair = Chair::new(setup, State::default(), time, 1);
        Self {
            chair,
            time,
            phase: 0.0,
            storage: Storage::default(),
            entries: Vec::new(),
            last: Vitals::default(),
        }
    }

    fn feel(&mut self, seconds: u32, pulse: Pulse) -> &mut Self {
        for _ in 0..seconds {
            for i in 0..100 {
                let mmhg = pulse.map_or(0.0, |(systolic, diastolic, bpm)| {
                    self.phase = (self.phase + bpm / 6000.0).fract();
                    let hump =
                        |peak: f64| (self.phase / peak * (1.0 - self.phase / peak).exp()).powi(2);
                    diastolic
                        + (systolic - diastolic)
                            * (0.88 * hump(0.13) + 0.27 * hump(0.42) * (1.0 - self.phase))
                });
                let reading = if self.chair.setup.sensors.is_raw {
                    Reading::RawPressure(7.0 * mmhg)
                } else {
                    Reading::Pressure(mmhg)
                };
                self.chair.handle_sample(Sample {
                    time_s: self.chair.second as f64 + f64::from(i) / 100.0,
                    reading,
                });
            }
            self.time += SignedDuration::from_secs(1);
            self.last = self.chair.handle_second(self.time, self.storage);
        }
        self
    }

    /// Seconds in which no samples come.
    fn unplug(&mut self, seconds: u32) -> &mut Self {
        for _ in 0..seconds {
            self.time += SignedDuration::from_secs(1);
            self.last = self.chair.handle_second(self.time, self.storage);
        }
        self
    }

    fn say(&mut self, command: Value) -> Reply {
        self.chair.handle_request(Request::parse(command.to_string().as_bytes()), false)
    }

    fn amend(&mut self, command: Value, stored: &Treatment) -> Reply {
        self.chair.handle_amendment(Request::parse(command.to_string().as_bytes()), stored.clone())
    }

    /// The last summary that was recorded.
    fn summary(&mut self) -> Treatment {
        let summary = |record: &Record| match record {
            Record::Trend(trend) => trend.summary.clone(),
            Record::Alert(_) => None,
        };
        self.records().filter_map(summary).last().unwrap()
    }

    /// Starts a new chair from the stored state, `gap_s` later by the clock.
    fn restart(&mut self, gap_s: i64) -> &mut Self {
        self.entries.extend(self.chair.poll_entries());
        let state =
            serde_json::from_str(&serde_json::to_string(self.chair.state()).unwrap()).unwrap();
        self.time += SignedDuration::from_secs(gap_s);
        self.chair = Chair::new(self.chair.setup.clone(), state, self.time, 2);
        self
    }

    fn records(&mut self) -> impl Iterator<Item = &Record> {
        self.entries.extend(self.chair.poll_entries());
        self.entries
            .iter()
            .filter_map(|entry| if let Entry::Record(record) = entry { Some(record) } else { None })
    }

    fn events(&mut self) -> Vec<Event> {
        let events = self.records().filter_map(|record| {
            if let Record::Trend(trend) = record { trend.event.clone() } else { None }
        });
        events.filter(|event| *event != Event::Baseline).collect()
    }

    fn life(&mut self, kind: AlertKind) -> Vec<AlertState> {
        let alerts = self.records().filter_map(|record| {
            if let Record::Alert(record) = record { Some(&record.alert) } else { None }
        });
        alerts.filter(|alert| alert.alert == kind).map(|alert| alert.state).collect()
    }

    fn standing(&self, kind: AlertKind) -> Option<Alert> {
        self.chair.alerts().into_iter().find(|alert| alert.alert == kind)
    }
}

fn cuff(systolic: u32, diastolic: u32) -> Value {
    json!({"command": "cuff", "systolic_mmhg": systolic, "diastolic_mmhg": diastolic})
}

#[test]
fn a_pulse_starts_a_treatment_and_nothing_of_it_reaches_the_next() {
    let mut run = Run::new("pressure_raw", "[patient]\nage_y = 80\ncuff = '150/70'\npwv_m_s = 12");
    assert_eq!(run.feel(20, None).last.header.treatment, None);
    let first = run.feel(80, NORMAL).chair.treatment().unwrap().clone();
    assert!(
        first.baseline.stroke_volume_ml.is_some()
            && first.patient.age.is_some()
            && run.last.pwv_m_s == Some(12.0)
    );
    // It includes the seconds in which the pulse was being recognised.
    assert!(run.last.header.treatment_s.unwrap() >= 80);

    run.unplug(70).restart(5).feel(30, NORMAL);
    let second = run.chair.treatment().unwrap();
    assert!(
        second.id != first.id
            && second.patient.age.is_none()
            && second.baseline == Default::default()
    );
    assert_eq!((run.last.pressure_quality, run.last.systolic_mmhg), (Quality::Uncalibrated, None));
    assert_ne!(run.last.pwv_m_s, Some(12.0));
    assert_eq!(
        run.events(),
        [
            Event::Started { cause: Cause::Pulse },
            Event::Ended { cause: Cause::NoPulse },
            Event::Started { cause: Cause::Pulse }
        ]
    );
    assert_eq!(run.life(AlertKind::SensorOff), [AlertState::Raised, AlertState::Cleared]);
    assert!(run.standing(AlertKind::CuffStale).is_some());
}

#[test]
fn a_restart_resumes_the_treatment_and_its_tapes_replay_exactly() {
    let mut run = Run::new("pressure_raw", "");
    run.feel(10, NORMAL).say(cuff(140, 70));
    let before = run.feel(70, NORMAL).last.clone();
    let after = run.restart(30).feel(10, NORMAL).last.clone();
    assert_eq!(
        (&after.header.treatment, after.header.treatment_s),
        (&before.header.treatment, Some(120))
    );
    assert!(
        (after.systolic_mmhg.unwrap() - 140.0).abs() < 1.0
            && after.stroke_volume_change_pct.unwrap().abs() < 3.0
    );
    assert_eq!(run.events().last(), Some(&Event::Resumed { gap_s: 30 }));

    let settings = run.chair.setup.settings.clone();
    let (mut monitor, mut replayed, mut count) =
        (Monitor::new(settings.clone()), Vitals::default(), 0);
    for entry in &run.entries {
        match entry {
            Entry::Tape(_, tape) => replayed = monitor.play(tape.unpacked()).vitals,
            Entry::Second(stored) => {
                let Vitals { stroke_volume_change_pct, systolic_change_mmhg, .. } = **stored;
                let Vitals { stroke_volume_change_low_pct, stroke_volume_change_high_pct, .. } =
                    **stored;
                let Vitals { cuff_systolic_mmhg, cuff_diastolic_mmhg, cuff_age_s, .. } = **stored;
                assert_eq!(
                    Vitals {
                        header: stored.header.clone(),
                        stroke_volume_change_source: stored.stroke_volume_change_source,
                        stroke_volume_change_pct,
                        stroke_volume_change_low_pct,
                        stroke_volume_change_high_pct,
                        systolic_change_mmhg,
                        cuff_systolic_mmhg,
                        cuff_diastolic_mmhg,
                        cuff_age_s,
                        ..replayed.clone()
                    },
                    **stored
                );
                count += 1;
            }
            Entry::Record(_) => {}
        }
    }
    assert_eq!(count, 90);
}

#[test]
fn a_long_outage_ends_the_treatment_even_if_the_clock_shows_it_late() {
    for (at_boot_s, later_s) in [(3600, 0), (-600, 40_000)] {
        let mut run = Run::new("pressure_mmhg", "");
        let first = run.feel(10, NORMAL).last.header.treatment.clone();
        run.restart(at_boot_s).feel(3, NORMAL).time += SignedDuration::from_secs(later_s);
        assert_ne!(run.feel(10, NORMAL).last.header.treatment, first);
        assert!(run.events().contains(&Event::Ended { cause: Cause::Interruption }));
    }
}

#[test]
fn commands_are_answered_and_act_once() {
    let mut run = Run::new("pressure_mmhg", "");
    assert!(run.say(json!({"command": "end"})).reason.unwrap().contains("no treatment"));
    assert!(run.say(json!({"command": "start", "pseudonym": "A"})).accepted);
    assert!(
        run.say(json!({"command": "start", "pseudonym": "B"}))
            .reason
            .unwrap()
            .contains("end it first")
    );
    assert!(
        run.say(json!({"command": "patient", "pseudonym": "B"})).reason.unwrap().contains("is A's")
    );
    assert!(
        run.say(json!({"command": "end", "treatment": "another"}))
            .reason
            .unwrap()
            .contains("not running")
    );
    assert!(!run.chair.handle_request(Request::parse(br#"{"command":"end"}"#), true).accepted);

    let (saline, cramp) = (
        json!({"command": "mark", "kind": "saline", "id": "1"}),
        json!({"command": "mark", "kind": "cramp"}),
    );
    assert!(!run.say(saline.clone()).repeated && run.restart(1).say(saline).repeated);
    assert!(run.say(json!({"command": "end", "id": "1"})).reason.unwrap().contains("already used"));
    assert!(
        !run.say(cramp.clone()).repeated
            && run.say(cramp.clone()).repeated
            && !run.feel(11, NORMAL).say(cramp).repeated
    );
    assert_eq!(run.events().iter().filter(|event| matches!(event, Event::Mark { .. })).count(), 3);

    // A patient who is still hooked up after the end is recorded again in the end.
    assert!(run.say(json!({"command": "end"})).accepted);
    assert!(run.feel(100, NORMAL).chair.treatment().is_none() && run.last.systolic_mmhg.is_some());
    assert!(run.feel(30, NORMAL).chair.treatment().unwrap().pseudonym.is_none());
}

#[test]
fn nadir90_waits_holds_through_a_lost_signal_and_clears_past_its_hysteresis() {
    let mut run = Run::new("pressure_mmhg", "[alerts.nadir90]\nhold_s = 20\nremind_s = 100");
    let at = |systolic| Some((systolic, 50.0, 72.0));
    run.feel(30, at(110.0)).feel(15, at(85.0)).feel(30, at(110.0));
    assert_eq!(run.life(AlertKind::Nadir90), []);
    assert!(run.feel(35, at(85.0)).standing(AlertKind::Nadir90).is_some());
    assert!(run.say(json!({"command": "acknowledge", "alert": "nadir90"})).accepted);
    assert!(!run.say(json!({"command": "acknowledge", "alert": "pulse_low"})).accepted);
    run.feel(25, None).restart(2).feel(40, at(94.0));
    assert_eq!(run.standing(AlertKind::Nadir90).unwrap().state, AlertState::Acknowledged);
    run.feel(45, at(85.0)).feel(40, at(105.0));
    use AlertState::{Acknowledged, Cleared, Raised};
    assert!(run.standing(AlertKind::Nadir90).unwrap().over);
    run.say(json!({"command": "acknowledge"}));
    assert_eq!(run.life(AlertKind::Nadir90), [Raised, Acknowledged, Raised, Acknowledged, Cleared]);
    assert_eq!(run.life(AlertKind::Nadir100), []);
}

#[test]
fn nadir100_is_for_those_who_came_hypertensive_and_a_cuff_alone_can_raise_it() {
    let mut run = Run::new("bcg", "");
    run.say(cuff(170, 90));
    run.feel(15, None).say(cuff(96, 60));
    assert!(
        run.feel(12, None).standing(AlertKind::Nadir100).is_some()
            && run.standing(AlertKind::Nadir90).is_none()
    );
}

#[test]
fn a_fall_says_whether_output_or_resistance_drove_it() {
    for (fallen, driver) in
        [((104.0, 70.0, 72.0), Driver::Output), ((105.0, 48.0, 72.0), Driver::Resistance)]
    {
        let mut run = Run::new("pressure_mmhg", "");
        assert!(run.feel(80, NORMAL).chair.alerts().is_empty());
        assert_eq!(
            run.feel(80, Some(fallen)).standing(AlertKind::PressureFall).unwrap().driver,
            Some(driver)
        );
        assert_eq!(run.standing(AlertKind::StrokeVolumeFall).is_some(), driver == Driver::Output);
    }
}

#[test]
fn new_facts_move_the_level_of_stroke_volume_and_not_its_change() {
    let mut run = Run::new("pressure_mmhg", "");
    let lower = Some((120.0, 75.0, 72.0));
    let before = run.feel(70, NORMAL).feel(40, lower).last.clone();
    run.say(json!({"command": "pwv", "pwv_m_s": 22}));
    let after = run.feel(90, lower).last.clone();
    assert!(after.stroke_volume_ml.unwrap() < 0.9 * before.stroke_volume_ml.unwrap());
    assert!(
        (after.stroke_volume_change_pct.unwrap() - before.stroke_volume_change_pct.unwrap()).abs()
            < 2.0
    );
    assert_eq!(run.life(AlertKind::StrokeVolumeFall), []);
}

#[test]
fn rate_rhythm_and_an_old_cuff_reading_have_their_alerts() {
    let mut run = Run::new(
        "pressure_raw",
        "[alerts.cuff_stale]\nlimit = 1\n[alerts.pulse_low]\nenabled = false",
    );
    run.say(cuff(130, 75));
    assert!(run.feel(40, Some((130.0, 75.0, 135.0))).standing(AlertKind::PulseHigh).is_some());
    assert!(run.standing(AlertKind::CuffStale).is_none());
    run.feel(45, Some((130.0, 75.0, 40.0)));
    assert!(
        run.standing(AlertKind::CuffStale).is_some()
            && run.standing(AlertKind::PulseHigh).is_none()
    );
    assert!(
        run.standing(AlertKind::PulseLow).is_none()
            && run.standing(AlertKind::IrregularRhythm).is_none()
    );
    for bpm in [55.0, 120.0, 70.0, 135.0, 60.0, 100.0, 50.0].into_iter().cycle().take(60) {
        run.feel(1, Some((130.0, 75.0, bpm)));
    }
    assert!(run.standing(AlertKind::IrregularRhythm).is_some());
}

#[test]
fn the_disks_alerts_need_no_treatment_and_a_loss_stands_until_it_is_seen() {
    let mut run = Run::new("pressure_mmhg", "");
    run.storage = Storage { is_full: true, dropped: 7, ..Storage::default() };
    assert!(run.feel(2, None).standing(AlertKind::DiskFull).is_some_and(|alert| alert.technical));
    run.storage.is_full = false;
    assert_eq!(run.feel(30, None).chair.alerts().len(), 1);
    run.say(json!({"command": "acknowledge"}));
    assert!(run.feel(5, None).chair.alerts().is_empty());
}
