use super::{
    patient::{Physiology, VirtualPatient},
    sensors::{RATE_HZ, Sensors},
};
use crate::{
    message::Quality,
    model::{
        bcg_laws::{Body, I_WAVE_LAG_S, KAPPA_PTT, Waves},
        calibration::Model,
        patient::{Patient, RESTING_MEAN},
    },
    monitor::{Monitor, Settings},
    stats,
};

fn aged(years: f64) -> Patient {
    Patient { age: Some(years.try_into().unwrap()), ..Patient::default() }
}

fn headwards(years: f64) -> Vec<f64> {
    let mut body =
        VirtualPatient::new(&Model::built_in().unwrap(), Physiology::resting(aged(years)), 1);
    (0..800).map(|i| body.at(f64::from(i) / 1e3).acceleration.y).collect()
}

#[test]
fn the_body_recoils_footwards_first_by_a_few_mg_and_less_with_age() {
    let (young, old) = (headwards(25.0), headwards(80.0));
    let i_wave = stats::argmax(0..800, |i| -young[i]).unwrap();
    let j_wave = stats::argmax(0..800, |i| young[i]).unwrap();
    assert!((40..110).contains(&(j_wave - i_wave)));
    assert!((0.01..0.05).contains(&young[j_wave]));
    assert!(stats::min(old) > 0.85 * young[i_wave]);
}

/// Run with `--nocapture` to see the constants that the simulator gives.
#[test]
fn the_bcg_constants_match_the_simulator() {
    let model = Model::built_in().unwrap();
    let (mut kappas, mut lags_s) = (Vec::new(), Vec::new());
    for (years, rate_bpm) in
        (2..=8).flat_map(|decade| [60.0, 70.0, 80.0].map(|rate| (10.0 * f64::from(decade), rate)))
    {
        let patient = aged(years);
        let body =
            VirtualPatient::new(&model, Physiology { rate_bpm, ..Physiology::resting(patient) }, 1);
        let mut monitor = Monitor::new(Settings { patient, ..Settings::new(model.clone()) });
        let samples = Sensors::new(body, 0.2, 1).take(14 * RATE_HZ as usize);
        samples
            .flat_map(|sensed| sensed.samples())
            .for_each(|sample| monitor.handle_sample(sample));
        let vitals = (1..=14)
            .map(|second| monitor.handle_second(second).vitals)
            .fold(None, |_, last| Some(last))
            .unwrap();
        assert_eq!(vitals.bcg_quality, Quality::Ok);
        let (Some(ij_ms), Some(ik_ms)) = (vitals.bcg_ij_ms, vitals.bcg_ik_ms) else { continue };

        let pwv_m_s = patient.expected_pwv(RESTING_MEAN).value;
        let network = model.personal_network(&patient, pwv_m_s, RESTING_MEAN);
        let waves = Waves {
            i_to_j_s: ij_ms / 1e3,
            i_to_k_s: ik_ms / 1e3,
            i_area_mm_s: 0.0,
            j_area_mm_s: 0.0,
            squared_speed: 0.0,
        };
        let body = Body {
            period_s: 60.0 / rate_bpm,
            ejection_s: vitals.lvet_ms.unwrap() / 1e3,
            aortic_area_cm2: network.aortic_area_cm2(),
            weight_kg: patient.weight_kg(),
        };
        kappas.push(waves.rescaled_transits(&body).map(|transit| 0.01 / pwv_m_s / transit));
        lags_s.push(network.transit_s() - vitals.bcg_transit_ms.unwrap() / 1e3);
    }
    let kappa = [0, 1].map(|i| stats::mean(kappas.iter().map(|kappa| kappa[i].ln())).exp());
    let lag_s = stats::mean(lags_s);
    println!("from {} patients: KAPPA_PTT = {kappa:.5?}, I_WAVE_LAG_S = {lag_s:.4}", kappas.len());
    assert!(kappas.len() >= 18);
    assert!(kappa.iter().zip(KAPPA_PTT).all(|(new, used)| (new / used - 1.0).abs() < 0.03));
    assert!((lag_s - I_WAVE_LAG_S).abs() < 0.001);
}
