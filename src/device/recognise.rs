//! Guesses what is on a port from a second of its bytes, to spare a technician the manuals.

use chairside_core::{stats, units::GRAVITY_M_S2};

use super::{Decoded, Decoder, board::Banner, lines::fields, witmotion::FrameDecoder};

/// The speeds to listen at, likeliest first.
pub const BAUDS: [u32; 7] = [115_200, 230_400, 9600, 57_600, 460_800, 4800, 2400];
const FEWEST: usize = 5;

/// A device, and the keys of a `[[port]]` table that would read it.
#[derive(Debug, PartialEq)]
pub struct Guess {
    /// In words.
    pub device: String,
    /// TOML, without `path`.
    pub keys: String,
}

/// The guess for a converter, which says nothing until it is spoken to and is known by its USB vendor.
pub fn dataq() -> Guess {
    let keys = "protocol = \"dataq\"\nrate_hz = 1000\ncolumns = [\"pressure_raw\"]".to_owned();
    Guess { device: "a DATAQ converter".to_owned(), keys }
}

/// What sent `bytes` over `seconds` at `baud`, if that can be told.
pub fn recognise(bytes: &[u8], seconds: f64, baud: u32) -> Option<Guess> {
    let mut decoder = FrameDecoder::default();
    let frames = bytes
        .iter()
        .filter(|&&byte| matches!(decoder.push(byte), Some(Decoded::Frame { .. })))
        .count();
    let text = String::from_utf8_lossy(bytes);
    let cuff = |device: &str, protocol| {
        Some(Guess {
            device: device.to_owned(),
            keys: format!("protocol = \"{protocol}\"\nbaud = {baud}"),
        })
    };
    if let Some(banner) = text.lines().rev().find_map(Banner::parse) {
        Some(banner.guess())
    } else if frames >= FEWEST {
        let device = format!(
            "a WitMotion accelerometer at {baud} baud and about {:.0} Hz",
            frames as f64 / seconds
        );
        Some(Guess { device, keys: "protocol = \"witmotion\"\nrate_hz = 200".to_owned() })
    } else if text.contains("\x02TM26") {
        cuff("an A&D cuff", "and")
    } else if text
        .split('\x02')
        .any(|frame| frame.get(3..4) == Some("C") && frame.get(7..9) == Some("\x03\r"))
    {
        cuff("a PAR cuff", "par")
    } else {
        lines(&text, seconds, baud)
    }
}

fn lines(text: &str, seconds: f64, baud: u32) -> Option<Guess> {
    let numbers = |line| {
        fields(line)
            .into_iter()
            .map(|field| field.parse().ok().filter(|value: &f64| value.is_finite()))
            .collect::<Option<Vec<f64>>>()
    };
    let mut rows: Vec<Vec<f64>> =
        text.split(['\r', '\n']).filter_map(numbers).filter(|row| !row.is_empty()).collect();
    let width = rows.get(rows.len() / 2)?.len();
    rows.retain(|row| row.len() == width);
    if rows.len() < FEWEST {
        return None;
    }
    let mut names = vec!["skip"; width];
    let counts = |column: usize| {
        stats::mean(rows.windows(2).map(|pair| f64::from(pair[1][column] - pair[0][column] == 1.0)))
            > 0.9
    };
    if let Some(counter) = (0..width).find(|&column| counts(column)) {
        names[counter] = "counter";
    }
    // Three columns whose length is gravity's are an accelerometer. Axes usually come last.
    let axes = (0..width.saturating_sub(2))
        .rev()
        .filter(|&first| names[first..first + 3] == ["skip"; 3])
        .find_map(|first| {
            let size = stats::median(
                rows.iter().map(|row| row[first].hypot(row[first + 1]).hypot(row[first + 2])),
            );
            let units = [("g", 1.0), ("m/s2", GRAVITY_M_S2), ("mg", 1e3)];
            units
                .into_iter()
                .find(|(_, gravity)| (size / gravity - 1.0).abs() < 0.1)
                .map(|(unit, _)| (first, unit))
        });
    let mut unit = String::new();
    if let Some((first, name)) = axes {
        names[first..first + 3].copy_from_slice(&["ax", "ay", "az"]);
        unit = format!("\nacceleration_unit = \"{name}\"");
    }
    names
        .iter_mut()
        .filter(|name| **name == "skip")
        .take(1)
        .for_each(|name| *name = "pressure_raw");
    let rate_hz = rows.len() as f64 / seconds;
    let device = format!("lines of {width} numbers at {baud} baud and about {rate_hz:.0} Hz");
    Some(Guess {
        device,
        keys: format!(
            "baud = {baud}\nrate_hz = {:.0}\ncolumns = {names:?}{unit}",
            (rate_hz / 5.0).round() * 5.0
        ),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_device_is_known_by_its_bytes() {
        let board: String =
            (0..250).map(|i| format!("{i},{},0.012,-0.341,0.939\r\n", 500 + i % 7 * 3)).collect();
        let keys = recognise(board.as_bytes(), 1.0, 230_400).unwrap().keys;
        assert_eq!(
            keys,
            "baud = 230400\nrate_hz = 250\ncolumns = [\"counter\", \"pressure_raw\", \"ax\", \"ay\", \"az\"]\nacceleration_unit = \"g\""
        );
        let frames = [super::super::witmotion::encode([0.0, 0.0, 9.8]); 10].concat();
        assert!(
            recognise(&frames, 1.0, 9600)
                .unwrap()
                .device
                .contains("WitMotion accelerometer at 9600 baud and about 10 Hz")
        );
        assert_eq!(recognise(b"\x02035C0S3\x03\r", 1.0, 4800).unwrap().device, "a PAR cuff");
        assert_eq!(recognise(&[0xF8, 0x80, 0x00, 0x0A].repeat(99), 1.0, 9600), None);
    }
}
