//! Where the rows' times come from: a column, a stated rate or a flag.

use chairside_core::stats;

use super::{block::Block, heading::Heading};
use crate::{
    Layout, check_rate,
    signals::{Measure, Role, Unit, brief, call, position, worth_a_look},
};

/// Rows are packets if a signal has this share of its samples on the stamp of the sample before.
const SHARED: f64 = 0.1;
/// The rate of packets is measured over spans of about this many rows.
const SPAN_ROWS: u64 = 2000;
/// Two rates within this share are the same.
const SAME: f64 = 0.02;
/// The units that a column of times is tried in.
const UNITS: [(&str, f64); 5] =
    [("s", 1.0), ("ms", 1e3), ("us", 1e6), ("ns", 1e9), ("min", 1.0 / 60.0)];
/// The seconds since 1970 of any recording.
const EPOCH_S: std::ops::Range<f64> = 5e8..5e9;

/// One column's values at the start of a file, each with its row's index. Clock times are in seconds.
#[derive(Debug, Clone, Default)]
pub struct Column {
    /// The values.
    pub values: Vec<(u64, f64)>,
    /// Whether they are clock times.
    pub has_stamps: bool,
}

/// The start of a file.
#[derive(Debug, Clone)]
pub struct Start {
    /// Each column's values.
    pub columns: Vec<Column>,
    /// How many rows it has, empty ones too.
    pub length: u64,
}

/// How the stamps in a column stand to its rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stamping {
    /// Each row has its own time.
    Exact,
    /// The rows are even, and the stamps show only where they are broken off.
    Rounded,
    /// The rows are even, and came in packets that were stamped on arrival.
    Packets,
}

/// How rows get their times.
#[derive(Debug, Clone)]
pub struct Timing {
    /// The usual time from one row to the next.
    pub step_s: f64,
    /// The column of times, and how many of its units make a second. Without one, the rows are even.
    pub column: Option<(usize, f64)>,
    /// What that column's stamps mean.
    pub stamping: Stamping,
    /// Words on where the times come from.
    pub basis: String,
}

impl Timing {
    /// Even rows.
    pub fn even(rate_hz: f64, basis: &str) -> Self {
        Self {
            step_s: rate_hz.recip(),
            column: None,
            stamping: Stamping::Rounded,
            basis: format!("the rows are taken as even, {basis}"),
        }
    }

    /// Finds it, or says what is needed.
    pub fn of(
        start: &Start,
        block: &Block,
        heading: &Heading,
        layout: &Layout,
    ) -> Result<Self, String> {
        let columns = &start.columns;
        let checked = |timing: Self| check_rate(timing.step_s.recip()).map(|()| timing);
        if let Some(rate_hz) = layout.rate {
            return match rate_hz.is_normal() && rate_hz > 0.0 {
                true => checked(Self::even(rate_hz, "at --rate")),
                false => Err(format!("a rate of {rate_hz} Hz is impossible")),
            };
        }
        let all = || 0..heading.labels.len();
        let is_named = |&index: &usize| heading.labels[index].role == Role::Time;
        let mut found: Vec<usize> = match &layout.time_column {
            Some(typed) => vec![position(heading.labels.iter(), typed)?],
            None => all().filter(is_named).collect(),
        };
        if let Some(&own) =
            found.iter().find(|&&index| heading.labels[index].text.eq_ignore_ascii_case("time_s"))
        {
            found = vec![own];
        }
        let timing = |&index: &usize| Self::by(index, start, heading, layout);
        let (good, bad): (Vec<_>, Vec<_>) = found.iter().map(timing).partition(Result::is_ok);
        let mut good: Vec<Self> = good.into_iter().flatten().collect();
        if good.is_empty() && layout.time_column.is_none() {
            // With no name to go by, whole numbers may count rows, and say nothing of the rate.
            let is_telling = |&index: &usize| {
                columns[index].has_stamps
                    || !heading.has_names()
                        && columns[index].values.iter().any(|(_, value)| value.fract() != 0.0)
            };
            let unnamed = all()
                .take(3)
                .filter(|index| block.is_timelike(*index) && !is_named(index))
                .filter(is_telling);
            good.extend(unnamed.filter_map(|index| timing(&index).ok()).take(1));
        }
        good.sort_by_key(|timing| timing.stamping == Stamping::Packets);
        match (&good[..], heading.rate_hz, bad.into_iter().find_map(Result::err)) {
            ([best, rest @ ..], ..) => match rest.iter().find(|other| {
                (other.step_s / best.step_s - 1.0).abs() > 10.0 * SAME
                    && other.stamping == best.stamping
            }) {
                Some(other) => Err(format!(
                    "more than one column could be the time; give --time-column {} for {} Hz, or --time-column {} for {} Hz",
                    best.index() + 1,
                    brief(best.step_s.recip()),
                    other.index() + 1,
                    brief(other.step_s.recip())
                )),
                _ => Ok(best.clone()),
            },
            (_, Some(rate_hz), _) if layout.time_column.is_none() => {
                checked(Self::even(rate_hz, "at the rate that the file states"))
                    .map_err(|fault| format!("{fault}; if the file is wrong, give --rate"))
            }
            (.., Some(fault)) => Err(fault),
            _ => {
                let rising = all()
                    .find(|&index| block.is_timelike(index))
                    .map(|index| format!(". Column {} rises", index + 1));
                Err(format!(
                    "there is no time column; name it with --time-column, or give --rate{}",
                    rising.unwrap_or_default()
                ))
            }
        }
    }

    fn index(&self) -> usize {
        self.column.map_or(0, |(index, _)| index)
    }

    /// By one column.
    fn by(
        index: usize,
        &Start { ref columns, length }: &Start,
        heading: &Heading,
        layout: &Layout,
    ) -> Result<Self, String> {
        let (Column { values, has_stamps }, label) = (&columns[index], &heading.labels[index]);
        let name = call(label, index);
        let signals = worth_a_look(&heading.labels, layout);
        // VitalDB stamps a wave's first two rows, and its last.
        let is_started = matches!(values[..], [(first, _), (second, _)] | [(first, _), (second, _), _] if second == first + 1 && length > second + 2);
        let is_packed = !is_started
            && signals.iter().any(|&signal| shares_stamps(&columns[signal].values, values));
        let step = if is_started {
            values[1].1 - values[0].1
        } else if is_packed {
            packet_step(values)
        } else {
            usual_step(values)
        };

        let stated = layout.time_unit.map(Unit::from).or(label.unit.clone()).and_then(|unit| {
            match unit.measure {
                Measure::Time(a_second) => Some((unit.name, a_second)),
                _ => None,
            }
        });
        let tried = |suits: &dyn Fn(f64) -> bool| {
            UNITS
                .iter()
                .find(|(_, a_second)| suits(*a_second))
                .map(|&(name, a_second)| (name.to_owned(), a_second))
        };
        let agrees = |a_second: f64| {
            heading.rate_hz.is_some_and(|rate_hz| (rate_hz * step / a_second - 1.0).abs() < SAME)
        };
        let by_size = || {
            tried(&|a_second| {
                a_second >= 1.0
                    && values.first().is_some_and(|first| EPOCH_S.contains(&(first.1 / a_second)))
            })
        };
        let (unit, a_second) = match stated.or_else(|| tried(&agrees)).or_else(by_size) {
            _ if *has_stamps => ("clock time".to_owned(), 1.0),
            Some(unit) => unit,
            None => ("s, which is assumed".to_owned(), 1.0),
        };
        let (stamping, step_s, words) = match heading.rate_hz {
            Some(rate_hz) if heading.is_even && agrees(a_second) => {
                (Stamping::Rounded, rate_hz.recip(), "")
            }
            _ if is_started => {
                (Stamping::Rounded, step / a_second, "; its first two rows give the rate")
            }
            _ if is_packed => {
                (Stamping::Packets, step / a_second, "; rows that share a stamp are spread evenly")
            }
            _ => (Stamping::Exact, step / a_second, ""),
        };
        // A fault among the first few rows is better told with its line.
        if let Some(fault) = check_rate(step_s.recip())
            .err()
            .filter(|_| length != 2 || values.len() != 2 || is_packed)
        {
            let fitting =
                tried(&|a_second| check_rate(a_second / step).is_ok()).filter(|_| !has_stamps);
            return Err(match fitting {
                _ if length < 2 => "the recording has fewer than two samples".to_owned(),
                _ if values.is_empty() => format!(
                    "the time in {name} needs hours, minutes and seconds, or plain numbers; or give --rate"
                ),
                Some((unit, a_second)) => format!(
                    "by {name}, {fault}; is the time in seconds? With --time-unit {unit} it is {} Hz",
                    brief(a_second / step)
                ),
                None if step.is_nan() => format!("in {name}, {fault}"),
                None => format!("by {name}, {fault}; see --time-unit and --rate"),
            });
        }
        Ok(Self {
            step_s,
            column: Some((index, a_second)),
            stamping,
            basis: format!("the time is {name}, in {unit}{words}"),
        })
    }
}

/// The stamp that is in force at a row.
pub fn stamp_at(stamps: &[(u64, f64)], row: u64) -> Option<f64> {
    stamps[..stamps.partition_point(|stamp| stamp.0 <= row)].last().map(|stamp| stamp.1)
}

/// Two sensors may take turns at a stamp, so only a signal that has two samples on one makes a packet.
fn shares_stamps(signal: &[(u64, f64)], stamps: &[(u64, f64)]) -> bool {
    let shares = signal
        .windows(2)
        .map(|pair| f64::from(stamp_at(stamps, pair[0].0) == stamp_at(stamps, pair[1].0)));
    stats::mean(shares) > SHARED
}

/// The mean time for each row, apart from gaps. Rounded stamps may step by one unit and by two.
fn usual_step(stamps: &[(u64, f64)]) -> f64 {
    let steps =
        stamps.windows(2).map(|pair| (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0) as f64);
    let steps = steps.filter(|&step| step > 0.0);
    let middle = stats::median(steps.clone());
    stats::mean(steps.filter(|&step| step < 2.5 * middle))
}

/// The time for each row, between changes of the stamp that lie well apart.
fn packet_step(stamps: &[(u64, f64)]) -> f64 {
    let changes: Vec<(u64, f64)> =
        stamps.windows(2).filter(|pair| pair[1].1 > pair[0].1).map(|pair| pair[1]).collect();
    let rows = changes.last().map_or(1, |last| last.0.max(1));
    let apart =
        (changes.len() as u64 * SPAN_ROWS / rows).min(changes.len() as u64 / 4).max(1) as usize;
    stats::median(
        changes
            .iter()
            .zip(changes.iter().skip(apart))
            .map(|(from, to)| (to.1 - from.1) / (to.0 - from.0) as f64),
    )
}
