//! One estimator of stroke volume for a whole treatment.
//!
//! The unknowns are split by how fast they can change:
//!
//! | Unknowns | Change | Evidence | Module |
//! |---|---|---|---|
//! | The arteries, and how they stiffen with pressure | Never | All beats | [`belief`] |
//! | The patient's size | Never | Facts, PWV and the first beats | [`level`] |
//! | The aorta's wave speed; the chair's resonance and delay | Never | The BCG, timed by the pulse | [`aorta`] |
//! | The chair's gain | Slowly, and at a movement | The BCG beside the pulse | [`chair`] |
//! | Volume, ejection, resistance and tone | In seconds | This beat and its notch | [`beat`] |
//!
//! Stroke volume is a level times a trend. The trend is this beat's volume over that of an early beat,
//! the anchor, and the level is the anchor's volume in ml.
//!
//! `--method wolos` fits each beat as its paper does, and learns nothing.

mod aorta;
mod beat;
mod belief;
mod chair;
mod level;
mod notch;
mod outflow;
mod search;
#[cfg(test)]
mod tests;

use aorta::Aorta;
pub use aorta::{Gated, Speed};
use beat::{EJECTION, Problem, SPEED, VOLUME};
use belief::Belief;
use chair::Chair;
pub use chair::Recoil;
use level::Gauge;
pub use level::{Arteries, Known};
use notch::Timing;
use search::Search;
use serde::{Deserialize, Serialize};

use super::{
    calibration::{Fit, Method, Model, Pulse, paper},
    network::Network,
    patient::{Patient, RESTING_MEAN, distension},
    spectrum::analyse,
};
use crate::{
    stats::{self, Estimate},
    units::{MmHg, Resonance},
};

/// The speed of waves in the model's aorta, before a fit moves it.
const BUILT_M_S: f64 = 8.5;
/// The misfit in the first harmonic, over the pulse's deviation, that is put down to the model.
const TOLERANCE: f64 = 0.008;
/// The anchor is the last of this many fits, by when the window is full.
const ANCHOR_FITS: u32 = 8;
/// The level follows the PWV for this many fits, from the start or from new facts, so that the BCG has
/// its say. It is then kept, so that a wandering PWV does not pass for a change in the patient.
const LEVEL_FITS: u32 = 45;
/// A fit starts from one that is at most this old.
const WARM_S: f64 = 20.0;
/// How far from its expected time the notch is looked for: among people, and in one whose own is known.
const NOTCH_SPREADS_S: [f64; 2] = [0.06, 0.04];
/// The trend's error from one second to the next: in a regular rhythm, and in an irregular one, whose
/// mean beat is none that a heart makes.
const NOISE: [f64; 2] = [0.012, 0.036];
/// A tonometer's gain drifts by this share, and has done most of that after this long.
const DRIFT: (f64, f64) = (0.02, 3600.0);
/// The misfit of a clean pulse, which the other errors already allow for.
const USUAL_SHAPE_ERROR: f64 = 0.04;
/// The errors of the paper's method: in the level, with one stiffness for everybody, and in the trend.
const WOLOS_SPREADS: (f64, f64) = (0.4, 0.1);
/// The ventricle's elastance when the valve opens, over its peak.
const OPENING_ELASTANCE: f64 = 1.0 / 3.0;

/// What was measured in one second.
#[derive(Debug, Clone, Copy)]
pub struct Evidence<'a> {
    /// On the monitor's time line.
    pub now_s: f64,
    /// The mean beat, if there is one.
    pub pulse: Option<&'a Pulse>,
    /// Whether its rhythm is irregular.
    pub is_irregular: bool,
    /// The BCG, if there is one.
    pub bcg: Option<Recoil>,
    /// What staff have said.
    pub patient: &'a Patient,
    /// The aortic PWV at the present pressure, if it has been entered or measured, or else arteries that are known.
    pub pwv: Option<Known>,
}

/// One second's stroke volume.
#[derive(Debug, Clone, Copy)]
pub struct Volume {
    /// That of the anchor, in ml, while a pulse vouches for it.
    pub level: Option<Estimate>,
    /// This second's over the anchor's, from every sensor that there is.
    pub trend: Estimate,
    /// The same from the pulse alone.
    pub by_pulse: Option<f64>,
    /// The same from the BCG alone.
    pub by_bcg: Option<f64>,
    /// Until there is an anchor, each beat is its own, and the trend says nothing.
    pub is_anchored: bool,
    /// Whether the level has stopped moving.
    pub is_settled: bool,
}

impl Volume {
    /// In ml.
    pub fn ml(&self) -> Option<Estimate> {
        let level = self.level?;
        Some(Estimate { value: level.value * self.trend.value, ..level }.widened(self.trend.spread))
    }
}

/// All that has been learnt of one patient. It outlives a restart.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Estimator {
    method: Method,
    belief: Belief,
    chair: Chair,
    /// The anchor, or until there is one the last beat, and when that was.
    gauge: Option<(Gauge, f64)>,
    level: Option<Estimate>,
    /// The credible fits: all of them, and those since the last new facts.
    fits: u32,
    level_fits: u32,
}

/// The arteries that beats are fitted to, and where the last fit ended. Losing it loses nothing.
#[derive(Debug)]
pub struct Fitter {
    model: Model,
    network: Network,
    search: Search,
    aorta: Aorta,
    paper: Option<paper::Point>,
    fitted_s: f64,
}

impl Fitter {
    /// Builds the arteries. They are the same for every patient.
    pub fn new(model: Model) -> Self {
        let network = model.personal_network(&Patient::default(), BUILT_M_S, RESTING_MEAN);
        Self {
            model,
            network,
            search: Search::default(),
            aorta: Aorta::default(),
            paper: None,
            fitted_s: f64::NEG_INFINITY,
        }
    }

    /// The tree, the site and the method.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The mean cross-section of a patient's aorta at a pressure.
    pub fn aortic_area_cm2(&self, patient: &Patient, mean: MmHg) -> f64 {
        let width = |patient: &Patient| patient.scale() * patient.aortic_widening();
        let stretch = distension(patient.healthy_pwv(mean).value, mean);
        self.network.aortic_area_cm2()
            * (stretch * width(patient) / width(&Patient::default())).powi(2)
    }

    /// Takes one second's BCG, and now and then gives the aorta's wave speed.
    pub fn time_aorta(&mut self, bcg: Gated, resonance: Option<Resonance>) -> Option<Speed> {
        self.aorta.observe(&self.model, bcg, resonance)
    }
}

impl Estimator {
    /// Notes new facts about the patient or a new PWV, which the level is to follow.
    pub fn note_facts(&mut self) {
        self.level_fits = 0;
        // The paper's own fit depends on them, so its trend starts again.
        if self.method == Method::Wolos {
            self.fits = 0;
        }
    }

    /// What the settled level says of the patient's arteries.
    pub fn arteries(&self, patient: &Patient) -> Option<Arteries> {
        let (gauge, _) = self.gauge.filter(|_| self.level_fits >= LEVEL_FITS)?;
        gauge.arteries(patient, self.level?)
    }

    /// Notes that the patient has moved in the chair.
    pub fn note_movement(&mut self) {
        self.chair.note_movement();
    }

    /// Notes that a cuff reading has given the pulse a new size, which the BCG does not share.
    pub fn note_rescaling(&mut self) {
        self.chair.forget_gain();
    }

    /// Takes one second. Gives the fit of its pulse, and its stroke volume if that is known.
    pub fn observe(&mut self, fitter: &mut Fitter, now: Evidence) -> (Option<Fit>, Option<Volume>) {
        if self.method != fitter.model.method {
            *self = Self { method: fitter.model.method, ..Self::default() };
        }
        // A poor fit may sit in the wrong valley, so it warms no other.
        if now.now_s - fitter.fitted_s > WARM_S {
            (fitter.search, fitter.paper) = Default::default();
        }
        let outcome = now.pulse.and_then(|pulse| match self.method {
            Method::Fused => self.fit(fitter, pulse, &now),
            Method::Wolos => Some(self.fit_as_the_paper(fitter, pulse, &now)),
        });
        let (mut fit, by_pulse) = outcome.map_or((None, None), |(fit, trend)| (Some(fit), trend));
        if fit.is_some() {
            fitter.fitted_s = by_pulse.map_or(f64::NEG_INFINITY, |_| now.now_s);
        }

        let is_anchored = self.fits >= ANCHOR_FITS || by_pulse.is_none();
        if !is_anchored {
            self.chair.forget_gain();
        }
        let is_fused = self.method == Method::Fused;
        let bcg = now.bcg.filter(|_| is_anchored && is_fused);
        let noise = NOISE[usize::from(now.is_irregular)];
        let trends = self.chair.observe(by_pulse.map(|trend| (trend, noise)), bcg, now.now_s);
        let volume = trends.best.map(|trend| Volume {
            level: self.level.filter(|_| trends.has_level),
            trend,
            by_pulse: by_pulse.map(|trend| trend.value),
            by_bcg: trends.by_bcg,
            is_anchored,
            is_settled: self.level_fits >= LEVEL_FITS,
        });
        if let Some((fit, ml)) =
            fit.as_mut().zip(volume.and_then(|own| own.ml())).filter(|_| is_fused)
        {
            fit.e_max = peak_elastance(fit, ml.value);
        }
        (fit, volume)
    }

    /// Fits a beat, and gives its trend if the fit is credible.
    fn fit(
        &mut self,
        fitter: &mut Fitter,
        pulse: &Pulse,
        now: &Evidence,
    ) -> Option<(Fit, Option<Estimate>)> {
        let Some(expected) = self.belief.expect(pulse) else {
            *self = Self::default();
            return None;
        };
        let (measured, is_anchored) = (analyse(&pulse.wave), self.belief.is_anchored());
        let due = Timing {
            time_s: expected.centre[EJECTION].exp() + notch::LAG_S,
            spread_s: NOTCH_SPREADS_S[usize::from(is_anchored)],
        };
        let problem = Problem {
            network: &fitter.network,
            period_s: pulse.period_s,
            measured: &measured,
            tolerance_mmhg: TOLERANCE * stats::deviation(pulse.wave).max(1.0),
            notch: notch::find(&pulse.wave, &measured, pulse.period_s, due),
            centre: expected.centre,
            whitening: expected.whitening,
        };
        let found = fitter.search.run(&problem);
        let (point, (fitted, central)) = (found.point, problem.waves(&found.point, &found.solved));
        let fit = Fit::new(pulse, fitted, central, point[VOLUME].exp(), point[EJECTION].exp());
        let doubt = found.information.cholesky().map(|factors| factors.inverse());
        let Some(doubt) = doubt.filter(|_| fit.is_credible()) else { return Some((fit, None)) };

        self.fits = self.fits.saturating_add(1);
        let mut trend = Estimate { value: 1.0, spread: 0.0 };
        if is_anchored {
            trend = self.belief.learn(pulse, &expected, &point, &doubt);
        } else {
            let speed_m_s = BUILT_M_S * point[SPEED].exp();
            let (volume_ml, ejection_s) = (fit.stroke_volume_ml, fit.ejection_s);
            self.gauge =
                Some((Gauge { volume_ml, speed_m_s, ejection_s, mean: pulse.mean() }, now.now_s));
            if self.fits >= ANCHOR_FITS {
                self.belief.anchor(pulse, &expected, &point, &doubt);
            }
        }
        let (gauge, anchored_s) = self.gauge?;
        if self.level_fits < LEVEL_FITS {
            self.level = Some(gauge.level(now.patient, now.pwv, pulse.mean()));
            self.level_fits += 1;
        }
        let drift = DRIFT.0 * (1.0 - ((anchored_s - now.now_s) / DRIFT.1).exp()).max(0.0).sqrt();
        let misfit = (fit.shape_error - USUAL_SHAPE_ERROR).max(0.0);
        let trend = trend
            .widened(fitter.search.ambiguity())
            .widened(drift)
            .widened(misfit)
            .widened(NOISE[usize::from(now.is_irregular)]);
        Some((fit, Some(trend)))
    }

    fn fit_as_the_paper(
        &mut self,
        fitter: &mut Fitter,
        pulse: &Pulse,
        now: &Evidence,
    ) -> (Fit, Option<Estimate>) {
        let (fit, point) = paper::calibrate(&fitter.model, pulse, now.patient, fitter.paper);
        fitter.paper = Some(point);
        if !fit.is_credible() {
            return (fit, None);
        }
        if self.fits < ANCHOR_FITS {
            let level = Estimate { value: fit.stroke_volume_ml, spread: WOLOS_SPREADS.0 };
            self.level = Some(level.widened(now.patient.size_spread()));
        }
        self.fits = self.fits.saturating_add(1);
        self.level_fits = LEVEL_FITS * u32::from(self.fits >= ANCHOR_FITS);
        let value = self.level.map(|level| fit.stroke_volume_ml / level.value);
        (fit, value.map(|value| Estimate { value, spread: WOLOS_SPREADS.1 }))
    }
}

/// The peak elastance in mmHg/ml of a ventricle that opens its valve at the root's diastolic pressure,
/// and shuts it a stroke volume emptier at about nine tenths of the systolic.
fn peak_elastance(fit: &Fit, stroke_volume_ml: f64) -> Option<f64> {
    let (opening, closing) = (stats::min(fit.central), 0.9 * stats::max(fit.central));
    Some((opening / OPENING_ELASTANCE - closing) / stroke_volume_ml).filter(|e_max| *e_max > 0.0)
}
