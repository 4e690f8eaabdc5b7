//! `chairside erase`, and `export --pseudonym`: all that a store has of one patient.

use std::{
    fs::{self, DirBuilder},
    io::{self, Write},
    os::unix::fs::DirBuilderExt,
    path::Path,
};

use anyhow::{Context, ensure};
use chairside_core::message::Name;

use super::stored::Source;
use crate::{
    config::Config,
    export::{self, Format},
    store::{self, Archive, Filter, Scope},
};

#[derive(clap::Args)]
pub struct EraseFlags {
    #[command(flatten)]
    source: Source,
    /// Whose treatments are deleted, in exactly this letter case
    #[arg(long, value_name = "CODE")]
    pseudonym: Name,
    /// Do it. It cannot be undone [default: only say how many there are]
    #[arg(long)]
    yes: bool,
}

pub fn erase(EraseFlags { source, pseudonym, yes }: EraseFlags) -> anyhow::Result<()> {
    let count = source
        .open()?
        .treatments(&Filter { pseudonym: Some(&pseudonym), ..Filter::default() })?
        .len();
    ensure!(
        yes,
        "nothing was erased: {pseudonym} has {count} treatments here; add --yes to delete them for good"
    );
    let (mut keeper, mut out) = (source.place()?.visit()?, io::stdout());
    if let Some(Config::Ward(_)) = source.config()? {
        let (erased, chairs) = store::erase_everywhere(&mut *keeper, &pseudonym)?;
        writeln!(
            out,
            "Erased {} treatments. The ward server tells {chairs} chairs to do the same; `check` names those that have not yet.",
            erased.len()
        )?;
    } else {
        let erased = store::erase(&mut *keeper, &Scope::all(pseudonym))?.deleted;
        writeln!(out, "Erased {} treatments, from this store alone.", erased.len())?;
    }
    Ok(())
}

/// Writes a table of the treatments, and for each its records, its report, and its seconds and signals if the store has them.
pub fn export(archive: &Archive, pseudonym: &Name, folder: &Path) -> anyhow::Result<()> {
    let treatments = archive.history(pseudonym)?;
    ensure!(!treatments.is_empty(), "the store has no treatment of {pseudonym}");
    // Another patient's files must not end up among these.
    ensure!(
        folder.read_dir().map_or(true, |mut files| files.next().is_none()),
        "{} is not empty",
        folder.display()
    );
    DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(folder)
        .with_context(|| folder.display().to_string())?;
    let save = |name: String, write: &dyn Fn(&mut Vec<u8>) -> anyhow::Result<()>| {
        let (path, mut bytes) = (folder.join(name), Vec::new());
        write(&mut bytes)
            .and_then(|()| Ok(fs::write(&path, bytes)?))
            .with_context(|| path.display().to_string())
    };
    save("treatments.csv".to_owned(), &|out| export::table(archive, &treatments, out))?;
    let mut faults = 0;
    for listed in &treatments {
        let (id, mut has_signals) = (&listed.summary.id, false);
        save(format!("{id}.jsonl"), &|out| export::records(archive, listed, out))?;
        archive
            .each_tape(listed, |tape| {
                has_signals |= !tape.packed.is_empty();
                anyhow::Ok(())
            })
            .unwrap_or_else(|_| has_signals = true);
        let files = [
            ("csv", Format::Csv, true),
            ("html", Format::Report, true),
            ("seconds.csv", Format::Seconds, !archive.seconds(listed)?.is_empty()),
            ("edf", Format::Edf, has_signals),
        ];
        for (ending, format, _) in files.into_iter().filter(|(.., is_there)| *is_there) {
            if let Err(error) = save(format!("{id}.{ending}"), &|out| {
                export::write(archive, listed.clone(), format, out)
            }) {
                eprintln!("error: {error:#}");
                faults += 1;
            }
        }
    }
    ensure!(
        faults == 0,
        "{faults} files could not be written; the rest are in {}",
        folder.display()
    );
    Ok(writeln!(io::stdout(), "Wrote {} treatments to {}.", treatments.len(), folder.display())?)
}
