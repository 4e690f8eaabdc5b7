//! What format a file is in, by its first bytes.

use std::io::Read;

use crate::{text, wfdb};

/// Formats that are not read: where their mark is, the mark, and what to say.
const FOREIGN: [(usize, &[u8], &str); 18] = [
    (0, b"VITA", "a Vital Recorder file (.vital); export its tracks as CSV or EDF"),
    (0, b"PK\x03\x04", "a ZIP archive or an Excel workbook; unpack it, or save the sheet as CSV"),
    (0, b"\xd0\xcf\x11\xe0", "an Excel 97 workbook; save the sheet as CSV"),
    (0, b"MATLAB ", "a MATLAB file; save its signals as CSV"),
    (0, b"\x89HDF", "an HDF5 file; save its signals as CSV"),
    (0, b"\x93NUMPY", "a NumPy array; save it as text"),
    (0, b"PAR1", "a Parquet file; save it as CSV"),
    (0, b"SQLite format 3", "an SQLite database; for a store, see `chairside replay`"),
    (0, b"%PDF", "a PDF document"),
    (0, b"RIFF", "a WAV or other RIFF file; save its signals as CSV or EDF"),
    (0, b"fLaC", "a FLAC file with no WFDB header beside it"),
    (0, b"\x1f\x8b\x08", "packed with gzip twice; unpack it once"),
    (0, b"BZh", "packed with bzip2; unpack it, or use gzip"),
    (0, b"\xfd7zXZ", "packed with xz; unpack it, or use gzip"),
    (0, b"\x28\xb5\x2f\xfd", "packed with Zstandard; unpack it, or use gzip"),
    (0, b"7z\xbc\xaf", "a 7-Zip archive; unpack it"),
    (128, b"DICM", "a DICOM file; export its waveform as text"),
    (257, b"ustar", "a tar archive; unpack it"),
];
/// Those that are known only by their ending.
const ENDINGS: [(&str, &str); 5] = [
    ("acq", "an AcqKnowledge graph; save it as text"),
    ("adicht", "a LabChart document; export it as text"),
    ("nsc", "a Finapres NOVA measurement; export it as CSV"),
    ("dat", "binary data; for a WFDB record, name its .hea file"),
    ("mat", "a MATLAB file; for a WFDB record, name its .hea file"),
];
const LOOK_BYTES: u64 = 2048;

/// A format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// EDF, EDF+ or BDF.
    Edf,
    /// A WFDB header.
    Wfdb,
    /// Any other text.
    Sheet,
    /// One that is not read, in words that follow "it is".
    Foreign(&'static str),
}

impl Kind {
    /// The format of a file that starts so. Its `ending`, in lower case, only settles what the content leaves open.
    pub fn of(start: &[u8], ending: &str) -> Self {
        let has =
            |at: usize, mark: &[u8]| start.get(at..).is_some_and(|rest| rest.starts_with(mark));
        // A table of numbers can start with a zero and spaces too, but soon ends its line.
        if has(0, b"\xffBIOSEMI")
            || has(0, b"0    ") && !start.iter().take(256).any(|byte| b"\r\n".contains(byte))
        {
            return Self::Edf;
        }
        let mut look = Vec::new();
        let decoded =
            text::decoded(start).and_then(|text| text.take(LOOK_BYTES).read_to_end(&mut look));
        let controls =
            look.iter().filter(|byte| **byte < b' ' && !b"\t\n\r\x0c\x1a".contains(byte)).count();
        let is_binary = decoded.is_err() || 50 * controls > look.len();
        // A mark of plain letters may be a table's first word.
        let is_marked = |(at, mark, _): &&(usize, &[u8], &str)| {
            has(*at, mark) && (is_binary || !mark.is_ascii() || mark[0] == b'%')
        };
        if let Some((.., words)) = FOREIGN.iter().find(is_marked) {
            Self::Foreign(words)
        } else if is_binary {
            let known = ENDINGS.iter().find(|(known, _)| *known == ending);
            Self::Foreign(known.map_or("binary data of an unknown kind", |(_, words)| words))
        } else if wfdb::is_header(&text::legible(&look), ending == "hea") {
            Self::Wfdb
        } else {
            Self::Sheet
        }
    }
}
