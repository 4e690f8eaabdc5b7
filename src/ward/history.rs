//! The routes that read the store: treatments, their trends, the alerts, and downloads.

use std::{sync::Arc, time::Duration};

use axum::{
    Extension, Json,
    extract::{Path, Query, State},
    http::{StatusCode, header},
    response::IntoResponse,
};
use chairside_core::message::{Address, Name, Trend};
use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{
    Shared,
    access::{Refusal, Role},
};
use crate::{
    export::{self, Format, Selection},
    store::{Archive, Filter, Listed, Place},
};

const LISTED: u32 = 200;
/// The alert log reaches back this many hours unless it is asked for others, and at most a week.
const LOG_HOURS: (u32, u32) = (12, 168);
/// A browser has few connections, so requests must not pile up behind a store that hangs.
const TURN_WITHIN: Duration = Duration::from_secs(3);
const SKETCH_POINTS: u32 = 120;
/// The fields of the vitals that the page plots.
const PLOTTED: [&str; 19] = [
    "treatment_s",
    "systolic_mmhg",
    "mean_mmhg",
    "diastolic_mmhg",
    "cuff_systolic_mmhg",
    "pulse_rate_bpm",
    "stroke_volume_ml",
    "stroke_volume_low_ml",
    "stroke_volume_high_ml",
    "stroke_volume_change_pct",
    "cardiac_output_l_min",
    "resistance_dyn_s_cm5",
    "pwv_m_s",
    "pwv_low_m_s",
    "pwv_high_m_s",
    "pwv_source",
    "breathing_rate_per_min",
    "pulse_pressure_variation_pct",
    "fluid_removed_ml",
];

/// Reads the store off the runtime's threads, so that the live stream never waits for it.
pub(super) async fn read<T: Send + 'static>(
    shared: &Shared,
    work: impl FnOnce(&Archive) -> anyhow::Result<T> + Send + 'static,
) -> Result<T, Refusal> {
    with_store(shared, move |store| work(&store.read()?)).await
}

/// Does any work on the store in that way.
pub(super) async fn with_store<T: Send + 'static>(
    shared: &Shared,
    work: impl FnOnce(&Place) -> anyhow::Result<T> + Send + 'static,
) -> Result<T, Refusal> {
    let store = shared.store.clone();
    if let (Place::Database(_), Some(fault)) = (&store, shared.board.store_fault()) {
        return Err((StatusCode::SERVICE_UNAVAILABLE, fault));
    }
    let turn = tokio::time::timeout(TURN_WITHIN, shared.readers.clone().acquire_owned()).await;
    let turn = turn.map_err(|_| {
        (StatusCode::SERVICE_UNAVAILABLE, "the history is busy; try again".to_owned())
    })?;
    let outcome = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        work(&store)
    });
    outcome.await.map_err(anyhow::Error::from).flatten().map_err(|error| {
        let is_ours =
            error.is::<crate::store::StoreError>() || error.is::<tokio::task::JoinError>();
        (
            if is_ours { StatusCode::INTERNAL_SERVER_ERROR } else { StatusCode::NOT_FOUND },
            format!("{error:#}"),
        )
    })
}

fn find(archive: &Archive, (ward, chair, id): (Name, Name, Name)) -> anyhow::Result<Listed> {
    let address = Address { ward, chair };
    let found = archive
        .treatments(&Filter { address: Some(&address), id: Some(&id), ..Filter::default() })?
        .pop();
    found.ok_or_else(|| anyhow::anyhow!("the ward has no record of that treatment"))
}

/// The periodic records as one array for each plotted field.
fn columns(trend: &[Trend]) -> Value {
    let rows: Vec<Value> = trend
        .iter()
        .filter(|trend| trend.event.is_none())
        .map(|trend| json!(trend.vitals))
        .collect();
    let column = |name: &str| (name.to_owned(), rows.iter().map(|row| row[name].clone()).collect());
    PLOTTED.into_iter().map(column).collect::<Map<_, _>>().into()
}

/// A chair's treatments, newest first.
pub async fn list(
    State(shared): State<Arc<Shared>>,
    Path(address): Path<Address>,
) -> Result<Json<Vec<Listed>>, Refusal> {
    read(&shared, move |archive| {
        Ok(Json(archive.treatments(&Filter {
            address: Some(&address),
            limit: Some(LISTED),
            ..Filter::default()
        })?))
    })
    .await
}

/// One treatment's whole trend, with its events and alerts.
pub async fn chart(
    State(shared): State<Arc<Shared>>,
    Path(which): Path<(Name, Name, Name)>,
) -> Result<Json<Value>, Refusal> {
    read(&shared, move |archive| {
        let chart = archive.chart(find(archive, which)?)?;
        Ok(Json(json!({"treatment": chart.listed, "trend": columns(&chart.trend), "cuffs": chart.cuffs(), "happenings": export::happenings(&chart)})))
    })
    .await
}

/// Enough of a trend for a tile.
pub async fn sketch(
    State(shared): State<Arc<Shared>>,
    Path(which): Path<(Name, Name, Name)>,
) -> Result<Json<Value>, Refusal> {
    read(&shared, move |archive| {
        Ok(Json(columns(&archive.sketch(&find(archive, which)?, SKETCH_POINTS)?)))
    })
    .await
}

/// A treatment as a file, or its report as a page.
pub async fn download(
    State(shared): State<Arc<Shared>>,
    Extension(role): Extension<Role>,
    Path((ward, chair, id, format)): Path<(Name, Name, Name, Format)>,
) -> Result<impl IntoResponse, Refusal> {
    role.must_be_staff()?;
    let (extension, kind) = format.file_type();
    let headers = file_headers(&format!("{ward}-{chair}-{id}.{extension}"), kind);
    let bytes = read(&shared, move |archive| {
        let mut bytes = Vec::new();
        export::write(archive, find(archive, (ward, chair, id))?, format, &mut bytes)
            .map(|()| bytes)
    });
    Ok((headers, bytes.await?))
}

/// The headers of a download. A page is shown, and any other file is saved.
pub(super) fn file_headers(name: &str, kind: &str) -> [(header::HeaderName, String); 2] {
    let name = name.replace(|c: char| !c.is_ascii(), "_");
    let place = if kind.starts_with("text/html") { "inline" } else { "attachment" };
    [
        (header::CONTENT_TYPE, kind.to_owned()),
        (header::CONTENT_DISPOSITION, format!("{place}; filename=\"{name}\"")),
    ]
}

/// Many treatments as CSV, with a row for each.
pub async fn table(
    State(shared): State<Arc<Shared>>,
    Extension(role): Extension<Role>,
    Query(selection): Query<Selection>,
) -> Result<impl IntoResponse, Refusal> {
    role.must_be_staff()?;
    let name = selection.pseudonym.as_ref().map_or("treatments", Name::as_str);
    let headers = file_headers(&format!("{name}.csv"), Format::Csv.file_type().1);
    let bytes = read(&shared, move |archive| {
        let mut bytes = Vec::new();
        export::table(archive, &selection.find(archive)?, &mut bytes).map(|()| bytes)
    });
    Ok((headers, bytes.await?))
}

/// How far back the alert log goes.
#[derive(Deserialize)]
pub struct Reach {
    hours: Option<u32>,
}

/// The alerts of all chairs, for a handover.
pub async fn alerts(
    State(shared): State<Arc<Shared>>,
    Query(Reach { hours }): Query<Reach>,
) -> Result<Json<Value>, Refusal> {
    let hours = hours.unwrap_or(LOG_HOURS.0);
    if !(1..=LOG_HOURS.1).contains(&hours) {
        return Err((
            StatusCode::BAD_REQUEST,
            format!("`hours` must be from 1 to {}", LOG_HOURS.1),
        ));
    }
    read(&shared, move |archive| {
        let (alerts, is_cut) =
            archive.alert_log(Timestamp::now() - SignedDuration::from_hours(hours.into()))?;
        Ok(Json(json!({"alerts": alerts, "cut_short": is_cut})))
    })
    .await
}
