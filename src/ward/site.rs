//! The page and its routes. A ward serves them for every chair, and a daemon for its own.

use std::{
    io,
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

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
use tokio::{net::TcpListener, sync::Semaphore, time::sleep};

use super::{
    Board, access, assets,
    gate::Gate,
    history, live, patients,
    staff::{self, Staff},
};
use crate::{
    config::{Passwords, SiteSpec},
    store::Place,
};

/// Requests that may read the store at once.
const READERS: usize = 4;
/// How often the ward's calls are worked out.
const REFRESH: Duration = Duration::from_millis(200);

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

    /// Whether messages can pass between this process and its chairs.
    fn are_in_reach(&self) -> bool {
        self.own().is_some() || self.has_broker()
    }
}

/// What every request can reach.
pub(super) struct Shared {
    pub board: Arc<Board>,
    pub chairs: Box<dyn Chairs>,
    pub passwords: Passwords,
    pub staff: Staff,
    pub gate: Gate,
    /// What the cookie of a browser that has been let in holds.
    pub known_token: String,
    pub port: u16,
    pub store: Place,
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
        store: Place,
    ) -> io::Result<()> {
        let Self { listener, passwords } = self;
        let (chairs, readers) = (Box::new(chairs), Semaphore::new(READERS).into());
        let (staff, port) = (Staff::new(passwords.accounts.clone()), listener.local_addr()?.port());
        let known_token =
            staff::token().ok_or_else(|| io::Error::other("the system gives no random numbers"))?;
        let shared = Shared {
            board,
            chairs,
            passwords,
            staff,
            gate: Gate::default(),
            known_token,
            port,
            store,
            readers,
        };
        let listener = listener.tap_io(|socket| drop(socket.set_nodelay(true)));
        let shared = Arc::new(shared);
        let routes = router(shared.clone()).into_make_service_with_connect_info::<SocketAddr>();
        tokio::select! {
            served = axum::serve(listener, routes) => served,
            () = keep_refreshed(&shared) => Ok(()),
        }
    }
}

/// A chair that says nothing must come to call all the same.
async fn keep_refreshed(Shared { board, chairs, .. }: &Shared) {
    loop {
        board.refresh(Instant::now(), chairs.are_in_reach());
        if chairs.own().is_some() {
            // A chair's own store has its alerts, and takes no records of a ward.
            board.note_stored(board.count_unstored());
        }
        sleep(REFRESH).await;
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
        .route("/api/session", get(access::session).post(access::sign_in))
        .route("/api/alerts", get(history::alerts))
        .route("/api/treatments.csv", get(history::table))
        .route("/api/patients", get(patients::search))
        .route("/api/patients/{pseudonym}", get(patients::history))
        .route("/api/patients/{pseudonym}/recall", get(patients::recall))
        .route("/api/patients/{pseudonym}/records.jsonl", get(patients::records))
        .route("/api/patients/{pseudonym}/erase", post(patients::erase))
        .fallback(get(assets::serve))
        .layer(DefaultBodyLimit::max(Request::LIMIT_BYTES))
        .layer(middleware::from_fn_with_state(shared.clone(), access::guard))
        .with_state(shared)
}
