//! The lines of a stream, whichever of CR, LF and CR LF ends them.

use std::io::BufRead;

use super::TableError;

const LINE_LIMIT_BYTES: usize = 16 * 1024;

/// A stream positioned on its current line.
pub struct Lines<R> {
    source: R,
    /// The line, without its end.
    pub bytes: Vec<u8>,
    /// Counted from 1.
    pub number: u64,
    /// False if the stream ended within it.
    pub is_whole: bool,
    after_return: bool,
}

impl<R: BufRead> Lines<R> {
    /// Starts before the first line.
    pub fn new(source: R) -> Self {
        Self { source, bytes: Vec::new(), number: 0, is_whole: true, after_return: false }
    }

    /// Moves to the next line. False at the end.
    pub fn advance(&mut self) -> Result<bool, TableError> {
        self.bytes.clear();
        self.number += 1;
        loop {
            let buffer = self.source.fill_buf()?;
            if std::mem::take(&mut self.after_return) && buffer.first() == Some(&b'\n') {
                self.source.consume(1);
                continue;
            }
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let length = end.unwrap_or(buffer.len());
            self.bytes.extend_from_slice(&buffer[..length]);
            (self.is_whole, self.after_return) =
                (end.is_some(), buffer.get(length) == Some(&b'\r'));
            self.source.consume(length + usize::from(self.is_whole));
            if self.bytes.len() > LINE_LIMIT_BYTES {
                return Err(
                    self.fault(format!("over the limit of {LINE_LIMIT_BYTES} bytes a line"))
                );
            } else if self.is_whole || length == 0 {
                return Ok(self.is_whole || !self.bytes.is_empty());
            }
        }
    }

    /// Whether the line holds nothing but space.
    pub fn is_blank(&self) -> bool {
        self.bytes.trim_ascii().is_empty()
    }

    /// An error that names the line.
    pub fn fault(&self, fault: String) -> TableError {
        TableError::Line { line: self.number, fault }
    }
}
