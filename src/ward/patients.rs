//! The routes about one patient, across chairs and treatments.

use std::{io, sync::Arc};

use axum::{
    Extension, Json,
    body::Body,
    extract::{Path, Query, State},
    response::IntoResponse,
};
use chairside_core::message::{Name, Reply};
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::{Value, json};
use tracing::info;

use super::{
    Shared,
    access::{Refusal, Role, Who},
    history::{file_headers, read, with_store},
};
use crate::{
    export,
    store::{self, Filter, Scope, StoreError},
};

/// The patients that a search gives.
const FOUND: u32 = 100;

/// Part of a pseudonym.
#[derive(Deserialize)]
pub struct Search {
    #[serde(default)]
    q: String,
}

/// The patients whose pseudonym holds a text.
pub async fn search(
    State(shared): State<Arc<Shared>>,
    Query(Search { q }): Query<Search>,
) -> Result<Json<Value>, Refusal> {
    read(&shared, move |archive| {
        let found = archive.patients(q.replace(char::is_control, " ").trim(), FOUND)?.into_iter();
        Ok(Json(found.map(|(pseudonym, count, last)| json!({"pseudonym": pseudonym, "treatments": count, "last": last})).collect()))
    })
    .await
}

/// Every treatment of a patient with its outcome, newest first, and the chairs that have yet to confirm an erasure.
pub async fn history(
    State(shared): State<Arc<Shared>>,
    Path(pseudonym): Path<Name>,
) -> Result<Json<Value>, Refusal> {
    read(&shared, move |archive| {
        let rows =
            archive.history(&pseudonym)?.into_iter().map(|listed| export::row(archive, &listed));
        let rows = rows.collect::<Result<Vec<_>, _>>()?;
        let orders =
            archive.orders()?.into_iter().filter(|order| order.erasure.pseudonym == pseudonym);
        let mut erasing: Vec<_> = orders.map(|order| order.address).collect();
        erasing.sort();
        erasing.dedup();
        Ok(Json(json!({"treatments": rows, "erasing": erasing})))
    })
    .await
}

/// The treatment that asks, and so does not count as an earlier one.
#[derive(Deserialize)]
pub struct Present {
    treatment: Option<Name>,
}

/// The patient's recent hypotensions, and what a new treatment may carry over.
pub async fn recall(
    State(shared): State<Arc<Shared>>,
    Path(pseudonym): Path<Name>,
    Query(Present { treatment }): Query<Present>,
) -> Result<Json<Value>, Refusal> {
    read(&shared, move |archive| {
        Ok(Json(json!(archive.recall(&pseudonym, treatment.as_ref(), Timestamp::now())?)))
    })
    .await
}

/// Every record of a patient, one to a line. Years of them are gigabytes, so they are read a treatment at a time.
pub async fn records(
    State(shared): State<Arc<Shared>>,
    Extension(role): Extension<Role>,
    Path(pseudonym): Path<Name>,
) -> Result<impl IntoResponse, Refusal> {
    role.must_be_staff()?;
    let headers = file_headers(&format!("{pseudonym}.jsonl"), "application/jsonl");
    let all = read(&shared, move |archive| {
        Ok(archive.treatments(&Filter { pseudonym: Some(&pseudonym), ..Filter::default() })?)
    });
    let parts = stream::iter(all.await?.into_iter().rev()).then(move |listed| {
        let shared = shared.clone();
        async move {
            let bytes = read(&shared, move |archive| {
                let mut bytes = Vec::new();
                export::records(archive, &listed, &mut bytes).map(|()| bytes)
            });
            bytes.await.map_err(|(_, why)| io::Error::other(why))
        }
    });
    Ok((headers, Body::from_stream(parts)))
}

/// Erases a patient's treatments: from a ward's history and its chairs, or from the one chair whose page this is.
pub async fn erase(
    State(shared): State<Arc<Shared>>,
    Extension(who): Extension<Who>,
    Path(pseudonym): Path<Name>,
) -> Result<Json<Reply>, Refusal> {
    who.role.must_be_staff()?;
    if shared
        .board
        .treatments()
        .iter()
        .any(|(_, running)| running.pseudonym.as_ref() == Some(&pseudonym))
    {
        return Ok(Json(Reply::new(None, Err(store::STILL_RUNNING.to_owned()))));
    }
    let is_chair = shared.chairs.own().is_some();
    with_store(&shared, move |place| {
        let mut keeper = place.visit()?;
        let erased = match is_chair {
            true => store::erase(&mut *keeper, &Scope::all(pseudonym)).map(|erased| erased.deleted),
            false => store::erase_everywhere(&mut *keeper, &pseudonym).map(|(ids, _)| ids),
        };
        Ok(Json(match erased {
            Err(StoreError::Refused(why)) => Reply::new(None, Err(why)),
            erased => {
                let erased = erased?;
                info!(
                    treatments = erased.len(),
                    by = who.name.as_ref().map(Name::as_str),
                    "a patient is erased"
                );
                Reply { erased, ..Reply::new(None, Ok(())) }
            }
        }))
    })
    .await
}
