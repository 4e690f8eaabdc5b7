//! Averages ballistocardiogram beats, and reads the I, J and K waves from the average.
//!
//! The head-to-foot axis is the principal axis of the average. Its sign follows from momentum: the
//! body is at rest before ejection, recoils footwards (I), is thrown headwards (J) and stops again
//! (K). So I and J are the first strong pair of opposite lobes, however long a bed rings after them,
//! and K is the first deep trough after J.

use std::ops::Range;

use nalgebra::{Matrix3, Vector3};

use super::Axes;
use crate::{
    model::bcg_laws::Waves,
    signal::window::{RATE_HZ, points},
    stats::{self, argmax},
};

/// The average runs from this long before each anchor...
pub const BEFORE: usize = points(0.38);
/// ...to this long after it.
pub const AFTER: usize = points(0.42);

/// A pair of lobes is strong, and a trough deep, from these shares of the best.
const STRONG: f64 = 0.55;
const DEEP: f64 = 0.8;
/// K follows J within this time.
const J_TO_K_S: f64 = 0.26;

/// The mean of some beats.
#[derive(Debug)]
pub struct Mean {
    samples: Vec<Vector3<f64>>,
    /// The head-to-foot axis, up to its sign.
    axis: Vector3<f64>,
    /// Along that axis, the RMS of the noise left in the mean over the RMS of the mean.
    pub noise: f64,
}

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
    /// The area of I over the RMS of the headward speed in the half second from its start.
    pub i_share: f64,
    i_area: f64,
    j_area: f64,
    /// The body's squared speed at each point from the start of the I wave.
    squared_speeds: Vec<f64>,
}

impl Mean {
    /// Averages the beats at `anchors`, which must lie `BEFORE` and `AFTER` inside the signal.
    pub fn of(signal: &Axes, anchors: &[usize]) -> Self {
        let beat = |anchor: usize| {
            let [x, y, z] = signal.each_ref().map(|axis| &axis[anchor - BEFORE..anchor + AFTER]);
            x.iter().zip(y).zip(z).map(|((&x, &y), &z)| Vector3::new(x, y, z))
        };
        let count = anchors.len() as f64;
        let mut samples = vec![Vector3::zeros(); BEFORE + AFTER];
        for &anchor in anchors {
            samples.iter_mut().zip(beat(anchor)).for_each(|(sum, sample)| *sum += sample);
        }
        samples.iter_mut().for_each(|sum| *sum /= count);
        let scatter: Matrix3<f64> = samples.iter().map(|sample| sample * sample.transpose()).sum();
        // Squaring a scatter matrix again and again leaves its principal axis alone.
        let dominant = (0..8).fold(scatter, |matrix, _| (matrix / matrix.trace()).pow(2));
        let axis = dominant.column(dominant.diagonal().imax()).normalize();

        let deviations = anchors.iter().flat_map(|&anchor| {
            beat(anchor).zip(&samples).map(|(sample, mean)| (sample - mean).dot(&axis))
        });
        let size = stats::rms(samples.iter().map(|sample| sample.dot(&axis)));
        let noise = stats::rms(deviations) / (count - 1.0).sqrt() / size;
        Self { samples, axis, noise }
    }

    /// Picks the complex whose J lies `within_s` of the anchor. A lobe for which `was_j` holds is
    /// favoured, so that two near equals do not trade places from second to second.
    pub fn complex(
        &self,
        period_s: f64,
        within_s: Range<f64>,
        was_j: impl Fn(f64) -> bool,
    ) -> Option<Complex> {
        let along: Vec<f64> = self.samples.iter().map(|sample| sample.dot(&self.axis)).collect();
        let mut start = 0;
        let lobes = along.chunk_by(|a, b| (*a > 0.0) == (*b > 0.0)).map(|lobe| {
            let peak = start + argmax(0..lobe.len(), |i| lobe[i].abs()).unwrap_or(0);
            let time_s = (stats::vertex(&along, peak) - BEFORE as f64) / RATE_HZ;
            start += lobe.len();
            Lobe {
                start: start - lobe.len(),
                peak,
                time_s,
                area: lobe.iter().sum::<f64>() / RATE_HZ,
            }
        });
        let lobes: Vec<Lobe> = lobes.collect();
        let size = |lobe: &Lobe| along[lobe.peak].abs();
        let worth = |at: usize| {
            let strength = (size(&lobes[at - 1]) * size(&lobes[at])).sqrt();
            match within_s.contains(&lobes[at].time_s) {
                true if was_j(lobes[at].time_s) => 1.6 * strength,
                true => strength,
                false => 0.0,
            }
        };
        let inner = || 1..lobes.len().saturating_sub(1);
        let best = stats::max(inner().map(worth));
        let at = inner().find(|&at| worth(at) > STRONG * best)?;
        let (i, j) = (&lobes[at - 1], &lobes[at]);
        let troughs = || {
            let is_in_time = |lobe: &&Lobe| lobe.time_s - j.time_s < J_TO_K_S;
            lobes[at + 1..].iter().step_by(2).take_while(is_in_time)
        };
        let deepest = stats::max(troughs().map(size));
        let k = troughs().find(|lobe| size(lobe) > DEEP * deepest).unwrap_or(&lobes[at + 1]);

        // The lobe of I may begin with a long, shallow drift that is no part of the wave.
        let is_shallow = |&at: &usize| along[at].abs() < 0.15 * size(i);
        let onset = (i.start..i.peak).rfind(is_shallow).unwrap_or(i.start);
        let velocities = self.samples[onset..].iter().scan(Vector3::zeros(), |velocity, sample| {
            *velocity += sample / RATE_HZ;
            Some(*velocity)
        });
        // A body in a chair gets nowhere over a beat, whatever the error in its first speed.
        let velocities: Vec<Vector3<f64>> = velocities.take(points(period_s).max(1)).collect();
        let drift = velocities.iter().sum::<Vector3<f64>>() / velocities.len() as f64;
        let speeds = velocities.iter().map(|velocity| (velocity - drift).norm_squared());
        let headward = velocities.iter().take(points(0.5)).map(|velocity| velocity.dot(&self.axis));
        let i_area = along[onset..j.start].iter().sum::<f64>().abs() / RATE_HZ;
        Some(Complex {
            headwards: self.axis * j.area.signum(),
            i_s: i.time_s,
            j_s: j.time_s,
            k_s: k.time_s,
            i_share: i_area / stats::deviation(headward),
            i_area,
            j_area: j.area.abs(),
            squared_speeds: speeds.collect(),
        })
    }
}

struct Lobe {
    start: usize,
    peak: usize,
    time_s: f64,
    area: f64,
}

impl Complex {
    /// What the BCG laws need, if the intervals are ones that an aorta can make.
    pub fn waves(&self, ejection_s: f64) -> Option<Waves> {
        let is_aortic = (0.025..0.16).contains(&(self.j_s - self.i_s))
            && (0.04..J_TO_K_S).contains(&(self.k_s - self.j_s));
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
        let complex = Mean::of(&signal, &[100, 350]).complex(1.0, -0.2..0.2, |_| false).unwrap();
        assert!((complex.headwards - headwards).norm() < 1e-6);
        assert!((complex.i_s + 0.04).abs() < 1e-3 && (complex.j_s - 0.04).abs() < 1e-3);

        let waves = complex.waves(0.3).unwrap();
        let speed = 0.02 * 0.08 * 2.0 / PI;
        assert!((waves.i_to_k_s - 0.16).abs() < 1e-3);
        assert!((waves.j_area_mm_s / (2e3 * speed) - 1.0).abs() < 0.01);
        assert!((waves.squared_speed / (speed * speed * 0.08 * 1.25) - 1.0).abs() < 0.02);
    }
}
