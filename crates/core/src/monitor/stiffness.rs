//! The aortic pulse wave velocity: from what staff enter, or else from the ballistocardiogram and age.
//!
//! A patient's arteries do not change within a treatment, so every [fit](crate::model::estimator)
//! goes into one mean, at the resting pressure. The fits share their error, which no averaging removes.
//! That mean is weighed against the expectation for a dialysis patient of the age. Such patients are
//! often far from it, so the expectation has the heavy tails of Student's t and gives way to a distant
//! measurement. The interval grows with that distance, and with what is not known of the chair.

use serde::{Deserialize, Serialize};

use super::bias::Bias;
use crate::{
    message::PwvSource,
    model::{
        estimator::{Known, Speed},
        patient::{Patient, RESTING_MEAN, stiffening},
    },
    stats::Estimate,
    units::{MmHg, Pwv},
};

/// The error of a carotid-femoral measurement.
const ENTERED_SPREAD: f64 = 0.06;
/// The mean is of about this many seconds of beats.
const MEMORY_S: f64 = 600.0;
/// Fits that were made on another scale of pressure, or on none, count as at most this many.
const RESCALED_S: f64 = 10.0;
/// It teaches the chair once it has this many.
const TEACHING_S: f64 = 120.0;
/// The share of the distance between the measurement and the expectation that is added to the error.
const DISAGREEMENT: f64 = 0.25;
/// A fit already leans to the middle of all people. So that the age does not pull it in a second time, the
/// expectation is weighed with this many times its spread.
const DEFERENCE: f64 = 1.8;
/// The spread of heights, for a patient whose own is not known.
const HEIGHT_SPREAD: f64 = 0.05;

/// The mean of the fits, for a body of the default height at the resting pressure.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Fitted {
    at_rest: Estimate,
    seconds: f64,
}

impl Fitted {
    /// In a patient at a pressure. The fit measures a time, so the speed goes with the height.
    fn in_patient(&self, patient: &Patient, mean: MmHg) -> Estimate {
        let factor = stiffening(RESTING_MEAN, mean) * patient.scale() / Patient::default().scale();
        Estimate { value: self.at_rest.value * factor, ..self.at_rest }
            .widened(if patient.height.is_some() { 0.0 } else { HEIGHT_SPREAD })
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Entered {
    m_s: f64,
    /// The mean pressure when it was entered, or the first one after.
    at: Option<MmHg>,
}

/// One second's PWV.
#[derive(Debug, Clone, Copy)]
pub struct Velocity {
    /// At the present pressure, unless nothing is known beyond the age.
    pub known: Option<Known>,
    /// What is published. It leaves an entered value as it was entered.
    pub shown: Estimate,
    /// What has most of the weight in `shown`.
    pub source: PwvSource,
}

/// What is known about the patient's PWV.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Stiffness {
    entered: Option<Entered>,
    fitted: Option<Fitted>,
    /// What was known of the chair when the treatment began.
    #[serde(default)]
    pub bias: Bias,
}

impl Stiffness {
    /// Starts on a chair, with a reference measurement or with none.
    pub fn new(reference: Option<Pwv>, bias: Bias) -> Self {
        let mut stiffness = Self { bias, ..Self::default() };
        stiffness.enter(reference);
        stiffness
    }

    /// Takes a reference measurement, or takes the last one back.
    pub fn enter(&mut self, pwv: Option<Pwv>) {
        self.entered = pwv.map(|pwv| Entered { m_s: pwv.get(), at: None });
    }

    /// The reference measurement that is in force.
    pub fn reference(&self) -> Option<Pwv> {
        self.entered.and_then(|entered| entered.m_s.try_into().ok())
    }

    /// Takes one fit. It counts by the seconds of beats behind it.
    pub fn observe(&mut self, Speed { m_s, mean, seconds }: Speed) {
        let new = Estimate { value: m_s.value * stiffening(mean, RESTING_MEAN), ..m_s };
        let old = self.fitted.unwrap_or(Fitted { at_rest: new, seconds: 0.0 });
        let total_s = (old.seconds + seconds).min(MEMORY_S);
        let (share, old) = (seconds / total_s, old.at_rest);
        // A vague fit must not undo a clear one.
        let (kept, added) = ((1.0 - share) / old.spread.powi(2), share / new.spread.powi(2));
        let at_rest = Estimate {
            value: old.value * (new.value / old.value).powf(added / (kept + added)),
            spread: (kept + added).recip().sqrt(),
        };
        self.fitted = Some(Fitted { at_rest, seconds: total_s });
    }

    /// Notes that the pressures behind the fits so far were not the patient's. New fits soon replace them.
    pub fn note_rescaling(&mut self) {
        self.fitted = self.fitted.map(|own| Fitted { seconds: own.seconds.min(RESCALED_S), ..own });
    }

    /// The chair's bias, after what this patient's reference says of it.
    pub fn taught(&self, patient: &Patient) -> Bias {
        let lesson = || {
            let (entered, fitted) = (self.entered?, self.fitted?);
            let pwv = fitted.in_patient(patient, entered.at?).widened(ENTERED_SPREAD);
            (fitted.seconds >= TEACHING_S)
                .then_some(Estimate { value: pwv.value / entered.m_s, ..pwv })
        };
        lesson().map_or(self.bias, |factor| self.bias.after(factor))
    }

    /// The PWV now. `mean` is the mean pressure, if there is one.
    pub fn velocity(&mut self, patient: &Patient, mean: Option<MmHg>) -> Velocity {
        let Some(entered) = &mut self.entered else {
            return self.weighed(patient, mean.unwrap_or(RESTING_MEAN));
        };
        entered.at = entered.at.or(mean);
        let by_pressure = entered.at.zip(mean).map_or(1.0, |(then, now)| stiffening(then, now));
        let (change, as_entered) =
            (by_pressure.ln(), Estimate { value: entered.m_s, spread: ENTERED_SPREAD });
        let present = Estimate { value: entered.m_s * by_pressure, ..as_entered };
        Velocity {
            known: Some(Known::Entered(present.widened(change / 2.0))),
            shown: as_entered.widened(change),
            source: PwvSource::Entered,
        }
    }

    fn weighed(&self, patient: &Patient, mean: MmHg) -> Velocity {
        let expected = patient.expected_pwv(mean);
        let Some(fitted) = self.fitted else {
            return Velocity { known: None, shown: expected, source: PwvSource::Age };
        };
        let (own, bias) = (fitted.in_patient(patient, mean), self.bias.factor());
        let own = Estimate { value: own.value / bias.value, ..own };
        let prior = Estimate { spread: DEFERENCE * expected.spread, ..expected }.yielding_to(own);
        let weight = 1.0 / (1.0 + (own.spread / prior.spread).powi(2));
        // The chair's error is the same for all its patients. Leaning on the age for it would hide just
        // those who are unlike their age, so it only widens the interval.
        let shown = own
            .fuse(prior)
            .widened(weight * bias.spread)
            .widened(DISAGREEMENT * (own.value / expected.value).ln());
        let source = if weight > 0.5 { PwvSource::Bcg } else { PwvSource::Age };
        Velocity { known: Some(Known::Fitted(own.widened(bias.spread))), shown, source }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn patient() -> Patient {
        Patient { age: 45.0.try_into().ok(), height: 170.0.try_into().ok(), ..Patient::default() }
    }

    fn fitted(value: f64, spread: f64, bias: Bias) -> Stiffness {
        let mut stiffness = Stiffness::new(None, bias);
        let speed = Speed { m_s: Estimate { value, spread }, mean: RESTING_MEAN, seconds: 60.0 };
        (0..3).for_each(|_| stiffness.observe(speed));
        stiffness
    }

    fn velocity(value: f64, spread: f64) -> Velocity {
        fitted(value, spread, Bias::default()).velocity(&patient(), Some(RESTING_MEAN))
    }

    #[test]
    fn a_stiffer_patient_never_reads_lower_however_far_from_the_age() {
        for spread in [0.05, 0.15, 0.4] {
            let read: Vec<f64> =
                (8..=50).map(|half| velocity(f64::from(half) / 2.0, spread).shown.value).collect();
            assert!(read.is_sorted_by(|a, b| a < b), "{read:?}");
        }
        assert!(velocity(15.0, 0.12).shown.value > 13.0);
    }

    #[test]
    fn the_interval_grows_as_the_bcg_and_the_age_disagree() {
        let usual = patient().expected_pwv(RESTING_MEAN).value;
        let [soft, like, stiff, stiffer] =
            [0.6, 1.0, 1.5, 2.0].map(|factor| velocity(factor * usual, 0.12).shown.spread);
        assert!(soft > 1.1 * like && stiff > 1.1 * like && stiffer > stiff);
    }

    #[test]
    fn the_source_is_what_has_most_of_the_weight() {
        let usual = patient().expected_pwv(RESTING_MEAN).value;
        for spread in [0.05, 0.15, 0.35, 0.5] {
            let Velocity { shown, source, .. } = velocity(1.3 * usual, spread);
            let weight = (shown.value / usual).ln() / 1.3f64.ln();
            assert_eq!(source == PwvSource::Bcg, weight > 0.5, "{weight} at {spread}");
            assert_eq!(source == PwvSource::Bcg, spread < 0.4);
        }
    }

    #[test]
    fn an_entered_pwv_stays_as_entered_and_a_new_pressure_widens_it() {
        let mut stiffness = fitted(13.0, 0.1, Bias::default());
        stiffness.enter(7.0.try_into().ok());
        let [first, lower] =
            [93.0, 60.0].map(|mmhg| stiffness.velocity(&patient(), Some(MmHg(mmhg))));
        assert_eq!((lower.shown.value, lower.source), (7.0, PwvSource::Entered));
        assert!(lower.shown.spread > 2.0 * first.shown.spread);
    }

    #[test]
    fn fits_at_a_mistaken_pressure_give_way_to_those_after_a_cuff() {
        let mut stiffness = Stiffness::default();
        let speed = |mmhg, seconds| Speed {
            m_s: Estimate { value: 10.0, spread: 0.1 },
            mean: MmHg(mmhg),
            seconds,
        };
        let read = |own: &mut Stiffness| own.velocity(&patient(), Some(MmHg(120.0))).shown.value;
        let mut right = stiffness.clone();
        right.observe(speed(120.0, 120.0));
        stiffness.observe(speed(70.0, 600.0));
        assert!(read(&mut stiffness) > 1.2 * read(&mut right));
        stiffness.note_rescaling();
        stiffness.observe(speed(120.0, 120.0));
        assert!(read(&mut stiffness) < 1.03 * read(&mut right));
    }

    #[test]
    fn references_teach_a_chair_that_reads_high_and_narrow_its_interval() {
        let bias = (0..12).fold(Bias::default(), |bias, _| {
            let mut stiffness = fitted(12.0, 0.12, bias);
            stiffness.enter(10.0.try_into().ok());
            stiffness.velocity(&patient(), Some(RESTING_MEAN));
            stiffness.taught(&patient())
        });
        let (taught, new) =
            (fitted(12.0, 0.12, bias).velocity(&patient(), None), velocity(12.0, 0.12));
        assert!((taught.shown.value - 10.0).abs() < 0.4 && new.shown.value > 11.0, "{taught:?}");
        assert!(taught.shown.spread < 0.9 * new.shown.spread);
    }
}
