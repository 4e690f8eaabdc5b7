//! Plays virtual sensors into pseudo-terminals in real time, as devices on serial ports would.
//!
//! Each port samples the patient by its own slightly wrong clock, and hands over its bytes in bursts.

use std::{
    fs::File,
    io::{self, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use chairside_lab::sim::{
    beat::Truth,
    sensors::{RATE_HZ, Sensed},
};
use rustix::{fs::OFlags, pty, termios};
use tokio::time::{Instant, MissedTickBehavior};

use crate::device::witmotion;

/// An FTDI adapter hands over its bytes this often.
const BURST: Duration = Duration::from_millis(16);
/// How fast the first and the second port's crystals run, as shares.
const CLOCK_ERRORS: [f64; 2] = [80e-6, -120e-6];
const COUNTER_MODULUS: u64 = 65_536;

/// How the two sensors are connected.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Wiring {
    /// One port with text lines for both sensors.
    #[default]
    One,
    /// Two ports with text lines.
    Two,
    /// Text lines for the tonometer, and a WitMotion accelerometer on a second port.
    Witmotion,
}

/// What one port carries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Load {
    Both,
    Pressure,
    Axes,
    Frames,
}

/// The device's end of a pseudo-terminal, which never blocks, and the path of the other end.
fn open_pty() -> io::Result<(File, PathBuf)> {
    let master = pty::openpt(pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY)?;
    pty::grantpt(&master)?;
    pty::unlockpt(&master)?;
    let mut mode = termios::tcgetattr(&master)?;
    mode.make_raw();
    termios::tcsetattr(&master, termios::OptionalActions::Now, &mode)?;
    rustix::fs::fcntl_setfl(&master, OFlags::NONBLOCK)?;
    let path = pty::ptsname(&master, Vec::new())?.to_string_lossy().into_owned();
    Ok((master.into(), path.into()))
}

/// One virtual chair's ports.
pub struct Feeder {
    ports: Vec<(Load, File, PathBuf)>,
    is_raw: bool,
}

impl Feeder {
    /// Opens the ports. With `is_raw`, the tonometer sends counts instead of mmHg.
    pub fn open(wiring: Wiring, is_raw: bool) -> io::Result<Self> {
        let loads: &[Load] = match wiring {
            Wiring::One => &[Load::Both],
            Wiring::Two => &[Load::Pressure, Load::Axes],
            Wiring::Witmotion => &[Load::Pressure, Load::Frames],
        };
        let ports = loads.iter().map(|&load| open_pty().map(|(file, path)| (load, file, path)));
        Ok(Self { ports: ports.collect::<io::Result<_>>()?, is_raw })
    }

    /// The `[[port]]` tables that a daemon needs to read these ports.
    pub fn config(&self) -> String {
        let pressure = if self.is_raw { "\"pressure_raw\"" } else { "\"pressure_mmhg\"" };
        let lines = |columns: &str| {
            format!(
                "rate_hz = {RATE_HZ}\ncounter_modulus = {COUNTER_MODULUS}\ncolumns = [\"counter\", {columns}]\n"
            )
        };
        let (axes, unit) = ("\"ax\", \"ay\", \"az\"", "acceleration_unit = \"m/s2\"\n");
        let table = |load: Load, path: &Path| {
            let keys = match load {
                Load::Both => lines(&format!("{pressure}, {axes}")) + unit,
                Load::Pressure => lines(pressure),
                Load::Axes => lines(axes) + unit,
                Load::Frames => format!("rate_hz = {}\nprotocol = \"witmotion\"\n", RATE_HZ / 2.0),
            };
            format!("[[port]]\npath = {path:?}\n{keys}\n")
        };
        self.ports.iter().map(|(load, _, path)| table(*load, path)).collect()
    }

    /// Sends each sample at its time from the first, and tells `on_beat` the truth of each beat.
    pub async fn play(
        mut self,
        samples: impl Iterator<Item = Sensed>,
        mut on_beat: impl FnMut(Truth) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut samples = samples.peekable();
        let Some(&first) = samples.peek() else { return Ok(()) };
        let mut clocks = CLOCK_ERRORS.map(|error| Crystal::new(error, first));
        let (start, mut bursts) = (Instant::now(), tokio::time::interval(BURST));
        bursts.set_missed_tick_behavior(MissedTickBehavior::Skip);
        while samples.peek().is_some() {
            bursts.tick().await;
            let now_s = first.time_s + start.elapsed().as_secs_f64();
            let due: Vec<_> =
                std::iter::from_fn(|| samples.next_if(|sensed| sensed.time_s <= now_s)).collect();
            due.iter().filter_map(|sensed| sensed.new_beat).try_for_each(&mut on_beat)?;
            for ((load, file, _), clock) in self.ports.iter_mut().zip(&mut clocks) {
                let mut bytes = Vec::new();
                for sensed in &due {
                    clock.tick_to(*sensed, |count, taken| {
                        bytes.extend(encode(*load, self.is_raw, count, &taken));
                    });
                }
                // Like a real device, this one talks on whether or not anybody listens.
                match file.write_all(&bytes) {
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                    outcome => outcome?,
                }
            }
        }
        Ok(())
    }
}

/// A device's sample clock.
struct Crystal {
    start_s: f64,
    interval_s: f64,
    count: u64,
    last: Sensed,
}

impl Crystal {
    fn new(error: f64, first: Sensed) -> Self {
        let interval_s = 1.0 / (RATE_HZ * (1.0 + error));
        Self { start_s: first.time_s, interval_s, count: 0, last: first }
    }

    /// Hands `take` the count and the signals at each tick before `next`.
    fn tick_to(&mut self, next: Sensed, mut take: impl FnMut(u64, Sensed)) {
        let last = std::mem::replace(&mut self.last, next);
        loop {
            let time_s = self.start_s + self.count as f64 * self.interval_s;
            if !(time_s < next.time_s) {
                return;
            }
            let share = (time_s - last.time_s) / (next.time_s - last.time_s);
            let between = |from: f64, to: f64| from + share * (to - from);
            let axes = std::array::from_fn(|axis| between(last.axes[axis], next.axes[axis]));
            take(self.count, Sensed { time_s, mmhg: between(last.mmhg, next.mmhg), axes, ..next });
            self.count += 1;
        }
    }
}

fn encode(load: Load, is_raw: bool, count: u64, sensed: &Sensed) -> Vec<u8> {
    let counter = count % COUNTER_MODULUS;
    let pressure = if is_raw { sensed.raw().to_string() } else { format!("{:.2}", sensed.mmhg) };
    let [x, y, z] = sensed.axes;
    match load {
        Load::Both => format!("{counter},{pressure},{x:.4},{y:.4},{z:.4}\r\n").into(),
        Load::Pressure => format!("{counter},{pressure}\r\n").into(),
        Load::Axes => format!("{counter},{x:.4},{y:.4},{z:.4}\r\n").into(),
        Load::Frames if count.is_multiple_of(2) => witmotion::encode(sensed.axes).into(),
        Load::Frames => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fast_crystal_takes_more_samples_of_the_same_signal() {
        let ramp = |i: u32| {
            let time_s = 500.0 + f64::from(i) / RATE_HZ;
            Sensed { time_s, mmhg: 2.0 * time_s, axes: [0.0; 3], new_beat: None }
        };
        let (mut crystal, mut taken) = (Crystal::new(1.01e-3, ramp(0)), Vec::new());
        (0..=10_000).for_each(|i| crystal.tick_to(ramp(i), |_, sensed| taken.push(sensed)));
        assert_eq!(taken.len(), 10_011);
        assert!(taken.iter().all(|sensed| (sensed.mmhg - 2.0 * sensed.time_s).abs() < 1e-9));
    }
}
