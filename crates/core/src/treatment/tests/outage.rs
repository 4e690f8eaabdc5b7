//! Restarts with a clock that is wrong.

use AlertKind::{Nadir90, TreatmentInterrupted};
use AlertState::{Acknowledged, Cleared, Raised};

use super::*;

const YEAR_S: i64 = 365 * 86_400;
/// Behind as a Pi's saved time is, never set, and ahead.
const ERRORS_S: [i64; 4] = [-3000, -56 * YEAR_S, 7200, YEAR_S];
/// Under the patient's own limit, and over the chair's.
const LOW: Pulse = Some((103.0, 65.0, 72.0));
const USUAL: Pulse = Some((120.0, 72.0, 72.0));

/// A named patient with a limit of their own, on a calibrated tonometer.
fn seated() -> (Run, Treatment) {
    let mut run = Run::new("pressure_raw", "");
    run.say(json!({"command": "start", "pseudonym": "A"}));
    run.say(json!({"command": "limits", "limits": {"nadir90": 110}}));
    run.say(cuff(120, 72));
    let treatment = run.feel(20, USUAL).chair.treatment().unwrap().clone();
    (run, treatment)
}

impl Run {
    fn set_clock(&mut self, by_s: i64) -> &mut Self {
        self.time += SignedDuration::from_secs(by_s);
        self
    }

    fn acknowledge(&mut self) -> &mut Self {
        assert!(self.say(json!({"command": "acknowledge"})).accepted);
        self
    }

    /// The length of each treatment that has ended, from its last summary.
    fn lengths_s(&mut self) -> Vec<i64> {
        let summaries = self.records().filter_map(|record| match record {
            Record::Trend(trend) => trend.summary.clone().map(|own| (own.id.clone(), own)),
            Record::Alert(_) => None,
        });
        let last: BTreeMap<Name, Treatment> = summaries.collect();
        last.values()
            .filter_map(|own| Some(own.ended?.duration_since(own.started).as_secs()))
            .collect()
    }

    #[track_caller]
    fn assert_resumed(&self, before: &Treatment) {
        let now = self.chair.treatment().unwrap();
        assert_eq!(
            (&now.id, now.started, now.ended, &now.pseudonym, &now.limits),
            (&before.id, before.started, None, &before.pseudonym, &before.limits)
        );
        let elapsed_s = self.time.duration_since(now.started).as_secs();
        assert_eq!(self.last.header.treatment_s, Some(elapsed_s as u32));
        assert!(self.last.systolic_mmhg.is_some() && self.standing(TreatmentInterrupted).is_none());
    }
}

#[test]
fn a_short_reboot_resumes_once_the_clock_is_corrected() {
    for (error_s, wrong_for_s) in ERRORS_S.into_iter().flat_map(|own| [(own, 1), (own, 40)]) {
        let (mut run, before) = seated();
        run.restart(3 + error_s).feel(wrong_for_s, USUAL).set_clock(-error_s).feel(15, USUAL);
        run.assert_resumed(&before);
        assert_eq!(run.feel(25, LOW).standing(Nadir90).unwrap().message, "Systolic under 110");
        assert!(run.lengths_s().iter().all(|length_s| (0..60).contains(length_s)), "{error_s}");
    }
}

#[test]
fn a_standing_high_alert_and_its_treatment_outlast_two_reboots_with_a_wrong_clock() {
    for error_s in ERRORS_S {
        let (mut run, before) = seated();
        run.feel(25, LOW).restart(3 + error_s).feel(10, LOW).restart(3).feel(10, LOW);
        run.set_clock(-error_s).feel(15, LOW).assert_resumed(&before);
        assert_eq!(run.life(Nadir90), [Raised], "{error_s}");
    }
}

#[test]
fn a_clock_that_is_wrong_for_a_moment_after_a_restart_changes_nothing() {
    for error_s in ERRORS_S {
        let (mut run, before) = seated();
        run.restart(3).feel(10, USUAL).set_clock(error_s).feel(12, USUAL).set_clock(-error_s);
        run.feel(15, USUAL).assert_resumed(&before);
    }
}

#[test]
fn a_long_outage_under_a_seated_patient_is_told_until_it_is_acknowledged() {
    for error_s in [0, -40_000, -40_600, -56 * YEAR_S] {
        let (mut run, before) = seated();
        run.restart(40_000 + error_s).feel(3, USUAL).set_clock(-error_s).feel(15, USUAL);
        let next = run.chair.treatment().unwrap();
        assert!(next.id != before.id && next.pseudonym.is_none() && next.limits.is_empty());
        assert_eq!(run.last.systolic_mmhg, None);
        assert!(matches!(run.lengths_s()[..], [20 | 23]), "{error_s}");

        run.restart(3).feel(5, USUAL).say(json!({"command": "end"}));
        assert!(run.feel(70, None).standing(TreatmentInterrupted).unwrap().technical);
        run.acknowledge().feel(5, None);
        assert_eq!(run.life(TreatmentInterrupted), [Raised, Acknowledged, Cleared]);
    }
}

#[test]
fn a_long_outage_is_not_told_if_the_chair_is_seen_empty_or_staff_start_the_next_treatment() {
    let (mut run, _) = seated();
    assert_eq!(run.restart(40_000).feel(65, None).feel(15, USUAL).life(TreatmentInterrupted), []);
    run.restart(40_000).say(json!({"command": "start", "pseudonym": "B"}));
    assert_eq!(run.feel(15, USUAL).life(TreatmentInterrupted), []);
    // A sensor that sends nothing does not show that the patient has left.
    assert_eq!(run.restart(40_000).unplug(65).feel(15, USUAL).life(TreatmentInterrupted), [Raised]);
}

#[test]
fn an_outage_of_unknown_length_keeps_the_limits_and_asks_who_is_in_the_chair() {
    for (error_s, has_scale) in [(-3000, true), (-56 * YEAR_S, false)] {
        let (mut run, before) = seated();
        assert!(run.restart(error_s).feel(40, LOW).standing(Nadir90).is_some());
        assert_eq!(run.last.systolic_mmhg.is_some(), has_scale);
        run.acknowledge().feel(5, LOW).say(json!({"command": "end"}));
        assert_eq!(run.life(TreatmentInterrupted), [Raised, Acknowledged, Cleared]);
        assert_eq!((run.summary().id, run.lengths_s()), (before.id, vec![65]));
    }
}

#[test]
fn a_treatment_stays_ended_after_an_entry_an_erasure_or_an_empty_chair() {
    for (pseudonym, is_resumed) in [("A", false), ("B", true)] {
        let (mut run, before) = seated();
        run.restart(7200).feel(15, USUAL).chair.handle_erasure(&pseudonym.parse().unwrap());
        run.set_clock(-7197).feel(5, USUAL);
        assert_eq!(run.chair.treatment().unwrap().id == before.id, is_resumed);
    }

    let (mut run, before) = seated();
    run.restart(7200).feel(15, USUAL).say(json!({"command": "patient", "pseudonym": "B"}));
    assert_ne!(run.set_clock(-7197).feel(5, USUAL).chair.treatment().unwrap().id, before.id);

    let (mut run, before) = seated();
    run.restart(7200).feel(65, None).feel(15, USUAL).set_clock(-7197).feel(5, USUAL);
    assert_ne!(run.chair.treatment().unwrap().id, before.id);
}

#[test]
fn a_cuff_reading_taken_while_the_clock_was_wrong_keeps_its_scale() {
    let (mut run, _) = seated();
    run.restart(3 - YEAR_S).feel(10, USUAL).say(cuff(135, 80));
    run.feel(10, USUAL).set_clock(YEAR_S).feel(10, USUAL);
    assert_eq!(run.last.systolic_mmhg, Some(135.0));
}

#[test]
fn an_alert_that_is_answered_after_a_long_outage_keeps_the_time_of_the_answer() {
    let (mut run, _) = seated();
    assert_eq!(run.feel(25, LOW).restart(40_000).feel(10, LOW).last.cuff_age_s, None);
    let time = run.acknowledge().time;
    let Some(Record::Alert(answer)) = run.records().last() else { panic!() };
    assert_eq!((answer.header.time, answer.header.treatment_s), (Some(time), None));
    assert_eq!(run.feel(2, None).life(TreatmentInterrupted), [Raised]);
}
