//! The mean of some ballistocardiogram beats. Its principal axis is the head-to-foot one.

use nalgebra::{Matrix3, Vector3};

use super::Axes;
use crate::{signal::window::points, stats};

/// The mean runs from this many points before each anchor...
pub const BEFORE: usize = points(0.38);
/// ...to this many after it.
pub const AFTER: usize = points(0.42);

/// The mean of some beats.
#[derive(Debug)]
pub struct Mean {
    /// On the sensor's axes.
    pub samples: Vec<Vector3<f64>>,
    /// Along its principal axis, the RMS of the noise left in the mean over the RMS of the mean.
    pub noise: f64,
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
        let axis = principal_axis(&samples);
        let deviations = anchors.iter().flat_map(|&anchor| {
            beat(anchor).zip(&samples).map(|(sample, mean)| (sample - mean).dot(&axis))
        });
        let size = stats::rms(along(&samples, &axis));
        let noise = stats::rms(deviations) / (count - 1.0).sqrt() / size;
        Self { samples, noise }
    }
}

/// The direction in which some samples are strongest, up to its sign.
pub fn principal_axis(samples: &[Vector3<f64>]) -> Vector3<f64> {
    let scatter: Matrix3<f64> = samples.iter().map(|sample| sample * sample.transpose()).sum();
    // Squaring a scatter matrix again and again leaves its principal axis alone.
    let dominant = (0..8).fold(scatter, |matrix, _| (matrix / matrix.trace()).pow(2));
    dominant.column(dominant.diagonal().imax()).normalize()
}

/// The part of each sample that lies along an axis.
pub fn along(samples: &[Vector3<f64>], axis: &Vector3<f64>) -> Vec<f64> {
    samples.iter().map(|sample| sample.dot(axis)).collect()
}
