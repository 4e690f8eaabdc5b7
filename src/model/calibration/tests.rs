//! These fit the model to its own beats. They test the search, and say nothing about accuracy.

use super::*;
use crate::model::network::Periphery;

const PWV: f64 = 8.0;

fn model(method: Method) -> Model {
    Model { tree: Tree::built_in().unwrap().into(), site: Site::Radial, method }
}

/// A beat of the method's own model, starting at an arbitrary phase, and its stroke volume.
fn own_beat(model: &Model, e_max: f64, period_s: f64) -> (Pulse, f64) {
    let patient = Patient::default();
    let mut heart = Heart {
        e_max,
        activation_s: 0.58 * period_s.sqrt(),
        preload_ml: Heart::preload_for(patient.scale()),
        resistance: Heart::PRINTED_RESISTANCE,
    };
    let beat_at = |mean, heart: &Heart| {
        let mut build = model.personal_build(&patient, PWV, mean);
        if model.method == Method::Wolos {
            build = Build { aortic_widening: 1.0, wall: Wall::WOLOS, ..build };
        }
        let periphery = Periphery { resistance: 1.2, compliance: 1.0 };
        Cycle::new(heart, Network::new(&model.tree, &build, mean).respond(periphery, period_s))
    };
    if model.method == Method::Wolos {
        heart.resistance = Heart::SOLVER_RESISTANCE;
    }
    let cycle = beat_at(beat_at(MmHg(90.0), &heart).mean(), &heart);
    let mut wave = cycle.sensed();
    wave.rotate_left(37);
    (Pulse { wave, period_s }, cycle.stroke_volume_ml())
}

#[test]
fn a_cold_search_finds_the_beat_that_made_the_pulse() {
    for method in [Method::Fused, Method::Wolos] {
        let model = model(method);
        for (e_max, period_s) in [(1.6, 0.5), (2.5, 0.85), (5.0, 1.4)] {
            let (pulse, volume) = own_beat(&model, e_max, period_s);
            let fit = model.calibrate(&pulse, &Patient::default(), PWV, None);
            let ratio = fit.stroke_volume_ml / volume;
            assert!((ratio - 1.0).abs() < 0.06, "{method:?} at {period_s} s: {ratio}");
            assert!(fit.error < 0.02 && fit.is_credible(), "{method:?}: {}", fit.error);
        }
    }
}

#[test]
fn continuity_does_not_delay_a_sudden_fall() {
    let (model, patient) = (model(Method::Fused), Patient::default());
    let before = model.calibrate(&own_beat(&model, 3.0, 0.85).0, &patient, PWV, None);
    let (pulse, volume) = own_beat(&model, 1.2, 0.7);
    let after = model.calibrate(&pulse, &patient, PWV, Some(&before));
    assert!(volume < 0.7 * before.stroke_volume_ml);
    assert!((after.stroke_volume_ml / volume - 1.0).abs() < 0.1);
}

#[test]
fn stiffer_arteries_mean_less_flow_for_the_same_pulse() {
    let (model, patient) = (model(Method::Fused), Patient::default());
    let (pulse, volume) = own_beat(&model, 2.5, 0.85);
    let stiff = model.calibrate(&pulse, &patient, 11.3, None);
    assert!(stiff.stroke_volume_ml < 0.8 * volume);
}

#[test]
fn a_wave_that_no_heart_makes_is_not_credible() {
    let wave = std::array::from_fn(|i| if i % 32 < 16 { 130.0 } else { 70.0 });
    let pulse = Pulse { wave, period_s: 0.9 };
    assert!(!model(Method::Fused).calibrate(&pulse, &Patient::default(), PWV, None).is_credible());
}
