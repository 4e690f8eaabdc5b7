//! Text lines from a microcontroller: numbers separated by commas, semicolons, tabs or spaces, with any
//! labels, brackets and units that a sketch prints around them. `nan` in all of a sensor's columns says that
//! it has no sample, and a line that starts with `#` is a remark.

use chairside_core::{signal::Reading, units::GRAVITY_M_S2};
use chairside_recording::text::excerpt;

use super::{
    Decoded, Decoder,
    board::Banner,
    spec::{Column, PortSpec},
};

const LINE_LIMIT_BYTES: usize = 256;
/// A BCG is 1 to 5 mg, so steps of more than this hide it.
const COARSE_MG: f64 = 1.01;
const SEPARATORS: [char; 4] = [',', ';', '\t', ' '];
const UNITS: [&str; 6] = ["g", "mg", "m/s^2", "m/s2", "mmhg", "kpa"];

/// Splits bytes into lines, and lines into readings.
pub struct LineDecoder {
    spec: PortSpec,
    line: heapless::Vec<u8, LINE_LIMIT_BYTES>,
    /// False while the line's start is unknown: after opening, and after an overlong line.
    is_whole: bool,
    unreadable: Option<String>,
    /// The most decimals that an axis was printed with.
    decimals: Option<usize>,
    /// What our own board last said of its sensors.
    banner: Option<Banner>,
    /// The sensor that the last line had no sample of.
    absent: Option<&'static str>,
}

impl LineDecoder {
    /// A decoder for a port that was just opened, probably in the middle of a line.
    pub fn new(spec: PortSpec) -> Self {
        Self {
            spec,
            line: heapless::Vec::new(),
            is_whole: false,
            unreadable: None,
            decimals: None,
            banner: None,
            absent: None,
        }
    }

    fn parse(&mut self, line: &str) -> Option<Decoded> {
        // A config may also count each label as a column to skip.
        let mut ways = [fields, pieces].into_iter().map(|split| split(line));
        let fields = ways.find(|fields| fields.len() == self.spec.columns.len())?;
        let mut readings = self.spec.readings(|index| {
            fields[index].parse().ok().filter(|value: &f64| !value.is_infinite())
        })?;
        let mut absent = None;
        for (slot, sensor) in readings.iter_mut().zip(["tonometer", "accelerometer"]) {
            let values = slot.as_ref().map_or(&[][..], values);
            match values.iter().filter(|value| value.is_nan()).count() {
                0 => {}
                count if count == values.len() => (*slot, absent) = (None, Some(sensor)),
                _ => return None,
            }
        }
        // Only a banner tells a device with no sensor from one that prints nonsense.
        if readings == [None; 2] && self.banner.is_none() {
            return None;
        }
        self.absent = absent;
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

    fn coarseness(&self) -> Option<String> {
        let unit_mg = 1e3 * self.spec.axis_m_s2().abs() / GRAVITY_M_S2;
        let step_mg = unit_mg / 10f64.powi(self.decimals? as i32);
        (step_mg > COARSE_MG).then(|| {
            format!("acceleration is printed in steps of {step_mg:.1} mg, and a BCG is 1 to 5 mg: print more decimals")
        })
    }
}

fn values(reading: &Reading) -> &[f64] {
    match reading {
        Reading::Acceleration(axes) => axes,
        Reading::Pressure(value) | Reading::RawPressure(value) | Reading::Bcg(value) => {
            std::slice::from_ref(value)
        }
    }
}

/// A line's values, without the labels, brackets and units of `acc: (1, 2, 3)` or `x = 1 g  Y: 2 g`.
pub fn fields(line: &str) -> Vec<&str> {
    let is_between = |c: char| SEPARATORS.contains(&c) || "()[]{}|\"".contains(c);
    let is_unit = |word: &&str| UNITS.iter().any(|unit| word.eq_ignore_ascii_case(unit));
    let mut fields = Vec::new();
    for part in line.split_inclusive([':', '=']) {
        let before_mark = part.strip_suffix([':', '=']);
        let words = before_mark.unwrap_or(part).split(is_between).filter(|word| !word.is_empty());
        let mut words: Vec<&str> = words.collect();
        if before_mark.is_some() {
            // A label is the word before the mark, and those back to the last number, as in `Accel X:`.
            words.pop();
            while words.pop_if(|word| word.parse::<f64>().is_err()).is_some() {}
        }
        fields.extend(words.into_iter().filter(|word| !is_unit(word)));
    }
    fields
}

/// What stands between a line's separators, after any colon.
fn pieces(line: &str) -> Vec<&str> {
    let pieces = line.split(SEPARATORS).filter(|piece| !piece.is_empty());
    pieces.filter_map(|piece| piece.rsplit(':').next()).collect()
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
            if line.starts_with('#') {
                self.banner = Banner::parse(&line).or(self.banner.take());
                return None;
            }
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
        if let Some(banner) = &self.banner {
            return banner.warning(&self.spec).or_else(|| self.coarseness());
        }
        let absent = self.absent.map(|sensor| format!("the device prints nan for its {sensor}"));
        absent.or_else(|| self.coarseness())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(columns: &str, line: &str) -> Option<Decoded> {
        let keys = format!("path = 'x'\nrate_hz = 100\ncolumns = [{columns}]");
        LineDecoder::new(toml::from_str(&keys).unwrap()).parse(line)
    }

    #[test]
    fn labels_brackets_and_units_leave_the_same_numbers() {
        let plain = format!("{:?}", decoded("'ax', 'ay', 'az'", "2.67,5,-7.8").unwrap());
        for line in [
            "X: 2.67  Y: 5  Z: -7.8",
            "x=2.67,y=5,z=-7.8",
            "x = 2.67 g | y = 5 g | z = -7.8 g",
            "(2.67, 5, -7.8)",
            "acc: 2.67 5 -7.8",
            "acc:2.67,5,-7.8",
            "Accel X: 2.67 \tY: 5 \tZ: -7.8 m/s^2 ",
            "Acceleration (m/s^2): [2.67, 5, -7.8]",
            "1:2.67 2:5 3:-7.8",
            r#"{"x": 2.67, "y": 5, "z": -7.8}"#,
        ] {
            assert_eq!(
                format!("{:?}", decoded("'ax', 'ay', 'az'", line).unwrap()),
                plain,
                "{line}"
            );
        }
        let skipped = "'skip', 'ax', 'skip', 'ay', 'skip', 'az'";
        assert_eq!(format!("{:?}", decoded(skipped, "X: 2.67 Y: 5 Z: -7.8").unwrap()), plain);
    }

    #[test]
    fn a_lost_value_does_not_move_the_others_up() {
        for line in ["X: Y: 5 Z: -7.8", "X: nan Y: 5 Z: -7.8", "X: ovf Y: 5 Z: -7.8", "1 2 3 4"] {
            assert!(decoded("'ax', 'ay', 'az'", line).is_none(), "{line}");
        }
    }
}
