//! The program on recordings that are not ours. `docs/validation.md` credits each set.

use std::fs;

use serde_json::Value;

use crate::support::*;

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}

fn coverage(vitals: &[Value], field: &str) -> f64 {
    mean(vitals.iter().map(|second| f64::from(second[field].is_number())))
}

#[test]
#[ignore = "needs the outside data"]
fn every_recording_is_read() {
    let mut count = 0;
    for folder in ["icu", "surgery", "bed-bcg", "mat-bcg", "chest-accelerometer", "wolos-solver"] {
        for path in fs::read_dir(outside(folder)).unwrap().map(|entry| entry.unwrap().path()) {
            let content = fs::read_to_string(&path).unwrap_or_default();
            let starts = |columns: &str| content.starts_with(&format!("time_s,{columns}"));
            if starts("radial_mmhg") {
                assert!(
                    analyze(&path, &["--single-beat"])[0]["stroke_volume_ml"].is_number(),
                    "{path:?}"
                );
            } else if starts("pressure_mmhg")
                || starts("bcg")
                || starts("ax")
                || text(&path).ends_with(".hea")
            {
                assert!(analyze(&path, &[]).len() >= 99, "{path:?}");
            } else {
                continue;
            }
            count += 1;
        }
    }
    assert_eq!(count, 70);
}

#[test]
#[ignore = "needs the outside data"]
fn a_flat_line_zeroing_and_flushes_give_no_pressure_and_no_stroke_volume() {
    for (record, seconds) in [
        ("v115l", 1..=330),
        ("v481l", 98..=119),
        ("v481l", 124..=125),
        ("v131l", 63..=95),
        ("v290s", 139..=168),
    ] {
        let vitals = analyze(&outside(&format!("icu/{record}.csv")), &[]);
        for second in seconds.map(|second| &vitals[second - 1]) {
            assert!(
                second["systolic_mmhg"].is_null() && second["stroke_volume_ml"].is_null(),
                "{record}: {second}"
            );
            assert_ne!(second["pressure_quality"], "ok");
        }
    }
}

#[test]
#[ignore = "needs the outside data"]
fn records_with_a_clean_pulse_give_a_stroke_volume_nearly_always() {
    for record in ["v135l", "v292s", "v246s", "v674s", "v162s", "v291l", "v676s"] {
        let vitals = analyze(&outside(&format!("icu/{record}.csv")), &[]);
        let first_s =
            1 + vitals.iter().position(|second| second["stroke_volume_ml"].is_number()).unwrap();
        let share = coverage(&vitals[30..], "stroke_volume_ml");
        println!(
            "{record}: first SV at {first_s} s, then in {:.1} % of the seconds after 30",
            100.0 * share
        );
        assert!(first_s <= 20 && share >= 0.9, "{record}");
    }
}

#[test]
#[ignore = "needs the outside data"]
fn a_wfdb_record_gives_the_pressures_of_its_csv() {
    let (wfdb, csv) =
        (analyze(&outside("icu/v135l.hea"), &[]), analyze(&outside("icu/v135l.csv"), &[]));
    assert_eq!(wfdb.len(), csv.len());
    let gap = |(a, b): (&Value, &Value)| Some(a["mean_mmhg"].as_f64()? - b["mean_mmhg"].as_f64()?);
    let gaps: Vec<f64> = wfdb.iter().zip(&csv).filter_map(gap).map(f64::abs).collect();
    assert!(gaps.len() + 10 >= csv.len() && mean(gaps) < 0.1);
}

#[test]
#[ignore = "needs the outside data"]
fn the_full_solver_is_within_4_percent_of_its_authors() {
    let folder = outside("wolos-solver");
    let found: Value =
        serde_json::from_str(&stdout(&["simulate", "--reference", text(&folder)])).unwrap();
    assert_eq!(found["subjects"].as_array().unwrap().len(), 30);
    for error in ["stroke_volume_pct", "radial_rms_pct"] {
        println!("{error}: {}", found[error]);
        assert!(number(&found[error], "worst") < 4.0);
    }
}

#[test]
#[ignore = "needs the outside data"]
fn a_real_collapse_is_not_taken_for_a_cuff() {
    let vitals = analyze(&outside("icu/v541l.csv"), &[]);
    assert!(vitals[300..].iter().all(|second| second["pressure_quality"] != "cuff_inflated"));
    assert!(vitals[300..].iter().all(|second| second["pulse_rate_bpm"].is_null()));
}

#[test]
#[ignore = "needs the outside data"]
fn a_real_arrest_is_a_lost_pulse_and_real_flushes_zeroing_and_damping_are_not() {
    let lost_s = |record: &str| {
        let alerts = analyze(&outside(&format!("icu/{record}.csv")), &["--alerts"]);
        let lost = alerts.iter().filter(|record| record["alert"] == "pulse_lost");
        lost.map(|record| number(record, "elapsed_s")).collect::<Vec<_>>()
    };
    // The last pulse is at 295.7 s.
    assert!(matches!(lost_s("v541l")[..], [296.0..=310.0]));
    for record in ["v481l", "v131l", "v290s", "v557l", "v482s", "v122s"] {
        assert!(lost_s(record).is_empty(), "{record}");
    }
}

#[test]
#[ignore = "needs the outside data"]
fn files_as_people_have_them_give_their_patient() {
    let last =
        |name: &str, flags: &[&str]| analyze(&outside("files").join(name), flags).pop().unwrap();
    let with_pressure = "shift_savetxt.txt shift_units.txt two_pressures.csv mean_before_wave.csv no_gravity_g.csv \
        units_row.csv title.csv labchart.txt biopac.txt text_export.DAT nova.csv vitaldb.csv packet_stamps.csv \
        cut_last_line.csv multi.hea flac.hea packed.csv.gz idle_start.hea";
    let whole = with_pressure.split(' ').map(|name| (name, last(name, &[])));
    for (name, vitals) in
        whole.chain([("blank_rows.csv", last("blank_rows.csv", &["--rate", "125"]))])
    {
        for (field, truth) in [
            ("elapsed_s", 20.0),
            ("pulse_rate_bpm", 71.2),
            ("systolic_mmhg", 135.0),
            ("diastolic_mmhg", 59.0),
        ] {
            assert!((number(&vitals, field) - truth).abs() < 1.0, "{name}: {vitals}");
        }
    }
    let chairs = ["counts.csv", "witmotion.csv", "phyphox.csv"].map(|name| last(name, &[]));
    for vitals in chairs.into_iter().chain([last("no_header.txt", &["--bcg-column", "1"])]) {
        assert!(
            (number(&vitals, "pulse_rate_bpm") - 71.2).abs() < 1.5
                && vitals["pressure_quality"] == "absent",
            "{vitals}"
        );
    }
    let clipped = analyze(&outside("files/clipped.hea"), &[]);
    assert!(clipped.iter().all(|vitals| vitals["systolic_mmhg"].is_null() && vitals["stroke_volume_ml"].is_null()));
    assert_eq!(clipped[19]["pressure_quality"], "clipped");
    let flushed = analyze(&outside("files/after_flush.csv"), &[]);
    assert!(flushed[4..].iter().all(
        |vitals| vitals["pressure_quality"] == "settling" || vitals["pressure_quality"] == "ok"
    ));
    assert!((number(&flushed[19], "systolic_mmhg") - 126.0).abs() < 1.0);
}

/// The vitals of a recording from some second on, and the alerts that it raises, each with its priority.
fn watch(file: &str, from_s: usize) -> (Vec<Value>, Vec<String>) {
    let alerts = analyze(&outside(file), &["--alerts"]);
    let raised = alerts.iter().filter(|record| record["state"] == "raised");
    let words = raised.map(|own| format!("{} {}", own["alert"], own["priority"]).replace('"', ""));
    (analyze(&outside(file), &[]).split_off(from_s), words.collect())
}

fn median(vitals: &[Value], field: &str) -> f64 {
    chairside_core::stats::median(vitals.iter().filter_map(|second| second[field].as_f64()))
}

#[test]
#[ignore = "needs the outside data"]
fn drawn_rhythms_and_faulty_lines_give_what_is_expected_of_them() {
    let expected: Value =
        serde_json::from_str(&fs::read_to_string(outside("signals/expected.json")).unwrap())
            .unwrap();
    let names = "fast_round slow_steady slow_onset slow_pauses dropped_beats damped_from_start ringing finger_swings";
    for name in names.split(' ').map(|name| format!("{name}.csv")) {
        let right = &expected[&name];
        let from_s = right["from_s"].as_u64().unwrap_or(0) as usize;
        let (vitals, alerts) = watch(&format!("signals/{name}"), from_s);
        let words = |key: &str| {
            right[key].as_array().into_iter().flatten().map(|word| word.as_str().unwrap())
        };
        for kind in words("alerts") {
            assert!(alerts.contains(&format!("{kind} high")), "{name}: {alerts:?}");
        }
        for word in words("never") {
            assert!(!alerts.iter().any(|alert| alert.starts_with(word)), "{name}: {alerts:?}");
            assert!(
                vitals.iter().all(|second| second["pressure_quality"] != word),
                "{name}: {word}"
            );
        }
        if let Some(bpm) = right["pulse_rate_bpm"].as_f64() {
            assert!((median(&vitals, "pulse_rate_bpm") / bpm - 1.0).abs() < 0.06, "{name}");
        }
        if right["or_quality"].is_string() {
            assert_eq!(coverage(&vitals, "systolic_mmhg"), 0.0, "{name}");
        } else {
            assert!(coverage(&vitals[15..], "systolic_mmhg") > 0.95, "{name}");
            assert!(
                (median(&vitals, "systolic_mmhg") - number(right, "systolic_mmhg")).abs() < 3.0,
                "{name}"
            );
        }
    }
}

#[test]
#[ignore = "needs the outside data"]
fn real_slow_fast_and_paused_hearts_have_their_numbers_and_their_alerts() {
    for (record, bpm, systolic, wanted) in [
        ("t174s", 165.0..175.0, 80.0..89.0, &["pulse_high high", "nadir90 high"][..]),
        ("t175l", 165.0..175.0, 80.0..89.0, &["pulse_high high", "nadir90 high"]),
        ("b560s", 26.0..30.0, 115.0..130.0, &["pulse_low high"]),
        ("b561l", 26.0..30.0, 115.0..130.0, &["pulse_low high"]),
        ("b562s", 26.0..30.0, 115.0..130.0, &["pulse_low high"]),
        ("a670s", 55.0..70.0, 111.0..122.0, &[]),
        ("a653l", 85.0..100.0, 115.0..125.0, &["pulse_pause medium"]),
    ] {
        let (vitals, alerts) = watch(&format!("icu-rhythms/{record}.hea"), 15);
        assert!(coverage(&vitals, "systolic_mmhg") > 0.95, "{record}");
        assert!(bpm.contains(&median(&vitals, "pulse_rate_bpm")), "{record}");
        assert!(systolic.contains(&median(&vitals, "systolic_mmhg")), "{record}");
        assert!(
            wanted.iter().all(|alert| alerts.iter().any(|own| own == alert)),
            "{record}: {alerts:?}"
        );
        let is_false = |own: &String| own.ends_with(" high") && !wanted.contains(&own.as_str());
        assert!(!alerts.iter().any(is_false), "{record}: {alerts:?}");
    }
    let bigeminy = &watch("icu-rhythms/t594s.hea", 15).0[..50];
    assert!((90.0..110.0).contains(&median(bigeminy, "pulse_rate_bpm")));
    assert!(bigeminy.iter().all(|second| second["irregular"] == true));
}

#[test]
#[ignore = "needs the outside data"]
fn real_damped_and_blocked_lines_are_technical() {
    let damped = &watch("icu-rhythms/a273l.hea", 69).0[..12];
    assert!(damped.iter().all(|second| second["pressure_quality"] == "damped"));
    for record in ["a651l", "t252s", "a297l", "a584s"] {
        let (_, alerts) = watch(&format!("icu-rhythms/{record}.hea"), 0);
        let is_false =
            |own: &String| own.starts_with("pulse_lost") || own.starts_with("pulse_pause");
        assert!(!alerts.iter().any(is_false), "{record}: {alerts:?}");
        assert!(record != "t252s" || alerts.contains(&"sensor_off medium".to_owned()));
    }
}
