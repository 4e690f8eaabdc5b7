use std::fs;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::*;

fn words(line: &str) -> Vec<&str> {
    ["simulate"].into_iter().chain(line.split(' ')).collect()
}

fn json(args: &[&str]) -> Value {
    serde_json::from_str(&stdout(args)).unwrap()
}

/// What `analyze` makes of a recording, and the recording's truth.
fn monitored(flags: &str) -> (Vec<Value>, String) {
    let folder = TempDir::new().unwrap();
    let (out, truth) = (folder.path().join("out.csv"), folder.path().join("truth.csv"));
    stdout(&[&words(flags)[..], &["--out", text(&out), "--truth", text(&truth)]].concat());
    (analyze(&out, &[]), fs::read_to_string(truth).unwrap())
}

#[test]
fn the_closed_loop_gives_the_papers_woman_within_a_tenth_and_draws_her() {
    let folder = TempDir::new().unwrap();
    let plot = folder.path().join("beat.svg");
    let woman = words("--model closed-loop --age 25 --sex f --height 172 --weight 71 --summary");
    let summary = json(&[&woman[..], &["--plot", text(&plot)]].concat());
    for (field, paper) in [
        ("stroke_volume_ml", 76.0),
        ("ejection_fraction_pct", 63.0),
        ("aortic_systolic_mmhg", 123.0),
        ("aortic_diastolic_mmhg", 63.0),
        ("pulmonary_systolic_mmhg", 27.0),
        ("pulmonary_diastolic_mmhg", 14.0),
    ] {
        assert!((number(&summary, field) / paper - 1.0).abs() < 0.1, "{field} in {summary}");
    }
    assert!(fs::read_to_string(plot).unwrap().contains("Headward BCG"));
}

#[test]
fn every_model_stiffens_with_age() {
    for model in ["wolos", "cuff", "closed-loop"] {
        let [young, old] = [25, 75].map(|age| {
            json(&words(&format!("--model {model} --age {age} --summary --refine 0.25")))
        });
        let pulse = |of| number(of, "aortic_systolic_mmhg") - number(of, "aortic_diastolic_mmhg");
        assert!(number(&old, "pwv_m_s") > 1.5 * number(&young, "pwv_m_s"), "{model}");
        assert!(pulse(&old) > pulse(&young), "{model}");
        assert!((45.0..70.0).contains(&number(&young, "ejection_fraction_pct")), "{model}");
    }
}

#[test]
fn a_tree_from_a_file_gives_the_mean_pressure_of_its_outlets() {
    let folder = TempDir::new().unwrap();
    let tree = folder.path().join("tree.csv");
    let header = "id,name,parent,length_cm,r_in_cm,r_out_cm,r0_mmhg_s_ml,r1_mmhg_s_ml,c1_ml_mmhg";
    let rows = "1,Aorta,0,40,1.5,1.5,0.05,1.2,1\n2,Radial,1,20,0.5,0.5,1,4,0.1";
    fs::write(&tree, format!("{header}\n{rows}\n")).unwrap();
    let flags = words("--model wolos --height 175 --summary --tree");
    let summary = json(&[&flags[..], &[text(&tree)]].concat());
    // 1.25 and 5 mmHg·s/ml in parallel make 1, and drain to 15 mmHg.
    let expected = 15.0 + number(&summary, "cardiac_output_l_min") / 0.06;
    assert!((number(&summary, "aortic_mean_mmhg") - expected).abs() < 1.0, "{summary}");
}

#[test]
fn the_monitor_sees_stroke_volume_fall_in_hypovolaemia_before_pressure_does() {
    let (vitals, truth) = monitored("--scenario hypovolaemia --duration 240 --seed 2");
    let header = "time_s,stroke_volume_ml,pwv_m_s,systolic_mmhg,diastolic_mmhg,breath,lvet_ms\n";
    assert!(truth.starts_with(header));
    assert!(vitals[19..].iter().all(|second| second["pressure_quality"] == "ok"));
    let volume = |second: usize| number(&vitals[second], "stroke_volume_ml");
    assert!(volume(165) < 0.85 * volume(25) && number(&vitals[165], "systolic_mmhg") > 100.0);
    assert!(number(&vitals[239], "systolic_mmhg") < 90.0);
}

#[test]
fn seeds_give_different_stable_patients_whose_sensors_are_ok_within_20_s() {
    let speeds = (1..=6).map(|seed| {
        let (vitals, truth) = monitored(&format!("--duration 20 --seed {seed}"));
        let last = &vitals[19];
        assert!(last["pressure_quality"] == "ok" && last["bcg_quality"] == "ok", "{seed}: {last}");
        column(&truth, "pwv_m_s")[0]
    });
    let speeds: Vec<f64> = speeds.collect();
    assert!(speeds.windows(2).all(|pair| pair[0] != pair[1]));
}

#[test]
fn fibrillation_reads_as_irregular_and_a_restless_patient_as_moving() {
    let (vitals, _) = monitored("--scenario fibrillation --duration 60");
    assert!(vitals.iter().filter(|second| second["irregular"] == true).count() > 35);
    let (vitals, _) = monitored("--scenario restless --duration 140 --seed 2");
    assert!(vitals.iter().filter(|second| second["bcg_quality"] == "motion").count() > 15);
    let calm = number(&vitals[19], "stroke_volume_ml");
    let mut volumes = vitals.iter().filter_map(|second| second["stroke_volume_ml"].as_f64());
    assert!(volumes.all(|volume| (volume / calm - 1.0).abs() < 0.2));
}

#[test]
fn movement_is_not_counted_as_beats() {
    for seed in 1..=3 {
        let (vitals, _) = monitored(&format!("--scenario restless --duration 200 --seed {seed}"));
        let calm = number(&vitals[19], "pulse_rate_bpm");
        let mut rates = vitals.iter().filter_map(|second| second["pulse_rate_bpm"].as_f64());
        assert_eq!(rates.find(|bpm| (bpm / calm - 1.0).abs() > 0.15), None, "seed {seed}");
    }
}

#[test]
fn the_ventilated_subject_has_normal_gases_and_loses_output_to_peep() {
    let [low, middle, high] = [0, 10, 20]
        .map(|peep| json(&words(&format!("--model cardiopulmonary --peep {peep} --summary"))));
    for (field, normal) in [
        ("stroke_volume_ml", 60.0..100.0),
        ("mean_mmhg", 70.0..105.0),
        ("pao2_mmhg", 80.0..100.0),
        ("paco2_mmhg", 35.0..45.0),
        ("ph", 7.38..7.42),
    ] {
        assert!(normal.contains(&number(&low, field)), "{field} in {low}");
    }
    let output = |summary| number(summary, "cardiac_output_l_min");
    assert!(output(&low) > output(&middle) + 0.5 && output(&middle) > output(&high) + 0.5);
}

#[test]
fn a_sustained_inflation_opens_lung_at_the_cost_of_output_and_is_drawn() {
    let folder = TempDir::new().unwrap();
    let plot = folder.path().join("course.svg");
    let flags = words("--ards jardin --peep 10 --manoeuvre sustained-inflation --plot");
    let stages = json(&[&flags[..], &[text(&plot)]].concat());
    let change = |stage: usize, field| number(&stages[stage], field) / number(&stages[0], field);
    assert_eq!(stages[1]["stage"], "inflation");
    assert!(
        change(1, "cardiac_output_l_min") < 0.7 && change(2, "cardiac_output_l_min") > 0.9,
        "{stages}"
    );
    assert!(change(2, "open_lung_pct") > 1.1 && change(2, "pao2_mmhg") > 1.1, "{stages}");
    assert!(fs::read_to_string(plot).unwrap().contains("Oxygen delivery"));
}

#[test]
fn the_monitor_reads_a_ventilated_patient_whose_truth_counts_the_breaths() {
    let (vitals, truth) = monitored(
        "--scenario ventilated --duration 30 --breath-rate 20 --blood-volume 90 --age 60",
    );
    let last = &vitals[29];
    assert!(last["pressure_quality"] == "ok" && last["bcg_quality"] == "ok", "{last}");
    let feet = column(&truth, "diastolic_mmhg");
    let foot = feet.iter().sum::<f64>() / feet.len() as f64;
    assert!((number(last, "diastolic_mmhg") - foot).abs() < 3.0, "{foot} in {last}");
    assert!((9.0..=10.0).contains(column(&truth, "breath").last().unwrap()));
}

#[test]
fn flags_that_cannot_work_are_refused_with_the_cause() {
    for (flags, cause) in [
        ("--model wolos --scenario stable", "--scenario needs --model closed-loop"),
        ("--cuff left-arm=100", "--cuff needs --model cuff"),
        ("--model cuff --cuff neck=100", "like left-arm=150"),
        ("--model cuff --cuff left-leg=900", "from 0 to 300"),
        ("--model cuff --cuff left-arm=1 --cuff left-arm=2", "same limb twice"),
        ("--summary --duration 5", "cannot be used with"),
        ("--study --age 30", "cannot be used with"),
        ("--out a --truth a", "same file"),
        ("--peep 5", "--peep needs --model cardiopulmonary or --scenario ventilated"),
        ("--model closed-loop --scenario ventilated", "needs --model cardiopulmonary"),
        ("--model cardiopulmonary --scenario stable", "--scenario needs --model closed-loop"),
        ("--model wolos --sensitivity", "--sensitivity needs --model cardiopulmonary"),
        ("--model cardiopulmonary --summary --age 30", "fixed bodies"),
        ("--scenario ventilated --fio2 40", "from 0.21 to 1"),
        ("--calibrate", "--ards"),
        ("--calibrate --ards pinsky --peep 5", "cannot be used with"),
        ("--manoeuvre peep-steps --peep 5", "sets PEEP itself"),
        ("--scenario ventilated --peep 30 --blood-volume 70", "too little blood returns"),
        ("--model wolos --tree nowhere.csv", "nowhere.csv"),
        ("--model wolos --activation 1", "under the 0.800 s"),
        ("--model wolos --summary --emax 0.1 --resistance 10 --refine 0.25", "too weak"),
    ] {
        let message = failure(&words(flags));
        assert!(message.contains(cause), "{flags}: {message}");
    }
}
