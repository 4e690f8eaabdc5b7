//! `chairside analyze`

use std::{io, path::PathBuf};

use anyhow::{Context, anyhow, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{
    PatientFlags,
    print::{Format, Printer},
    within,
};
use crate::{
    config::load_tree,
    model::{
        calibration::{Method, Model},
        tree::Site,
    },
    monitor::{Monitor, Settings, single_beat},
    recording::{Layout, Recording},
    signal::{
        Reading, Sample,
        pressure::{PERIODS_S, WINDOWS_S},
    },
    units::{Cuff, Pwv},
};

const PROGRESS_STEPS: u64 = 1000;

#[derive(clap::Args)]
pub struct Flags {
    /// A CSV or EDF file, or a WFDB record's .hea file
    file: PathBuf,
    /// The form of the output [default: table; jsonl with --beats]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// Print each heartbeat instead of each second
    #[arg(long, conflicts_with = "single_beat")]
    beats: bool,
    /// The file is one beat, from foot to foot
    #[arg(long)]
    single_beat: bool,
    /// Where the pulse was measured
    #[arg(long, default_value = "radial", ignore_case = true)]
    site: Site,
    /// How the model is calibrated
    #[arg(long, default_value = "fused", ignore_case = true)]
    method: Method,
    /// An artery tree to use instead of the built-in one
    #[arg(long, value_name = "CSV")]
    tree: Option<PathBuf>,
    /// How long beats are averaged over
    #[arg(long, value_name = "SECONDS", default_value_t = Settings::DEFAULT_WINDOW_S)]
    #[arg(value_parser = within(*WINDOWS_S.start(), *WINDOWS_S.end()))]
    window: f64,
    #[command(flatten)]
    patient: PatientFlags,
    /// The cuff reading that scales pressure_raw
    #[arg(long, value_name = "SYS/DIA")]
    cuff: Option<Cuff>,
    /// A measured aortic pulse wave velocity
    #[arg(long, value_name = "M_S")]
    pwv: Option<Pwv>,
    #[command(flatten)]
    layout: Layout,
}

pub fn main(flags: &Flags) -> anyhow::Result<()> {
    let tree = load_tree(flags.tree.as_deref()).map_err(|error| anyhow!(error))?;
    let settings = Settings {
        model: Model { tree: tree.into(), site: flags.site, method: flags.method },
        window_s: flags.window,
        patient: flags.patient.patient(),
        cuff: flags.cuff,
        pwv: flags.pwv,
    };
    let format = flags.format.unwrap_or(if flags.beats { Format::Jsonl } else { Format::Table });
    let mut printer = Printer::new(io::stdout().lock(), format);
    let outcome =
        Recording::open(&flags.file, &Layout { site: flags.site, ..flags.layout.clone() })
            .map_err(Into::into)
            .and_then(|recording| {
                advise(flags, recording.first_pressure());
                match flags.single_beat {
                    true => Ok(printer.print(&single_beat(&settings, &one_beat(recording)?)?)?),
                    false => replay(recording, Monitor::new(settings), flags.beats, &mut printer),
                }
            });
    outcome.with_context(|| flags.file.display().to_string())
}

fn advise(flags: &Flags, pressure: Option<Reading>) {
    match (pressure, flags.cuff) {
        (Some(Reading::Pressure(_)), Some(_)) => {
            eprintln!("note: the pressure is in mmHg already, so --cuff is not used")
        }
        (Some(Reading::RawPressure(_)), None) if !flags.beats => {
            eprintln!(
                "note: a raw pressure needs --cuff SYS/DIA to give pressures and stroke volume"
            );
        }
        _ => {}
    }
}

fn one_beat(mut recording: Recording) -> anyhow::Result<Vec<Sample>> {
    let mut samples = Vec::new();
    while let Some(row) = recording.next_row()? {
        let longest_s = *PERIODS_S.end();
        ensure!(
            row.time_s < longest_s,
            "a single beat lasts at most {longest_s} s, and the file is longer"
        );
        samples.extend(row.samples());
    }
    Ok(samples)
}

fn replay(
    mut recording: Recording,
    mut monitor: Monitor,
    beats: bool,
    printer: &mut Printer<impl io::Write>,
) -> anyhow::Result<()> {
    // The bar draws itself only on a terminal.
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3} %  {msg}")?;
    let bar =
        ProgressBar::new(PROGRESS_STEPS).with_style(style).with_finish(ProgressFinish::AndClear);
    let (mut second, mut end_s) = (1, 0.0);
    loop {
        let row = recording.next_row()?;
        // The last sample stands for the step that follows it.
        end_s = row.map_or(end_s + 1.5 * recording.step_s(), |row| row.time_s);
        while second as f64 <= end_s {
            let outcome = monitor.handle_second(second);
            bar.suspend(|| match beats {
                true => outcome.heartbeats.iter().try_for_each(|beat| printer.print(beat)),
                false => printer.print(&outcome.vitals),
            })?;
            bar.set_position((recording.progress().unwrap_or(0.0) * PROGRESS_STEPS as f64) as u64);
            bar.set_message(format!("{second} s"));
            second += 1;
        }
        let Some(row) = row else { break };
        row.samples().for_each(|sample| monitor.handle_sample(sample));
    }
    drop(bar);
    ensure!(
        second > 1,
        "the recording is shorter than a second; if it is one beat, use --single-beat"
    );
    if beats {
        monitor.finish(second).iter().try_for_each(|beat| printer.print(beat))?;
    }
    Ok(())
}
