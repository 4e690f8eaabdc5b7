//! These beats are the model's own. They test what the fit keeps apart, and say nothing about accuracy.

use super::*;
use crate::signal::{bcg::BEFORE, window::RATE_HZ};

fn speed(bcg: impl Fn(f64) -> f64, period_s: f64) -> Option<Estimate> {
    let beat: Vec<f64> = (0..200).map(|i| bcg((f64::from(i) - BEFORE as f64) / RATE_HZ)).collect();
    let gated = Gated { beat: &beat, noise: 0.03, period_s, ejection_s: 0.3, mean: MmHg(90.0) };
    let (model, mut aorta) = (Model::built_in().unwrap(), Aorta::default());
    (0..FITS_S.0).find_map(|_| aorta.observe(&model, gated, None)).map(|speed| speed.m_s)
}

fn drawn(m_s: f64, chair: &str) -> impl Fn(f64) -> f64 + use<> {
    let [lever] = levers(&Model::built_in().unwrap(), [m_s]);
    recoil::drawn(&lever, chair.parse().unwrap(), 0.3)
}

#[test]
fn a_soft_chair_is_not_taken_for_a_soft_aorta() {
    for m_s in [6.0, 9.0, 14.0] {
        for chair in ["9/1", "14/2.5", "20/1"] {
            let bcg = drawn(m_s, chair);
            let found = speed(|time_s| bcg(time_s + 0.07), 0.8).unwrap();
            assert!(
                (found.value / FACTOR / m_s - 1.0).abs() < 0.1,
                "{found:?} for {m_s} on {chair}"
            );
        }
    }
}

#[test]
fn the_chairs_gain_sign_and_delay_make_no_difference() {
    let bcg = drawn(11.0, "13/1.5");
    let [plain, other] = [(1.0, 0.09), (-250.0, 0.042)]
        .map(|(gain, onset_s)| speed(|time_s| gain * bcg(time_s + onset_s), 0.8).unwrap().value);
    assert!((other / plain - 1.0).abs() < 0.02, "{plain} and {other}");
}

#[test]
fn nothing_comes_of_a_flat_beat_or_of_a_very_quick_heart() {
    assert_eq!(speed(|_| 0.0, 0.8), None);
    assert_eq!(speed(|_| f64::NAN, 0.8), None);
    assert_eq!(speed(drawn(9.0, "14/2"), 0.4), None);
}

#[test]
fn the_same_differences_in_cost_say_less_when_every_fit_is_poor() {
    let over = |least: f64| {
        weighed(std::array::from_fn(|rung| least + 100.0 * (height(rung) - 0.2).powi(2)))
    };
    let (good, fair) = (over(10.0).unwrap(), over(40.0).unwrap());
    assert!((good.value / MIDDLE_M_S).ln() > 0.18 && fair.spread > 1.7 * good.spread);
    assert_eq!(over(2000.0), None);
}
