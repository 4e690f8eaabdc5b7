//! The aortic pulse wave velocity, from age, the ballistocardiogram and what staff enter.
//!
//! The BCG measures it by the size of its I wave, or else by eq. 33 of Rabineau et al. 2021, and by
//! the transit from that wave to the pulse's foot. Most of their error is a bias of the chair and the
//! patient, which no averaging removes. So the BCG is weighed against the age's expectation for the
//! level, while an entered PWV replaces the level and leaves the BCG only the changes since.

use serde::{Deserialize, Serialize};

use crate::{
    message::PwvSource,
    model::patient::{Patient, RESTING_MEAN, stiffening},
    stats::Estimate,
    units::{MmHg, Pwv},
};

/// The error of a carotid-femoral measurement.
const ENTERED_SPREAD: f64 = 0.06;
/// On a real bed, the place of the sensor alone moves I-J from 70 to 110 ms.
const LAW_SPREAD: f64 = 0.5;
/// The I wave's error is 0.1 on virtual patients, and a real chair can only add to it.
const I_WAVE_SPREAD: f64 = 0.16;
/// The chair's delay is unknown, and most of the way is the arm, which need not be like the aorta.
const TRANSIT_SPREAD: f64 = 0.45;
/// The BCG's PWV is smoothed over this long, so that its noise does not reach stroke volume.
const MEMORY_S: f64 = 60.0;
/// The seconds of BCG that are averaged before it counts, and before it anchors.
const FIRST_S: f64 = 3.0;
const ANCHOR_S: f64 = 20.0;
/// The share of a change in the BCG's PWV, beyond what pressure explains, that is believed.
const CHANGE_GAIN: f64 = 0.5;
/// A measurement is called current for this long.
const CURRENT_S: f64 = 30.0;

/// The BCG's best measure for one second. `by_transit_m_s` is the PWV at which the model's transit
/// would be the measured one. Eq. 33 says so much less than the I wave that it would only blur it, so
/// it serves where the I wave gives nothing, or nothing like the `expected` PWV.
pub fn measure(
    by_i_wave_m_s: Option<f64>,
    by_law_m_s: f64,
    by_transit_m_s: Option<f64>,
    expected: Estimate,
) -> Estimate {
    let by_i_wave = by_i_wave_m_s.map(|value| Estimate { value, spread: I_WAVE_SPREAD });
    let by_law = Estimate { value: by_law_m_s, spread: LAW_SPREAD };
    let own = by_i_wave.filter(|pwv| pwv.distance(expected) < 2.0).unwrap_or(by_law);
    match by_transit_m_s {
        Some(value @ 3.0..25.0) => own.fuse(Estimate { value, spread: TRANSIT_SPREAD }),
        _ => own,
    }
}

/// The BCG's running PWV, as it would be at the resting pressure.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Measured {
    at_rest: Estimate,
    seconds: f64,
    time_s: f64,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Entered {
    m_s: f64,
    /// The mean pressure when it was entered, or the first one after.
    at: Option<MmHg>,
    /// The BCG's resting PWV then.
    anchor_m_s: Option<f64>,
}

/// One second's PWV.
#[derive(Debug, Clone, Copy)]
pub struct Velocity {
    /// At the present pressure: what the model's level is learnt with.
    pub present: Estimate,
    /// What is published. It leaves an entered value as it was entered.
    pub shown: Estimate,
    /// Where `shown` comes from.
    pub source: PwvSource,
}

/// What is known about the patient's PWV.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Stiffness {
    entered: Option<Entered>,
    measured: Option<Measured>,
}

impl Stiffness {
    /// Starts with a reference measurement, or with none.
    pub fn new(reference: Option<Pwv>) -> Self {
        let mut stiffness = Self::default();
        reference.into_iter().for_each(|pwv| stiffness.enter(pwv));
        stiffness
    }

    /// Takes a reference measurement.
    pub fn enter(&mut self, pwv: Pwv) {
        self.entered = Some(Entered { m_s: pwv.get(), at: None, anchor_m_s: None });
    }

    /// The reference measurement that is in force.
    pub fn reference(&self) -> Option<Pwv> {
        self.entered.and_then(|entered| entered.m_s.try_into().ok())
    }

    /// Forgets the BCG's PWV, which was worked out with other facts about the patient.
    pub fn forget_bcg(&mut self) {
        self.measured = None;
        self.entered = self.entered.map(|entered| Entered { anchor_m_s: None, ..entered });
    }

    /// Takes one second's result of [`measure`]. One that no such patient could have is ignored.
    pub fn observe(&mut self, pwv: Estimate, patient: &Patient, mean: MmHg, now_s: f64) {
        if !(pwv.distance(patient.expected_pwv(mean)) < 3.0) {
            return;
        }
        let new = Estimate { value: pwv.value * stiffening(mean, RESTING_MEAN), ..pwv };
        let Measured { at_rest, seconds, .. } =
            self.measured.unwrap_or(Measured { at_rest: new, seconds: 0.0, time_s: now_s });
        // A poorer measure has another bias. It must not undo the level of a better one while a
        // sensor is disturbed.
        if new.spread > 1.3 * at_rest.spread {
            return;
        }
        let gain = 1.0 / (seconds + 1.0).min(MEMORY_S);
        let at_rest = Estimate {
            value: at_rest.value * (new.value / at_rest.value).powf(gain),
            spread: at_rest.spread + gain * (new.spread - at_rest.spread),
        };
        self.measured = Some(Measured { at_rest, seconds: seconds + 1.0, time_s: now_s });
    }

    /// The PWV now. `mean` is the mean pressure, if there is one.
    pub fn velocity(&mut self, patient: &Patient, mean: Option<MmHg>, now_s: f64) -> Velocity {
        let measured = self.measured.filter(|measured| measured.seconds >= FIRST_S);
        let is_current = measured.is_some_and(|measured| now_s - measured.time_s < CURRENT_S);
        let Some(entered) = &mut self.entered else {
            let mean = mean.unwrap_or(RESTING_MEAN);
            let expected = patient.expected_pwv(mean);
            // The model keeps an old measurement, since dropping it would step the stroke volume.
            let present = measured.map_or(expected, |Measured { at_rest, .. }| {
                expected.fuse(Estimate {
                    value: at_rest.value * stiffening(RESTING_MEAN, mean),
                    ..at_rest
                })
            });
            // The BCG's laws have met only simulations, so they do not narrow what staff are told.
            let measured = Estimate { spread: expected.spread, ..present };
            let (shown, source) =
                if is_current { (measured, PwvSource::Bcg) } else { (expected, PwvSource::Age) };
            return Velocity { present, shown, source };
        };

        entered.at = entered.at.or(mean);
        let by_pressure = entered.at.zip(mean).map_or(1.0, |(then, now)| stiffening(then, now));
        let by_bcg =
            measured.filter(|measured| measured.seconds >= ANCHOR_S).map_or(1.0, |measured| {
                let now_m_s = measured.at_rest.value;
                (now_m_s / *entered.anchor_m_s.get_or_insert(now_m_s)).powf(CHANGE_GAIN)
            });
        let change = (by_pressure * by_bcg).ln().abs();
        let as_entered = Estimate { value: entered.m_s, spread: ENTERED_SPREAD };
        let present = Estimate { value: entered.m_s * by_pressure * by_bcg, ..as_entered }
            .widened(change / 2.0);
        if is_current && change > ENTERED_SPREAD {
            Velocity { present, shown: present, source: PwvSource::Bcg }
        } else {
            Velocity { present, shown: as_entered.widened(change), source: PwvSource::Entered }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(stiffness: &mut Stiffness, seconds: std::ops::Range<u32>, bcg_m_s: f64) -> Velocity {
        let patient = Patient::default();
        let each = seconds.map(f64::from).map(|now_s| {
            stiffness.observe(
                Estimate { value: bcg_m_s, spread: 0.18 },
                &patient,
                RESTING_MEAN,
                now_s,
            );
            stiffness.velocity(&patient, Some(RESTING_MEAN), now_s)
        });
        each.fold(None, |_, velocity| Some(velocity)).unwrap()
    }

    #[test]
    fn an_entered_pwv_anchors_a_biased_bcg_which_then_carries_changes() {
        let mut stiffness = Stiffness::default();
        stiffness.enter(7.0.try_into().unwrap());
        let steady = after(&mut stiffness, 0..100, 10.0);
        assert_eq!((steady.shown.value, steady.source), (7.0, PwvSource::Entered));
        let stiffer = after(&mut stiffness, 100..400, 13.0);
        assert_eq!(stiffer.source, PwvSource::Bcg);
        assert!((7.5..9.1).contains(&stiffer.shown.value));
    }

    #[test]
    fn an_absurd_bcg_yields_to_the_age() {
        let velocity = after(&mut Stiffness::default(), 0..100, 40.0);
        assert_eq!(velocity.source, PwvSource::Age);
        assert_eq!(velocity.present, Patient::default().expected_pwv(RESTING_MEAN));
    }
}
