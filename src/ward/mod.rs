//! The ward's server: it hears every chair through the broker, keeps their history, and serves the
//! display.

mod access;
mod alarm_store;
mod assets;
mod board;
mod errands;
mod gate;
pub mod heard;
mod historian;
mod history;
mod job;
mod live;
mod patients;
mod site;
mod staff;
#[cfg(test)]
mod tests;
mod tile;

use std::{
    net::SocketAddr,
    sync::{Arc, mpsc::sync_channel},
    time::{Duration, Instant},
};

use anyhow::Context;
pub use board::Board;
use chairside_core::message::{Address, Topic};
use historian::Historian;
use job::Job;
use serde_json::Value;
use site::Shared;
pub use site::{Chairs, Site};
use tokio::{
    task::spawn_blocking,
    time::{sleep, timeout},
};
use tracing::{info, warn};

use crate::{
    config::WardConfig,
    host::{metrics, service},
    mqtt::{Delivery, Event, Link, Session},
    store::{self, Keeper, Place, Store},
};

/// Messages that may wait for the disk. A numbered one that has no room is asked for again later.
const QUEUE: usize = 20_000;
/// On stopping, the history has this long to take the last batch.
const LAST_WRITE: Duration = Duration::from_secs(5);
const NO_BROKER: &str = "the broker is down, so nothing was sent";

impl Chairs for Link {
    fn send(&self, address: &Address, command: &Value) -> Result<(), &'static str> {
        let is_sent = self.publish(address.topic(Topic::Command), command, Delivery::Acknowledged);
        is_sent.then_some(()).ok_or(NO_BROKER)
    }

    fn has_broker(&self) -> bool {
        self.connection().is_some() && !self.is_refused()
    }

    fn is_refused(&self) -> bool {
        !self.refused().is_empty()
    }

    fn retire(&self, address: &Address) -> Result<(), &'static str> {
        self.clear(address.topic(Topic::Status)).then_some(()).ok_or(NO_BROKER)
    }
}

/// A server that has its port and its store, and is not serving yet.
pub struct Server {
    config: WardConfig,
    site: Site,
    store: Option<Box<dyn Keeper>>,
}

impl Server {
    /// Opens the port, and the store if that is a file. The display does not wait for a database.
    pub async fn bind(config: WardConfig) -> anyhow::Result<Self> {
        let site = Site::bind(config.site.clone()).await?;
        let file = match &config.store {
            Place::File(spec) => Store::open_if_possible(spec)
                .with_context(|| format!("the store {}", config.store))?,
            Place::Database(_) => None,
        };
        Ok(Self { config, site, store: file.map(|file| Box::new(file) as _) })
    }

    /// Where it listens.
    pub fn address(&self) -> std::io::Result<SocketAddr> {
        self.site.address()
    }

    /// Serves until `stop` completes.
    pub async fn run(self, stop: impl Future<Output = ()>) -> anyhow::Result<()> {
        info!("the ward display is at http://{}/", self.address()?);
        let Self { config, site, store } = self;
        let board = Arc::new(Board::new(Instant::now()));
        let (jobs, queue) = sync_channel(QUEUE);
        let session = Session {
            // Any number of ward servers may share a broker.
            client_id: format!("chairside-ward-{:08x}", store::salt()),
            filters: vec![config.filter()],
            will: None,
            reads_any_size: true,
        };
        let (hearer, to_historian) = (board.clone(), jobs.clone());
        let (link, link_task) = Link::open(&config.broker, session, move |event| {
            if let Event::Message { topic, payload, retained } = event {
                hearer
                    .hear(&topic, &payload, retained, Instant::now())
                    .into_iter()
                    .for_each(|job| drop(to_historian.try_send(job)));
            }
        });
        let (known, connection) = (board.clone(), link.clone());
        let _metrics = metrics::serve(config.metrics, move || {
            (known.statuses(Instant::now()), connection.has_broker())
        })
        .await?;
        service::ready();
        let (asker, health, spec) = (link.clone(), board.clone(), config.store.clone());
        let mut historian =
            spawn_blocking(move || Historian::new(store, &spec, &asker, &health).run(&queue));

        tokio::select! {
            served = site.serve(board.clone(), link, config.store) => served?,
            () = feed_watchdog(&board) => {}
            ended = &mut historian => return Ok(ended?),
            () = stop => info!("stopping"),
        }
        link_task.abort();
        spawn_blocking(move || jobs.send(Job::Stop).is_ok());
        match timeout(LAST_WRITE, historian).await {
            Ok(ended) => ended?,
            Err(_) => warn!(
                "the history did not take the last records; they are asked for at the next start"
            ),
        }
        Ok(())
    }
}

/// The display is the server's real work. A history that hangs is no reason to restart it.
async fn feed_watchdog(board: &Board) {
    loop {
        board.store_fault();
        service::alive();
        sleep(Duration::from_millis(500)).await;
    }
}
