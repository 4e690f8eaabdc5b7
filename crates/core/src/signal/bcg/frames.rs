//! The signal as the search for beats sees it: whitened, with the axes of each sample side by side.
//!
//! A body or a bed rings at a few hertz, and that ringing is the strongest part of the signal. It is
//! also the part that says least, since one cycle of it is like the next. What marks a beat lies in
//! the weaker, quicker waves. So each sample is replaced by the part of it that the samples before
//! do not predict (linear prediction, by the Levinson-Durbin recursion). All axes share one
//! predictor, so it does not matter which way up the sensor is. What lies outside the beats'
//! [band](super::band) is taken out.

use multiversion::multiversion;

use super::{
    Axes,
    band::{self, REACH},
};
use crate::signal::{
    filter::{band_pass, low_pass},
    window::{RATE_HZ, points},
};

/// The filter has not settled this close to either end.
const EDGE: usize = points(0.3);
const DECIMATION: usize = 2;
/// The rate of frames.
pub const FRAME_HZ: f64 = RATE_HZ / DECIMATION as f64;
/// How many frames the prediction looks back.
const ORDER: usize = 12;
/// A band with less than this share of the mean power is taken for the sensor's noise, and is not
/// raised to the level of the others.
const FLOOR: f64 = 0.1;
/// An envelope is smoothed to this.
const ENVELOPE_HZ: f64 = 3.5;

/// The number of frames in a duration.
pub const fn frames(seconds: f64) -> usize {
    (seconds * FRAME_HZ + 0.5) as usize
}

/// A whitened stretch, scaled to an RMS near 1.
pub struct Frames {
    values: Vec<f32>,
    /// The same on the grid, for reading between frames.
    fine: Vec<f32>,
    /// The frames again, one axis at a time.
    axes: [Vec<f32>; 3],
    /// The energy before each frame.
    running: Vec<f64>,
    /// The share of the whitened signal's RMS that was left when the hiss was taken out.
    pub clarity: f64,
}

impl Frames {
    /// Whitens a stretch; `None` if it is flat or too short.
    pub fn of(raw: &Axes) -> Option<Self> {
        let passed =
            band_pass(raw.each_ref().map(Vec::as_slice), band::start_hz(raw), band::TOP_HZ);
        let (length, step) = (passed[0].len().checked_sub(EDGE)?, 3 * DECIMATION);
        let peak = passed.iter().flatten().fold(0.0, |peak: f64, value| peak.max(value.abs()));
        // The filters reach this far beyond the frames.
        let (before, after) = ((ORDER + REACH) * DECIMATION, REACH * DECIMATION);
        let mut all = Vec::with_capacity(3 * (length + after));
        let [x, y, z] = &passed;
        for ((x, y), z) in x.iter().zip(y).zip(z).take(length + after).skip(EDGE - before) {
            all.extend([x, y, z].map(|value| (value / peak) as f32));
        }
        let settled = all.get(REACH * step..all.len().checked_sub(REACH * step)?)?;
        let correlation: [f64; band::LAGS] =
            std::array::from_fn(|lag| dot(settled, settled.get(lag * step..).unwrap_or_default()));
        let rms = |values: &[f32]| (dot(values, values) / values.len() as f64).sqrt();
        let white = filtered(&all, &predictor(&correlation));
        let mut fine = match band::without_hiss(&correlation) {
            Some(taps) => filtered(&white, &taps),
            None => white.get(REACH * step..white.len().checked_sub(REACH * step)?)?.to_vec(),
        };
        let size = rms(&fine);
        let clarity = (size / rms(white.get(REACH * step..REACH * step + fine.len())?)).min(1.0);
        scale(&mut fine, 1.0 / size);
        let kept: Vec<[f32; 3]> = fine.as_chunks().0.iter().step_by(DECIMATION).copied().collect();
        let axes = [0, 1, 2].map(|axis| kept.iter().map(|frame| frame[axis]).collect());
        let (values, mut running, mut sum) = (kept.into_flattened(), vec![0.0], 0.0);
        for energy in energies(&values) {
            sum += energy;
            running.push(sum);
        }
        size.is_normal().then_some(Self { values, fine, axes, running, clarity })
    }

    /// The number of frames.
    pub fn len(&self) -> usize {
        self.values.len() / 3
    }

    /// Every frame.
    pub fn all(&self) -> &[f32] {
        &self.values
    }

    /// The energy of some frames; NaN unless they all lie inside.
    pub fn energy(&self, start: usize, length: usize) -> f64 {
        self.running.get(start + length).map_or(f64::NAN, |end| end - self.running[start])
    }

    /// The sum of products with `template` at each place where all of it fits.
    pub fn matched(&self, template: &[f32]) -> Vec<f32> {
        let mut products = vec![0.0; (self.len() + 1).saturating_sub(template.len() / 3)];
        slide(&self.axes, template, &mut products);
        products
    }

    /// Some frames, if they all lie inside.
    pub fn piece(&self, start: usize, length: usize) -> Option<&[f32]> {
        self.values.get(3 * start..3 * (start + length))
    }

    /// The same from a place between frames, by Lagrange's cubic.
    pub fn piece_between(&self, start: f64, length: usize) -> Option<Vec<f32>> {
        let place = start * DECIMATION as f64;
        let (first, u) = ((place as usize).checked_sub(1)?, place.fract() as f32);
        let near = self.fine.get(3 * first..3 * (first + DECIMATION * length + 2))?;
        let (a, b, c) = (u + 1.0, u - 1.0, u - 2.0);
        let weights = [-u * b * c / 6.0, a * b * c / 2.0, -a * u * c / 2.0, a * u * b / 6.0];
        let mut piece = Vec::with_capacity(3 * length);
        for four in near.windows(12).step_by(3 * DECIMATION) {
            let [a, b, c, d] = weights;
            let at = |i: usize| a * four[i] + b * four[3 + i] + c * four[6 + i] + d * four[9 + i];
            piece.extend_from_slice(&[at(0), at(1), at(2)]);
        }
        Some(piece)
    }

    /// Where a frame lies in the stretch, in grid points.
    pub fn position(frame: f64) -> f64 {
        frame * DECIMATION as f64 + EDGE as f64
    }

    /// The frame at a position in the stretch.
    pub fn frame(position: f64) -> f64 {
        (position - EDGE as f64) / DECIMATION as f64
    }
}

/// What a filter with a tap at each frame makes of samples on the grid, where all of it fits.
fn filtered(values: &[f32], taps: &[f64]) -> Vec<f32> {
    let later = |lag: usize| values.get(lag * 3 * DECIMATION..).unwrap_or_default();
    let mut sums = vec![0.0; later(taps.len() - 1).len()];
    taps.iter().rev().enumerate().for_each(|(lag, &tap)| add(&mut sums, later(lag), tap));
    sums
}

/// The filter that leaves the error of prediction, from the autocorrelation.
fn predictor(correlation: &[f64; band::LAGS]) -> [f64; ORDER + 1] {
    let mut weights = [0.0; ORDER + 1];
    weights[0] = 1.0;
    let mut error = correlation[0] * (1.0 + FLOOR);
    for order in 1..=ORDER {
        let missed: f64 = (0..order).map(|lag| weights[lag] * correlation[order - lag]).sum();
        let (reflection, before) = (-missed / error, weights);
        (1..=order).for_each(|lag| weights[lag] += reflection * before[order - lag]);
        error *= 1.0 - reflection * reflection;
    }
    weights
}

/// Adds each of the template's frames to all the products at once, which suits vector instructions.
#[multiversion(targets("x86_64+avx2"))]
fn slide(axes: &[Vec<f32>; 3], template: &[f32], products: &mut [f32]) {
    let count = products.len();
    for (lag, &[a, b, c]) in template.as_chunks().0.iter().enumerate() {
        let [x, y, z] = [0, 1, 2].map(|axis| axes[axis].get(lag..).unwrap_or_default());
        let count = count.min(x.len()).min(y.len()).min(z.len());
        for at in 0..count {
            products[at] += a * x[at] + b * y[at] + c * z[at];
        }
    }
}

/// The squared size of each frame of a piece.
pub fn energies(piece: &[f32]) -> impl Iterator<Item = f64> {
    piece.as_chunks().0.iter().map(|[x, y, z]| f64::from(x * x + y * y + z * z))
}

/// The smoothed size of each frame of a piece.
pub fn envelope(piece: &[f32]) -> Vec<f64> {
    // The filter takes its cutoff on the grid, which is finer than the frames.
    let smooth = low_pass(&Vec::from_iter(energies(piece)), ENVELOPE_HZ * RATE_HZ / FRAME_HZ);
    smooth.into_iter().map(|energy| energy.max(0.0).sqrt()).collect()
}

/// The sum of products, over the length that both have.
#[multiversion(targets("x86_64+avx2"))]
pub fn dot(a: &[f32], b: &[f32]) -> f64 {
    // Running sums side by side let the compiler use vector instructions.
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<8>(), b[..length].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for at in 0..a.len().min(b.len()) {
        for lane in 0..8 {
            sums[lane] += a[at][lane] * b[at][lane];
        }
    }
    let rest: f32 = (0..a_rest.len()).map(|at| a_rest[at] * b_rest[at]).sum();
    f64::from(sums.iter().sum::<f32>() + rest)
}

/// The root of a piece's energy.
pub fn norm(piece: &[f32]) -> f64 {
    dot(piece, piece).sqrt()
}

/// Multiplies a piece by a factor.
pub fn scale(piece: &mut [f32], factor: f64) {
    piece.iter_mut().for_each(|value| *value *= factor as f32);
}

/// Adds a multiple of `other` to `total`.
pub fn add(total: &mut [f32], other: &[f32], weight: f64) {
    let weight = weight as f32;
    total.iter_mut().zip(other).for_each(|(total, other)| *total += weight * other);
}

/// The mean of pieces of one length.
pub fn mean_of(pieces: &[impl AsRef<[f32]>]) -> Vec<f32> {
    let mut mean = vec![0.0; pieces.first().map_or(0, |piece| piece.as_ref().len())];
    pieces.iter().for_each(|piece| add(&mut mean, piece.as_ref(), 1.0 / pieces.len() as f64));
    mean
}
