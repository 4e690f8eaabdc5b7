//! These fit the model to its own beats. They test the search, and say nothing about accuracy.

use super::*;
use crate::model::network::Periphery;

const PWV: Estimate = Estimate { value: 8.0, spread: 0.06 };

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
        let mut build = model.personal_build(&patient, PWV.value, mean);
        if model.method == Method::Wolos {
            build =
                Build { aortic_widening: 1.0, wall: Wall::WOLOS, venous: WOLOS_VENOUS, ..build };
        }
        let proximal = if model.method == Method::Wolos { 1.2 } else { 1.0 };
        let periphery = Periphery { proximal, ..Periphery::wolos(1.2, 1.0) };
        let network = Network::new(&model.tree, &build, mean);
        Cycle::new(heart, Sweep::new(&network, period_s, Speeds::AS_BUILT).respond(periphery), None)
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
            let ratio = fit.stroke_volume_ml * fit.anchoring / volume;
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
    let stiff = model.calibrate(&pulse, &patient, Estimate { value: 11.3, ..PWV }, None);
    assert!(stiff.stroke_volume_ml * stiff.anchoring < 0.8 * volume);
}

#[test]
fn a_wave_that_no_heart_makes_is_not_credible() {
    let wave = std::array::from_fn(|i| if i % 32 < 16 { 130.0 } else { 70.0 });
    let pulse = Pulse { wave, period_s: 0.9 };
    assert!(!model(Method::Fused).calibrate(&pulse, &Patient::default(), PWV, None).is_credible());
}

#[test]
fn the_factorised_heart_predicts_a_small_change_as_a_new_solution_does() {
    let network = model(Method::Fused).personal_network(&Patient::default(), 8.0, MmHg(90.0));
    let sweep = Sweep::new(&network, 0.8, Speeds::AS_BUILT);
    let heart = Heart { e_max: 3.0, activation_s: 0.5, preload_ml: 100.0, resistance: 0.03 };
    let before = heart.eject(&sweep.respond(Periphery::wolos(1.0, 1.0)), None);
    let speeds = Speeds { everywhere: 1.001, arm: 0.9 };
    let tree = sweep.at(speeds).respond(Periphery::wolos(1.002, 1.0));
    let changed = Heart { e_max: 3.003, activation_s: 0.5005, ..heart };
    let (predicted, solved) = (changed.flow_near(&tree, &before), changed.eject(&tree, None).flow);
    let apart = |flow: &Wave| stats::rms(flow.iter().zip(solved).map(|(a, b)| a - b));
    assert!(apart(&predicted) < 0.05 * apart(&before.flow));

    let afresh = Sweep::new(&network, 0.8, speeds).respond(Periphery::wolos(1.002, 1.0));
    assert!((0..20).all(|k| afresh.transfer.at(k) == tree.transfer.at(k)));
}
