//! Fits the reduced model to one averaged beat.
//!
//! Both methods vary E_max, t_m, S_R, S_C and a time shift, by a particle swarm when cold and by
//! bounded least squares from the last answer when warm (Wołos et al. 2024). `wolos` is that and
//! no more. `fused` gives the tree the patient's stiffness and aortic size, which set the scale of
//! flow. It frees the preload, which is what dialysis changes. It lets the pulse's shape move the
//! speed of waves, and the arm's speed apart from that, since the arm
//! does much of the shaping and carries little of the flow. Priors and continuity in time hold what
//! the pulse barely identifies.

mod objective;

use std::sync::Arc;

use num_complex::Complex64;
use objective::{DELAY, Logarithms, Objective, Point, Prior, speeds};
use serde::{Deserialize, Serialize};

use super::{
    circulation::Cycle,
    heart::Heart,
    network::{Build, Network, Wall},
    optimise::{descend, swarm},
    patient::Patient,
    spectrum::{Wave, analyse, synthesise},
    sweep::{Speeds, Sweep},
    tree::{Site, Tree, TreeError},
};
use crate::{
    stats::{self, Estimate},
    units::MmHg,
};

/// The pressure that the outlets drain to: an ordinary venous one, and the paper's.
const VENOUS: MmHg = MmHg(8.0);
const WOLOS_VENOUS: MmHg = MmHg(15.0);
/// The freedom of the wave speed. Held tighter, it would hide a part of every change in tone
/// and pressure in the stroke volume, so a better known PWV acts through [`Fit::anchoring`].
const SPEED_FREEDOM: f64 = 0.18;
/// For a given pulse, flow goes with this power of the wave speed: between the impedance's −1 and the
/// compliance's −2.
const FLOW_BY_SPEED: f64 = -1.4;
/// The misfit in one Fourier coefficient, as a share of the pulse pressure, that is put down to the
/// model's simplicity rather than to the parameters.
const TOLERANCE: f64 = 0.015;
const COLD_ROUNDS: usize = 30;
const WARM_ROUNDS: usize = 3;

/// Which calibration to run.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::VariantArray,
    strum::EnumMessage,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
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
    /// The factor on it that takes back what the fit made of the PWV, as far as that was known
    /// better.
    pub anchoring: f64,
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

    /// Fits the model to a beat. `pwv` is the aortic PWV at the beat's mean pressure, and
    /// `last` is the fit of a second ago, if there is one.
    pub fn calibrate(
        &self,
        pulse: &Pulse,
        patient: &Patient,
        pwv: Estimate,
        last: Option<&Fit>,
    ) -> Fit {
        let mean = pulse.mean();
        let mut build = self.personal_build(patient, pwv.value, mean);
        let mut prior = population_prior(patient, pulse.period_s);
        match (self.method, last) {
            (Method::Wolos, _) => {
                build = Build {
                    aortic_widening: 1.0,
                    wall: Wall::WOLOS,
                    venous: WOLOS_VENOUS,
                    ..build
                };
                prior.precision = Logarithms::zeros();
            }
            (Method::Fused, Some(last)) => prior = prior.and(continuity(last)),
            (Method::Fused, None) => {}
        }
        let (network, pulse_pressure) =
            (Network::new(&self.tree, &build, mean), stats::span(&pulse.wave));
        let first_speeds = last.map_or(Speeds::AS_BUILT, |last| speeds(&last.point));
        let objective = Objective {
            sweep: Sweep::new(&network, pulse.period_s, first_speeds),
            method: self.method,
            period_s: pulse.period_s,
            measured: &analyse(&pulse.wave),
            tolerance_mmhg: TOLERANCE * pulse_pressure.max(5.0),
            prior,
        };
        let bounds = objective.bounds();
        let (start, rounds) = match last {
            Some(last) => (bounds.clamp(last.point), WARM_ROUNDS),
            None => {
                let cost = |point: &Point| objective.aligned(point).1.0.norm_squared();
                (swarm(&objective.swarm_bounds(), prior.centre.push(0.0), cost), COLD_ROUNDS)
            }
        };
        let (start, first) = objective.aligned(&start);
        let (point, solved) = descend(&objective, &bounds, start, first, rounds);
        let cycle = solved.cycle;

        let fitted = synthesise(|k| cycle.sensed_harmonic(k) * delayed(k, &point));
        let misfit = stats::rms(fitted.iter().zip(&pulse.wave).map(|(a, b)| a - b));
        let shape_error = misfit / pulse_pressure;
        let surety = (1.0 - (pwv.spread / SPEED_FREEDOM).powi(2)).max(0.0);
        Fit {
            point,
            stroke_volume_ml: cycle.stroke_volume_ml(),
            anchoring: speeds(&point).everywhere.powf(-FLOW_BY_SPEED * surety),
            e_max: objective.heart(&point).e_max,
            ejection_s: cycle.ejection_s(),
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

fn beliefs(centre: Logarithms, deviations: [f64; DELAY]) -> Prior {
    Prior { centre, precision: Logarithms::from(deviations).map(|sd| sd.powi(-2)) }
}

/// t_m is centred between the default subject and the patients of Wołos et al., and follows the
/// root of the period as systole does. E_max is centred over their patients' 3 mmHg/ml, since a
/// softer ventricle lets the fit of a dilated patient run away. S_C starts above 1, since the table
/// leaves out the capillaries' compliance, and falls with age as in eq. 29 of Rabineau et al. The
/// mean pressure settles S_R, so its prior is only a starting point. The preload's is wide, since a
/// narrow one would hide a part of every fall.
fn population_prior(patient: &Patient, period_s: f64) -> Prior {
    let compliance = 1.5 * (1.284 - 11.36e-3 * patient.age_y().min(90.0));
    let preload_ml = Heart::preload_for(patient.scale());
    let centre = [4.5, 0.55 * period_s.sqrt(), 1.2, compliance, preload_ml, 1.0, 1.0];
    beliefs(centre.map(f64::ln).into(), [0.3, 0.2, 1.5, 0.4, 1.0, SPEED_FREEDOM, 0.25])
}

/// How far the parameters are expected to move in a second. Contractility, preload and resistance
/// stay free, so that a real fall in stroke volume shows at once.
fn continuity(last: &Fit) -> Prior {
    beliefs(last.point.fixed_rows::<DELAY>(0).into(), [1.0, 0.2, 1.0, 0.4, 1.0, 0.1, 0.1])
}

#[cfg(test)]
mod tests;
