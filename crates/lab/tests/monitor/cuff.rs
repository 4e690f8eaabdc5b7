//! A cuff above the tonometer, from the 71-artery model, and the true falls that it must not hide.

use std::sync::LazyLock;

use chairside_lab::sim::{
    beat::{Beat, moments},
    sensors::{Rig, Sensors},
    wolos::{AUTHORS, Layout, Setup, Simulation},
};

use super::*;

/// The cuff starts at this time, reaches 170 mmHg in 8 s, and is let go 30 s later.
const INFLATION_S: usize = 16;

static BEATS: LazyLock<Vec<Beat>> = LazyLock::new(|| {
    let setup = Setup {
        cuffs: vec!["left-arm=170".parse().unwrap()],
        grid: AUTHORS.refined(0.3),
        ..Setup::new(Layout::with_willis().unwrap(), &Patient::default(), 0.8)
    };
    let beats = Simulation::new(setup).recording(1, INFLATION_S as f64).unwrap();
    beats.map(Result::unwrap).take(96).collect()
});

/// A whole measurement, on a chair that rings at this frequency.
fn measurement(chair_hz: f64, wear: fn(Sensed) -> [Reading; 1]) -> Run {
    let rig = Rig { resonance: Some((chair_hz, 1.8)), ..Rig::draw(1, 75.0) };
    let mut recording = Sensors::new(moments(BEATS.iter().cloned()), rig, 1);
    Run::new().command(Command::Cuff("160/50".parse().unwrap())).until(72, resting(), |_| {
        let sensed = recording.next().unwrap();
        [wear(sensed), chair(sensed)].concat()
    })
}

#[test]
fn a_cuff_gives_no_pressure_until_the_pulse_is_back_and_the_bcg_goes_on() {
    for wear in [pressure, raw] {
        let run = measurement(16.0, wear);
        let before = run.vitals[INFLATION_S - 1].systolic_mmhg.unwrap();
        run.assert_no_pressure(INFLATION_S + 5..INFLATION_S + 34, Quality::CuffInflated);
        for vitals in &run.vitals[INFLATION_S..] {
            assert_near(vitals.systolic_mmhg.or(Some(before)), before, 12.0);
        }
        assert_near(run.last().systolic_mmhg, before, 3.0);
        for vitals in &run.vitals[INFLATION_S + 10..INFLATION_S + 30] {
            assert_near(vitals.pulse_rate_bpm, 75.0, 3.0);
        }
    }
}

/// Such a chair may give no rate, but it still shows that the heart beats.
#[test]
fn on_a_soft_chair_a_cuff_is_still_a_cuff_and_no_rate_is_wrong() {
    let run = measurement(7.5, pressure);
    run.assert_no_pressure(INFLATION_S + 5..INFLATION_S + 34, Quality::CuffInflated);
    assert!(run.vitals.iter().filter_map(|v| v.pulse_rate_bpm).all(|bpm| (bpm - 75.0).abs() < 3.0));
}

/// The pulse scaled about 30 mmHg by a function of time.
fn scaled(share: impl Fn(f64) -> f64) -> impl Fn(Sensed) -> Sensed {
    move |sensed| Sensed { mmhg: 30.0 + share(sensed.time_s) * (sensed.mmhg - 30.0), ..sensed }
}

/// Checks that the run ends by showing the pulse scaled to 0.45.
#[track_caller]
fn assert_fallen(run: &Run) {
    let before = run.vitals[14].systolic_mmhg.unwrap();
    assert_near(run.last().systolic_mmhg, 30.0 + 0.45 * (before - 30.0), 5.0);
}

/// A cuff's share of the pulse, if it fades for 4 s from 16 s, and grows back from 30 to 45 s.
fn squeezed(time_s: f64) -> f64 {
    ((20.0 - time_s) / 4.0).max((time_s - 30.0) / 15.0).clamp(0.0, 1.0)
}

#[test]
fn a_pulse_that_fades_and_grows_back_without_swelling_is_a_cuff_too() {
    let felt = Run::new().until(60, resting(), |sensed| both(scaled(squeezed)(sensed)));
    let alone = |run: Run| run.until(60, resting(), |sensed| pressure(scaled(squeezed)(sensed)));
    let (announced, unexplained) =
        (alone(Run::new().command(Command::CuffStarted)), alone(Run::new()));
    felt.assert_no_pressure(19..45, Quality::CuffInflated);
    announced.assert_no_pressure(19..45, Quality::CuffInflated);
    unexplained.assert_no_pressure(23..30, Quality::NoPulse);
    for run in [felt, announced, unexplained] {
        assert!(run.vitals.iter().flat_map(|vitals| vitals.systolic_mmhg).all(|mmhg| mmhg > 105.0));
        assert_eq!(run.last().pressure_quality, Quality::Ok);
    }
}

#[test]
fn a_true_fall_is_shown_however_fast_it_is() {
    for fall_s in [2.0, 8.0, 25.0] {
        let falling = scaled(|time_s| (1.0 - 0.55 * (time_s - 16.0) / fall_s).clamp(0.45, 1.0));
        let run = Run::new().until(30 + fall_s as usize, resting(), |at| pressure(falling(at)));
        let withheld = run.vitals.iter().filter(|v| v.pressure_quality == Quality::CuffInflated);
        assert!(withheld.count() <= 3, "over {fall_s} s");
        assert_fallen(&run);
    }
    let falling = scaled(|time_s| (1.0 - 0.55 * (time_s - 16.0) / 25.0).clamp(0.45, 1.0));
    let run = Run::new().command(Command::Cuff("130/75".parse().unwrap()));
    let run = run.until(53, resting(), |sensed| raw(falling(sensed)));
    assert!(run.vitals[10..].iter().all(|vitals| vitals.systolic_mmhg.is_some()));
    assert_fallen(&run);
}

#[test]
fn a_fall_that_comes_while_the_cuff_is_up_is_shown_after_it() {
    let both = scaled(|time_s| squeezed(time_s).min(if time_s < 25.0 { 1.0 } else { 0.45 }));
    let run = Run::new().until(54, resting(), |sensed| pressure(both(sensed)));
    assert_fallen(&run);
}

#[test]
fn a_pulse_that_stops_unannounced_is_no_cuff() {
    let opens_s = sensors(resting()).filter_map(|sensed| sensed.new_beat).nth(18).unwrap().time_s;
    let run = Run::new().until(30, resting(), |sensed| {
        let since_s = sensed.time_s - opens_s;
        let mmhg = if since_s < 0.0 { sensed.mmhg } else { 25.0 + 50.0 * (-since_s / 2.0).exp() };
        pressure(Sensed { mmhg, ..sensed })
    });
    assert!(run.vitals.iter().all(|vitals| vitals.pressure_quality != Quality::CuffInflated));
    run.assert_no_pressure(24..30, Quality::NoPulse);
}
