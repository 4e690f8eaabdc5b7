//! A ventricle that ejects as a person's does: early, and then trailing off.
//!
//! The paper's half cosine empties the ventricle in one short, even spurt. Here the activation is
//! the double Hill function of Mynard et al. 2012 (Int. J. Numer. Meth. Biomed. Eng. 28:626), and
//! the muscle loses pressure in proportion to how fast it shortens:
//!
//! ```text
//! e(t) ∝ g₁ / (1 + g₁) × 1 / (1 + g₂),    gᵢ = (t / τᵢ)^mᵢ
//! P = E(t) (V − V_dead) (1 − K Q)
//! ```
//!
//! The values are this project's, chosen for the ejection times of the Pulse Wave Database
//! (Charlton et al. 2019).

/// Systole goes with T / (T + this), so it shortens with the period T, and more at high rates.
const RESTITUTION_S: f64 = 0.55;
/// The period at which [`Muscle::systole_s`] holds: 70 bpm.
const USUAL_PERIOD_S: f64 = 60.0 / 70.0;
/// Relaxation is over by this many τ₂.
const RELAXED: f64 = 1.3;
/// m₂.
const RELAXATION_POWER: i32 = 27;
/// The activation peaks near this share of τ₂.
const PEAK: f64 = 0.87;

/// How one person's ventricles contract.
#[derive(Debug, Clone, Copy)]
pub struct Muscle {
    /// τ₂ at 70 bpm: when the ventricles are half relaxed.
    pub systole_s: f64,
    /// τ₁ over τ₂. The smaller it is, the sooner the flow peaks.
    pub rise: f64,
    /// m₁.
    pub rise_power: f64,
    /// The left ventricle's K in s/ml, for the table's body.
    pub drag_s_ml: f64,
    /// The left ventricle's E_A over the paper's.
    pub strength: f64,
    /// The aortic valve's K_vo and K_vc, in 1/(mmHg·s).
    pub valve_rates: [f64; 2],
}

impl Muscle {
    /// The middle of the population.
    pub const USUAL: Self = Self {
        systole_s: 0.405,
        rise: 0.6,
        rise_power: 1.75,
        drag_s_ml: 3e-4,
        strength: 1.0,
        valve_rates: [0.4, 30.0],
    };

    /// The contraction after an interval of `last_period_s`, which ends within `period_s`.
    pub(super) fn twitch(&self, last_period_s: f64, period_s: f64) -> Twitch {
        let restitution = |period_s: f64| period_s / (period_s + RESTITUTION_S);
        let fall_s = self.systole_s * restitution(last_period_s) / restitution(USUAL_PERIOD_S);
        let fall_s = fall_s.min(period_s / RELAXED);
        let unscaled =
            Twitch { rise_s: self.rise * fall_s, power: self.rise_power, fall_s, scale: 1.0 };
        Twitch { scale: unscaled.at(PEAK * fall_s).recip(), ..unscaled }
    }
}

/// One contraction.
#[derive(Debug, Clone, Copy)]
pub struct Twitch {
    rise_s: f64,
    power: f64,
    fall_s: f64,
    scale: f64,
}

impl Twitch {
    /// The activation at a time from the beat's start, from 0 to about 1.
    pub fn at(&self, time_s: f64) -> f64 {
        if time_s >= RELAXED * self.fall_s {
            return 0.0;
        }
        let rising = (time_s / self.rise_s).powf(self.power);
        let falling = (time_s / self.fall_s).powi(RELAXATION_POWER);
        self.scale * rising / ((1.0 + rising) * (1.0 + falling))
    }
}
