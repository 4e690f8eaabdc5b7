//! The names, units and rate that stand above a block of numbers. Names count only if they fit its columns.

use super::{
    block::{Block, Content, split},
    rate, vendors,
};
use crate::{
    signals::{Label, Role, Unit},
    text::{SEPARATORS, excerpt},
};

/// Columns that most rows leave out altogether.
const REMARKS: &str = "comment comments marker markers mark event events note notes annotation annotations label region remark remarks";
/// What may stand before a line of names.
const KEYS: [&str; 6] = ["columns", "channels", "channel", "names", "fields", "labels"];

/// What the text above a block says of it.
#[derive(Debug, Clone, Default)]
pub struct Heading {
    /// One for each column. They have no text if no names fit.
    pub labels: Vec<Label>,
    /// The rate that it states.
    pub rate_hz: Option<f64>,
    /// Whether the rows are known to be even, so that their times are only that rate's, rounded.
    pub is_even: bool,
    /// How many of the block's first rows hold no samples.
    pub skipped: usize,
    /// Words on a line of names that does not fit.
    pub misfit: Option<String>,
}

impl Heading {
    /// Reads the lines above a block.
    pub fn of(above: &[String], block: &Block) -> Self {
        let rate_hz = rate::stated(above, block.separator);
        if let Some(heading) =
            vendors::labchart(above, block).or_else(|| vendors::acqknowledge(above, block))
        {
            return Self { rate_hz, ..heading };
        }
        let lines: Vec<&str> = above
            .iter()
            .rev()
            .map(String::as_str)
            .filter(|line| line.contains(char::is_alphabetic))
            .collect();
        let mut rows: Vec<Vec<String>> =
            lines.iter().filter_map(|line| names(line, block)).collect();
        let units = rows
            .iter()
            .position(|row| is_units(row))
            .filter(|&at| at + 1 < rows.len())
            .map(|at| rows.remove(at));
        let labels = |row: &Vec<String>| {
            let unit = |column: usize| {
                units.as_ref()?.get(column).filter(|cell| Content::of(cell) != Content::Missing)
            };
            row.iter()
                .enumerate()
                .map(|(column, name)| Label::new(name, unit(column).map(|unit| Unit::stated(unit))))
                .collect::<Vec<_>>()
        };
        // The nearest line wins, unless it only numbers the channels that one further up names.
        let labels = rows
            .iter()
            .map(labels)
            .find(|labels| labels.iter().any(is_known))
            .or(rows.first().map(labels));
        let Some(labels) = labels else {
            let named = lines
                .iter()
                .find(|line| line.split(SEPARATORS).any(|cell| is_known(&Label::new(cell, None))));
            let misfit = named.map(|line| {
                format!(
                    "the names in {} do not fit the {} columns under them",
                    excerpt(line),
                    block.filled
                )
            });
            return Self { rate_hz, misfit, ..Self::numbered(block) };
        };
        // PhysioNet's tools give the interval as the unit of a column.
        let pairs = labels
            .iter()
            .filter_map(|label| Some(format!("{} {}", label.text, label.unit.as_ref()?.name)));
        Self {
            rate_hz: rate_hz.or(rate::stated(&pairs.collect::<Vec<_>>(), block.separator)),
            labels,
            ..Self::default()
        }
    }

    /// Columns with no names.
    pub fn numbered(block: &Block) -> Self {
        let width = block
            .rows
            .iter()
            .filter_map(|row| row.iter().rposition(|cell| !cell.is_empty()))
            .max()
            .map_or(0, |last| last + 1);
        Self { labels: vec![Label::new("", None); width.max(block.filled)], ..Self::default() }
    }

    /// Whether any column has a name.
    pub fn has_names(&self) -> bool {
        self.labels.iter().any(|label| !label.text.is_empty())
    }
}

fn is_known(label: &Label) -> bool {
    label.role != Role::Unknown
}

/// Whether a row has units and no names.
fn is_units(row: &[String]) -> bool {
    let is_unit = |cell: &String| Unit::named(cell).is_some();
    let is_name = |cell: &String| {
        matches!(Label::new(cell, None).role, Role::Pressure(_) | Role::Axis(..) | Role::Bcg)
    };
    row.iter().any(is_unit) && !row.iter().any(is_name)
}

/// A line as one name for each column, if there is a way to cut it so.
fn names(line: &str, block: &Block) -> Option<Vec<String>> {
    let bare = line.trim_start_matches(['#', '%', '\u{feff}']).trim_start_matches("//");
    let is_comment = bare.len() < line.len();
    let keyed = bare
        .split_once([':', '='])
        .filter(|(key, _)| KEYS.contains(&key.trim().to_lowercase().as_str()));
    let bare = keyed.map_or(bare, |(_, names)| names.trim_start_matches([' ', block.separator]));
    if block.cells == 1 {
        let is_one = split(bare, block.separator).len() == 1
            && !bare.contains([':', '=', '\t', ';'])
            && (bare.contains('"') || !bare.contains(','));
        let is_name = is_one && rate::stated(&[bare.to_owned()], ',').is_none();
        return is_name.then(|| vec![bare.trim().trim_matches(['"', '\'']).to_owned()]);
    }
    // A program that writes its heading as a comment often takes no care to match the separator.
    let others = SEPARATORS
        .into_iter()
        .filter(|&other| other != block.separator && (other != ' ' || is_comment));
    let ways =
        std::iter::once(block.separator).chain(others).flat_map(|separator| match separator {
            ' ' => spaced(bare),
            // A `#` of its own may also be the name of a column.
            _ => vec![
                split(bare, separator),
                split(bare.trim_start_matches([' ', separator]), separator),
            ]
            .into_iter()
            .take(1 + usize::from(is_comment))
            .collect(),
        });
    ways.into_iter().find_map(|names| fitted(names, block))
}

/// The ways to cut names that have only spaces between them, and may have spaces within them.
fn spaced(line: &str) -> Vec<Vec<String>> {
    let words = split(line, ' ');
    let joined = |belongs: &dyn Fn(&str, &str) -> bool| {
        words.iter().fold(Vec::<String>::new(), |mut names, word| {
            match names.last_mut().filter(|name| belongs(name, word)) {
                Some(name) => *name += &format!(" {word}"),
                None => names.push(word.clone()),
            }
            names
        })
    };
    let is_open = |name: &str| name.matches(['(', '[']).count() > name.matches([')', ']']).count();
    let is_unit = |word: &str| Unit::named(word).is_some();
    if words.iter().all(|word| is_unit(word) || word.starts_with(['(', '['])) {
        return vec![words];
    }
    let wide = line.split("  ").map(|name| name.trim().to_owned()).filter(|name| !name.is_empty());
    vec![
        joined(&|name, word| is_open(name) || word.starts_with(['(', '['])),
        wide.collect(),
        joined(&|name, word| is_open(name) || word.starts_with(['(', '[']) || is_unit(word)),
        joined(&|name, _| !name.ends_with([')', ']'])),
    ]
}

/// Some names as those of a block's columns, if they fit.
fn fitted(mut names: Vec<String>, block: &Block) -> Option<Vec<String>> {
    let is_spare = |name: &mut String| name.is_empty() || Label::new(name, None).has(REMARKS);
    let all = names.clone();
    while names.len() > block.filled && names.pop_if(is_spare).is_some() {}
    let is_short = names.len() + 1 == block.filled;
    let starts_in_time =
        names.first().is_some_and(|name| Label::new(name, None).role == Role::Time);
    // R leaves its numbers of rows unnamed, and spaces part a date from its time.
    let is_counted =
        block.column(0).zip(1..).all(|(cell, number): (_, u32)| cell == number.to_string());
    if is_short && starts_in_time && block.is_timelike(1) && (is_counted || block.is_dates(0)) {
        return Some([vec![String::new()], all].concat());
    }
    let words = names.iter().filter(|name| Content::of(name) == Content::Word).count();
    let values = names.iter().filter(|name| Content::of(name) == Content::Value).count();
    // A spreadsheet pads a title with empty cells.
    let is_title = names.iter().skip(1).all(String::is_empty) && names.len() > 1;
    let is_setting = values >= words && Label::new(names.first()?, None).role != Role::Time;
    ((block.filled..=block.cells).contains(&names.len()) && !is_title && !is_setting).then_some(all)
}
