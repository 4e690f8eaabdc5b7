//! One chair of the demo. Its past runs through the chair's own logic as fast as it can, into its
//! store. A real daemon then resumes the treatment from that store, reading the same patient on ptys.

use std::path::PathBuf;

use anyhow::ensure;
use chairside_core::{
    message::{Action, Facts, Request},
    model::patient::Sex,
    signal::{Reading, Sample},
    stats,
    treatment::{Chair, State, Storage},
};
use chairside_lab::sim::{
    scenario::{Plan, Scenario},
    sensors::{RATE_HZ, Sensed},
};
use jiff::{SignedDuration, Timestamp};
use tokio::task::spawn_blocking;

use crate::{
    cli::feeder::{Feeder, Wiring},
    config::ChairConfig,
    daemon,
    store::{Store, salt},
};

/// Age, sex, height and weight, and how the chair is wired.
const CHAIRS: [(f64, Sex, f64, f64, Wiring); 6] = [
    (62.0, Sex::Male, 176.0, 81.0, Wiring::One),
    (74.0, Sex::Female, 161.0, 63.0, Wiring::Two),
    (45.0, Sex::Male, 183.0, 88.0, Wiring::Witmotion),
    (57.0, Sex::Female, 168.0, 74.0, Wiring::One),
    (80.0, Sex::Male, 171.0, 69.0, Wiring::Two),
    (38.0, Sex::Female, 170.0, 66.0, Wiring::One),
];
/// The first chair also has a short treatment that ended some time before.
const EARLIER_S: u32 = 200;
const CHANGE_OVER_S: i64 = 1800;

/// The history is this share of each course, so the second patient's pressure gives way soon after.
const COURSE_SHARE: f64 = 0.72;
const SHORTEST_COURSE_S: f64 = 600.0;

type Body = Box<dyn Iterator<Item = Sensed> + Send>;

/// Runs chair `number` until `stop`. `common` is the part of its config that names the broker.
pub async fn run(
    number: u8,
    history_s: u32,
    common: String,
    folder: PathBuf,
    stop: impl Future<Output = ()>,
) -> anyhow::Result<()> {
    let feeder = Feeder::open(CHAIRS[usize::from(number - 1) % CHAIRS.len()].4, true)?;
    // The demo's patients run their course in minutes, so their baseline is short.
    let own = format!(
        "[store]\npath = '{number}.db'\n[treatment]\nbaseline_s = 60\n[alerts.cuff_stale]\nlimit = 600\n"
    );
    let config = ChairConfig::parse(
        &format!("ward = 'demo'\nchair = {number}\n{common}{own}{}", feeder.config()),
        &folder,
    )?;
    let past = spawn_blocking({
        let config = config.clone();
        move || write_past(&config, number, history_s)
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

/// Stores the chair's past, and returns its patient from now on.
fn write_past(config: &ChairConfig, number: u8, history_s: u32) -> anyhow::Result<Body> {
    let mut store = Store::open(&config.store)?;
    let start = Timestamp::now() - SignedDuration::from_secs(history_s.into());
    let mut state = State::default();
    if number == 1 && history_s > 0 {
        let earlier = start - SignedDuration::from_secs(CHANGE_OVER_S);
        let (mut chair, _) = treat(config, state, earlier, CHAIRS.len() as u8 * 5, EARLIER_S)?;
        enter(&mut chair, Action::End {})?;
        store.commit(&config.setup.address, &chair.poll_entries(), chair.state())?;
        state = chair.state().clone();
    }
    let (mut chair, body) = treat(config, state, start, number, history_s)?;
    store.commit(&config.setup.address, &chair.poll_entries(), chair.state())?;
    Ok(body)
}

fn enter(chair: &mut Chair, action: Action) -> anyhow::Result<()> {
    let reply =
        chair.handle_request(Request { id: None, treatment: None, action: Ok(action) }, false);
    ensure!(
        reply.accepted,
        "the demo's own command was refused: {}",
        reply.reason.unwrap_or_default()
    );
    Ok(())
}

/// Starts a treatment as a nurse would, and runs its first `seconds`.
fn treat(
    config: &ChairConfig,
    state: State,
    start: Timestamp,
    number: u8,
    seconds: u32,
) -> anyhow::Result<(Chair, Body)> {
    let (age, sex, height, weight, _) = CHAIRS[usize::from(number - 1) % CHAIRS.len()];
    let facts = Facts {
        pseudonym: Some(format!("SIM-{number:02}").parse()?),
        age_y: Some(age.try_into()?),
        sex: Some(sex),
        height_cm: Some(height.try_into()?),
        weight_kg: Some(weight.try_into()?),
    };
    let scenario = match number {
        2 => Scenario::Hypovolaemia,
        5 => Scenario::Fibrillation,
        6 => Scenario::Restless,
        9 => Scenario::Vasodilation,
        _ => Scenario::Stable,
    };
    let course_s = (f64::from(seconds) / COURSE_SHARE).max(SHORTEST_COURSE_S);
    let mut body = Plan::new(scenario, facts.patient(), number.into(), course_s).start()?;
    let first: Vec<Sensed> = body.by_ref().take(10 * RATE_HZ as usize).collect();
    let [systolic_mmhg, diastolic_mmhg] = [0.98, 0.02]
        .map(|share| stats::quantile(first.iter().map(|sensed| sensed.mmhg), share).round());
    let mut body = first.into_iter().chain(body).peekable();

    let mut chair = Chair::new(config.setup.clone(), state, start, salt());
    enter(&mut chair, Action::Start(facts))?;
    enter(&mut chair, Action::Cuff { systolic_mmhg, diastolic_mmhg })?;
    enter(&mut chair, Action::Ultrafiltration { rate_ml_h: (weight * 10.0).try_into()? })?;
    for second in 1..=seconds {
        while let Some(sensed) = body.next_if(|sensed| sensed.time_s < second.into()) {
            let readings = [Reading::RawPressure(sensed.raw()), Reading::Acceleration(sensed.axes)];
            readings
                .into_iter()
                .for_each(|reading| chair.handle_sample(Sample { time_s: sensed.time_s, reading }));
        }
        chair.handle_second(start + SignedDuration::from_secs(second.into()), Storage::default());
    }
    Ok((chair, Box::new(body)))
}
