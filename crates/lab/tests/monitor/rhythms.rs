//! Very slow, very fast and paused hearts, and lines that are blocked, damped or ringing. The pulse is
//! drawn: a Windkessel that each beat fills with half a sine.

use chairside_core::{
    message::{AlertKind, AlertState, Priority},
    treatment::{Rehearsal, rules::Rules},
};

use super::*;

const STEP_S: f64 = 1.0 / RATE_HZ;

/// The pressure at each sample. `interval_s` gives the time from a beat to the next.
fn arterial(mut interval_s: impl FnMut(f64) -> f64) -> impl FnMut(f64) -> f64 {
    let (mut beat_s, mut filling_s, mut next_s, mut stored) = (0.0, 0.8, 0.3, 75.0);
    move |time_s| {
        if time_s >= next_s {
            (filling_s, beat_s) = (if beat_s > 0.0 { next_s - beat_s } else { 0.8 }, next_s);
            next_s += interval_s(beat_s);
        }
        let ejection_s = (0.32 * f64::sqrt(filling_s)).min(0.35);
        let phase = ((time_s - beat_s) / ejection_s).min(1.0) * f64::from(beat_s > 0.0);
        let volume = 44.0 * (filling_s / 0.8).min(1.7);
        let flow = volume * (0.5 * TAU * phase.powf(0.5)).sin() * 1.6 / ejection_s;
        stored += STEP_S * (flow - (stored - 20.0) / 1.3);
        stored + 0.06 * flow
    }
}

/// A line that turns the pressure at its tip into its output as a second-order system does.
fn catheter(natural_hz: f64, damping: f64) -> impl FnMut(f64) -> f64 {
    let (omega, mut output, mut speed) = (TAU * natural_hz, 90.0, 0.0);
    move |mmhg| {
        for _ in 0..10 {
            speed += 0.1 * STEP_S * omega * (omega * (mmhg - output) - 2.0 * damping * speed);
            output += 0.1 * STEP_S * speed;
        }
        output
    }
}

/// What a whole chair with the default config makes of some pressure.
struct Watched {
    vitals: Vec<Vitals>,
    raised: Vec<(AlertKind, Priority)>,
}

impl Watched {
    fn new(seconds: u64, wear: fn(f64) -> Reading, mut mmhg: impl FnMut(f64) -> f64) -> Self {
        let mut chair =
            Rehearsal::new(Rules::new(Settings::new(Model::built_in().unwrap())), Vec::new());
        let (mut noise, mut watched) = (white(5), Self { vitals: Vec::new(), raised: Vec::new() });
        for second in 1..=seconds {
            let times_s = (0..RATE_HZ as u32).map(|i| (second - 1) as f64 + f64::from(i) * STEP_S);
            let samples = times_s
                .map(|time_s| Sample { time_s, reading: wear(mmhg(time_s) + 0.3 * noise()) });
            let played = chair.play(playback::Take {
                second,
                samples: samples.collect(),
                ..Default::default()
            });
            let raised = played.alerts.iter().filter(|own| own.alert.state == AlertState::Raised);
            watched.raised.extend(raised.map(|own| (own.alert.alert, own.alert.priority)));
            watched.vitals.push(played.vitals);
        }
        watched
    }

    fn line(seconds: u64, mmhg: impl FnMut(f64) -> f64) -> Self {
        Self::new(seconds, Reading::Pressure, mmhg)
    }

    fn has(&self, kind: AlertKind) -> bool {
        self.raised.iter().any(|(own, _)| *own == kind)
    }

    fn qualities(&self, seconds: Range<usize>) -> Vec<Quality> {
        let mut words: Vec<_> =
            self.vitals[seconds].iter().map(|own| own.pressure_quality).collect();
        words.dedup();
        words
    }
}

fn counts(mmhg: f64) -> Reading {
    Reading::RawPressure(7.0 * mmhg + 300.0)
}

#[test]
fn any_rate_from_20_to_220_is_measured_from_the_start_or_after_a_usual_one() {
    for bpm in [20.0, 24.0, 28.0, 40.0, 140.0, 175.0, 220.0] {
        for (onset_s, wear) in
            [(0.0, Reading::Pressure as fn(_) -> _), (0.0, counts), (20.0, Reading::Pressure)]
        {
            let watched =
                Watched::new(70, wear, arterial(|s| if s < onset_s { 0.8 } else { 60.0 / bpm }));
            for vitals in &watched.vitals[45..] {
                assert_near(vitals.pulse_rate_bpm, bpm, 0.03 * bpm);
                assert!(
                    matches!(vitals.pressure_quality, Quality::Ok | Quality::Uncalibrated),
                    "{bpm}"
                );
            }
            let kind = if bpm < 100.0 { AlertKind::PulseLow } else { AlertKind::PulseHigh };
            let priority =
                if (30.0..160.0).contains(&bpm) { Priority::Medium } else { Priority::High };
            assert_eq!(
                watched.raised.iter().rfind(|own| own.0 == kind),
                Some(&(kind, priority)),
                "{bpm}"
            );
            assert!(!watched.qualities(0..70).contains(&Quality::NoPulse), "{bpm} from {onset_s}");
            assert!(!watched.has(AlertKind::PulseLost) && !watched.has(AlertKind::PulsePause));
        }
    }
}

#[test]
fn a_rate_outside_that_range_still_brings_a_high_alert() {
    for bpm in [6.0, 10.0, 13.0, 16.0, 235.0, 260.0] {
        let watched = Watched::line(60, arterial(|s| if s < 20.0 { 0.8 } else { 60.0 / bpm }));
        let is_of_pulse = |kind| {
            matches!(kind, AlertKind::PulseLost | AlertKind::PulseLow | AlertKind::PulseHigh)
        };
        let is_told = watched
            .raised
            .iter()
            .any(|&(kind, priority)| is_of_pulse(kind) && priority == Priority::High);
        assert!(is_told, "{bpm}: {:?}", watched.raised);
    }
}

#[test]
fn a_heart_too_slow_for_the_model_has_a_pressure_and_no_stroke_volume() {
    let last = Watched::line(40, arterial(|_| 2.8)).vitals.pop().unwrap();
    assert!(last.systolic_mmhg.is_some());
    assert_eq!((last.stroke_volume_ml, last.model_quality), (None, Quality::PoorFit));
}

#[test]
fn a_rate_that_wavers_about_the_extreme_limit_is_raised_once_more_at_most() {
    let watched = Watched::line(150, arterial(|s| 2.0 + 0.15 * (s / 6.0).sin()));
    let raisings = watched.raised.iter().filter(|own| own.0 == AlertKind::PulseLow);
    assert!((1..=2).contains(&raisings.count()), "{:?}", watched.raised);
}

#[test]
fn rapid_fibrillation_with_round_pulses_is_a_pulse() {
    for (seed, bpm) in [(1, 150.0), (2, 175.0), (3, 200.0)] {
        let (mut chance, mut line) = (white(seed), catheter(4.0, 0.7));
        let mut pulse = arterial(|_| f64::max(0.25, 60.0 / bpm * (1.0 + 0.15 * chance())));
        let watched = Watched::line(50, |time_s| 1.6 * line(pulse(time_s)) - 80.0);
        watched.vitals[15..]
            .iter()
            .for_each(|own| assert_near(own.pulse_rate_bpm, bpm, 0.15 * bpm));
        assert!(
            watched.has(AlertKind::PulseHigh)
                && !watched.qualities(0..50).contains(&Quality::NoPulse)
        );
    }
}

#[test]
fn dropped_beats_are_no_movement_and_no_low_pressure() {
    let mut count = 0;
    let watched = Watched::line(
        70,
        arterial(|s| {
            count += 1;
            if s > 20.0 && count % 3 == 0 { 2.0 } else { 1.0 }
        }),
    );
    assert_eq!(watched.qualities(10..70), [Quality::Ok]);
    watched.vitals[35..].iter().for_each(|own| assert_near(own.pulse_rate_bpm, 45.0, 5.0));
    assert!(!watched.has(AlertKind::Nadir90));
}

#[test]
fn pauses_of_4_s_and_more_are_announced_and_counted() {
    for wear in [Reading::Pressure, counts] {
        let mut pauses_s = vec![(90.0, 9.5), (65.0, 3.7), (45.0, 4.3), (20.0, 6.2)];
        let pulse = arterial(|s| {
            pauses_s.pop_if(|(from_s, _)| s > *from_s).map_or(0.8, |(_, length_s)| length_s)
        });
        let watched = Watched::new(125, wear, pulse);
        let found_s: Vec<f64> = watched.vitals.iter().filter_map(|own| own.pulse_pause_s).collect();
        assert_eq!(found_s.len(), 3, "{found_s:?}");
        found_s
            .into_iter()
            .zip([6.2, 4.3, 9.5])
            .for_each(|(own, length_s)| assert_near(Some(own), length_s, 0.15));
        assert_eq!(watched.vitals.last().unwrap().pulse_pauses, Some(3));
        assert!(watched.raised.contains(&(AlertKind::PulsePause, Priority::Medium)));
        assert!(!watched.has(AlertKind::PulseLost));
    }
}

#[test]
fn other_gaps_in_the_pulse_are_no_pauses() {
    // A clamp, a line open to air, a lifted tonometer, a flush, and a cuff.
    let gaps: [fn(f64, f64) -> f64; 5] = [
        |_, _| 85.0,
        |_, _| 0.0,
        |since_s, _| 30.0 + 50.0 * (-since_s / 0.15).exp(),
        |_, _| 280.0,
        |since_s, mmhg| {
            30.0 + (mmhg - 30.0) * (1.0 - since_s / 2.0).max((since_s - 7.0) / 5.0).max(0.0)
        },
    ];
    for (index, gap) in gaps.into_iter().enumerate() {
        for wear in [Reading::Pressure, counts] {
            let (mut pulse, length_s) = (arterial(|_| 0.8), if index == 4 { 12.0 } else { 6.0 });
            let watched = Watched::new(45, wear, |time_s| match pulse(time_s) {
                mmhg if (20.0..20.0 + length_s).contains(&time_s) => gap(time_s - 20.0, mmhg),
                mmhg => mmhg,
            });
            assert_eq!(watched.vitals.last().unwrap().pulse_pauses, Some(0), "gap {index}");
        }
    }
}

#[test]
fn a_pause_at_the_wrist_is_none_while_the_chair_has_the_heartbeat() {
    for (is_felt, pauses) in [(true, 0), (false, 1)] {
        let opens_s: Vec<f64> =
            sensors(resting()).take(10_000).filter_map(|at| Some(at.new_beat?.time_s)).collect();
        let gap_s = opens_s[30]..opens_s[37];
        let run = Run::new().until(40, resting(), |sensed| match gap_s.contains(&sensed.time_s) {
            true => {
                let mmhg = 25.0 + 48.0 * ((gap_s.start - sensed.time_s) / 2.0).exp();
                let [wrist, chair] = both(Sensed { mmhg, ..sensed });
                [Some(wrist), is_felt.then_some(chair)].into_iter().flatten()
            }
            false => {
                // The pressure builds up again over the first beats.
                let lack = 45.0
                    * ((gap_s.end - sensed.time_s) / 2.0).exp()
                    * f64::from(sensed.time_s > gap_s.start);
                both(Sensed { mmhg: sensed.mmhg - lack, ..sensed }).map(Some).into_iter().flatten()
            }
        });
        assert_eq!(run.last().pulse_pauses, Some(pauses));
    }
}

#[test]
fn a_line_that_stays_up_is_blocked_and_one_that_drains_has_lost_the_pulse() {
    type Level = fn(f64) -> f64;
    let levels: [(Level, bool); 5] = [
        (|_| 85.0, false),
        (|since_s| 80.0 + since_s, false),
        (|since_s| 20.0 + 60.0 * (-since_s / 3.0).exp(), true),
        // The transducer hangs low, so the arteries drain to a level that a living patient could have.
        (|since_s| 55.0 + 25.0 * (-since_s / 3.0).exp(), true),
        // The line is clamped after it has drained, and its flush solution drives it up again.
        (|since_s| (20.0 + 60.0 * (-since_s).exp()).max(20.0 * (since_s - 4.0)).min(90.0), true),
    ];
    for (index, (level, is_lost)) in levels.into_iter().enumerate() {
        let mut pulse = arterial(|_| 0.8);
        let watched =
            Watched::line(
                60,
                |time_s| if time_s < 20.0 { pulse(time_s) } else { level(time_s - 20.0) },
            );
        let alerts = (watched.has(AlertKind::PulseLost), watched.has(AlertKind::SensorOff));
        assert_eq!(alerts, (is_lost, !is_lost), "level {index}");
    }
}

#[test]
fn a_raw_tonometer_that_goes_flat_at_any_level_has_lost_the_pulse() {
    let mut pulse = arterial(|_| 0.8);
    let watched =
        Watched::new(35, counts, |time_s| if time_s < 20.0 { pulse(time_s) } else { 85.0 });
    assert!(watched.has(AlertKind::PulseLost));
}

#[test]
fn a_line_that_is_damped_from_the_start_gives_a_rate_and_warns_only_of_a_low_mean() {
    for (lower_by, is_low) in [(5.0, false), (30.0, true)] {
        let (mut pulse, mut line) = (arterial(|_| 0.8), catheter(4.0, 7.0));
        let watched = Watched::line(50, |time_s| line(pulse(time_s)) - lower_by);
        assert_eq!(watched.qualities(12..50), [Quality::Damped]);
        assert_near(watched.vitals[49].pulse_rate_bpm, 75.0, 1.0);
        assert_eq!(
            (watched.has(AlertKind::Nadir90), watched.has(AlertKind::SensorOff)),
            (is_low, true)
        );
    }
}

#[test]
fn a_line_that_is_too_damped_to_show_a_pulse_is_damped_all_the_same() {
    let (mut pulse, mut line) = (arterial(|_| 0.8), catheter(1.0, 2.0));
    assert_eq!(
        Watched::line(50, |time_s| line(pulse(time_s))).qualities(15..50),
        [Quality::Damped]
    );
}

#[test]
fn a_narrow_sharp_pulse_at_a_low_pressure_may_be_shock() {
    let mut pulse = arterial(|_| 0.6);
    let watched = Watched::line(30, |time_s| 55.0 + 0.18 * pulse(time_s));
    assert_eq!(watched.qualities(12..30), [Quality::Damped]);
    assert!(watched.has(AlertKind::Nadir90));
}

#[test]
fn a_line_that_begins_to_ring_is_withheld_until_it_stops() {
    for (natural_hz, damping) in [(4.5, 0.15), (5.0, 0.1), (5.5, 0.12)] {
        let (mut pulse, mut line) = (arterial(|_| 0.9), catheter(natural_hz, damping));
        let watched = Watched::line(130, |time_s| {
            let mmhg = pulse(time_s);
            let rung = line(mmhg);
            if (45.0..100.0).contains(&time_s) { rung } else { mmhg }
        });
        assert_eq!(watched.qualities(12..45), [Quality::Ok]);
        assert_eq!(watched.qualities(60..100), [Quality::Ringing], "{natural_hz} Hz");
        assert_eq!(watched.qualities(115..130), [Quality::Ok]);
        assert_near(watched.vitals[90].pulse_rate_bpm, 66.7, 1.0);
    }
}

#[test]
fn a_pulse_whose_size_swings_with_its_level_is_no_cuff() {
    let mut pulse = arterial(|_| 0.75);
    let watched = Watched::line(90, |time_s| {
        let swing = (TAU * time_s / 10.0).sin() * f64::from(time_s % 30.0 > 20.0);
        30.0 + (pulse(time_s) - 30.0) * (1.0 + 0.25 * swing)
    });
    assert_eq!(watched.qualities(10..90), [Quality::Ok]);
}
