use chairside_core::{
    model::{bcg_laws::KAPPA_PTT, patient::Patient},
    stats,
};

use super::{subject::DENSITY, *};
use crate::sim::{
    scenario::typical,
    study::{self, Complex, Findings},
};

fn periodic(subject: Subject, grid: Grid) -> Beat {
    let drive = Drive::paced(70.0);
    Circulation::new(subject, drive, grid).unwrap().periodic(drive).unwrap()
}

#[test]
fn no_blood_is_made_or_lost() {
    let subject = Subject { fistula_ml_min: 900.0, ..Subject::reference(70.0) };
    let drive = Drive { breathing_mmhg: 2.0, ..Drive::paced(80.0) };
    let mut circulation = Circulation::new(subject, drive, FAST).unwrap();
    (0..30).for_each(|_| drop(circulation.beat(drive)));
    assert!((circulation.stressed_ml() - 0.275 * 4440.0).abs() < 1e-7);
}

#[test]
fn the_scenarios_grid_gives_the_beat_of_a_far_finer_one() {
    [Subject::reference(60.0), typical(Patient::default())].into_iter().for_each(compare_grids);
}

fn compare_grids(subject: Subject) {
    let [fast, fine] = [FAST, FINE.refined(2.0)].map(|grid| periodic(subject, grid));
    let volume_pct = 100.0 * (fast.stroke_volume_ml() / fine.stroke_volume_ml() - 1.0);
    let pairs = fast.instants.iter().zip(&fine.instants);
    let wave_mmhg = stats::rms(pairs.map(|(a, b)| a.radial_mmhg - b.radial_mmhg));
    let [fast, fine] = [fast, fine].map(|beat| Complex::of(&beat).unwrap());
    let late_s = stats::max((0..3).map(|i| (fast.times_s[i] - fine.times_s[i]).abs()));
    println!("SV {volume_pct:+.2} %, radial {wave_mmhg:.2} mmHg RMS, I-J-K within {late_s:.4} s");
    assert!(volume_pct.abs() < 0.5 && wave_mmhg < 0.6 && late_s < 0.004);
}

#[test]
fn the_wall_laws_give_back_the_papers_tables() {
    let arteries = read_branches(PULMONARY).unwrap();
    assert_eq!(arteries.len(), 57);
    for artery in &arteries {
        let section = Subject::reference(25.0).pulmonary(artery);
        let impedance = DENSITY * section.speed_cm_s / section.area_cm2();
        assert!(
            artery.outlet.is_none_or(|outlet| (impedance / outlet.proximal - 1.0).abs() < 0.06)
        );
    }
    let tree = Tree::published().unwrap();
    for (age_y, speed_m_s) in [(20.0, 4.91), (50.0, 6.66), (80.0, 9.89)] {
        let ascending = Subject::reference(age_y).systemic(&tree.arteries()[0], 1.0);
        assert!((ascending.speed_cm_s / 100.0 - speed_m_s).abs() < 0.03);
    }
}

#[test]
fn a_fistula_raises_output_and_lowers_pressure() {
    let [bare, shunted] = [0.0, 1000.0].map(|fistula_ml_min| {
        periodic(Subject { fistula_ml_min, ..Subject::reference(60.0) }, FAST)
    });
    assert!(shunted.stroke_volume_ml() > 1.02 * bare.stroke_volume_ml());
    assert!(shunted.mean_mmhg() < bare.mean_mmhg() - 3.0);
}

#[test]
fn the_study_nears_the_papers_fits() {
    let cases = study::run(FINE).unwrap();
    let findings = Findings::of(&cases);
    println!("{findings:#?}");
    assert!(findings.pwv_laws.iter().all(|law| law.r2 > 0.9));
    let [_, second, _, fourth] = &findings.stroke_volume_laws;
    assert!(second.r2 > 0.65 && fourth.r2 > 0.74);
}

#[test]
fn the_papers_own_body_gives_the_monitors_constants_and_an_i_wave_that_shrinks_with_age() {
    let cases = study::run_on(Subject::reference, FINE).unwrap();
    let findings = Findings::of(&cases);
    println!("{findings:#?}");
    for (law, used) in findings.pwv_laws.iter().zip(KAPPA_PTT) {
        assert!((law.kappa_ptt / used - 1.0).abs() < 0.005, "{law:?}");
    }
    assert!((findings.i_wave_lag_s - 0.015).abs() < 0.001);
    assert!(findings.i_wave_mm_s2.windows(2).all(|pair| pair[1] < pair[0]));
    for case in &cases {
        let [i, j, k] = case.complex.peaks_m_s2;
        assert!(i < -0.005 && j > 0.01 && k < -0.01, "{:?}", case.complex);
    }
}

#[test]
fn a_lifelike_ejection_peaks_early_and_shortens_with_rate() {
    let subject = typical(Patient::default());
    let usual = periodic(subject, FAST);
    let ejection = usual.ejection();
    let peak = stats::argmax(ejection.clone(), |index| usual.instants[index].flow_ml_s).unwrap();
    assert!((275.0..305.0).contains(&usual.lvet_ms()), "{}", usual.lvet_ms());
    assert!((0.2..0.36).contains(&((peak - ejection.start) as f64 / ejection.len() as f64)));

    let drive = Drive::paced(100.0);
    let fast = Circulation::new(subject, drive, FAST).unwrap().periodic(drive).unwrap();
    assert!((30.0..60.0).contains(&(usual.lvet_ms() - fast.lvet_ms())), "{}", fast.lvet_ms());
}
