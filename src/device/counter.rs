//! Numbers a port's samples, using the device's own counter where it has one.

/// A counter may skip the samples of the time since the last read, and of this much besides.
const SLACK_S: f64 = 0.25;

/// Gives each sample a number that rises by one for each sample that the device took.
#[derive(Debug)]
pub struct Numbering {
    modulus: Option<u64>,
    rate_hz: f64,
    number: u64,
    /// The device's last count, and when it arrived.
    last: Option<(u64, f64)>,
    /// Samples that the counter skipped.
    pub lost: u64,
}

impl Numbering {
    /// For a counter that wraps at `modulus`, if that is known.
    pub fn new(modulus: Option<u64>, rate_hz: f64) -> Self {
        Self { modulus, rate_hz, number: 0, last: None, lost: 0 }
    }

    /// Leaves room for a sample that could not be read. A counter does this by itself.
    pub fn skip(&mut self) {
        self.number += u64::from(self.last.is_none());
    }

    /// The next sample's number; `None` if it repeats the last one.
    pub fn next(&mut self, counter: Option<u64>, now_s: f64) -> Option<u64> {
        let last = counter.and_then(|count| Some((count, self.last.replace((count, now_s))?)));
        let step = last.map_or(1, |(count, (last, last_s))| {
            let difference = i128::from(count.wrapping_sub(last).cast_signed());
            let step =
                self.modulus.map_or(difference, |modulus| difference.rem_euclid(modulus.into()));
            let possible = (now_s - last_s + SLACK_S) * self.rate_hz;
            // Anything else is a restart, a damaged digit or an unstated wrap. If time was lost with
            // it, the sample clock will find that out.
            u64::try_from(step).ok().filter(|&step| step as f64 <= possible).unwrap_or(1)
        });
        self.lost += step.checked_sub(1)?;
        self.number += step;
        Some(self.number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(modulus: Option<u64>, counts: &[u64]) -> (Vec<u64>, u64) {
        let mut numbering = Numbering::new(modulus, 250.0);
        (
            counts.iter().filter_map(|&count| numbering.next(Some(count), 0.0)).collect(),
            numbering.lost,
        )
    }

    #[test]
    fn losses_show_across_a_wrap() {
        assert_eq!(numbers(Some(256), &[253, 254, 1, 1, 2]), (vec![1, 2, 5, 6], 2));
    }

    #[test]
    fn a_restart_or_a_damaged_digit_is_not_a_leap_in_time() {
        assert_eq!(numbers(None, &[5000, 5001, 0, 1, 9002, 3]), (vec![1, 2, 3, 4, 5, 6], 0));
    }
}
