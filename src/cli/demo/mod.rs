//! `chairside demo`

mod chair;
mod patient;
mod weeks;

use std::{
    io::{self, Write},
    net::SocketAddr,
    path::Path,
    time::Duration,
};

use anyhow::Context;
use chairside_core::message::{Address, AlertRecord, Topic, Vitals};
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
};

use super::{print::Tabular, termination, within};
use crate::{
    config::WardConfig,
    mqtt::{Event, Link, Session, embedded},
    ward::Server,
};

/// The terminal shows every so many of each chair's vitals, so that the address stays in sight.
const SHOWN_EVERY_S: u64 = 10;

#[derive(clap::Args)]
pub struct Flags {
    /// How many virtual chairs there are
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = clap::value_parser!(u8).range(1..=24))]
    chairs: u8,
    /// The display's port on loopback [default: 8080, or a free one if that is taken]
    #[arg(long, value_name = "P")]
    port: Option<u16>,
    /// The broker's port on loopback [default: a free one]
    #[arg(long, value_name = "P")]
    mqtt_port: Option<u16>,
    /// How long the treatments have run already. With 0, the patients have no earlier treatments either
    #[arg(long, value_name = "MINUTES", default_value_t = 10, value_parser = clap::value_parser!(u32).range(0..=240))]
    history: u32,
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long, value_name = "SECONDS", value_parser = within(1.0, 604_800.0))]
    duration: Option<f64>,
}

pub async fn main(flags: Flags) -> anyhow::Result<()> {
    let (interrupted, folder) =
        (termination()?, tempfile::TempDir::with_prefix("chairside-demo-")?);
    let mqtt_port = flags.mqtt_port.unwrap_or(0);
    let broker = embedded::start(mqtt_port)
        .with_context(|| format!("the broker cannot listen on port {mqtt_port}"))?;
    let common = format!("[mqtt]\nhost = '{}'\nport = {}\n", broker.ip(), broker.port());
    let (config, server) = match ward(&common, flags.port.unwrap_or(8080), folder.path()).await {
        Err(_) if flags.port.is_none() => ward(&common, 0, folder.path()).await?,
        outcome => outcome?,
    };
    let address = server.address()?;

    let (received, messages) = mpsc::channel(256);
    let session = Session {
        client_id: "demo-subscriber".to_owned(),
        filters: vec!["chairside/demo/#".to_owned()],
        will: None,
        reads_any_size: true,
    };
    let _subscriber = Link::open(&config.broker, session, move |event| {
        if let Event::Message { topic, payload, .. } = event
            && let Some((address, leaf @ (Topic::Vitals | Topic::Alerts))) =
                Address::of_topic(&topic)
        {
            // A terminal that cannot keep up loses lines, and holds nothing else up.
            drop(received.try_send((address, leaf, payload)));
        }
    });

    let (stop, stopped) = watch::channel(());
    let stopping = || {
        let mut stopped = stopped.clone();
        async move { drop(stopped.changed().await) }
    };
    let mut parts = JoinSet::new();
    parts.spawn(server.run(stopping()));
    let (chairs, history_s) = (flags.chairs, 60 * flags.history);
    let ward = chair::Ward {
        chairs,
        history_s,
        mqtt: common,
        folder: folder.path().to_owned(),
        history: config.store,
    };
    for number in 1..=chairs {
        parts.spawn(chair::run(number, ward.clone(), stopping()));
    }
    let outcome = tokio::select! {
        shown = show(address, broker, messages) => shown.map_err(Into::into),
        Some(ended) = parts.join_next() => ended?,
        () = interrupted => Ok(()),
        () = tokio::time::sleep(flags.duration.map_or(Duration::MAX, Duration::from_secs_f64)) => Ok(()),
    };
    drop(stop);
    parts.join_all().await.into_iter().fold(outcome, Result::and)
}

async fn ward(common: &str, port: u16, folder: &Path) -> anyhow::Result<(WardConfig, Server)> {
    let config = WardConfig::parse(
        &format!("{common}[http]\nlisten = '127.0.0.1:{port}'\n[store]\npath = 'ward.db'"),
        folder,
    )?;
    Ok((config.clone(), Server::bind(config).await?))
}

async fn show(
    display: SocketAddr,
    broker: SocketAddr,
    mut messages: mpsc::Receiver<(Address, Topic, Vec<u8>)>,
) -> io::Result<()> {
    let mut out = io::stdout();
    writeln!(out, "The ward display: http://{display}/\n")?;
    writeln!(
        out,
        "Simulated patients feed ptys, which daemons read. The MQTT broker is on {broker}."
    )?;
    writeln!(
        out,
        "Ctrl-C stops it all. A subscriber receives, among the rest:\n\nchair  {}",
        Vitals::HEADING
    )?;
    while let Some((Address { chair, .. }, leaf, payload)) = messages.recv().await {
        if leaf == Topic::Alerts {
            if let Ok(record) = serde_json::from_slice::<AlertRecord>(&payload) {
                writeln!(out, "{chair:>5}  {}", record.alert)?;
            }
        } else if let Ok(vitals) = serde_json::from_slice::<Vitals>(&payload)
            && vitals.header.seq.is_multiple_of(SHOWN_EVERY_S)
        {
            writeln!(out, "{chair:>5}  {}", vitals.row())?;
        }
    }
    Ok(())
}
