//! Measures the I, J and K waves of a mean beat, once [they are named](super::lobes).

use std::ops::Range;

use nalgebra::Vector3;

use super::{
    lobes::{I_TO_J_S, J_TO_K_S, Marks},
    mean::Mean,
};
use crate::{
    model::bcg_laws::Waves,
    signal::window::{RATE_HZ, points},
};

/// The I-J-K complex of a mean beat. Its times are from the anchor.
#[derive(Debug, Clone)]
pub struct Complex {
    /// Headwards, in the sensor's axes.
    pub headwards: Vector3<f64>,
    /// The time of the I trough.
    pub i_s: f64,
    /// The time of the J peak.
    pub j_s: f64,
    k_s: f64,
    i_area: f64,
    j_area: f64,
    /// The body's squared speed at each point from the start of the I wave.
    squared_speeds: Vec<f64>,
}

impl Complex {
    /// The times are those of the marks, and the sizes those of this mean.
    pub fn of(mean: &Mean, marks: &Marks, period_s: f64) -> Self {
        let Marks { headwards, onset, waves: [i, j, k] } = marks;
        let area = |span: Range<usize>| {
            mean.samples[span].iter().sum::<Vector3<f64>>().dot(headwards).abs() / RATE_HZ
        };
        let velocities =
            mean.samples[*onset..].iter().scan(Vector3::zeros(), |velocity, sample| {
                *velocity += sample / RATE_HZ;
                Some(*velocity)
            });
        // A body in a chair gets nowhere over a beat, whatever the error in its first speed.
        let velocities: Vec<Vector3<f64>> = velocities.take(points(period_s).max(1)).collect();
        let drift = velocities.iter().sum::<Vector3<f64>>() / velocities.len() as f64;
        let speeds = velocities.iter().map(|velocity| (velocity - drift).norm_squared());
        Self {
            headwards: *headwards,
            i_s: i.time_s,
            j_s: j.time_s,
            k_s: k.time_s,
            i_area: area(*onset..j.span.start),
            j_area: area(j.span.clone()),
            squared_speeds: speeds.collect(),
        }
    }

    /// What the BCG laws need, if the intervals are ones that an aorta can make.
    pub fn waves(&self, ejection_s: f64) -> Option<Waves> {
        let is_aortic =
            I_TO_J_S.contains(&(self.j_s - self.i_s)) && J_TO_K_S.contains(&(self.k_s - self.j_s));
        is_aortic.then(|| Waves {
            i_to_j_s: self.j_s - self.i_s,
            i_to_k_s: self.k_s - self.i_s,
            i_area_mm_s: 1e3 * self.i_area,
            j_area_mm_s: 1e3 * self.j_area,
            squared_speed: self.squared_speeds.iter().take(points(ejection_s)).sum::<f64>()
                / RATE_HZ,
        })
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::signal::bcg::{
        Axes,
        lobes::{Lobes, Reach},
    };

    #[test]
    fn a_tilted_inverted_complex_gives_its_axis_times_and_energy() {
        // Half sines of 80 ms: I and K of 0.02 m/s², and J of twice that.
        let beat = |i: usize| {
            let lobe = (i as f64 - 80.0) / 20.0;
            let size = [0.02, 0.04, 0.02].get(lobe as usize).filter(|_| lobe > 0.0);
            size.map_or(1e-9, |size| -size * (PI * lobe).sin())
        };
        let headwards = Vector3::new(0.6, -0.8, 0.0);
        let signal: Axes =
            std::array::from_fn(|axis| (0..500).map(|i| beat(i % 250) * headwards[axis]).collect());
        let mean = Mean::of(&signal, &[100, 350]);
        let complex = Complex::of(
            &mean,
            &Lobes::default()
                .follow(&mean, &Reach { new: -0.2..0.2, named: -0.2..0.2 }, 0.0)
                .unwrap(),
            1.0,
        );
        assert!((complex.headwards - headwards).norm() < 1e-6);
        assert!((complex.i_s + 0.04).abs() < 1e-3 && (complex.j_s - 0.04).abs() < 1e-3);

        let waves = complex.waves(0.3).unwrap();
        let speed = 0.02 * 0.08 * 2.0 / PI;
        assert!((waves.i_to_k_s - 0.16).abs() < 1e-3);
        assert!((waves.j_area_mm_s / (2e3 * speed) - 1.0).abs() < 0.01);
        assert!((waves.squared_speed / (speed * speed * 0.08 * 1.25) - 1.0).abs() < 0.02);
    }
}
