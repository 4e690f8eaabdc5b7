//! Which alert leads, when one is raised anew, and what voiding, Pause and End may take from it.

use AlertState::{Acknowledged, Cleared, Raised};
use strum::IntoEnumIterator;

use super::*;
use crate::message::{Category, Priority};

const STOPPED: Pulse = Some((20.0, 20.0, 72.0));
const LOW: Pulse = Some((82.0, 50.0, 72.0));

fn say(run: &mut Run, command: &str) {
    assert!(run.say(json!({"command": command})).accepted, "{command}");
}

#[test]
fn every_kind_that_a_chair_can_raise_has_a_rule() {
    let rules = alert_rules(&BTreeMap::new()).unwrap();
    let without = AlertKind::iter().filter(|kind| !rules.contains_key(kind));
    assert_eq!(without.collect::<Vec<_>>(), [AlertKind::MonitorOffline]);
    assert_eq!(AlertKind::PulsePause.description().category, Category::Patient);
}

#[test]
fn voiding_a_reading_leaves_the_alert_that_the_tonometer_raised_by_itself() {
    // The reading comes before the fall or during it, and agrees with the fall or does not.
    for column in ["pressure_mmhg", "pressure_raw"] {
        for (before, during) in
            [(Some(cuff(128, 74)), None), (None, Some(cuff(84, 52))), (Some(cuff(88, 60)), None)]
        {
            let mut run = Run::new(column, "");
            run.say(cuff(130, 75));
            run.feel(30, NORMAL);
            before.map(|reading| run.say(reading));
            run.feel(5, NORMAL).feel(30, LOW);
            during.map(|reading| run.say(reading));
            run.feel(5, LOW).feel(45, NORMAL).restart(1);
            say(&mut run, "void");
            let alert = run.feel(30, NORMAL).standing(AlertKind::Nadir90);
            assert!(alert.is_some_and(|alert| alert.is_unseen_and_high()), "{column}");
            assert!(!run.life(AlertKind::Nadir90).contains(&Cleared), "{column}");
        }
    }
}

#[test]
fn an_alert_is_withdrawn_when_every_reading_that_caused_it_is_voided() {
    let mut run = Run::new("pressure_mmhg", "");
    for systolic in [83, 85, 138] {
        run.feel(12, NORMAL).say(cuff(systolic, 58));
    }
    run.feel(2, NORMAL).say(json!({"command": "void", "entry": 1}));
    assert_eq!(run.life(AlertKind::Nadir90), [Raised]);
    run.say(json!({"command": "void", "entry": 2}));
    assert_eq!(run.feel(30, NORMAL).life(AlertKind::Nadir90), [Raised, Cleared]);
}

#[test]
fn pause_and_end_say_that_a_lost_pulse_is_not_watched() {
    for command in ["pause", "end"] {
        let mut run = Run::new("pressure_mmhg", "");
        say(run.feel(20, NORMAL).feel(15, STOPPED), command);
        let alert = run.feel(40, STOPPED).restart(1).standing(AlertKind::PulseLost).unwrap();
        assert!(alert.not_watched && !alert.over && alert.state == Raised, "{command}");
        // After End, a pulse may be the next patient's.
        let alert = run.feel(200, NORMAL).standing(AlertKind::PulseLost).unwrap();
        assert_eq!((alert.over, alert.not_watched), (command == "pause", command == "end"));
        say(&mut run, "acknowledge");
        assert_eq!(run.life(AlertKind::PulseLost), [Raised, Acknowledged, Cleared]);
    }
}

#[test]
fn a_second_arrest_is_a_new_raising_whether_or_not_the_first_was_answered() {
    for (is_answered, back_s) in [(false, 40), (true, 40), (true, 10)] {
        let mut run = Run::new("pressure_mmhg", "");
        let first = run.feel(20, NORMAL).feel(15, STOPPED).standing(AlertKind::PulseLost).unwrap();
        if is_answered {
            say(&mut run, "acknowledge");
        }
        run.feel(back_s, NORMAL).restart(1).feel(15, STOPPED);
        let second = run.standing(AlertKind::PulseLost).unwrap();
        assert!(second.is_unseen_and_high() && second.is_present(), "{is_answered} {back_s}");
        assert_eq!((first.raising, second.raising), (1, 2));
    }
}

#[test]
fn an_acknowledged_lost_pulse_leads_an_unanswered_alert_that_is_over() {
    let mut run = Run::new("pressure_mmhg", "");
    run.feel(30, LOW).feel(40, NORMAL).feel(15, STOPPED);
    run.say(json!({"command": "acknowledge", "alert": "pulse_lost"}));
    let alerts = run.feel(1, STOPPED).chair.alerts();
    let leading: Vec<_> = alerts.iter().take(2).map(|own| (own.alert, own.state)).collect();
    assert_eq!(leading, [(AlertKind::PulseLost, Acknowledged), (AlertKind::Nadir90, Raised)]);
}

#[test]
fn an_extreme_rate_has_high_priority_and_breaks_through_an_acknowledgement() {
    let at = |bpm| Some((130.0, 75.0, bpm));
    let mut run = Run::new("pressure_mmhg", "");
    let shown = |run: &mut Run| {
        let alert = run.standing(AlertKind::PulseHigh).unwrap();
        (alert.priority, alert.state, alert.message, alert.raising)
    };
    let (mild, extreme) = (|| "Pulse over 120".to_owned(), || "Pulse over 160".to_owned());
    assert_eq!(shown(run.feel(30, at(157.0))), (Priority::Medium, Raised, mild(), 1));
    say(&mut run, "acknowledge");
    assert_eq!(shown(run.feel(20, at(165.0))), (Priority::High, Raised, extreme(), 2));
    assert_eq!(shown(run.feel(60, at(140.0))), (Priority::High, Raised, extreme(), 2));
    assert!(run.standing(AlertKind::PulseHigh).unwrap().escalated);
    say(&mut run, "acknowledge");
    assert_eq!(shown(run.feel(1, at(140.0))), (Priority::Medium, Acknowledged, mild(), 2));
    assert_eq!(shown(run.feel(20, at(165.0))), (Priority::High, Raised, extreme(), 3));
    assert!(run.feel(45, NORMAL).standing(AlertKind::PulseHigh).unwrap().over);
}

#[test]
fn a_pause_waits_to_be_seen_and_its_count_outlasts_a_restart() {
    let mut run = Run::new("pressure_mmhg", "");
    let pause = |run: &mut Run| {
        // At 60 a minute, each second ends in diastole.
        let start_s = run.feel(20, Some((130.0, 75.0, 60.0))).chair.second as f64;
        for i in 0..500 {
            let (since_s, time_s) = (f64::from(i) / 100.0, start_s + f64::from(i) / 100.0);
            let reading = Reading::Pressure(30.0 + 45.0 * (-since_s / 4.0).exp());
            run.chair.handle_sample(Sample { time_s, reading });
            if i % 100 == 99 {
                run.unplug(1);
            }
        }
        run.feel(2, Some((100.0, 43.0, 60.0))).feel(100, Some((130.0, 75.0, 60.0)));
    };
    pause(&mut run);
    let alert = run.standing(AlertKind::PulsePause).unwrap();
    assert_eq!((alert.priority, alert.state, alert.over), (Priority::Medium, Raised, true));
    say(run.restart(1), "acknowledge");
    pause(&mut run);
    assert_eq!(run.life(AlertKind::PulsePause), [Raised, Acknowledged, Cleared, Raised]);
    assert_eq!(run.last.pulse_pauses, Some(2));
    say(&mut run, "end");
    say(&mut run, "start");
    assert_eq!(run.feel(20, NORMAL).last.pulse_pauses, Some(0));
}
