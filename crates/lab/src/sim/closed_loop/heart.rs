//! The four chambers and the dynamic valves: eqs. 1-7, 30-32 and table 1 of Rabineau et al. 2021.
//!
//! ```text
//! P = (E_A e(t) + E_B) (V − V_dead)
//! ΔP = ρ Q|Q| / 2A² + (ρ l / A) dQ/dt,    A = η A_max
//! ```
//!
//! The activation `e` rises as half a cosine through contraction, and falls as another through
//! relaxation. A valve's flow is solved implicitly, since `A` goes to zero. A subject with a
//! [`Muscle`](super::Muscle) has that one's ventricles instead.

use std::f64::consts::PI;

use super::{
    muscle::Twitch,
    subject::{DENSITY, Subject},
};

/// A shut valve keeps this share of its area, so that its equation stays regular.
const SHUT: f64 = 1e-7;

/// A chamber with a time-varying elastance.
#[derive(Debug, Clone, Copy)]
pub struct Chamber {
    /// V_dead.
    pub dead_ml: f64,
    /// E_A, in mmHg/ml.
    active: f64,
    /// E_B, in mmHg/ml.
    passive: f64,
    /// The volume over the dead one.
    pub stressed_ml: f64,
}

impl Chamber {
    /// The pressure at an activation, and the rise in its mean over a step for each ml/s of inflow.
    pub fn port(&self, activation: f64, step_s: f64) -> (f64, f64) {
        let elastance = self.active * activation + self.passive;
        (elastance * self.stressed_ml, elastance * step_s / 2.0)
    }
}

/// A valve that opens and shuts at a rate in proportion to the pressure across it.
#[derive(Debug, Clone, Copy)]
pub struct Valve {
    area_cm2: f64,
    length_cm: f64,
    /// K_vo and K_vc, in 1/(mmHg·s).
    rates: [f64; 2],
    /// The reverse pressure that it takes to start shutting.
    shuts_at_mmhg: f64,
    /// η.
    openness: f64,
    /// Forwards.
    pub flow_ml_s: f64,
}

impl Valve {
    fn new(area_cm2: f64, length_cm: f64, rates: [f64; 2]) -> Self {
        Self { area_cm2, length_cm, rates, shuts_at_mmhg: 0.0, openness: SHUT, flow_ml_s: 0.0 }
    }

    /// The valve between the veins and a vena cava.
    pub fn venous(subject: &Subject) -> Self {
        Self { shuts_at_mmhg: 3.0, ..Self::new(6.0 * subject.bore(), 1.0, [40.0, 40.0]) }
    }

    /// Takes a step between two ports, each a pressure behind a resistance, and returns the flow.
    pub fn pass(&mut self, from: (f64, f64), to: (f64, f64), step_s: f64) -> f64 {
        let (drive, resistance) = (from.0 - to.0, from.1 + to.1);
        let area = self.openness * self.area_cm2;
        let inertia = DENSITY * self.length_cm * area / step_s;
        // The valve's equation times A² is ρ/2 Q|Q| + linear Q = push.
        let linear = inertia + resistance * area * area;
        let push = drive * area * area + inertia * self.flow_ml_s;
        let flow = 2.0 * push / (linear + (linear * linear + 2.0 * DENSITY * push.abs()).sqrt());

        let across = drive - resistance * flow;
        if across > 0.0 {
            self.openness = 1.0 - (1.0 - self.openness) * (-self.rates[0] * across * step_s).exp();
        } else if across < -self.shuts_at_mmhg && self.openness > SHUT {
            let closing = (self.rates[1] * (across + self.shuts_at_mmhg) * step_s).exp();
            self.openness = SHUT.max(self.openness * closing);
        }
        self.flow_ml_s = flow;
        flow
    }
}

/// An atrium, its ventricle, and the valve after each.
#[derive(Debug, Clone, Copy)]
pub struct Side {
    /// Fed by the veins.
    pub atrium: Chamber,
    /// Ejects into the arteries.
    pub ventricle: Chamber,
    /// The mitral or the tricuspid valve.
    pub inlet: Valve,
    /// The aortic or the pulmonary valve.
    pub outlet: Valve,
    /// The share of its pressure that the ventricle loses for each ml/s that it ejects.
    drag_s_ml: f64,
}

impl Side {
    /// The left heart.
    pub fn left(subject: &Subject) -> Self {
        let (years, bore) = (subject.ageing_y(), subject.bore());
        let strength = subject.muscle.map_or(1.0, |muscle| muscle.strength);
        let rates = subject.muscle.map_or([26.7, 26.7], |muscle| muscle.valve_rates);
        let elastances = [strength * (2.75 + 7.2e-3 * years), 0.10 + 8.41e-4 * years];
        Self {
            atrium: chamber(subject, 3.0, [0.07, 0.09]),
            ventricle: chamber(subject, 10.0, elastances),
            inlet: Valve::new(5.1 * bore, 2.0, [26.7, 53.3]),
            outlet: Valve::new(5.0 * bore, 1.0, rates),
            drag_s_ml: subject.muscle.map_or(0.0, |muscle| muscle.drag_s_ml / subject.size()),
        }
    }

    /// The right heart.
    pub fn right(subject: &Subject) -> Self {
        Self {
            atrium: chamber(subject, 7.0, [0.06, 0.07]),
            ventricle: chamber(subject, 40.0, [0.55, 0.05]),
            inlet: Valve::new(6.0 * subject.bore(), 2.0, [40.0, 53.3]),
            outlet: Valve::new(5.7 * subject.bore(), 1.5, [26.7, 26.7]),
            drag_s_ml: 0.0,
        }
    }

    /// Takes a step against an arterial port, and returns the outflow.
    pub fn pump(&mut self, now: Activation, root: (f64, f64), step_s: f64) -> f64 {
        let atrium = self.atrium.port(now.atria, step_s);
        let ventricle = self.ventricle.port(now.ventricles, step_s);
        let filling = self.inlet.pass(atrium, ventricle, step_s);
        let outflow = self.eject(ventricle, root, step_s);
        self.atrium.stressed_ml -= filling * step_s;
        self.ventricle.stressed_ml += (filling - outflow) * step_s;
        outflow
    }

    /// Steps the outlet valve between a ventricle's port and an arterial one, and returns the flow.
    pub fn eject(&mut self, (mmhg, resistance): (f64, f64), root: (f64, f64), step_s: f64) -> f64 {
        self.outlet.pass((mmhg, resistance + self.drag_s_ml * mmhg.max(0.0)), root, step_s)
    }

    /// The volume in both chambers over their dead volumes.
    pub fn stressed_ml(&self) -> f64 {
        self.atrium.stressed_ml + self.ventricle.stressed_ml
    }
}

fn chamber(subject: &Subject, dead_ml: f64, [active, passive]: [f64; 2]) -> Chamber {
    let size = subject.size();
    let (active, passive) = (active / size, passive / size);
    Chamber { dead_ml: dead_ml * size, active, passive, stressed_ml: 5.0 / passive }
}

/// `e(t)`, times the contractility.
#[derive(Debug, Clone, Copy)]
pub struct Activation {
    /// Of both atria.
    pub atria: f64,
    /// Of both ventricles.
    pub ventricles: f64,
}

/// When the chambers contract in one beat.
#[derive(Debug, Clone, Copy)]
pub struct Timing {
    period_s: f64,
    /// That of the beat before, whose atrial relaxation runs on into this one.
    last_period_s: f64,
    contraction_s: f64,
    relaxation_s: f64,
    /// In place of the paper's contraction and relaxation.
    twitch: Option<Twitch>,
}

impl Timing {
    /// The ventricles' times follow the interval before the beat, and end within it.
    pub fn new(subject: &Subject, last_period_s: f64, period_s: f64) -> Self {
        let contraction_s = 0.3 * last_period_s.sqrt();
        let relaxation_s = 0.5 * contraction_s * (0.75 + 0.01 * subject.patient.age_y());
        let haste = (0.95 * period_s / (contraction_s + relaxation_s)).min(1.0);
        let (contraction_s, relaxation_s) = (haste * contraction_s, haste * relaxation_s);
        let twitch = subject.muscle.map(|muscle| muscle.twitch(last_period_s, period_s));
        Self { period_s, last_period_s, contraction_s, relaxation_s, twitch }
    }

    /// The activation at a time from the beat's start.
    pub fn at(&self, time_s: f64) -> Activation {
        let atrial = |since_s, period_s: f64| twitch(since_s, 0.17 * period_s, 0.17 * period_s);
        Activation {
            atria: atrial(time_s - 0.8 * self.period_s, self.period_s)
                + atrial(time_s + 0.2 * self.last_period_s, self.last_period_s),
            ventricles: self.twitch.map_or_else(
                || twitch(time_s, self.contraction_s, self.relaxation_s),
                |own| own.at(time_s),
            ),
        }
    }
}

fn twitch(since_s: f64, rise_s: f64, fall_s: f64) -> f64 {
    if !(0.0..rise_s + fall_s).contains(&since_s) {
        0.0
    } else if since_s < rise_s {
        0.5 - 0.5 * (PI * since_s / rise_s).cos()
    } else {
        0.5 + 0.5 * (PI * (since_s - rise_s) / fall_s).cos()
    }
}
