//! `chairside check`

use std::{
    io::{self, Write},
    path::Path,
    time::{Duration, Instant},
};

use anyhow::ensure;
use rustix::fs::Access;

use super::ConfigFlag;
use crate::{
    config::Config,
    device::{port::Port, spec::PortSpec},
    message::{PortState, PortStatus, word},
    monitor::chair::Setup,
    store::Archive,
};

/// Long enough for an Arduino to restart, and for its rate to be counted afterwards.
const LISTEN: Duration = Duration::from_secs(8);
/// The seconds of samples after which a port's rate is known.
const ENOUGH_S: f64 = 4.5;
/// More lost or unreadable samples than this share is a fault.
const LOSS_LIMIT: f64 = 0.02;

pub async fn main(flag: ConfigFlag) -> anyhow::Result<()> {
    let config = flag.load(Config::parse)?;
    let (mut out, store) = (io::stdout(), config.store().path.clone());
    let (ports, broker) = match config {
        Config::Chair(config) => {
            let Setup { address, settings, sensors, .. } = &config.setup;
            writeln!(out, "ok    config: chair {} on ward {}", address.chair, address.ward)?;
            if sensors.is_raw && settings.cuff.is_none() {
                writeln!(
                    out,
                    "note  the tonometer is raw: there is no pressure until a cuff reading is sent"
                )?;
            }
            (config.ports, config.broker)
        }
        Config::Ward(config) => {
            writeln!(out, "ok    config: a ward server on {}", config.listen)?;
            (Vec::new(), config.broker)
        }
    };

    let listeners: Vec<_> = ports.into_iter().map(|spec| tokio::spawn(listen(spec))).collect();
    let answer = broker.probe().await.map(|()| "accepts connections".to_owned());
    let mut findings = Vec::new();
    for listener in listeners {
        let status = listener.await?;
        findings.push((format!("port {}", status.path), verdict(&status)));
    }
    findings.push((format!("broker {broker}"), answer));
    findings.push((format!("store {}", store.display()), store_verdict(&store)));
    for (subject, finding) in &findings {
        match finding {
            Ok(words) => writeln!(out, "ok    {subject}: {words}")?,
            Err(words) => writeln!(out, "FAIL  {subject}: {words}")?,
        }
    }
    let faults = findings.iter().filter(|(_, finding)| finding.is_err()).count();
    ensure!(faults == 0, "{faults} of {} checks failed", findings.len());
    Ok(())
}

/// Runs a port as the daemon would, until its state is clear.
async fn listen(spec: PortSpec) -> PortStatus {
    let enough = (ENOUGH_S * spec.rate_hz) as u64;
    let started = Instant::now();
    let (port, mut health) = Port::new(spec, started, |_| true);
    let is_clear = |status: &PortStatus| match status.state {
        PortState::Opening => false,
        PortState::Ok => status.samples > enough && started.elapsed().as_secs_f64() > ENOUGH_S,
        _ => true,
    };
    tokio::select! {
        () = port.run() => {}
        _ = tokio::time::timeout(LISTEN, health.wait_for(is_clear)) => {}
    }
    health.borrow().clone()
}

fn verdict(status: &PortStatus) -> Result<String, String> {
    let PortStatus { state, detail, rate_hz, samples, lost, garbled, .. } = status;
    match (rate_hz, detail) {
        (Some(rate_hz), None) => {
            let words =
                format!("{samples} samples at {rate_hz:.1} Hz, {lost} lost, {garbled} unreadable");
            if *lost.max(garbled) as f64 > LOSS_LIMIT * *samples as f64 {
                Err(words)
            } else {
                Ok(words)
            }
        }
        (Some(_), Some(warning)) => Err(warning.clone()),
        (None, _) => {
            Err(format!("{}: {}", word(state), detail.as_deref().unwrap_or("no sample came")))
        }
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
    let treatments = Archive::open(path).and_then(|archive| archive.treatments(None, None));
    treatments.map(|all| format!("{} treatments", all.len())).map_err(|error| error.to_string())
}
