//! `chairside simulate`

use std::{
    fs::File,
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, ensure};

use super::{PatientFlags, block_on, termination, within};
use crate::{
    model::calibration::Model,
    sim::{
        feeder::{Feeder, Wiring},
        patient::{Physiology, Truth, VirtualPatient},
        sensors::{Sensed, Sensors},
    },
    units::Pwv,
};

const FILE_DURATION_S: f64 = 60.0;

#[derive(clap::Args)]
pub struct Flags {
    /// The CSV file to write [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// A CSV file for each beat's true values
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// Stream to pseudo-terminals in real time, and print the [[port]] tables that read them
    #[arg(long, value_name = "WIRING", conflicts_with = "out", num_args = 0..=1, default_missing_value = "one")]
    pty: Option<Wiring>,
    /// How long it lasts [default: 60 for a file; until Ctrl-C with --pty]
    #[arg(long, value_name = "SECONDS", value_parser = within(1.0, 604_800.0))]
    duration: Option<f64>,
    /// The same seed gives the same samples
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Multiplies the sensors' noise
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = within(0.0, 1000.0))]
    noise: f64,
    /// Give the tonometer's uncalibrated counts instead of mmHg
    #[arg(long)]
    raw: bool,
    #[command(flatten)]
    patient: PatientFlags,
    /// The mean pulse rate
    #[arg(long, value_name = "BPM", default_value_t = 72.0, value_parser = within(30.0, 180.0))]
    pulse_rate: f64,
    /// The aortic pulse wave velocity [default: the usual one for the age]
    #[arg(long, value_name = "M_S")]
    pwv: Option<Pwv>,
}

pub fn main(flags: &Flags) -> anyhow::Result<()> {
    ensure!(
        flags.out.is_none() || flags.out != flags.truth,
        "--out and --truth name the same file"
    );
    let physiology = Physiology {
        rate_bpm: flags.pulse_rate,
        pwv_m_s: flags.pwv.map(Pwv::get),
        ..Physiology::resting(flags.patient.patient())
    };
    let patient = VirtualPatient::new(&Model::built_in()?, physiology, flags.seed);
    let duration_s =
        flags.duration.unwrap_or(if flags.pty.is_some() { f64::INFINITY } else { FILE_DURATION_S });
    let samples = Sensors::new(patient, flags.noise, flags.seed)
        .take_while(|sensed| sensed.time_s < duration_s);

    let mut truths =
        flags.truth.as_deref().map_or_else(|| Ok(Box::new(io::sink()) as _), create)?;
    writeln!(truths, "time_s,stroke_volume_ml,pwv_m_s,systolic_mmhg")?;
    let on_beat = |Truth { time_s, stroke_volume_ml, pwv_m_s, systolic_mmhg }| {
        writeln!(truths, "{time_s:.3},{stroke_volume_ml:.2},{pwv_m_s:.2},{systolic_mmhg:.1}")
    };
    if let Some(wiring) = flags.pty {
        block_on(async {
            let (feeder, stop) = (Feeder::open(wiring, flags.raw)?, termination()?);
            write!(io::stdout(), "{}", feeder.config())?;
            tokio::select! {
                played = feeder.play(samples, on_beat) => Ok(played?),
                () = stop => Ok(()),
            }
        })?;
    } else {
        let out = flags
            .out
            .as_deref()
            .map_or_else(|| Ok(Box::new(BufWriter::new(io::stdout())) as _), create)?;
        write_csv(out, samples, flags.raw, on_beat)?;
    }
    Ok(truths.flush()?)
}

fn create(path: &Path) -> anyhow::Result<Box<dyn Write>> {
    let file = File::create(path).with_context(|| path.display().to_string())?;
    Ok(Box::new(BufWriter::new(file)))
}

fn write_csv(
    mut out: impl Write,
    samples: impl Iterator<Item = Sensed>,
    is_raw: bool,
    mut on_beat: impl FnMut(Truth) -> io::Result<()>,
) -> io::Result<()> {
    writeln!(out, "time_s,{},ax,ay,az", if is_raw { "pressure_raw" } else { "pressure_mmhg" })?;
    for sensed in samples {
        let (pressure, [x, y, z]) = (if is_raw { sensed.raw() } else { sensed.mmhg }, sensed.axes);
        writeln!(out, "{:.3},{pressure:.2},{x:.5},{y:.5},{z:.5}", sensed.time_s)?;
        sensed.new_beat.map_or(Ok(()), &mut on_beat)?;
    }
    out.flush()
}
