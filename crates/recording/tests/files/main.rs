//! Recordings as people have them. Each file is written here, and must give the very samples that went into it.

#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    reason = "a test ends at a fault"
)]

mod binary;
mod choice;
mod sheets;
mod times;

use std::{f64::consts::TAU, fs, path::Path};

use chairside_core::signal::{Reading, Row};
use chairside_recording::{Layout, Recording};
use clap::Parser;
use tempfile::TempDir;

/// Twelve seconds at 125 Hz.
const ROWS: usize = 1500;

/// One row's true values.
#[derive(Clone, Copy)]
struct At {
    i: usize,
    t: f64,
    /// The arterial and the pulmonary pressure, to a tenth of a mmHg.
    abp: f64,
    pap: f64,
    /// A small wave, to a millionth.
    bcg: f64,
}

fn at(i: usize) -> At {
    let t = (8 * i) as f64 / 1e3;
    let rise = (t / 0.84).fract() / 0.16;
    let pulse = rise * (1.0 - rise).exp();
    let tenths = |mmhg: f64| (10.0 * mmhg).round() / 10.0;
    At {
        i,
        t,
        abp: tenths(60.0 + 75.0 * pulse),
        pap: tenths(18.0 + 22.0 * pulse),
        bcg: (2e4 * (TAU * 5.0 * t).sin()).round() / 1e6,
    }
}

fn table(heading: &str, row: impl Fn(At) -> String) -> String {
    (0..ROWS).map(|i| row(at(i)) + "\n").fold(heading.to_owned(), |text, line| text + &line)
}

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    layout: Layout,
}

#[derive(Debug)]
struct Read {
    rows: Vec<Row>,
    notes: String,
}

fn open(path: &Path, flags: &str) -> Result<Read, String> {
    let layout = Flags::parse_from(["analyze"].into_iter().chain(flags.split_whitespace())).layout;
    let mut recording = Recording::open(path, &layout).map_err(|error| error.to_string())?;
    let rows = std::iter::from_fn(|| recording.next_row().transpose()).collect::<Result<_, _>>();
    Ok(Read {
        rows: rows.map_err(|error| error.to_string())?,
        notes: recording.notes().take().join("\n"),
    })
}

/// Writes some files, and opens the first.
fn read_all(files: &[(&str, &[u8])], flags: &str) -> Result<Read, String> {
    let folder = TempDir::new().unwrap();
    files.iter().for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
    open(&folder.path().join(files[0].0), flags)
}

#[track_caller]
fn read(content: impl AsRef<[u8]>, flags: &str) -> Read {
    let start = String::from_utf8_lossy(content.as_ref()).chars().take(200).collect::<String>();
    read_all(&[("r.txt", content.as_ref())], flags)
        .unwrap_or_else(|error| panic!("{error}\nfor {start}"))
}

#[track_caller]
fn refusal(content: impl AsRef<[u8]>, flags: &str) -> String {
    read_all(&[("r.txt", content.as_ref())], flags).map(|read| read.notes).unwrap_err()
}

impl Read {
    fn pressures(&self) -> Vec<(f64, f64)> {
        let pressure = |row: &Row| match row.readings[0]? {
            Reading::Pressure(mmhg) => Some((row.time_s, mmhg)),
            other => panic!("{other:?} after {}", self.notes),
        };
        self.rows.iter().filter_map(pressure).collect()
    }

    /// It has the arterial pressure of the rows that are kept, and no other, each within `late_s` of its time.
    #[track_caller]
    fn assert_kept(&self, is_kept: impl Fn(usize) -> bool, late_s: f64) {
        let (found, expected) =
            (self.pressures(), (0..ROWS).filter(|&i| is_kept(i)).map(at).collect::<Vec<_>>());
        assert_eq!(found.len(), expected.len(), "{}", self.notes);
        for ((time_s, mmhg), At { t, abp, .. }) in found.into_iter().zip(expected) {
            assert!(
                (time_s - t).abs() <= late_s && (mmhg - abp).abs() < 0.01,
                "{mmhg} at {time_s}, not {abp} at {t}: {}",
                self.notes
            );
        }
    }

    #[track_caller]
    fn assert_whole(&self) {
        self.assert_kept(|_| true, 1e-5);
    }

    #[track_caller]
    fn assert_says(&self, words: &str) {
        assert!(self.notes.contains(words), "{}", self.notes);
    }
}
