//! Fits the model to an ARDS patient in two genetic searches: section 5 of Das et al. 2017.
//!
//! Stage 1 runs the lungs alone at the measured cardiac output. It searches each compartment's TOP,
//! k and P_ext, with VR, the duty cycle, RQ, VO₂ and Hb, for the measured PaO₂ and PaCO₂ (eq. 37).
//! Stage 2 keeps those lungs, and searches the circulation's sensitive parameters for CO and MAP
//! against PEEP (eq. 38). Each cost is the length of a vector of weighted relative errors.
//!
//! The patients' CO and MAP against PEEP are only in a figure that we lack. [`wanted`] stands in.

use chairside_core::{stats, units::MmHg};
use rayon::prelude::*;
use serde::Serialize;

pub use super::genetic::Effort;
use super::{
    ards::{Ards, Fit},
    body::{Body, FAST, Output},
    cardiovascular::{Cardiovascular, HEALTHY, KNOBS, Knob},
    genetic::minimise,
    lungs::{COMPARTMENTS, Injury},
    quantities::CmH2O,
    respiration::Respiration,
    sensitivity::{Sensitivity, THRESHOLD_PCT},
};
use crate::sim::chance::{Chance, Purpose};

/// The effort that the stored patients had in each stage.
pub const THOROUGH: Effort = Effort { population: 48, generations: 40 };
/// The levels at which stage 2 compares. The sensitivities are found at the middle one, around
/// the healthy circulation.
pub const PEEPS: [CmH2O; 5] = [CmH2O(0.0), CmH2O(5.0), CmH2O(10.0), CmH2O(15.0), CmH2O(20.0)];
/// Table S3's ranges of VR, the duty cycle, RQ, VO₂ and Hb.
const WHOLE_BODY: [(f64, f64); 5] =
    [(10.0, 20.0), (0.25, 0.5), (0.7, 0.9), (250.0, 350.0), (90.0, 160.0)];
/// Those of TOP, k and P_ext, each from its healthy end.
const EACH_COMPARTMENT: [(f64, f64); 3] = [(5.0, 70.0), (-1.0, 1.0), (28.8, -30.0)];
/// The mean TOP that stage 1 aims at, and the peak pressure that it tries to stay under.
const MEAN_THRESHOLD: CmH2O = CmH2O(20.0);
const SAFE_PEAK: CmH2O = CmH2O(30.0);
/// The weight of those two, which were not measured in the patient, against the gases'.
const GUIDANCE: f64 = 0.2;
/// The breaths that each of stage 1's lungs may take to settle.
const BREATHS: usize = 24;
/// The weight of CO at no PEEP, which is the one measurement of stage 2.
const MEASURED: f64 = 3.0;
/// The weight of a gene's distance from table S4, which chooses among equal fits.
const PULL: f64 = 0.15;
const HEALTHY_L_MIN: f64 = 5.0;
/// The share of CO that each cmH₂O of PEEP is taken to cost.
const OUTPUT_FALL: f64 = 0.0125;
/// The veins' pressure that is assumed at no PEEP, and its rise with each cmH₂O.
const VENOUS_MMHG: (f64, f64) = (6.0, 0.15);

/// A fit, and how near it came.
#[derive(Debug, Clone, Serialize)]
pub struct Calibration {
    /// Stage 1.
    pub gases: GasMatch,
    /// Stage 2, at each of [`PEEPS`].
    pub outputs: Vec<OutputMatch>,
    /// The parameters.
    pub fit: Fit,
}

/// The lungs' results, with the measured gases.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct GasMatch {
    /// The model's arterial oxygen tension.
    pub pao2_mmhg: f64,
    /// The patient's.
    pub measured_pao2_mmhg: f64,
    /// The model's arterial carbon dioxide tension.
    pub paco2_mmhg: f64,
    /// The patient's.
    pub measured_paco2_mmhg: f64,
    /// The mean pressure at which the compartments open.
    pub mean_threshold_cmh2o: CmH2O,
    /// The peak airway pressure.
    pub peak_cmh2o: CmH2O,
}

/// The circulation's results at one PEEP, with those that were aimed at.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct OutputMatch {
    /// The ventilator's setting.
    pub peep_cmh2o: CmH2O,
    /// What the model gives.
    pub model: Output,
    /// What was aimed at.
    pub wanted: Output,
}

/// Runs both stages. `passed` is called `2 × (generations + 1)` times.
pub fn calibrate(patient: Ards, effort: Effort, seed: u64, passed: impl Fn()) -> Calibration {
    let mut chance = Chance::new(seed, Purpose::Body);
    let mut fit = fit_lungs(patient, effort, &mut chance, &passed);
    let outputs = fit_circulation(patient, &mut fit, effort, &mut chance, &passed);
    Calibration { gases: GasMatch::of(patient, &fit), outputs, fit }
}

/// Stage 1.
fn fit_lungs(patient: Ards, effort: Effort, chance: &mut Chance, passed: impl Fn()) -> Fit {
    let cost = |genes: &[f64]| GasMatch::of(patient, &lungs(genes)).cost();
    lungs(&minimise(effort, chance, founding_lungs, cost, passed))
}

/// Stage 2, which adds its findings to `fit`.
fn fit_circulation(
    patient: Ards,
    fit: &mut Fit,
    effort: Effort,
    chance: &mut Chance,
    passed: impl Fn(),
) -> Vec<OutputMatch> {
    let bodies = PEEPS.map(|peep| ventilated(patient, fit, peep));
    let is_sensitive = |knob| {
        Sensitivity::of(knob, &bodies[PEEPS.len() / 2], HEALTHY).larger_pct() > THRESHOLD_PCT
    };
    let free: Vec<(&Knob, (f64, f64))> = KNOBS
        .par_iter()
        .filter_map(|knob| Some((knob, knob.range.filter(|_| is_sensitive(knob))?)))
        .collect();
    // Table S4 has no pulse rate. This one leaves half of the output's excess to stroke volume.
    let rate_bpm = HEALTHY.rate_bpm * (patient.data().cardiac_output_l_min / HEALTHY_L_MIN).sqrt();
    let usual = Cardiovascular { rate_bpm, ..patient.published() };
    let start: Vec<f64> =
        free.iter().map(|(knob, (low, high))| (knob.value(usual) - low) / (high - low)).collect();
    let turned = |genes: &[f64]| -> Vec<(&Knob, f64)> {
        free.iter().zip(genes).map(|(&(knob, range), &gene)| (knob, express(gene, range))).collect()
    };
    let cost = |genes: &[f64]| {
        let outputs = OutputMatch::all(patient, &bodies, patient.published().with(turned(genes)));
        let strayed = genes.iter().zip(&start).map(|(gene, start)| PULL * (gene - start));
        length(outputs.iter().flat_map(OutputMatch::errors).chain(strayed))
    };
    let founder = |chance: &mut Chance| uniform(free.len(), chance);
    let found = turned(&minimise(effort, chance, founder, cost, passed));
    fit.cardiovascular = found.iter().map(|(knob, value)| (knob.name.to_owned(), *value)).collect();
    OutputMatch::all(patient, &bodies, patient.published().with(found))
}

/// The CO and MAP that stage 2 aims at. CO starts from table S3's and falls along a line, which is
/// our assumption. MAP is what drives that flow through the six resistances R_sa of table S4.
pub fn wanted(patient: Ards, peep: CmH2O) -> Output {
    let cardiac_output_l_min = patient.data().cardiac_output_l_min * (1.0 - OUTPUT_FALL * peep.0);
    let drop_mmhg = 6.0 * patient.published().r_sa * cardiac_output_l_min / 0.06;
    Output { cardiac_output_l_min, mean_mmhg: VENOUS_MMHG.0 + VENOUS_MMHG.1 * peep.0 + drop_mmhg }
}

fn length(errors: impl IntoIterator<Item = f64>) -> f64 {
    errors.into_iter().map(|error| error * error).sum::<f64>().sqrt()
}

fn uniform(count: usize, chance: &mut Chance) -> Vec<f64> {
    (0..count).map(|_| chance.between(0.0, 1.0)).collect()
}

/// A gene's value in a range, to four digits, so that a printed fit is the fit itself.
fn express(gene: f64, (from, to): (f64, f64)) -> f64 {
    let scale = 10f64.powi(3 - from.abs().max(to.abs()).log10().floor() as i32);
    ((from + gene * (to - from)) * scale).round() / scale
}

/// A hundred even draws would make every founder the same half-collapsed lung. So each founder
/// bends its draws of TOP, k and P_ext by powers of its own.
fn founding_lungs(chance: &mut Chance) -> Vec<f64> {
    let powers =
        [(0.5, 1.8), (-1.0, 1.5), (-0.7, 1.5)].map(|(low, high)| chance.between(low, high).exp());
    let mut genes = uniform(WHOLE_BODY.len() + COMPARTMENTS * powers.len(), chance);
    for (gene, power) in genes[WHOLE_BODY.len()..].iter_mut().zip(powers.iter().cycle()) {
        *gene = gene.powf(*power);
    }
    genes
}

/// The fit that stage 1's genes stand for.
fn lungs(genes: &[f64]) -> Fit {
    let [breaths_per_min, duty, respiratory_quotient, oxygen_ml_min, haemoglobin_g_l] =
        std::array::from_fn(|index| express(genes[index], WHOLE_BODY[index]));
    let injury = |own: &[f64]| {
        Injury::from(std::array::from_fn(|index| express(own[index], EACH_COMPARTMENT[index])))
    };
    Fit {
        breaths_per_min,
        duty,
        respiratory_quotient,
        oxygen_ml_min,
        haemoglobin_g_l,
        injuries: genes[WHOLE_BODY.len()..].chunks(EACH_COMPARTMENT.len()).map(injury).collect(),
        ..Fit::default()
    }
}

/// A body whose lungs have settled at a PEEP and at the flow that is wanted there.
fn ventilated(patient: Ards, fit: &Fit, peep: CmH2O) -> Body {
    let mut subject = patient.fitted(fit);
    subject.ventilator.peep = peep;
    let mut body = Body::new(&subject, FAST);
    body.settle_gases(wanted(patient, peep).cardiac_output_l_min / 0.06);
    body
}

impl GasMatch {
    fn of(patient: Ards, fit: &Fit) -> Self {
        let (data, mut respiration) = (patient.data(), Respiration::new(&patient.fitted(fit)));
        let tensions = respiration.settle(data.cardiac_output_l_min / 0.06, BREATHS);
        Self {
            pao2_mmhg: tensions.o2,
            measured_pao2_mmhg: MmHg::from(data.pao2).0,
            paco2_mmhg: tensions.co2,
            measured_paco2_mmhg: MmHg::from(data.paco2).0,
            mean_threshold_cmh2o: CmH2O(stats::mean(
                fit.injuries.iter().map(|injury| injury.threshold_cmh2o),
            )),
            peak_cmh2o: respiration.last.peak,
        }
    }

    /// E₁.
    fn cost(&self) -> f64 {
        length([
            self.pao2_mmhg / self.measured_pao2_mmhg - 1.0,
            self.paco2_mmhg / self.measured_paco2_mmhg - 1.0,
            GUIDANCE * (self.mean_threshold_cmh2o.0 / MEAN_THRESHOLD.0 - 1.0),
            GUIDANCE * (self.peak_cmh2o.0 / SAFE_PEAK.0 - 1.0).max(0.0),
        ])
    }
}

impl OutputMatch {
    fn all(patient: Ards, bodies: &[Body], table: Cardiovascular) -> Vec<Self> {
        let one = |(body, peep): (&Body, CmH2O)| Self {
            peep_cmh2o: peep,
            model: body.output_with(table),
            wanted: wanted(patient, peep),
        };
        bodies.iter().zip(PEEPS).map(one).collect()
    }

    /// Its two terms of E₂.
    fn errors(&self) -> [f64; 2] {
        let Self { peep_cmh2o, model, wanted } = self;
        let weight = if peep_cmh2o.0 == 0.0 { MEASURED } else { 1.0 };
        [
            weight * (model.cardiac_output_l_min / wanted.cardiac_output_l_min - 1.0),
            model.mean_mmhg / wanted.mean_mmhg - 1.0,
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_first_stage_finds_lungs_with_about_the_measured_gases() {
        let effort = Effort { population: 8, generations: 4 };
        let fit = fit_lungs(Ards::Pinsky, effort, &mut Chance::new(1, Purpose::Body), || ());
        let gases = GasMatch::of(Ards::Pinsky, &fit);
        assert!(gases.cost() < 0.15, "{gases:?}");
    }

    #[test]
    fn a_short_second_stage_turns_the_sensitive_knobs_towards_the_wanted_outputs() {
        let (patient, effort) = (Ards::Biondi, Effort { population: 5, generations: 2 });
        let mut fit = patient.stored().unwrap();
        let bodies = PEEPS.map(|peep| ventilated(patient, &fit, peep));
        let before = OutputMatch::all(patient, &bodies, patient.published());
        let after =
            fit_circulation(patient, &mut fit, effort, &mut Chance::new(1, Purpose::Body), || ());
        let [before, after] =
            [before, after].map(|all| length(all.iter().flat_map(OutputMatch::errors)));
        assert!(after < 0.5 * before, "{after} from {before}");
        assert!(
            fit.cardiovascular.contains_key("r_sa")
                && !fit.cardiovascular.contains_key("lambda_lungs")
        );
    }
}
