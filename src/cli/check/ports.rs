//! Listens to a chair's ports as the daemon would.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use chairside_core::{
    message::{PortState, PortStatus, word},
    signal::Sample,
};
use futures_util::future::join_all;
use parking_lot::Mutex;

use super::{
    Report, placement,
    survey::{self, Found},
};
use crate::{
    config::ChairConfig,
    device::{
        port::{Brought, Port},
        spec::PortSpec,
    },
};

/// Long enough for the monitor to find a heartbeat in either sensor.
const LISTEN_S: u64 = 14;
/// More lost or unreadable samples than this share is a fault.
const LOSS_LIMIT: f64 = 0.02;

/// A finding for each port, and notes on the signals and on the ports that are not in the config.
pub async fn try_all(config: &ChairConfig, report: &mut Report) {
    if config.setup.sensors.has_motion {
        eprintln!("Listening for {LISTEN_S} s. {}", placement::HOW_TO_KNOCK);
    }
    let (epoch, samples) = (Instant::now(), Arc::default());
    let statuses =
        join_all(config.ports.iter().map(|spec| listen(spec.clone(), epoch, Arc::clone(&samples))))
            .await;
    for status in &statuses {
        report.find(format!("port {}", status.path), verdict(status));
    }
    placement::judge(config.setup.settings.clone(), &samples.lock(), LISTEN_S, report);
    let notes = &mut report.notes;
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
