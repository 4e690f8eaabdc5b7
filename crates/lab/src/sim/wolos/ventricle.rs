//! The four-phase elastance ventricle of Wołos et al. 2024 (eqs. 6-13).
//!
//! It contracts shut, ejects until a set volume has flowed back, relaxes shut, and fills from an
//! atrium at a constant pressure until it holds V_ed.

use std::f64::consts::PI;

/// In mmHg/ml.
const E_MIN: f64 = 0.049;
/// L_lv and L_la, in mmHg·s²/ml.
const OUTFLOW_INERTANCE: f64 = 0.000_416;
const INFLOW_INERTANCE: f64 = 0.000_05;
/// R_la, in mmHg·s/ml.
const INFLOW_RESISTANCE: f64 = 0.000_089;
const ATRIAL_MMHG: f64 = 5.0;

/// The ventricle's constants.
#[derive(Debug, Clone, Copy)]
pub struct Pump {
    /// E_max, in mmHg/ml.
    pub e_max: f64,
    /// t_m: how long the activation lasts.
    pub activation_s: f64,
    /// V_ed.
    pub full_ml: f64,
    /// V₀.
    pub dead_ml: f64,
    /// R_lv, in mmHg·s/ml.
    pub resistance: f64,
    /// The backflow that shuts the aortic valve.
    pub backflow_ml: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Phase {
    Contraction,
    Ejection { returned_ml: f64 },
    Relaxation,
    Filling,
}

/// The ventricle and its state.
#[derive(Debug, Clone)]
pub struct Ventricle {
    pump: Pump,
    phase: Phase,
    /// What it holds.
    pub volume_ml: f64,
    /// Through whichever valve is open.
    flow_ml_s: f64,
}

impl Ventricle {
    /// A full ventricle.
    pub fn new(pump: Pump) -> Self {
        Self { pump, phase: Phase::Contraction, volume_ml: pump.full_ml, flow_ml_s: 0.0 }
    }

    /// Starts a step, `time_s` into the beat. Its outflow will be `source − conductance × P` for
    /// the root's pressure `P`; these two are returned.
    pub fn port(&mut self, time_s: f64, root_mmhg: f64, step_s: f64) -> (f64, f64) {
        let Pump { e_max, activation_s, full_ml, dead_ml, resistance, .. } = self.pump;
        let mut elastance = E_MIN;
        if time_s < activation_s {
            let (sine, cosine) = (PI * time_s / activation_s).sin_cos();
            elastance += (e_max - E_MIN) * sine * (0.9 - 0.5 * cosine);
        }
        let mmhg = elastance * (self.volume_ml - dead_ml);
        // A tall person's ventricle needs more than the paper's pressure to fill.
        let atrial_mmhg = ATRIAL_MMHG.max(E_MIN * (full_ml - dead_ml));
        match self.phase {
            Phase::Contraction if mmhg > root_mmhg => {
                self.enter(Phase::Ejection { returned_ml: 0.0 });
            }
            Phase::Relaxation if mmhg < atrial_mmhg => self.enter(Phase::Filling),
            // A beat may come before the ventricle has had time to fill.
            Phase::Relaxation if time_s < step_s => self.enter(Phase::Contraction),
            Phase::Filling => {
                let drive = atrial_mmhg - mmhg - INFLOW_RESISTANCE * self.flow_ml_s;
                self.flow_ml_s += drive * step_s / INFLOW_INERTANCE;
                self.volume_ml = full_ml.min(self.volume_ml + self.flow_ml_s * step_s);
                if self.volume_ml == full_ml || self.flow_ml_s < 0.0 {
                    self.enter(Phase::Contraction);
                }
            }
            _ => {}
        }
        if !matches!(self.phase, Phase::Ejection { .. }) {
            return (0.0, 0.0);
        }
        let inertia = 2.0 * OUTFLOW_INERTANCE / step_s;
        let conductance = 1.0 / (inertia + resistance + elastance * step_s / 2.0);
        (conductance * (mmhg + inertia * self.flow_ml_s), conductance)
    }

    /// Ends the step with the outflow that came about.
    pub fn eject(&mut self, outflow_ml_s: f64, step_s: f64) {
        if let Phase::Ejection { returned_ml } = &mut self.phase {
            self.volume_ml -= outflow_ml_s * step_s;
            self.flow_ml_s = 2.0 * outflow_ml_s - self.flow_ml_s;
            *returned_ml -= outflow_ml_s.min(0.0) * step_s;
            if *returned_ml > self.pump.backflow_ml {
                self.enter(Phase::Relaxation);
            }
        }
    }

    fn enter(&mut self, phase: Phase) {
        (self.phase, self.flow_ml_s) = (phase, 0.0);
    }
}
