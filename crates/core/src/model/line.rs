//! A short piece of artery as a lossy transmission line.
//!
//! With a series impedance `z` and a shunt admittance `y` for the whole piece, and `γ² = zy`,
//!
//! ```text
//! P_in = cosh γ · P_out + z · sinh γ / γ · Q_out
//! Q_in = y · sinh γ / γ · P_out + cosh γ · Q_out
//! ```
//!
//! This is the vessel of Flores et al. 2016 (see [`super::flores`]) in two-port form. Both
//! functions are power series in `γ²`, so no root or exponential is taken. Six terms are good to
//! about 1 part in 10⁴ up to `|γ| = 2.5`: 4 cm at 40 Hz and 4 m/s.

use num_complex::Complex64;

/// Pressure and flow at one place, for one harmonic.
#[derive(Debug, Clone, Copy)]
pub struct State {
    /// In mmHg.
    pub pressure: Complex64,
    /// In ml/s, away from the heart.
    pub flow: Complex64,
}

/// Carries a state against the flow, from a line's distal end to its proximal end.
#[inline(always)]
pub fn upstream(series: Complex64, shunt: Complex64, State { pressure, flow }: State) -> State {
    let u = series * shunt;
    let horner = |c: [f64; 5]| ((((u * c[4] + c[3]) * u + c[2]) * u + c[1]) * u + c[0]) * u + 1.0;
    let cosh = horner([1. / 2., 1. / 24., 1. / 720., 1. / 40_320., 1. / 3_628_800.]);
    let sinhc = horner([1. / 6., 1. / 120., 1. / 5_040., 1. / 362_880., 1. / 39_916_800.]);
    State {
        pressure: cosh * pressure + series * sinhc * flow,
        flow: shunt * sinhc * pressure + cosh * flow,
    }
}

/// The constants of one piece, linearised at the mean pressure.
#[derive(Debug, Clone, Copy)]
pub struct Line {
    /// Poiseuille's friction, in mmHg·s/ml.
    pub resistance: f64,
    /// In mmHg·s²/ml.
    pub inertance: f64,
    /// In ml/mmHg.
    pub compliance: f64,
    /// The tangent of the angle by which the wall's stretch lags the pressure.
    pub wall_loss: f64,
}

impl Line {
    /// The state at the proximal end, at `omega` rad/s.
    #[inline(always)]
    pub fn upstream(&self, omega: f64, distal: State) -> State {
        let series = Complex64::new(self.resistance, omega * self.inertance);
        let shunt = Complex64::new(self.wall_loss, 1.0) * (omega * self.compliance);
        upstream(series, shunt, distal)
    }

    /// The state at the distal end. A uniform line is the same from both ends.
    pub fn downstream(&self, omega: f64, proximal: State) -> State {
        let reversed = |state: State| State { flow: -state.flow, ..state };
        reversed(self.upstream(omega, reversed(proximal)))
    }

    /// The time that a wave front takes to pass.
    pub fn delay_s(&self) -> f64 {
        (self.inertance * self.compliance).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, TAU};

    use super::*;
    use crate::model::flores::Vessel;

    /// A brachial artery of 40 cm with a wave speed of 7 m/s, in cgs units.
    fn brachial() -> Vessel {
        let area = PI * 0.3 * 0.3;
        Vessel::new(40.0, 0.3, area / (1.04 * 700.0 * 700.0))
    }

    fn load(omega: f64) -> Complex64 {
        4e3 + 1.6e4 / Complex64::new(1.0, omega * 1.6e4 * 2e-5)
    }

    /// The relative errors of pressure at the inlet and at each 4 cm, against eq. S5.
    fn worst_error(omega: f64, step: impl Fn(State) -> State) -> f64 {
        let mut states = vec![State { pressure: load(omega), flow: Complex64::ONE }];
        (0..10).for_each(|_| states.insert(0, step(states[0])));
        let errors = states.iter().enumerate().map(|(i, state)| {
            let exact = brachial().pressure(4.0 * i as f64, omega, load(omega));
            (state.pressure / states[0].flow / exact - 1.0).norm()
        });
        crate::stats::max(errors)
    }

    #[test]
    fn ten_lines_with_womersley_friction_are_flores_vessel() {
        for hertz in [0.5, 1.2, 5.0, 12.0, 30.0] {
            let omega = TAU * hertz;
            let series = brachial().series_impedance(omega) * 4.0;
            let shunt = Complex64::new(0.0, omega * brachial().compliance * 4.0);
            let error = worst_error(omega, |state| upstream(series, shunt, state));
            assert!(error < 1e-6, "{error} at {hertz} Hz");
        }
    }

    #[test]
    fn poiseuille_lines_stay_near_flores_vessel_at_the_pulse_rate() {
        let area = PI * 0.3 * 0.3;
        let line = Line {
            resistance: 8.0 * PI * 0.04 / (area * area) * 4.0,
            inertance: 1.04 / area * 4.0,
            compliance: brachial().compliance * 4.0,
            wall_loss: 0.0,
        };
        for (hertz, limit) in [(0.01, 0.001), (1.2, 0.1)] {
            let error = worst_error(TAU * hertz, |state| line.upstream(TAU * hertz, state));
            assert!(error < limit, "{error} at {hertz} Hz");
        }
        let start = State { pressure: load(9.0), flow: Complex64::ONE };
        let back = line.downstream(9.0, line.upstream(9.0, start));
        assert!((back.flow - start.flow).norm() < 1e-9);
    }
}
