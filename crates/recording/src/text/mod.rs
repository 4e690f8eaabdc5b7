//! Text as people's programs save it. Every text file that the product reads comes through here.

mod cells;
mod lines;
mod numbers;
mod table;

use std::{
    borrow::Cow,
    fs::File,
    io::{self, BufRead, BufReader, Read},
    path::Path,
};

pub(crate) use cells::Cells;
pub use chairside_core::units::excerpt;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
pub(crate) use lines::Lines;
pub(crate) use numbers::{Numbers, is_missing, number};
pub use table::{Table, TableError, column_name};

/// The size limit of a config, an artery tree or a WFDB header.
const SMALL_FILE_BYTES: u64 = 1 << 20;
/// How much of a stream is asked for at a time.
const READ_BYTES: usize = 64 << 10;

/// What may stand between a table's cells. A space stands for any run of them.
pub(crate) const SEPARATORS: [char; 5] = [',', ';', '\t', '|', ' '];

/// Some bytes as UTF-8, or else as Windows-1252.
pub(crate) fn legible(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes)
        .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::from)
}

/// UTF-16 without a byte-order mark shows as a zero beside each of the first characters.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Turns a stream of UTF-8 or UTF-16 into UTF-8. Other bytes pass unchanged, which keeps the
/// digits of any legacy code page.
pub fn decoded(source: impl Read) -> io::Result<impl BufRead> {
    let mut source = BufReader::new(source);
    let encoding = unmarked_utf16(source.fill_buf()?);
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.encoding(encoding).bom_override(true).strip_bom(true);
    Ok(BufReader::with_capacity(READ_BYTES, decoder.build(source)))
}

/// Reads a small file whole: UTF-8, UTF-16, or else Windows-1252. Line ends become `\n`.
pub fn read_small(path: &Path) -> io::Result<String> {
    whole(File::open(path)?)
}

/// The same of a stream.
pub(crate) fn whole(source: impl Read) -> io::Result<String> {
    let mut bytes = Vec::new();
    source.take(SMALL_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > SMALL_FILE_BYTES {
        return Err(io::Error::other("the file is over the limit of 1 MiB"));
    }
    let single_byte = if str::from_utf8(&bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    let (text, ..) = unmarked_utf16(&bytes).unwrap_or(single_byte).decode(&bytes);
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
