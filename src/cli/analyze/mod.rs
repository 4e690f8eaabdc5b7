//! `chairside analyze`

mod batch;
mod job;
mod plot;
mod sketch;
mod summary;

use std::{
    collections::HashSet,
    fs, io,
    path::{Path, PathBuf},
};

use anyhow::{Context, anyhow, ensure};
use chairside_core::{
    model::{
        calibration::{Method, Model},
        tree::Site,
    },
    monitor::Settings,
    signal::pressure::WINDOWS_S,
    treatment::{Cue, rules::Rules},
    units::{Cuff, Pwv, Resonance},
};
use chairside_recording::{Layout, arteries, cues, text, typed::one_of};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use job::{Job, Outlets};
use summary::Summary;

use super::{
    ConfigFlag, PatientFlags,
    print::{Format, Printer},
    within,
};
use crate::config::parse_rules;

const PROGRESS_STEPS: u64 = 1000;

#[derive(clap::Args)]
pub struct Flags {
    /// Tables of text, EDF or BDF files, which may be gzipped, or WFDB records
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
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
    /// Print one row for each file instead of each second
    #[arg(long, conflicts_with_all = ["beats", "single_beat", "alerts"])]
    summary: bool,
    /// Draw the signals, trends and withheld stretches in this .svg file, or each recording's in this folder
    #[arg(long, value_name = "PATH", conflicts_with_all = ["single_beat", "alerts"])]
    plot: Option<PathBuf>,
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

    /// Each recording's plot, if they are wanted. Recordings of one name are numbered.
    fn plots(&self) -> anyhow::Result<Vec<PathBuf>> {
        let Some(path) = &self.plot else { return Ok(Vec::new()) };
        let ending =
            path.extension().filter(|_| !path.is_dir()).map(|ending| ending.to_ascii_lowercase());
        if let Some(ending) = ending {
            ensure!(
                ending == "svg",
                "--plot takes a file that ends in .svg, or a folder, and not {}",
                path.display()
            );
            ensure!(self.files.len() == 1, "for several recordings, --plot takes a folder");
            ensure!(
                path.parent().is_none_or(|folder| folder.join(".").is_dir()),
                "there is no folder for {}",
                path.display()
            );
            return Ok(vec![path.clone()]);
        }
        fs::create_dir_all(path).with_context(|| path.display().to_string())?;
        let mut used = HashSet::new();
        let unique = |file: &PathBuf| {
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            let mut names = (1..).map(|number| {
                if number == 1 { format!("{name}.svg") } else { format!("{name}-{number}.svg") }
            });
            path.join(names.find(|name| used.insert(name.to_lowercase())).unwrap_or_default())
        };
        Ok(self.files.iter().map(unique).collect())
    }
}

pub fn main(flags: &Flags) -> anyhow::Result<()> {
    let (job, plots) = (Job { flags, rules: flags.rules()?, cues: flags.cues()? }, flags.plots()?);
    let usual = if flags.beats || flags.alerts { Format::Jsonl } else { Format::Table };
    let format = flags.format.unwrap_or(usual);
    // The bar draws itself only on a terminal.
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3} %  {msg}")?;
    let bar =
        ProgressBar::new(PROGRESS_STEPS).with_style(style).with_finish(ProgressFinish::AndClear);
    match &flags.files[..] {
        [file] => alone(&job, file, plots.first(), format, &bar)
            .with_context(|| file.display().to_string()),
        _ => batch::run(&job, &plots, format, &bar),
    }
}

/// Runs one file, and prints its lines as they come.
fn alone(
    job: &Job,
    file: &Path,
    plot: Option<&PathBuf>,
    format: Format,
    bar: &ProgressBar,
) -> anyhow::Result<()> {
    let mut outlets = Outlets {
        printer: Printer::new(io::stdout().lock(), format),
        note: &mut |note| eprintln!("note: {note}"),
        bar,
        plot: plot.map(PathBuf::as_path),
    };
    let outcome = job.run(file, &mut outlets);
    bar.finish_and_clear();
    match &outcome {
        Ok(Some(summary)) if job.flags.summary => outlets.printer.print(summary)?,
        Err(error) if job.flags.summary => outlets.printer.print(&Summary::failed(file, error))?,
        _ => {}
    }
    outcome.map(drop)
}
