//! Files as people save them: recordings, read as a stream of samples in constant memory; artery
//! tables; and the text that these and the configs are written in.
//!
//! A recording is opened in three steps. Its content gives its format. The format's reader looks at the
//! start of every signal. The signals are chosen, and only then is the file read, from its first sample.
//!
//! This crate is not an interface. Anything in it may change with any release.

pub mod arteries;
mod cues;
mod edf;
mod kind;
mod layout;
mod notes;
mod sheet;
mod signals;
mod source;
mod survey;
pub mod text;
pub mod typed;
mod wfdb;

use std::{
    collections::VecDeque,
    fs::File,
    io::{self, BufRead, BufReader, Read, Seek},
    path::{Path, PathBuf},
    rc::Rc,
};

use chairside_core::{
    monitor::playback::{Take, try_takes},
    signal::{Row, SAMPLE_RATES_HZ},
    stats,
};
pub use cues::cues;
use kind::Kind;
pub use layout::Layout;
pub use notes::Notes;
pub use signals::Taken;
use signals::{Picks, brief};
use source::{START_BYTES, Source};
use text::TableError;

/// The rows that are read ahead to check the rate.
const PREVIEW_ROWS: usize = 1000;
/// A longer jump in time is a fault of the file, and would print a message for each second of it.
const GAP_LIMIT_S: f64 = 3600.0;

/// Why a recording cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum RecordingError {
    /// The file cannot be opened or read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// A line of text is at fault.
    #[error(transparent)]
    Table(#[from] TableError),
    /// The content is not a usable recording.
    #[error("{0}")]
    Content(String),
}

fn content<T>(fault: impl Into<String>) -> Result<T, RecordingError> {
    Err(RecordingError::Content(fault.into()))
}

/// An open file of samples.
pub type Stream = Box<dyn BufRead + Send + Sync>;
/// Opens a file beside a recording, by its name.
pub type Beside = Rc<dyn Fn(&str) -> io::Result<Stream>>;

/// One file format.
trait Reader {
    fn next_row(&mut self) -> Result<Option<Row>, RecordingError>;
}

/// A file whose signals have been chosen.
struct Opened {
    reader: Box<dyn Reader>,
    picks: Picks,
    /// Its length, if it states one.
    length_s: Option<f64>,
}

/// An open recording.
pub struct Recording {
    opened: Opened,
    /// A second handle on the file. It shares the reader's position.
    file: Option<File>,
    preview: VecDeque<Row>,
    step_s: f64,
    notes: Notes,
}

impl Recording {
    /// Opens a file of any format. A WFDB record may also be named by its signal file, or with no ending.
    pub fn open(path: &Path, layout: &Layout) -> Result<Self, RecordingError> {
        let path = &header_of(path).unwrap_or(path.to_owned());
        let file = File::open(path)?;
        let start_bytes = START_BYTES[usize::from(!file.metadata()?.is_file())];
        let source = Source::new(file.try_clone()?, start_bytes)?;
        let (ending, folder) = (ending(path), path.to_owned());
        let beside = move |name: &str| {
            Ok(Box::new(BufReader::new(File::open(folder.with_file_name(name))?)) as _)
        };
        Ok(Self { file: Some(file), ..Self::of_source(source, &ending, layout, Rc::new(beside))? })
    }

    /// The same for a stream.
    pub fn of_stream(
        stream: impl Read + 'static,
        layout: &Layout,
        beside: Beside,
    ) -> Result<Self, RecordingError> {
        Self::of_source(Source::new(stream, START_BYTES[0])?, "", layout, beside)
    }

    fn of_source(
        source: Source,
        ending: &str,
        layout: &Layout,
        beside: Beside,
    ) -> Result<Self, RecordingError> {
        let notes = Notes::default();
        let mut opened = match Kind::of(&source.start, ending) {
            Kind::Edf => edf::open(source, layout)?,
            Kind::Wfdb => wfdb::open(&text::whole(source.stream())?, layout, beside, &notes)?,
            Kind::Sheet => sheet::open(source, layout, &notes).or_else(|error| match ending {
                "edf" | "bdf" => content(format!("it has no EDF header, and as a table: {error}")),
                _ => Err(error),
            })?,
            Kind::Foreign(words) => {
                return content(format!("this format is not read: it is {words}"));
            }
        };
        let rows = std::iter::from_fn(|| opened.reader.next_row().transpose()).take(PREVIEW_ROWS);
        let preview: VecDeque<Row> = rows.collect::<Result<_, _>>()?;
        if preview.len() < 2 {
            return content("the recording has fewer than two samples");
        }
        let step_s = usual_step_s(preview.iter());
        check_rate(step_s.recip()).or_else(content)?;
        for taken in &mut opened.picks.taken {
            taken.rate_hz = if taken.rate_hz.is_nan() { step_s.recip() } else { taken.rate_hz };
            check_rate(taken.rate_hz)
                .or_else(|fault| content(format!("in {}, {fault}", taken.signals)))?;
        }
        let Picks { taken, notes: on_choice, .. } = &opened.picks;
        let taken = taken.iter().map(|taken| format!("the {} is {taken}", taken.sensor));
        notes.put_first(taken.chain(on_choice.iter().cloned()));
        Ok(Self { opened, file: None, preview, step_s, notes })
    }

    /// The next row; `None` at the end.
    pub fn next_row(&mut self) -> Result<Option<Row>, RecordingError> {
        self.preview.pop_front().map_or_else(|| self.opened.reader.next_row(), |row| Ok(Some(row)))
    }

    /// The sensors that are read.
    pub fn taken(&self) -> &[Taken] {
        &self.opened.picks.taken
    }

    /// Whether it has a pressure, and if so whether that is raw.
    pub fn is_raw(&self) -> Option<bool> {
        self.opened.picks.is_raw()
    }

    /// What was taken, and what is met on the way.
    pub fn notes(&self) -> Notes {
        self.notes.clone()
    }

    /// The rest of the recording, a second at a time.
    pub fn takes(mut self) -> impl Iterator<Item = Result<Take, RecordingError>> {
        let step_s = self.step_s;
        try_takes(std::iter::from_fn(move || self.next_row().transpose()), step_s)
    }

    /// A gauge of how much has been read when a time is reached, from 0 to 1. That is unknown for a pipe.
    pub fn gauge(&mut self) -> impl Fn(f64) -> Option<f64> + use<> {
        let (file, length_s) = (self.file.take(), self.opened.length_s);
        move |time_s| {
            length_s.map(|length_s| time_s / length_s).or_else(|| {
                let mut file = file.as_ref()?;
                Some(
                    file.stream_position().ok()? as f64 / file.metadata().ok()?.len().max(1) as f64,
                )
            })
        }
    }
}

fn ending(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The WFDB header that a path stands for, as the record's name or as its signal file.
fn header_of(path: &Path) -> Option<PathBuf> {
    if !path.exists() {
        return Some(path.with_added_extension("hea")).filter(|header| header.is_file());
    }
    let header =
        Some(path.with_extension("hea")).filter(|header| header != path && header.is_file())?;
    let (text, name) = (text::read_small(&header).ok()?, path.file_name()?.to_str()?);
    text.lines().any(|line| line.split_whitespace().next() == Some(name)).then_some(header)
}

fn usual_step_s<'a>(rows: impl Iterator<Item = &'a Row> + Clone) -> f64 {
    let steps = rows.clone().zip(rows.skip(1)).map(|(row, next)| next.time_s - row.time_s);
    stats::median(steps.filter(|&step| step > 0.0))
}

fn check_rate(rate_hz: f64) -> Result<(), String> {
    let (lowest, highest) = SAMPLE_RATES_HZ.into_inner();
    if rate_hz.is_nan() {
        Err("the time does not advance; give --rate".to_owned())
    } else if (0.99 * lowest..1.01 * highest).contains(&rate_hz) {
        Ok(())
    } else {
        Err(format!(
            "the sample rate is {} Hz, outside the limits of {lowest} to {highest} Hz",
            brief(rate_hz)
        ))
    }
}
