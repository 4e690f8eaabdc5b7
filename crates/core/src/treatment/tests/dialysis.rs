use super::*;

fn started() -> Run {
    let mut run = Run::new("pressure_mmhg", "");
    run.say(json!({"command": "start", "pseudonym": "a"}));
    run
}

fn fluid(run: &mut Run, seconds: u32) -> Option<f64> {
    run.feel(seconds, NORMAL).last.fluid_removed_ml
}

#[test]
fn fluid_follows_each_rate_and_the_machines_count_and_stops_at_the_goal() {
    let mut run = started();
    assert_eq!(fluid(&mut run, 5), None);
    run.say(json!({"command": "ultrafiltration", "rate_ml_h": 3600}));
    assert_eq!(fluid(&mut run, 10), Some(10.0));
    run.say(json!({"command": "ultrafiltration", "rate_ml_h": 1800}));
    assert_eq!(fluid(run.restart(6), 4), Some(15.0));
    run.say(json!({"command": "fluid_removed", "volume_ml": 900}));
    assert_eq!(fluid(&mut run, 2), Some(901.0));
    run.say(json!({"command": "void"}));
    assert_eq!(fluid(&mut run, 2), Some(17.0));
    run.say(json!({"command": "dialysis", "goal_ml": 20}));
    assert_eq!(fluid(&mut run, 20), Some(20.0));
    run.say(json!({"command": "fluid_removed", "volume_ml": 30}));
    assert_eq!(fluid(&mut run, 4), Some(30.0));
}

#[test]
fn the_rate_for_each_kilogram_needs_an_entered_weight_and_the_time_left_a_plan() {
    let mut run = started();
    run.say(json!({"command": "ultrafiltration", "rate_ml_h": 780}));
    let last = &run.feel(1, NORMAL).last;
    assert_eq!((last.ultrafiltration_ml_kg_h, last.time_left_s), (None, None));
    run.say(json!({"command": "dialysis", "weight_before_kg": 65, "dry_weight_kg": 60, "planned_min": 240}));
    let last = &run.feel(9, NORMAL).last;
    assert_eq!((last.ultrafiltration_ml_kg_h, last.time_left_s), (Some(13.0), Some(14_390)));
}

#[test]
fn a_gateways_many_counts_leave_staffs_entries_to_be_voided() {
    let mut run = started();
    run.say(json!({"command": "saline", "volume_ml": 200}));
    run.say(json!({"command": "saline", "volume_ml": 100}));
    (0..100).for_each(|ml| {
        assert!(run.say(json!({"command": "fluid_removed", "volume_ml": ml})).accepted)
    });
    assert_eq!(run.chair.treatment().unwrap().saline_ml, Some(300.0));
    assert!(run.say(json!({"command": "void", "entry": 2})).accepted);
    assert_eq!(run.chair.treatment().unwrap().saline_ml, Some(100.0));
}

#[test]
fn the_weight_after_starts_no_treatment_and_two_quick_amendments_both_count() {
    let mut run = started();
    let stored = run.chair.treatment().unwrap().clone();
    run.say(json!({"command": "end"}));
    for late in [
        json!({"command": "dialysis", "weight_after_kg": 70}),
        json!({"command": "fluid_removed", "volume_ml": 9}),
    ] {
        assert!(!run.say(late).accepted && run.chair.treatment().is_none());
    }
    for command in [
        json!({"command": "rename", "pseudonym": "b"}),
        json!({"command": "dialysis", "weight_after_kg": 70}),
    ] {
        assert!(run.amend(command, &stored).accepted);
    }
    let ended = run.summary();
    assert_eq!(
        (ended.pseudonym.unwrap().as_str(), ended.dialysis.weight_after_kg.unwrap().get()),
        ("b", 70.0)
    );
}

#[test]
fn entries_and_acknowledgements_keep_who_made_them() {
    let mut run = started();
    run.say(json!({"command": "cuff", "systolic_mmhg": 80, "diastolic_mmhg": 50, "by": "n1"}));
    run.unplug(3).say(json!({"command": "acknowledge", "by": "n2"}));
    run.say(json!({"command": "mark", "kind": "cramp"}));
    let signed = |record: &Record| match record {
        Record::Trend(trend) => Some(format!("{} {}", trend.by.as_ref()?, trend.event.as_ref()?)),
        Record::Alert(record) => Some(format!("{} {:?}", record.by.as_ref()?, record.alert.state)),
    };
    let mut signed: Vec<String> = run.records().filter_map(signed).collect();
    signed.dedup();
    assert_eq!(signed, ["n1 Cuff 80/50 mmHg", "n2 Acknowledged"]);
}
