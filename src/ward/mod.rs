//! The ward's server: it hears every chair through the broker, keeps their history, and serves the
//! display.

mod access;
mod assets;
mod board;
pub mod heard;
mod historian;
mod history;
mod job;
mod live;
mod seat;
mod site;
#[cfg(test)]
mod tests;

use std::{
    net::SocketAddr,
    sync::{Arc, mpsc::sync_channel},
    time::Instant,
};

use anyhow::Context;
pub use board::Board;
use chairside_core::message::{Address, Topic};
use job::Job;
use serde_json::Value;
use site::Shared;
pub use site::{Chairs, Site};
use tokio::task::spawn_blocking;
use tracing::info;

use crate::{
    config::WardConfig,
    host::{metrics, service},
    mqtt::{Delivery, Event, Link, Session},
    store::{self, Store},
};

/// Messages that may wait for the disk. A numbered one that has no room is asked for again later.
const QUEUE: usize = 20_000;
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
    store: Option<Store>,
}

impl Server {
    /// Opens the store and the port.
    pub async fn bind(config: WardConfig) -> anyhow::Result<Self> {
        let site = Site::bind(config.site.clone()).await?;
        let store = Store::open_if_possible(&config.store)
            .with_context(|| format!("the store {}", config.store.path.display()))?;
        Ok(Self { config, site, store })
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
            spawn_blocking(move || historian::run(store, &spec, &queue, &asker, &health));

        tokio::select! {
            served = site.serve(board, link, config.store.path) => served?,
            ended = &mut historian => return Ok(ended?),
            () = stop => info!("stopping"),
        }
        link_task.abort();
        spawn_blocking(move || jobs.send(Job::Stop).is_ok()).await?;
        Ok(historian.await?)
    }
}
