//! Sends a virtual patient's samples to a file or to pseudo-terminals.

use std::{
    fs::File,
    io::{self, BufWriter, Write},
    path::Path,
};

use anyhow::Context;
use chairside_lab::sim::{beat::Truth, sensors::Sensed};
use indicatif::ProgressBar;

use super::{Flags, plot};
use crate::cli::{block_on, feeder::Feeder, termination};

/// Writes the samples and the truth wherever the flags say.
pub fn deliver(samples: impl Iterator<Item = Sensed>, flags: &Flags) -> anyhow::Result<()> {
    let samples = samples.take_while(|sensed| sensed.time_s < flags.duration_s());
    let mut truths = create(flags.truth.as_deref(), io::sink())?;
    writeln!(
        truths,
        "time_s,stroke_volume_ml,pwv_m_s,systolic_mmhg,diastolic_mmhg,breath,lvet_ms"
    )?;
    let mut plotted = Vec::new();
    let on_beat = |truth| {
        let Truth {
            time_s,
            stroke_volume_ml,
            pwv_m_s,
            systolic_mmhg,
            diastolic_mmhg,
            breath,
            lvet_ms,
        } = truth;
        plotted.extend(flags.plot.is_some().then_some(truth));
        write!(truths, "{time_s:.3},{stroke_volume_ml:.2},{pwv_m_s:.2},")?;
        writeln!(truths, "{systolic_mmhg:.1},{diastolic_mmhg:.1},{breath},{lvet_ms:.0}")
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
        let out = create(flags.out.as_deref(), io::stdout())?;
        let progress = match flags.out {
            Some(_) => ProgressBar::new(flags.duration_s() as u64),
            None => ProgressBar::hidden(),
        };
        let show = |sensed: &Sensed| {
            sensed.new_beat.iter().for_each(|beat| progress.set_position(beat.time_s as u64));
        };
        write_csv(out, samples.inspect(show), flags.raw, on_beat)?;
        progress.finish_and_clear();
    }
    truths.flush()?;
    plot::save(flags.plot.as_deref(), || plot::course(&plotted))
}

fn create(path: Option<&Path>, otherwise: impl Write + 'static) -> anyhow::Result<impl Write> {
    let sink: Box<dyn Write> = match path {
        Some(path) => Box::new(File::create(path).with_context(|| path.display().to_string())?),
        None => Box::new(otherwise),
    };
    Ok(BufWriter::new(sink))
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
