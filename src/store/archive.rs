//! Reading treatments from a store of either kind.

use std::{ops::Deref, path::Path};

use chairside_core::{
    message::{Address, AlertRecord, Header, Treatment, Trend, Vitals},
    monitor::tape::Tape,
};
use jiff::SignedDuration;
use serde::Serialize;

use super::{Outcome, Result, Shelf, StoreError, sqlite};

/// One stored treatment.
#[derive(Debug, Clone, Serialize)]
pub struct Listed {
    #[serde(skip)]
    pub(super) key: i64,
    /// When its last record was stored, in Unix seconds.
    #[serde(skip)]
    pub(super) touched: i64,
    #[serde(skip)]
    pub(super) outcome: Option<Outcome>,
    /// Where it took place.
    #[serde(flatten)]
    pub address: Address,
    /// How it stands, or how it ended.
    #[serde(flatten)]
    pub summary: Treatment,
}

impl Listed {
    /// From its row. An outcome that cannot be read is worked out again.
    pub(super) fn read(
        [key, touched]: [i64; 2],
        address: Address,
        summary: &str,
        outcome: Option<&str>,
    ) -> Result<Self> {
        let outcome = outcome.and_then(|json| serde_json::from_str(json).ok());
        Ok(Self { key, touched, outcome, address, summary: serde_json::from_str(summary)? })
    }

    /// The treatment's start moves with each setting of the clock, and its seconds never do. A time
    /// that is far from what those two give was taken before the clock was set.
    pub(super) fn correct_time(&self, header: &mut Header) {
        let counted = header.treatment_s.and_then(|second| {
            self.summary.started.checked_add(SignedDuration::from_secs(second.into())).ok()
        });
        if counted
            .zip(header.time)
            .is_some_and(|(counted, time)| counted.duration_since(time).as_secs().abs() > 5)
        {
            header.time = counted;
        }
    }
}

/// A treatment with its numbered records, in order.
#[derive(Debug, Clone)]
pub struct Chart {
    /// The treatment.
    pub listed: Listed,
    /// Its trend and events.
    pub trend: Vec<Trend>,
    /// Its alerts.
    pub alerts: Vec<AlertRecord>,
}

impl Chart {
    /// A treatment's records, with their times by the clock as it was last set, and as they stand after what staff
    /// have voided.
    pub(super) fn read(shelf: &dyn Shelf, listed: Listed) -> Result<Self> {
        let (mut trend, mut alerts) = (shelf.trend(&listed, 1)?, shelf.alerts(&listed)?);
        // What was added after the end keeps the time at which it was.
        let headers = trend
            .iter_mut()
            .filter(|trend| !trend.is_amendment())
            .map(|trend| &mut trend.vitals.header)
            .chain(alerts.iter_mut().map(|alert| &mut alert.header));
        headers.for_each(|header| listed.correct_time(header));
        let mut chart = Self { listed, trend, alerts };
        chart.withhold_voided();
        chart.restate_fluid();
        Ok(chart)
    }
}

/// A store that is open for reading.
pub struct Archive(Box<dyn Shelf>);

impl Deref for Archive {
    type Target = dyn Shelf;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}

impl Archive {
    pub(super) fn new(shelf: impl Shelf + 'static) -> Self {
        Self(Box::new(shelf))
    }

    /// Opens an existing file. All that is read through it is of one moment.
    pub fn open(path: &Path) -> Result<Self> {
        sqlite::read::open(path).map(Self::new)
    }

    /// A treatment with its records.
    pub fn chart(&self, listed: Listed) -> Result<Chart> {
        Chart::read(&**self, listed)
    }

    /// Every so many of a treatment's trend records, so that at most about `count` are read.
    pub fn sketch(&self, listed: &Listed, count: u32) -> Result<Vec<Trend>> {
        self.trend(listed, 1 + self.count_records(listed)? / count)
    }

    /// Each second's vitals. Only a chair's store has them.
    pub fn seconds(&self, listed: &Listed) -> Result<Vec<Vitals>> {
        let mut seconds = self.0.seconds(listed)?;
        seconds.iter_mut().for_each(|vitals| listed.correct_time(&mut vitals.header));
        Ok(seconds)
    }

    /// Hands over a treatment's tapes in order.
    pub fn each_tape<E: From<StoreError>>(
        &self,
        listed: &Listed,
        mut take: impl FnMut(Tape) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut outcome = Ok(());
        self.0.each_tape(listed, &mut |tape| {
            outcome = take(tape);
            outcome.is_ok()
        })?;
        outcome
    }
}
