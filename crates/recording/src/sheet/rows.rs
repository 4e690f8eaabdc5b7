//! The rows of a block, one at a time, among the comments, blank lines and repeated headings that files have.

use std::io::BufRead;

use super::{
    block::{Block, Content},
    heading::Heading,
    vendors::{LABCHART_KEYS, key},
};
use crate::{
    Notes,
    signals::call,
    text::{Cells, Lines, Numbers, TableError, excerpt, legible, number},
};

/// Words after the last row are a footer, if they have at most this many lines.
const FOOTER_LINES: usize = 30;

/// A block positioned on its current row.
pub struct Rows<R> {
    lines: Lines<R>,
    block: Block,
    heading: Heading,
    above: Vec<String>,
    cells: Cells,
    numbers: Numbers,
    /// The row's place among all, counted from 0. Empty rows have a place, and are not given.
    pub index: u64,
    /// How many places have been passed.
    pub next_index: u64,
    /// Whether the heading has come again just before it.
    pub is_after_heading: bool,
}

impl<R: BufRead> Rows<R> {
    /// Starts at the top of a text, in which a block has been found under the lines `above`.
    pub fn new(
        text: R,
        block: &Block,
        heading: &Heading,
        above: &[String],
    ) -> Result<Self, TableError> {
        let mut lines = Lines::new(text);
        for _ in 0..block.start + heading.skipped {
            lines.advance()?;
        }
        Ok(Self {
            lines,
            block: block.clone(),
            heading: heading.clone(),
            above: above
                .iter()
                .map(|line| line.trim().to_owned())
                .filter(|line| line.contains(char::is_alphabetic))
                .collect(),
            cells: Cells::default(),
            numbers: Numbers::default(),
            index: 0,
            next_index: 0,
            is_after_heading: false,
        })
    }

    /// Moves to the next row that holds anything. False at the end.
    pub fn advance(&mut self) -> Result<bool, TableError> {
        let mut blanks = 0;
        self.is_after_heading = false;
        while self.lines.advance()? {
            let bytes = &self.lines.bytes;
            self.cells.split(bytes, self.block.separator);
            if !bytes.first().is_some_and(u8::is_ascii_digit) {
                if self.lines.is_blank() && self.cells.len() < 2 {
                    blanks += 1;
                    continue;
                } else if self.cells.are_empty_from(0) {
                    self.next_index += 1;
                    continue;
                } else if self.is_heading()? {
                    self.is_after_heading = true;
                    continue;
                } else if self.cells.are_comment(bytes) {
                    continue;
                }
            }
            // In a single column, a blank line is an empty row.
            if self.block.cells == 1 {
                self.next_index += blanks / (1 + self.block.spacing as u64);
            }
            (self.index, self.next_index) = (self.next_index, self.next_index + 1);
            return Ok(true);
        }
        Ok(false)
    }

    /// At the end, moves to the last of any empty rows that are left. False if there are none.
    pub fn advance_to_last(&mut self) -> bool {
        let has_more = self.next_index > self.index + 1;
        if has_more {
            self.index = self.next_index - 1;
            self.cells.split(b"", self.block.separator);
        }
        has_more
    }

    /// Whether the line is of a heading that has come again. It must not change how the rows are read.
    fn is_heading(&self) -> Result<bool, TableError> {
        let line = legible(&self.lines.bytes);
        let line = line.trim().trim_start_matches('\u{feff}');
        if self.above.iter().any(|own| own == line) {
            return Ok(true);
        }
        match key(line).filter(|_| self.heading.is_even) {
            Some(key) if LABCHART_KEYS.contains(&key.as_str()) => Err(self.fault(format!(
                "a new block has other settings, {}; export it as a file of its own",
                excerpt(line)
            ))),
            key => Ok(key.is_some()),
        }
    }

    /// Refuses a row whose numbers cannot be put under the names.
    #[inline]
    pub fn check_width(&self) -> Result<(), TableError> {
        let (width, count) = (self.heading.labels.len(), self.cells.len());
        if count > width && number(self.cells.get(width)).is_some() {
            Err(self.fault(format!("{count} cells under {width} headings; with decimal commas, separate cells by semicolons")))
        } else if count < self.block.filled && !self.lines.is_whole {
            Err(self.fault("it is cut short".to_owned()))
        } else {
            Ok(())
        }
    }

    /// How many cells the row has.
    pub fn width(&self) -> usize {
        self.cells.len()
    }

    /// A cell, trimmed. Where spaces separate, a row that lacks a cell does not say which, so only its first counts.
    #[inline]
    pub fn text(&self, column: usize) -> &str {
        let is_short = self.block.separator == ' ' && self.cells.len() < self.block.filled;
        if is_short && column > 0 { "" } else { self.cells.get(column) }
    }

    /// A cell as a number; `None` if it is missing.
    #[inline]
    pub fn number(&self, column: usize) -> Result<Option<f64>, TableError> {
        let cell = self.text(column);
        self.numbers.read(cell).map_err(|why| {
            self.fault(format!(
                "{} in {} {why}",
                excerpt(cell),
                call(&self.heading.labels[column], column)
            ))
        })
    }

    /// An error that names the current line.
    pub fn fault(&self, fault: String) -> TableError {
        self.lines.fault(fault)
    }

    /// Forgives the current line's fault, with a note, if a logger was stopped within it or if it starts a footer.
    pub fn end_at(&mut self, fault: TableError, notes: &Notes) -> Result<(), TableError> {
        let first = self.lines.number;
        if !self.lines.is_whole {
            notes.add(format!("the last line, {first}, is cut short, and is left out"));
            return Ok(());
        }
        for _ in 0..FOOTER_LINES {
            let is_row = Content::of(self.cells.get(self.block.first_numeric)) == Content::Value;
            if is_row {
                break;
            } else if !self.advance()? {
                notes.add(format!(
                    "the text from line {first} on is not part of the table, and is left out"
                ));
                return Ok(());
            }
        }
        Err(fault)
    }
}
