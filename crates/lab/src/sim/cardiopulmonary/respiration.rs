//! Gas from the ventilator to the tissues and back: the pulmonary model of Das et al. 2017.
//!
//! Blood from the lungs and from the anatomical shunt mixes into the arteries (eq. 15), passes one
//! tissue, which burns oxygen, and waits in the veins. Each is a stirred pool, and one flow goes
//! through them all. The lungs move every 20 ms, and gas is exchanged every 100 ms.

use chairside_core::units::MmHg;

use super::{
    blood::{Blood, DRY_MMHG},
    lungs::{Lungs, Narrowing, TO_STANDARD},
    quantities::{CmH2O, Gases},
    subject::Subject,
    ventilator::{STEP_S, Ventilator},
};

const STEPS_AN_EXCHANGE: usize = 5;
/// The share of the blood that never passes an alveolus.
const ANATOMICAL_SHUNT: f64 = 0.03;
const ARTERIAL_ML: f64 = 1500.0;
const VENOUS_ML: f64 = 3000.0;
/// The blood that would hold as much of each gas as the tissue does.
const TISSUE_ML: Gases = Gases { o2: 1000.0, co2: 10_000.0, n2: 40_000.0 };
/// Under this content of oxygen, the tissue burns less in proportion.
const STARVING: f64 = 0.02;
/// The lag of hypoxic vasoconstriction, and the one that the shortcut to rest uses.
const TONE_LAG_S: f64 = 60.0;
const HASTY_LAG_S: f64 = 10.0;
/// The time between the kidneys' steps.
const RENAL_S: f64 = 1800.0;
/// The shortcut ends when this many breaths in a row move no tension by more than this share.
const CALM: (usize, f64) = (3, 3e-4);

/// The sums over one breath.
#[derive(Debug, Clone, Copy, Default)]
pub struct Breath {
    /// How long it lasted.
    pub period_s: f64,
    /// The highest pressure at the mouth.
    pub peak: CmH2O,
    /// The volume that went in.
    pub tidal_ml: f64,
    /// The standard volumes that went in at the mouth, less those that came out.
    pub inhaled_ml: Gases,
    /// The standard volumes that the tissue made, which is negative for oxygen.
    pub made_ml: Gases,
    /// The blood that went round.
    pub blood_ml: f64,
    /// The part of it that met no gas.
    pub shunted_ml: f64,
    /// The share of the compartments that were open at the end of expiration.
    pub open_share: f64,
    /// The mean contents in the arteries.
    pub arterial: Gases,
    /// The mean contents in the veins.
    pub venous: Gases,
    /// The standard volumes that the blood took up in the lungs.
    taken_ml: Gases,
}

/// The ventilator, the lungs, and the gases in the blood and the tissue.
#[derive(Debug, Clone)]
pub struct Respiration {
    /// The settings.
    pub ventilator: Ventilator,
    /// Where the circulation feels the breath.
    pub lungs: Lungs,
    /// The blood's chemistry.
    pub blood: Blood,
    /// How inflation narrows the vessels.
    pub narrowing: Narrowing,
    /// The last whole breath.
    pub last: Breath,
    /// How many breaths have ended.
    pub breaths: u64,
    /// The steps that this breath has taken.
    pub step: usize,
    now: Breath,
    oxygen_ml_s: f64,
    quotient: f64,
    arterial: Gases,
    tissue: Gases,
    venous: Gases,
    venous_o2: MmHg,
    tone_lag_s: f64,
    /// The blood and the time since the last exchange.
    waiting: (f64, f64),
    renal_s: f64,
}

impl Respiration {
    /// A subject at the start of a breath, with a first guess at the gases.
    pub fn new(subject: &Subject) -> Self {
        let blood = Blood::compensated(subject.haemoglobin_g_l, subject.usual_paco2);
        let (inspired, co2) = (subject.ventilator.inspired(), subject.usual_paco2.0 / DRY_MMHG);
        let shares = Gases { o2: inspired.o2 - co2, co2, ..inspired };
        let contents = blood.at(shares * DRY_MMHG).contents;
        Self {
            ventilator: subject.ventilator,
            lungs: Lungs::new(&subject.injuries, shares),
            blood,
            narrowing: subject.cardiovascular.narrowing,
            last: Breath::default(),
            breaths: 0,
            step: 0,
            now: Breath::default(),
            oxygen_ml_s: subject.oxygen_ml_min / 60.0,
            quotient: subject.respiratory_quotient,
            arterial: contents,
            tissue: contents,
            venous: contents,
            venous_o2: MmHg(40.0),
            tone_lag_s: TONE_LAG_S,
            waiting: (0.0, 0.0),
            renal_s: 0.0,
        }
    }

    /// Changes the settings, and starts them with an expiration. A tidal volume would otherwise
    /// pile on to what the old ones had left in the lungs.
    pub fn switch(&mut self, ventilator: Ventilator) {
        (self.ventilator, self.step) = (ventilator, ventilator.inspiring_steps());
    }

    /// Takes one step, in which `blood_ml` goes round. With `None` the lungs move, but the blood's
    /// gases and the vessels' tone stay as they are.
    pub fn advance(&mut self, blood_ml: Option<f64>) {
        let inhaled =
            self.lungs.ventilate(self.ventilator.demand(self.step), self.ventilator.inspired());
        self.now.inhaled_ml += inhaled * TO_STANDARD;
        self.now.tidal_ml += inhaled.total().max(0.0);
        self.now.peak.0 = self.now.peak.0.max(self.lungs.airway.0);
        if let Some(blood_ml) = blood_ml {
            self.waiting = (self.waiting.0 + blood_ml, self.waiting.1 + STEP_S);
        }
        self.step += 1;
        let has_ended = self.step >= self.ventilator.steps();
        if has_ended || self.step.is_multiple_of(STEPS_AN_EXCHANGE) {
            self.lungs.squeeze(self.narrowing);
            if blood_ml.is_some() {
                self.exchange();
            }
        }
        if has_ended {
            self.end_breath();
        }
    }

    fn exchange(&mut self) {
        let (blood_ml, time_s) = std::mem::take(&mut self.waiting);
        let Self { arterial, tissue, venous, .. } = *self;
        let (perfusing_ml, haste) = ((1.0 - ANATOMICAL_SHUNT) * blood_ml, time_s / self.tone_lag_s);
        let (taken, unaired_ml) =
            self.lungs.exchange(&self.blood, perfusing_ml, (venous, self.venous_o2), haste);
        let made = self.metabolised(self.oxygen_ml_s * time_s * (tissue.o2 / STARVING).min(1.0));
        self.arterial += ((venous - arterial) * blood_ml + taken) * (1.0 / ARTERIAL_ML);
        self.tissue +=
            ((arterial - tissue) * blood_ml + made).zip(TISSUE_ML, |gain, pool| gain / pool);
        self.venous += (tissue - venous) * (blood_ml / VENOUS_ML);

        let now = &mut self.now;
        now.period_s += time_s;
        now.blood_ml += blood_ml;
        now.shunted_ml += blood_ml - perfusing_ml + unaired_ml;
        now.made_ml += made;
        now.taken_ml += taken;
        now.arterial += (arterial - now.arterial) * (time_s / now.period_s);
        now.venous += (venous - now.venous) * (time_s / now.period_s);
    }

    /// What the tissue makes when it burns some oxygen.
    fn metabolised(&self, oxygen: f64) -> Gases {
        Gases { o2: -oxygen, co2: self.quotient * oxygen, n2: 0.0 }
    }

    fn end_breath(&mut self) {
        self.last = Breath { open_share: self.lungs.open_share(), ..std::mem::take(&mut self.now) };
        (self.breaths, self.step) = (self.breaths + 1, 0);
        self.venous_o2 = MmHg(self.blood.tensions(self.venous).o2);
        self.renal_s += self.last.period_s;
        if self.renal_s >= RENAL_S {
            self.renal_s = 0.0;
            self.blood.compensate(self.blood.at(self.blood.tensions(self.arterial)).ph);
        }
    }

    /// Ends the present breath with a steady flow of blood.
    pub fn breathe(&mut self, flow_ml_s: f64) {
        let breaths = self.breaths;
        while self.breaths == breaths {
            self.advance(Some(flow_ml_s * STEP_S));
        }
    }

    /// Brings the gases to rest at a steady flow of blood, in no more than `most` breaths, and
    /// returns the arterial tensions. The tissue would take an hour. So after each breath the
    /// pools are set by Fick's principle, and all CO₂ is scaled by what is made over what is
    /// exhaled. The kidneys wait.
    pub fn settle(&mut self, flow_ml_s: f64, most: usize) -> Gases {
        let flow_ml_s = flow_ml_s.max(1.0);
        let (mut tensions, mut calm) = (Gases::default(), 0);
        self.tone_lag_s = HASTY_LAG_S;
        self.breathe(flow_ml_s);
        for _ in 0..most {
            self.renal_s = 0.0;
            self.breathe(flow_ml_s);
            let before = std::mem::replace(&mut tensions, self.jump(flow_ml_s));
            let change = tensions.zip(before, |now, then| (now / then - 1.0).abs());
            calm = if change.o2.max(change.co2) < CALM.1 { calm + 1 } else { 0 };
            if calm == CALM.0 {
                break;
            }
        }
        self.tone_lag_s = TONE_LAG_S;
        tensions
    }

    fn jump(&mut self, flow_ml_s: f64) -> Gases {
        let Breath { venous, taken_ml, inhaled_ml, blood_ml, .. } = self.last;
        let arterial =
            (venous + taken_ml * (1.0 / blood_ml)).zip(venous, |content, _| content.max(0.0));
        let wanted = self.oxygen_ml_s / flow_ml_s;
        let made = self.metabolised(wanted.min(arterial.o2 * wanted / (wanted + STARVING)));
        let factor = (made.co2 * blood_ml / (-inhaled_ml.co2).max(1e-9)).clamp(0.5, 2.0).sqrt();
        self.lungs.scale_carbon_dioxide(factor);
        let tensions = self.blood.tensions(arterial);
        let scaled = Gases { co2: (factor * tensions.co2).min(DRY_MMHG), ..tensions };
        self.arterial = Gases { co2: self.blood.at(scaled).contents.co2, ..arterial };
        (self.tissue, self.venous) = (self.arterial + made, self.arterial + made);
        scaled
    }

    /// The standard volumes in the whole body.
    #[cfg(test)]
    pub fn held_ml(&self) -> Gases {
        let tissue = self.tissue.zip(TISSUE_ML, |content, pool| content * pool);
        self.lungs.held_ml() * TO_STANDARD
            + self.arterial * ARTERIAL_ML
            + tissue
            + self.venous * VENOUS_ML
    }
}
