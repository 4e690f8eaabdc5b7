//! Spreads rows that were stamped in packets evenly in time.
//!
//! The sensor's clock is even, and a stamp is late by a varying delay. So, as on a port, the rows follow the
//! lower envelope of the stamps. A delay that later stamps make up was a stall, and one that stays is a loss.

use std::collections::VecDeque;

use chairside_core::signal::Row;

/// Rows are placed this many seconds at a time, with the second number more in view.
const SPAN_S: (f64, f64) = (7.0, 6.0);
/// A lasting delay of more than this is a gap.
const LOST_S: f64 = 0.08;
/// The spacing may differ by this share from that of the file's start.
const STRETCH: f64 = 0.1;

/// Rows on their way from their stamps to their times.
pub struct Packets {
    usual_step_s: f64,
    /// Each with its index, and its stamp as its time.
    waiting: VecDeque<(u64, Row)>,
    placed: VecDeque<Row>,
    /// The stamp of time 0, and the index and the stamp that the next rows go on from.
    line: Option<(f64, u64, f64)>,
}

impl Packets {
    /// For rows that are about `step_s` apart.
    pub fn new(step_s: f64) -> Self {
        Self { usual_step_s: step_s, waiting: VecDeque::new(), placed: VecDeque::new(), line: None }
    }

    /// The next row. `stamped` gives those that come in, each with its index.
    pub fn next<E>(
        &mut self,
        mut stamped: impl FnMut() -> Result<Option<(u64, Row)>, E>,
    ) -> Result<Option<Row>, E> {
        if self.placed.is_empty() {
            let mut has_ended = false;
            while !has_ended
                && (self.waiting.len() as f64) * self.usual_step_s < SPAN_S.0 + SPAN_S.1
            {
                let row = stamped()?;
                has_ended = row.is_none();
                self.waiting.extend(row);
            }
            self.place(has_ended);
        }
        Ok(self.placed.pop_front())
    }

    fn place(&mut self, has_ended: bool) {
        let Some(&(first, Row { time_s: first_s, .. })) = self.waiting.front() else { return };
        let step_s = self.usual_step_s;
        // Each change of the stamp: its place among the waiting rows, and its delay behind an even line from the first.
        let pairs = self.waiting.iter().zip(self.waiting.iter().skip(1)).zip(1..);
        let changes = pairs.filter(|((before, now), _)| now.1.time_s > before.1.time_s);
        let delay_s = |(index, row): &(u64, Row)| row.time_s - (index - first) as f64 * step_s;
        let mut floors: Vec<(usize, usize, f64)> =
            changes.map(|((_, now), at)| (at, at, delay_s(now))).collect();
        // Each then takes the least delay from there on, and the place of that.
        for i in (1..floors.len()).rev() {
            if floors[i].2 < floors[i - 1].2 {
                (floors[i - 1].1, floors[i - 1].2) = (floors[i].1, floors[i].2);
            }
        }
        let least_s = floors.first().map_or(first_s, |floor| floor.2);
        let (origin_s, index, then_s) = self.line.unwrap_or((least_s, first, least_s));
        let start_s = then_s + (first - index) as f64 * step_s;
        // A gap may lie just before these rows.
        let start_s = if least_s - start_s > LOST_S { least_s } else { start_s };

        let span = if has_ended { self.waiting.len() } else { (SPAN_S.0 / step_s) as usize }.max(1);
        let gap =
            floors.windows(2).find(|pair| pair[1].2 - pair[0].2 > LOST_S).map(|pair| pair[1].0);
        let count = gap.map_or(span, |gap| gap.min(span)).min(self.waiting.len());
        let unbroken = floors.iter().take_while(|floor| gap.is_none_or(|gap| floor.0 < gap));
        let aim = unbroken.clone().find(|floor| floor.0 >= count).or(unbroken.last());
        let lean_s = aim.map_or(0.0, |&(_, at, delay_s)| {
            (delay_s - start_s) / ((self.waiting[at].0 - first) as f64).max(SPAN_S.0 / step_s)
        });
        let step_s = step_s + lean_s.clamp(-STRETCH * step_s, STRETCH * step_s);
        for (index, row) in self.waiting.drain(..count) {
            let time_s = start_s + (index - first) as f64 * step_s;
            self.placed.push_back(Row { time_s: time_s - origin_s, ..row });
            self.line = Some((origin_s, index, time_s));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The worst error of a time, apart from the first row's, when each of a minute's samples arrives as is told.
    fn worst_s(step_s: f64, is_lost: fn(f64) -> bool, stamp_s: fn(f64) -> f64) -> f64 {
        let times_s: Vec<f64> =
            (0..7500).map(|i| f64::from(i) * 0.008).filter(|&time_s| !is_lost(time_s)).collect();
        let mut rows = (0..).zip(
            times_s.iter().map(|&time_s| Row { time_s: stamp_s(time_s), readings: [None; 2] }),
        );
        let mut packets = Packets::new(step_s);
        let placed: Vec<Row> =
            std::iter::from_fn(|| packets.next(|| Ok::<_, ()>(rows.next())).unwrap()).collect();
        assert!(placed.len() == times_s.len() && placed.is_sorted_by(|a, b| a.time_s < b.time_s));
        placed
            .iter()
            .zip(times_s)
            .map(|(row, time_s)| (row.time_s - time_s).abs())
            .fold(0.0, f64::max)
    }

    #[test]
    fn packets_and_whole_seconds_give_the_sensors_times() {
        assert!(worst_s(0.008, |_| false, |time_s| (time_s * 30.0).ceil() / 30.0) < 0.01);
        assert!(worst_s(0.008, |_| false, |time_s| (time_s + 0.4).floor()) < 0.01);
        assert!(worst_s(0.00801, |_| false, |time_s| (time_s * 30.0).ceil() / 30.0) < 0.03);
    }

    #[test]
    fn a_stall_leaves_no_gap_and_a_loss_keeps_its_own() {
        let packed = |time_s: f64| (time_s * 25.0 + 0.5).ceil() / 25.0;
        let stalled = |time_s: f64| {
            if (20.0..21.0).contains(&time_s) { 21.04 } else { (time_s * 25.0 + 0.5).ceil() / 25.0 }
        };
        assert!(worst_s(0.008, |_| false, stalled) < 0.01);
        assert!(
            worst_s(
                0.008,
                |time_s| (9.98..10.5).contains(&time_s) || (27.02..35.02).contains(&time_s),
                packed
            ) < 0.02
        );
    }
}
