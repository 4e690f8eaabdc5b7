//! `chairside check`

mod placement;
mod survey;

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::ensure;
use chairside_core::{
    message::{PortState, PortStatus, word},
    signal::Sample,
};
use futures_util::future::join_all;
use parking_lot::Mutex;
use rustix::fs::Access;
use survey::Found;

use super::ConfigFlag;
use crate::{
    config::{ChairConfig, Config},
    device::{
        port::{Brought, Port},
        spec::PortSpec,
    },
    store::Archive,
};

/// Long enough for the monitor to find a heartbeat in either sensor.
const LISTEN_S: u64 = 14;
/// More lost or unreadable samples than this share is a fault.
const LOSS_LIMIT: f64 = 0.02;

#[derive(clap::Args)]
pub struct Flags {
    /// A chair's or a ward's config [default: find the USB serial ports, and say what is on them]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Say what is on this port alone
    #[arg(long, value_name = "PATH", conflicts_with = "config")]
    port: Option<PathBuf>,
}

/// What was looked at, and what is right or wrong with it.
type Finding = (String, Result<String, String>);

pub async fn main(flags: Flags) -> anyhow::Result<()> {
    let Some(config) = flags.config else {
        return list(flags.port.map_or_else(survey::usb_ports, |path| vec![Found::named(path)]))
            .await;
    };
    let (config, mut out) = (ConfigFlag { config }.load(Config::parse)?, io::stdout());
    let (broker, (mut findings, notes)) = match &config {
        Config::Chair(chair) => {
            writeln!(
                out,
                "ok    config: chair {} on ward {}",
                chair.setup.address.chair, chair.setup.address.ward
            )?;
            (&chair.broker, try_ports(chair).await)
        }
        Config::Ward(ward) => {
            writeln!(out, "ok    config: a ward server on {}", ward.site.listen)?;
            let open = "the display has no password, so whoever reaches it is staff, also through a proxy; set http.password_file";
            let notes = Vec::from_iter((!ward.site.passwords.are_set()).then(|| open.to_owned()));
            (&ward.broker, (Vec::new(), notes))
        }
    };
    findings.push((
        format!("broker {broker}"),
        broker.probe().await.map(|()| "accepts connections".to_owned()),
    ));
    findings.push((
        format!("store {}", config.store().path.display()),
        store_verdict(&config.store().path),
    ));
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

/// A finding for each port, and notes on the signals and on the ports that are not in the config.
async fn try_ports(config: &ChairConfig) -> (Vec<Finding>, Vec<String>) {
    if config.setup.sensors.has_motion {
        eprintln!("Listening for {LISTEN_S} s. {}", placement::HOW_TO_KNOCK);
    }
    let (epoch, samples) = (Instant::now(), Arc::default());
    let statuses =
        join_all(config.ports.iter().map(|spec| listen(spec.clone(), epoch, Arc::clone(&samples))))
            .await;
    let mut notes = placement::advice(config.setup.settings.clone(), &samples.lock(), LISTEN_S);
    if config.ports.iter().all(PortSpec::is_cuff) {
        notes.push("the chair has only a cuff: it cannot notice a lost pulse".to_owned());
    }
    notes.extend(
        config.site.iter().map(|site| format!("the chair's own page is on {}", site.listen)),
    );
    for (spec, _) in
        config.ports.iter().zip(&statuses).filter(|(_, status)| status.state == PortState::Garbled)
    {
        if let Ok(guess) = Found::named(spec.path.clone()).identify().await {
            notes.push(format!(
                "{} has {}; try {}",
                spec.path.display(),
                guess.device,
                guess.keys.replace('\n', "; ")
            ));
        }
    }
    let others = survey::usb_ports()
        .into_iter()
        .filter(|found| !config.ports.iter().any(|spec| found.is(&spec.path)));
    notes.extend(others.map(|found| {
        format!(
            "{} is not in the config; `chairside check` alone says what it is",
            found.path.display()
        )
    }));
    let has_cuff = config.setup.settings.cuff.is_some() || config.setup.sensors.has_cuff;
    if config.setup.sensors.is_raw && !has_cuff {
        notes.push(
            "the tonometer is raw: there is no pressure until a cuff reading is entered".to_owned(),
        );
    }
    (
        statuses.iter().map(|status| (format!("port {}", status.path), verdict(status))).collect(),
        notes,
    )
}

/// Runs a port as the daemon would, until it fails or has been heard for long enough.
async fn listen(spec: PortSpec, epoch: Instant, samples: Arc<Mutex<Vec<Sample>>>) -> PortStatus {
    let is_cuff = spec.is_cuff();
    // A sensor that is being set up is garbled at first, and needs longer.
    let is_final = {
        let mends = spec.sets_up_witmotion();
        move |status: &PortStatus| match status.state {
            PortState::Opening => false,
            PortState::Ok => is_cuff,
            PortState::Garbled | PortState::WrongRate => !mends,
            PortState::Silent => !is_cuff,
            _ => true,
        }
    };
    let (port, mut health) = Port::new(spec, epoch, move |brought| {
        if let Brought::Samples(more) = brought {
            samples.lock().extend(more);
        }
        true
    });
    tokio::select! {
        () = port.run() => {}
        _ = tokio::time::timeout(Duration::from_millis(1000 * LISTEN_S + 200), health.wait_for(is_final)) => {}
    }
    health.borrow().clone()
}

fn verdict(status: &PortStatus) -> Result<String, String> {
    let PortStatus { state, detail, rate_hz, samples, lost, garbled, .. } = status;
    match (state, rate_hz, detail) {
        (PortState::Ok, _, Some(warning)) => Err(warning.clone()),
        (PortState::Ok, None, None) => Ok("open; a cuff speaks only when it measures".to_owned()),
        (PortState::Ok, Some(rate_hz), None) => {
            let words =
                format!("{samples} samples at {rate_hz:.1} Hz, {lost} lost, {garbled} unreadable");
            let is_lossy = *lost.max(garbled) as f64 > LOSS_LIMIT * *samples as f64;
            if is_lossy {
                Err(format!("{words}; try a shorter cable or a higher baud rate"))
            } else {
                Ok(words)
            }
        }
        _ => Err(format!("{}: {}", word(state), detail.as_deref().unwrap_or("no sample came"))),
    }
}

/// Looks at the store without writing to it, since a daemon may be.
fn store_verdict(path: &Path) -> Result<String, String> {
    let existing = path.ancestors().find(|place| place.exists()).unwrap_or(Path::new("."));
    rustix::fs::access(existing, Access::WRITE_OK)
        .map_err(|error| format!("{} cannot be written: {error}", existing.display()))?;
    if existing != path {
        return Ok("will be made".to_owned());
    }
    let treatments = Archive::open(path)
        .and_then(|archive| archive.verify().and_then(|()| archive.treatments(None, None)));
    treatments.map(|all| format!("{} treatments", all.len())).map_err(|error| error.to_string())
}
