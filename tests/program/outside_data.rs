//! `analyze` on recordings that are not ours. Run with `--nocapture` for the figures of
//! `docs/validation.md`, which credits each set.

use std::fs;

use serde_json::Value;

use crate::support::*;

fn read(name: &str) -> String {
    fs::read_to_string(outside(name)).unwrap()
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}

fn covariance(a: &[f64], b: &[f64]) -> f64 {
    mean(a.iter().zip(b).map(|(x, y)| x * y)) - mean(a.to_vec()) * mean(b.to_vec())
}

fn correlation(a: &[f64], b: &[f64]) -> f64 {
    covariance(a, b) / (covariance(a, a) * covariance(b, b)).sqrt()
}

fn coverage(vitals: &[Value], field: &str) -> f64 {
    mean(vitals.iter().map(|second| f64::from(second[field].is_number())))
}

/// F1 within 75 ms, after the best constant lag.
fn f1(recording: &str, r_peaks: &str) -> f64 {
    let beats: Vec<f64> = analyze(&outside(recording), &["--beats"])
        .iter()
        .map(|beat| number(beat, "elapsed_s"))
        .collect();
    let peaks = column(&read(r_peaks), "time_s");
    let hits = |lag_s: f64| {
        peaks
            .iter()
            .filter(|&peak| beats.iter().any(|beat| (beat - peak - lag_s).abs() <= 0.075))
            .count()
    };
    let best = (0..60).map(|step| hits(f64::from(step) / 100.0)).max().unwrap();
    2.0 * best as f64 / (beats.len() + peaks.len()) as f64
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
fn bcg_beats_follow_the_ecg_and_the_oximeter() {
    let [lc1, lc3] = ["lc1", "lc3"]
        .map(|cell| f1(&format!("bed-bcg/{cell}.csv"), "bed-bcg/r_peaks_neurokit2.csv"));
    let (vitals, oximeter) = (
        analyze(&outside("mat-bcg/mat.csv"), &[]),
        column(&read("mat-bcg/oximeter_hr.csv"), "hr_bpm"),
    );
    let errors = vitals
        .iter()
        .zip(&oximeter[1..])
        .filter_map(|(second, bpm)| Some((second["pulse_rate_bpm"].as_f64()? - bpm).abs()));
    let (error, share) = (mean(errors), coverage(&vitals, "pulse_rate_bpm"));
    println!(
        "bed F1: lc1 {lc1:.3}, lc3 {lc3:.3}; mat: {error:.2} bpm off in {:.0} % of the seconds",
        100.0 * share
    );
    assert!(lc1 >= 0.95 && lc3 >= 0.95 && error < 3.0 && share > 0.7);
}

/// The constants were chosen on rows 1, 5, 9 and so on. These are the even rows.
#[test]
#[ignore = "needs the outside data"]
fn stroke_volume_follows_another_groups_model() {
    let (subjects, beats) = (read("pwdb/subjects.csv"), read("pwdb/brachial-250hz.csv"));
    let held_out =
        |name| column(&subjects, name).into_iter().skip(1).step_by(2).collect::<Vec<f64>>();
    let (truths, ages, speeds) = (held_out("sv_ml"), held_out("age_y"), held_out("pwv_m_s"));
    let folder = tempfile::TempDir::new().unwrap();
    let file = folder.path().join("beat.csv");
    for (given, least_r) in [(4, 0.8), (2, 0.5)] {
        let (mut volumes, mut covered) = (Vec::new(), Vec::new());
        for (index, line) in beats.lines().skip(2).step_by(2).enumerate() {
            let samples = line.split_once(',').unwrap().1.split(' ').enumerate();
            let rows: String =
                samples.map(|(i, mmhg)| format!("{},{mmhg}\n", i as f64 / 250.0)).collect();
            fs::write(&file, format!("time_s,pressure_mmhg\n{rows}")).unwrap();
            let facts = ["--age", &ages[index].to_string(), "--pwv", &speeds[index].to_string()];
            let vitals = analyze(
                &file,
                &[&["--single-beat", "--site", "brachial"], &facts[..given]].concat(),
            )
            .remove(0);
            volumes.push(number(&vitals, "stroke_volume_ml"));
            let interval =
                number(&vitals, "stroke_volume_low_ml")..=number(&vitals, "stroke_volume_high_ml");
            covered.push(f64::from(interval.contains(&truths[index])));
        }
        let errors: Vec<f64> = volumes
            .iter()
            .zip(&truths)
            .map(|(a, b)| 100.0 * (a - b) / mean(truths.clone()))
            .collect();
        let r = correlation(&volumes, &truths);
        let (bias, spread, covered) = (
            mean(errors.clone()),
            1.96 * covariance(&errors, &errors).sqrt(),
            100.0 * mean(covered),
        );
        println!(
            "pwdb with {} facts: r {r:.2}, bias {bias:.1} %, percentage error {spread:.1} %, interval covers {covered:.0} %",
            given / 2
        );
        assert!(r > least_r && bias.abs() < 10.0 && covered > 80.0);
    }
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
}

#[test]
#[ignore = "needs the outside data"]
fn pressure_beats_follow_the_ecg() {
    let records =
        ["v135l", "v292s", "v246s", "v162s", "v291l", "v676s", "v557l", "v482s", "v122s", "v674s"];
    let scores =
        records.map(|name| f1(&format!("icu/{name}.csv"), &format!("icu/{name}_rpeaks_auto.csv")));
    println!("ICU beat F1: mean {:.3} of {scores:.2?}", mean(scores));
    assert!(mean(scores) > 0.9);
}

#[test]
#[ignore = "needs the outside data"]
fn stroke_volume_moves_with_a_commercial_monitors() {
    let (vitals, reference) =
        (analyze(&outside("surgery/s1.csv"), &[]), read("surgery/s1_reference.csv"));
    let pair = |(time_s, theirs): (f64, f64)| {
        Some((vitals.get(time_s as usize)?["stroke_volume_ml"].as_f64()?, theirs))
    };
    let readings = column(&reference, "time_s").into_iter().zip(column(&reference, "sv_ml"));
    let (ours, theirs): (Vec<f64>, Vec<f64>) = readings.filter_map(pair).unzip();
    let r = correlation(&ours, &theirs);
    println!("surgery: r {r:.2} over {} readings", ours.len());
    assert!(r > 0.3 && ours.len() > 500);
}
