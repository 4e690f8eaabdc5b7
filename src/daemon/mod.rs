//! Wires one chair together. A task for each port and one for the broker feed a bounded queue, one
//! thread runs the chair, and another its store and outbox. Reading a port never waits for the
//! model, and the model never waits for the disk or the network.

mod backlog;
mod courier;
mod desk;
mod engine;
mod errands;
mod outlet;
mod recorder;
mod starts;
mod twin;
mod unsent;

use std::{
    sync::{
        Arc,
        mpsc::{TrySendError, sync_channel},
    },
    time::{Duration, Instant},
};

use anyhow::Context;
use chairside_core::{
    message::{Name, Status, Topic, discovery},
    treatment::{Chair, State},
};
use desk::Desk;
use engine::{Engine, Input};
use errands::Errands;
use jiff::Timestamp;
use outlet::{Bedside, Outlet};
use recorder::Recorder;
use tokio::{
    task::{JoinSet, spawn_blocking},
    time::timeout,
};
use tracing::{info, warn};

use crate::{
    config::ChairConfig,
    device::port::Port,
    host::{metrics, service},
    mqtt::{Event, Link, Session},
    store::{self, Place},
    ward::{Board, Site},
};

/// Reads that may wait for the monitor: four seconds of two ports, a read each millisecond.
const QUEUE: usize = 8192;
const FAREWELL: Duration = Duration::from_secs(2);
/// A disk that hangs holds up the daemon's start, or its end, for no longer than this.
const DISK_PATIENCE: Duration = Duration::from_secs(15);

/// Runs a chair until `stop` completes.
pub async fn run(config: ChairConfig, stop: impl Future<Output = ()>) -> anyhow::Result<()> {
    let ChairConfig { setup, broker, ports, store, home_assistant, metrics, site } = config;
    let address = setup.address.clone();
    info!(ward = %address.ward, chair = %address.chair, version = env!("CARGO_PKG_VERSION"), store = %store.path.display(), "starting");
    let desk = Arc::new(Desk::default());
    let unopened = || Recorder::new(setup.clone(), store.clone(), desk.clone());
    let first = unopened();
    let (recorder, state) = match timeout(DISK_PATIENCE, spawn_blocking(|| first.open())).await {
        Ok(opened) => opened?.with_context(|| format!("the store {}", store.path.display()))?,
        Err(_) => {
            warn!("the store does not open; monitoring starts without it");
            (unopened(), State::default())
        }
    };
    let epoch = Instant::now();
    let sensors = setup.sensors.words();
    let chair = Chair::new(setup, state, Timestamp::now(), store::salt());
    let (inputs, queue) = sync_channel(QUEUE);

    let mut port_tasks = JoinSet::new();
    let mut healths = Vec::new();
    for spec in ports {
        let inputs = inputs.clone();
        let (port, health) =
            Port::new(spec, epoch, move |brought| inputs.try_send(Input::Port(brought)).is_ok());
        port_tasks.spawn(port.run());
        healths.push(health);
    }

    let instance = Some(Name::unique(Timestamp::now(), store::salt()));
    let offline = Status { instance, sensors, ..Status::offline(address.clone()) };
    let session = Session {
        client_id: format!("chairside:{}:{}", address.ward, address.chair),
        filters: [Topic::Command, Topic::Status].map(|leaf| address.topic(leaf)).into(),
        will: Some((address.topic(Topic::Status), serde_json::to_vec(&offline)?)),
        reads_any_size: false,
    };
    let (from_broker, outbox) = (inputs.clone(), desk.clone());
    let (link, mut link_task) = Link::open(&broker, session, move |event| {
        outbox.wake();
        if !matches!(event, Event::Acknowledged)
            && let Err(TrySendError::Full(_)) = from_broker.try_send(Input::Broker(event))
        {
            warn!("the monitor has fallen behind, and a message from the broker is dropped");
        }
    });

    let discovery = if home_assistant { discovery::announcements(&address) } else { Vec::new() };
    let (mut page, mut board) = (JoinSet::new(), None);
    if let Some(spec) = site {
        let site = Site::bind(spec).await?;
        info!("the chair's page is at http://{}/", site.address()?);
        let bedside =
            Bedside { address: address.clone(), link: link.clone(), inputs: inputs.clone() };
        let board = board.insert(Arc::new(Board::new(epoch)));
        page.spawn(site.serve(board.clone(), bedside, Place::File(store.clone())));
    }
    let errands = Errands::new(address.clone(), store, inputs.clone());
    let outlet = Outlet { address: address.clone(), link: link.clone(), board };
    let engine = Engine::new(offline, chair, outlet, healths, desk.clone(), errands, epoch)
        .announcing(discovery);
    let (status, connection) = (engine.watch_status(), link.clone());
    let _metrics = metrics::serve(metrics, move || {
        (vec![status.borrow().clone()], connection.connection().is_some())
    })
    .await?;
    service::ready();
    let recorder_link = link.clone();
    let mut recorder = spawn_blocking(move || recorder.run(recorder_link));
    let mut engine = spawn_blocking(move || engine.run(&queue));
    tokio::select! {
        () = stop => {
            info!("stopping");
            port_tasks.shutdown().await;
            spawn_blocking(move || inputs.send(Input::Stop).is_ok()).await?;
            engine.await?;
            desk.close();
            if let Ok(ended) = timeout(DISK_PATIENCE, recorder).await {
                ended?;
            } else {
                warn!("the disk hangs, and the last records are not stored");
            }
            desk.send_held_up_alerts(&link, &address);
        }
        ended = &mut engine => ended?,
        ended = &mut recorder => ended?,
    }
    if link.close() && timeout(FAREWELL, &mut link_task).await.is_err() {
        warn!("the broker did not answer our leaving");
    }
    link_task.abort();
    Ok(())
}
