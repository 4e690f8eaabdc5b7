use std::ops::Range;

use chairside_core::{model::patient::Sex, stats};
use rayon::prelude::*;

use super::*;
use crate::sim::{beat::Truth, cardiopulmonary::CmH2O, study::Complex};

const DURATION_S: f64 = 200.0;

fn patient(age: f64, sex: Sex, height: f64, weight: f64) -> Patient {
    let (age, height, weight) =
        (age.try_into().ok(), height.try_into().ok(), weight.try_into().ok());
    Patient { age, sex: Some(sex), height, weight }
}

fn patients() -> impl Iterator<Item = (u64, Patient)> {
    let (young, old) =
        (patient(20.0, Sex::Male, 195.0, 110.0), patient(90.0, Sex::Female, 150.0, 45.0));
    (1..).zip([Patient::default(), young, old, patient(72.0, Sex::Male, 174.0, 80.0)])
}

/// The beats of a treatment and of half as long again, each with its progress.
fn beats(scenario: Scenario, (seed, patient): (u64, Patient)) -> Vec<(f64, Beat)> {
    let treatment = Treatment::new(Plan::new(scenario, patient, seed, DURATION_S)).unwrap();
    let timed = treatment.scan(0.0, |progress, beat| {
        *progress += beat.period_s() / DURATION_S;
        Some((*progress, beat))
    });
    timed.take_while(|(progress, _)| *progress < 1.5).collect()
}

fn mean(beats: &[(f64, Beat)], during: Range<f64>, measure: fn(&Beat) -> f64) -> f64 {
    let some = beats.iter().filter(|(progress, _)| during.contains(progress));
    stats::mean(some.map(|(_, beat)| measure(beat)))
}

fn change(beats: &[(f64, Beat)], during: Range<f64>, measure: fn(&Beat) -> f64) -> f64 {
    mean(beats, during, measure) / mean(beats, 0.0..0.07, measure)
}

/// A hundred patients of 59 ± 12 years.
fn population() -> impl Iterator<Item = (u64, Patient)> {
    let ages = [42.0, 50.5, 59.0, 67.5, 76.0].into_iter().cycle();
    (1..=100).zip(ages.map(|age: f64| Patient { age: age.try_into().ok(), ..Patient::default() }))
}

#[test]
fn resting_patients_have_the_pressures_stiffness_and_ejection_of_people_on_dialysis() {
    let rest = |(seed, patient)| {
        Treatment::new(Plan::new(Scenario::Stable, patient, seed, 60.0)).unwrap().nth(1).unwrap()
    };
    let beats: Vec<Beat> = population().collect::<Vec<_>>().into_par_iter().map(rest).collect();
    let check = |name, measure: fn(&Beat) -> f64, means: Range<f64>, deviations: Range<f64>| {
        let mean = stats::mean(beats.iter().map(measure));
        let deviation = stats::rms(beats.iter().map(|beat| measure(beat) - mean));
        println!("{name}: {mean:.1} ± {deviation:.1}");
        assert!(means.contains(&mean) && deviations.contains(&deviation), "{name}");
    };
    check("systolic", Beat::systolic_mmhg, 129.0..139.0, 16.0..24.0);
    check("diastolic", Beat::diastolic_mmhg, 62.0..70.0, 7.0..14.0);
    check("PWV", |beat| beat.pwv_m_s, 10.7..11.7, 1.9..2.9);
    check("LVET", Beat::lvet_ms, 281.0..301.0, 17.0..27.0);
    check("SV", Beat::stroke_volume_ml, 65.0..85.0, 9.0..18.0);
    check("I-J", |beat| 1e3 * Complex::of(beat).unwrap().waves.i_to_j_s, 60.0..90.0, 7.0..18.0);
    let old = beats.iter().skip(4).step_by(5);
    assert!(stats::mean(old.map(Beat::diastolic_mmhg)) > 56.0);
}

#[test]
fn most_patients_have_a_fistula_and_an_arm_whose_stiffness_is_its_own() {
    let draw = |seed| Person::draw(Patient::default(), seed, None, None).subject;
    let subjects: Vec<_> = (1..=1000).map(draw).collect();
    let mut flows: Vec<f64> = subjects.iter().map(|subject| subject.fistula_ml_min).collect();
    flows.retain(|&flow| flow > 0.0);
    flows.sort_by(f64::total_cmp);
    assert!((750..850).contains(&flows.len()));
    for (quartile, published) in [(1, 740.0), (2, 980.0), (3, 1415.0)] {
        let flow = flows[quartile * flows.len() / 4];
        assert!((flow / published - 1.0).abs() < 0.08, "{flow} against {published}");
    }
    let (arms, aortas): (Vec<f64>, Vec<f64>) =
        subjects.iter().map(|subject| (subject.arm_speed, subject.pwv_m_s.unwrap())).unzip();
    assert!(stats::correlation(&arms, &aortas) < 0.3);
}

#[test]
fn in_hypovolaemia_stroke_volume_falls_long_before_pressure_gives_way() {
    for who in patients() {
        let beats = beats(Scenario::Hypovolaemia, who);
        assert!(change(&beats, 0.63..0.7, Beat::stroke_volume_ml) < 0.78, "{who:?}");
        assert!(change(&beats, 0.63..0.7, Beat::lvet_ms) < 0.94, "{who:?}");
        assert!(change(&beats, 0.63..0.7, Beat::mean_mmhg) > 0.92, "{who:?}");
        assert!(mean(&beats, 0.63..0.7, Beat::systolic_mmhg) > 100.0, "{who:?}");
        for during in [0.93..1.0, 1.4..1.5] {
            assert!((70.0..86.0).contains(&mean(&beats, during, Beat::systolic_mmhg)), "{who:?}");
        }
    }
}

#[test]
fn vasodilation_lowers_pressure_and_not_stroke_volume() {
    for who in patients() {
        let beats = beats(Scenario::Vasodilation, who);
        assert!(change(&beats, 0.9..1.0, Beat::mean_mmhg) < 0.8, "{who:?}");
        assert!(change(&beats, 0.9..1.0, Beat::stroke_volume_ml) > 0.95, "{who:?}");
    }
}

#[test]
fn a_stable_patient_stays_and_a_fibrillating_one_varies_from_beat_to_beat() {
    let scatter = |beats: &[(f64, Beat)], measure: fn(&Beat) -> f64| {
        stats::rms(beats.windows(2).map(|pair| (measure(&pair[1].1) / measure(&pair[0].1)).ln()))
    };
    let [stable, fibrillating] = [Scenario::Stable, Scenario::Fibrillation]
        .map(|scenario| beats(scenario, (1, Patient::default())));
    assert!((change(&stable, 1.4..1.5, Beat::stroke_volume_ml) - 1.0).abs() < 0.02);
    assert!(
        scatter(&stable, Beat::period_s) < 0.05 && scatter(&fibrillating, Beat::period_s) > 0.2
    );
    assert!(scatter(&fibrillating, Beat::stroke_volume_ml) > 0.15);
}

#[test]
fn the_most_extreme_patients_give_finite_samples() {
    let extremes =
        [patient(110.0, Sex::Female, 120.0, 25.0), patient(18.0, Sex::Male, 220.0, 300.0)];
    for (patient, scenario) in
        extremes.into_iter().zip([Scenario::Hypovolaemia, Scenario::Fibrillation])
    {
        for (rate_bpm, pwv_m_s) in [(30.0, 3.0), (30.0, 25.0), (180.0, 3.0), (180.0, 25.0)] {
            let plan = Plan {
                rate_bpm: Some(rate_bpm),
                pwv_m_s: Some(pwv_m_s),
                fistula_ml_min: Some(3000.0),
                ..Plan::new(scenario, patient, 1, 5.0)
            };
            let mut samples = plan.start().unwrap().take(5000);
            assert!(samples.all(|at| at.mmhg.abs() < 400.0 && at.axes[1].abs() < 11.0), "{plan:?}");
        }
    }
}

/// The true beats of half a minute on the ventilator.
fn ventilated(
    who: (u64, Patient),
    blood_volume_pct: f64,
    peep: f64,
    tidal_ml: Option<f64>,
) -> Vec<Truth> {
    truths(Plan {
        ventilation: Ventilation { peep: Some(CmH2O(peep)), tidal_ml, ..Ventilation::default() },
        blood_volume_pct,
        ..Plan::new(Scenario::Ventilated, who.1, who.0, 30.0)
    })
}

fn truths(plan: Plan) -> Vec<Truth> {
    let samples = plan.start().unwrap().take_while(|at| at.time_s < plan.duration_s);
    samples.filter_map(|at| at.new_beat).collect()
}

/// The beats of each whole breath.
fn breaths(beats: &[Truth]) -> Vec<&[Truth]> {
    let all: Vec<_> = beats.chunk_by(|a, b| a.breath == b.breath).collect();
    all[1..all.len() - 1].to_vec()
}

fn pulse_pressure_variation_pct(beats: &[Truth]) -> f64 {
    stats::mean(breaths(beats).into_iter().map(|breath| {
        100.0 * stats::swing(breath.iter().map(|beat| beat.systolic_mmhg - beat.diastolic_mmhg))
    }))
}

#[test]
fn on_a_ventilator_pulse_pressure_varies_little_when_filled_and_much_when_empty() {
    for who in patients().skip(1) {
        let [filled, empty] =
            [100.0, 80.0].map(|pct| pulse_pressure_variation_pct(&ventilated(who, pct, 5.0, None)));
        assert!(filled < 8.0 && empty > 15.0, "{who:?}: {filled} and {empty}");
    }
}

#[test]
fn that_variation_rises_with_peep_and_with_tidal_volume() {
    let [usual, pressed, deep] =
        [(5.0, 450.0), (15.0, 450.0), (5.0, 700.0)].map(|(peep, tidal_ml)| {
            pulse_pressure_variation_pct(&ventilated(
                (1, Patient::default()),
                90.0,
                peep,
                Some(tidal_ml),
            ))
        });
    assert!(pressed > 1.3 * usual && deep > 1.3 * usual, "{usual}, {pressed} and {deep}");
}

#[test]
fn the_smallest_stroke_of_each_numbered_breath_follows_its_inspiration() {
    let usual = Plan::new(Scenario::Ventilated, Patient::default(), 2, 30.0);
    let beats = truths(Plan { rate_bpm: Some(72.0), blood_volume_pct: 85.0, ..usual });
    let breaths = breaths(&beats);
    assert!(breaths.len() >= 5);
    for breath in breaths {
        let smallest = stats::argmax(0..breath.len(), |index| -breath[index].stroke_volume_ml);
        assert!((5..=7).contains(&breath.len()) && matches!(smallest, Some(2 | 3)), "{breath:?}");
    }
}

#[test]
fn ordinary_courses_spread_like_real_treatments() {
    let mut chance = Chance::new(0, Purpose::Body);
    let courses: Vec<Ordinary> =
        (1..=4000).map(|seed| Ordinary::draw(seed, 134.5 * chance.factor(0.15))).collect();
    for (quartile, published) in [(0.25, 0.78), (0.5, 0.9), (0.75, 1.03)] {
        let output = stats::quantile(courses.iter().map(|one| one.at(1.0).output), quartile);
        assert!((output - published).abs() < 0.015, "{output} against {published}");
    }
    let cuffs = |one: &Ordinary| std::array::from_fn(|i| one.at(i as f64 / 8.0).systolic_mmhg);
    let mean = |of: fn([f64; 9]) -> f64| stats::mean(courses.iter().map(cuffs).map(of));
    assert!((mean(|cuffs| cuffs[8] - cuffs[0]) + 6.0).abs() < 1.0);
    assert!((mean(|cuffs| f64::from(cuffs[0] - stats::min(cuffs) >= 20.0)) - 0.41).abs() < 0.03);
    assert!((mean(|cuffs| f64::from(stats::min(cuffs) < 90.0)) - 0.097).abs() < 0.015);
    assert!(mean(|cuffs| f64::from(cuffs.is_sorted_by(|a, b| a >= b))) < 0.02);
}

#[test]
fn the_circulation_follows_an_ordinary_course_and_holds_its_end() {
    for who in patients() {
        let plan = Plan::new(Scenario::Ordinary, who.1, who.0, DURATION_S);
        let aim = Treatment::new(plan).unwrap().course().unwrap().at(1.0);
        let beats = beats(Scenario::Ordinary, who);
        let systolic_mmhg = mean(&beats, 1.4..1.5, Beat::systolic_mmhg);
        assert!((systolic_mmhg - aim.systolic_mmhg).abs() < 2.0, "{systolic_mmhg} for {aim:?}");
        let output = change(&beats, 1.4..1.5, |beat| beat.stroke_volume_ml() / beat.period_s());
        assert!((output / aim.output - 1.0).abs() < 0.05, "{output} for {aim:?}");
    }
}
