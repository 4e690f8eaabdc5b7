//! Wires one chair together: a task for each port and one for the broker feed a bounded queue, and
//! a thread of its own runs the monitor. Reading a port never waits for the model or the network.

mod engine;

use std::{
    io,
    sync::mpsc::sync_channel,
    time::{Duration, Instant},
};

use engine::{Engine, Input};
use tokio::task::JoinSet;
use tracing::{info, warn};

use crate::{
    config::ChairConfig,
    device::port::Port,
    message::{Status, Topic},
    mqtt::Link,
};

/// Reads that may wait for the monitor: four seconds of two ports, a read each millisecond.
const QUEUE: usize = 8192;
const FAREWELL: Duration = Duration::from_secs(2);

/// Runs a chair until `stop` completes.
pub async fn run(config: ChairConfig, stop: impl Future<Output = ()>) -> io::Result<()> {
    let ChairConfig { address, broker, ports, settings } = config;
    info!(ward = %address.ward, chair = %address.chair, version = env!("CARGO_PKG_VERSION"), "starting");
    let epoch = Instant::now();
    let (inputs, queue) = sync_channel(QUEUE);

    let mut port_tasks = JoinSet::new();
    let mut healths = Vec::new();
    for spec in ports {
        let inputs = inputs.clone();
        let (port, health) =
            Port::new(spec, epoch, move |samples| inputs.try_send(Input::Samples(samples)).is_ok());
        port_tasks.spawn(port.run());
        healths.push(health);
    }

    let will =
        (address.topic(Topic::Status), serde_json::to_vec(&Status::offline(address.clone()))?);
    let client_id = format!("chairside:{}:{}", address.ward, address.chair);
    let from_broker = inputs.clone();
    let (link, mut link_task) =
        Link::open(&broker, client_id, address.topic(Topic::Command), Some(will), move |event| {
            if from_broker.try_send(Input::Broker(event)).is_err() {
                warn!("the monitor has fallen behind, and a message from the broker is dropped");
            }
        });

    let engine = Engine::new(address, settings, link.clone(), healths, epoch);
    let mut engine = tokio::task::spawn_blocking(move || engine.run(&queue));
    tokio::select! {
        () = stop => {
            info!("stopping");
            port_tasks.shutdown().await;
            tokio::task::spawn_blocking(move || inputs.send(Input::Stop).is_ok()).await?;
            engine.await?;
        }
        ended = &mut engine => ended?,
    }
    if link.close() && tokio::time::timeout(FAREWELL, &mut link_task).await.is_err() {
        warn!("the broker did not answer our leaving");
    }
    link_task.abort();
    Ok(())
}
