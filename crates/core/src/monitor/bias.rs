//! What is known of one chair's effect on the PWV. It is all that passes from patient to patient.
//!
//! A real chair is more than the one resonance that the fit allows for, and the sensor's place on it
//! moves the waves. So the fitted PWV is the true one times a factor of the chair's. A Kalman filter
//! learns it from the treatments in which staff also entered a reference.

use serde::{Deserialize, Serialize};

use crate::{stats::Estimate, units::Resonance};

/// The factor's spread on a chair that was never checked, and on one whose resonance was measured.
/// Neither has been measured on real chairs.
const UNCHECKED: f64 = 0.12;
const KNOCKED: f64 = 0.09;
/// A patient keeps the same chair for months, and repeats the same error in it. So the spread never
/// falls under this.
const LEAST: f64 = 0.04;

/// One chair's resonance and factor.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Bias {
    /// As it was measured by knocking.
    pub resonance: Option<Resonance>,
    learnt: Option<Estimate>,
}

impl Bias {
    /// The same for a chair that is set up with this resonance. Another resonance is another chair.
    pub fn at(self, resonance: Option<Resonance>) -> Self {
        Self { resonance, learnt: self.learnt.filter(|_| self.resonance == resonance) }
    }

    /// The fitted PWV over the true one.
    pub fn factor(&self) -> Estimate {
        let spread = if self.resonance.is_some() { KNOCKED } else { UNCHECKED };
        self.learnt.unwrap_or(Estimate { value: 1.0, spread })
    }

    /// The bias after one patient's fitted PWV over their reference. A reference may be mistyped, so
    /// one that is far out counts for little.
    pub fn after(self, seen: Estimate) -> Self {
        let known = self.factor();
        let learnt = known.fuse(seen.yielding_to(known));
        Self { learnt: Some(Estimate { spread: learnt.spread.max(LEAST), ..learnt }), ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SEEN: Estimate = Estimate { value: 1.2, spread: 0.13 };

    #[test]
    fn a_wild_reference_moves_the_factor_little_more_than_a_likely_one() {
        let [likely, wild] = [1.4, 4.0]
            .map(|value| Bias::default().after(Estimate { value, ..SEEN }).factor().value);
        assert!(likely > 1.05 && wild < likely, "{likely} and {wild}");
    }

    #[test]
    fn a_new_resonance_starts_the_learning_again_from_a_narrower_spread() {
        let (taught, knocked) = (Bias::default().after(SEEN), "14/1.5".parse().ok());
        assert_eq!(taught.at(None).factor(), taught.factor());
        assert_eq!(taught.at(knocked).factor(), Estimate { value: 1.0, spread: KNOCKED });
    }
}
