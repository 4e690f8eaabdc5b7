//! Recordings as tables of text.
//!
//! The [block of numbers](block) is found first, and then the [heading](heading) that fits it. The start of every
//! column is looked at, to settle the [times](timing) and the signals. Only then are the [rows](rows) read.

mod block;
mod clock;
mod heading;
mod packets;
mod rate;
mod rows;
mod stamps;
mod timing;
mod vendors;

use std::io::BufRead;

use block::{Block, split};
use chairside_core::signal::Row;
use clock::Clock;
use heading::Heading;
use packets::Packets;
use rows::Rows;
use timing::{Column, Stamping, Start, Timing, stamp_at};

use crate::{
    Layout, Notes, Opened, Reader, RecordingError, content,
    signals::{Label, Looks, Offered, Picks, choose},
    source::Source,
    text::{Lines, SEPARATORS, TableError, decoded, excerpt, legible, number},
};

/// The block is looked for in the lines up to this many with a digit, and in at most the second number.
const FIRST_LINES: (usize, usize) = (1000, 20_000);
/// The rate at which values are looked at while the file's own is not known.
const GUESS_HZ: f64 = 250.0;

/// Finds the table, its times and its signals.
pub fn open(source: Source, layout: &Layout, notes: &Notes) -> Result<Opened, RecordingError> {
    let lines = first_lines(&source)?;
    let ways = Block::all(&lines)
        .into_iter()
        .map(|block| (Heading::of(&lines[..block.start], &block), block));
    let mut ways: Vec<_> = ways.collect();
    // Where the numbers can be cut in two ways, as `66,6` can, the names decide.
    ways.sort_by_key(|(heading, _)| !heading.has_names());
    let Some((heading, block)) = ways.into_iter().next() else { return no_numbers(&lines, layout) };
    let above = &lines[..block.start];

    let start = look(
        Rows::new(decoded(&source.start[..])?, &block, &heading, above)?,
        heading.labels.len(),
    );
    let timing = Timing::of(&start, &block, &heading, layout);
    let offered = offer(&heading, &start, timing.as_ref().ok());
    let picks = choose(&offered, layout, source.is_whole, Vec::from_iter(timing.clone().err()));
    let mut picks = picks.or_else(|error| match &heading.misfit {
        Some(misfit) => content(format!("{misfit}, so those go by number; {error}")),
        None => Err(error),
    })?;
    let timing = timing.or_else(content)?;
    picks.notes.insert(0, timing.basis.clone());
    picks.notes.extend(heading.misfit.clone());

    let sheet = Sheet {
        rows: Rows::new(decoded(source.stream())?, &block, &heading, above)?,
        is_in_blocks: heading.is_even,
        is_even: timing.stamping == Stamping::Rounded,
        used: picks.used(),
        values: vec![None; heading.labels.len()],
        picks: picks.clone(),
        notes: notes.clone(),
        clock: Clock::new(timing.clone(), notes.clone()),
    };
    let packets = (timing.stamping == Stamping::Packets).then(|| Packets::new(timing.step_s));
    Ok(Opened { reader: Box::new((sheet, packets)), picks, length_s: None })
}

fn first_lines(source: &Source) -> Result<Vec<String>, TableError> {
    let (mut lines, mut first, mut with_digits) =
        (Lines::new(decoded(&source.start[..])?), Vec::new(), 0);
    while with_digits < FIRST_LINES.0
        && first.len() < FIRST_LINES.1
        && lines.advance()?
        && (lines.is_whole || source.is_whole)
    {
        with_digits += usize::from(lines.bytes.iter().any(u8::is_ascii_digit));
        first.push(legible(&lines.bytes).into_owned());
    }
    Ok(first)
}

/// The refusal of a text with no block. If it has only a heading, that is judged too.
fn no_numbers(lines: &[String], layout: &Layout) -> Result<Opened, RecordingError> {
    let Some(first) = lines.iter().find(|line| !line.trim().is_empty()) else {
        return Err(TableError::Empty.into());
    };
    let fault = format!(
        "the recording has fewer than two samples: no rows of numbers follow {}",
        excerpt(first)
    );
    let Some(separator) = SEPARATORS[..4].iter().find(|&&separator| first.contains(separator))
    else {
        return content(fault);
    };
    let offer = |name: String| Offered { label: Label::new(&name, None), looks: Looks::default() };
    let offered: Vec<Offered> = split(first, *separator).into_iter().map(offer).collect();
    match offered.iter().any(|one| one.label.role == crate::signals::Role::Time) {
        true => choose(&offered, layout, true, vec![fault.clone()]).and_then(|_| content(fault)),
        false => content(fault),
    }
}

/// Takes the values of a file's start. Its faults are left for when the chosen columns are read.
fn look(mut rows: Rows<impl BufRead>, width: usize) -> Start {
    let mut columns = vec![Column::default(); width];
    while rows.advance().unwrap_or(false) {
        for (index, column) in columns.iter_mut().enumerate().take(rows.width()) {
            let cell = rows.text(index);
            let value = number(cell).or_else(|| {
                let stamp_s = stamps::seconds(
                    cell.contains(':').then_some(cell)?,
                    column.values.last().map(|last| last.1),
                )?;
                column.has_stamps |= column.values.is_empty();
                Some(stamp_s)
            });
            column.values.extend(value.map(|value| (rows.index, value)));
        }
    }
    Start { columns, length: rows.next_index }
}

fn offer(heading: &Heading, start: &Start, timing: Option<&Timing>) -> Vec<Offered> {
    let time_s = |row: u64| match timing {
        Some(&Timing { column: Some((column, a_second)), stamping: Stamping::Exact, .. }) => {
            stamp_at(&start.columns[column].values, row).map(|stamp| stamp / a_second)
        }
        timing => Some(row as f64 * timing.map_or(GUESS_HZ.recip(), |timing| timing.step_s)),
    };
    let offer = |(label, column): (&Label, &Column)| Offered {
        label: label.clone(),
        looks: Looks::of(
            column.values.iter().filter_map(|&(row, value)| Some((time_s(row)?, value))).collect(),
        ),
    };
    heading.labels.iter().zip(&start.columns).map(offer).collect()
}

/// A table whose columns have been chosen.
struct Sheet<R> {
    rows: Rows<R>,
    /// Whether a heading that comes again starts a new block, and not just a new page.
    is_in_blocks: bool,
    /// Whether a row has its time by its place alone.
    is_even: bool,
    clock: Clock,
    picks: Picks,
    used: Vec<usize>,
    /// The current row's numbers, for the columns that are used.
    values: Vec<Option<f64>>,
    notes: Notes,
}

impl<R: BufRead> Sheet<R> {
    fn read(&mut self) -> Result<Row, TableError> {
        self.rows.check_width()?;
        let time_s = self.clock.time_s(&self.rows, self.is_in_blocks)?;
        for &column in &self.used {
            self.values[column] = self.rows.number(column)?;
        }
        Ok(Row { time_s, readings: self.picks.readings(|column| self.values[column]) })
    }

    /// The next row, with its index.
    fn next(&mut self) -> Result<Option<(u64, Row)>, TableError> {
        if !self.rows.advance()? {
            // Even rows that end in missing samples keep their length.
            if !(self.is_even && self.rows.advance_to_last()) {
                return Ok(None);
            }
            let time_s = self.clock.time_s(&self.rows, self.is_in_blocks)?;
            return Ok(Some((self.rows.index, Row { time_s, readings: [None; 2] })));
        }
        match self.read() {
            Ok(row) => Ok(Some((self.rows.index, row))),
            Err(fault) => self.rows.end_at(fault, &self.notes).map(|()| None),
        }
    }
}

impl<R: BufRead> Reader for (Sheet<R>, Option<Packets>) {
    fn next_row(&mut self) -> Result<Option<Row>, RecordingError> {
        let row = match self {
            (sheet, Some(packets)) => packets.next(|| sheet.next())?,
            (sheet, None) => sheet.next()?.map(|(_, row)| row),
        };
        // To the microsecond, so that a clock's stamps give the very times that plain seconds do.
        Ok(row.map(|row| Row { time_s: (row.time_s * 1e6).round() / 1e6, ..row }))
    }
}
