//! A sample rate that is stated above a table: `Rate;125`, `# fs = 1 kHz`, `Interval= 0.008 s`, `8 msec/sample`.

use crate::{
    signals::{Measure, Unit},
    text::number,
};

const RATES: &str =
    "rate frequency freq fs sr samplerate samplingrate samplingfrequency abtastrate";
const INTERVALS: &str = "interval period dt sampleinterval samplinginterval";
/// What may stand before those. `Heart rate` and `Filter frequency` are something else.
const OF_SAMPLES: &str =
    "sample samples sampling sampled acquisition data scan recording recorded output";

#[derive(Debug, Clone, PartialEq)]
enum Token {
    Word(String),
    Number(f64),
    /// A mark that ends a phrase.
    Stop,
}

/// The rate that some lines state, unless they state several. A `separator` of cells is never a decimal mark.
pub fn stated(lines: &[String], separator: char) -> Option<f64> {
    let in_line = |line: &String| {
        let tokens = tokens(&line.to_lowercase(), separator);
        (0..tokens.len()).filter_map(|at| rate_at(&tokens, at)).collect::<Vec<_>>()
    };
    let rates: Vec<f64> = lines.iter().flat_map(in_line).filter(|rate| rate.is_normal()).collect();
    rates
        .first()
        .copied()
        .filter(|first| rates.iter().all(|rate| (rate / first - 1.0).abs() < 0.01))
}

fn tokens(line: &str, separator: char) -> Vec<Token> {
    let (mut tokens, mut rest) = (Vec::new(), line);
    while let Some(first) = rest.chars().next() {
        let length = if first.is_alphabetic() {
            let length = rest.find(|c: char| !c.is_alphabetic()).unwrap_or(rest.len());
            tokens.push(Token::Word(rest[..length].to_owned()));
            length
        } else if first.is_ascii_digit() || first == '.' {
            let is_part =
                |c: char| c.is_ascii_digit() || ".e+-".contains(c) || c == ',' && separator != ',';
            let longest = rest.find(|c| !is_part(c)).unwrap_or(rest.len()).min(32);
            let found = (1..=longest).rev().find_map(|length| {
                Some((length, number(&rest[..length]).filter(|_| !rest[..length].ends_with(','))?))
            });
            tokens.extend(found.map(|(_, value)| Token::Number(value)));
            found.map_or(1, |(length, _)| length)
        } else {
            tokens.extend(",;|\t:=".contains(first).then_some(Token::Stop));
            first.len_utf8()
        };
        rest = &rest[length..];
    }
    tokens
}

/// The rate that the token at `at` gives, by the words around it.
fn rate_at(tokens: &[Token], at: usize) -> Option<f64> {
    let Token::Number(value) = tokens[at] else { return None };
    let word = |token: Option<&Token>| {
        if let Some(Token::Word(word)) = token { word.clone() } else { String::new() }
    };
    let is = |word: &str, words: &str| words.split(' ').any(|other| other == word);
    let hertz = |word: &str| {
        [("hz", 1.0), ("sps", 1.0), ("khz", 1e3)]
            .into_iter()
            .find(|unit| unit.0 == word)
            .map(|unit| unit.1)
    };
    let a_second = |word: &str| {
        if let Measure::Time(count) = Unit::named(word)?.measure { Some(count) } else { None }
    };

    let mut later = tokens[at + 1..].iter().skip_while(|token| **token == Token::Stop);
    let (unit, after) = (word(later.next()), word(later.next()));
    // The name may carry the unit, as in `Rate (Hz): 125`.
    let mut earlier =
        tokens[..at].iter().rev().skip_while(|token| **token == Token::Stop).peekable();
    let is_unit = |token: &&Token| {
        let word = word(Some(token));
        hertz(&word).or(a_second(&word)).is_some() || is(&word, "in of at")
    };
    let own_unit = word(earlier.next_if(is_unit));
    while earlier.next_if(is_unit).is_some() {}
    let is_alone = earlier.peek().is_none();
    let (name, before) = (word(earlier.next()), word(earlier.next()));
    let is_ours = before.is_empty() || is(&before, OF_SAMPLES);

    if let Some(count) = a_second(&unit).filter(|_| after == "sample") {
        Some(count / value)
    } else if unit == "samples" && a_second(&after) == Some(1.0) {
        Some(value)
    } else if is(&name, RATES) && is_ours && unit != "bpm" {
        Some(value * hertz(&unit).or(hertz(&own_unit)).unwrap_or(1.0))
    } else if is(&name, INTERVALS) && is_ours {
        Some(a_second(&unit).or(a_second(&own_unit)).or((value < 0.1).then_some(1.0))? / value)
    } else {
        hertz(&unit).filter(|_| is_alone || is(&name, OF_SAMPLES)).map(|hertz| value * hertz)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rate(text: &str, separator: char) -> Option<f64> {
        stated(&text.lines().map(str::to_owned).collect::<Vec<_>>(), separator)
    }

    #[test]
    fn a_rate_is_found_however_it_is_put() {
        for text in [
            "Rate;125;",
            "# rate 125 Hz",
            "Device: X, Fs=0.125 kHz, gain 3",
            "Sampling frequency (Hz):\t125",
            "Interval=\t0,008 s",
            "sample_interval_ms: 8",
            "8 msec/sample",
            "125 samples/sec",
            "125 Hz",
            "Sampled at 125Hz\nHeart rate: 72\nLow-pass at 40 Hz\nBaud rate 9600",
            r#"# {"sampling rate": 1.25e2, "channels": [1, 2]}"#,
        ] {
            assert_eq!(rate(text, ';'), Some(125.0), "{text}");
        }
        assert_eq!(rate("Rate,125,125,125", ','), Some(125.0));
    }

    #[test]
    fn other_numbers_and_two_rates_give_none() {
        for text in [
            "Pulse rate: 72",
            "Filter frequency 50 Hz",
            "Rate;125\nFs;250",
            "Patient 125",
            "Interval: 8",
        ] {
            assert_eq!(rate(text, ';'), None, "{text}");
        }
    }
}
