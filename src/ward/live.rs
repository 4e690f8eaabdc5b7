//! The routes for what is happening now: the stream of updates, and commands.

use std::{collections::BTreeSet, convert::Infallible, sync::Arc, time::Duration};

use axum::{
    Extension, Json,
    body::Bytes,
    extract::{Path, Query, State},
    http::StatusCode,
    response::{IntoResponse, Sse, sse::Event},
};
use chairside_core::{
    message::{Action, Address, Name, Reply, Request},
    ward::Acknowledgement,
};
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::json;
use tokio::time::{Instant, MissedTickBehavior, interval_at, sleep, timeout};

use super::{
    Shared,
    access::{Refusal, Role, Who},
    board::Update,
};
use crate::store::salt;

/// The page takes silence for a lost server, so the stream is never silent for longer than this.
const TICK: Duration = Duration::from_secs(1);
const REPLY_WITHIN: Duration = Duration::from_secs(5);
const STORED_WITHIN: Duration = Duration::from_secs(1);

/// The chairs whose waveforms are wanted: one by `ward` and `chair`, and any others as `focus=w/1,w/2`.
#[derive(Deserialize)]
pub struct Focus {
    ward: Option<Name>,
    chair: Option<Name>,
    #[serde(default)]
    focus: String,
}

impl Focus {
    /// What cannot be a chair's name is left out, since one tab's address must not cost the others their stream.
    fn chairs(self) -> BTreeSet<Address> {
        let listed = self.focus.split(',').filter_map(|key| {
            let (ward, chair) = key.split_once('/')?;
            ward.parse().ok().zip(chair.parse().ok())
        });
        listed
            .chain(self.ward.zip(self.chair))
            .map(|(ward, chair)| Address { ward, chair })
            .collect()
    }
}

/// Server-sent events: a tick, each chair's last state, and then every update.
pub async fn stream(
    State(shared): State<Arc<Shared>>,
    Extension(role): Extension<Role>,
    Query(focus): Query<Focus>,
) -> impl IntoResponse {
    let focus = focus.chairs();
    let (known, updates) = shared.board.subscribe();
    let tick = move || {
        let Shared { board, chairs, passwords, .. } = &*shared;
        let mut body = board.tick();
        body["role"] = json!(role);
        body["broker"] = chairs.has_broker().into();
        body["refused"] = chairs.is_refused().into();
        body["bedside"] = json!(chairs.own());
        body["has_password"] = passwords.are_set().into();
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
                    update = updates.recv() => match &*update.ok()? {
                        Update::Event(json) => break json.clone(),
                        Update::Waveform(chair, json) if focus.contains(chair) => break json.clone(),
                        Update::Waveform(..) => {}
                        Update::Calls => break tick(),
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

/// Whose alerts an acknowledgement is for, where a chair's page also has another monitor's. Without this it is for both.
#[derive(Deserialize)]
pub struct Whose {
    other_monitor: Option<bool>,
}

/// Passes a command to a chair, and answers with the chair's own reply.
pub async fn command(
    State(shared): State<Arc<Shared>>,
    Extension(who): Extension<Who>,
    Path(address): Path<Address>,
    Query(Whose { other_monitor }): Query<Whose>,
    body: Bytes,
) -> Result<Json<Reply>, Refusal> {
    who.role.must_be_staff()?;
    // Only a password can put a name to a command, and an earlier release would refuse one that has it.
    let by = who.name.clone().filter(|_| shared.board.may_take(&address, "by"));
    let mut request = Request { by, ..Request::parse(&body) };
    let id = request
        .id
        .get_or_insert_with(|| Name::unique(Timestamp::now(), salt()).to_string())
        .clone();
    let Some(command) = request.to_json() else {
        return Ok(Json(Reply::new(Some(id), request.action.map(drop))));
    };
    let Shared { board, chairs, .. } = &*shared;
    if let Ok(Action::Acknowledge { alert }) = request.action {
        let what = Acknowledgement { kind: alert, other_monitor, by: who.name };
        let is_done = board.acknowledge(&address, &what, chairs.are_in_reach());
        if other_monitor == Some(true) {
            let outcome = is_done.then_some(()).ok_or_else(|| "no such alert stands".to_owned());
            return Ok(Json(Reply::new(Some(id), outcome)));
        } else if is_done {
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

/// Takes a dead chair's tile off every display, by clearing its status at the broker. Its history stays.
pub async fn remove(
    State(shared): State<Arc<Shared>>,
    Extension(role): Extension<Role>,
    Path(address): Path<Address>,
) -> Result<Json<Reply>, Refusal> {
    role.must_be_staff()?;
    let Shared { board, chairs, .. } = &*shared;
    let (_, mut updates) = board.subscribe();
    if board.has_dead_tile(&address) == Ok(true) {
        chairs.retire(&address).map_err(|why| (StatusCode::BAD_GATEWAY, why.to_owned()))?;
    }
    let gone = async {
        while board.has_dead_tile(&address)? {
            updates.recv().await.ok();
        }
        Ok(())
    };
    let outcome = timeout(REPLY_WITHIN, gone).await.map(|gone| gone.map_err(str::to_owned));
    // The removal is to outlast this server, but a history that is down must not hold it up.
    let stored = async {
        while board.count_unstored() > 0 {
            sleep(STORED_WITHIN / 50).await;
        }
    };
    timeout(STORED_WITHIN, stored).await.ok();
    let rule = format!(
        "the broker's access rules must let the ward write chairside/{}/+/status",
        address.ward
    );
    Ok(Json(Reply::new(None, outcome.unwrap_or(Err(rule)))))
}
