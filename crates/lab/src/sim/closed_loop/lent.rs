//! The closed loop's systemic arteries, valves and activation, lent to another model's chambers.

use nalgebra::Vector3;

use super::{Circulation, Drive, heart::Timing, ladder::SINKS};
use crate::sim::beat::{INSTANT_S, Instant};

/// A valve other than the aortic one.
#[derive(Debug, Clone, Copy)]
pub enum Gate {
    /// Into the left ventricle.
    Mitral,
    /// Into the right ventricle.
    Tricuspid,
    /// Out of it.
    Pulmonary,
}

/// A loan for one beat. In each instant, pass every valve once and then take the [`Self::instant`].
/// A port is a pressure in mmHg behind a resistance in mmHg·s/ml.
#[derive(Debug)]
pub struct Lent<'a> {
    donor: &'a mut Circulation,
    timing: Timing,
    /// The wave speed in this beat, averaged along the aorta.
    pub pwv_m_s: f64,
}

impl Circulation {
    /// Starts a beat of another heart. The circulation must take one step an instant.
    pub fn lend(&mut self, drive: Drive) -> Lent<'_> {
        Lent {
            timing: self.begin_beat(drive),
            pwv_m_s: self.pwv_m_s * drive.wave_speed,
            donor: self,
        }
    }
}

impl Lent<'_> {
    /// The ventricles' activation at a time into the beat.
    pub fn activation(&self, time_s: f64) -> f64 {
        self.timing.at(time_s).ventricles
    }

    /// Steps the aortic valve and the arteries, and returns the flows into them and out of them.
    pub fn eject(&mut self, ventricle: (f64, f64), venous_mmhg: f64) -> (f64, f64) {
        let Circulation { left, systemic, .. } = self.donor;
        let ejected = left.eject(ventricle, systemic.sweep_in([venous_mmhg; SINKS]), INSTANT_S);
        (ejected, systemic.sweep_out(ejected, [venous_mmhg; SINKS]).iter().sum())
    }

    /// Steps another valve, and returns its flow.
    pub fn pass(&mut self, gate: Gate, from: (f64, f64), to: (f64, f64)) -> f64 {
        let valve = match gate {
            Gate::Mitral => &mut self.donor.left.inlet,
            Gate::Tricuspid => &mut self.donor.right.inlet,
            Gate::Pulmonary => &mut self.donor.right.outlet,
        };
        valve.pass(from, to, INSTANT_S)
    }

    /// Ends an instant. The pulmonary arteries are not lent, and have no part in it.
    pub fn instant(&mut self) -> Instant {
        self.donor.time_s += INSTANT_S;
        let all = self.donor.instant(self.donor.left.outlet.flow_ml_s, 0.0);
        let [heart, aorta, others, _] = all.recoil_m_s;
        Instant {
            pulmonary_mmhg: None,
            recoil_m_s: [heart, aorta, others, Vector3::zeros()],
            ..all
        }
    }
}
