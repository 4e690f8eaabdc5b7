//! The demo's patients, and how a nurse starts one's treatment.

use anyhow::ensure;
use chairside_core::{
    message::{Action, Dialysis, Facts, Offer},
    model::patient::Sex,
    signal::{Reading, Sample},
    stats,
    treatment::{Chair, Storage},
};
use chairside_lab::sim::sensors::{RATE_HZ, Sensed};
use jiff::{SignedDuration, Timestamp};

/// Age, sex, height and dry weight.
const PATIENTS: [(f64, Sex, f64, f64); 6] = [
    (62.0, Sex::Male, 176.0, 81.0),
    (74.0, Sex::Female, 161.0, 63.0),
    (45.0, Sex::Male, 183.0, 88.0),
    (57.0, Sex::Female, 168.0, 74.0),
    (80.0, Sex::Male, 171.0, 69.0),
    (38.0, Sex::Female, 170.0, 66.0),
];
pub const PLANNED_MIN: f64 = 240.0;

/// What the sensors feel.
pub type Body = Box<dyn Iterator<Item = Sensed> + Send>;

pub fn facts(number: u8) -> anyhow::Result<Facts> {
    let (age, sex, height, weight) = PATIENTS[usize::from(number - 1) % PATIENTS.len()];
    Ok(Facts {
        pseudonym: Some(format!("SIM-{number:02}").parse()?),
        age_y: Some(age.try_into()?),
        sex: Some(sex),
        height_cm: Some(height.try_into()?),
        weight_kg: Some(weight.try_into()?),
        ventilated: None,
    })
}

pub fn enter(chair: &mut Chair, action: Action) -> anyhow::Result<()> {
    let reply = chair.handle_request(action.into(), false);
    ensure!(
        reply.accepted,
        "the demo's own command was refused: {}",
        reply.reason.unwrap_or_default()
    );
    Ok(())
}

/// Starts the treatment of a patient who has gained this share of their weight, and takes a cuff reading.
pub fn start(
    chair: &mut Chair,
    number: u8,
    gain: f64,
    offer: Option<Offer>,
    mut body: Body,
) -> anyhow::Result<Body> {
    let first: Vec<Sensed> = body.by_ref().take(10 * RATE_HZ as usize).collect();
    let [systolic_mmhg, diastolic_mmhg] = [0.98, 0.02]
        .map(|share| stats::quantile(first.iter().map(|sensed| sensed.mmhg), share).round());
    let facts = facts(number)?;
    let dry_kg = facts.patient().weight_kg();
    let goal_ml = 100.0 * (10.0 * gain * dry_kg).round();
    match facts.pseudonym.clone().zip(offer) {
        Some((pseudonym, offer)) => {
            enter(chair, Action::Start(Facts { pseudonym: facts.pseudonym, ..Facts::default() }))?;
            enter(chair, Action::CarryOver { pseudonym, offer: offer.into() })?;
        }
        None => enter(chair, Action::Start(facts))?,
    }
    let dialysis = Dialysis {
        weight_before_kg: Some(((1000.0 * dry_kg + goal_ml) / 1000.0).try_into()?),
        weight_after_kg: None,
        dry_weight_kg: Some(dry_kg.try_into()?),
        goal_ml: Some(goal_ml.try_into()?),
        planned_min: Some(PLANNED_MIN.try_into()?),
    };
    enter(chair, Action::Cuff { systolic_mmhg, diastolic_mmhg })?;
    enter(chair, Action::Dialysis(dialysis))?;
    enter(
        chair,
        Action::Ultrafiltration { rate_ml_h: (goal_ml * 60.0 / PLANNED_MIN).try_into()? },
    )?;
    Ok(Box::new(first.into_iter().chain(body)))
}

/// Runs one second of a treatment that began at `start`.
pub fn run_second(chair: &mut Chair, body: &mut Body, start: Timestamp, second: u32) {
    for sensed in body.take(RATE_HZ as usize) {
        let readings = [Reading::RawPressure(sensed.raw()), Reading::Acceleration(sensed.axes)];
        readings
            .into_iter()
            .for_each(|reading| chair.handle_sample(Sample { time_s: sensed.time_s, reading }));
    }
    chair.handle_second(start + SignedDuration::from_secs(second.into()), Storage::default());
}
