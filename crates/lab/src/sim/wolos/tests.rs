use chairside_core::{model::patient::Patient, signal::filter::low_pass};

use super::{cuff::Collapse, *};
use crate::sim::beat::Summary;

fn setup(layout: Layout, cuffs: &[&str]) -> Setup {
    let patient = Patient { age: 25.0.try_into().ok(), ..Patient::default() };
    Setup {
        cuffs: cuffs.iter().map(|cuff| cuff.parse().unwrap()).collect(),
        grid: AUTHORS.refined(0.25),
        ..Setup::new(layout, &patient, 0.8)
    }
}

fn with_cuffs(cuffs: &[&str]) -> Summary {
    let mut simulation = Simulation::new(setup(Layout::with_willis().unwrap(), cuffs));
    simulation.periodic().unwrap().summary().unwrap()
}

#[test]
fn volume_is_conserved_through_loops_and_cuffs() {
    let setup = setup(Layout::with_willis().unwrap(), &["left-arm=120", "right-leg=250"]);
    let mut simulation = Simulation::new(Setup { grid: AUTHORS, ..setup });
    assert_eq!((simulation.setup.layout.arteries.len(), simulation.squeezed.len()), (71, 2));
    let (start_ml, mut ejected_ml) = (simulation.volume_ml(), 0.0);
    for _ in 0..3 {
        let beat = simulation.beat(0.8, |cuff, time_s| cuff.mmhg * time_s.min(0.8 - time_s) / 0.4);
        ejected_ml += beat.unwrap().stroke_volume_ml();
    }
    let lost_ml = start_ml + ejected_ml - simulation.drained_ml - simulation.volume_ml();
    println!("of {ejected_ml:.0} ml ejected, {lost_ml:.1e} ml are unaccounted for");
    assert!(ejected_ml > 150.0 && lost_ml.abs() < 1e-8);
}

/// The RMS errors under 25 Hz of the second radial beat on four grids, each twice as fine as the one before.
fn grid_errors(backflow_ml: f64) -> [f64; 4] {
    let second_beat = |factor| {
        let mut setup = setup(Layout::built_in().unwrap(), &[]);
        (setup.grid, setup.pump.backflow_ml) = (AUTHORS.refined(factor), backflow_ml);
        let mut simulation = Simulation::new(setup);
        simulation.beat(0.8, |_, _| 0.0).unwrap();
        simulation.beat(0.8, |_, _| 0.0).unwrap()
    };
    let finest = second_beat(4.0);
    [0.25, 0.5, 1.0, 2.0].map(|factor| {
        let beat = second_beat(factor);
        let pairs = beat.instants.iter().zip(&finest.instants);
        let errors: Vec<f64> = pairs.map(|(a, b)| a.radial_mmhg - b.radial_mmhg).collect();
        // Instants come at twice the filter's rate, so this keeps what is under 25 Hz.
        let (in_band, whole) = (stats::rms(low_pass(&errors, 12.5)), stats::rms(errors));
        let volume = beat.stroke_volume_ml() - finest.stroke_volume_ml();
        let step_cm = AUTHORS.step_cm / factor;
        print!("backflow {backflow_ml} ml, {step_cm} cm: SV {volume:+.3} ml, ");
        println!("{whole:.3} mmHg RMS, {in_band:.3} under 25 Hz");
        assert!(volume.abs() < 0.1);
        in_band
    })
}

#[test]
fn the_wave_converges_as_the_grid_is_refined() {
    for backflow_ml in [0.0, 2.0] {
        let errors = grid_errors(backflow_ml);
        assert!(errors.windows(2).all(|pair| pair[1] < pair[0]));
        assert!(errors[3] < errors[0] / 4.0 && errors[2] < 0.2);
    }
}

#[test]
fn a_small_pulse_travels_at_the_tube_laws_speed() {
    let tube = Tube {
        ends: [0, 1],
        length_cm: 100.0,
        radii_cm: [1.0; 2],
        stiffness_mmhg: 400.0,
        cells: 600,
    };
    let mut scheme = Scheme::new(&[tube], 2, 1e-4);
    let at_60_cm: Vec<f64> = (0..2000)
        .map(|step| {
            scheme.nodes[0].source_ml_s = (-((f64::from(step) - 399.5) / 100.0).powi(2)).exp();
            scheme.step().unwrap();
            scheme.mmhg(0, 0.6)
        })
        .collect();
    let travel_s = 1e-4 * (stats::argmax(0..2000, |i| at_60_cm[i]).unwrap() as f64 - 399.0);
    // √(f / 2ρ) is 506.4 cm/s, and 1 ml/s into ρc/A makes 0.1257 mmHg, less 2 % to friction.
    assert!((60.0 / travel_s - 506.4).abs() < 2.0, "{travel_s}");
    assert!((stats::max(at_60_cm) - 0.1234).abs() < 0.002);
}

#[test]
fn a_choked_artery_is_an_error_that_names_it() {
    let layout = Layout::of(&chairside_core::model::tree::Tree::published().unwrap());
    let choked = Setup { grid: AUTHORS, ..setup(layout, &[]) };
    let error = Simulation::new(choked).periodic().unwrap_err().to_string();
    assert!(error.contains("failed in \"inferior mesenteric\""), "{error}");
}

#[test]
fn drzewieckis_law_meets_the_elastic_one_and_collapses() {
    let law = Collapse::fitted(600.0, 97.0);
    for mmhg in [80.0, 100.0, 120.0] {
        let elastic = (1.0 - (mmhg - 97.0) / 600.0f64).powi(-2);
        assert!((law.area(mmhg) / elastic - 1.0).abs() < 0.005, "{mmhg}");
    }
    assert!(law.area(-40.0) < 0.02);
}

#[test]
fn only_an_inflated_cuff_on_its_own_arm_takes_the_tonometers_pulse() {
    let pulse = |summary: &Summary| summary.radial_systolic_mmhg - summary.radial_diastolic_mmhg;
    let (bare, slack) = (with_cuffs(&[]), with_cuffs(&["left-arm=0"]));
    assert!((pulse(&slack) / pulse(&bare) - 1.0).abs() < 0.02);
    let shut = with_cuffs(&["left-arm=180"]);
    assert!(pulse(&shut) < 1.0 && shut.radial_systolic_mmhg < 20.0);
    let others = with_cuffs(&["right-arm=300", "left-leg=200", "right-leg=200"]);
    assert!(pulse(&others) > 0.8 * pulse(&bare));
    assert!(others.aortic_mean_mmhg > bare.aortic_mean_mmhg + 5.0);
}
