//! The cells of one line of a table. A recording has millions of lines, so a plain one is cut where
//! it lies, and a plain number is read in one pass.

use std::ops::Range;

/// A whole number of up to this many digits is exact in a float, and so is its power of ten.
const EXACT_DIGITS: usize = 15;
const POWERS_OF_TEN: [f64; EXACT_DIGITS + 1] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// Some text, and where each cell lies in it.
#[derive(Default)]
pub struct Cells {
    text: String,
    places: Vec<Range<usize>>,
}

impl Cells {
    /// Takes the cells of a line in place of the last one's, without quotes or space around them.
    pub fn split(&mut self, line: &[u8], separator: char) {
        if separator != ' ' && self.split_plain(line, separator as u8) {
            return;
        }
        let line = super::legible(line);
        if separator == ' ' {
            self.fill(spaced(&line));
        } else if line.contains('"') {
            let mut quoted = csv::ReaderBuilder::new();
            quoted.has_headers(false).delimiter(separator as u8).buffer_capacity(256);
            let mut quoted = quoted.from_reader(line.as_bytes());
            let record = quoted.records().next().and_then(Result::ok).unwrap_or_default();
            self.fill(record.iter().map(|cell| cell.trim().trim_matches('"')));
        } else {
            self.fill(line.split(separator).map(str::trim).map(|cell| {
                cell.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')).unwrap_or(cell)
            }));
        }
    }

    /// False if the line has anything to trim, unquote or decode.
    fn split_plain(&mut self, line: &[u8], separator: u8) -> bool {
        self.places.clear();
        let mut start = 0;
        for (at, &byte) in line.iter().enumerate() {
            if byte == separator {
                self.places.push(start..at);
                start = at + 1;
            } else if !(b'('..=b'~').contains(&byte) {
                return false;
            }
        }
        self.places.push(start..line.len());
        str::from_utf8(line).map(|line| line.clone_into(&mut self.text)).is_ok()
    }

    fn fill<'a>(&mut self, cells: impl Iterator<Item = &'a str>) {
        self.text.clear();
        self.places.clear();
        for cell in cells {
            self.places.push(self.text.len()..self.text.len() + cell.len());
            self.text.push_str(cell);
        }
    }

    /// How many there are.
    #[inline]
    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// One cell; empty if the line has too few.
    #[inline]
    pub fn get(&self, column: usize) -> &str {
        self.places.get(column).map_or("", |place| &self.text[place.clone()])
    }

    /// All of them, in order.
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|column| self.get(column))
    }

    /// Whether the line that they were cut from is a comment. A spreadsheet's errors start with `#` too.
    pub fn are_comment(&self, line: &[u8]) -> bool {
        let first = self.get(0);
        let is_error =
            super::is_missing(first) || first.ends_with(['!', '?']) && !first.contains(' ');
        line.starts_with(b"#") && !is_error || line.starts_with(b"%") || line.starts_with(b"//")
    }

    /// Whether no cell from `column` on holds anything.
    #[inline]
    pub fn are_empty_from(&self, column: usize) -> bool {
        self.places.iter().skip(column).all(Range::is_empty)
    }
}

/// What stands between a line's spaces, or within a pair of quotes.
fn spaced(line: &str) -> impl Iterator<Item = &str> {
    let mut rest = line;
    std::iter::from_fn(move || {
        rest = rest.trim_start();
        let quote = rest.chars().next()?;
        let quoted = rest.strip_prefix(['"', '\'']).and_then(|inner| inner.split_once(quote));
        let cell;
        (cell, rest) =
            quoted.or_else(|| rest.split_once(char::is_whitespace)).unwrap_or((rest, ""));
        Some(cell)
    })
}

/// The value and the decimal mark of a short number such as `-12.5`. It is the quotient of two exact
/// floats, so it is rounded as `parse` rounds it.
#[inline]
pub fn plain_number(cell: &str) -> Option<(f64, Option<char>)> {
    let (sign, digits) = cell.strip_prefix('-').map_or((1.0, cell), |digits| (-1.0, digits));
    if digits.len() > EXACT_DIGITS {
        return None;
    }
    let (mut whole, mut mark, mut decimals) = (0, None, 0);
    for (at, byte) in digits.bytes().enumerate() {
        match byte {
            b'0'..=b'9' => whole = 10 * whole + i64::from(byte - b'0'),
            b'.' | b',' if mark.is_none() => {
                (mark, decimals) = (Some(char::from(byte)), digits.len() - at - 1);
            }
            _ => return None,
        }
    }
    let has_digit = digits.len() > usize::from(mark.is_some());
    has_digit.then(|| (sign * whole as f64 / POWERS_OF_TEN[decimals], mark))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_number_is_the_very_one_that_parse_gives() {
        for cell in
            ["0", "-0.0", ".1", "7.", "-7.79732", "0.3", "999999999999999", "1.0000000000003"]
        {
            let parsed: f64 = cell.parse().unwrap();
            assert_eq!(plain_number(cell).unwrap().0.to_bits(), parsed.to_bits(), "{cell}");
        }
        assert_eq!(plain_number("1,5"), Some((1.5, Some(','))));
        for cell in ["", "-", ".", "-.", "--1", "1.2,3", "1e3", "9007199254740993"] {
            assert_eq!(plain_number(cell), None, "{cell}");
        }
    }
}
