//! Finds the block of numbers in a text's first lines, before anything is made of the words above it.

use std::collections::BTreeMap;

use super::stamps;
use crate::text::{Cells, SEPARATORS, is_missing, number};

/// A run of so many rows is the block, even if a longer one comes later.
const LONG_RUN: usize = 32;

/// What one cell holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Content {
    /// Nothing, or a mark for that.
    Missing,
    /// A number or a clock time.
    Value,
    /// Anything else.
    Word,
}

impl Content {
    /// That of a cell.
    pub fn of(cell: &str) -> Self {
        if number(cell).is_some() || cell.contains(':') && stamps::seconds(cell, None).is_some() {
            Self::Value
        } else if is_missing(cell) {
            Self::Missing
        } else {
            Self::Word
        }
    }
}

/// A line's cells.
pub fn split(line: &str, separator: char) -> Vec<String> {
    let mut cells = Cells::default();
    cells.split(line.as_bytes(), separator);
    cells.iter().map(str::to_owned).collect()
}

/// One line that is neither blank nor a comment.
struct Line {
    number: usize,
    cells: Vec<String>,
    contents: Vec<Content>,
}

impl Line {
    fn has(&self, content: Content) -> bool {
        self.contents.contains(&content)
    }

    /// Whether a cell holds numbers that another separator would set free. Spaces and commas are common in words.
    fn is_miscut(&self) -> bool {
        let mut words =
            self.cells.iter().zip(&self.contents).filter(|(_, content)| **content == Content::Word);
        words.any(|(cell, _)| {
            let numbers = cell.split(SEPARATORS).filter(|part| number(part).is_some()).count();
            numbers > usize::from(!cell.contains([';', '\t', '|']))
        })
    }
}

/// Where the numbers are, and how they are cut.
#[derive(Debug, Clone)]
pub struct Block {
    /// What stands between cells.
    pub separator: char,
    /// The line that it starts on, from 0.
    pub start: usize,
    /// The columns up to the last that usually has a value.
    pub filled: usize,
    /// The most cells that a row has.
    pub cells: usize,
    /// The first column that holds values and not words.
    pub first_numeric: usize,
    /// The blank lines that follow every row of a file with double spacing.
    pub spacing: usize,
    /// Its first rows with a value.
    pub rows: Vec<Vec<String>>,
}

impl Block {
    /// Each way of reading some lines as a block, with the likeliest first.
    pub fn all(lines: &[String]) -> Vec<Self> {
        let cut = |separator: char| {
            let mut cells = Cells::default();
            let lines = lines.iter().enumerate().filter(|(_, line)| !line.trim().is_empty());
            let lines = lines.filter_map(|(number, line)| {
                cells.split(line.as_bytes(), separator);
                let own = (!cells.are_comment(line.as_bytes())).then(|| cells.iter())?;
                let own: Vec<String> = own.map(str::to_owned).collect();
                Some(Line {
                    number,
                    contents: own.iter().map(|cell| Content::of(cell)).collect(),
                    cells: own,
                })
            });
            (separator, lines.collect::<Vec<_>>())
        };
        let mut ways = Vec::from(SEPARATORS.map(cut));
        let rows = |lines: &[Line]| lines.iter().filter(|line| line.has(Content::Value)).count();
        let most = ways.iter().map(|(_, lines)| rows(lines)).max().unwrap_or(0);
        ways.retain(|(_, lines)| 2 * rows(lines) > most);
        // Spaces also stand within cells, so they separate only where nothing else does it cleanly.
        ways.sort_by_cached_key(|(separator, lines)| {
            let is_miscut = 2 * lines
                .iter()
                .filter(|line| line.has(Content::Value) && line.is_miscut())
                .count()
                > rows(lines);
            let values = lines
                .iter()
                .flat_map(|line| &line.contents)
                .filter(|content| **content == Content::Value)
                .count();
            (is_miscut, *separator == ' ', std::cmp::Reverse((2 * values + most) / (2 * most)))
        });
        ways.into_iter().filter_map(|(separator, lines)| Self::among(&lines, separator)).collect()
    }

    fn among(lines: &[Line], separator: char) -> Option<Self> {
        let mut balance = BTreeMap::<usize, isize>::new();
        for line in lines.iter().filter(|line| line.has(Content::Value)) {
            for (column, content) in line
                .contents
                .iter()
                .enumerate()
                .filter(|(_, content)| **content != Content::Missing)
            {
                *balance.entry(column).or_default() +=
                    if *content == Content::Value { 1 } else { -1 };
            }
        }
        let first_numeric = *balance.iter().find(|(_, balance)| **balance >= 0)?.0;
        let is_text = |line: &Line| match line.contents.get(first_numeric) {
            Some(Content::Word) => true,
            _ => line.has(Content::Word) && !line.has(Content::Value),
        };
        let runs = || lines.split(is_text);
        let size = |run: &[Line]| run.iter().filter(|line| line.has(Content::Value)).count();
        let enough = runs().map(size).max()?.clamp(1, LONG_RUN);
        let run = runs().find(|run| size(run) >= enough)?;

        let rows = || run.iter().filter(|line| line.has(Content::Value));
        let usual = |measure: &dyn Fn(&Line) -> usize| middle(rows().map(measure).collect());
        let width = usual(&|line| line.cells.len());
        let filled = usual(&|line| {
            line.contents
                .iter()
                .rposition(|content| *content == Content::Value)
                .map_or(0, |last| last + 1)
        });
        // A lone number above the block, such as a count or `125 Hz`, is no row of it.
        let is_row = |line: &Line| {
            let is_stray = line.contents.iter().enumerate().any(|(column, content)| {
                *content == Content::Word
                    && balance.get(&column).is_some_and(|balance| *balance > 0)
            }) && super::rate::stated(&[line.cells.join(" ")], ' ').is_some();
            line.has(Content::Value) && line.cells.len() >= width.min(filled) && !is_stray
        };
        let first = run.iter().position(is_row)?;
        let first = run[..first]
            .iter()
            .rposition(|line| line.has(Content::Value))
            .map_or(0, |before| before + 1);
        let mut blanks: Vec<usize> =
            run[first..].windows(2).map(|pair| pair[1].number - pair[0].number - 1).collect();
        blanks.sort_unstable();
        Some(Self {
            separator,
            start: run[first].number,
            filled,
            cells: rows().map(|line| line.cells.len()).max()?,
            first_numeric,
            spacing: blanks.get(blanks.len() / 10).copied().unwrap_or(0),
            rows: run[first..]
                .iter()
                .filter(|line| line.has(Content::Value))
                .take(LONG_RUN)
                .map(|line| line.cells.clone())
                .collect(),
        })
    }

    /// A column's cells in the first rows.
    pub fn column(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.rows
            .iter()
            .filter_map(move |row| Some(row.get(column)?.as_str()))
            .filter(|cell| !cell.is_empty())
    }

    /// Whether a column holds clock times, or numbers that rise evenly.
    pub fn is_timelike(&self, column: usize) -> bool {
        let values: Vec<f64> = self.column(column).filter_map(number).collect();
        let steps = || values.windows(2).map(|pair| pair[1] - pair[0]);
        let usual = chairside_core::stats::median(steps());
        let is_even = usual > 0.0 && steps().all(|step| (0.0..=2.0 * usual).contains(&step));
        is_even
            || self
                .column(column)
                .next()
                .is_some_and(|cell| cell.contains(':') && Content::of(cell) == Content::Value)
    }

    /// Whether a column holds dates, such as `2026-03-01` or `1/3/26`.
    pub fn is_dates(&self, column: usize) -> bool {
        let is_date = |cell: &str| {
            cell.split(['-', '/', '.']).map(|part| part.parse::<u16>().is_ok()).eq([true; 3])
        };
        self.column(column).next().is_some_and(is_date)
    }
}

fn middle(mut values: Vec<usize>) -> usize {
    values.sort_unstable();
    values.get(values.len() / 2).copied().unwrap_or(0)
}
