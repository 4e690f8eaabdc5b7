//! The one place where the sensors' evidence becomes each one's quality and the state of the circulation.
//!
//! [`verdict`] is the table of qualities, and its first row that applies decides. No detector sets a
//! quality, and nothing changes one afterwards, except that a sound pulse with no scale is `uncalibrated`.

use super::circulation::{Circulation, CirculationWatch};
use crate::{
    message::Quality,
    signal::evidence::{Activity, CuffStage, Distortion, Evidence, Fault},
};

/// What one second's evidence comes to.
#[derive(Debug, Clone)]
pub struct Decision<const SENSORS: usize> {
    /// About the patient.
    pub circulation: Circulation,
    /// The length of a pause of the heart that has just ended.
    pub pause_s: Option<f64>,
    /// About each sensor, in the order of their evidence.
    pub sensors: [Verdict; SENSORS],
}

/// What may be done with one sensor's numbers.
#[derive(Debug, Clone, Copy)]
pub struct Verdict {
    /// Whether its averaged beat can be used, and if not, why.
    pub quality: Quality,
    /// Whether its count of beats can be used. A pulse of the wrong shape still comes at the right times.
    pub gives_rate: bool,
    /// Whether there is good reason to put a low pressure down to a cuff.
    pub is_behind_cuff: bool,
}

/// What the table needs to know beside a sensor's own evidence.
#[derive(Debug, Clone, Copy)]
struct Context {
    circulation: Circulation,
    is_cuff_announced: bool,
    is_heard_off_arm: bool,
}

/// Decides on one second. The sensors must come in the same order each time.
pub fn decide<const SENSORS: usize>(
    watch: &mut CirculationWatch,
    sensors: &[Evidence; SENSORS],
    now_s: f64,
) -> Decision<SENSORS> {
    let circulation = watch.observe(sensors, now_s);
    let context = Context {
        circulation,
        is_cuff_announced: watch.is_cuff_announced(now_s),
        is_heard_off_arm: watch.is_heard_off_arm(sensors),
    };
    let pause_s = watch.confirm_pause(sensors, now_s);
    Decision { circulation, pause_s, sensors: sensors.each_ref().map(|own| verdict(own, context)) }
}

fn verdict(sensor: &Evidence, context: Context) -> Verdict {
    let &Evidence { fault, distortion, cuff, activity, .. } = sensor;
    let is_silent = activity == Activity::Silent;
    // An average outlasts the beats that it was made of.
    let is_outlived = match context.circulation {
        Circulation::Beating => false,
        Circulation::Unknown => is_silent,
        Circulation::Lost => true,
    };
    let has_average = sensor.is_steady && !is_outlived && cuff.is_none();
    let is_sound = has_average && fault.is_none() && distortion.is_none();
    // A heart that fades and stops looks like a cuff, so the pulse's word alone is not enough.
    let is_behind_cuff = sensor.source.is_on_arm()
        && (context.is_cuff_announced || cuff.is_some() && context.is_heard_off_arm);
    let has_drained = is_silent && sensor.beat_s.is_some();

    let quality = match (fault, distortion) {
        _ if is_sound => Quality::Ok,
        (Some(Fault::NoSamples), _) => Quality::Absent,
        (Some(Fault::Flushed), _) => Quality::Flush,
        (Some(Fault::OpenToAir), _) if cuff.is_none() => Quality::OutOfRange,
        _ if is_behind_cuff || cuff == Some(CuffStage::Deflating) && !is_silent => {
            Quality::CuffInflated
        }
        (Some(Fault::OpenToAir), _) => Quality::OutOfRange,
        (Some(Fault::OutOfRange), _) if !has_drained => Quality::OutOfRange,
        (_, Some(Distortion::Machine)) => Quality::Vibration,
        (_, Some(Distortion::Inverted)) if !has_drained => Quality::Inverted,
        (_, Some(Distortion::Clipped)) if !is_silent => Quality::Clipped,
        (_, Some(Distortion::Damped)) if has_average => Quality::Damped,
        (_, Some(Distortion::Ringing)) if has_average => Quality::Ringing,
        _ if sensor.is_settling || cuff.is_some() && !is_silent => Quality::Settling,
        _ if sensor.is_disturbed => Quality::Motion,
        _ if sensor.holds_pressure => Quality::Damped,
        _ => Quality::NoPulse,
    };
    let gives_rate = is_sound
        || activity == Activity::Beating && fault.is_none() && quality != Quality::CuffInflated;
    Verdict { quality, gives_rate, is_behind_cuff }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::message::Source;

    const SOURCES: [Source; 3] = [Source::Pressure, Source::Bcg, Source::Pressure];

    /// Runs 60 s, in which each of three sensors has a steady heartbeat until its own time.
    fn after(stops_s: [f64; 3], change: impl Fn(&mut Evidence)) -> Decision<3> {
        let mut watch = CirculationWatch::default();
        let decisions = (1..=60).map(f64::from).map(|now_s| {
            let sensors = std::array::from_fn(|i| {
                let mut own = Evidence::silent(SOURCES[i], Some(now_s.min(stops_s[i])));
                if now_s <= stops_s[i] {
                    (own.activity, own.is_steady) = (Activity::Beating, true);
                } else {
                    change(&mut own);
                }
                own
            });
            decide(&mut watch, &sensors, now_s)
        });
        decisions.last().unwrap()
    }

    #[test]
    fn the_pulse_is_lost_only_when_the_last_of_three_sensors_has_lost_it() {
        for last in 0..3 {
            let stops_s = |stop_s| std::array::from_fn(|i| if i == last { stop_s } else { 20.0 });
            let Decision { circulation, sensors, .. } = after(stops_s(60.0), |_| {});
            assert_eq!(circulation, Circulation::Beating);
            let expected: [_; 3] =
                std::array::from_fn(|i| if i == last { Quality::Ok } else { Quality::NoPulse });
            assert_eq!(sensors.map(|own| own.quality), expected);
            assert_eq!(after(stops_s(49.0), |_| {}).circulation, Circulation::Unknown);
            assert_eq!(after(stops_s(48.0), |_| {}).circulation, Circulation::Lost);
        }
    }

    #[test]
    fn a_line_that_holds_its_pressure_does_not_outweigh_a_chair_that_has_lost_the_heart() {
        let hold = |own: &mut Evidence| own.holds_pressure = own.source.is_on_arm();
        assert_eq!(after([40.0; 3], hold).circulation, Circulation::Lost);
        let Decision { circulation, sensors, .. } = after([40.0, 0.0, 40.0], hold);
        assert_eq!((circulation, sensors[0].quality), (Circulation::Unknown, Quality::Damped));
    }

    #[test]
    fn a_stored_state_of_two_sensors_goes_on_with_three() {
        let witness = r#"{"beat_s": 9, "silent_s": 0, "has_stirred": false, "was_excused": false}"#;
        let stored =
            format!(r#"{{"witnesses": [{witness}, null], "is_lost": true, "cuff_until_s": 0}}"#);
        let mut watch = serde_json::from_str(&stored).unwrap();
        let sensors = SOURCES.map(|source| Evidence::silent(source, None));
        assert_eq!(decide(&mut watch, &sensors, 30.0).circulation, Circulation::Lost);
    }
}
