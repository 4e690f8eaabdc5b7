//! The two text exports that list their channels apart from the columns: ADInstruments' LabChart and BIOPAC's
//! AcqKnowledge. Either may put a time before the channels, and LabChart a date too.

use super::{
    block::{Block, split},
    heading::Heading,
};
use crate::{
    signals::{Label, Unit},
    text::excerpt,
};

/// The lines of a LabChart heading that say how the rows under it are to be read.
pub const LABCHART_KEYS: [&str; 3] = ["channeltitle", "unitname", "interval"];

/// The key of a line such as `ChannelTitle=`, in lower case.
pub fn key(line: &str) -> Option<String> {
    let (key, _) = line.trim_start_matches('"').split_once('=')?;
    (!key.is_empty() && key.chars().all(|c| c.is_ascii_alphabetic())).then(|| key.to_lowercase())
}

/// A heading of lines such as `ChannelTitle=` and `UnitName=`, with a cell for each channel.
pub fn labchart(above: &[String], block: &Block) -> Option<Heading> {
    let row = |wanted: &str| {
        let line = above.iter().rfind(|line| key(line).is_some_and(|key| key == wanted))?;
        let mut cells = split(line, if line.contains('\t') { '\t' } else { block.separator });
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        Some(cells.into_iter().skip(1).collect::<Vec<_>>())
    };
    let (names, units, ranges) = (
        row(LABCHART_KEYS[0])?,
        row(LABCHART_KEYS[1]).unwrap_or_default(),
        row("range").unwrap_or_default(),
    );
    let labels = names.iter().enumerate().map(|(channel, name)| {
        // A channel with no conversion has the unit of its range.
        let converted =
            units.get(channel).map(String::as_str).filter(|unit| !["", "*"].contains(unit));
        let unit = converted.or_else(|| Some(ranges.get(channel)?.split_once(' ')?.1));
        Label::new(name, unit.map(Unit::stated))
    });
    Some(after_time(labels.collect(), None, block))
}

/// A heading with `2 channels`, then a line for each one's name and one for its unit.
pub fn acqknowledge(above: &[String], block: &Block) -> Option<Heading> {
    let plain =
        |line: &String| line.trim().trim_end_matches([',', ';']).trim_matches('"').to_owned();
    let count = |line: &String| {
        let line = plain(line).to_lowercase();
        line.strip_suffix(" channels").or(line.strip_suffix(" channel"))?.parse::<usize>().ok()
    };
    let (at, count) = above.iter().enumerate().find_map(|(at, line)| Some((at, count(line)?)))?;
    above[..at].iter().any(|line| line.to_lowercase().contains("/sample")).then_some(())?;
    let lines: Vec<&String> =
        above[at + 1..].iter().skip(block.spacing).step_by(1 + block.spacing).collect();
    let (channels, rest) = lines.split_at_checked(count.checked_mul(2)?)?;
    let labels = channels.chunks(2).map(|pair| {
        let unit = Some(plain(pair[1])).filter(|unit| !unit.is_empty());
        Label::new(&plain(pair[0]), unit.as_deref().map(Unit::stated))
    });

    // Then come `sec CH1 CH2`, and each channel's number of samples.
    let columns =
        rest.iter().find(|line| !line.trim().is_empty()).map(|line| split(line, block.separator));
    let time_unit = columns.as_ref().and_then(|cells| Unit::named(cells.first()?));
    let is_count = |cell: &String| cell.is_empty() || cell.parse::<u64>().is_ok();
    let has_counts =
        block.rows.first().is_some_and(|row| {
            row.iter().all(is_count) && (row[0].is_empty() || time_unit.is_none())
        }) && columns.is_some()
            && !rest.iter().any(|line| line.contains("samples"));
    Some(Heading {
        skipped: usize::from(has_counts),
        ..after_time(labels.collect(), time_unit, block)
    })
}

/// Puts the channels after the columns of time and date that a block starts with.
fn after_time(channels: Vec<Label>, time_unit: Option<Unit>, block: &Block) -> Heading {
    let spare = block.cells.saturating_sub(channels.len()).min(2);
    let date = (0..spare).find(|&column| block.is_dates(column));
    let time = (0..spare)
        .find(|&column| Some(column) != date)
        .filter(|&column| time_unit.is_some() || block.is_timelike(column));
    let lead = (0..spare).map_while(|column| match Some(column) {
        column if column == date => Some(Label::new("Date", None)),
        column if column == time => Some(Label::new("Time", time_unit.clone())),
        _ => None,
    });
    let names = channels.iter().map(|label| label.text.as_str()).collect::<Vec<_>>().join(", ");
    let labels: Vec<Label> = lead.chain(channels).collect();
    match (block.filled..=block.cells).contains(&labels.len()) {
        true => Heading { labels, is_even: true, ..Heading::default() },
        false => {
            let misfit = format!(
                "the channels {} do not fit the {} columns under them",
                excerpt(&names),
                block.filled
            );
            Heading { misfit: Some(misfit), ..Heading::numbered(block) }
        }
    }
}
