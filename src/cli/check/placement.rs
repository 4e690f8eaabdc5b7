//! Says how good each sensor's signal is, in words for the person who is placing it.

use chairside_core::{
    message::{Quality, Vitals, word},
    monitor::{Monitor, Settings},
    signal::{
        Reading, Sample,
        knocks::{self, NoResonance},
    },
    stats,
    units::{GRAVITY_M_S2, Resonance},
};

use super::Report;

/// A resonance within this share of the config's needs no new entry, which would forget the chair's bias.
const SAME_CHAIR: f64 = 0.1;
/// What to do while `check` listens.
pub const HOW_TO_KNOCK: &str = "To measure the chair's resonance, knock four times on the top of the \
                                backrest, two seconds apart, with somebody seated.";

/// The standard deviation of white noise, from second differences, which a smooth signal barely has.
fn noise(values: &[f64]) -> f64 {
    stats::median(values.windows(3).map(|three| (three[0] - 2.0 * three[1] + three[2]).abs()))
        / (0.6745 * 6f64.sqrt())
}

/// Reports on each sensor among the samples, which end at `seconds`. An empty chair or a badly placed sensor gets
/// advice, and a setting with which no placing could work is a fault.
pub fn judge(settings: Settings, samples: &[Sample], seconds: u64, report: &mut Report) {
    let (known, ringing) = (settings.resonance, knocks::resonance(samples, seconds as f64));
    let mut monitor = Monitor::new(settings);
    samples.iter().for_each(|&sample| monitor.handle_sample(sample));
    let vitals =
        (1..=seconds).fold(Vitals::default(), |_, second| monitor.handle_second(second).vitals);
    let (mut pressures, mut axes) = (Vec::new(), [const { Vec::new() }; 3]);
    let recent = samples
        .iter()
        .filter(|sample| sample.time_s > seconds as f64 - 5.0 && sample.time_s <= seconds as f64);
    for sample in recent {
        match sample.reading {
            Reading::Pressure(value) | Reading::RawPressure(value) => pressures.push(value),
            Reading::Acceleration(values) => {
                axes.iter_mut().zip(values).for_each(|(axis, value)| axis.push(value))
            }
            Reading::Bcg(_) => {}
        }
    }
    let rate = vitals.pulse_rate_bpm.map_or(String::new(), |bpm| format!(" of {bpm:.0} a minute"));
    let has_motion = vitals.bcg_quality != Quality::Absent;
    match tonometer(&vitals, &rate, &pressures) {
        Ok(advice) => report.notes.extend(advice.map(|words| format!("tonometer: {words}"))),
        Err(fault) => report.find("tonometer".to_owned(), Err(fault)),
    }
    if let Some(fault) = wrong_gravity(&axes) {
        report.find("accelerometer".to_owned(), Err(fault));
    } else {
        // Knocks hide the heartbeat.
        report.notes.extend(accelerometer(&vitals, &axes).filter(|_| ringing.is_err()));
    }
    report.notes.extend(chair(known, ringing).filter(|_| has_motion));
}

fn chair(
    known: Option<Resonance>,
    heard: Result<(Resonance, usize), NoResonance>,
) -> Option<String> {
    let words = match (heard, known) {
        (Ok((heard, count)), _) => {
            let is_same =
                known.is_some_and(|known| (known.hertz() / heard.hertz() - 1.0).abs() < SAME_CHAIR);
            let advice = match is_same {
                true => "as the config says".to_owned(),
                false => format!("so put resonance = \"{heard}\" in [model]"),
            };
            format!(
                "{count} knocks rang at {} Hz with a quality of {}, {advice}",
                heard.hertz(),
                heard.quality()
            )
        }
        (Err(NoResonance::Unheard), Some(_)) => return None,
        (Err(NoResonance::Unheard), None) => {
            "its resonance has not been measured, so PWV has a wider interval".to_owned()
        }
        (Err(why), _) => format!("no resonance was found: {why}"),
    };
    Some(format!("chair: {words}"))
}

const NO_PULSE: &str =
    "no pulse; with a wrist in it, move the probe across the artery and press a little harder";
const ZEROED_MMHG: f64 = 0.5;

fn tonometer(vitals: &Vitals, rate: &str, values: &[f64]) -> Result<Option<String>, String> {
    let height = stats::quantile(values.iter().copied(), 0.98)
        - stats::quantile(values.iter().copied(), 0.02);
    let share = 100.0 * noise(values) / height;
    let words = match vitals.pressure_quality {
        Quality::Absent => return Ok(None),
        Quality::Ok | Quality::Uncalibrated if share < 3.0 => format!("a clear pulse{rate}, with noise at {share:.1} % of its height"),
        Quality::Ok | Quality::Uncalibrated => {
            format!("a weak pulse{rate}, with noise at {share:.0} % of its height; centre the probe on the artery until this is under 3 %")
        }
        Quality::Clipped => return Err("the pulse is cut off at the end of the converter's range; lower the amplifier's gain, or loosen the strap".to_owned()),
        Quality::Inverted => return Err("the pulse is upside down; change the sign of pressure_scale, which is 1 if it is not set".to_owned()),
        Quality::Motion | Quality::Settling => "no steady pulse; rest the wrist on a cushion and tighten the strap".to_owned(),
        Quality::NoPulse => NO_PULSE.to_owned(),
        // A zeroed transducer with nobody on it reads as a line that is open to air.
        Quality::OutOfRange if values.iter().all(|mmhg| mmhg.abs() < ZEROED_MMHG) => NO_PULSE.to_owned(),
        Quality::Damped => "a damped pulse, or none at a living pressure; flush the line, or seat the probe again".to_owned(),
        Quality::OutOfRange | Quality::Flush => return Err("the pressure is not a person's; check pressure_scale and pressure_offset, or use the column pressure_raw".to_owned()),
        other => format!("{}; check pressure_scale, pressure_offset and the amplifier's gain", word(&other)),
    };
    Ok(Some(words))
}

/// A sensor that filters gravity out reads none.
fn wrong_gravity(axes: &[Vec<f64>; 3]) -> Option<String> {
    let gravity =
        axes.iter().map(|axis| stats::mean(axis.iter().copied()).powi(2)).sum::<f64>().sqrt()
            / GRAVITY_M_S2;
    (gravity >= 0.05 && !(0.8..1.2).contains(&gravity)).then(|| {
        format!("gravity reads {gravity:.2} g, so acceleration_unit or acceleration_scale is wrong")
    })
}

fn accelerometer(vitals: &Vitals, axes: &[Vec<f64>; 3]) -> Option<String> {
    let words = match vitals.bcg_quality {
        Quality::Absent => return None,
        Quality::Ok => "a heartbeat",
        Quality::Motion => "movement; wait until the chair is still",
        Quality::Vibration => {
            "a machine's vibration; keep the dialysis machine and its lines from touching the chair"
        }
        _ => {
            "no heartbeat yet; with somebody seated, screw it to the backrest's frame, not to the base or a cushion"
        }
    };
    // Five seconds of samples hold noise up to a tenth of their count, in Hz.
    let over_20_hz = (20.0 / (axes[0].len() as f64 / 10.0)).sqrt();
    let noise_mg =
        1e3 / GRAVITY_M_S2 * over_20_hz * stats::max(axes.iter().map(|axis| noise(axis)));
    let rating = match noise_mg {
        ..0.25 => format!("noise of {noise_mg:.2} mg resolves single beats of 1 to 5 mg"),
        ..1.0 => format!("noise of {noise_mg:.2} mg needs half a minute of beats averaged"),
        _ => format!("noise of {noise_mg:.1} mg hides a BCG of 1 to 5 mg"),
    };
    Some(if axes[0].is_empty() {
        format!("accelerometer: {words}")
    } else {
        format!("accelerometer: {words}. Its {rating}")
    })
}
