//! One chair of the demo. Its past runs through the chair's own logic as fast as it can, into its
//! store. A real daemon then resumes the treatment from that store, reading the same patient on ptys.

use std::path::PathBuf;

use chairside_core::{
    message::Offer,
    treatment::{Chair, State},
};
use chairside_lab::sim::scenario::{Plan, Scenario};
use jiff::{SignedDuration, Timestamp};
use tokio::task::spawn_blocking;
use tracing::error;

use super::{
    patient::{self, Body},
    weeks::Weeks,
};
use crate::{
    cli::feeder::{Feeder, Wiring},
    config::ChairConfig,
    daemon,
    store::{Place, Store, salt},
};

const WIRINGS: [Wiring; 6] =
    [Wiring::One, Wiring::Two, Wiring::Witmotion, Wiring::One, Wiring::Two, Wiring::One];
/// The history is this share of each course, so the second patient's pressure gives way soon after.
const COURSE_SHARE: f64 = 0.72;
const SHORTEST_COURSE_S: f64 = 600.0;
/// The share of their weight that today's patients have gained.
const GAIN: f64 = 0.033;

/// What all the demo's chairs have in common.
#[derive(Clone)]
pub struct Ward {
    /// How many there are.
    pub chairs: u8,
    /// How long their treatments have run. With none, the patients have no earlier ones either.
    pub history_s: u32,
    /// The part of a config that names the broker.
    pub mqtt: String,
    /// Where their stores are.
    pub folder: PathBuf,
    /// The ward server's.
    pub history: Place,
}

/// Runs chair `number` until `stop`.
pub async fn run(number: u8, ward: Ward, stop: impl Future<Output = ()>) -> anyhow::Result<()> {
    let feeder = Feeder::open(WIRINGS[usize::from(number - 1) % WIRINGS.len()], true)?;
    // The demo's patients run their course in minutes, so their baseline is short.
    let own = format!(
        "[store]\npath = '{number}.db'\n[treatment]\nbaseline_s = 60\n[alerts.cuff_stale]\nlimit = 600\n"
    );
    let text = format!("ward = 'demo'\nchair = {number}\n{}{own}{}", ward.mqtt, feeder.config());
    let config = ChairConfig::parse(&text, &ward.folder)?;
    let past = spawn_blocking({
        let config = config.clone();
        move || {
            let offer =
                (ward.history_s > 0).then(|| write_weeks(&config, number, &ward)).transpose()?;
            write_today(&config, number, ward.history_s, offer)
        }
    });
    tokio::pin!(stop);
    let body = tokio::select! {
        body = past => body??,
        () = &mut stop => return Ok(()),
    };
    tokio::select! {
        fed = feeder.play(body, |_| Ok(())) => Ok(fed?),
        ended = daemon::run(config, stop) => ended,
    }
}

/// Stores the patient's first treatment, and gives what that hands on. The later ones follow when the cores have time.
fn write_weeks(config: &ChairConfig, number: u8, ward: &Ward) -> anyhow::Result<Offer> {
    let weeks =
        Weeks { setup: config.setup.clone(), number, chairs: ward.chairs, now: Timestamp::now() };
    let mut history = ward.history.visit()?;
    let first = weeks.write(0, None, &mut *history)?;
    let offer = first.clone();
    std::thread::spawn(move || {
        // On Linux this is of the one thread.
        rustix::process::nice(19).ok();
        let later = (1..Weeks::VISITS)
            .try_for_each(|visit| weeks.write(visit, Some(offer.clone()), &mut *history).map(drop));
        later.unwrap_or_else(|error| error!(%error, "a demo patient's past cannot be written"));
    });
    Ok(first)
}

/// Stores today's treatment so far, and returns its patient from now on.
fn write_today(
    config: &ChairConfig,
    number: u8,
    history_s: u32,
    offer: Option<Offer>,
) -> anyhow::Result<Body> {
    let scenario = match number {
        2 => Scenario::Hypovolaemia,
        5 => Scenario::Fibrillation,
        6 => Scenario::Restless,
        9 => Scenario::Vasodilation,
        _ => Scenario::Stable,
    };
    let course_s = (f64::from(history_s) / COURSE_SHARE).max(SHORTEST_COURSE_S);
    let body =
        Plan::new(scenario, patient::facts(number)?.patient(), number.into(), course_s).start()?;
    let start = Timestamp::now() - SignedDuration::from_secs(history_s.into());
    let mut chair = Chair::new(config.setup.clone(), State::default(), start, salt());
    let mut body = patient::start(&mut chair, number, GAIN, offer, Box::new(body))?;
    (1..=history_s).for_each(|second| patient::run_second(&mut chair, &mut body, start, second));
    Store::open(&config.store)?.commit(
        &config.setup.address,
        &chair.poll_entries(),
        chair.state(),
    )?;
    Ok(body)
}
