//! Pulses of awkward shapes, and pressures that change quickly. The beats are drawn, not modelled.

use super::*;

/// One wave that starts at 0 s and peaks at 1.
fn wave(since_s: f64) -> f64 {
    let width_s = if since_s < 0.11 { 0.045 } else { 0.07 };
    (-0.5 * ((since_s - 0.11) / width_s).powi(2)).exp()
}

/// A pulse of about 0 to 1 that repeats some waves, each a delay and a size, over a diastolic decay.
fn pulse(period_s: f64, waves: &[(f64, f64)], time_s: f64) -> f64 {
    let beat = |since_s: f64| {
        let decay = (-since_s.max(0.2) / 0.4).exp() / (1.0 + ((0.15 - since_s) / 0.04).exp());
        let waves = waves.iter().map(|(delay_s, size)| size * wave(since_s - delay_s));
        0.9 * waves.sum::<f64>() + 0.45 * decay
    };
    (-1..4).map(|ago| beat(time_s % period_s + f64::from(ago) * period_s)).sum()
}

/// An ordinary pulse, from 0 to 1.
fn plain(time_s: f64) -> f64 {
    (pulse(0.8, &[(0.0, 1.0)], time_s) - 0.083) / 0.948
}

/// A minute of some pressure, with a sensor's noise.
fn watch(wear: fn(Sensed) -> [Reading; 1], mut mmhg: impl FnMut(f64) -> f64) -> Run {
    let mut noise = white(7);
    let run = Run::new().command(Command::Cuff("140/80".parse().unwrap()));
    run.until(60, resting(), |at| wear(Sensed { mmhg: mmhg(at.time_s) + 0.3 * noise(), ..at }))
}

/// 140/80 until 20 s, and then a straight fall to some other pressure.
fn falling(fall_s: f64, (systolic, diastolic): (f64, f64), time_s: f64) -> (f64, f64) {
    let share = ((time_s - 20.0) / fall_s).clamp(0.0, 1.0);
    (140.0 + share * (systolic - 140.0), 80.0 + share * (diastolic - 80.0))
}

fn between((systolic, diastolic): (f64, f64), time_s: f64) -> f64 {
    diastolic + (systolic - diastolic) * plain(time_s)
}

/// Noise under about 3 Hz, with a deviation of 1. It takes one step for each sample.
fn wander(seed: u64) -> impl FnMut() -> f64 {
    let (mut step, mut stages) = (white(seed), [0.0; 2]);
    move || {
        stages[0] += 0.07 * (step() - stages[0]);
        stages[1] += 0.07 * (stages[0] - stages[1]);
        7.4 * stages[1]
    }
}

#[track_caller]
fn assert_rate(period_s: f64, waves: &[(f64, f64)], rate_bpm: f64) -> Run {
    let run = watch(pressure, |time_s| 70.0 + 40.0 * pulse(period_s, waves, time_s));
    let rates: Vec<f64> = run.vitals.iter().flat_map(|vitals| vitals.pulse_rate_bpm).collect();
    assert!(rates.len() >= 50, "{} rates", rates.len());
    rates.into_iter().for_each(|bpm| assert_near(Some(bpm), rate_bpm, 0.1 * rate_bpm));
    run
}

#[test]
fn a_dicrotic_or_double_peaked_pulse_is_counted_once() {
    for (period_s, second) in
        [(1.0, (0.34, 0.6)), (0.75, (0.33, 0.5)), (0.6, (0.3, 0.55)), (0.9, (0.27, 1.0))]
    {
        let run = assert_rate(period_s, &[(0.0, 1.0), second], 60.0 / period_s);
        assert_eq!(run.last().irregular, Some(false));
        assert_near(Some(run.beats.len() as f64), 60.0 / period_s, 3.0);
    }
}

#[test]
fn bigeminy_alternans_and_a_fast_pulse_are_counted_in_full() {
    assert_rate(1.5, &[(0.0, 1.0), (0.45, 0.6)], 80.0);
    assert_rate(0.8, &[(0.0, 1.0), (0.4, 0.7)], 150.0);
    assert_rate(0.32, &[(0.0, 1.0)], 187.5);
}

#[test]
fn an_upside_down_dicrotic_pulse_gives_no_number() {
    let run =
        watch(pressure, |time_s| 120.0 - 40.0 * pulse(0.6, &[(0.0, 1.0), (0.3, 0.55)], time_s));
    assert!(run.vitals.iter().all(|vitals| vitals.pulse_rate_bpm.is_none()));
}

#[test]
fn a_fast_fall_is_followed() {
    for wear in [pressure, raw] {
        for (fall_s, to) in [(10.0, (70.0, 40.0)), (10.0, (60.0, 45.0)), (30.0, (60.0, 45.0))] {
            let run = watch(wear, |time_s| between(falling(fall_s, to, time_s), time_s));
            let withheld = run.vitals[10..].iter().filter(|v| v.systolic_mmhg.is_none());
            assert!(withheld.count() <= 2, "to {to:?} in {fall_s} s");
            for vitals in &run.vitals[10..] {
                let (lately, _) = falling(fall_s, to, vitals.header.elapsed_s - 3.0);
                assert!(vitals.systolic_mmhg.is_none_or(|mmhg| mmhg < lately + 7.0), "{vitals:?}");
            }
            assert_near(run.last().systolic_mmhg, to.0, 3.0);
        }
    }
}

#[test]
fn a_sharp_pulse_that_narrows_by_steps_is_not_damped() {
    let run = watch(pressure, |time_s| between(falling(12.0, (105.0, 85.0), time_s), time_s));
    assert!(run.vitals[10..].iter().all(|vitals| vitals.systolic_mmhg.is_some()));
    assert_near(run.last().systolic_mmhg, 105.0, 2.0);
}

#[test]
fn deep_breaths_are_averaged_and_not_followed() {
    let run = watch(pressure, |time_s| {
        let breath = (TAU * time_s / 5.0).sin();
        between((120.0 + 10.0 * breath, 80.0 + 4.0 * breath), time_s)
    });
    run.vitals[12..].iter().for_each(|vitals| assert_near(vitals.systolic_mmhg, 120.0, 3.0));
}

#[test]
fn a_fall_behind_a_movement_shows_soon_after_it() {
    let mut movement = wander(2);
    let run = watch(pressure, |time_s| {
        let size = if (20.0..35.0).contains(&time_s) { 20.0 } else { 0.0 };
        between(falling(12.0, (70.0, 40.0), time_s), time_s) + size * movement()
    });
    run.vitals[40..].iter().for_each(|vitals| assert_near(vitals.systolic_mmhg, 70.0, 4.0));
}

#[test]
fn no_beat_is_accepted_after_the_pulse_has_stopped() {
    for (wear, floor) in [(pressure as fn(_) -> _, 30.0), (raw, 5.0)] {
        let mut noise = wander(3);
        let run = watch(wear, |time_s| {
            if time_s < 20.0 {
                return between((140.0, 80.0), time_s);
            }
            let swing = 3.0 * (TAU * time_s / 4.0).sin();
            floor + (80.0 - floor) * ((20.0 - time_s) / 3.0).exp() + swing + 1.5 * noise()
        });
        assert!(run.beats.iter().all(|beat| !beat.accepted || beat.elapsed_s < 20.0));
        assert!(run.vitals[22..].iter().all(|vitals| vitals.pulse_rate_bpm.is_none()));
        run.assert_no_pressure(28..60, Quality::NoPulse);
    }
}

#[test]
fn a_pulse_that_fades_away_over_20_s_is_no_cuff() {
    let run = watch(pressure, |time_s| between(falling(20.0, (25.0, 25.0), time_s), time_s));
    assert!(run.vitals.iter().all(|vitals| vitals.pressure_quality != Quality::CuffInflated));
    assert!(run.vitals[42..].iter().all(|vitals| vitals.pulse_rate_bpm.is_none()));
}

#[test]
fn a_line_that_is_pinned_from_the_start_has_not_lost_a_pulse() {
    let run = Run::new().until(10, resting(), |_| [Reading::Pressure(185.0)]);
    run.assert_no_pressure(2..10, Quality::Flush);
}
