//! The page and its routes. A ward serves them for every chair, and a daemon for its own.

use std::{io, net::SocketAddr, path::PathBuf, sync::Arc};

use anyhow::Context;
use axum::{
    Router,
    extract::DefaultBodyLimit,
    middleware,
    routing::{get, post},
    serve::ListenerExt,
};
use chairside_core::message::{Address, Request};
use serde_json::Value;
use tokio::{net::TcpListener, sync::Semaphore};

use super::{Board, access, assets, history, live};
use crate::config::{Passwords, SiteSpec};

/// Requests that may read the store at once.
const READERS: usize = 4;

/// The way from a page to its chairs.
pub trait Chairs: Send + Sync {
    /// Passes a command on, or says why that cannot be done. The reply comes through the board.
    fn send(&self, address: &Address, command: &Value) -> Result<(), &'static str>;

    /// Whether this process has its broker.
    fn has_broker(&self) -> bool;

    /// Whether the broker refuses it the chairs' messages.
    fn is_refused(&self) -> bool {
        false
    }

    /// Asks the broker to forget a chair. The board hears of it if that is allowed.
    fn retire(&self, _: &Address) -> Result<(), &'static str> {
        Err("only a ward's page can remove a chair")
    }

    /// The chair that this process is, if it is one. It is reached without the broker.
    fn own(&self) -> Option<&Address> {
        None
    }
}

/// What every request can reach.
pub(super) struct Shared {
    pub board: Arc<Board>,
    pub chairs: Box<dyn Chairs>,
    pub passwords: Passwords,
    pub store_path: PathBuf,
    pub readers: Arc<Semaphore>,
}

/// A page that has its port, and is not served yet.
pub struct Site {
    listener: TcpListener,
    passwords: Passwords,
}

impl Site {
    /// Opens the port.
    pub async fn bind(SiteSpec { listen, passwords }: SiteSpec) -> anyhow::Result<Self> {
        let listener = TcpListener::bind(listen)
            .await
            .with_context(|| format!("cannot listen on {listen}"))?;
        Ok(Self { listener, passwords })
    }

    /// Where it listens.
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Serves what is on the board and in the store, until the future is dropped.
    pub async fn serve(
        self,
        board: Arc<Board>,
        chairs: impl Chairs + 'static,
        store_path: PathBuf,
    ) -> io::Result<()> {
        let Self { listener, passwords } = self;
        let (chairs, readers) = (Box::new(chairs), Semaphore::new(READERS).into());
        let shared = Shared { board, chairs, passwords, store_path, readers };
        let listener = listener.tap_io(|socket| drop(socket.set_nodelay(true)));
        axum::serve(listener, router(shared.into())).await
    }
}

fn router(shared: Arc<Shared>) -> Router {
    let treatments = "/api/chairs/{ward}/{chair}/treatments";
    Router::new()
        .route("/api/stream", get(live::stream))
        .route("/api/chairs/{ward}/{chair}/commands", post(live::command))
        .route("/api/chairs/{ward}/{chair}/remove", post(live::remove))
        .route(treatments, get(history::list))
        .route(&format!("{treatments}/{{id}}"), get(history::chart))
        .route(&format!("{treatments}/{{id}}/sketch"), get(history::sketch))
        .route(&format!("{treatments}/{{id}}/download/{{format}}"), get(history::download))
        .fallback(get(assets::serve))
        .layer(DefaultBodyLimit::max(Request::LIMIT_BYTES))
        .layer(middleware::from_fn_with_state(shared.clone(), access::guard))
        .with_state(shared)
}
