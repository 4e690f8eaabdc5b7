//! The lungs and the circulation together: section 3 of Das et al. 2017.
//!
//! The lungs press on all that lies in the chest with `P_tp = γ P_lungs`, and set the resistance of
//! their own vessels. The circulation sets the flow that carries the gases. The lungs keep one of
//! their steps ahead, and P_tp is interpolated across it.

use chairside_core::units::MmHg;

use super::{
    cardiovascular::Cardiovascular,
    circulation::{ARTERY, Circulation, LEFT_VENTRICLE, Links, Load, Lumped, VENULES},
    respiration::Respiration,
    subject::Subject,
    ventilator::STEP_S,
};
use crate::sim::{
    Grid,
    beat::{Breathing, INSTANT_S, instants_in},
};

/// The paper's step. The model has no lengths.
pub const FINE: Grid = Grid { step_cm: f64::INFINITY, step_s: 0.001 };
/// For calibration and for hours of beats.
pub const FAST: Grid = Grid { step_s: INSTANT_S, ..FINE };
const INSTANTS_A_STEP: usize = (STEP_S / INSTANT_S + 0.5) as usize;
/// The flow that the gases first settle to, and the breaths that they get for it.
const USUAL_ML_S: f64 = 90.0;
const FIRST_BREATHS: usize = 12;
/// The time in which the circulation forgets a change.
const FORGETTING_S: f64 = 14.0;
/// The most breaths that the gases get to settle in, each time.
const MOST_BREATHS: usize = 150;

/// The mean flow and pressure in the systemic artery.
#[derive(Debug, Clone, Copy, serde::Serialize)]
pub struct Output {
    /// CO.
    pub cardiac_output_l_min: f64,
    /// MAP.
    pub mean_mmhg: f64,
}

/// A ventilated patient's state.
#[derive(Debug, Clone)]
pub struct Body {
    /// The lungs and the gases.
    pub respiration: Respiration,
    /// The heart and the vessels.
    pub circulation: Circulation,
    /// The mean flow through the aortic valve in the last instant.
    pub aortic_ml_s: f64,
    table: Cardiovascular,
    steps: usize,
    /// The instants that are left of the lungs' step.
    ahead: usize,
    chest: MmHg,
    /// The blood that has reached the tissue during that step.
    perfused_ml: f64,
    is_exchanging: bool,
}

impl Body {
    /// A subject who has only just been put on the ventilator.
    pub fn new(subject: &Subject, grid: Grid) -> Self {
        let mut circulation = Circulation::new(&subject.cardiovascular);
        circulation.fill(subject.blood_share);
        Self {
            respiration: Respiration::new(subject),
            circulation,
            aortic_ml_s: 0.0,
            table: subject.cardiovascular,
            steps: grid.steps_an_instant(),
            ahead: 0,
            chest: MmHg(0.0),
            perfused_ml: 0.0,
            is_exchanging: true,
        }
    }

    /// A subject at rest. The gases and the circulation settle in turn and then together.
    pub fn settled(subject: &Subject, grid: Grid) -> Self {
        let mut body = Self::new(subject, grid);
        body.respiration.settle(USUAL_ML_S, FIRST_BREATHS);
        for _ in 0..2 {
            let flow_ml_s = body.output(4).cardiac_output_l_min / 0.06;
            body.settle_gases(flow_ml_s);
        }
        body.run(FORGETTING_S, |_| ());
        body
    }

    /// The circulation's parameters.
    pub fn table(&self) -> Cardiovascular {
        self.table
    }

    /// Brings the gases to rest at a flow of blood.
    pub fn settle_gases(&mut self, flow_ml_s: f64) {
        self.respiration.settle(flow_ml_s, MOST_BREATHS);
    }

    /// The output that this body would settle to with other parameters, if its gases stayed.
    pub fn output_with(&self, table: Cardiovascular) -> Output {
        let volumes_ml = self.circulation.volumes_ml;
        let mut other = Self { table, circulation: Circulation::new(&table), ..self.clone() };
        other.circulation.volumes_ml = volumes_ml;
        other.respiration.narrowing = table.narrowing;
        other.is_exchanging = false;
        other.output(2)
    }

    /// Lets the circulation settle, and averages it over some breaths.
    fn output(&mut self, breaths: usize) -> Output {
        self.run(FORGETTING_S, |_| ());
        let (mut flow, mut mmhg, mut count) = (0.0, 0.0, 0.0);
        self.run(breaths as f64 * self.respiration.ventilator.period_s(), |now| {
            flow += now.circulation.flows_ml_s[VENULES - 1];
            mmhg += now.circulation.mmhg[ARTERY];
            count += 1.0;
        });
        Output { cardiac_output_l_min: 0.06 * flow / count, mean_mmhg: mmhg / count }
    }

    /// The number of instants in each beat.
    pub fn beat_instants(&self) -> usize {
        instants_in(60.0 / self.table.rate_bpm)
    }

    /// Runs for the whole number of beats that is nearest to a time, and shows every instant.
    pub fn run(&mut self, time_s: f64, mut observe: impl FnMut(&Self)) {
        let instants = self.beat_instants();
        let period_s = instants as f64 * INSTANT_S;
        let mut links = Lumped::new(period_s);
        for _ in 0..(time_s / period_s).round().max(1.0) as usize {
            for instant in 0..instants {
                self.advance(instant, &mut links);
                observe(self);
            }
        }
    }

    /// Passes one instant of a beat.
    pub fn advance(&mut self, instant: usize, links: &mut impl Links) {
        if self.ahead == 0 {
            let perfused_ml = std::mem::take(&mut self.perfused_ml);
            self.respiration.advance(self.is_exchanging.then_some(perfused_ml));
            self.ahead = INSTANTS_A_STEP;
        }
        let lungs = &self.respiration.lungs;
        let coming_mmhg = self.table.splinting * MmHg::from(lungs.alveolar).0;
        self.chest.0 += (coming_mmhg - self.chest.0) / self.ahead as f64;
        self.ahead -= 1;
        let step_s = INSTANT_S / self.steps as f64;
        let mut ejected_ml = 0.0;
        for step in instant * self.steps..(instant + 1) * self.steps {
            let load = Load {
                activation: links.activation((step as f64 + 0.5) * step_s),
                chest: self.chest,
                pulmonary_resistance: lungs.vascular_resistance,
            };
            self.circulation.advance(load, links, step_s);
            self.perfused_ml += self.circulation.flows_ml_s[VENULES - 1].max(0.0) * step_s;
            ejected_ml += self.circulation.flows_ml_s[LEFT_VENTRICLE] * step_s;
        }
        self.aortic_ml_s = ejected_ml / INSTANT_S;
    }

    /// The ventilator's breaths from now on.
    pub fn breathing(&self) -> Breathing {
        let period_s = self.respiration.ventilator.period_s();
        let into_s = self.respiration.step as f64 * STEP_S - self.ahead as f64 * INSTANT_S;
        Breathing { period_s, into_s: into_s.rem_euclid(period_s) }
    }
}
