//! Plays a recording: any stream of rows is cut into seconds, and a [`Monitor`] or a
//! [`Rehearsal`](crate::treatment::Rehearsal) takes one at a time. A stored tape is such a second
//! already. So a file, a virtual patient and a stored treatment all go the same way.

use std::convert::Infallible;

use super::{Monitor, Second, tape::Notes};
use crate::signal::{Row, Sample};

/// One second of a recording.
#[derive(Debug, Clone, Default)]
pub struct Take {
    /// The time at which it ends.
    pub second: u64,
    /// What was entered in it.
    pub notes: Notes,
    /// With times from the recording's start.
    pub samples: Vec<Sample>,
    /// Whether the recording ends part of the way through it. Its vitals are then not to be used.
    pub is_cut_short: bool,
}

/// Cuts rows with rising times into seconds. The last row stands for the `step_s` that follow it, and
/// the last second is always one that is cut short. A fault ends the stream.
pub fn try_takes<E>(
    mut rows: impl Iterator<Item = Result<Row, E>>,
    step_s: f64,
) -> impl Iterator<Item = Result<Take, E>> {
    let (mut second, mut reached_s, mut count) = (0, 0.0, 0);
    let (mut waiting, mut has_rows, mut is_over) = (None::<Row>, true, false);
    std::iter::from_fn(move || {
        if is_over {
            return None;
        }
        second += 1;
        let mut take = Take { second, samples: Vec::with_capacity(count), ..Take::default() };
        while reached_s < second as f64 && has_rows {
            if let Some(row) = waiting.take() {
                row.samples().for_each(|sample| take.samples.push(sample));
            }
            match rows.next() {
                Some(Ok(row)) => (waiting, reached_s) = (Some(row), row.time_s),
                Some(Err(fault)) => {
                    is_over = true;
                    return Some(Err(fault));
                }
                // The half step allows for times that were rounded.
                None => (has_rows, reached_s) = (false, reached_s + 1.5 * step_s),
            }
        }
        (is_over, count) = (!(reached_s >= second as f64), take.samples.len());
        Some(Ok(Take { is_cut_short: is_over, ..take }))
    })
}

/// The same for rows that cannot fail.
pub fn takes(rows: impl IntoIterator<Item = Row>, step_s: f64) -> impl Iterator<Item = Take> {
    try_takes(rows.into_iter().map(Ok::<_, Infallible>), step_s).map(|Ok(take)| take)
}

impl Monitor {
    /// Takes one second's entries and samples, and analyses it.
    pub fn play(&mut self, Take { second, notes, samples, is_cut_short }: Take) -> Second {
        if let Some(memory) = notes.start {
            *self = Self::resume(
                self.fitter.model().clone(),
                self.window_s,
                memory,
                second.saturating_sub(1),
            );
        }
        if let Some(memory) = notes.revised {
            self.memory = memory;
        }
        notes.commands.into_iter().for_each(|command| self.handle_command(command));
        samples.into_iter().for_each(|sample| self.handle_sample(sample));
        let mut outcome = self.handle_second(second);
        if is_cut_short {
            outcome.heartbeats.extend(self.pressure.unfinished_beat());
        }
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::Reading;

    fn row(time_s: f64) -> Row {
        Row { time_s, readings: [Some(Reading::Bcg(0.0)), None] }
    }

    fn counts(times_s: &[f64]) -> Vec<(usize, bool)> {
        let takes = takes(times_s.iter().copied().map(row), 0.25);
        takes.map(|take| (take.samples.len(), take.is_cut_short)).collect()
    }

    #[test]
    fn a_second_is_whole_when_its_last_row_is_in() {
        assert_eq!(counts(&[0.0, 0.25, 0.5, 0.75]), [(4, false), (0, true)]);
        assert_eq!(counts(&[0.0, 0.25, 0.5]), [(3, true)]);
        assert_eq!(counts(&[0.0, 0.75, 1.0]), [(2, false), (1, true)]);
        assert_eq!(counts(&[]), [(0, true)]);
    }

    #[test]
    fn a_gap_gives_empty_seconds() {
        assert_eq!(counts(&[0.0, 3.25]), [(1, false), (0, false), (0, false), (1, true)]);
    }

    #[test]
    fn the_seconds_before_a_fault_are_given_and_none_after_it() {
        let rows = [Ok(row(0.0)), Ok(row(1.0)), Err("torn"), Ok(row(5.0))];
        let seconds: Vec<_> =
            try_takes(rows.into_iter(), 0.25).map(|take| take.map(|take| take.second)).collect();
        assert_eq!(seconds, [Ok(1), Err("torn")]);
    }
}
