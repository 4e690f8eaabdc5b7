//! Stroke volume and pulse wave velocity from an averaged ballistocardiogram.
//!
//! These are eqs. 23 and 33-37 of Rabineau et al. 2021, which the authors fitted on simulations of
//! a free-floating body. A chair scales and delays the signal, so the monitor uses the volumes only
//! for their changes, and only publishes the velocity.

/// Blood's density in the paper, in kg/m³.
const DENSITY: f64 = 1050.0;

/// κ_PTT for R-J, R-K, I-J and I-K, in s^¾ (with the speed in cm/s and the area in cm²). The paper
/// gives them only in a figure; these are from its study repeated on the paper's own body, which serve
/// better through a chair than those of a lifelike one. A chair has no ECG, so the monitor uses the last two.
pub const KAPPA_PTT: [f64; 4] = [0.003_01, 0.002_06, 0.004_59, 0.002_41];

/// What is measured on one averaged beat of head-to-foot acceleration.
#[derive(Debug, Clone, Copy)]
pub struct Waves {
    /// From the I trough to the J peak.
    pub i_to_j_s: f64,
    /// From the I trough to the K trough.
    pub i_to_k_s: f64,
    /// The area of the I wave.
    pub i_area_mm_s: f64,
    /// The area of the J wave.
    pub j_area_mm_s: f64,
    /// The integral over systole of the squared speed, on all axes, in m²/s.
    pub squared_speed: f64,
}

/// What the laws need besides the BCG.
#[derive(Debug, Clone, Copy)]
pub struct Body {
    /// The heart period, T_RR.
    pub period_s: f64,
    /// The left ventricular ejection time.
    pub ejection_s: f64,
    /// The aorta's mean cross-section.
    pub aortic_area_cm2: f64,
    /// The body's mass.
    pub weight_kg: f64,
}

impl Waves {
    /// iK_sys: the kinetic energy of eq. 23, integrated over systole, in J·s.
    pub fn kinetic_energy(&self, body: &Body) -> f64 {
        0.5 * body.weight_kg * self.squared_speed
    }

    /// SV1 to SV4, in ml (eqs. 34-37).
    pub fn stroke_volumes(&self, body: &Body) -> [f64; 4] {
        let Body { period_s, ejection_s, aortic_area_cm2: area, weight_kg } = *body;
        let starr = |wave_area: f64| (wave_area * area * period_s.sqrt()).sqrt();
        let energy = self.kinetic_energy(body) * area * ejection_s;
        [
            33.0 * starr(2.0 * self.i_area_mm_s + self.j_area_mm_s),
            35.0 * starr(self.j_area_mm_s),
            14_500.0 * (energy * area * weight_kg / DENSITY.powi(2)).powf(0.25),
            37_300.0 * energy.sqrt(),
        ]
    }

    /// The aortic PWV in m/s by eq. 33: the geometric mean of what I-J and I-K give.
    pub fn pwv_m_s(&self, body: &Body) -> f64 {
        let [.., kappa_j, kappa_k] = KAPPA_PTT;
        let [by_j, by_k] =
            [self.i_to_j_s, self.i_to_k_s].map(|span_s| rescaled_transit(span_s, body));
        0.01 / (kappa_j * by_j * kappa_k * by_k).sqrt()
    }
}

/// The rescaled transit time of eq. 33 for the interval between two waves, in s^¼/cm.
pub fn rescaled_transit(interval_s: f64, body: &Body) -> f64 {
    (interval_s * body.period_s.sqrt() / (body.aortic_area_cm2 * body.ejection_s)).sqrt()
}

/// The ejection time to assume when no pulse is fitted: the paper's `T_vcp = 0.3 √T_RR`, within
/// which the ventricle contracts.
pub fn usual_ejection_s(period_s: f64) -> f64 {
    0.3 * period_s.sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_volumes_match_the_equations_worked_by_hand() {
        let body = Body { period_s: 1.0, ejection_s: 0.3, aortic_area_cm2: 3.0, weight_kg: 70.0 };
        let waves = Waves {
            i_to_j_s: 0.08,
            i_to_k_s: 0.18,
            i_area_mm_s: 0.75,
            j_area_mm_s: 1.5,
            squared_speed: 1e-6 / 7.0,
        };
        assert!((waves.kinetic_energy(&body) - 5e-6).abs() < 1e-12);
        for (got, expected) in
            waves.stroke_volumes(&body).into_iter().zip([99.0, 74.25, 78.46, 79.13])
        {
            assert!((got - expected).abs() < 0.01, "{got} against {expected}");
        }
    }
}
