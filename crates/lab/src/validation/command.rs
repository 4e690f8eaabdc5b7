//! The flags and the run of `chairside validate`, which the lab's own `score` shares.

use std::{
    fs,
    io::{self, Write},
    path::PathBuf,
    time::Duration,
};

use anyhow::{Context, ensure};
use chairside_recording::typed::within;
use clap::ValueEnum;
use indicatif::ProgressBar;

use super::{Part, Size, reached::Reached};
use crate::figure;

/// What to score.
#[derive(clap::Args)]
pub struct Flags {
    /// The folder of the outside data. A part whose own folder is not in it is left out
    dir: PathBuf,
    /// Run these parts and no others
    #[arg(long, value_name = "PART", value_delimiter = ',', ignore_case = true)]
    only: Vec<Part>,
    /// The folder to draw the plots in
    #[arg(long, value_name = "DIR", default_value = "plots")]
    plots: PathBuf,
    /// The size of the cohort
    #[arg(long, value_name = "N", default_value_t = 100)]
    #[arg(value_parser = clap::value_parser!(u16).range(5..=200))]
    patients: u16,
    /// The length of the cohort's hypovolaemia and stable treatments. `ordinary` runs as many
    /// treatments of four hours as fill this time for each patient
    #[arg(long, default_value_t = 60.0, value_parser = within(10.0, 240.0))]
    minutes: f64,
    /// Fail if a target is missed
    #[arg(long)]
    strict: bool,
    /// Fail if a figure is worse than this table says that it has been
    #[arg(long, value_name = "FILE")]
    reached: Option<PathBuf>,
}

/// Runs the parts, prints their tables and draws their plots.
pub fn main(flags: &Flags) -> anyhow::Result<()> {
    let Flags { dir, only, plots, .. } = flags;
    dir.read_dir().with_context(|| dir.display().to_string())?;
    let lacks =
        |part: &Part| part.folders().iter().copied().filter(|name| !dir.join(name).is_dir());
    let wanted = if only.is_empty() { Part::value_variants() } else { only };
    let parts: Vec<Part> = wanted.iter().copied().filter(|part| lacks(part).count() == 0).collect();
    let mut missing = Vec::new();
    for name in wanted.iter().flat_map(lacks) {
        missing.extend((!missing.contains(&name)).then_some(name));
    }
    let missing = missing.join(", ");
    let has_data = parts.iter().any(|part| !part.folders().is_empty());
    ensure!(
        missing.is_empty() || only.is_empty() && has_data,
        "{} lacks these folders: {missing}; the parts that need none can be named with --only",
        dir.display()
    );

    let reached = flags.reached.as_deref().map(Reached::read).transpose()?;
    let mut setbacks = Vec::new();
    let (size, mut missed) = (Size { patients: flags.patients.into(), minutes: flags.minutes }, 0);
    for part in parts {
        // The spinner draws itself only on a terminal.
        let spinner = ProgressBar::new_spinner().with_message(format!("{part:?}"));
        spinner.enable_steady_tick(Duration::from_millis(200));
        let outcome = part.run(dir, size);
        spinner.finish_and_clear();
        let report = outcome?;
        writeln!(io::stdout(), "{report}")?;
        missed += report.missed;
        if let Some((reached, name)) = reached.as_ref().zip(part.to_possible_value()) {
            setbacks.extend(reached.setbacks(name.get_name(), &report.checks));
        }
        if let Some((name, panels)) = &report.figure {
            let (path, svg) = (plots.join(format!("{name}.svg")), figure::draw(panels)?);
            let written = fs::create_dir_all(plots).and_then(|()| fs::write(&path, svg));
            written.with_context(|| path.display().to_string())?;
            eprintln!("drew {}", path.display());
        }
    }
    if !missing.is_empty() {
        writeln!(io::stdout(), "Not run, for want of their folders: {missing}.")?;
    }
    writeln!(io::stdout(), "Targets missed: {missed}.")?;
    ensure!(setbacks.is_empty(), "these figures do not hold:\n{}", setbacks.join("\n"));
    ensure!(!flags.strict || missed == 0, "targets were missed: {missed}");
    Ok(())
}
