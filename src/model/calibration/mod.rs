//! Fits the reduced model to one averaged beat.
//!
//! Both methods vary E_max, t_m, S_R, S_C and a time shift, by a particle swarm when cold and by
//! bounded least squares from the last answer when warm (Wołos et al. 2024). `wolos` is that and
//! no more. `fused` gives the tree the patient's stiffness and aortic size, which set the scale of
//! flow. It frees the preload, which is what dialysis changes, and adds priors and continuity in time, which hold the barely identifiable S_C.

mod objective;

use std::sync::Arc;

use num_complex::Complex64;
use objective::{DELAY, Logarithms, Objective, Point, Prior};
use serde::{Deserialize, Serialize};

use super::{
    circulation::Cycle,
    heart::Heart,
    network::{Build, Network, Wall},
    optimise::{descend, swarm},
    patient::Patient,
    spectrum::{Wave, analyse, synthesise},
    tree::{Site, Tree, TreeError},
};
use crate::{stats, units::MmHg};

/// The pressure that the outlets drain to in the paper.
const VENOUS: MmHg = MmHg(15.0);
/// The misfit in one Fourier coefficient, as a share of the pulse pressure, that is put down to the
/// model's simplicity rather than to the parameters.
const TOLERANCE: f64 = 0.05;
const COLD_ROUNDS: usize = 30;
const WARM_ROUNDS: usize = 6;

/// Which calibration to run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// The patient's stiffness and aortic size, priors, continuity in time, and the BCG.
    #[default]
    Fused,
    /// The 2024 paper's method: the pulse alone, and one stiffness for everybody.
    Wolos,
}

/// The choices that hold for every patient at a chair.
#[derive(Debug, Clone)]
pub struct Model {
    /// The arteries.
    pub tree: Arc<Tree>,
    /// Where the pulse is measured.
    pub site: Site,
    /// Which calibration to run.
    pub method: Method,
}

/// One beat in mmHg, from foot to foot.
#[derive(Debug, Clone)]
pub struct Pulse {
    /// The pressure.
    pub wave: Wave,
    /// The heart period.
    pub period_s: f64,
}

impl Pulse {
    /// The mean pressure.
    pub fn mean(&self) -> MmHg {
        MmHg(stats::mean(self.wave))
    }
}

/// A calibrated model, and what is read from it.
#[derive(Debug, Clone)]
pub struct Fit {
    point: Point,
    /// The stroke volume, before [`super::level`] weighs it.
    pub stroke_volume_ml: f64,
    /// The ventricle's peak elastance, in mmHg/ml.
    pub e_max: f64,
    /// The left ventricular ejection time.
    pub ejection_s: f64,
    /// The model's pressure at the sensor, lined up with the measured beat.
    pub fitted: Wave,
    /// The pressure at the aortic root.
    pub central: Wave,
    /// The RMS difference between the measured and the fitted beat, over the mean pressure.
    pub error: f64,
    /// The same difference over the pulse pressure.
    pub shape_error: f64,
}

impl Fit {
    /// Whether the model explains the beat well enough for its numbers to be shown.
    pub fn is_credible(&self) -> bool {
        self.shape_error < 0.2 && (5.0..=250.0).contains(&self.stroke_volume_ml)
    }
}

impl Model {
    /// The built-in tree with the default site and method.
    pub fn built_in() -> Result<Self, TreeError> {
        Ok(Self {
            tree: Tree::built_in()?.into(),
            site: Site::default(),
            method: Method::default(),
        })
    }

    /// The patient's own arteries, with waves in the aorta at `pwv_m_s`.
    pub fn personal_build(&self, patient: &Patient, pwv_m_s: f64, mean: MmHg) -> Build {
        Build {
            scale: patient.scale(),
            aortic_widening: patient.aortic_widening(),
            wall: Wall::from_pwv(pwv_m_s, mean),
            venous: VENOUS,
            site: self.site,
        }
    }

    /// The network of [`Self::personal_build`].
    pub fn personal_network(&self, patient: &Patient, pwv_m_s: f64, mean: MmHg) -> Network {
        Network::new(&self.tree, &self.personal_build(patient, pwv_m_s, mean), mean)
    }

    /// Fits the model to a beat. `pwv_m_s` is the aortic PWV at the beat's mean pressure, and
    /// `last` is the fit of a second ago, if there is one.
    pub fn calibrate(
        &self,
        pulse: &Pulse,
        patient: &Patient,
        pwv_m_s: f64,
        last: Option<&Fit>,
    ) -> Fit {
        let mean = pulse.mean();
        let mut build = self.personal_build(patient, pwv_m_s, mean);
        let mut prior = population_prior(patient, pulse.period_s);
        let (mut valve_resistance, mut preload_freedom) = (Heart::PRINTED_RESISTANCE, 8.0);
        match (self.method, last) {
            (Method::Wolos, _) => {
                build = Build { aortic_widening: 1.0, wall: Wall::WOLOS, ..build };
                prior.precision = Logarithms::zeros();
                (valve_resistance, preload_freedom) = (Heart::SOLVER_RESISTANCE, 1.0);
            }
            (Method::Fused, Some(last)) => prior = prior.and(continuity(last)),
            (Method::Fused, None) => {}
        }
        let pulse_pressure = stats::span(&pulse.wave);
        let objective = Objective {
            network: &Network::new(&self.tree, &build, mean),
            preload_freedom,
            valve_resistance,
            period_s: pulse.period_s,
            measured: &analyse(&pulse.wave),
            tolerance_mmhg: TOLERANCE * pulse_pressure.max(5.0),
            prior,
        };
        let bounds = objective.bounds();
        let (start, rounds) = match last {
            Some(last) => (bounds.clamp(last.point), WARM_ROUNDS),
            None => {
                (swarm(&bounds, prior.centre.push(0.0), |p| objective.aligned(p).1), COLD_ROUNDS)
            }
        };
        let (point, cycle) = descend(&objective, &bounds, objective.aligned(&start).0, rounds);

        let fitted = synthesise(|k| cycle.sensed_harmonic(k) * delayed(k, &point));
        let misfit = stats::rms(fitted.iter().zip(&pulse.wave).map(|(a, b)| a - b));
        let shape_error = misfit / pulse_pressure;
        Fit {
            point,
            stroke_volume_ml: cycle.stroke_volume_ml(),
            e_max: objective.heart(&point).e_max,
            ejection_s: cycle.ejection.duration_s,
            fitted,
            central: central_pressure(&objective, &cycle, &point),
            error: misfit / mean.0,
            shape_error,
        }
    }
}

fn delayed(k: usize, point: &Point) -> Complex64 {
    Complex64::cis(-(k as f64) * point[DELAY])
}

/// The model's root pressure, corrected by what the fit missed: the misfit at the sensor is carried
/// back through the patient's own transfer function.
fn central_pressure(objective: &Objective, cycle: &Cycle, point: &Point) -> Wave {
    synthesise(|k| {
        let transfer = cycle.tree.transfer.at(k);
        let missed = objective.measured[k] - cycle.sensed_harmonic(k) * delayed(k, point);
        // Where the arm barely passes a harmonic, dividing by the transfer would amplify noise.
        let inverse = transfer.conj() / transfer.norm_sqr().max(0.8) * cycle.tree.carried(k);
        cycle.central_harmonic(k) * delayed(k, point) + missed * inverse
    })
}

fn beliefs(centre: Logarithms, deviations: [f64; 5]) -> Prior {
    Prior { centre, precision: Logarithms::from(deviations).map(|sd| sd.powi(-2)) }
}

/// E_max and t_m are centred on the patients of Wołos et al. (table 1), with t_m following the root
/// of the period as systole does. S_C starts above 1, since the table leaves out the capillaries'
/// compliance, and falls with age as in eq. 29 of Rabineau et al. The mean pressure
/// settles S_R, so its prior is only a starting point.
fn population_prior(patient: &Patient, period_s: f64) -> Prior {
    let compliance = 1.5 * (1.284 - 11.36e-3 * patient.age_y().min(90.0));
    let centre = Logarithms::new(
        3.0,
        0.6 * period_s.sqrt(),
        1.2,
        compliance,
        Heart::preload_for(patient.scale()),
    );
    beliefs(centre.map(f64::ln), [0.5, 0.2, 1.5, 0.4, 0.3])
}

/// How far the parameters are expected to move in a second. Contractility, preload and resistance stay free,
/// so that a real fall in stroke volume shows at once.
fn continuity(last: &Fit) -> Prior {
    beliefs(last.point.fixed_rows::<DELAY>(0).into(), [1.0, 0.1, 1.0, 0.15, 1.0])
}

#[cfg(test)]
mod tests;
