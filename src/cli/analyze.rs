//! `chairside analyze`

use std::{io, path::PathBuf};

use anyhow::{Context, anyhow, ensure};
use chairside_core::{
    model::{
        calibration::{Method, Model},
        tree::Site,
    },
    monitor::{Monitor, Settings, playback::Take, single_beat},
    signal::{
        Reading, Sample,
        pressure::{PERIODS_S, WINDOWS_S},
    },
    treatment::{Changes, Cue, Played, Rehearsal, rules::Rules},
    units::{Cuff, Pwv, Resonance},
};
use chairside_recording::{Layout, Recording, arteries, cues, text, typed::one_of};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{
    ConfigFlag, PatientFlags,
    print::{Format, Printer},
    within,
};
use crate::config::parse_rules;

const PROGRESS_STEPS: u64 = 1000;

#[derive(clap::Args)]
pub struct Flags {
    /// A CSV or EDF file, or a WFDB record's .hea file
    file: PathBuf,
    /// The form of the output [default: table; jsonl with --beats or --alerts]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// Print each heartbeat instead of each second
    #[arg(long, conflicts_with = "single_beat")]
    beats: bool,
    /// The file is one beat, from foot to foot
    #[arg(long)]
    single_beat: bool,
    /// Run a whole chair on the file, and print each change in an alert instead of each second
    #[arg(long, conflicts_with_all = ["beats", "single_beat"])]
    alerts: bool,
    /// What staff enter meanwhile: JSON lines, each a command with an elapsed_s
    #[arg(long, value_name = "FILE", requires = "alerts")]
    commands: Option<PathBuf>,
    /// A chair's config, whose [alerts], [treatment], [model] and [patient] hold where no flag is given
    #[arg(long, value_name = "FILE", requires = "alerts")]
    config: Option<PathBuf>,
    /// Where the pulse was measured [default: radial]
    #[arg(long, ignore_case = true, value_parser = one_of::<Site>())]
    site: Option<Site>,
    /// How the model is calibrated [default: fused]
    #[arg(long, ignore_case = true, value_parser = one_of::<Method>())]
    method: Option<Method>,
    /// An artery tree to use instead of the built-in one
    #[arg(long, value_name = "CSV")]
    tree: Option<PathBuf>,
    /// How long beats are averaged over [default: 10]
    #[arg(long, value_name = "SECONDS")]
    #[arg(value_parser = within(*WINDOWS_S.start(), *WINDOWS_S.end()))]
    window: Option<f64>,
    #[command(flatten)]
    patient: PatientFlags,
    /// The cuff reading that scales pressure_raw
    #[arg(long, value_name = "SYS/DIA")]
    cuff: Option<Cuff>,
    /// A measured aortic pulse wave velocity
    #[arg(long, value_name = "M_S")]
    pwv: Option<Pwv>,
    /// The chair's resonance, as `check` measures it
    #[arg(long, value_name = "HZ/Q")]
    resonance: Option<Resonance>,
    #[command(flatten)]
    layout: Layout,
}

impl Flags {
    /// The config's rules or the default ones, with what the flags say in place of theirs.
    fn rules(&self) -> anyhow::Result<Rules> {
        let rules = match self.config.clone() {
            Some(config) => ConfigFlag { config }.load(parse_rules)?,
            None => Rules::new(Settings::new(Model::built_in()?)),
        };
        let Settings { model, window_s, patient, cuff, pwv, resonance } = rules.settings;
        let tree = match &self.tree {
            Some(path) => arteries::load(path).map_err(|error| anyhow!(error))?.into(),
            None => model.tree,
        };
        let (site, method) = (self.site.unwrap_or(model.site), self.method.unwrap_or(model.method));
        let settings = Settings {
            model: Model { tree, site, method },
            window_s: self.window.unwrap_or(window_s),
            patient: self.patient.patient().or(patient),
            cuff: self.cuff.or(cuff),
            pwv: self.pwv.or(pwv),
            resonance: self.resonance.or(resonance),
        };
        Ok(Rules { settings, ..rules })
    }

    fn cues(&self) -> anyhow::Result<Vec<Cue>> {
        let Some(path) = &self.commands else { return Ok(Vec::new()) };
        let read = || cues(&text::read_small(path)?).map_err(|error| anyhow!(error));
        read().with_context(|| path.display().to_string())
    }
}

pub fn main(flags: &Flags) -> anyhow::Result<()> {
    let (rules, cues) = (flags.rules()?, flags.cues()?);
    let usual = if flags.beats || flags.alerts { Format::Jsonl } else { Format::Table };
    let mut printer = Printer::new(io::stdout().lock(), flags.format.unwrap_or(usual));
    let layout = Layout { site: rules.settings.model.site, ..flags.layout.clone() };
    let outcome = Recording::open(&flags.file, &layout).map_err(Into::into).and_then(|recording| {
        advise(flags, rules.settings.cuff, recording.first_pressure());
        if flags.single_beat {
            Ok(printer.print(&single_beat(&rules.settings, &one_beat(recording)?)?)?)
        } else if flags.alerts {
            print_alerts(recording, Rehearsal::new(rules, cues), &mut printer)
        } else {
            print_measures(recording, Monitor::new(rules.settings), flags.beats, &mut printer)
        }
    });
    outcome.with_context(|| flags.file.display().to_string())
}

fn advise(flags: &Flags, cuff: Option<Cuff>, pressure: Option<Reading>) {
    match (pressure, cuff) {
        (Some(Reading::Pressure(_)), Some(_)) if !flags.alerts => {
            eprintln!("note: the pressure is in mmHg already, so --cuff is not used")
        }
        (Some(Reading::RawPressure(_)), None) if !flags.beats && flags.commands.is_none() => {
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

fn print_measures(
    recording: Recording,
    mut monitor: Monitor,
    beats: bool,
    printer: &mut Printer<impl io::Write>,
) -> anyhow::Result<()> {
    let mut changes = Changes::default();
    each_take(recording, |take| {
        let has_vitals = !take.is_cut_short;
        let second = monitor.play(take);
        match beats {
            true => second.heartbeats.iter().try_for_each(|beat| printer.print(beat)),
            false if has_vitals => printer.print(&changes.of(second)),
            false => Ok(()),
        }
    })
}

fn print_alerts(
    recording: Recording,
    mut chair: Rehearsal,
    printer: &mut Printer<impl io::Write>,
) -> anyhow::Result<()> {
    let mut was_watched = false;
    each_take(recording, |take| {
        if take.is_cut_short {
            return Ok(());
        }
        let Played { vitals, alerts, refusals } = chair.play(take);
        was_watched |= vitals.header.treatment.is_some();
        for (elapsed_s, reason) in refusals {
            eprintln!("note: the command at {elapsed_s} s was refused: {reason}");
        }
        alerts.iter().try_for_each(|record| printer.print(record))
    })?;
    if !was_watched {
        eprintln!("note: no pulse was found, so no treatment began and no alert could be raised");
    }
    if let left @ 1.. = chair.cues_left() {
        eprintln!("note: {left} of the commands come after the recording's last whole second");
    }
    Ok(())
}

/// Hands each second of a recording to `play`, under a progress bar.
fn each_take(
    mut recording: Recording,
    mut play: impl FnMut(Take) -> io::Result<()>,
) -> anyhow::Result<()> {
    // The bar draws itself only on a terminal.
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3} %  {msg}")?;
    let bar =
        ProgressBar::new(PROGRESS_STEPS).with_style(style).with_finish(ProgressFinish::AndClear);
    let progress = recording.gauge();
    for take in recording.takes() {
        let take = take?;
        ensure!(
            take.second > 1 || !take.is_cut_short,
            "the recording is shorter than a second; if it is one beat, use --single-beat"
        );
        bar.set_message(format!("{} s", take.second));
        bar.suspend(|| play(take))?;
        bar.set_position((progress().unwrap_or(0.0) * PROGRESS_STEPS as f64) as u64);
    }
    Ok(())
}
