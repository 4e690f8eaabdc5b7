//! One heartbeat as samples and as harmonics.
//!
//! A wave is `x(t) = X₀ + 2 Re Σ Xₖ exp(+iωₖt)`, so harmonic 0 is its mean.

use std::sync::{Arc, LazyLock};

use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

/// Samples in one beat: 4 to 12 ms apart between 120 and 40 bpm.
pub const POINTS: usize = 128;
/// Harmonics that are carried through the tree, counting the mean.
pub const HARMONICS: usize = 32;
/// Harmonics that `POINTS` samples hold.
pub const BINS: usize = POINTS / 2 + 1;

/// One period of a signal.
pub type Wave = [f64; POINTS];

static FORWARD: LazyLock<Arc<dyn RealToComplex<f64>>> =
    LazyLock::new(|| RealFftPlanner::new().plan_fft_forward(POINTS));
static INVERSE: LazyLock<Arc<dyn ComplexToReal<f64>>> =
    LazyLock::new(|| RealFftPlanner::new().plan_fft_inverse(POINTS));

/// The harmonics of a wave.
pub fn analyse(wave: &Wave) -> [Complex64; BINS] {
    let mut samples = wave.map(|value| value / POINTS as f64);
    let mut bins = [Complex64::ZERO; BINS];
    let outcome = FORWARD.process(&mut samples, &mut bins);
    debug_assert!(outcome.is_ok(), "the lengths are fixed by the types");
    bins
}

/// The wave that has the given harmonics.
pub fn synthesise(harmonic: impl Fn(usize) -> Complex64) -> Wave {
    let mut bins: [Complex64; BINS] = std::array::from_fn(harmonic);
    bins[0].im = 0.0;
    bins[BINS - 1].im = 0.0;
    let mut wave = [0.0; POINTS];
    let outcome = INVERSE.process(&mut bins, &mut wave);
    debug_assert!(outcome.is_ok(), "the lengths are fixed by the types");
    wave
}

/// A value for each harmonic. Real and imaginary parts lie apart so that loops over harmonics
/// compile to vector instructions.
#[derive(Debug, Clone, Copy)]
pub struct Spectrum<const N: usize = HARMONICS> {
    re: [f64; N],
    im: [f64; N],
}

impl<const N: usize> Spectrum<N> {
    /// The same real value at every harmonic.
    pub const fn flat(value: f64) -> Self {
        Self { re: [value; N], im: [0.0; N] }
    }

    /// Computes each harmonic.
    #[inline]
    pub fn from_fn(harmonic: impl Fn(usize) -> Complex64) -> Self {
        let mut spectrum = Self::flat(0.0);
        spectrum.update(|k, _| harmonic(k));
        spectrum
    }

    /// Replaces each harmonic by a function of its number and its value.
    #[inline(always)]
    pub fn update(&mut self, change: impl Fn(usize, Complex64) -> Complex64) {
        for k in 0..N {
            self.set(k, change(k, self.at(k)));
        }
    }

    /// Harmonic `k`; zero beyond those that are carried.
    #[inline]
    pub fn at(&self, k: usize) -> Complex64 {
        if k < N { Complex64::new(self.re[k], self.im[k]) } else { Complex64::ZERO }
    }

    /// Replaces harmonic `k`.
    #[inline]
    pub fn set(&mut self, k: usize, value: Complex64) {
        (self.re[k], self.im[k]) = (value.re, value.im);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cosine_is_half_its_amplitude_and_comes_back() {
        let wave: Wave = std::array::from_fn(|i| {
            90.0 + 20.0 * (std::f64::consts::TAU * 3.0 * i as f64 / POINTS as f64 + 0.5).cos()
        });
        let bins = analyse(&wave);
        assert!((bins[0].re - 90.0).abs() < 1e-9);
        assert!((bins[3] - Complex64::from_polar(10.0, 0.5)).norm() < 1e-9);
        assert!(synthesise(|k| bins[k]).iter().zip(wave).all(|(a, b)| (a - b).abs() < 1e-9));
    }
}
