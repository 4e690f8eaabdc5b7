//! What counts as a warning, and as a true alert.
//!
//! Only a treatment's first hypotension is to be warned of, since staff are watching after it. An alert
//! leads it if it was raised in the hour before, and has not cleared when it begins. So one that came
//! and went is no warning, and nor is one that has stood for hours.

use std::ops::Range;

/// The length of a treatment.
pub const LENGTH_S: usize = 4 * 3600;
/// A lead of this many minutes is a warning.
pub const WARNING_MIN: f64 = 5.0;
/// An alert speaks of the time from this long before it to this long after it.
const SPEAKS_S: (usize, usize) = (60, 3600);

/// From the second at which an alert was raised until it cleared.
pub type Raising = Range<usize>;

/// The longest lead that these alerts have on a hypotension which begins at `onset_s`.
pub fn lead_min(raisings: &[Raising], onset_s: usize) -> Option<f64> {
    let standing = raisings.iter().filter(|raising| raising.contains(&onset_s));
    let leads_s = standing.map(|raising| onset_s - raising.start);
    leads_s.filter(|&lead_s| lead_s <= SPEAKS_S.1).max().map(|lead_s| lead_s as f64 / 60.0)
}

/// Whether one of them stands at some time in a hypotension's first two minutes.
pub fn is_noticed(raisings: &[Raising], onset_s: usize) -> bool {
    raisings.iter().any(|raising| raising.start <= onset_s + 120 && raising.end > onset_s)
}

/// Whether an alert came in a hypotension, or in the hour before one.
pub fn is_true(raising: &Raising, low_s: &[usize]) -> bool {
    let during = raising.start.saturating_sub(SPEAKS_S.0)..=raising.start + SPEAKS_S.1;
    low_s.iter().any(|second| during.contains(second))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_alert_that_has_cleared_or_is_hours_old_or_comes_late_has_no_lead() {
        let useless = [8000..8900, 1000..usize::MAX, 9010..9500];
        assert_eq!(lead_min(&useless, 9000), None);
        assert_eq!(lead_min(&[8880..9500, 8400..9001], 9000), Some(10.0));
        assert!(!is_noticed(&useless[..1], 9000) && is_noticed(&useless[2..], 9000));
        assert_eq!(useless.map(|raising| is_true(&raising, &[9000, 9001])), [true, false, true]);
    }
}
