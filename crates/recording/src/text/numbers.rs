//! The numbers in a table's cells, with either decimal mark.

use std::cell::Cell;

use super::cells::plain_number;

const MISSING: [&str; 11] =
    ["", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--"];

/// Reads one table's cells, and sees that they keep to one decimal mark.
#[derive(Debug, Default)]
pub struct Numbers {
    decimal_mark: Cell<Option<char>>,
}

impl Numbers {
    /// A cell as a finite number; `None` if it is marked as missing. A fault ends a sentence about the cell.
    #[inline]
    pub fn read(&self, cell: &str) -> Result<Option<f64>, &'static str> {
        let Some((value, mark)) = marked(cell) else {
            return if is_missing(cell) { Ok(None) } else { Err("is not a number") };
        };
        if let Some(mark) = mark
            && self.decimal_mark.replace(Some(mark)).is_some_and(|earlier| earlier != mark)
        {
            return Err("is ambiguous: the file has both points and commas in its numbers; \
                 save it with one decimal mark and no thousands separator");
        }
        Ok(Some(value))
    }
}

/// A cell as a finite number, however it is written.
pub fn number(cell: &str) -> Option<f64> {
    marked(cell).map(|(value, _)| value)
}

/// Whether a cell is empty, or one of the marks for a missing value.
pub fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// The value and the decimal mark.
#[inline]
fn marked(cell: &str) -> Option<(f64, Option<char>)> {
    plain_number(cell).or_else(|| {
        cell.bytes().any(|byte| byte.is_ascii_digit()).then_some(())?;
        let parsed = cell.parse().or_else(|_| cell.replace(',', ".").replace('−', "-").parse());
        let value = parsed.ok().filter(|value: &f64| value.is_finite())?;
        Some((value, cell.chars().find(|c| matches!(c, '.' | ','))))
    })
}
