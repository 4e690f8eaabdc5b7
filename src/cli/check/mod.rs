//! `chairside check`

mod broker;
mod placement;
mod ports;
mod store;
mod survey;

use std::{
    io::{self, Write},
    path::PathBuf,
};

use anyhow::ensure;
use futures_util::future::join_all;
use survey::Found;

use super::ConfigFlag;
use crate::config::Config;

#[derive(clap::Args)]
pub struct Flags {
    /// A chair's or a ward's config [default: find the USB serial ports, and say what is on them]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Say what is on this port alone
    #[arg(long, value_name = "PATH", conflicts_with = "config")]
    port: Option<PathBuf>,
}

/// What has been found so far.
#[derive(Default)]
struct Report {
    /// What was looked at, and what is right or wrong with it.
    findings: Vec<(String, Result<String, String>)>,
    /// Advice on a set-up that can work.
    notes: Vec<String>,
}

impl Report {
    fn find(&mut self, subject: String, verdict: Result<String, String>) {
        self.findings.push((subject, verdict));
    }

    fn note(&mut self, words: String) {
        self.notes.push(words);
    }
}

pub async fn main(flags: Flags) -> anyhow::Result<()> {
    let Some(config) = flags.config else {
        return list(flags.port.map_or_else(survey::usb_ports, |path| vec![Found::named(path)]))
            .await;
    };
    let (config, mut out) = (ConfigFlag { config }.load(Config::parse)?, io::stdout());
    let mut report = Report::default();
    match &config {
        Config::Chair(chair) => {
            let address = &chair.setup.address;
            writeln!(out, "ok    config: chair {} on ward {}", address.chair, address.ward)?;
            ports::try_all(chair, &mut report).await;
            broker::try_chair(chair, &mut report).await;
        }
        Config::Ward(ward) => {
            writeln!(out, "ok    config: a ward server on {}", ward.site.listen)?;
            if !ward.site.passwords.are_set() {
                report.note("the display has no password, so whoever reaches it is staff, also through a proxy; set http.password_file".to_owned());
            }
            broker::try_ward(ward, &mut report).await;
        }
    }
    tokio::task::block_in_place(|| store::try_it(&config, &mut report));
    let Report { findings, notes } = report;
    for (subject, finding) in &findings {
        match finding {
            Ok(words) => writeln!(out, "ok    {subject}: {words}")?,
            Err(words) => writeln!(out, "FAIL  {subject}: {words}")?,
        }
    }
    notes.iter().try_for_each(|note| writeln!(out, "note  {note}"))?;
    let faults = findings.iter().filter(|(_, finding)| finding.is_err()).count();
    ensure!(faults == 0, "{faults} of {} checks failed", findings.len());
    Ok(())
}

/// Prints a `[[port]]` table for each port whose device is recognised.
async fn list(ports: Vec<Found>) -> anyhow::Result<()> {
    ensure!(!ports.is_empty(), "there is no USB serial port; name another with --port");
    for (found, guess) in ports.iter().zip(join_all(ports.iter().map(Found::identify)).await) {
        match guess {
            Ok(guess) => writeln!(
                io::stdout(),
                "# This is {}.\n[[port]]\npath = {:?}\n{}\n",
                guess.device,
                found.path,
                guess.keys
            )?,
            Err(why) => writeln!(io::stdout(), "# {}: {why}\n", found.path.display())?,
        }
    }
    Ok(())
}
