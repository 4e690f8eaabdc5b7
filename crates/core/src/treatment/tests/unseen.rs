//! A lost pulse, and alerts that must not go unseen.

use AlertState::{Acknowledged, Cleared, Raised};

use super::*;

/// An artery that has run down.
const STOPPED: Pulse = Some((20.0, 20.0, 72.0));
const LOW: Pulse = Some((85.0, 50.0, 72.0));

fn acknowledge() -> Value {
    json!({"command": "acknowledge"})
}

#[test]
fn a_lost_pulse_outlasts_the_treatments_end_a_restart_and_its_own_return() {
    for column in ["pressure_mmhg", "pressure_raw"] {
        let mut run = Run::new(column, "");
        let id = run.feel(20, NORMAL).last.header.treatment.clone();
        assert_eq!(run.feel(5, STOPPED).last.pulse_rate_bpm, None);
        let alert = run.feel(9, STOPPED).standing(AlertKind::PulseLost).unwrap();
        assert!(alert.is_unseen_and_high() && !alert.technical && !alert.escalated);
        assert!(run.feel(100, STOPPED).restart(5).feel(100, STOPPED).chair.alerts()[0].escalated);
        assert_eq!(
            (&run.last.header.treatment, run.last.pressure_quality),
            (&id, Quality::NoPulse)
        );
        assert!(run.feel(40, NORMAL).standing(AlertKind::PulseLost).unwrap().over);
        run.say(acknowledge());
        assert_eq!(run.life(AlertKind::PulseLost), [Raised, Acknowledged, Cleared]);
        assert_eq!(run.life(AlertKind::SensorOff), []);
    }
}

#[test]
fn an_acknowledged_lost_pulse_keeps_its_treatment_and_comes_again() {
    let mut run = Run::new("pressure_mmhg", "[alerts.pulse_lost]\nremind_s = 90");
    run.feel(20, NORMAL).feel(15, STOPPED).say(acknowledge());
    assert!(run.feel(95, STOPPED).chair.treatment().is_some());
    assert_eq!(run.life(AlertKind::PulseLost), [Raised, Acknowledged, Raised]);
}

#[test]
fn a_pulse_that_was_lost_while_the_daemon_was_down_is_noticed() {
    let mut run = Run::new("pressure_mmhg", "");
    run.feel(20, NORMAL).restart(20).feel(14, STOPPED);
    assert_eq!(run.life(AlertKind::PulseLost), [Raised]);
}

#[test]
fn a_line_open_to_air_a_flush_and_a_port_that_is_gone_are_technical() {
    for fault in [Some(None), Some(Some((300.0, 300.0, 72.0))), None] {
        let mut run = Run::new("pressure_mmhg", "");
        run.feel(20, NORMAL);
        match fault {
            Some(pulse) => run.feel(45, pulse),
            None => run.unplug(45),
        };
        assert_eq!(run.life(AlertKind::SensorOff), [Raised], "{fault:?}");
        assert_eq!(run.feel(20, NORMAL).life(AlertKind::PulseLost), [], "{fault:?}");
    }
}

#[test]
fn a_damped_pulse_that_rises_in_two_stages_is_not_lost() {
    let mut run = Run::new("pressure_mmhg", "");
    run.feel(30, Some((180.0, 85.0, 60.0)));
    for _ in 0..40 {
        for i in 0..100 {
            let corners = [90.0, 99.0, 101.0, 103.0, 114.0, 108.0, 102.0, 98.0, 95.0, 92.0, 90.0];
            let reading =
                Reading::Pressure(crate::stats::interpolate(&corners, f64::from(i) / 10.0));
            let time_s = run.chair.second as f64 + f64::from(i) / 100.0;
            run.chair.handle_sample(Sample { time_s, reading });
        }
        run.unplug(1);
    }
    assert_eq!(run.life(AlertKind::PulseLost), []);
    assert_eq!(run.last.pressure_quality, Quality::Damped);
}

#[test]
fn a_pause_or_an_announced_cuff_explains_a_lost_pulse_only_for_its_time() {
    for (command, explains_s) in [
        (json!({"command": "pause", "duration_s": 80}), 79),
        (json!({"command": "cuff_started"}), 89),
    ] {
        let mut run = Run::new("pressure_mmhg", "");
        assert!(run.feel(20, NORMAL).say(command.clone()).accepted);
        run.feel(50, STOPPED);
        match explains_s {
            79 => assert_eq!(run.last.pause_left_s, Some(30)),
            _ => assert_eq!(run.last.pressure_quality, Quality::CuffInflated),
        }
        assert_eq!(run.feel(explains_s - 50, STOPPED).chair.alerts(), [], "{command}");
        assert_eq!(run.feel(12, STOPPED).life(AlertKind::PulseLost), [Raised], "{command}");
    }
}

#[test]
fn an_unseen_high_alert_holds_its_treatment_through_a_long_outage() {
    let mut run = Run::new("pressure_raw", "");
    run.say(cuff(130, 75));
    let id = run.feel(20, NORMAL).feel(15, STOPPED).last.header.treatment.clone();
    run.restart(40_000).feel(30, NORMAL);
    // It may be another patient who has the sensor on now.
    assert_eq!((&run.last.header.treatment, run.last.systolic_mmhg), (&id, None));
    assert_eq!(run.life(AlertKind::PulseLost), [Raised]);
    run.say(acknowledge());
    assert_ne!(run.feel(15, NORMAL).last.header.treatment, id);
    assert!(run.events().contains(&Event::Ended { cause: Cause::Interruption }));
}

#[test]
fn ending_a_treatment_does_not_answer_its_high_alert() {
    let mut run = Run::new("pressure_mmhg", "");
    assert!(run.feel(30, LOW).say(json!({"command": "end"})).accepted);
    let alert = run.feel(30, None).standing(AlertKind::Nadir90).unwrap();
    assert_eq!((alert.state, &*alert.message), (Raised, "Systolic under 90 (last treatment)"));
    run.say(acknowledge());
    assert_eq!(run.life(AlertKind::Nadir90), [Raised, Acknowledged, Cleared]);
}

#[test]
fn a_pressure_that_falls_further_breaks_through_its_acknowledgement() {
    let mut run = Run::new("pressure_mmhg", "");
    run.feel(30, LOW).say(acknowledge());
    assert_eq!(run.feel(30, Some((80.0, 48.0, 72.0))).life(AlertKind::Nadir90).len(), 2);
    run.feel(25, Some((68.0, 42.0, 72.0)));
    assert_eq!(run.life(AlertKind::Nadir90), [Raised, Acknowledged, Raised]);
    run.say(acknowledge());
    assert_eq!(run.feel(15, STOPPED).chair.alerts()[0].alert, AlertKind::PulseLost);
}

#[test]
fn every_second_with_a_value_past_its_limit_has_an_alert_or_a_pending_one() {
    let mut run = Run::new("pressure_mmhg", "");
    let mut pending_s = 0;
    for second in 0..80 {
        run.feel(1, Some((190.0 + f64::from(second) / 2.0, 100.0, 72.0)));
        let is_pending = run.chair.pending().iter().any(|own| own.alert == AlertKind::SystolicHigh);
        let is_told = is_pending || run.standing(AlertKind::SystolicHigh).is_some();
        assert_eq!(is_told, run.last.systolic_mmhg > Some(200.0), "{second}");
        pending_s += u32::from(is_pending);
    }
    assert_eq!(pending_s, 29);
}

#[test]
fn a_tonometer_that_may_have_moved_raises_the_alert_of_its_old_scale_and_shows_no_number() {
    for (after, is_low) in [((70.0, 40.0, 72.0), true), ((170.0, 115.0, 72.0), false)] {
        let mut run = Run::new("pressure_raw", "");
        run.say(cuff(130, 75));
        run.feel(20, NORMAL).unplug(5).feel(28, Some(after));
        assert_eq!(
            (run.last.pressure_quality, run.last.systolic_mmhg),
            (Quality::Uncalibrated, None)
        );
        assert!(run.standing(AlertKind::CuffStale).is_some());
        assert_eq!(
            run.standing(AlertKind::Nadir90).map(|alert| alert.message),
            is_low.then(|| "Systolic may be under 90: take a cuff reading".to_owned())
        );
    }
}

#[test]
fn a_raw_pulse_that_halves_at_once_may_be_low_unless_it_keeps_its_mean() {
    for (narrow, is_low) in [((83.0, 60.0, 72.0), true), ((88.0, 68.0, 72.0), false)] {
        let mut run = Run::new("pressure_raw", "");
        run.say(cuff(112, 60));
        run.feel(30, Some((112.0, 60.0, 72.0))).feel(25, Some(narrow));
        assert_eq!(run.last.pressure_quality, Quality::Damped);
        assert_eq!(run.standing(AlertKind::Nadir90).is_some(), is_low, "{narrow:?}");
    }
}
