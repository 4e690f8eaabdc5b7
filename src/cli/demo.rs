//! `chairside demo`

use std::{
    io::{self, Write},
    path::Path,
    time::Duration,
};

use anyhow::Context;
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
};

use super::{print::Tabular, termination, within};
use crate::{
    config::ChairConfig,
    daemon,
    message::Vitals,
    model::patient::{Patient, Sex},
    mqtt::{Broker, Event, Link, embedded},
    sim::{
        feeder::{Feeder, Wiring},
        scenario::{Plan, Scenario},
        sensors::{RATE_HZ, Sensed},
    },
    stats,
    units::{Cuff, MmHg},
};

/// Age, sex, height, weight and pulse rate, and how the chair is wired.
const CHAIRS: [(f64, Sex, f64, f64, f64, Wiring); 4] = [
    (62.0, Sex::Male, 176.0, 81.0, 70.0, Wiring::One),
    (74.0, Sex::Female, 161.0, 63.0, 78.0, Wiring::Two),
    (45.0, Sex::Male, 183.0, 88.0, 62.0, Wiring::Witmotion),
    (57.0, Sex::Female, 168.0, 74.0, 84.0, Wiring::One),
];

#[derive(clap::Args)]
pub struct Flags {
    /// How many virtual chairs there are
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=24))]
    chairs: u8,
    /// The broker's port on loopback [default: a free one]
    #[arg(long, value_name = "P")]
    mqtt_port: Option<u16>,
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long, value_name = "SECONDS", value_parser = within(1.0, 604_800.0))]
    duration: Option<f64>,
}

pub async fn main(flags: Flags) -> anyhow::Result<()> {
    let interrupted = termination()?;
    let port = flags.mqtt_port.unwrap_or(0);
    let broker = embedded::start(port)
        .with_context(|| format!("the broker cannot listen on port {port}"))?;
    let (received, mut messages) = mpsc::channel(256);
    let filter = "chairside/demo/+/vitals";
    let _subscriber =
        Link::open(&broker, "demo-subscriber".to_owned(), filter.to_owned(), None, move |event| {
            if let Event::Message { payload, .. } = event {
                // A terminal that cannot keep up loses lines, and holds nothing else up.
                drop(received.try_send(payload));
            }
        });

    let (stop, stopped) = watch::channel(());
    let (mut daemons, mut feeders) = (JoinSet::new(), JoinSet::new());
    for number in 1..=flags.chairs {
        let (config, feeder, sensors) = chair(number, &broker)?;
        let mut stopped = stopped.clone();
        daemons.spawn(daemon::run(config, async move { drop(stopped.changed().await) }));
        feeders.spawn(feeder.play(sensors, |_| Ok(())));
    }

    let mut out = io::stdout();
    writeln!(
        out,
        "Simulated patients -> ptys -> daemons -> an MQTT broker on {broker}. Ctrl-C stops it."
    )?;
    writeln!(out, "A subscriber to {filter} receives:\n\nchair  {}", Vitals::HEADING)?;
    let show = async {
        while let Some(payload) = messages.recv().await {
            if let Ok(vitals) = serde_json::from_slice::<Vitals>(&payload) {
                let chair =
                    vitals.header.chair.as_ref().map(ToString::to_string).unwrap_or_default();
                writeln!(out, "{chair:>5}  {}", vitals.row())?;
            }
        }
        io::Result::Ok(())
    };
    let outcome = tokio::select! {
        shown = show => shown,
        Some(fed) = feeders.join_next() => fed?,
        () = interrupted => Ok(()),
        () = tokio::time::sleep(flags.duration.map_or(Duration::MAX, Duration::from_secs_f64)) => Ok(()),
    };
    drop(stop);
    daemons.join_all().await.into_iter().collect::<io::Result<()>>()?;
    Ok(outcome?)
}

/// One chair with a raw tonometer, and a cuff reading taken from the patient's first ten seconds.
fn chair(
    number: u8,
    broker: &Broker,
) -> anyhow::Result<(ChairConfig, Feeder, impl Iterator<Item = Sensed> + use<>)> {
    let (age, sex, height, weight, rate_bpm, wiring) =
        CHAIRS[usize::from(number - 1) % CHAIRS.len()];
    let patient = Patient {
        age: Some(age.try_into()?),
        sex: Some(sex),
        height: Some(height.try_into()?),
        weight: Some(weight.try_into()?),
    };
    let feeder = Feeder::open(wiring, true)?;
    let mut config = ChairConfig::parse(
        &format!("ward = 'demo'\nchair = {number}\n{}", feeder.config()),
        Path::new(""),
    )?;
    let plan = Plan::new(Scenario::Stable, patient, number.into(), 14_400.0);
    let mut sensors = Plan { rate_bpm: Some(rate_bpm), ..plan }.start()?;
    let first: Vec<_> = sensors.by_ref().take(10 * RATE_HZ as usize).map(|at| at.mmhg).collect();
    let pressure = |share| MmHg(stats::quantile(first.iter().copied(), share).round());
    config.settings.cuff = Some(Cuff::new(pressure(0.98), pressure(0.02))?);
    config.settings.patient = patient;
    config.broker = broker.clone();
    Ok((config, feeder, sensors))
}
