//! Arm cuffs, which are only listened to: none has a documented way to abort an inflation, so none
//! is ever started. Both formats are taken from public drivers, and have met no hardware.
//!
//! An A&D TM-2655 or TM-2657 sends each result between `02` and `03`, in fields separated by `1E`.
//! The rule of its check byte is not known, so a result counts only if its mean lies between its
//! other two pressures.
//!
//! A PAR NIBP2010 or NIBP2020 UP reports its cuff's pressure while it measures, and then `999`. It
//! gives its last result when asked, so it is asked only then: an older one may be another patient's.
//! It has no button, and measures only when a host starts it. The variant with an oximeter frames its
//! text with `FD` and `FE`.

use chairside_core::units::{Cuff, MmHg};
use chairside_recording::text::excerpt;

use super::{Decoded, Decoder};

const STX: u8 = 0x02;
const ETX: u8 = 0x03;
const FRAME_LIMIT_BYTES: usize = 256;
/// A cuff at rest holds less than this.
const INFLATED_MMHG: u16 = 20;
/// Asks a PAR cuff for its last result. It only reads.
const PAR_QUERIES: [&[u8]; 2] = [b"\x0218;;DF\x03", b"\xFD18;;DF\xFE"];
/// What stands for `02` and `03` in a PAR cuff with an oximeter.
const OXIMETER_FRAME: [u8; 2] = [0xFD, 0xFE];

/// Collects the text between `02` and `03`.
#[derive(Debug, Default)]
struct Framer(Option<String>);

impl Framer {
    fn push(&mut self, byte: u8) -> Option<String> {
        // A cuff that is set to seven bits with parity shows the parity as the eighth.
        match byte & 0x7F {
            STX => self.0 = Some(String::new()),
            ETX => return self.0.take(),
            other => {
                self.0.take_if(|frame| frame.len() == FRAME_LIMIT_BYTES);
                self.0.as_mut()?.push(other.into());
            }
        }
        None
    }
}

fn reading([systolic, diastolic, mean]: [Option<&str>; 3]) -> Result<Cuff, String> {
    let number = |text: Option<&str>| text?.trim().parse::<u16>().ok().map(f64::from);
    let ((systolic, diastolic), mean) = number(systolic)
        .zip(number(diastolic))
        .zip(number(mean))
        .ok_or("the result has no pressures")?;
    let cuff = Cuff::new(MmHg(systolic), MmHg(diastolic)).map_err(|error| error.to_string())?;
    (diastolic < mean && mean < systolic)
        .then_some(cuff)
        .ok_or_else(|| format!("a mean of {mean} does not go with {cuff}"))
}

/// An A&D cuff's results.
#[derive(Debug, Default)]
pub(super) struct AndDecoder {
    framer: Framer,
    last: String,
}

impl Decoder for AndDecoder {
    fn push(&mut self, byte: u8) -> Option<Decoded> {
        let frame = self.framer.push(byte)?;
        if !frame.starts_with("TM26") {
            return Some(Decoded::Foreign);
        }
        // A result carries its date and time, so the same frame again is the same measurement.
        if std::mem::replace(&mut self.last, frame.clone()) == frame {
            return None;
        }
        // `M` also stands alone, for a manual start.
        let field = |letter| {
            frame
                .split('\x1E')
                .skip(1)
                .find_map(|field| field.strip_prefix(letter).filter(|rest| !rest.is_empty()))
        };
        Some(Decoded::Cuff(match field('E') {
            Some("00") => reading(['S', 'D', 'M'].map(field)),
            code => {
                Err(format!("the cuff reports the error {}", excerpt(code.unwrap_or_default())))
            }
        }))
    }
}

/// A PAR cuff's results.
#[derive(Debug, Default)]
pub(super) struct ParDecoder {
    framer: Framer,
    is_measuring: bool,
    has_asked: bool,
    has_spoken: bool,
}

impl Decoder for ParDecoder {
    fn push(&mut self, byte: u8) -> Option<Decoded> {
        let mark = OXIMETER_FRAME.iter().position(|&mark| mark == byte);
        let frame = self.framer.push(mark.map_or(byte, |mark| [STX, ETX][mark]))?;
        self.has_spoken = true;
        if frame == "999" {
            (self.is_measuring, self.has_asked) = (false, true);
            return Some(Decoded::Answer(PAR_QUERIES[usize::from(mark.is_some())]));
        }
        let cuff_mmhg = frame.split_once('C').and_then(|(mmhg, _)| mmhg.parse::<u16>().ok());
        if cuff_mmhg.is_some_and(|mmhg| mmhg >= INFLATED_MMHG) {
            return (!std::mem::replace(&mut self.is_measuring, true))
                .then_some(Decoded::CuffStarted);
        }
        let (body, check) = frame
            .split_at_checked(frame.len().saturating_sub(2))
            .filter(|_| frame.starts_with('S'))?;
        if u8::from_str_radix(check, 16) != Ok(body.bytes().fold(0, u8::wrapping_add)) {
            return Some(Decoded::Cuff(Err("the result's checksum is wrong".to_owned())));
        }
        let field = |letter| body.split(';').find_map(|field| field.strip_prefix(letter));
        let outcome = match field('M').unwrap_or_default() {
            "00" | "03" => {
                // Drivers differ on the order of the last two, but the diastolic is the lower.
                let mut pressures = [0, 3, 6].map(|at| field('P')?.get(at..at + 3));
                pressures[1..].sort_unstable();
                reading(pressures)
            }
            code => Err(match code {
                "06" => "the cuff is loose",
                "07" => "the cuff leaks",
                "08" => "the cuff has a pneumatic fault",
                "09" => "the cuff took too long",
                "10" => "the pressure is out of the cuff's range",
                "11" => "the patient moved",
                "12" => "the cuff's pressure went too high",
                _ => "the cuff has a fault",
            }
            .to_owned()),
        };
        std::mem::take(&mut self.has_asked).then_some(Decoded::Cuff(outcome))
    }

    fn complaint(&self) -> Option<String> {
        let words = "nothing has come; a PAR board measures only when a host starts it, which chairside never does";
        (!self.has_spoken).then(|| words.to_owned())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const AND: &str =
        "\x16\x16\x0100\x02TM2655|1910291429|RB|M|E00|S102|M 87|D 62|P 83|I17|L139\x03?";
    const PAR: &str = "\x02S1;A0;C00;M00;P101065076;R060;T    ;;F3\x03\r";

    fn decode(mut decoder: impl Decoder, text: &str) -> Vec<Decoded> {
        text.replace('|', "\x1E").bytes().filter_map(|byte| decoder.push(byte)).collect()
    }

    fn result(text: &str) -> Decoded {
        Decoded::Cuff(Ok(text.parse().unwrap()))
    }

    #[test]
    fn an_and_result_counts_once_and_only_if_it_is_whole() {
        assert_eq!(decode(AndDecoder::default(), &AND.repeat(2)), [result("102/62")]);
        for (right, wrong) in [("E00", "E12"), ("S102", "S   "), ("S102", "S082")] {
            assert!(
                matches!(
                    decode(AndDecoder::default(), &AND.replace(right, wrong))[..],
                    [Decoded::Cuff(Err(_))]
                ),
                "{wrong}"
            );
        }
    }

    #[test]
    fn a_par_result_counts_only_after_its_own_measurement() {
        let measured = format!("\x02035C0S3\x03\r\x02090C0S3\x03\r\x02999\x03\r{PAR}");
        assert_eq!(
            decode(ParDecoder::default(), &format!("{PAR}{measured}{PAR}")),
            [Decoded::CuffStarted, Decoded::Answer(PAR_QUERIES[0]), result("101/65")]
        );
        assert_eq!(
            decode(ParDecoder::default(), &measured.replace("065076", "076065"))[2],
            result("101/65")
        );
        let mut with_oximeter = ParDecoder::default();
        let framed = measured.bytes().flat_map(|byte| match byte {
            STX => vec![0xF9, STX, 0xFD],
            ETX => vec![0xFE, ETX],
            other => vec![other],
        });
        assert_eq!(
            framed.filter_map(|byte| with_oximeter.push(byte)).collect::<Vec<_>>(),
            [Decoded::CuffStarted, Decoded::Answer(PAR_QUERIES[1]), result("101/65")]
        );
        assert!(matches!(
            decode(ParDecoder::default(), &measured.replace("P101", "P181"))[2],
            Decoded::Cuff(Err(_))
        ));
        let loose = measured.replace("M00", "M06").replace("F3", "F9");
        assert_eq!(
            decode(ParDecoder::default(), &loose)[2],
            Decoded::Cuff(Err("the cuff is loose".to_owned()))
        );
    }
}
