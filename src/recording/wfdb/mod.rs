//! WFDB records: picks the signals that the monitor uses, and turns their counts into readings.

mod frames;
mod header;

use std::{
    fs::File,
    io::{self, BufReader, Seek, SeekFrom},
    path::Path,
};

use frames::Frames;
use header::{Header, Signal};

use super::{Reader, RecordingError, Row, content};
use crate::{
    signal::Reading,
    text::{self, excerpt},
    units::GRAVITY_M_S2,
};

/// Names of a systemic arterial pressure, best first. Pulmonary and venous pressures are in mmHg
/// too, so the unit alone does not tell.
const ARTERIAL: [&str; 12] = [
    "abp",
    "art",
    "art1",
    "aobp",
    "ibp",
    "bp",
    "fap",
    "rebap",
    "arterial",
    "pressure",
    "pressure_mmhg",
    "pressure_raw",
];

/// One wanted signal.
struct Channel {
    signal: Signal,
    /// Which of the open files holds it, and where in that file's frame it starts.
    file: usize,
    position: usize,
    /// From the header's unit to the monitor's; `None` if the signal is uncalibrated.
    factor: Option<f64>,
}

/// An open record.
pub struct WfdbReader {
    header: Header,
    files: Vec<(String, Frames<BufReader<File>>)>,
    pressure: Option<Channel>,
    /// Three axes, one BCG, or nothing.
    motion: Vec<Channel>,
    rows_a_frame: usize,
    row: u64,
}

/// Opens the record of a header. Also returns a handle on its first signal file.
pub fn open(path: &Path) -> Result<(WfdbReader, File), RecordingError> {
    let header = Header::parse(&text::read_small(path)?).map_err(RecordingError::Content)?;
    let find = |name: &str| {
        header.signals.iter().position(|signal| signal.name.split(' ').next() == Some(name))
    };
    let pressure = ARTERIAL.into_iter().find_map(find);
    let axes: Option<Vec<usize>> = ["ax", "ay", "az"].into_iter().map(find).collect();
    let motion = axes.unwrap_or_else(|| find("bcg").into_iter().collect());
    let names: Vec<&str> = header.signals.iter().map(|signal| signal.name.as_str()).collect();
    let nothing = format!(
        "no arterial pressure (ABP, ART, BP) and no BCG among the signals {}",
        excerpt(&names.join(", "))
    );

    let mut reader = WfdbReader {
        header,
        files: Vec::new(),
        pressure: None,
        motion: Vec::new(),
        rows_a_frame: 1,
        row: 0,
    };
    let (folder, mut first_file) = (path.parent().unwrap_or(Path::new("")), None);
    reader.pressure =
        pressure.map(|index| reader.channel(index, folder, &mut first_file)).transpose()?;
    for index in motion {
        let channel = reader.channel(index, folder, &mut first_file)?;
        reader.motion.push(channel);
    }
    if let [x, y, z] = &reader.motion[..]
        && [x, y, z].iter().any(|axis| axis.factor.is_none())
    {
        return content("ax, ay and az need a gain and a unit of m/s^2, g or mg");
    }
    first_file.map_or_else(|| content(nothing), |file| Ok((reader, file)))
}

impl WfdbReader {
    /// Prepares one signal, and opens its file unless that is open already.
    fn channel(
        &mut self,
        index: usize,
        folder: &Path,
        first_file: &mut Option<File>,
    ) -> Result<Channel, RecordingError> {
        let signal = self.header.signals[index].clone();
        let format = match &signal.format {
            Ok(format) => *format,
            Err(other) => {
                return content(format!(
                    "format {} is not supported; 16, 80 and 212 are",
                    excerpt(other)
                ));
            }
        };
        if signal.skew > 0 {
            return content(format!(
                "the signal {} is skewed, which is not supported",
                excerpt(&signal.name)
            ));
        } else if signal.file.contains(['/', '\\']) {
            return content(format!(
                "the signal file {} must lie beside the header",
                excerpt(&signal.file)
            ));
        }
        let width = |signals: &[Signal]| {
            signals
                .iter()
                .filter(|other| other.file == signal.file)
                .map(|other| other.per_frame)
                .sum()
        };
        let opened = self.files.iter().position(|(name, _)| *name == signal.file);
        let file = opened.unwrap_or(self.files.len());
        if opened.is_none() {
            let named =
                |error: io::Error| RecordingError::Content(format!("{}: {error}", signal.file));
            let mut source = File::open(folder.join(&signal.file)).map_err(named)?;
            source.seek(SeekFrom::Start(signal.offset)).map_err(named)?;
            first_file.get_or_insert(source.try_clone()?);
            let frames = Frames::new(BufReader::new(source), format, width(&self.header.signals));
            self.files.push((signal.file.clone(), frames));
        }
        self.rows_a_frame = self.rows_a_frame.max(signal.per_frame);
        let factor = match signal.unit.as_str() {
            "mmhg" | "m/s^2" | "m/s2" => Some(1.0),
            "kpa" => Some(7.500_62),
            "g" => Some(GRAVITY_M_S2),
            "mg" => Some(GRAVITY_M_S2 / 1e3),
            _ => None,
        };
        let position = width(&self.header.signals[..index]);
        Ok(Channel { factor: factor.filter(|_| signal.gain.is_some()), signal, file, position })
    }

    /// A signal's value at a row of the current frame, if it has a sample there.
    fn value(&self, channel: &Channel, row: usize) -> Option<f64> {
        let Channel { signal, file, position, factor } = channel;
        let scaled = row * signal.per_frame;
        let is_due = scaled % self.rows_a_frame < signal.per_frame;
        let count =
            self.files[*file].1.counts[position + scaled / self.rows_a_frame].filter(|_| is_due)?;
        Some(
            (f64::from(count) - signal.baseline) / signal.gain.unwrap_or(1.0)
                * factor.unwrap_or(1.0),
        )
    }
}

impl Reader for WfdbReader {
    fn next_row(&mut self) -> Result<Option<Row>, RecordingError> {
        let rows_a_frame = self.rows_a_frame as u64;
        let (frame, row) = (self.row / rows_a_frame, (self.row % rows_a_frame) as usize);
        if self.header.frames == Some(frame) {
            return Ok(None);
        }
        for (name, frames) in self.files.iter_mut().filter(|_| row == 0) {
            match (frames.advance()?, self.header.frames) {
                (true, _) => {}
                (false, None) => return Ok(None),
                (false, Some(all)) => {
                    return content(format!("{name} ends after {frame} of its {all} samples"));
                }
            }
        }
        let pressure = self.pressure.as_ref().and_then(|channel| {
            let unit =
                if channel.factor.is_some() { Reading::Pressure } else { Reading::RawPressure };
            self.value(channel, row).map(unit)
        });
        let axes: Option<Vec<f64>> =
            self.motion.iter().map(|channel| self.value(channel, row)).collect();
        let motion = match axes.as_deref() {
            Some(&[x, y, z]) => Some(Reading::Acceleration([x, y, z])),
            Some(&[bcg]) => Some(Reading::Bcg(bcg)),
            _ => None,
        };
        let time_s = self.row as f64 / (self.header.rate_hz * rows_a_frame as f64);
        self.row += 1;
        Ok(Some(Row { time_s, readings: [pressure, motion] }))
    }
}
