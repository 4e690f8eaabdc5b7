//! `chairside import`

use std::{
    io::{self, Write},
    path::PathBuf,
    thread::sleep,
    time::{Duration, Instant},
};

use anyhow::{Context, ensure};

use super::ConfigFlag;
use crate::{
    config::WardConfig,
    store::{self, Archive, Place},
};

#[derive(clap::Args)]
pub struct Flags {
    #[command(flatten)]
    config: ConfigFlag,
    /// Chairs' or wards' SQLite stores, of any release. They are only read
    #[arg(value_name = "STORE", required = true)]
    files: Vec<PathBuf>,
}

pub fn main(Flags { config, files }: Flags) -> anyhow::Result<()> {
    let place = config.load(WardConfig::parse)?.store;
    for file in &files {
        Archive::open(file).with_context(|| file.display().to_string())?;
        let is_itself = matches!(&place, Place::File(own) if own.path.canonicalize().ok() == file.canonicalize().ok());
        ensure!(
            !is_itself,
            "{} is this ward's own store; does the config have store.url?",
            file.display()
        );
    }
    let mut keeper = place.visit().with_context(|| format!("the store {place}"))?;
    for file in files {
        let count =
            store::import(&file, &mut *keeper).with_context(|| file.display().to_string())?;
        writeln!(io::stdout(), "{}: {count} records", file.display())?;
    }
    // Otherwise each patient's page would work out its outcomes itself, until a ward server had caught up.
    sleep(Duration::from_secs(store::SETTLES_S.unsigned_abs()));
    while keeper.tend(Instant::now())? {}
    Ok(())
}
