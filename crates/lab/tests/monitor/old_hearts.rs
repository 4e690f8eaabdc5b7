//! The accelerometer alone, on hearts that are very steady or very irregular, and on the machines
//! that go on when a heart stops.

use chairside_core::{stats, units::GRAVITY_M_S2};

use super::*;

const NOISE_M_S2: f64 = 0.0025;
/// A beat's waves last no longer than this.
const BEAT_S: f64 = 0.7;

/// A made-up heart: a recoil and a thud as it ejects, and another thud as the valves close.
struct Heart {
    beats_s: Vec<f64>,
    /// The size of the closing against the ejection.
    closing: f64,
}

impl Heart {
    /// Beats until `end_s`, whose intervals have this deviation in logarithms.
    fn new(rate_bpm: f64, scatter: f64, end_s: f64) -> Self {
        let mut chance = white(7);
        let mut interval_s = || (60.0 / rate_bpm * (scatter * chance()).exp()).max(0.4);
        let beats_s = std::iter::successors(Some(0.3), |at_s| Some(at_s + interval_s()));
        Self { beats_s: beats_s.take_while(|&at_s| at_s < end_s).collect(), closing: 0.4 }
    }

    fn at(&self, time_s: f64) -> [f64; 3] {
        let mut axes = [0.0; 3];
        for beat_s in self.beats_s.iter().filter(|&at_s| (0.0..BEAT_S).contains(&(time_s - at_s))) {
            let wave = |after_s: f64, width_s: f64, hertz: f64| {
                let from_s = time_s - beat_s - after_s;
                0.04 * (-(from_s / width_s).powi(2)).exp() * (TAU * hertz * from_s).cos()
            };
            // A breath swells one part of the beat, and shrinks another.
            let breath = 0.3 * (TAU * beat_s / 4.3).sin();
            let closing = self.closing * (wave(0.47, 0.07, 6.0) + wave(0.45, 0.02, 30.0));
            axes[0] += 0.5 * closing;
            axes[1] += (1.0 + breath) * wave(0.15, 0.07, 6.0) + closing;
            axes[2] += (1.0 - breath) * wave(0.09, 0.03, 20.0);
        }
        axes
    }

    /// The mean rate over the 10 s before a time.
    fn rate_bpm(&self, now_s: f64) -> f64 {
        let recent = self.beats_s.windows(2).filter(|at| at[0] > now_s - 10.0 && at[1] < now_s);
        60.0 / stats::mean(recent.map(|at| at[1] - at[0]))
    }
}

/// A pump of some harmonics, whose speed wanders by the share `jitter` from second to second.
fn pump(rate_bpm: f64, size_m_s2: f64, harmonics: u32, jitter: f64) -> impl FnMut(f64) -> [f64; 3] {
    let (mut chance, mut wander, mut angle) = (white(8), 0.0, 0.0);
    move |_| {
        wander += (2.0 / RATE_HZ).sqrt() * chance() - wander / RATE_HZ;
        angle += TAU * rate_bpm / 60.0 * (1.0 + jitter * wander) / RATE_HZ;
        let stroke: f64 = (1..=harmonics).map(f64::from).map(|k| (k * angle).sin() / k).sum();
        [0.5, 0.8, -0.3].map(|share| share * size_m_s2 * stroke)
    }
}

fn feel(heart: &Heart, mut machine: impl FnMut(f64) -> [f64; 3], end_s: usize) -> Run {
    let mut noise = white(9);
    Run::new().until(end_s, resting(), |Sensed { time_s, .. }| {
        let parts = [heart.at(time_s), machine(time_s), [0.0, 0.0, GRAVITY_M_S2]];
        let felt = |axis: usize| parts.iter().map(|part| part[axis]).sum::<f64>();
        [Reading::Acceleration([0, 1, 2].map(|axis| felt(axis) + NOISE_M_S2 * noise()))]
    })
}

/// Nine in ten seconds have a rate, none is wrong, and the beats are counted once.
#[track_caller]
fn assert_followed(heart: &Heart) {
    let run = feel(heart, pump(67.0, 0.0015, 3, 0.0), 52);
    let rates = run.vitals.iter().zip(1..).skip(12).filter_map(|(vitals, second)| {
        Some(vitals.pulse_rate_bpm? / heart.rate_bpm(f64::from(second)))
    });
    let rates: Vec<f64> = rates.collect();
    assert!(rates.len() >= 36 && rates.iter().all(|rate| (rate - 1.0).abs() < 0.1), "{rates:.2?}");
    let accepted = run.beats.iter().filter(|beat| beat.accepted).count() as f64;
    assert_near(Some(accepted / heart.beats_s.len() as f64), 0.95, 0.05);
}

#[test]
fn a_heart_as_even_as_a_machine_has_a_rate() {
    for rate_bpm in [50.0, 70.0, 105.0] {
        assert_followed(&Heart::new(rate_bpm, 0.0, 52.0));
    }
}

#[test]
fn a_fibrillating_heart_has_its_mean_rate() {
    for rate_bpm in [65.0, 95.0] {
        assert_followed(&Heart::new(rate_bpm, 0.22, 52.0));
    }
}

#[test]
fn a_loud_closing_of_the_valves_is_not_a_beat() {
    for scatter in [0.005, 0.15] {
        assert_followed(&Heart { closing: 0.9, ..Heart::new(85.0, scatter, 52.0) });
    }
}

#[test]
fn no_beat_is_accepted_once_the_heart_has_stopped_and_the_pump_goes_on() {
    let heart = Heart::new(72.0, 0.02, 20.0);
    for (rate_bpm, size_m_s2, harmonics, jitter) in [
        (67.0, 0.0015, 3, 0.0),
        (72.0, 0.005, 3, 0.01),
        (76.0, 0.02, 3, 0.02),
        (140.0, 0.01, 4, 0.03),
        (36.0, 0.02, 4, 0.01),
        (78.0, 0.005, 10, 0.005),
    ] {
        let run = feel(&heart, pump(rate_bpm, size_m_s2, harmonics, jitter), 55);
        assert_near(run.vitals[18].pulse_rate_bpm, 72.0, 2.0);
        let last = run.beats.iter().rfind(|beat| beat.accepted).unwrap();
        assert!(last.elapsed_s < 20.0 + BEAT_S, "{last:?} with a pump at {rate_bpm}");
        assert!(run.vitals[24..].iter().all(|vitals| vitals.pulse_rate_bpm.is_none()));
    }
}

#[test]
fn a_pump_is_no_heart_at_any_rate_or_size_however_its_speed_wanders() {
    let none = Heart::new(60.0, 0.0, 0.0);
    for rate_bpm in [35.0, 70.0, 160.0] {
        for (size_m_s2, harmonics, jitter) in [(0.004, 3, 0.01), (0.2, 4, 0.04), (0.05, 10, 0.01)] {
            let run = feel(&none, pump(rate_bpm, size_m_s2, harmonics, jitter), 30);
            assert_eq!(run.beats, [], "{size_m_s2} m/s² at {rate_bpm}");
            assert!(run.vitals.iter().all(|vitals| vitals.pulse_rate_bpm.is_none()));
        }
    }
}

#[test]
fn a_pump_does_not_take_over_from_a_heart_that_both_sensors_had() {
    for (rate_bpm, size_m_s2, harmonics) in [(69.0, 0.003, 3), (76.0, 0.02, 3), (77.0, 0.01, 10)] {
        let (mut pump, mut noise) = (pump(rate_bpm, size_m_s2, harmonics, 0.005), white(9));
        let rest = sensors(resting()).next().unwrap().axes;
        let run = Run::new().until(55, resting(), |sensed| {
            let (mmhg, body) = match sensed.time_s < 20.0 {
                true => (sensed.mmhg, sensed.axes),
                false => (60.0, rest.map(|axis| axis + NOISE_M_S2 * noise())),
            };
            let shaking = pump(sensed.time_s);
            both(Sensed { mmhg, axes: [0, 1, 2].map(|axis| body[axis] + shaking[axis]), ..sensed })
        });
        let last = run.beats.iter().rfind(|beat| beat.accepted).unwrap();
        assert!(last.elapsed_s < 20.0 + BEAT_S, "{last:?} with a pump at {rate_bpm}");
        assert!(run.vitals[24..].iter().all(|vitals| vitals.pulse_rate_bpm.is_none()));
    }
}
