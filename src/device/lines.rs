//! Text lines from a microcontroller: numbers separated by commas, semicolons, tabs or spaces.

use chairside_core::units::GRAVITY_M_S2;
use chairside_recording::text::excerpt;

use super::{
    Decoded, Decoder,
    spec::{Column, PortSpec},
};

const LINE_LIMIT_BYTES: usize = 256;
/// A BCG is 1 to 5 mg, so steps of more than this hide it.
const COARSE_MG: f64 = 1.01;

/// Splits bytes into lines, and lines into readings.
pub struct LineDecoder {
    spec: PortSpec,
    line: heapless::Vec<u8, LINE_LIMIT_BYTES>,
    /// False while the line's start is unknown: after opening, and after an overlong line.
    is_whole: bool,
    unreadable: Option<String>,
    /// The most decimals that an axis was printed with.
    decimals: Option<usize>,
}

impl LineDecoder {
    /// A decoder for a port that was just opened, probably in the middle of a line.
    pub fn new(spec: PortSpec) -> Self {
        Self { spec, line: heapless::Vec::new(), is_whole: false, unreadable: None, decimals: None }
    }

    fn parse(&mut self, line: &str) -> Option<Decoded> {
        let fields: Vec<&str> = fields(line).collect();
        if fields.len() != self.spec.columns.len() {
            return None;
        }
        let readings = self
            .spec
            .readings(|index| fields[index].parse().ok().filter(|value: &f64| value.is_finite()))?;
        let mut counter = None;
        for (column, field) in self.spec.columns.iter().zip(fields) {
            match column {
                Column::Counter => counter = Some(field.parse::<i64>().ok()?.cast_unsigned()),
                Column::Ax | Column::Ay | Column::Az => {
                    self.decimals = self
                        .decimals
                        .max(Some(field.split_once('.').map_or(0, |(_, after)| after.len())));
                }
                _ => {}
            }
        }
        Some(Decoded::Frame { counter, readings })
    }
}

/// A line's fields. The Arduino plotter's `label:value` counts as its value.
pub fn fields(line: &str) -> impl Iterator<Item = &str> {
    line.split([',', ';', '\t', ' '])
        .filter(|field| !field.is_empty())
        .filter_map(|field| field.rsplit(':').next())
}

impl Decoder for LineDecoder {
    fn push(&mut self, byte: u8) -> Option<Decoded> {
        if !matches!(byte, b'\n' | b'\r') {
            self.line.push(byte).err()?;
            self.unreadable = Some(format!("a line is over the limit of {LINE_LIMIT_BYTES} bytes"));
            self.line.clear();
            self.is_whole = false;
            return Some(Decoded::Foreign);
        }
        let bytes = std::mem::take(&mut self.line);
        if !std::mem::replace(&mut self.is_whole, true) || bytes.is_empty() {
            return None;
        }
        let line = String::from_utf8_lossy(&bytes);
        self.parse(&line).or_else(|| {
            let columns = self.spec.columns.len();
            self.unreadable =
                Some(format!("expected {columns} numbers a line, got {}", excerpt(&line)));
            let is_numeric = line.starts_with(|c: char| c.is_ascii_digit() || c == '-');
            Some(if is_numeric { Decoded::Damaged } else { Decoded::Foreign })
        })
    }

    fn complaint(&self) -> Option<String> {
        self.unreadable.clone()
    }

    fn warning(&self) -> Option<String> {
        let unit_mg = 1e3 * self.spec.axis_m_s2().abs() / GRAVITY_M_S2;
        let step_mg = unit_mg / 10f64.powi(self.decimals? as i32);
        (step_mg > COARSE_MG).then(|| {
            format!("acceleration is printed in steps of {step_mg:.1} mg, and a BCG is 1 to 5 mg: print more decimals")
        })
    }
}
