//! Our own sensor board, which sends `lines` with a banner among them each second. See `firmware/`.

use super::{recognise::Guess, spec::PortSpec};

const START: &str = "# chairside-board 1 ";
/// The ADXL355 has 256,000 counts in a g.
const G_A_COUNT: f64 = 1.0 / 256_000.0;

/// What the board says of each sensor, in one word.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Banner {
    accelerometer: String,
    converter: String,
}

impl Banner {
    /// Reads a line such as `# chairside-board 1 adxl355=ok ads1220=open`.
    pub fn parse(line: &str) -> Option<Self> {
        let word = |chip: &str| {
            let mut pairs = line.strip_prefix(START)?.split(' ');
            let word = pairs.find_map(|pair| pair.strip_prefix(chip)?.strip_prefix('='))?;
            word.bytes().all(|byte| byte.is_ascii_lowercase()).then(|| word.to_owned())
        };
        Some(Self { accelerometer: word("adxl355")?, converter: word("ads1220")? })
    }

    /// What is wrong with the sensors that `spec` reads.
    pub fn warning(&self, spec: &PortSpec) -> Option<String> {
        self.faults(spec.has_pressure(), spec.has_motion())
    }

    /// The board, with a table that reads the sensors that it has found.
    pub fn guess(&self) -> Guess {
        let mut device = "the chairside board".to_owned();
        device.extend(self.faults(true, true).map(|faults| format!(", but {faults}")));
        let is_found = [&self.converter, &self.accelerometer].map(|word| word != "missing");
        let [has_pressure, has_axes] = if is_found == [false; 2] { [true; 2] } else { is_found };
        let mut columns = vec!["counter", if has_pressure { "pressure_raw" } else { "skip" }];
        columns.extend(if has_axes { ["ax", "ay", "az"] } else { ["skip"; 3] });
        let mut keys = format!("rate_hz = 250\ncolumns = {columns:?}\ncounter_modulus = 65536");
        if has_axes {
            keys += &format!("\nacceleration_unit = \"g\"\nacceleration_scale = {G_A_COUNT}");
        }
        Guess { device, keys }
    }

    fn faults(&self, of_converter: bool, of_accelerometer: bool) -> Option<String> {
        let sensors = [
            (of_converter, "the tonometer's ADS1220", &self.converter),
            (of_accelerometer, "the ADXL355 accelerometer", &self.accelerometer),
        ];
        let faults = sensors.into_iter().filter(|&(is_meant, _, word)| is_meant && word != "ok");
        let faults = faults.map(|(_, chip, word)| match word.as_str() {
            "missing" => format!("{chip} does not answer: check its power and its four SPI wires"),
            "stalled" => format!("{chip} signals no results: check its DRDY wire"),
            "open" => format!("{chip} finds an open wire: check the bridge's four wires"),
            "rail" => format!("{chip} is at the end of its range"),
            other => format!("{chip} is {other}"),
        });
        faults.reduce(|first, second| format!("{first}; {second}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_guess_is_a_table_that_works_with_whatever_was_found() {
        for (accelerometer, converter, reads, warns) in [
            ("ok", "ok", [true, true], false),
            ("missing", "ok", [true, false], false),
            ("ok", "missing", [false, true], false),
            ("ok", "open", [true, true], true),
            ("missing", "missing", [true, true], true),
        ] {
            let line = format!("{START}adxl355={accelerometer} ads1220={converter}");
            let banner = Banner::parse(&line).unwrap();
            let spec: PortSpec =
                toml::from_str(&format!("path = 'x'\n{}", banner.guess().keys)).unwrap();
            assert_eq!((spec.fault(), [spec.has_pressure(), spec.has_motion()]), (None, reads));
            assert_eq!(banner.warning(&spec).is_some(), warns, "{line}");
            assert_eq!(banner.guess().device.contains("but"), line.matches("=ok").count() < 2);
        }
    }

    #[test]
    fn another_format_is_not_taken_for_ours() {
        for line in ["# chairside-board 2 adxl355=ok ads1220=ok", "# chairside-board 1 adxl355=ok"]
        {
            assert_eq!(Banner::parse(line), None);
        }
    }
}
