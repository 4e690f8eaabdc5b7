use super::*;
use crate::message::Offer;

/// A first treatment of a stiff, tall patient with limits of their own, and what it hands on.
fn first_visit() -> (Run, Offer, f64) {
    let mut run = Run::new("pressure_mmhg", "");
    run.say(json!({"command": "start", "pseudonym": "a", "age_y": 50, "height_cm": 190, "ventilated": true}));
    run.say(json!({"command": "pwv", "pwv_m_s": 13}));
    run.say(json!({"command": "limits", "limits": {"nadir90": 80, "pulse_high": 150}}));
    run.say(json!({"command": "dialysis", "dry_weight_kg": 90, "goal_ml": 2000}));
    let ml = volume(&mut run);
    run.say(json!({"command": "end"}));
    let offer = Offer::of(&run.summary());
    (run, offer, ml)
}

fn volume(run: &mut Run) -> f64 {
    run.feel(70, NORMAL).last.stroke_volume_ml.unwrap()
}

fn carry(run: &mut Run, whose: &str, offer: &Offer) -> Reply {
    run.say(json!({"command": "carry_over", "pseudonym": whose, "offer": offer}))
}

#[test]
fn a_returning_patient_keeps_the_level_and_a_corrected_pseudonym_takes_all_back() {
    let (mut run, offer, first_ml) = first_visit();
    run.say(json!({"command": "start", "pseudonym": "a"}));
    let (unknown_ml, unknown) = (volume(&mut run), run.chair.treatment().unwrap().clone());
    assert!((unknown_ml / first_ml - 1.0).abs() > 0.1, "{unknown_ml} and {first_ml}");

    assert!(carry(&mut run, "a", &offer).accepted);
    assert!((volume(run.restart(1)) / first_ml - 1.0).abs() < 0.03);
    let known = run.chair.treatment().unwrap().clone();
    assert_eq!(Offer { from: offer.from.clone(), ..Offer::of(&known) }, offer);
    assert!(known.dialysis.goal_ml.is_none() && !known.ventilated);
    assert!(run.last.stroke_volume_change_pct.unwrap().abs() < 3.0);

    // The page's form sends the limits that it shows, with one of them changed.
    run.say(json!({"command": "limits", "limits": {"nadir90": 80, "pulse_high": 140}}));
    run.say(json!({"command": "patient", "weight_kg": 72}));
    run.say(json!({"command": "rename", "pseudonym": "b"}));
    let renamed = run.chair.treatment().unwrap().clone();
    assert_eq!(renamed.patient, Patient { weight: 72.0.try_into().ok(), ..unknown.patient });
    assert_eq!(json!(renamed.limits), json!({"pulse_high": 140.0}));
    assert_eq!(
        (renamed.dialysis, renamed.arteries, renamed.carried),
        (unknown.dialysis, None, None)
    );
    assert!((volume(&mut run) / unknown_ml - 1.0).abs() < 0.03);
}

#[test]
fn an_offer_reaches_no_other_patient_and_replaces_nothing_that_was_entered() {
    let (mut run, offer, _) = first_visit();
    assert!(!carry(&mut run, "a", &offer).accepted && run.chair.treatment().is_none());
    run.say(json!({"command": "start", "pseudonym": "b", "age_y": 51}));
    assert_eq!(carry(&mut run, "a", &offer).reason.unwrap(), "this treatment is not a's");

    run.say(json!({"command": "rename", "pseudonym": "a"}));
    run.say(json!({"command": "limits", "limits": {"nadir90": 95}}));
    run.say(json!({"command": "pwv", "pwv_m_s": 9}));
    assert!(carry(&mut run, "a", &offer).accepted);
    let known = run.chair.treatment().unwrap().clone();
    assert_eq!((known.patient.age_y(), known.patient.height_cm()), (51.0, 190.0));
    assert_eq!(json!(known.limits), json!({"nadir90": 95.0, "pulse_high": 150.0}));
    assert_eq!(known.carried.as_ref().unwrap().arteries, None);

    volume(&mut run);
    run.say(json!({"command": "end"}));
    assert!(run.amend(json!({"command": "rename", "pseudonym": "c"}), &known).accepted);
    let ended = run.summary();
    assert_eq!((ended.patient.age_y(), ended.patient.height), (51.0, None));
    assert_eq!(json!(ended.limits), json!({"nadir90": 95.0}));
    assert_eq!(
        (ended.arteries, ended.baseline.stroke_volume_ml, ended.carried),
        (None, None, None)
    );
}

#[test]
fn a_chair_without_a_ward_gives_back_what_came_from_a_treatment_that_was_another_patients() {
    let (mut run, offer, _) = first_visit();
    let first = run.summary();
    run.say(json!({"command": "start", "pseudonym": "a"}));
    carry(&mut run, "a", &offer);
    assert!(run.amend(json!({"command": "rename", "pseudonym": "b"}), &first).accepted);
    assert!(Offer::of(run.chair.treatment().unwrap()).is_empty());
}
