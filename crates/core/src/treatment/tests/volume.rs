//! The change in stroke volume: its interval, its alert, and what it outlives.

use super::*;

const LOWER: Pulse = Some((112.0, 75.0, 72.0));

fn change(run: &Run) -> [f64; 3] {
    let Vitals { stroke_volume_change_low_pct: low, stroke_volume_change_high_pct: high, .. } =
        run.last;
    [low, run.last.stroke_volume_change_pct, high].map(Option::unwrap)
}

/// Restarts from the state as store format 1 first held it, with no estimator in it.
fn upgrade(run: &mut Run) {
    let mut state = json!(run.chair.state());
    let memory = state["running"]["memory"].as_object_mut().unwrap();
    memory.remove("estimator").unwrap();
    memory.insert("level".into(), json!({"log_factor": 0.3, "fits": 30, "walls": null}));
    let (gatherer, sums) =
        (&mut state["running"]["gatherer"], json!({"totals": [1.0, 1.0], "seconds": 20}));
    *gatherer =
        json!({"pressures": sums, "flows": sums, "settled_s": 99, "ratio": gatherer["ratio"]});
    state["running"]["summary"]["baseline"]["stroke_volume_ml"] = json!(123.0);
    run.chair =
        Chair::new(run.chair.setup.clone(), serde_json::from_value(state).unwrap(), run.time, 2);
}

#[test]
fn the_change_has_an_interval_that_is_narrower_than_the_levels() {
    let mut run = Run::new("pressure_mmhg", "");
    let [low, now, high] = change(run.feel(50, NORMAL).feel(30, LOWER));
    assert!(low < now && now < high && high < -10.0, "{low} {now} {high}");
    let level = run.last.stroke_volume_high_ml.unwrap() / run.last.stroke_volume_low_ml.unwrap();
    assert!((100.0 + high) / (100.0 + low) < level.sqrt());
}

#[test]
fn an_upgrade_keeps_the_change_without_a_step_and_widens_its_interval() {
    let mut run = Run::new("pressure_mmhg", "");
    let [low, before, high] = change(run.feel(50, NORMAL).feel(50, LOWER));
    upgrade(&mut run);
    run.feel(7, LOWER);
    for _ in 0..40 {
        assert!((change(run.feel(1, LOWER))[1] - before).abs() < 1.5, "{:?}", change(&run));
    }
    assert!(change(&run)[2] - change(&run)[0] > high - low);
    let baseline_ml = run.chair.treatment().unwrap().baseline.stroke_volume_ml.unwrap();
    assert!(
        (100.0 * (run.last.stroke_volume_ml.unwrap() / baseline_ml - 1.0) - before).abs() < 1.5
    );
    assert!(change(run.feel(30, NORMAL))[1].abs() < 6.0, "{:?}", change(&run));
}

#[test]
fn a_fall_during_an_entry_is_not_lost() {
    let changes = [false, true].map(|is_entered| {
        let mut run = Run::new("pressure_mmhg", "");
        run.feel(50, NORMAL);
        assert!(!is_entered || run.say(json!({"command": "patient", "age_y": 85})).accepted);
        change(run.feel(30, LOWER))
    });
    assert_eq!(changes[0], changes[1]);
}

#[test]
fn a_fall_whose_interval_reaches_no_change_raises_no_alert() {
    let raised = [false, true].map(|is_upgraded| {
        let mut run =
            Run::new("pressure_mmhg", "[alerts.stroke_volume_fall]\nlimit = 5\nhold_s = 10");
        run.feel(50, NORMAL);
        if is_upgraded {
            upgrade(&mut run);
        }
        let [_, now, high] = change(run.feel(20, NORMAL).feel(40, Some((126.0, 75.0, 72.0))));
        assert!(now < -5.0 && (high > 0.0) == is_upgraded, "{now} up to {high}");
        run.standing(AlertKind::StrokeVolumeFall).is_some()
    });
    assert_eq!(raised, [true, false]);
}
