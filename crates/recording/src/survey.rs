//! What the binary formats share: signals with stated names and times, whose start is looked at before they
//! are chosen.

use chairside_core::signal::Row;

use crate::{
    Layout, Reader, RecordingError,
    signals::{Label, Looks, Offered, Picks, choose, worth_a_look},
};

/// So many values are looked at, of all the signals together.
const SURVEYED: usize = 300_000;

/// Some of a file's signals, an instant at a time.
pub trait Instants {
    /// Moves to the next instant, and gives its time; `None` at the end.
    fn advance(&mut self) -> Result<Option<f64>, RecordingError>;

    /// A signal's value at that instant, if it has a sample there.
    fn value(&self, index: usize) -> Option<f64>;
}

/// Chooses among a file's signals. `open` starts to read those that it is given, and may end before the file does
/// unless `is_whole`.
pub fn pick<I: Instants>(
    labels: &[Label],
    layout: &Layout,
    is_whole: bool,
    open: impl FnOnce(&[usize]) -> Result<I, RecordingError>,
) -> Result<Picks, RecordingError> {
    let (wanted, mut samples) = (worth_a_look(labels, layout), vec![Vec::new(); labels.len()]);
    let mut has_ended = false;
    // A fault that matters is met again, in its place, when the chosen signals are read.
    if let Some(mut instants) = (!wanted.is_empty()).then(|| open(&wanted).ok()).flatten() {
        for _ in 0..SURVEYED / wanted.len() {
            let time_s = instants.advance();
            has_ended = matches!(time_s, Ok(None));
            let Ok(Some(time_s)) = time_s else { break };
            for &index in &wanted {
                samples[index].extend(instants.value(index).map(|value| (time_s, value)));
            }
        }
    }
    let offer =
        |(label, samples): (&Label, _)| Offered { label: label.clone(), looks: Looks::of(samples) };
    let has_timing =
        layout.rate.is_some() || layout.time_column.is_some() || layout.time_unit.is_some();
    let fault = has_timing.then(|| {
        "this format states its own times, so --rate and --time-… do not apply".to_owned()
    });
    choose(
        &labels.iter().zip(samples).map(offer).collect::<Vec<_>>(),
        layout,
        is_whole && has_ended,
        Vec::from_iter(fault),
    )
}

/// The chosen signals as rows.
pub struct Picked<I>(pub I, pub Picks);

impl<I: Instants> Reader for Picked<I> {
    fn next_row(&mut self) -> Result<Option<Row>, RecordingError> {
        let Self(instants, picks) = self;
        let time_s = instants.advance()?;
        Ok(time_s
            .map(|time_s| Row { time_s, readings: picks.readings(|index| instants.value(index)) }))
    }
}

/// Which of a signal's `count` samples in a block falls on `row` of the block's `rows`, if any does.
pub fn sample_at(row: usize, rows: usize, count: usize) -> Option<usize> {
    let (scaled, rows) = (row as u64 * count as u64, rows as u64);
    (scaled % rows < count as u64).then_some((scaled / rows) as usize)
}

/// One to four bytes as a number in two's complement, with the lowest byte first.
#[inline]
pub fn little_endian(bytes: &[u8]) -> i32 {
    let word = bytes.iter().fold(0u32, |word, &byte| word >> 8 | u32::from(byte) << 24);
    word.cast_signed() >> (32 - 8 * bytes.len())
}
