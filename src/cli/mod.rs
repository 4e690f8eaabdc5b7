//! The command line: one file for each subcommand, and wiring only.

mod analyze;
mod check;
#[cfg(feature = "demo")]
mod demo;
mod feeder;
mod import;
mod log_queue;
mod logging;
mod patient;
mod print;
mod run;
mod simulate;
mod staff;
mod stored;
mod ward;

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::Context;
use chairside_core::{
    message::{Topic, schema},
    model::patient::{Patient, Sex},
    units::{Age, Height, Weight},
};
use chairside_lab::validation::command as validate;
use chairside_recording::typed::{one_of, within};
use clap::{Args, CommandFactory, Parser, Subcommand};
use logging::Log;
use tokio::signal::unix::{SignalKind, signal};

use crate::{
    config::{self, ConfigError},
    export::Format,
};

/// A haemodynamic monitor for the dialysis chair. For research; not a medical device.
#[derive(Parser)]
#[command(
    version,
    after_long_help = "The package keeps its configs in /etc/chairside, its stores in /var/lib/chairside and its manual in /usr/share/doc/chairside."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a broker and virtual chairs on loopback, and serve their display
    #[cfg(feature = "demo")]
    Demo(demo::Flags),
    /// Run the chair's daemon
    Run(ConfigFlag),
    /// Try a config with its ports, sensors and broker; or say what is on the serial ports
    Check(check::Flags),
    /// Run the ward's display server
    Ward(ConfigFlag),
    /// Run recordings through the monitor: tables of text, WFDB, EDF or BDF
    Analyze(analyze::Flags),
    /// Write a virtual patient to a file, or stream one to pseudo-terminals
    Simulate(simulate::Flags),
    /// Score the monitor on outside data and on virtual patients
    Validate(validate::Flags),
    /// List a store's treatments, or write a row for each as CSV
    Treatments(stored::ListFlags),
    /// Write a stored treatment as CSV, EDF+ or FHIR, or all of a patient's
    Export(stored::ExportFlags),
    /// Write a stored treatment's summary as a printable HTML page
    Report(stored::FileFlags),
    /// Run a stored treatment's signals and commands through the monitor again
    Replay(stored::ReplayFlags),
    /// Delete a patient's treatments; with a ward's config, from its chairs too
    Erase(patient::EraseFlags),
    /// Copy SQLite stores into the history of a ward's config
    Import(import::Flags),
    /// Add, remove or list the accounts of named staff
    #[command(subcommand)]
    Staff(staff::Task),
    /// Print the JSON Schema of a topic's messages
    Schema {
        /// The topic's last level
        #[arg(value_parser = one_of::<Topic>())]
        topic: Topic,
    },
    /// Print a shell's completions
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write the man pages
    Manual {
        /// The folder to write them in
        folder: PathBuf,
    },
}

#[derive(Args)]
struct ConfigFlag {
    /// The TOML config
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

impl ConfigFlag {
    fn load<T>(
        &self,
        parse: impl FnOnce(&str, &Path) -> Result<T, ConfigError>,
    ) -> anyhow::Result<T> {
        config::load(&self.config, parse).with_context(|| self.config.display().to_string())
    }
}

#[derive(Args)]
#[command(next_help_heading = "Patient")]
struct PatientFlags {
    /// Age in years [assumed: 60]
    #[arg(long, value_name = "YEARS")]
    age: Option<Age>,
    /// Sets the assumed height and weight
    #[arg(long, ignore_case = true, value_parser = one_of::<Sex>())]
    sex: Option<Sex>,
    /// Height [assumed: 170; f 164, m 176]
    #[arg(long, value_name = "CM")]
    height: Option<Height>,
    /// Weight [assumed: 72; f 66, m 78]
    #[arg(long, value_name = "KG")]
    weight: Option<Weight>,
}

impl PatientFlags {
    fn patient(&self) -> Patient {
        Patient { age: self.age, sex: self.sex, height: self.height, weight: self.weight }
    }
}

/// Runs the `chairside` program on the process's arguments.
pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    let log = match command {
        Command::Run(_) | Command::Ward(_) => Log::start("info", true),
        #[cfg(feature = "demo")]
        Command::Demo(_) => Log::start("error", true),
        _ => Log::start("error", false),
    };
    let (log, outcome) = match log {
        Ok(log) => (log, carry_out(command)),
        Err(error) => (Log::Direct, Err(error).context("the log cannot be started")),
    };
    // A broken pipe means that the reader of our output has seen enough, as `head` does.
    let error = outcome.err().filter(|error| {
        error.downcast_ref::<io::Error>().is_none_or(|e| e.kind() != io::ErrorKind::BrokenPipe)
    });
    log.finish(error.as_ref().map(|error| format!("{error:#}")));
    error.map_or(ExitCode::SUCCESS, |_| ExitCode::FAILURE)
}

fn carry_out(command: Command) -> anyhow::Result<()> {
    match command {
        #[cfg(feature = "demo")]
        Command::Demo(flags) => block_on(demo::main(flags)),
        Command::Run(flag) => block_on(run::main(flag)),
        Command::Check(flags) => block_on(check::main(flags)),
        Command::Ward(flag) => block_on(ward::main(flag)),
        Command::Treatments(flags) => stored::list(&flags),
        Command::Erase(flags) => patient::erase(flags),
        Command::Import(flags) => import::main(flags),
        Command::Staff(task) => staff::main(task),
        Command::Export(flags) => stored::export(&flags),
        Command::Report(flags) => stored::write(&flags, Format::Report),
        Command::Replay(flags) => stored::replay(&flags),
        Command::Schema { topic } => {
            writeln!(io::stdout(), "{:#}", schema::of(topic).as_value()).map_err(Into::into)
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "chairside", &mut script);
            io::stdout().write_all(&script).map_err(Into::into)
        }
        Command::Manual { folder } => clap_mangen::generate_to(Cli::command(), &folder)
            .with_context(|| folder.display().to_string()),
        Command::Analyze(flags) => analyze::main(&flags),
        Command::Simulate(flags) => simulate::main(&flags),
        Command::Validate(flags) => validate::main(&flags),
    }
}

fn block_on(work: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
    let outcome = runtime.block_on(work);
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    outcome
}

/// Completes on Ctrl-C or SIGTERM. Both are caught from this call on.
fn termination() -> io::Result<impl Future<Output = ()>> {
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}
