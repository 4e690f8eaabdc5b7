//! The routes for what is happening now: the stream of updates, and commands.

use std::{convert::Infallible, sync::Arc, time::Duration};

use axum::{
    Extension, Json,
    body::Bytes,
    extract::{Path, Query, State},
    http::StatusCode,
    response::{IntoResponse, Sse, sse::Event},
};
use chairside_core::message::{Action, Address, Name, Reply, Request};
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::json;
use tokio::time::{Instant, MissedTickBehavior, interval_at, timeout};

use super::{
    Shared,
    access::{Refusal, Role},
};
use crate::store::salt;

/// The page takes silence for a lost server, so the stream is never silent for longer than this.
const TICK: Duration = Duration::from_secs(1);
const REPLY_WITHIN: Duration = Duration::from_secs(5);

/// The chair whose waveform is wanted, if any.
#[derive(Deserialize)]
pub struct Focus {
    ward: Option<Name>,
    chair: Option<Name>,
}

/// Server-sent events: a tick, each chair's last state, and then every update.
pub async fn stream(
    State(shared): State<Arc<Shared>>,
    Extension(role): Extension<Role>,
    Query(Focus { ward, chair }): Query<Focus>,
) -> impl IntoResponse {
    let focus = ward.zip(chair).map(|(ward, chair)| Address { ward, chair });
    let (known, updates) = shared.board.subscribe();
    let tick = move || {
        let Shared { board, chairs, passwords, .. } = &*shared;
        let body = json!({
            "now_s": board.now_s(),
            "role": role,
            "broker": chairs.has_broker(),
            "bedside": chairs.own(),
            "store_fault": board.store_fault(),
            "has_password": passwords.are_set(),
        });
        json!({"kind": "tick", "body": body}).to_string()
    };
    let first = stream::iter([tick()].into_iter().chain(known));
    let mut ticks = interval_at(Instant::now() + TICK, TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    let rest = stream::unfold(
        (updates, ticks, tick, focus),
        |(mut updates, mut ticks, tick, focus)| async move {
            let json = loop {
                tokio::select! {
                    _ = ticks.tick() => break tick(),
                    // A browser that has fallen behind is cut off, and reconnects to the present.
                    update = updates.recv() => match update.ok()? {
                        update if update.only_for.is_none() || update.only_for == focus => break update.json.clone(),
                        _ => {}
                    },
                }
            };
            Some((json, (updates, ticks, tick, focus)))
        },
    );
    let events = first.chain(rest).map(|json| Ok::<_, Infallible>(Event::default().data(json)));
    // Otherwise nginx gathers the events, and the page is never live.
    ([("x-accel-buffering", "no")], Sse::new(events))
}

/// Passes a command to a chair, and answers with the chair's own reply.
pub async fn command(
    State(shared): State<Arc<Shared>>,
    Extension(role): Extension<Role>,
    Path(address): Path<Address>,
    body: Bytes,
) -> Result<Json<Reply>, Refusal> {
    role.must_be_staff()?;
    let mut request = Request::parse(&body);
    let id = request
        .id
        .get_or_insert_with(|| Name::unique(Timestamp::now(), salt()).to_string())
        .clone();
    let Some(command) = request.to_json() else {
        return Ok(Json(Reply::new(Some(id), request.action.map(drop))));
    };
    let Shared { board, chairs, .. } = &*shared;
    if let Ok(Action::Acknowledge { alert }) = request.action {
        if board.acknowledge(&address, alert, chairs.own().is_some() || chairs.has_broker()) {
            // The chair may hear it after all.
            chairs.send(&address, &command).ok();
            return Ok(Json(Reply::new(Some(id), Ok(()))));
        }
    } else if board.is_clashing(&address) {
        let why = "two monitors have this name, so it could reach the wrong patient";
        return Ok(Json(Reply::new(Some(id), Err(why.to_owned()))));
    }
    let reply = board.await_reply(address.clone(), id);
    chairs.send(&address, &command).map_err(|why| (StatusCode::BAD_GATEWAY, why.to_owned()))?;
    let silent = (StatusCode::GATEWAY_TIMEOUT, "the chair did not answer".to_owned());
    timeout(REPLY_WITHIN, reply).await.ok().and_then(Result::ok).map(Json).ok_or(silent)
}
