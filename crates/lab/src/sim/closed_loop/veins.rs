//! The way back to the heart: eqs. 20 and 21 and table 4 of Rabineau et al. 2021.
//!
//! Each compartment is a compliance that empties through a resistance and an inertance. Flows take
//! a step first, with the resistance implicit, and volumes follow them.

use super::{heart::Valve, subject::Subject};

/// R, L and C of the upper body's capillaries, venules, veins and vena cava, in mmHg, ml and s.
pub const UPPER_BODY: [[f64; 3]; 4] =
    [[0.97, 0.003, 0.03], [0.14, 0.001, 0.5], [0.03, 0.0005, 15.0], [0.0005, 0.0005, 5.0]];
/// The same of the lower body.
pub const LOWER_BODY: [[f64; 3]; 4] =
    [[0.29, 0.003, 0.1], [0.04, 0.001, 1.5], [0.009, 0.0005, 75.0], [0.0005, 0.0005, 15.0]];
/// The same of the pulmonary veins.
pub const LUNGS: [f64; 3] = [0.005, 0.0005, 17.23];

/// One RLC compartment.
#[derive(Debug, Clone, Copy)]
pub struct Compartment {
    resistance: f64,
    inertance: f64,
    /// In ml/mmHg.
    pub compliance: f64,
    /// The volume above that at zero pressure.
    pub stressed_ml: f64,
    outflow_ml_s: f64,
}

impl Compartment {
    /// A row of the table, for this subject and at a pressure.
    pub fn new(
        subject: &Subject,
        [resistance, inertance, compliance]: [f64; 3],
        mmhg: f64,
    ) -> Self {
        let size = subject.size();
        Self {
            resistance: resistance / size,
            inertance: inertance / size,
            compliance: compliance * size,
            stressed_ml: compliance * size * mmhg,
            outflow_ml_s: 0.0,
        }
    }

    /// The pressure inside.
    pub fn mmhg(&self) -> f64 {
        self.stressed_ml / self.compliance
    }

    /// The far end of its outflow over a step, as a pressure behind a resistance.
    fn port(&self, step_s: f64) -> (f64, f64) {
        let inertia = self.inertance / step_s;
        (self.mmhg() + inertia * self.outflow_ml_s, self.resistance + inertia)
    }

    fn exchange(&mut self, inflow_ml_s: f64, outflow_ml_s: f64, step_s: f64) -> f64 {
        self.stressed_ml += (inflow_ml_s - outflow_ml_s) * step_s;
        self.outflow_ml_s = outflow_ml_s;
        outflow_ml_s
    }

    /// Takes a step against the pressure downstream, and returns the outflow.
    pub fn drain(&mut self, inflow_ml_s: f64, downstream_mmhg: f64, step_s: f64) -> f64 {
        let (mmhg, resistance) = self.port(step_s);
        self.exchange(inflow_ml_s, (mmhg - downstream_mmhg) / resistance, step_s)
    }
}

/// The return from one half of the body.
#[derive(Debug, Clone, Copy)]
pub struct Return {
    /// Where the arterioles drain.
    pub capillaries: Compartment,
    venules: Compartment,
    /// Where most of the blood is.
    pub veins: Compartment,
    valve: Valve,
    cava: Compartment,
}

impl Return {
    /// One column of the table, at about its resting pressures.
    pub fn new(subject: &Subject, [capillaries, venules, veins, cava]: [[f64; 3]; 4]) -> Self {
        let aged = |[r, l, c]: [f64; 3]| [r, l, c * subject.peripheral_compliance()];
        Self {
            capillaries: Compartment::new(subject, aged(capillaries), 20.0),
            venules: Compartment::new(subject, aged(venules), 7.0),
            veins: Compartment::new(subject, veins, 4.0),
            valve: Valve::venous(subject),
            cava: Compartment::new(subject, cava, 4.0),
        }
    }

    /// Takes a step with flows into the capillaries and straight into the veins, and returns the
    /// flow into the atrium.
    pub fn drain(&mut self, inflow: f64, shunted: f64, atrium_mmhg: f64, step_s: f64) -> f64 {
        let flow = self.capillaries.drain(inflow, self.venules.mmhg(), step_s);
        let flow = self.venules.drain(flow, self.veins.mmhg(), step_s);
        let passed = self.valve.pass(self.veins.port(step_s), (self.cava.mmhg(), 0.0), step_s);
        self.veins.exchange(flow + shunted, passed, step_s);
        self.cava.drain(passed, atrium_mmhg, step_s)
    }

    /// The volume above that at zero pressure.
    pub fn stressed_ml(&self) -> f64 {
        [self.capillaries, self.venules, self.veins, self.cava].map(|c| c.stressed_ml).iter().sum()
    }
}
