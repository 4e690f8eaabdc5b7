//! A table whose columns have names that we set, as an artery tree has, read a row at a time.
//!
//! The header is the first line that names a wanted column, and it decides the separator. Title
//! rows above it, blank rows, `#` comments, letter case and either decimal mark are accepted.

use std::io::{self, BufRead};

use super::{Cells, Lines, Numbers, SEPARATORS, excerpt};

const HEADER_WITHIN_ROWS: usize = 50;

/// Why a table could not be read.
#[derive(Debug, thiserror::Error)]
pub enum TableError {
    /// The source failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// There is no text at all.
    #[error("the file is empty")]
    Empty,
    /// No early line names the wanted column.
    #[error("no header with {wanted} in the first {HEADER_WITHIN_ROWS} rows; the first is {first}")]
    NoHeader {
        /// What marks the header.
        wanted: String,
        /// The start of the first row.
        first: String,
    },
    /// One line is at fault.
    #[error("line {line}: {fault}")]
    Line {
        /// Counted from 1.
        line: u64,
        /// What is wrong with it.
        fault: String,
    },
}

/// A table positioned on its current row.
pub struct Table<R> {
    lines: Lines<R>,
    separator: char,
    names: Vec<String>,
    cells: Cells,
    numbers: Numbers,
}

impl<R: BufRead> Table<R> {
    /// Reads up to and including the header that has the column `wanted`.
    pub fn open(source: R, wanted: &str) -> Result<Self, TableError> {
        let mut table = Self {
            lines: Lines::new(source),
            separator: ',',
            names: Vec::new(),
            cells: Cells::default(),
            numbers: Numbers::default(),
        };
        let mut first = None;
        for _ in 0..HEADER_WITHIN_ROWS {
            if !table.read_line()? {
                break;
            }
            first.get_or_insert_with(|| excerpt(&String::from_utf8_lossy(&table.lines.bytes)));
            for separator in SEPARATORS {
                table.separator = separator;
                table.cells.split(&table.lines.bytes, separator);
                table.names = table.cells.iter().map(column_name).collect();
                // A title may well mention the column, so words count only if all could be names.
                let is_name = |name: &String| name.chars().all(|c| c.is_alphanumeric() || c == '_');
                let is_prose = separator == ' ' && !table.names.iter().all(is_name);
                if table.names.iter().any(|name| name == wanted) && !is_prose {
                    return Ok(table);
                }
            }
        }
        Err(first.map_or(TableError::Empty, |first| TableError::NoHeader {
            wanted: format!("the column `{wanted}`"),
            first,
        }))
    }

    /// The header's names, in lower case.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The position of a column, if the table has it.
    pub fn column(&self, name: &str) -> Result<Option<usize>, TableError> {
        let mut found = (0..self.names.len()).filter(|&i| self.names[i] == name);
        match (found.next(), found.next()) {
            (first, None) => Ok(first),
            _ => Err(self.fault(format!("the header has two columns called `{name}`"))),
        }
    }

    /// Moves to the next row that holds anything. False at the end of the table.
    pub fn next_row(&mut self) -> Result<bool, TableError> {
        while self.read_line()? {
            self.cells.split(&self.lines.bytes, self.separator);
            if self.cells.are_comment(&self.lines.bytes) || self.cells.are_empty_from(0) {
                continue;
            }
            if !self.cells.are_empty_from(self.names.len()) {
                return Err(self.fault(format!(
                    "{} cells under {} headings; with decimal commas, separate cells by semicolons",
                    self.cells.len(),
                    self.names.len()
                )));
            }
            return Ok(true);
        }
        Ok(false)
    }

    /// A cell of the current row, trimmed.
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column)
    }

    /// A cell of the current row as a finite number; `None` if it is marked as missing.
    pub fn number(&self, column: usize) -> Result<Option<f64>, TableError> {
        let cell = self.text(column);
        self.numbers.read(cell).map_err(|why| {
            let name = self.names.get(column).map_or("", String::as_str);
            self.fault(format!("{} in column `{name}` {why}", excerpt(cell)))
        })
    }

    /// An error that names the current line.
    pub fn fault(&self, fault: String) -> TableError {
        self.lines.fault(fault)
    }

    /// Reads the next line that is not blank.
    fn read_line(&mut self) -> Result<bool, TableError> {
        while self.lines.advance()? {
            if !self.lines.is_blank() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// `Time (s)` and `# TIME_S` both name the column `time_s`.
pub fn column_name(cell: &str) -> String {
    let lower = cell.to_lowercase();
    let words = lower.split(|c: char| c.is_whitespace() || "_()[]#\u{feff}".contains(c));
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(bytes: &[u8]) -> Result<Vec<Option<f64>>, TableError> {
        let mut table = Table::open(crate::text::decoded(bytes)?, "time_s")?;
        let column = table.column("bcg")?.unwrap();
        let mut values = Vec::new();
        while table.next_row()? {
            values.push(table.number(column)?);
        }
        Ok(values)
    }

    #[test]
    fn dialects_read_like_the_clean_file() {
        let clean = "time_s,bcg\n0.0,1.5\n0.1,\n0.2,-2\n";
        let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let files: [Vec<u8>; 8] = [
            clean.into(),
            format!("\u{feff}{clean}").into(),
            utf16(&format!("\u{feff}{clean}")),
            utf16(clean),
            clean.replace('\n', "\r").into(),
            b"Stuhl 3, Gr\xf6\xdfe\r\n\r\nTime (s);BCG\r\n0,0;1,5\r\n;\r\n0,1;NaN\r\n0,2;-2".into(),
            "\"time_s\",\"bcg\"\n\"0,0\",\"1,5\"\n\"0,1\",\"\"\n\"0,2\",\"-2\"\n".into(),
            "time_s\tbcg\t\n0.0\t 1.5\t\n# note\n0.1\n0.2\t−2\t\n".into(),
        ];
        for file in files {
            assert_eq!(values(&file).unwrap(), [Some(1.5), None, Some(-2.0)], "{file:?}");
        }
    }

    #[test]
    fn faults_name_their_line_and_cause() {
        let long = format!("time_s,bcg\n{}", "1".repeat(20_000));
        for (file, message) in [
            ("time_s,bcg\r\n\r\n0,abc\r\n", "line 3: \"abc\" in column `bcg` is not a number"),
            ("time_s,bcg\n0,inf\n", "is not a number"),
            ("time_s,bcg\n0,1,1,5\n", "4 cells under 2 headings"),
            ("time_s;bcg\n0;1.5\n1;1,234\n", "is ambiguous"),
            ("time_s,bcg,BCG\n", "two columns"),
            ("t,bcg\n", "no header with the column `time_s`"),
            (&long, "line 2: over the limit"),
            ("\n", "empty"),
        ] {
            let error = values(file.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(message), "{error}");
        }
    }
}
