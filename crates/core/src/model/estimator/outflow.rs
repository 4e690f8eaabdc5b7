//! The heart as a prescribed outflow, which lasts for the ejection time `T_e`:
//!
//! ```text
//! Q(t) ∝ sin πx + skew · sin 2πx + shoulder · sin 3πx,    x = t / T_e
//! ```

use std::f64::consts::PI;

use num_complex::Complex64;

/// The outflow's harmonics over its mean. `angle` is the share of a beat that ejection takes, times 2π.
pub fn outflow<const N: usize>(angle: f64, skew: f64, shoulder: f64) -> [Complex64; N] {
    let sines = [(PI, 1.0, 1.0), (2.0 * PI, skew, -1.0), (3.0 * PI, shoulder, 1.0)];
    let (turn, mut end) = (Complex64::cis(-angle), Complex64::ONE);
    let mean = 2.0 / PI * (1.0 + shoulder / 3.0);
    std::array::from_fn(|k| {
        let transform = |(own, size, sign): (f64, f64, f64)| {
            let apart = own * own - (k as f64 * angle).powi(2);
            match apart.abs() > 1e-7 {
                true => (end * sign + 1.0) * (size * own / apart),
                false => Complex64::new(0.0, -size / 2.0),
            }
        };
        let harmonic = sines.map(transform).iter().sum::<Complex64>() / mean;
        end *= turn;
        harmonic
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::spectrum::{POINTS, Wave, analyse};

    #[test]
    fn the_outflows_harmonics_are_those_of_its_samples() {
        // At a quarter of the beat, the even harmonics meet the formula's removable poles.
        for share in [0.25, 0.37] {
            let samples: Wave = std::array::from_fn(|i| {
                let x = (i as f64 / POINTS as f64 / share).min(1.0) * PI;
                x.sin() + 0.4 * (2.0 * x).sin() + 0.15 * (3.0 * x).sin()
            });
            let sampled = analyse(&samples);
            for (k, harmonic) in outflow::<12>(2.0 * PI * share, 0.4, 0.15).into_iter().enumerate()
            {
                assert!((harmonic - sampled[k] / sampled[0]).norm() < 0.005, "{share}: {k}");
            }
        }
    }
}
