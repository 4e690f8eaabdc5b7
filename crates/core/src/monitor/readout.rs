//! Writes what was measured into the messages, rounded to the precision that is worth sending.

use super::stiffness::Velocity;
use crate::{
    message::{Quality, Vitals, rounded},
    model::{
        bcg_laws::{Body, Waves},
        calibration::{Fit, Pulse},
        estimator::{Evidence, Volume},
        patient::Patient,
    },
    signal::{
        bcg::Ballistogram,
        pressure::{Breaths, Variation},
        window::Stretch,
    },
    stats,
    units::MmHg,
};

/// The rate of the signals in a waveform message.
pub const WAVEFORM_HZ: usize = 125;

/// The three pressures.
pub fn pressures(vitals: &mut Vitals, pulse: &Pulse) {
    vitals.systolic_mmhg = rounded(stats::max(pulse.wave), 1);
    vitals.diastolic_mmhg = rounded(stats::min(pulse.wave), 1);
    vitals.mean_mmhg = rounded(pulse.mean().0, 1);
}

/// Breathing, and what it does to the pulse.
pub fn breathing(vitals: &mut Vitals, Breaths { rate_per_min, variation }: Breaths) {
    vitals.breathing_rate_per_min = rate_per_min.and_then(|rate| rounded(rate, 1));
    vitals.variation_quality = variation.err().unwrap_or(Quality::Ok);
    if let Ok(Variation { pulse_pressure, stroke_volume }) = variation {
        vitals.pulse_pressure_variation_pct = rounded(100.0 * pulse_pressure, 1);
        vitals.stroke_volume_variation_pct = rounded(100.0 * stroke_volume, 1);
    }
}

/// The pulse wave velocity.
pub fn velocity(vitals: &mut Vitals, Velocity { shown, source, .. }: &Velocity) {
    let (low, high) = shown.interval();
    [vitals.pwv_m_s, vitals.pwv_low_m_s, vitals.pwv_high_m_s] =
        [shown.value, low, high].map(|v| rounded(v, 2));
    vitals.pwv_source = Some(*source);
}

/// The pulse's pressures, what the model makes of it, and the stroke volume.
pub fn estimates(
    vitals: &mut Vitals,
    evidence: &Evidence,
    fit: Option<&Fit>,
    volume: Option<Volume>,
    period_s: f64,
) {
    if let Some(pulse) = evidence.pulse {
        pressures(vitals, pulse);
        vitals.fit_error_pct = fit.and_then(|fit| rounded(100.0 * fit.error, 1));
        match fit.filter(|_| volume.is_some_and(|volume| volume.by_pulse.is_some())) {
            Some(fit) => model(vitals, fit),
            None => vitals.model_quality = Quality::PoorFit,
        }
    }
    if let Some(volume) = volume {
        output(vitals, volume, period_s, evidence.pulse.map(Pulse::mean), evidence.patient);
    }
}

fn model(vitals: &mut Vitals, fit: &Fit) {
    vitals.central_systolic_mmhg = rounded(stats::max(fit.central), 1);
    vitals.central_pulse_pressure_mmhg = rounded(stats::span(&fit.central), 1);
    vitals.lvet_ms = rounded(1e3 * fit.ejection_s, 0);
    vitals.emax_mmhg_ml = fit.e_max.and_then(|e_max| rounded(e_max, 2));
}

/// The BCG's own measures.
pub fn ballistogram(vitals: &mut Vitals, bcg: &Ballistogram, waves: &Waves, body: &Body) {
    vitals.bcg_ij_ms = rounded(1e3 * waves.i_to_j_s, 1);
    vitals.bcg_ik_ms = rounded(1e3 * waves.i_to_k_s, 1);
    vitals.bcg_transit_ms = bcg.transit_s().and_then(|transit_s| rounded(1e3 * transit_s, 1));
    vitals.bcg_pwv_m_s = rounded(waves.pwv_m_s(body), 2);
    if bcg.is_m_s2 {
        vitals.bcg_kinetic_energy_uj_s = rounded(1e6 * waves.kinetic_energy(body), 3);
        [vitals.bcg_sv1_ml, vitals.bcg_sv2_ml, vitals.bcg_sv3_ml, vitals.bcg_sv4_ml] =
            waves.stroke_volumes(body).map(|volume| rounded(volume, 1));
    }
}

/// Stroke volume, and what follows from it.
fn output(
    vitals: &mut Vitals,
    volume: Volume,
    period_s: f64,
    mean: Option<MmHg>,
    patient: &Patient,
) {
    [vitals.stroke_volume_model_ml, vitals.stroke_volume_bcg_ml] =
        [volume.by_pulse, volume.by_bcg].map(|trend| rounded(trend? * volume.level?.value, 1));
    let Some(volume) = volume.ml() else { return };
    let (low, high) = volume.interval();
    [vitals.stroke_volume_ml, vitals.stroke_volume_low_ml, vitals.stroke_volume_high_ml] =
        [volume.value, low, high].map(|v| rounded(v, 1));
    let flow_ml_s = volume.value / period_s;
    vitals.cardiac_output_l_min = rounded(0.06 * flow_ml_s, 2);
    vitals.cardiac_index_l_min_m2 = rounded(0.06 * flow_ml_s / patient.surface_m2(), 2);
    vitals.resistance_dyn_s_cm5 =
        mean.and_then(|mean| rounded(mean.0 * MmHg::IN_DYN_PER_CM2 / flow_ml_s, 0));
}

/// The second of a signal that begins at `start_s`, with `None` where it has a hole.
pub fn one_second(
    signal: &Stretch<1>,
    start_s: f64,
    convert: impl Fn(f64) -> Option<f64>,
) -> Vec<Option<f64>> {
    let sample = |i: usize| {
        let position = signal.position(start_s + i as f64 / WAVEFORM_HZ as f64).round();
        let is_present = position >= 0.0 && !*signal.missing.get(position as usize)?;
        is_present.then(|| convert(signal.channels[0][position as usize]))?
    };
    (0..WAVEFORM_HZ).map(sample).collect()
}

/// Rounds a value of unknown unit to a number of significant digits.
pub fn significant(value: f64, digits: i32) -> Option<f64> {
    rounded(value, (digits - 1 - value.abs().max(1e-12).log10().floor() as i32).max(0))
}
