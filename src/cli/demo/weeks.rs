//! A demo patient's last four weeks, as a time-lapse: each treatment is three simulated minutes through the chair's own
//! logic, whose records are then spread over four hours. They go straight into the ward's history.

use anyhow::Context;
use chairside_core::{
    message::{Action, Address, AlertKind, Dialysis, Name, Offer, Record},
    treatment::{Chair, Entry, Setup, State},
};
use chairside_lab::sim::scenario::{Plan, Scenario, Treatment};
use jiff::{SignedDuration, Timestamp};

use super::patient::{self, PLANNED_MIN, enter};
use crate::store::{Keeper, salt};

/// The days since each treatment, three a week.
const DAYS_AGO: [i64; 12] = [28, 26, 23, 21, 19, 16, 14, 12, 9, 7, 5, 2];
const LAPSE_S: u32 = 180;
const STRETCH: u32 = 60 * PLANNED_MIN as u32 / LAPSE_S;

/// One patient's past, which is written a treatment at a time.
pub struct Weeks {
    pub setup: Setup,
    pub number: u8,
    /// How many chairs the patient moves among.
    pub chairs: u8,
    pub now: Timestamp,
}

impl Weeks {
    /// How many treatments there are.
    pub const VISITS: usize = DAYS_AGO.len();

    /// Writes one, and gives what it has to hand on.
    pub fn write(
        &self,
        visit: usize,
        offer: Option<Offer>,
        history: &mut dyn Keeper,
    ) -> anyhow::Result<Offer> {
        let (number, mut setup) = (self.number, self.setup.clone());
        let seat = (usize::from(number) + visit) % usize::from(self.chairs) + 1;
        setup.address.chair = seat.to_string().parse()?;
        (setup.treatment.baseline_s, setup.treatment.trend_every_s) = (20, 1);
        let (address, start) =
            (setup.address.clone(), self.now - SignedDuration::from_hours(24 * DAYS_AGO[visit]));

        // The more fluid a patient brings, the further the course goes. The second patient bears it worst.
        let load = (7 * visit + 5 * usize::from(number)) % 11;
        let reach = if number == 2 { 0.5 } else { 0.3 } + 0.05 * load as f64;
        let facts = patient::facts(number)?;
        let plan = Plan::new(
            Scenario::Hypovolaemia,
            facts.patient(),
            number.into(),
            f64::from(LAPSE_S) / reach,
        );
        let body = Plan { seed: 100 + seat as u64, ..plan }.wear(Treatment::new(plan)?);
        let mut chair = Chair::new(setup, State::default(), start, salt());
        let mut body =
            patient::start(&mut chair, number, 0.02 + 0.002 * load as f64, offer, Box::new(body))?;
        let mut has_had_saline = false;
        for second in 1..=LAPSE_S {
            patient::run_second(&mut chair, &mut body, start, second);
            chair.handle_request(Action::Acknowledge { alert: None }.into(), false);
            if !has_had_saline
                && chair.alerts().iter().any(|alert| alert.alert == AlertKind::Nadir90)
            {
                enter(&mut chair, Action::Saline { volume_ml: 200.0.try_into()? })?;
                has_had_saline = true;
            }
        }
        enter(
            &mut chair,
            Action::Dialysis(Dialysis { weight_after_kg: facts.weight_kg, ..Dialysis::default() }),
        )?;
        let offer =
            Offer::of(chair.treatment().context("the demo's treatment has ended by itself")?);
        enter(&mut chair, Action::End {})?;
        history.receive(&stretched(chair.poll_entries(), &address, start))?;
        Ok(offer)
    }
}

/// The records, numbered, and with their seconds spread out.
fn stretched(entries: Vec<Entry>, address: &Address, start: Timestamp) -> Vec<(Address, Entry)> {
    let (name, mut counts) = (Name::unique(start, salt()), [0; 2]);
    let at = |second: u32| start + SignedDuration::from_secs(second.into());
    let stretch = |entry| {
        let Entry::Record(mut record) = entry else { return None };
        let (topic, stream, header) = record.parts();
        let second = STRETCH * header.treatment_s?;
        counts[topic as usize] += 1;
        (*stream, header.seq) = (Some(name.clone()), counts[topic as usize]);
        (header.treatment_s, header.time) = (Some(second), Some(at(second)));
        if let Record::Trend(trend) = &mut record {
            trend.vitals.fluid_removed_ml =
                trend.vitals.fluid_removed_ml.map(|ml| ml * f64::from(STRETCH));
            trend.vitals.time_left_s = Some(STRETCH * LAPSE_S - second);
            trend
                .summary
                .iter_mut()
                .for_each(|summary| summary.ended = summary.ended.and(Some(at(second))));
        }
        Some((address.clone(), Entry::Record(record)))
    };
    entries.into_iter().filter_map(stretch).collect()
}
