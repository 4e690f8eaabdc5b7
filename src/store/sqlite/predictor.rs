//! Linear prediction of a signal's steps, as in lossless audio coding.
//!
//! The weights come from the autocorrelation by Levinson and Durbin's recursion. They are then whole numbers, and all that follows
//! wraps, so any weights give any integers back exactly, on any processor. Pcodec 1.1 has such a predictor too, which panics on
//! some lengths.

use chairside_core::stats;

const ORDER: usize = 24;
/// A weight of 1 is 2 to this power.
const FRACTION_BITS: u32 = 12;
/// Steps are fitted as if none were over this many times the median, so that a movement does not outweigh the quiet time.
const CLIPPED_AT: f64 = 8.0;

/// The weights of the steps before, the latest first.
pub struct Predictor([i16; ORDER]);

impl Predictor {
    /// Its length when stored.
    pub const BYTES: usize = 2 * ORDER;

    /// The one that suits a signal.
    pub fn fit(signal: &[i32]) -> Self {
        let steps: Vec<f64> =
            signal.windows(2).map(|two| two[1].wrapping_sub(two[0]).into()).collect();
        let limit = 1.0 + CLIPPED_AT * stats::quantile(steps.iter().map(|step| step.abs()), 0.5);
        let steps: Vec<f64> = steps.iter().map(|step| step.min(limit).max(-limit)).collect();
        let lagged: [f64; ORDER + 1] = std::array::from_fn(|lag| {
            steps.iter().zip(steps.iter().skip(lag)).map(|(a, b)| a * b).sum()
        });
        let (mut weights, mut error) = ([0.0; ORDER], lagged[0]);
        for order in 0..ORDER {
            let before = weights;
            let explained: f64 = (0..order).map(|i| before[i] * lagged[order - i]).sum();
            weights[order] = (lagged[order + 1] - explained) / error;
            (0..order).for_each(|i| weights[i] -= weights[order] * before[order - 1 - i]);
            error *= 1.0 - weights[order].powi(2);
        }
        // A flat signal gives weights that are not numbers, and those become 0.
        Self(weights.map(|weight| (weight * f64::from(1 << FRACTION_BITS)).round() as i16))
    }

    /// As it is stored.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.iter().flat_map(|weight| weight.to_le_bytes()).collect()
    }

    /// From that.
    pub fn from_bytes(bytes: &[u8; Self::BYTES]) -> Self {
        Self(std::array::from_fn(|i| i16::from_le_bytes([bytes[2 * i], bytes[2 * i + 1]])))
    }

    /// Goes through some numbers. From each and the prediction, `code` gives the signal's value and the number to put out.
    fn run(&self, numbers: &[i32], code: impl Fn(i32, i32) -> (i32, i32)) -> Vec<i32> {
        let (mut last, mut steps) = (0i32, [0i32; ORDER]);
        let next = |&number: &i32| {
            let sum: i64 = self
                .0
                .iter()
                .zip(steps)
                .map(|(&weight, step)| i64::from(weight) * i64::from(step))
                .sum();
            let (value, out) = code(
                number,
                last.wrapping_add(((sum + (1 << (FRACTION_BITS - 1))) >> FRACTION_BITS) as i32),
            );
            steps.copy_within(..ORDER - 1, 1);
            (steps[0], last) = (value.wrapping_sub(last), value);
            out
        };
        numbers.iter().map(next).collect()
    }

    /// What is left of a signal after the predictions.
    pub fn errors(&self, signal: &[i32]) -> Vec<i32> {
        self.run(signal, |value, predicted| (value, value.wrapping_sub(predicted)))
    }

    /// The signal again.
    pub fn signal(&self, errors: &[i32]) -> Vec<i32> {
        self.run(errors, |error, predicted| {
            (predicted.wrapping_add(error), predicted.wrapping_add(error))
        })
    }
}
