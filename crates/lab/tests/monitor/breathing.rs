//! Breathing, on a pulse whose sway is known exactly.

use super::*;

/// A pulse with these beat lengths in turn, whose height sways by `swing` from trough to crest.
fn swayed(periods_s: &[f64], per_min: f64, swing: f64, is_raw: bool) -> Vec<Vitals> {
    let (mut noise, mut monitor) = (white(1), Run::new().monitor);
    let (mut periods_s, mut beat_s) = (periods_s.iter().cycle(), 0.0..0.0);
    let breath = |time_s: f64| (TAU * per_min / 60.0 * time_s).sin();
    let second = |second: u32| {
        for time_s in (250 * second..250 * (second + 1)).map(|i| f64::from(i) / 250.0) {
            if time_s >= beat_s.end {
                beat_s = beat_s.end..beat_s.end + periods_s.next().unwrap();
            }
            let rise = (time_s - beat_s.start) / 0.08;
            let shape = rise * rise * (2.0 - 2.0 * rise).exp();
            let height = 50.0 * (1.0 + swing / 2.0 * breath(beat_s.start));
            let mmhg = 70.0 + 10.0 * swing * breath(time_s) + height * shape + 0.3 * noise();
            let reading = if is_raw {
                Reading::RawPressure(9e3 + 7.0 * mmhg)
            } else {
                Reading::Pressure(mmhg)
            };
            monitor.handle_sample(Sample { time_s, reading });
        }
        monitor.handle_second(u64::from(second) + 1).vitals
    };
    (0..45).map(second).collect()
}

#[test]
fn the_rate_and_the_variation_are_those_of_the_sway_in_any_unit() {
    for (per_min, swing, is_raw) in [(8.0, 0.2, false), (13.0, 0.06, true), (17.0, 0.15, false)] {
        let vitals = swayed(&[0.62], per_min, swing, is_raw);
        assert_eq!(vitals[12].variation_quality, Quality::Settling);
        for vitals in &vitals[32..] {
            assert_near(vitals.breathing_rate_per_min, per_min, 0.5);
            assert_near(vitals.pulse_pressure_variation_pct, 100.0 * swing, 1.5);
            assert_near(vitals.stroke_volume_variation_pct, 100.0 * swing, 1.5);
        }
    }
}

#[test]
fn the_variations_are_withheld_with_the_reason() {
    let fibrillating = [0.62, 0.9, 0.55, 0.75, 1.1, 0.6, 0.82, 0.5, 0.95, 0.68, 0.58];
    let every_fifth_early = [0.8, 0.8, 0.8, 0.55, 1.05];
    for (periods_s, per_min, swing, why) in [
        (&fibrillating[..], 14.0, 0.15, Quality::Irregular),
        (&every_fifth_early[..], 14.0, 0.15, Quality::Irregular),
        (&[0.8][..], 14.0, 0.0, Quality::NoBreathing),
        (&[0.8][..], 5.0, 0.15, Quality::NoBreathing),
        (&[1.2][..], 22.0, 0.15, Quality::FewBeats),
    ] {
        for vitals in &swayed(periods_s, per_min, swing, false)[32..] {
            let variations =
                vitals.pulse_pressure_variation_pct.or(vitals.stroke_volume_variation_pct);
            assert_eq!((vitals.variation_quality, variations), (why, None), "{periods_s:?}");
        }
    }
}

#[test]
fn the_rate_outlives_an_irregular_rhythm_and_a_pulse_too_slow_to_sample_it() {
    let fibrillating = [0.62, 0.9, 0.55, 0.75, 1.1, 0.6, 0.82, 0.5, 0.95, 0.68, 0.58];
    for (periods_s, per_min) in [(&fibrillating[..], 14.0), (&[1.2][..], 31.0)] {
        assert_near(
            swayed(periods_s, per_min, 0.2, false)[44].breathing_rate_per_min,
            per_min,
            1.0,
        );
    }
}
