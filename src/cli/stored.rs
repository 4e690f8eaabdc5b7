//! `chairside treatments`, `export`, `report` and `replay`: the commands that read a store.

use std::{
    fs,
    io::{self, IsTerminal, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, bail, ensure};
use chairside_core::{
    message::{Header, Name, Vitals},
    model::calibration::Model,
    monitor::{Monitor, Settings},
};

use super::print::{self, Printer};
use crate::{
    config::{self, Config},
    export::{self, Format, Selection},
    store::{Archive, FileSpec, Filter, Listed, Place},
};

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub struct Source {
    /// The config of the chair or ward whose store is read
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Or else the store itself
    #[arg(long, value_name = "FILE")]
    store: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum ListFormat {
    /// A few columns to read
    Table,
    /// Each treatment's weights, fluid, pressures and stroke volume
    Csv,
}

#[derive(clap::Args)]
pub struct ListFlags {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    selection: Selection,
    /// The form of the output
    #[arg(long, default_value = "table", ignore_case = true)]
    format: ListFormat,
}

#[derive(clap::Args)]
pub struct Choice {
    #[command(flatten)]
    source: Source,
    /// As `chairside treatments` lists it [default: the newest]
    #[arg(long, value_name = "ID")]
    treatment: Option<Name>,
}

#[derive(clap::Args)]
pub struct FileFlags {
    #[command(flatten)]
    choice: Choice,
    /// The file to write [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct ExportFlags {
    #[command(flatten)]
    file: FileFlags,
    /// What to write [default: edf for a .edf file, fhir for a .json file, and else csv]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// Write all that the store has of this patient, into the new folder that --out names
    #[arg(long, value_name = "CODE", requires = "out", conflicts_with_all = ["treatment", "format"])]
    pseudonym: Option<Name>,
}

#[derive(clap::Args)]
pub struct ReplayFlags {
    #[command(flatten)]
    choice: Choice,
    /// The form of the output
    #[arg(long, default_value = "table", ignore_case = true)]
    format: print::Format,
}

impl Source {
    pub fn config(&self) -> anyhow::Result<Option<Config>> {
        self.config
            .as_ref()
            .map(|path| {
                config::load(path, Config::parse).with_context(|| path.display().to_string())
            })
            .transpose()
    }

    /// A file that is named by itself has no limits, since only a service applies them.
    pub fn place(&self) -> anyhow::Result<Place> {
        let file = |path| {
            Place::File(FileSpec { path, signals: true, keep_days: u32::MAX, limit_mb: u32::MAX })
        };
        self.config()?
            .map(|config| config.store())
            .or(self.store.clone().map(file))
            .context("no store is named")
    }

    pub fn open(&self) -> anyhow::Result<Archive> {
        let place = self.place()?;
        place.read().with_context(|| format!("the store {place}"))
    }
}

impl Choice {
    fn find(&self) -> anyhow::Result<(Archive, Listed)> {
        let archive = self.source.open()?;
        match (
            archive
                .treatments(&Filter {
                    id: self.treatment.as_ref(),
                    limit: Some(1),
                    ..Filter::default()
                })?
                .pop(),
            &self.treatment,
        ) {
            (Some(listed), _) => Ok((archive, listed)),
            (None, Some(id)) => {
                bail!("the store has no treatment {id}; `chairside treatments` lists them")
            }
            (None, None) => bail!("the store has no treatments"),
        }
    }
}

pub fn list(ListFlags { source, selection, format }: &ListFlags) -> anyhow::Result<()> {
    let archive = source.open()?;
    let (treatments, mut out) = (selection.find(&archive)?, io::stdout().lock());
    if *format == ListFormat::Csv {
        return export::table(&archive, &treatments, &mut out);
    }
    writeln!(out, "{:<23}  {:<16}  {:<8}  pseudonym", "treatment", "chair", "minutes")?;
    for Listed { address, summary, .. } in treatments {
        let minutes = summary.ended.map_or("running".to_owned(), |ended| {
            ended.duration_since(summary.started).as_mins().to_string()
        });
        let pseudonym = summary.pseudonym.as_ref().map_or("-", Name::as_str);
        writeln!(
            out,
            "{:<23}  {:<16}  {minutes:<8}  {pseudonym}",
            summary.id,
            format!("{}/{}", address.ward, address.chair)
        )?;
    }
    Ok(())
}

pub fn export(ExportFlags { file, format, pseudonym }: &ExportFlags) -> anyhow::Result<()> {
    if let Some((pseudonym, folder)) = pseudonym.as_ref().zip(file.out.as_ref()) {
        return super::patient::export(&file.choice.source.open()?, pseudonym, folder);
    }
    let extension =
        file.out.as_deref().and_then(Path::extension).unwrap_or_default().to_ascii_lowercase();
    let by_name =
        [Format::Edf, Format::Fhir].into_iter().find(|format| extension == format.file_type().0);
    write(file, format.or(by_name).unwrap_or(Format::Csv))
}

pub fn write(FileFlags { choice, out }: &FileFlags, format: Format) -> anyhow::Result<()> {
    ensure!(
        out.is_some() || format != Format::Edf || !io::stdout().is_terminal(),
        "EDF+ is not text; name a file with --out"
    );
    let ((archive, listed), mut bytes) = (choice.find()?, Vec::new());
    export::write(&archive, listed, format, &mut bytes)?;
    let Some(path) = out else { return Ok(io::stdout().write_all(&bytes)?) };
    if let Place::File(store) = choice.source.place()? {
        ensure!(
            path.canonicalize().ok() != Some(store.path.canonicalize()?),
            "--out names the store itself"
        );
    }
    fs::write(path, bytes).with_context(|| path.display().to_string())
}

pub fn replay(ReplayFlags { choice, format }: &ReplayFlags) -> anyhow::Result<()> {
    let settings = match choice.source.config()? {
        Some(Config::Chair(config)) => config.setup.settings,
        _ => Settings::new(Model::built_in()?),
    };
    let (archive, listed) = choice.find()?;
    let (mut monitor, mut has_started) = (Monitor::new(settings), false);
    let mut printer = Printer::new(io::stdout().lock(), *format);
    archive.each_tape(&listed, |tape| {
        has_started |= tape.notes.start.is_some();
        if has_started {
            let vitals = monitor.play(tape.unpacked()).vitals;
            let header = Header {
                treatment: Some(listed.summary.id.clone()),
                treatment_s: Some(tape.second),
                ..vitals.header
            };
            printer.print(&Vitals { header, ..vitals })?;
        }
        anyhow::Ok(())
    })?;
    ensure!(
        has_started,
        "this store does not have that treatment's raw signals from their start; only its chair keeps them"
    );
    Ok(())
}
