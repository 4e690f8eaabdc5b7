//! The aorta's wave speed, from the reduced model's fit to the ballistocardiogram.
//!
//! The I wave lasts until the pulse has rounded the arch, and J builds as it runs down to the groin. So
//! both are short in a stiff aorta, and I is small. But a chair blurs them too, and the [fit](recoil) can
//! trade one cause for another in more ways than one. It is therefore made at each of a ladder of speeds,
//! and each speed is weighed by its cost `χ²`:
//!
//! ```text
//! likelihood ∝ (χ² + floor)^−power
//! ```
//!
//! That is the likelihood when the size of the model's error is unknown. A beat that no speed explains
//! well prefers none of them, and so gives a wide error or no speed at all.

mod recoil;
mod stretch;
#[cfg(test)]
mod tests;

use recoil::Problem;

use crate::{
    model::{
        calibration::Model,
        lever::{Lever, levers},
    },
    stats::{self, Estimate},
    units::{MmHg, Resonance},
};

/// The ladder: its rungs, the middle one's speed, and the logarithm of the step between them.
const RUNGS: usize = 11;
const MIDDLE_M_S: f64 = 9.9;
const STEP: f64 = 0.15;
/// The spread of a broad prior about the middle, which keeps the mean off the ladder's ends.
const BROAD: f64 = 0.4;
/// A fit that leaves more than this share of that prior's variance has said nothing.
const VAGUE: f64 = 0.6;
/// The likelihood's floor and power.
const LIKELIHOOD: (f64, f64) = (1.3, 10.8);
/// The PWV over the ladder's speed, and its error over the likelihood's width.
const FACTOR: f64 = 1.06;
const NARROWING: f64 = 0.75;
/// The beat is the mean of up to this many seconds, each of which is itself a mean of the second value.
const MEMORY_S: (u32, f64) = (60, 12.0);
/// The first fit is of this many. More follow at the second interval, and at the third once it is full.
const FITS_S: (u32, u32, u32) = (2, 10, 60);
/// In a shorter period, one beat's waves run into the next one's.
const SHORTEST_S: f64 = 0.45;

/// One second's BCG, averaged on the pulse's feet.
#[derive(Debug, Clone, Copy)]
pub struct Gated<'a> {
    /// As in [`Ballistogram::beat`](crate::signal::bcg::Ballistogram::beat), in any unit.
    pub beat: &'a [f64],
    /// The noise left in it, over its size.
    pub noise: f64,
    /// The heart period.
    pub period_s: f64,
    /// The ejection time of the pulse's own fit.
    pub ejection_s: f64,
    /// The mean pressure.
    pub mean: MmHg,
}

/// What one fit found.
#[derive(Debug, Clone, Copy)]
pub struct Speed {
    /// The PWV in a body of the default height.
    pub m_s: Estimate,
    /// The pressure that it holds at.
    pub mean: MmHg,
    /// The seconds of beats behind it.
    pub seconds: f64,
}

/// The beats that are waiting for a fit.
#[derive(Debug, Default)]
pub struct Aorta {
    /// At each rung. They are solved when the first fit needs them.
    levers: Option<Box<[Lever; RUNGS]>>,
    beat: Vec<f64>,
    /// The means of its noise, ejection time and pressure.
    state: [f64; 3],
    seconds: u32,
}

impl Aorta {
    /// Takes one second, and fits the mean if it is time to.
    pub fn observe(
        &mut self,
        model: &Model,
        new: Gated,
        resonance: Option<Resonance>,
    ) -> Option<Speed> {
        if !(new.period_s >= SHORTEST_S) {
            return None;
        }
        self.seconds = self.seconds.saturating_add(1);
        let seconds = f64::from(self.seconds.min(MEMORY_S.0));
        // The fit finds out for itself which way is headwards.
        let sign = stats::dot(&self.beat, new.beat).signum();
        self.beat.resize(new.beat.len(), 0.0);
        self.beat
            .iter_mut()
            .zip(new.beat)
            .for_each(|(old, new)| *old += (sign * new - *old) / seconds);
        let state = [new.noise, new.ejection_s, new.mean.0];
        self.state.iter_mut().zip(state).for_each(|(old, new)| *old += (new - *old) / seconds);
        let every_s = if self.seconds <= MEMORY_S.0 { FITS_S.1 } else { FITS_S.2 };
        if self.seconds % every_s != FITS_S.0 {
            return None;
        }

        let [noise, ejection_s, mmhg] = self.state;
        let levers = self.levers.get_or_insert_with(|| {
            levers(model, std::array::from_fn(|rung| MIDDLE_M_S * height(rung).exp())).into()
        });
        let noise = noise / (1.0 + seconds / MEMORY_S.1).sqrt();
        let costs = Problem::new(&self.beat, noise, ejection_s, resonance, &levers[RUNGS / 2])?
            .costs(levers);
        Some(Speed { m_s: weighed(costs)?, mean: MmHg(mmhg), seconds })
    }
}

/// The logarithm of a rung's speed over the middle one's.
fn height(rung: usize) -> f64 {
    STEP * (rung as f64 - (RUNGS / 2) as f64)
}

/// The speed that the rungs' costs point to. Its spread owes nothing to the broad prior.
fn weighed(costs: [f64; RUNGS]) -> Option<Estimate> {
    let weight = |rung: usize| {
        (costs[rung] + LIKELIHOOD.0).powf(-LIKELIHOOD.1)
            * (-0.5 * (height(rung) / BROAD).powi(2)).exp()
    };
    let [total, first, second] = [0, 1, 2]
        .map(|power| (0..RUNGS).map(|rung| weight(rung) * height(rung).powi(power)).sum::<f64>());
    let centre = first / total;
    let variance = (second / total - centre * centre).max(STEP * STEP / 12.0);
    let left = variance / (BROAD * BROAD);
    (left < VAGUE && centre.is_finite()).then(|| Estimate {
        value: FACTOR * MIDDLE_M_S * centre.exp(),
        spread: NARROWING * variance.sqrt() / (1.0 - left),
    })
}
