//! Gives each row its time, from the file's first row.

use std::io::BufRead;

use super::{
    rows::Rows,
    stamps,
    timing::{Stamping, Timing},
};
use crate::{
    GAP_LIMIT_S, Notes,
    text::{TableError, excerpt},
};

/// A block whose time starts again follows the last after this long, so that no beat spans the two.
const PAUSE_S: f64 = 2.0;
/// A rounded stamp has left its rows if it is further from them than this, plus this share of itself.
const ROUNDING: (f64, f64) = (0.1, 1e-5);

/// The time of a block's rows.
pub struct Clock {
    timing: Timing,
    notes: Notes,
    /// The stamp that stands for time 0, and the last stamp.
    origin_s: f64,
    last_stamp_s: Option<f64>,
    /// The index of that stamp's row.
    last_stamped: u64,
    /// A row whose time is known, by its index. Rows with no stamp of their own follow it evenly.
    anchor: (u64, f64),
    last_s: f64,
}

impl Clock {
    /// A clock before the first row.
    pub fn new(timing: Timing, notes: Notes) -> Self {
        Self {
            timing,
            notes,
            origin_s: 0.0,
            last_stamp_s: None,
            last_stamped: 0,
            anchor: (0, 0.0),
            last_s: 0.0,
        }
    }

    /// The current row's time. For packets, it is that of the last stamp.
    #[inline]
    pub fn time_s(
        &mut self,
        rows: &Rows<impl BufRead>,
        is_in_blocks: bool,
    ) -> Result<f64, TableError> {
        let even_s = self.anchor.1 + (rows.index - self.anchor.0) as f64 * self.timing.step_s;
        let stamp_s = self.stamp_s(rows)?;
        let jump_s = stamp_s.zip(self.last_stamp_s).map(|(stamp_s, last_s)| stamp_s - last_s);
        let unstamped = rows.index.saturating_sub(self.last_stamped + 1);
        let unstamped_s = if unstamped > 0 { unstamped as f64 * self.timing.step_s } else { 0.0 };
        let is_broken =
            jump_s.is_some_and(|jump_s| !(0.0..=GAP_LIMIT_S + unstamped_s).contains(&jump_s));
        if rows.is_after_heading && (is_broken || is_in_blocks && stamp_s.is_none()) {
            self.anchor = (rows.index, self.last_s + PAUSE_S);
            self.origin_s = stamp_s.unwrap_or(0.0) - self.anchor.1;
            self.notes.add(
                rows.fault(format!(
                    "a new block starts; it is put {PAUSE_S} s after the last, at {:.0} s",
                    self.anchor.1
                ))
                .to_string(),
            );
        } else if let Some(jump_s) = jump_s.filter(|_| is_broken) {
            return Err(rows.fault(match jump_s < 0.0 {
                true => format!("the time goes back by {:.3} s; if the clock was set, give --rate", -jump_s),
                false => format!("the time jumps by {jump_s:.3} s, over the limit of {GAP_LIMIT_S} s; is --time-unit needed?"),
            }));
        } else if let Some(stamp_s) = stamp_s {
            if self.last_stamp_s.is_none() {
                self.origin_s = stamp_s - if rows.index == 0 { 0.0 } else { even_s };
            }
            let time_s = stamp_s - self.origin_s;
            let is_rounded = self.timing.stamping == Stamping::Rounded
                && (time_s - even_s).abs() < ROUNDING.0 + ROUNDING.1 * time_s;
            self.anchor = if is_rounded { self.anchor } else { (rows.index, time_s) };
        }
        if stamp_s.is_some() {
            (self.last_stamp_s, self.last_stamped) = (stamp_s, rows.index);
        }
        let since =
            if self.timing.stamping == Stamping::Packets { 0 } else { rows.index - self.anchor.0 };
        let time_s =
            self.anchor.1 + if since > 0 { since as f64 * self.timing.step_s } else { 0.0 };
        self.last_s = time_s.max(self.last_s);
        Ok(self.last_s)
    }

    #[inline]
    fn stamp_s(&self, rows: &Rows<impl BufRead>) -> Result<Option<f64>, TableError> {
        let Some((column, a_second)) = self.timing.column else { return Ok(None) };
        let cell = rows.text(column);
        if !cell.contains(':') {
            return Ok(rows.number(column)?.map(|stamp| stamp / a_second));
        }
        match stamps::seconds(cell, self.last_stamp_s) {
            None if self.timing.stamping != Stamping::Rounded => Err(rows.fault(format!(
                "the time {} needs hours, minutes and seconds; or give --rate",
                excerpt(cell)
            ))),
            stamp_s => Ok(stamp_s),
        }
    }
}
