use chairside_core::{stats, units::MmHg};

use super::{
    body::FAST,
    calibration::wanted,
    cardiovascular::{BLOOD_ML, KNOBS},
    lungs::{COMPARTMENTS, Injury, Lungs},
    manoeuvre::Manoeuvre,
    quantities::Gases,
    respiration::Respiration,
    sensitivity::Sensitivity,
    ventilator::{Demand, STEP_S},
    *,
};
use crate::sim::Grid;

fn at_peep(subject: Subject, cmh2o: f64) -> Subject {
    subject.with(Ventilation { peep: Some(CmH2O(cmh2o)), ..Ventilation::default() }, 1.0)
}

fn found(subject: &Subject, grid: Grid) -> Findings {
    Stretch::watch(&mut Body::settled(subject, grid), 6).findings
}

/// The largest relative difference in output, pressure and the two gases, in per cent.
fn difference_pct(a: Findings, b: Findings) -> f64 {
    let [a, b] =
        [a, b].map(|of| [of.cardiac_output_l_min, of.mean_mmhg, of.pao2_mmhg, of.paco2_mmhg]);
    stats::max(a.iter().zip(b).map(|(a, b)| 100.0 * (a / b - 1.0).abs()))
}

#[test]
fn the_healthy_subject_lies_inside_every_range_of_table_s1() {
    let stretch = Stretch::watch(&mut Body::settled(&Subject::HEALTHY, FINE), 8);
    let (beat, all) = (stretch.summary().unwrap(), stretch.findings);
    let surface_m2 = (175.0 * subject::WEIGHT_KG / 3600.0).sqrt();
    for (name, value, range) in [
        ("SBP", beat.aortic_systolic_mmhg, 90.0..140.0),
        ("DBP", beat.aortic_diastolic_mmhg, 60.0..90.0),
        ("MAP", all.mean_mmhg, 70.0..105.0),
        ("RAP", all.right_atrial_mmhg, 2.0..6.0),
        ("RVSP", all.right_ventricle_systolic_mmhg, 15.0..25.0),
        ("RVDP", all.right_ventricle_diastolic_mmhg, 0.0..8.0),
        ("PASP", beat.pulmonary_systolic_mmhg.unwrap(), 15.0..25.0),
        ("PADP", beat.pulmonary_diastolic_mmhg.unwrap(), 8.0..15.0),
        ("MPAP", all.pulmonary_mean_mmhg, 10.0..20.0),
        ("LAP", all.left_atrial_mmhg, 6.0..12.0),
        ("CO", all.cardiac_output_l_min, 4.0..8.0),
        ("CI", all.cardiac_output_l_min / surface_m2, 2.5..4.0),
        ("SV", beat.stroke_volume_ml, 60.0..100.0),
        ("PVR", all.pulmonary_resistance_dyn_s_cm5, 0.0..250.0),
        ("RVESV", all.right_end_systolic_ml, 50.0..100.0),
        ("PaO2", all.pao2_mmhg, 80.0..100.0),
        ("PaCO2", all.paco2_mmhg, 35.0..45.0),
        ("pH", all.ph, 7.38..7.42),
        ("SaO2", all.sao2_pct, 95.0..100.0),
        ("SvO2", all.svo2_pct, 60.0..80.0),
        ("DO2", all.oxygen_delivery_ml_min, 950.0..1150.0),
        ("VO2", all.oxygen_consumption_ml_min, 200.0..250.0),
    ] {
        assert!(range.contains(&value), "{name} is {value}");
    }
}

#[test]
fn no_blood_and_no_gas_is_made_or_lost_while_lungs_open_and_collapse() {
    let mut body = Body::new(&Ards::Biondi.subject().unwrap(), FAST);
    let (mut expected_ml, mut breaths, mut errors_ml) = (body.respiration.held_ml(), 0, Vec::new());
    let open_shares = [(25.0, 1.0), (0.0, 0.21)].map(|(peep, fio2)| {
        (body.respiration.ventilator.peep, body.respiration.ventilator.fio2) = (CmH2O(peep), fio2);
        body.run(60.0, |Body { respiration, circulation, .. }| {
            if std::mem::replace(&mut breaths, respiration.breaths) != respiration.breaths {
                expected_ml += respiration.last.inhaled_ml + respiration.last.made_ml;
                let Gases { o2, co2, n2 } = respiration.held_ml() - expected_ml;
                errors_ml.extend([
                    o2,
                    co2,
                    n2,
                    circulation.volumes_ml.iter().sum::<f64>() - BLOOD_ML,
                ]);
            }
        });
        body.respiration.last.open_share
    });
    println!("at worst {:.0e} ml", stats::max(errors_ml.iter().map(|ml| ml.abs())));
    assert!(breaths > 15 && open_shares[0] > open_shares[1] + 0.2, "{open_shares:?}");
    assert!(errors_ml.iter().all(|ml| ml.abs() < 1e-7), "{errors_ml:?}");
}

#[test]
fn each_stored_patient_meets_table_s3_and_trades_output_for_oxygen_with_peep() {
    for patient in [Ards::Biondi, Ards::Pinsky, Ards::Jardin] {
        let (data, peeps) = (patient.data(), [0.0, 10.0, 20.0]);
        let levels = peeps.map(|peep| found(&at_peep(patient.subject().unwrap(), peep), FAST));
        for (model, measured) in [
            (levels[0].pao2_mmhg, MmHg::from(data.pao2).0),
            (levels[0].paco2_mmhg, MmHg::from(data.paco2).0),
            (levels[0].cardiac_output_l_min, data.cardiac_output_l_min),
        ] {
            assert!((model / measured - 1.0).abs() < 0.03, "{patient:?}: {model} for {measured}");
        }
        for pair in levels.windows(2) {
            assert!(pair[1].pao2_mmhg > 1.05 * pair[0].pao2_mmhg, "{patient:?}: {pair:?}");
            assert!(
                pair[1].cardiac_output_l_min < 0.95 * pair[0].cardiac_output_l_min,
                "{patient:?}: {pair:?}"
            );
        }
        for (level, peep) in levels.iter().zip(peeps) {
            let wanted = wanted(patient, CmH2O(peep));
            assert!(
                (level.cardiac_output_l_min / wanted.cardiac_output_l_min - 1.0).abs() < 0.07,
                "{level:?}"
            );
            assert!((level.mean_mmhg / wanted.mean_mmhg - 1.0).abs() < 0.07, "{level:?}");
        }
    }
}

#[test]
fn the_gases_shortcut_to_rest_ends_where_an_hour_of_plain_time_does() {
    let mut plain = Respiration::new(&at_peep(Ards::Jardin.subject().unwrap(), 10.0));
    let settled = plain.clone().settle(110.0, 150);
    for _ in 0..(3600.0 / plain.ventilator.period_s()) as usize {
        plain.breathe(110.0);
    }
    let errors_pct =
        settled.zip(plain.blood.tensions(plain.last.arterial), |a, b| 100.0 * (a / b - 1.0).abs());
    println!("PaO2 {:.2} %, PaCO2 {:.2} %", errors_pct.o2, errors_pct.co2);
    assert!(errors_pct.o2 < 1.0 && errors_pct.co2 < 1.0);
}

#[test]
fn a_settled_body_stays_as_it_is_and_has_the_output_that_the_calibration_finds() {
    let subject = at_peep(Ards::Pinsky.subject().unwrap(), 15.0);
    let mut body = Body::settled(&subject, FAST);
    let first = Stretch::watch(&mut body, 6).findings;
    body.run(600.0, |_| ());
    let later = Stretch::watch(&mut body, 6).findings;
    let drift_pct = difference_pct(first, later);

    let mut fresh = Body::new(&subject, FAST);
    fresh.settle_gases(later.cardiac_output_l_min / 0.06);
    let Output { cardiac_output_l_min, mean_mmhg } = fresh.output_with(subject.cardiovascular);
    let output_pct = difference_pct(Findings { cardiac_output_l_min, mean_mmhg, ..later }, later);
    println!("drift {drift_pct:.2} %, the circulation alone {output_pct:.2} %");
    assert!(drift_pct < 1.0 && output_pct < 1.0);
}

#[test]
fn the_calibrations_step_gives_what_a_far_finer_one_does() {
    let subject = Ards::Biondi.subject().unwrap();
    let step_pct = difference_pct(found(&subject, FAST), found(&subject, FINE.refined(4.0)));
    println!("2 ms against 0.25 ms: {step_pct:.2} %");
    assert!(step_pct < 1.0);
}

#[test]
fn a_compartment_opens_only_after_long_enough_over_its_threshold_and_shuts_lower() {
    let air = Subject::HEALTHY.ventilator.inspired();
    let mut lungs = Lungs::new(&[Injury::from([25.0, 0.0, -10.0]); COMPARTMENTS], air);
    let mut open_after = |cmh2o, time_s: f64| {
        for _ in 0..(time_s / STEP_S) as usize {
            lungs.ventilate(Demand::Pressure(CmH2O(cmh2o)), air);
        }
        lungs.open_share()
    };
    assert_eq!(open_after(24.0, 20.0), 0.0);
    // Half of the opening times are under a second.
    assert!((0.4..0.6).contains(&open_after(40.0, 1.0)));
    assert_eq!(open_after(40.0, 10.0), 1.0);
    assert_eq!(open_after(12.0, 20.0), 1.0);
    assert_eq!(open_after(8.0, 20.0), 0.0);
}

#[test]
fn hypoxia_turns_blood_away_from_collapsed_lung() {
    let mut subject = Subject::HEALTHY;
    subject.injuries[..30].fill(Injury::from([70.0, 0.0, -30.0]));
    subject.ventilator.fio2 = 0.5;
    let mut respiration = Respiration::new(&subject);
    let shunts: Vec<f64> = (0..60)
        .map(|_| {
            respiration.breathe(85.0);
            respiration.last.shunted_ml / respiration.last.blood_ml
        })
        .collect();
    assert!(shunts[59] < 0.75 * shunts[0], "{shunts:?}");
}

#[test]
fn a_stepwise_manoeuvre_leaves_more_lung_open_than_its_final_peep_alone() {
    let subject = Ards::Jardin.subject().unwrap();
    let ends = Manoeuvre::Stepwise.perform(Body::settled(&subject, FAST)).ends;
    let (before, after) = (ends[0].findings, ends[ends.len() - 1].findings);
    let alone = found(&at_peep(subject, after.peep_cmh2o.0), FAST);
    assert!(after.open_lung_pct > alone.open_lung_pct + 5.0, "{after:?}");
    assert!(after.pao2_mmhg > 2.0 * before.pao2_mmhg, "{after:?}");
    let least = stats::min(ends.iter().map(|end| end.findings.cardiac_output_l_min));
    assert!(least < 0.5 * before.cardiac_output_l_min);
}

#[test]
fn the_arterioles_matter_to_pressure_and_the_chest_to_output_and_an_open_valve_to_neither() {
    let body = Body::settled(&at_peep(Subject::HEALTHY, 10.0), FAST);
    let [arterioles, chest, valve] = ["r_sa", "gamma_pvr", "r_ra"].map(|name| {
        Sensitivity::of(KNOBS.iter().find(|knob| knob.name == name).unwrap(), &body, body.table())
    });
    assert!(arterioles.mean_pressure_pct > arterioles.cardiac_output_pct + 20.0, "{arterioles:?}");
    assert!(chest.cardiac_output_pct > 30.0 && valve.larger_pct() < 1.0, "{chest:?} {valve:?}");
}

#[test]
fn the_most_extreme_settings_give_finite_findings() {
    for (subject, [tidal_ml, rate, duty, peep, fio2, blood_share, rate_bpm]) in [
        (Subject::HEALTHY, [100.0, 40.0, 0.1, 0.0, 0.21, 1.3, 30.0]),
        (Subject::HEALTHY, [1500.0, 40.0, 0.8, 30.0, 1.0, 0.7, 180.0]),
        (Ards::Jardin.subject().unwrap(), [1500.0, 40.0, 0.1, 30.0, 0.21, 1.3, 180.0]),
        (Ards::Jardin.subject().unwrap(), [100.0, 20.0, 0.8, 0.0, 1.0, 0.7, 30.0]),
    ] {
        let [tidal_ml, breaths_per_min, duty, fio2] = [tidal_ml, rate, duty, fio2].map(Some);
        let changes =
            Ventilation { tidal_ml, breaths_per_min, duty, peep: Some(CmH2O(peep)), fio2 };
        let mut subject = subject.with(changes, blood_share);
        subject.cardiovascular.rate_bpm = rate_bpm;
        let findings = found(&subject, FAST);
        let text = serde_json::to_string(&findings).unwrap();
        assert!(!text.contains("null") && findings.peak_cmh2o.0 < 80.1, "{text}");
    }
}
