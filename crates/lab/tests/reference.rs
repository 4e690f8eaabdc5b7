//! The reduced model against outside data. `CHAIRSIDE_DATA` names the folder that holds it.

#![allow(clippy::unwrap_used, clippy::expect_used, reason = "a test ends at a fault")]

use std::{collections::HashMap, path::PathBuf};

use chairside_core::{
    model::{
        circulation::Cycle,
        heart::Heart,
        network::{Build, Network, Periphery, Wall},
        spectrum::POINTS,
        sweep::{Speeds, Sweep},
        tree::Site,
    },
    stats,
    units::MmHg,
};

fn path(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("CHAIRSIDE_DATA").expect("set CHAIRSIDE_DATA")).join(name)
}

fn rows(name: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(path(name)).unwrap().deserialize().map(Result::unwrap).collect()
}

#[test]
#[ignore = "needs the outside data"]
fn the_reduced_model_follows_the_full_solver() {
    let tree = std::fs::read_to_string(path("wolos-solver/tree.csv")).unwrap();
    let tree = chairside_recording::arteries::read_tree(&tree).unwrap();
    let (mut volume_errors, mut wave_errors) = (Vec::new(), Vec::new());
    for case in rows("wolos-solver/cases.csv") {
        let input = |name: &str| case[name].parse::<f64>().unwrap();
        let build = Build {
            scale: input("scale"),
            aortic_widening: 1.0,
            wall: Wall { k3: input("k3"), reference: MmHg(100.0), ..Wall::WOLOS },
            venous: MmHg(10.0),
            site: Site::Radial,
        };
        let heart = Heart {
            e_max: input("emax_mmhg_ml"),
            activation_s: input("tm_s"),
            preload_ml: input("v_ed_ml") - input("v0_ml"),
            resistance: Heart::SOLVER_RESISTANCE,
        };
        let periphery = Periphery::wolos(input("s_r"), input("s_c"));
        // The tree is linearised again at the mean pressure that comes out, until the two agree.
        let at = |mean| {
            let network = Network::new(&tree, &build, mean);
            let sweep = Sweep::new(&network, input("period_s"), Speeds::AS_BUILT);
            Cycle::new(&heart, sweep.respond(periphery), None)
        };
        let cycle = (0..3).fold(at(MmHg(100.0)), |cycle, _| at(cycle.mean()));

        let beat = rows(&format!("wolos-solver/{}.csv", case["id"]));
        let radial: Vec<f64> = beat.iter().map(|row| row["radial_mmhg"].parse().unwrap()).collect();
        let relative = cycle.sensed().into_iter().enumerate().map(|(i, modelled)| {
            let at = i as f64 / POINTS as f64 * input("period_s") * 500.0;
            modelled / stats::interpolate(&radial, at) - 1.0
        });
        wave_errors.push(100.0 * stats::rms(relative));
        volume_errors.push(100.0 * (cycle.stroke_volume_ml() / input("sv_ml") - 1.0).abs());
    }
    for (what, errors) in [("stroke volume", volume_errors), ("radial wave, RMS", wave_errors)] {
        let (median, worst) = (stats::median(errors.clone()), stats::max(errors.clone()));
        println!("{what}: median error {median:.1} %, worst {worst:.1} %");
        assert_eq!(errors.iter().filter(|error| **error <= 5.0).count(), 30, "{what}");
    }
}
