//! Many recordings, on every core. Each one's lines wait in a temporary file, so that they come out in the order
//! of the arguments and take no memory.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, BufRead, BufReader, BufWriter, Write},
    path::{Path, PathBuf},
    sync::mpsc,
    thread,
};

use anyhow::{Context, ensure};
use indicatif::ProgressBar;
use rayon::prelude::*;

use super::{
    job::{Job, Outlets},
    summary::Summary,
};
use crate::cli::print::{Format, Printer};

/// What came of one file.
struct Done {
    notes: Vec<String>,
    outcome: anyhow::Result<Option<Summary>>,
}

/// Runs every file, whatever becomes of the others. `plots` has each one's plot, or nothing.
pub fn run(job: &Job, plots: &[PathBuf], format: Format, bar: &ProgressBar) -> anyhow::Result<()> {
    let (files, folder) = (&job.flags.files, tempfile::tempdir().context("no temporary folder")?);
    let spool = |index: usize| folder.path().join(index.to_string());
    let work = |index: usize| {
        let mut notes = Vec::new();
        let outcome = File::create(spool(index)).context("no temporary file").and_then(|file| {
            let mut lines = BufWriter::new(file);
            let mut outlets = Outlets {
                printer: Printer::new(&mut lines, format).of_file(&files[index]),
                note: &mut |note| notes.push(note),
                bar: &ProgressBar::hidden(),
                plot: plots.get(index).map(PathBuf::as_path),
            };
            let outcome = job.run(&files[index], &mut outlets);
            lines.flush().context("no room for a temporary file").and(outcome)
        });
        (index, Done { notes, outcome })
    };

    let (mut report, (sender, results)) = (Report::new(job.flags.summary, format), mpsc::channel());
    bar.set_length(files.len() as u64);
    thread::scope(|scope| {
        // The bridge hands the files out in order. If the output is closed, the next send fails, and ends the work.
        scope.spawn(move || {
            (0..files.len()).par_bridge().try_for_each(|index| sender.send(work(index)).ok())
        });
        let (mut waiting, mut next) = (BTreeMap::new(), 0);
        for (index, done) in results {
            waiting.insert(index, done);
            bar.inc(1);
            while let Some(done) = waiting.remove(&next) {
                bar.suspend(|| report.add(&files[next], done, &spool(next)))?;
                next += 1;
            }
        }
        io::Result::Ok(())
    })?;
    ensure!(
        report.failures == 0,
        "{} of the {} files could not be analysed",
        report.failures,
        files.len()
    );
    Ok(())
}

/// Prints the files' results, one file after another.
struct Report {
    summaries: Option<Printer<io::Stdout>>,
    format: Format,
    has_started: bool,
    failures: usize,
}

impl Report {
    fn new(is_summary: bool, format: Format) -> Self {
        Self {
            summaries: is_summary.then(|| Printer::new(io::stdout(), format)),
            format,
            has_started: false,
            failures: 0,
        }
    }

    fn add(&mut self, path: &Path, Done { notes, outcome }: Done, spool: &Path) -> io::Result<()> {
        notes.iter().for_each(|note| eprintln!("note: {}: {note}", path.display()));
        if let Ok(lines) = File::open(spool) {
            self.copy(path, BufReader::new(lines))?;
            fs::remove_file(spool)?;
        }
        let summary = outcome.unwrap_or_else(|error| {
            eprintln!("error: {}: {error:#}", path.display());
            self.failures += 1;
            Some(Summary::failed(path, &error))
        });
        self.summaries
            .as_mut()
            .zip(summary)
            .map_or(Ok(()), |(printer, summary)| printer.print(&summary))
    }

    fn copy(&mut self, path: &Path, mut lines: impl BufRead) -> io::Result<()> {
        if lines.fill_buf()?.is_empty() {
            return Ok(());
        }
        let (mut out, is_later) =
            (io::stdout().lock(), std::mem::replace(&mut self.has_started, true));
        match self.format {
            Format::Table => {
                writeln!(out, "{}==> {} <==", if is_later { "\n" } else { "" }, path.display())?
            }
            Format::Csv if is_later => _ = lines.skip_until(b'\n')?,
            Format::Csv | Format::Jsonl => {}
        }
        io::copy(&mut lines, &mut out).map(drop)
    }
}
