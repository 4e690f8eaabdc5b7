//! A treatment in a few numbers, to set beside the same patient's others.
//!
//! A hypotension is a systolic pressure under 90 mmHg: Nadir90 of Flythe et al. 2015 (JASN 26:724), whatever limits the
//! patient's alerts had. The tonometer must show it for ten seconds or have raised that alert, and one cuff reading is enough.

use std::time::{Duration, Instant};

use chairside_core::{
    message::{AlertKind, AlertState, Event, Name, PwvSource, Vitals, rounded},
    stats,
};
use serde::{Deserialize, Serialize};

use super::{Archive, Chart, Listed, Result, Shelf, StoreError};

const NADIR_MMHG: f64 = 90.0;
const LASTS_S: u32 = 10;
/// Low readings that are closer than this are one hypotension.
const APART_S: u32 = 600;
/// The value at the end is the median of this last stretch with values, and is unknown if that ended earlier than the
/// second number before the treatment did.
const END_S: (u32, u32) = (300, 1800);
/// An outcome is kept when its treatment has ended, and has had no record for this long.
pub const SETTLES_S: i64 = 2;
/// The same for one that never ended.
pub const ABANDONED_S: i64 = 3600;
/// The outcomes that a writer works out in one step, at most; it stops sooner when it has taken this long.
pub const AT_ONCE: u32 = 100;
const STEP: Duration = Duration::from_millis(200);

/// What came of one treatment.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    /// The baseline's, or else the first cuff reading's.
    pub systolic_start_mmhg: Option<f64>,
    /// The lowest that lasted, or that a cuff read.
    pub systolic_lowest_mmhg: Option<f64>,
    /// In the last minutes.
    pub systolic_end_mmhg: Option<f64>,
    /// The baseline's.
    pub stroke_volume_start_ml: Option<f64>,
    /// Its change in the last minutes.
    pub stroke_volume_change_pct: Option<f64>,
    /// The median of what was measured or entered. One from the age alone is left out.
    pub pwv_m_s: Option<f64>,
    /// By the end.
    pub fluid_removed_ml: Option<f64>,
    /// That over the treatment's length and the patient's weight.
    pub ultrafiltration_ml_kg_h: Option<f64>,
    /// Unknown if the treatment had no pressure at all.
    pub hypotensions: Option<u32>,
    /// Pauses of the heart of 4 s or more. Unknown if no tonometer had a pulse, or an earlier release watched.
    pub pauses: Option<u32>,
    /// The pseudonyms that it had by mistake.
    pub formerly: Vec<Name>,
}

impl Chart {
    /// The known values of one field in the periodic records, with their seconds.
    fn course(&self, field: impl Fn(&Vitals) -> Option<f64>) -> Vec<(u32, f64)> {
        let periodic = self.trend.iter().filter(|trend| trend.event.is_none());
        periodic
            .filter_map(|trend| trend.vitals.header.treatment_s.zip(field(&trend.vitals)))
            .collect()
    }

    /// Works out its outcome.
    pub fn outcome(&self) -> Outcome {
        let summary = &self.listed.summary;
        let during =
            || self.trend.iter().filter(|trend| !trend.is_amendment()).map(|trend| &trend.vitals);
        let length_s = during().filter_map(|vitals| vitals.header.treatment_s).max().unwrap_or(0);
        let at_end = |course: &[(u32, f64)]| {
            let (last_s, _) =
                course.last().filter(|(second, _)| second.saturating_add(END_S.1) >= length_s)?;
            let last = course.iter().filter(|(second, _)| second.saturating_add(END_S.0) > *last_s);
            rounded(stats::median(last.map(|(_, value)| *value)), 0)
        };
        let shown = self.course(|vitals| vitals.systolic_mmhg);
        let cuffs: Vec<_> =
            self.cuffs().iter().map(|cuff| (cuff.treatment_s, cuff.systolic_mmhg)).collect();
        // The trend has only some of the seconds, so it can miss that a short fall lasted.
        let alerts = self.alerts.iter().filter(|own| {
            (own.alert.alert, own.alert.state) == (AlertKind::Nadir90, AlertState::Raised)
        });
        let raised_s: Vec<u32> = alerts.filter_map(|own| own.header.treatment_s).collect();
        let alerted = shown.iter().filter(|(second, _)| {
            raised_s.iter().any(|at| at.checked_sub(*second).is_some_and(|ago| ago < LASTS_S))
        });
        let mut readings: Vec<(u32, f64)> =
            lasting(&shown).chain(alerted.chain(&cuffs).copied()).collect();
        readings.sort_by_key(|(second, _)| *second);
        let lows: Vec<u32> = readings
            .iter()
            .filter(|(_, mmhg)| *mmhg < NADIR_MMHG)
            .map(|(second, _)| *second)
            .collect();
        let pwv = self
            .course(|vitals| vitals.pwv_m_s.filter(|_| vitals.pwv_source != Some(PwvSource::Age)));
        let removed_ml = during().filter_map(|vitals| vitals.fluid_removed_ml).next_back();
        let was = self.trend.iter().filter_map(|trend| match &trend.event {
            Some(Event::Rename { was, .. }) => was.clone(),
            _ => None,
        });
        Outcome {
            systolic_start_mmhg: summary
                .baseline
                .systolic_mmhg
                .or(cuffs.first().map(|cuff| cuff.1))
                .map(f64::round),
            systolic_lowest_mmhg: readings.iter().map(|(_, mmhg)| mmhg.floor()).reduce(f64::min),
            systolic_end_mmhg: at_end(&shown).or_else(|| at_end(&cuffs)),
            stroke_volume_start_ml: summary.baseline.stroke_volume_ml.map(f64::round),
            stroke_volume_change_pct: at_end(
                &self.course(|vitals| vitals.stroke_volume_change_pct),
            ),
            pwv_m_s: rounded(stats::median(pwv.iter().map(|(_, m_s)| *m_s)), 1),
            fluid_removed_ml: removed_ml,
            ultrafiltration_ml_kg_h: removed_ml
                .and_then(|ml| summary.for_each_kg(ml * 3600.0 / f64::from(length_s))),
            hypotensions: (!readings.is_empty())
                .then(|| lows.chunk_by(|a, b| b - a < APART_S).count() as u32),
            pauses: during().filter_map(|vitals| vitals.pulse_pauses).max(),
            formerly: was.collect(),
        }
    }
}

/// For each value, the highest from it until the first that is ten seconds later.
fn lasting(course: &[(u32, f64)]) -> impl Iterator<Item = (u32, f64)> {
    (0..course.len()).filter_map(|first| {
        let (later, second) = (&course[first..], course[first].0);
        let last = later.iter().position(|(own, _)| own.saturating_sub(second) >= LASTS_S)?;
        Some((second, stats::max(later[..=last].iter().map(|(_, value)| *value))))
    })
}

impl Archive {
    /// A treatment's outcome: the one that was kept, or else from its records.
    pub fn outcome(&self, listed: &Listed) -> Result<Outcome> {
        of(&**self, listed)
    }
}

/// The same from any shelf.
pub fn of(shelf: &dyn Shelf, listed: &Listed) -> Result<Outcome> {
    listed.outcome.clone().map_or_else(|| Ok(Chart::read(shelf, listed.clone())?.outcome()), Ok)
}

/// The keys and the outcomes that a writer stores in one step. A treatment whose records cannot be read gets an empty
/// one, so that it holds up no other.
pub fn to_keep(shelf: &dyn Shelf, due: &[Listed]) -> Result<Vec<(i64, String)>> {
    let start = Instant::now();
    let work_out = |listed: &Listed| {
        let outcome = match of(shelf, listed) {
            Err(StoreError::Json(_) | StoreError::Refused(_)) => Outcome::default(),
            outcome => outcome?,
        };
        Ok((listed.key, serde_json::to_string(&outcome)?))
    };
    due.iter().take_while(|_| start.elapsed() < STEP).map(work_out).collect()
}
