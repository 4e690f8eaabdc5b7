//! The routes that read the store: treatments, their trends, and downloads.

use std::sync::Arc;

use axum::{
    Extension, Json,
    extract::{Path, State},
    http::{StatusCode, header},
    response::IntoResponse,
};
use chairside_core::message::{Address, Name, Trend};
use serde_json::{Map, Value, json};

use super::{
    Shared,
    access::{Refusal, Role},
};
use crate::{
    export::{self, Format},
    store::{Archive, Listed},
};

const LISTED: usize = 200;
const SKETCH_POINTS: u32 = 120;
/// The fields of the vitals that the page plots.
const PLOTTED: [&str; 18] = [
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
];

/// Reads the store off the runtime's threads, so that the live stream never waits for it.
async fn read<T: Send + 'static>(
    shared: &Shared,
    work: impl FnOnce(&Archive) -> anyhow::Result<T> + Send + 'static,
) -> Result<T, Refusal> {
    let (path, turn) = (shared.store_path.clone(), shared.readers.clone().acquire_owned().await);
    let outcome = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        work(&Archive::open(&path)?)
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
    let found = archive.treatments(Some(&Address { ward, chair }), Some(&id))?.pop();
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
        Ok(Json(archive.treatments(Some(&address), None)?.into_iter().take(LISTED).collect()))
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
    let name = format!("{ward}-{chair}-{id}.{extension}").replace(|c: char| !c.is_ascii(), "_");
    let disposition = format!(
        "{}; filename=\"{name}\"",
        if format == Format::Report { "inline" } else { "attachment" }
    );
    let bytes = read(&shared, move |archive| {
        let mut bytes = Vec::new();
        export::write(archive, find(archive, (ward, chair, id))?, format, &mut bytes)
            .map(|()| bytes)
    });
    Ok((
        [(header::CONTENT_TYPE, kind.to_owned()), (header::CONTENT_DISPOSITION, disposition)],
        bytes.await?,
    ))
}
