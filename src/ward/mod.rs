//! The ward's server: it hears every chair through the broker, keeps their history, and serves the
//! display.

mod access;
mod assets;
mod board;
pub mod heard;
mod historian;
mod history;
mod live;

use std::{
    net::SocketAddr,
    path::PathBuf,
    sync::{Arc, mpsc::sync_channel},
    time::Instant,
};

pub use access::Passwords;
use anyhow::Context;
use axum::{
    Router,
    extract::DefaultBodyLimit,
    middleware,
    routing::{get, post},
    serve::ListenerExt,
};
use board::Board;
use historian::Job;
use tokio::{net::TcpListener, sync::Semaphore, task::spawn_blocking};
use tracing::info;

use crate::{
    config::WardConfig,
    message::Request,
    metrics,
    mqtt::{Event, Link, Session},
    service,
    store::{self, Store},
};

/// Messages that may wait for the disk. A numbered one that has no room is asked for again later.
const QUEUE: usize = 20_000;
/// Requests that may read the store at once.
const READERS: usize = 4;

/// What every request can reach.
struct Shared {
    board: Arc<Board>,
    link: Link,
    passwords: Passwords,
    store_path: PathBuf,
    readers: Arc<Semaphore>,
}

/// A server that has its port and its store, and is not serving yet.
pub struct Server {
    config: WardConfig,
    listener: TcpListener,
    store: Option<Store>,
}

impl Server {
    /// Opens the store and the port.
    pub async fn bind(config: WardConfig) -> anyhow::Result<Self> {
        let listener = TcpListener::bind(config.listen)
            .await
            .with_context(|| format!("cannot listen on {}", config.listen))?;
        let store = Store::open_if_possible(&config.store)
            .with_context(|| format!("the store {}", config.store.path.display()))?;
        Ok(Self { config, listener, store })
    }

    /// Where it listens.
    pub fn address(&self) -> std::io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Serves until `stop` completes.
    pub async fn run(self, stop: impl Future<Output = ()>) -> anyhow::Result<()> {
        info!("the ward display is at http://{}/", self.address()?);
        let Self { config, listener, store } = self;
        let board = Arc::new(Board::new(Instant::now()));
        let (jobs, queue) = sync_channel(QUEUE);
        let session = Session {
            // Any number of ward servers may share a broker.
            client_id: format!("chairside-ward-{:08x}", store::salt()),
            filter: format!(
                "chairside/{}/+/+",
                config.ward.as_ref().map_or("+", |ward| ward.as_str())
            ),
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
            (known.statuses(), connection.connection().is_some())
        })
        .await?;
        service::ready();
        let (asker, health, spec) = (link.clone(), board.clone(), config.store.clone());
        let mut historian =
            spawn_blocking(move || historian::run(store, &spec, &queue, &asker, &health));

        let readers = Semaphore::new(READERS).into();
        let shared = Shared {
            board,
            link,
            passwords: config.passwords,
            store_path: config.store.path,
            readers,
        };
        let listener = listener.tap_io(|socket| drop(socket.set_nodelay(true)));
        tokio::select! {
            served = axum::serve(listener, router(shared.into())) => served?,
            ended = &mut historian => return Ok(ended?),
            () = stop => info!("stopping"),
        }
        link_task.abort();
        spawn_blocking(move || jobs.send(Job::Stop).is_ok()).await?;
        Ok(historian.await?)
    }
}

fn router(shared: Arc<Shared>) -> Router {
    let treatments = "/api/chairs/{ward}/{chair}/treatments";
    Router::new()
        .route("/api/stream", get(live::stream))
        .route("/api/chairs/{ward}/{chair}/commands", post(live::command))
        .route(treatments, get(history::list))
        .route(&format!("{treatments}/{{id}}"), get(history::chart))
        .route(&format!("{treatments}/{{id}}/sketch"), get(history::sketch))
        .route(&format!("{treatments}/{{id}}/download/{{format}}"), get(history::download))
        .fallback(get(assets::serve))
        .layer(DefaultBodyLimit::max(Request::LIMIT_BYTES))
        .layer(middleware::from_fn_with_state(shared.clone(), access::guard))
        .with_state(shared)
}
