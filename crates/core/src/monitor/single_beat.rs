//! The vitals of one beat that was averaged elsewhere, as a SphygmoCor exports it.

use super::{Settings, bias::Bias, readout, scaling::Scale, stiffness::Stiffness};
use crate::{
    message::{Header, Quality, Vitals, rounded},
    model::{
        calibration::Pulse,
        estimator::{Estimator, Evidence, Fitter},
    },
    signal::{
        Reading, Sample,
        pressure::{MODELLED_PERIODS_S, closed, is_clipped, screen},
    },
    stats,
};

/// Why some samples are not one beat.
#[derive(Debug, thiserror::Error)]
pub enum NotOneBeat {
    /// There is no pressure, or next to none.
    #[error("a single beat needs at least 12 pressure samples, and the file has {0}")]
    Few(usize),
    /// The samples span too much or too little time.
    #[error("a single beat lasts from {shortest} to {longest} s, and the file lasts {0:.2} s", shortest = MODELLED_PERIODS_S.start(), longest = MODELLED_PERIODS_S.end())]
    Length(f64),
    /// Samples are missing.
    #[error("the beat has a hole of {0:.3} s")]
    Hole(f64),
}

/// Fits the model to one whole period of pressure, which may start at any phase.
pub fn single_beat(settings: &Settings, samples: &[Sample]) -> Result<Vitals, NotOneBeat> {
    let pressures = samples.iter().filter_map(|sample| match sample.reading {
        Reading::Pressure(value) | Reading::RawPressure(value) => Some((sample.time_s, value)),
        _ => None,
    });
    let (times, mut values): (Vec<f64>, Vec<f64>) = pressures.unzip();
    let count = values.len();
    if count < 12 {
        return Err(NotOneBeat::Few(count));
    }
    let period_s = stats::span(&times) * count as f64 / (count - 1) as f64;
    if !MODELLED_PERIODS_S.contains(&period_s) {
        return Err(NotOneBeat::Length(period_s));
    }
    let longest_step_s = stats::max(times.windows(2).map(|pair| pair[1] - pair[0]));
    if longest_step_s > 0.05 {
        return Err(NotOneBeat::Hole(longest_step_s));
    }
    let is_clipped = is_clipped(&values, 1);
    // The beat ends one step after its last sample.
    values.push(2.0 * values[count - 1] - values[count - 2]);
    let mut wave = closed(|phase| {
        let time_s = times[0] + phase * period_s;
        let before = times.partition_point(|&t| t <= time_s).max(1) - 1;
        let next_s = times.get(before + 1).copied().unwrap_or(times[0] + period_s);
        stats::interpolate(
            &values,
            before as f64 + (time_s - times[before]) / (next_s - times[before]),
        )
    });

    let is_raw = samples.iter().any(|sample| matches!(sample.reading, Reading::RawPressure(_)));
    if let Some(cuff) = settings.cuff.filter(|_| is_raw) {
        let scale = Scale::new(&wave, cuff);
        wave = wave.map(|raw| scale.apply(raw));
    }
    let is_mmhg = !is_raw || settings.cuff.is_some();
    let quality = match screen(&wave, is_mmhg) {
        Quality::Ok | Quality::Uncalibrated if is_clipped => Quality::Clipped,
        quality => quality,
    };
    let mut vitals = Vitals {
        header: Header { elapsed_s: rounded(period_s, 3).unwrap_or(period_s), ..Header::at(1) },
        pressure_quality: quality,
        model_quality: quality,
        variation_quality: Quality::FewBeats,
        ..Vitals::default()
    };
    if matches!(quality, Quality::Ok | Quality::Uncalibrated | Quality::Clipped) {
        vitals.pulse_rate_bpm = rounded(60.0 / period_s, 1);
    }
    if quality == Quality::Ok {
        fit(&mut vitals, settings, &Pulse::from_any_phase(&wave, period_s));
    }
    Ok(vitals)
}

fn fit(vitals: &mut Vitals, Settings { model, patient, pwv, .. }: &Settings, pulse: &Pulse) {
    let velocity = Stiffness::new(*pwv, Bias::default()).velocity(patient, Some(pulse.mean()));
    let evidence = Evidence {
        now_s: 0.0,
        pulse: Some(pulse),
        is_irregular: false,
        bcg: None,
        patient,
        pwv: velocity.known,
    };
    let (fit, volume) = Estimator::default().observe(&mut Fitter::new(model.clone()), evidence);
    readout::velocity(vitals, &velocity);
    readout::estimates(vitals, &evidence, fit.as_ref(), volume, pulse.period_s);
}
