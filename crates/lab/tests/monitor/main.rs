//! Whole scenarios on simulated time. The patients have the estimator's own arteries, so these
//! test behaviour, not accuracy.

#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    reason = "a test ends at a fault"
)]

mod breathing;
mod cuff;
mod faint_hearts;
mod old_hearts;
mod reduced;
mod rhythms;
mod shapes;
mod stiffness;

use std::{f64::consts::TAU, ops::Range};

use chairside_core::{
    message::{Command, Heartbeat, PwvSource, Quality, Rejection, Source, Vitals},
    model::{calibration::Model, patient::Patient},
    monitor::*,
    signal::{Reading, Sample},
    units::MmHg,
};
use chairside_lab::sim::sensors::{RATE_HZ, Sensed};
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};

use crate::reduced::Physiology;

fn resting() -> Physiology {
    Physiology::resting(Patient::default())
}

fn sensors(physiology: Physiology) -> impl Iterator<Item = Sensed> + Clone {
    reduced::sensors(physiology, 3)
}

/// A monitor, and everything that it has said. `vitals[n]` covers the time from `n` to `n + 1`.
struct Run {
    monitor: Monitor,
    vitals: Vec<Vitals>,
    beats: Vec<Heartbeat>,
}

impl Run {
    fn new() -> Self {
        let monitor = Monitor::new(Settings::new(Model::built_in().unwrap()));
        Self { monitor, vitals: Vec::new(), beats: Vec::new() }
    }

    /// Goes on until `end_s`, with the readings that `wear` makes of each instant.
    fn until<R: IntoIterator<Item = Reading>>(
        mut self,
        end_s: usize,
        physiology: Physiology,
        mut wear: impl FnMut(Sensed) -> R,
    ) -> Self {
        let mut instants = sensors(physiology).skip(self.vitals.len() * RATE_HZ as usize);
        for second in self.vitals.len() + 1..=end_s {
            for sensed in instants.by_ref().take(RATE_HZ as usize) {
                wear(sensed).into_iter().for_each(|reading| {
                    self.monitor.handle_sample(Sample { time_s: sensed.time_s, reading })
                });
            }
            let Second { vitals, heartbeats, .. } = self.monitor.handle_second(second as u64);
            self.vitals.push(vitals);
            self.beats.extend(heartbeats);
        }
        self
    }

    fn command(mut self, command: Command) -> Self {
        self.monitor.handle_command(command);
        self
    }

    fn last(&self) -> &Vitals {
        self.vitals.last().unwrap()
    }

    #[track_caller]
    fn assert_no_pressure(&self, seconds: Range<usize>, why: Quality) {
        for vitals in &self.vitals[seconds] {
            assert_eq!(
                (vitals.pressure_quality, vitals.systolic_mmhg, vitals.stroke_volume_model_ml),
                (why, None, None)
            );
        }
    }
}

fn both(sensed: Sensed) -> [Reading; 2] {
    sensed.samples().map(|sample| sample.reading)
}

fn pressure(sensed: Sensed) -> [Reading; 1] {
    [Reading::Pressure(sensed.mmhg)]
}

fn raw(sensed: Sensed) -> [Reading; 1] {
    [Reading::RawPressure(sensed.raw())]
}

fn chair(sensed: Sensed) -> [Reading; 1] {
    [Reading::Acceleration(sensed.axes)]
}

fn white(seed: u64) -> impl FnMut() -> f64 {
    let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
    move || StandardNormal.sample(&mut random)
}

#[track_caller]
fn assert_near(value: Option<f64>, expected: f64, tolerance: f64) {
    assert!((value.unwrap() - expected).abs() <= tolerance, "{value:?} against {expected}");
}

#[test]
fn the_first_stroke_volume_comes_within_20_s_and_then_stays() {
    for rate_bpm in [35.0, 72.0, 150.0] {
        let physiology = Physiology { rate_bpm, ..resting() };
        let run = Run::new().until(30, physiology, both);
        let truth = sensors(physiology).find_map(|sensed| sensed.new_beat).unwrap();
        assert_eq!(run.vitals[0].pressure_quality, Quality::Settling);
        for vitals in &run.vitals[15..] {
            assert_near(vitals.pulse_rate_bpm, rate_bpm, 0.02 * rate_bpm);
            assert_near(vitals.systolic_mmhg, truth.systolic_mmhg, 3.0);
            let interval =
                vitals.stroke_volume_low_ml.unwrap()..vitals.stroke_volume_high_ml.unwrap();
            assert!(
                interval.contains(&truth.stroke_volume_ml),
                "{interval:?} at {rate_bpm}: {truth:?}"
            );
            let last_ml = run.last().stroke_volume_ml.unwrap();
            assert_near(vitals.stroke_volume_ml, last_ml, 0.06 * last_ml);
        }
        let last = run.last();
        let output = last.stroke_volume_ml.unwrap() * last.pulse_rate_bpm.unwrap() / 1e3;
        assert_near(last.cardiac_output_l_min, output, 0.02);
        assert_near(last.resistance_dyn_s_cm5, 80.0 * last.mean_mmhg.unwrap() / output, 15.0);
        let source = if rate_bpm < 133.0 { PwvSource::Bcg } else { PwvSource::Age };
        assert_eq!((last.bcg_quality, last.pwv_source), (Quality::Ok, Some(source)));
    }
}

#[test]
fn extreme_pressures_are_shown() {
    for (mean, e_max) in [(50.0, 1.2), (150.0, 8.0)] {
        let run =
            Run::new().until(15, Physiology { mean: MmHg(mean), e_max, ..resting() }, pressure);
        assert_near(run.last().mean_mmhg, mean, 0.1 * mean);
        assert!(run.last().stroke_volume_ml.is_some());
    }
}

#[test]
fn the_accelerometer_alone_gives_a_rate_but_no_level_whichever_way_up_it_is() {
    let upright = Run::new().until(20, resting(), chair);
    let turned = Run::new().until(20, resting(), |Sensed { axes: [x, y, z], .. }| {
        [Reading::Acceleration([-y, z, -x])]
    });
    assert_near(upright.last().pulse_rate_bpm, 72.0, 1.0);
    assert_eq!(
        (upright.last().pressure_quality, upright.last().stroke_volume_ml),
        (Quality::Absent, None)
    );
    assert_near(turned.last().bcg_sv2_ml, upright.last().bcg_sv2_ml.unwrap(), 0.2);
    // J comes about a tenth of a second after the valve opens.
    let openings: Vec<f64> =
        sensors(resting()).take(5000).filter_map(|sensed| Some(sensed.new_beat?.time_s)).collect();
    assert!(turned.beats.len() > 18);
    assert!(turned.beats.iter().all(|beat| {
        openings.iter().any(|opens_s| (0.05..0.13).contains(&(beat.elapsed_s - opens_s)))
    }));
}

#[test]
fn the_bcg_carries_a_fall_while_the_wrist_is_lost() {
    let weak = Physiology { e_max: 1.7, ..resting() };
    let run = Run::new().until(30, resting(), both).until(60, weak, chair);
    let truth = |physiology| {
        sensors(physiology).find_map(|sensed| sensed.new_beat).unwrap().stroke_volume_ml
    };
    let (before, after) = (&run.vitals[29], run.last());
    let fall = after.stroke_volume_ml.unwrap() / before.stroke_volume_ml.unwrap();
    assert!(truth(weak) / truth(resting()) < 0.7);
    assert_near(Some(fall), truth(weak) / truth(resting()), 0.12);
    assert_eq!((after.systolic_mmhg, after.resistance_dyn_s_cm5), (None, None));
}

#[test]
fn a_raw_tonometer_waits_for_a_cuff_and_loses_it_when_it_is_moved() {
    let run = Run::new().until(12, resting(), raw);
    run.assert_no_pressure(8..12, Quality::Uncalibrated);
    assert!(
        run.last().pulse_rate_bpm.is_some() && run.monitor.poll_waveform().pressure_raw.is_some()
    );

    let run = run.command(Command::Cuff("140/70".parse().unwrap())).until(13, resting(), raw);
    assert_eq!((run.last().systolic_mmhg, run.last().diastolic_mmhg), (Some(140.0), Some(70.0)));
    // The scale stays, so a slow fall in the signal is a fall in pressure.
    let sinking = |sensed: Sensed| {
        raw(Sensed { mmhg: sensed.mmhg - (sensed.time_s - 13.0).min(10.0), ..sensed })
    };
    let run = run.until(40, resting(), sinking);
    assert_near(run.last().systolic_mmhg, 125.0, 3.0);

    let run = run
        .until(45, resting(), |_| None)
        .until(60, resting(), |sensed| [Reading::RawPressure(sensed.raw() + 2500.0)]);
    run.assert_no_pressure(42..45, Quality::Absent);
    run.assert_no_pressure(55..60, Quality::Uncalibrated);
}

#[test]
fn entered_facts_narrow_the_interval() {
    let width = |vitals: &Vitals| {
        vitals.stroke_volume_high_ml.unwrap() / vitals.stroke_volume_low_ml.unwrap()
    };
    let facts = Patient {
        age: Some(60.0.try_into().unwrap()),
        height: Some(170.0.try_into().unwrap()),
        ..Patient::default()
    };
    let run = Run::new().until(10, resting(), pressure).command(Command::Patient(facts)).until(
        11,
        resting(),
        pressure,
    );
    let run = run.command(Command::Pwv(8.7.try_into().unwrap())).until(12, resting(), pressure);
    assert!(
        width(&run.vitals[9]) > width(&run.vitals[10])
            && width(&run.vitals[10]) > width(run.last())
    );
    assert_eq!((run.last().pwv_m_s, run.last().pwv_source), (Some(8.7), Some(PwvSource::Entered)));
}

#[test]
fn faults_of_a_line_end_the_numbers_at_once_and_they_come_back() {
    for (mmhg, why) in
        [(300.0, Quality::Flush), (180.0, Quality::Flush), (0.0, Quality::OutOfRange)]
    {
        let faulty = |sensed: Sensed| {
            [Reading::Pressure(if (15.4..17.0).contains(&sensed.time_s) {
                mmhg
            } else {
                sensed.mmhg
            })]
        };
        let run = Run::new().until(27, resting(), faulty);
        run.assert_no_pressure(15..16, why);
        assert_eq!(run.vitals[16].systolic_mmhg, None);
        assert_near(run.last().systolic_mmhg, run.vitals[14].systolic_mmhg.unwrap(), 2.0);
    }
}

#[test]
fn a_clipped_pulse_gives_a_rate_and_no_pressure_and_takes_no_cuff() {
    let cut = |sensed: Sensed| Sensed { mmhg: sensed.mmhg.min(108.0), ..sensed };
    let floored = |sensed: Sensed| Sensed { mmhg: sensed.mmhg.max(82.0), ..sensed };
    let cuff = Command::Cuff("140/70".parse().unwrap());
    for run in [
        Run::new().until(20, resting(), |sensed| pressure(cut(sensed))),
        Run::new().until(20, resting(), |sensed| pressure(floored(sensed))),
        Run::new().command(cuff).until(20, resting(), |sensed| raw(cut(sensed))),
    ] {
        run.assert_no_pressure(8..20, Quality::Clipped);
        assert!(run.vitals.iter().all(|v| v.systolic_mmhg.or(v.stroke_volume_ml).is_none()));
        assert_near(run.last().pulse_rate_bpm, 72.0, 1.0);
    }
    let run = Run::new().until(20, resting(), |sensed| pressure(cut(sensed)));
    assert!(run.until(32, resting(), pressure).last().systolic_mmhg > Some(115.0));
}

#[test]
fn a_first_pulse_settles_after_a_flush_under_the_ceiling() {
    for (from_s, mmhg) in [(0.4, 245.0), (1.5, 200.0), (2.6, 270.0)] {
        let run = Run::new().until(20, resting(), |sensed| {
            let since_s = sensed.time_s - from_s;
            let flushed = mmhg - 100.0 * (-6.0 * since_s).exp();
            [Reading::Pressure(if (0.0..0.8).contains(&since_s) { flushed } else { sensed.mmhg })]
        });
        let words: Vec<_> = run.vitals.iter().map(|vitals| vitals.pressure_quality).collect();
        assert!(
            words.iter().all(|word| matches!(word, Quality::Settling | Quality::Ok)),
            "{words:?}"
        );
        assert_eq!(words[9..], [Quality::Ok; 11]);
    }
}

#[test]
fn damping_is_withheld_but_a_real_collapse_is_shown() {
    let shrunk =
        |mean: f64| move |sensed: Sensed| [Reading::Pressure(mean + 0.35 * (sensed.mmhg - 92.0))];
    let damped = Run::new().until(15, resting(), pressure).until(40, resting(), shrunk(92.0));
    damped.assert_no_pressure(27..40, Quality::Damped);
    let collapsed = Run::new().until(15, resting(), pressure).until(30, resting(), shrunk(55.0));
    assert_near(collapsed.last().mean_mmhg, 55.0, 2.0);
}

#[test]
fn an_upside_down_pulse_and_one_in_kilopascals_are_refused() {
    Run::new()
        .until(15, resting(), |sensed| [Reading::RawPressure(-sensed.raw())])
        .assert_no_pressure(10..15, Quality::Inverted);
    let kilopascals =
        Run::new().until(15, resting(), |sensed| [Reading::Pressure(sensed.mmhg / 5.0)]);
    kilopascals.assert_no_pressure(10..15, Quality::OutOfRange);
}

#[test]
fn a_premature_beat_is_found_and_left_out() {
    // Cutting 0.3 s from one diastole brings the next beat early.
    let mut instants = sensors(resting());
    let opening = instants.clone().filter_map(|sensed| sensed.new_beat).nth(14).unwrap().time_s;
    let mut kept =
        instants.by_ref().filter(|sensed| !(opening - 0.3..opening).contains(&sensed.time_s));
    let run = Run::new().until(18, resting(), |_| pressure(kept.next().unwrap()));
    let rejected: Vec<_> = run.beats.iter().filter_map(|beat| beat.reason).collect();
    assert_eq!(rejected, [Rejection::Ectopic; 2]);
    assert!(run.beats.iter().all(|beat| beat.source == Source::Pressure));
    assert_near(run.last().pulse_rate_bpm, 72.0, 1.5);
}

#[test]
fn movement_silences_the_bcg_and_not_the_pulse() {
    let mut noise = white(1);
    let shaken = |sensed: Sensed| {
        both(Sensed { axes: sensed.axes.map(|axis| axis + 0.2 * noise()), ..sensed })
    };
    let run = Run::new().until(15, resting(), both).until(17, resting(), shaken).until(
        30,
        resting(),
        both,
    );
    assert!(
        run.vitals[15..20]
            .iter()
            .all(|v| v.bcg_quality == Quality::Motion && v.stroke_volume_bcg_ml.is_none())
    );
    assert!(run.vitals[10..].iter().all(|vitals| vitals.stroke_volume_ml.is_some()));
    assert_eq!(run.last().bcg_quality, Quality::Ok);
}

#[test]
fn noise_hum_a_pump_and_a_flat_line_give_no_beat_and_no_number() {
    let (mut noise, mut step, mut wander) = (white(1), white(2), 0.0);
    let pump = |t: f64| {
        (1..5).map(|k| (TAU * 1.1 * f64::from(k) * t + f64::from(k * k)).sin() / f64::from(k)).sum()
    };
    let signals: [&mut dyn FnMut(f64) -> f64; 6] = [
        &mut |_| noise(),
        &mut |_| {
            wander = 0.98 * wander + 0.2 * step();
            wander
        },
        &mut |t| (TAU * 50.0 * t).sin(),
        &mut |t| (TAU * 1.2 * t).sin(),
        &mut |t| pump(t),
        &mut |_| 0.0,
    ];
    for (index, signal) in signals.into_iter().enumerate() {
        let run = Run::new().until(60, resting(), |Sensed { time_s, .. }| {
            let mmhg = 90.0 + 10.0 * signal(time_s);
            let axes = [0.0, 0.0, 9.8].map(|gravity| gravity + 0.01 * signal(time_s));
            // The pump shakes the chair, not the wrist.
            [
                Some(Reading::Pressure(mmhg)).filter(|_| index != 4),
                Some(Reading::Acceleration(axes)),
            ]
            .into_iter()
            .flatten()
        });
        assert_eq!(run.beats, [], "signal {index}");
        for vitals in run.vitals {
            let Vitals { pressure_quality, bcg_quality, model_quality, variation_quality, .. } =
                vitals;
            assert!(
                pressure_quality != Quality::Ok && bcg_quality != Quality::Ok,
                "signal {index}"
            );
            let header = vitals.header.clone();
            assert_eq!(
                vitals,
                Vitals {
                    header,
                    pressure_quality,
                    bcg_quality,
                    model_quality,
                    variation_quality,
                    ..Vitals::default()
                }
            );
        }
    }
}

#[test]
fn an_accelerometer_that_feels_nothing_adds_nothing_to_a_good_pulse() {
    let mut noise = white(4);
    let run = Run::new().until(45, resting(), |sensed| {
        both(Sensed { axes: [0.0, 0.0, 9.8].map(|g| g + 0.01 * noise()), ..sensed })
    });
    assert!(
        run.vitals[12..]
            .iter()
            .all(|v| v.bcg_quality == Quality::NoPulse && v.pwv_source == Some(PwvSource::Age))
    );
}

#[test]
fn wild_samples_and_holes_never_panic() {
    for seed in 0..12 {
        let (mut chance, mut size, mut is_silent) = (white(seed), 1.0, false);
        let run = Run::new().until(25, resting(), |sensed| {
            if chance() > 3.0 {
                size = [1.0, 1.0, 0.0, -1.0, 1e-300, 1e12, f64::NAN]
                    [(chance().abs() * 1e3) as usize % 7];
                is_silent = chance() > 1.0;
            }
            let wild = Sensed {
                mmhg: size * sensed.mmhg,
                axes: sensed.axes.map(|axis| size * axis),
                ..sensed
            };
            both(wild).into_iter().take(if is_silent { 0 } else { 2 })
        });
        assert!(
            run.vitals
                .iter()
                .flat_map(|vitals| vitals.systolic_mmhg)
                .all(|mmhg| (100.0..135.0).contains(&mmhg)),
            "seed {seed}"
        );
        assert_eq!(run.monitor.poll_waveform().rate_hz, 125.0);
    }
}
