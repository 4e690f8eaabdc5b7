//! How far the blood's momentum moves the body, for each ml/s that the heart ejects.
//!
//! There are two accounts of the ballistocardiogram, and both are sums over the arteries' flows:
//!
//! ```text
//! momentum = ρ Σ chord · Q          Rabineau et al. 2021, eq. 22
//! force    = Σ area · ΔP            Kim et al. 2016 (Sci. Rep. 6:31297)
//! ```
//!
//! The first takes every artery at its headward length. The second takes two wide tubes, from the heart
//! to the neck and to the groin, and the fall in pressure along each; since `ΔP = ρ L / A · dQ/dt`, it
//! counts narrow arteries for more and the limbs for nothing. Either sum over the inflow is a length, the
//! lever, which depends on frequency by the time that waves take. A body lies somewhere between them.

use super::{
    blood::DENSITY,
    calibration::Model,
    network::{Branch, Build, Network, Periphery},
    patient::{Patient, RESTING_MEAN},
    spectrum::Spectrum,
    sweep::{Speeds, Sweep},
    tree::Artery,
};
use crate::units::MmHg;

/// Levers are known at the harmonics of a beat of this length, which leaves room for one to die away.
pub const PERIOD_S: f64 = 0.8;
/// How many of them, counting the mean.
pub const HARMONICS: usize = 24;
/// The ways in which a body may differ from the usual one; see [`Lever::changes`].
pub const CHANGES: usize = 4;

/// The first part of a name that matches gives the share of an artery's length that runs headwards, and
/// the area in cm² that the fall in pressure along it acts on. Paired arteries share their tube's.
const COURSES: [(&str, f64, f64); 19] = [
    ("ascending aorta", 0.95, 8.8),
    ("aortic arch", 0.3, 0.0),
    ("thoracic aorta ii", -0.98, -4.0),
    ("thoracic aorta", -0.65, -4.0),
    ("abdominal aorta", -0.98, -4.0),
    ("brachiocephalic", 0.85, 0.0),
    ("subclavian ii", -0.7, 0.0),
    ("subclavian", 0.7, 0.0),
    ("ternal carotid", 0.95, 0.0),
    ("l. carotid", 0.95, 11.0),
    ("carotid", 0.95, 0.0),
    ("vertebral", 0.85, 0.0),
    ("mesenteric", -0.85, 0.0),
    ("renal", -0.25, 0.0),
    ("internal iliac", -0.7, 0.0),
    ("iliac", -0.87, -2.0),
    ("deep femoral", -0.92, 0.0),
    ("femoral", -0.98, -0.9),
    ("tibial", -0.99, 0.0),
];
/// The PWV that the tree is built for.
const BUILT_M_S: f64 = 8.5;
/// A stiff aorta comes with stiffer branches and outlets. These are the powers of its speed that their
/// wave speed, their compliance and their first resistance go with.
const FOLLOWING: [f64; 3] = [0.45, -1.5, 1.5];
/// The branches' speed and the aorta's radius, over the tree's own.
const BRANCHES: f64 = 1.2;
const WIDTH: f64 = 0.92;
/// The factor on the arterioles that gives a usual pressure.
const RESISTANCE: f64 = 1.2;
/// The lever of the blood in both ventricles' outflow and in the lungs' arteries.
const HEART_CM: f64 = 5.9;
/// The step in the logarithm of the branches' speed over which its change is taken, either way.
const STEP: f64 = 0.15;

/// The lever in cm at one aortic wave speed.
#[derive(Debug, Clone)]
pub struct Lever {
    /// By the momentum in the usual body.
    pub usual: Spectrum<HARMONICS>,
    /// What is added by going over to the two tubes, by one unit of the logarithm of the branches'
    /// speed, and by counting the legs' and the iliac arteries' momentum once more.
    pub changes: [Spectrum<HARMONICS>; CHANGES],
}

/// The levers of a body of the default size, at some aortic wave speeds.
pub fn levers<const N: usize>(model: &Model, speeds_m_s: [f64; N]) -> [Lever; N] {
    let build = model.build(&Patient::default(), BUILT_M_S, RESTING_MEAN);
    let aortic_widening = build.aortic_widening * WIDTH;
    let network = Network::new(&model.tree, &Build { aortic_widening, ..build }, RESTING_MEAN);
    let arteries = model.tree.arteries().iter().zip(network.branches());
    let weights_cm: Vec<[f64; 4]> =
        arteries.map(|(artery, branch)| weights_cm(artery, branch, build.scale)).collect();
    speeds_m_s.map(|speed_m_s| {
        let stiffer = speed_m_s / BUILT_M_S;
        let [branches, compliance, proximal] = FOLLOWING.map(|power| stiffer.powf(power));
        let [softer, [momentum, tubes, legs, iliac], firmer] = [-STEP, 0.0, STEP].map(|step| {
            let everywhere = BRANCHES * branches * step.exp();
            let speeds = Speeds { everywhere, aorta: stiffer / everywhere, arm: 1.0 };
            let periphery = Periphery { proximal, distal: RESISTANCE, compliance };
            let (_, flows) =
                <Sweep<HARMONICS>>::new(&network, PERIOD_S, speeds).respond_with_flows(periphery);
            [0, 1, 2, 3].map(|sum| {
                let terms = || flows.iter().zip(&weights_cm);
                Spectrum::<HARMONICS>::from_fn(|k| {
                    terms().map(|(flow, cm)| flow.at(k) * cm[sum]).sum()
                })
            })
        });
        let usual = Spectrum::from_fn(|k| momentum.at(k) + HEART_CM);
        let by_branches =
            |k: usize| firmer[0].at(k) + firmer[1].at(k) - softer[0].at(k) - softer[1].at(k);
        let changes = [
            Spectrum::from_fn(|k| tubes.at(k) - usual.at(k)),
            Spectrum::from_fn(|k| by_branches(k) / (4.0 * STEP)),
            legs,
            iliac,
        ];
        Lever { usual, changes }
    })
}

/// What an artery's flow counts for: by momentum, by the two tubes, as a leg's and as an iliac's.
fn weights_cm(artery: &Artery, branch: &Branch, scale: f64) -> [f64; 4] {
    let is = |name: &str| artery.counts_in_bcg && artery.name.contains(name);
    let (_, share, area_cm2) = COURSES.into_iter().find(|(name, ..)| is(name)).unwrap_or_default();
    let chord_cm = share * artery.length_cm * scale;
    [
        chord_cm,
        area_cm2 * branch.series.1 * MmHg::IN_DYN_PER_CM2 / DENSITY,
        chord_cm * f64::from(is("femoral") || is("tibial")),
        chord_cm * f64::from(is("iliac")),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slow_flow_runs_footwards_and_fast_flow_stays_near_the_heart_longer_in_a_soft_aorta() {
        let [soft, stiff] = levers(&Model::built_in().unwrap(), [6.0, 14.0]);
        assert!(soft.usual.at(0).re < -10.0 && (soft.usual.at(0) - stiff.usual.at(0)).norm() < 5.0);
        let turns = |lever: &Lever| (1..HARMONICS).find(|&k| lever.usual.at(k).re > 0.0).unwrap();
        assert!(turns(&soft) < turns(&stiff), "{} and {}", turns(&soft), turns(&stiff));
    }
}
