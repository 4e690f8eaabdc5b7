//! Recovers a sensor's sample clock from the times at which its bytes arrive.
//!
//! Sample `n` was taken at `a + b n`, and arrived some positive time later: USB adapters hold bytes
//! for up to 16 ms, and the host is sometimes busy. The line is therefore the lower envelope of the
//! arrivals. Its slope is the edge of their lower convex hull that spans the middle of the last two
//! minutes (the linear-programming estimate of Moon, Skelly and Towsley 1999), and its offset comes
//! from the promptest arrival of the last few seconds. Samples follow the line smoothly, so that
//! corrections never show as steps in the signal.

use heapless::Deque;

use super::window::push_rolling;
use crate::stats;

/// One arrival is kept from each block of this length: the promptest.
const BLOCK_S: f64 = 1.0;
const SLOPE_BLOCKS: usize = 128;
const OFFSET_BLOCKS: usize = 6;
/// A rate further than this from the configured one is a wrong setting, not a drifting oscillator.
const RATE_TOLERANCE: f64 = 0.08;
/// Samples that stay this far from the line were lost or were waiting in a buffer: start again.
const STEP_S: f64 = 0.3;
/// How far the spacing of samples may be stretched to reach the line.
const SLEW: f64 = 0.02;

#[derive(Debug, Clone, Copy)]
struct Arrival {
    sample: f64,
    time_s: f64,
}

impl Arrival {
    fn slope_to(self, later: Self) -> f64 {
        (later.time_s - self.time_s) / (later.sample - self.sample)
    }
}

/// One port's clock. Call [`Self::observe`] for each read, then [`Self::place`] for its samples.
#[derive(Debug)]
pub struct SampleClock {
    nominal_period_s: f64,
    period_s: f64,
    /// The promptest arrival of each finished block.
    envelope: Deque<Arrival, SLOPE_BLOCKS>,
    /// The first arrival of the current block, and its promptest.
    block: Option<(Arrival, Arrival)>,
    /// Samples a second in each of the last blocks, counted without regard to the line.
    counted_rates: Deque<f64, 5>,
    late_since_s: Option<f64>,
    /// The time of sample 0.
    offset_s: f64,
    placed: Option<Arrival>,
}

impl SampleClock {
    /// A clock for a sensor that is said to run at `rate_hz`.
    pub fn new(rate_hz: f64) -> Self {
        Self {
            nominal_period_s: 1.0 / rate_hz,
            period_s: 1.0 / rate_hz,
            envelope: Deque::new(),
            block: None,
            counted_rates: Deque::new(),
            late_since_s: None,
            offset_s: 0.0,
            placed: None,
        }
    }

    /// Notes that the samples up to number `newest` had arrived at `time_s`.
    pub fn observe(&mut self, newest: u64, time_s: f64) {
        let arrival = Arrival { sample: newest as f64, time_s };
        let (first, promptest) = self.block.unwrap_or((arrival, arrival));
        if time_s - first.time_s >= BLOCK_S {
            push_rolling(&mut self.counted_rates, 1.0 / first.slope_to(arrival));
            push_rolling(&mut self.envelope, promptest);
            self.block = Some((arrival, arrival));
            self.fit_slope();
        } else {
            let is_prompter = self.origin(&arrival) < self.origin(&promptest);
            self.block = Some((first, if is_prompter { arrival } else { promptest }));
        }

        // A busy host makes a read late, but the next one catches up. Lost samples never do.
        let lateness = self.origin(&arrival) - self.offset_s;
        self.late_since_s = (lateness > STEP_S).then(|| self.late_since_s.unwrap_or(time_s));
        if lateness < -STEP_S || self.late_since_s.is_some_and(|since| time_s - since > STEP_S) {
            self.envelope.clear();
            self.block = self.block.map(|(first, _)| (first, arrival));
            self.late_since_s = None;
        }
        let recent = self.envelope.iter().rev().take(OFFSET_BLOCKS);
        let recent = recent.chain(self.block.as_ref().map(|(_, promptest)| promptest));
        self.offset_s = stats::min(recent.map(|arrival| self.origin(arrival)));
    }

    /// When sample `number` was taken. Numbers must rise from call to call.
    pub fn place(&mut self, number: u64) -> f64 {
        let sample = number as f64;
        let on_line = self.offset_s + sample * self.period_s;
        let time_s = self.placed.map_or(on_line, |last| {
            let step = (sample - last.sample) * self.period_s;
            let error = on_line - (last.time_s + step);
            let correction =
                if error.abs() > STEP_S { error } else { error.clamp(-SLEW * step, SLEW * step) };
            last.time_s + step + correction
        });
        self.placed = Some(Arrival { sample, time_s });
        time_s
    }

    /// The tracked rate.
    pub fn rate_hz(&self) -> f64 {
        1.0 / self.period_s
    }

    /// The rate at which samples really come, if it is far from the configured one. Every pulse
    /// rate would then be wrong by the same factor.
    pub fn wrong_rate_hz(&self) -> Option<f64> {
        let counted = stats::median(self.counted_rates.iter().copied());
        let is_wrong = (counted * self.nominal_period_s - 1.0).abs() > RATE_TOLERANCE;
        (self.counted_rates.len() >= 3 && is_wrong).then_some(counted)
    }

    /// The time of sample 0, if this arrival had no delay.
    fn origin(&self, arrival: &Arrival) -> f64 {
        arrival.time_s - arrival.sample * self.period_s
    }

    fn fit_slope(&mut self) {
        if self.envelope.len() < 4 {
            return;
        }
        let mut hull: Vec<Arrival> = Vec::new();
        for &arrival in &self.envelope {
            while matches!(hull[..], [.., a, b] if a.slope_to(b) >= b.slope_to(arrival)) {
                hull.pop();
            }
            hull.push(arrival);
        }
        let middle = stats::mean(self.envelope.iter().map(|arrival| arrival.sample));
        if let Some(edge) = hull.windows(2).find(|edge| edge[1].sample >= middle) {
            let slope = edge[0].slope_to(edge[1]);
            if (self.nominal_period_s / slope - 1.0).abs() <= RATE_TOLERANCE {
                self.period_s = slope;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Sends two minutes of samples in 16 ms bursts with random delays, to a clock that expects
    /// 250 Hz. `fate` may hold a burst back or lose it. Returns each sample's time and error.
    fn errors(rate_hz: f64, fate: impl Fn(f64) -> Option<f64>) -> (SampleClock, Vec<(f64, f64)>) {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let mut clock = SampleClock::new(250.0);
        let (mut taken, mut received, mut errors, mut last_s) = (0, 0, Vec::new(), 0.0f64);
        for burst in 1..7500 {
            let sent_s = f64::from(burst) * 0.016;
            let count = (sent_s * rate_hz) as u64 + 1 - taken;
            taken += count;
            let Some(arrival_s) = fate(sent_s) else { continue };
            last_s = last_s.max(arrival_s + 0.01 * random.random::<f64>().powi(3));
            clock.observe(received + count - 1, 100.0 + last_s);
            for i in 0..count {
                let true_s = (taken - count + i) as f64 / rate_hz;
                errors.push((true_s, clock.place(received + i) - 100.0 - true_s));
            }
            received += count;
        }
        (clock, errors)
    }

    fn worst_after(errors: &[(f64, f64)], from_s: f64) -> f64 {
        stats::max(errors.iter().filter(|(t, _)| *t > from_s).map(|(_, error)| error.abs()))
    }

    #[test]
    fn bursts_and_drift_leave_under_a_millisecond() {
        for rate_hz in [250.4, 248.9, 257.3] {
            let (clock, errors) = errors(rate_hz, Some);
            assert!(worst_after(&errors, 15.0) < 0.001, "{}", worst_after(&errors, 15.0));
            assert!((clock.rate_hz() - rate_hz).abs() < 0.01 && clock.wrong_rate_hz().is_none());
        }
    }

    #[test]
    fn a_stalled_host_moves_no_sample() {
        let (clock, errors) =
            errors(250.4, |t| Some(if (40.0..43.0).contains(&t) { 43.0 } else { t }));
        assert!(worst_after(&errors, 15.0) < 0.001, "{}", worst_after(&errors, 15.0));
        assert!(clock.wrong_rate_hz().is_none());
    }

    #[test]
    fn samples_lost_without_a_counter_show_in_the_clock() {
        for (lost_s, mended_by_s) in [(0.03, 52.0), (1.0, 48.0)] {
            let (_, errors) = errors(250.4, |t| (!(40.0..40.0 + lost_s).contains(&t)).then_some(t));
            let worst = worst_after(&errors, mended_by_s);
            assert!(worst < 0.004, "{worst} after losing {lost_s} s");
        }
    }

    #[test]
    fn a_wrongly_configured_rate_is_found() {
        for rate_hz in [100.0, 200.0, 500.0] {
            let counted = errors(rate_hz, Some).0.wrong_rate_hz().unwrap();
            assert!((counted / rate_hz - 1.0).abs() < 0.02);
        }
    }
}
