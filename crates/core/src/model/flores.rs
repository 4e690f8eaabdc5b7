//! The closed-form pressure along one uniform vessel that ends in a known impedance.
//!
//! This is the single-vessel model of Flores Gerónimo et al. 2016 (Ann. Biomed. Eng. 44:3047), as
//! eqs. S5-S10 of the supplement to their study of central pulse pressure give it. The wall is
//! elastic and the flow is Womersley's. Units are cgs, and time runs as `exp(+iωt)`.
//!
//! ```
//! # mod chairside { pub use chairside_core::model::flores; }
//! use chairside::flores::Vessel;
//!
//! // Late in systole the flow falls, and the pressure 40 cm down the arm exceeds the inlet's.
//! let brachial = Vessel::new(40.0, 0.3, 5.5e-7);
//! let gain_mmhg = brachial.inertial_amplification(40.0, -100.0) / 1333.322;
//! assert!((gain_mmhg - 14.7).abs() < 0.1);
//! ```

use std::f64::consts::PI;

use num_complex::Complex64;

use super::blood::{DENSITY, VISCOSITY};

/// A uniform elastic tube filled with blood.
///
/// The frequency-domain methods give the pressure in dyn/cm² for an inflow of 1 ml/s at `omega`
/// rad/s, which must be positive, at `x_cm` from the inlet.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Vessel {
    length_cm: f64,
    radius_cm: f64,
    pub(crate) compliance: f64,
}

impl Vessel {
    /// A vessel whose cross-section grows by `compliance` cm² for each dyn/cm².
    pub fn new(length_cm: f64, radius_cm: f64, compliance: f64) -> Self {
        Self { length_cm, radius_cm, compliance }
    }

    /// The pressure, with `load` (dyn·s/cm⁵) at the outlet: eq. S5.
    pub fn pressure(&self, x_cm: f64, omega: f64, load: Complex64) -> Complex64 {
        let (k, m) = self.wavenumber_and_admittance(omega);
        let (at_end, here) = (k * self.length_cm, k * x_cm);
        let closed_end = (at_end.tan() * here.cos() - here.sin()) / m;
        closed_end + here.cos() * load / (at_end.cos() * (at_end.cos() - load * m * at_end.sin()))
    }

    /// The attenuation term T₁, which is the part that depends on the load: eqs. S6 and S7.
    pub fn attenuation(&self, x_cm: f64, omega: f64, load: Complex64) -> Complex64 {
        let (k, m) = self.wavenumber_and_admittance(omega);
        let (sin, cos) = ((k * self.length_cm).sin(), (k * self.length_cm).cos());
        (cos * load * m + sin) / (cos - load * m * sin) * (k * x_cm).cos() / m
    }

    /// The amplification term T₂, which is the rest of the pressure: eq. S8.
    pub fn amplification(&self, x_cm: f64, omega: f64) -> Complex64 {
        let (k, m) = self.wavenumber_and_admittance(omega);
        -(k * x_cm).sin() / m
    }

    /// T₂ in time for a slowly changing inflow (ml/s) and its rate of change (ml/s²): eq. S9.
    pub fn slow_amplification(&self, x_cm: f64, flow: f64, flow_change: f64) -> f64 {
        let resistance = 8.0 * VISCOSITY * x_cm / (PI * self.radius_cm.powi(4));
        let filling = resistance * resistance * self.compliance * x_cm / 6.0;
        self.inertial_amplification(x_cm, flow_change) - resistance * flow - filling * flow_change
    }

    /// The part of eq. S9 that dominates in large arteries: eq. S10.
    pub fn inertial_amplification(&self, x_cm: f64, flow_change: f64) -> f64 {
        -4.0 * x_cm * DENSITY / (3.0 * PI * self.radius_cm.powi(2)) * flow_change
    }

    /// The paper's `k_c` and `M`.
    fn wavenumber_and_admittance(&self, omega: f64) -> (Complex64, Complex64) {
        let series = self.series_impedance(omega);
        let k = (Complex64::new(0.0, -omega * self.compliance) * series).sqrt();
        (k, k / series)
    }

    /// The pressure gradient for each unit of flow: `iωρ/A` over `1 − 2J₁(ζ)/(ζJ₀(ζ))`.
    pub(crate) fn series_impedance(&self, omega: f64) -> Complex64 {
        let radius2 = self.radius_cm.powi(2);
        let zeta2 = Complex64::new(0.0, -omega * DENSITY / VISCOSITY * radius2);
        // ζJₙ₋₁/Jₙ = 2n − ζ²/(ζJₙ/Jₙ₊₁), which is stable from high orders downwards.
        let orders = (2..400).rev().map(|n| 2.0 * f64::from(n));
        let second = orders.fold(Complex64::from(800.0), |above, twice_n| twice_n - zeta2 / above);
        (2.0 * second - zeta2) * VISCOSITY / (PI * radius2 * radius2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ARM: Vessel = Vessel { length_cm: 40.0, radius_cm: 0.3, compliance: 5.5e-7 };

    #[test]
    fn the_two_terms_add_up_to_the_pressure() {
        let load = Complex64::new(5e3, -2e3);
        for (x, omega) in [(0.0, 7.0), (13.0, 30.0), (40.0, 90.0)] {
            let sum = ARM.attenuation(x, omega, load) + ARM.amplification(x, omega);
            assert!((sum / ARM.pressure(x, omega, load) - 1.0).norm() < 1e-9);
        }
    }

    #[test]
    fn the_slow_term_is_the_limit_of_the_exact_one() {
        // In a narrow, soft vessel the compliance term of eq. S9 is as large as the inertial one.
        for vessel in [ARM, Vessel::new(40.0, 0.08, 5e-7)] {
            let (omega, x) = (0.01, 40.0);
            let exact = vessel.amplification(x, omega);
            assert!((exact.re / vessel.slow_amplification(x, 1.0, 0.0) - 1.0).abs() < 1e-3);
            assert!((exact.im / vessel.slow_amplification(x, 0.0, omega) - 1.0).abs() < 1e-3);
        }
    }

    #[test]
    fn friction_in_a_wide_vessel_is_a_thin_boundary_layer() {
        let (aorta, omega) = (Vessel::new(10.0, 1.5, 2e-5), 30.0);
        let womersley = 1.5 * (omega * DENSITY / VISCOSITY).sqrt();
        let relative = aorta.series_impedance(omega) / (omega * DENSITY / (PI * 2.25));
        let layer = 2f64.sqrt() / womersley;
        assert!((relative - Complex64::new(layer, 1.0 + layer)).norm() < 0.003);
    }
}
