//! Dialysis treatments on the closed loop, solved beat by beat.

mod course;
mod crisis;
mod ordinary;
mod person;
mod steering;
#[cfg(test)]
mod tests;
mod ventilated;

use chairside_core::model::patient::Patient;
use course::Reflex;
pub use course::Scenario;
pub use crisis::Crisis;
pub use ordinary::{Aim, Ordinary};
use person::Person;
pub use person::typical;
use steering::Steering;

use super::{
    SimError,
    beat::{Beat, Breathing, Truth, breath, moments_with},
    cardiopulmonary::{Ards, Grafted, Ventilation},
    chance::{Chance, Purpose},
    closed_loop::{Circulation, Drive, FAST},
    sensors::{Rig, Sensed, Sensors},
};

/// The amplitude of the pressure that quiet breathing puts on the heart.
pub const BREATHING_MMHG: f64 = 1.5;
/// Wave speed follows the mean pressure with this lag.
const STIFFENING_LAG_S: f64 = 10.0;
/// The beats in which the arterioles are set to give the patient's resting pressure.
const SETTLING_BEATS: usize = 24;

/// One patient's treatment. What is `None` is drawn from the seed.
#[derive(Debug, Clone, Copy)]
pub struct Plan {
    /// How it goes.
    pub scenario: Scenario,
    /// Who it is.
    pub patient: Patient,
    /// The same seed gives the same samples.
    pub seed: u64,
    /// The time that the scenario's course fills.
    pub duration_s: f64,
    /// The pulse rate at rest.
    pub rate_bpm: Option<f64>,
    /// The aortic PWV at rest.
    pub pwv_m_s: Option<f64>,
    /// The flow through a fistula; 0 for none.
    pub fistula_ml_min: Option<f64>,
    /// Multiplies the sensors' noise and drift, and the pump's vibration.
    pub noise: f64,
    /// For [`Scenario::Ventilated`] alone: changes to the patient's usual settings.
    pub ventilation: Ventilation,
    /// For that scenario too: the blood's volume, where 100 is well filled and 80 is empty.
    pub blood_volume_pct: f64,
    /// For that scenario too: whose lungs and heart it is, if not the healthy subject's.
    pub ards: Option<Ards>,
}

impl Plan {
    /// A treatment that leaves everything else to the seed.
    pub fn new(scenario: Scenario, patient: Patient, seed: u64, duration_s: f64) -> Self {
        Self {
            scenario,
            patient,
            seed,
            duration_s,
            rate_bpm: None,
            pwv_m_s: None,
            fistula_ml_min: None,
            noise: 1.0,
            ventilation: Ventilation::default(),
            blood_volume_pct: 100.0,
            ards: None,
        }
    }

    /// The samples of both sensors. They never end: after `duration_s` the last state holds.
    pub fn start(self) -> Result<impl Iterator<Item = Sensed> + Send + 'static, SimError> {
        Ok(self.wear(Treatment::new(self)?))
    }

    /// The same samples, of a treatment of this plan that has not yet given a beat.
    pub fn wear(self, treatment: Treatment) -> impl Iterator<Item = Sensed> + Send + 'static {
        let rig = Rig {
            noise: self.noise,
            is_restless: self.scenario == Scenario::Restless,
            ..Rig::draw(self.seed, treatment.rate_bpm)
        };
        let breathing = treatment.breathing();
        let crisis = treatment.crisis.clone();
        let sensors = Sensors::new(moments_with(treatment, breathing), rig, self.seed)
            .rocked_by(breathing)
            .stirred(crisis.as_ref().and_then(|crisis| crisis.stirs_s.clone()));
        sensors.map(move |sensed| {
            let is_beat = |truth: &Truth| crisis.as_ref().is_none_or(|own| own.has_beat(truth));
            Sensed { new_beat: sensed.new_beat.filter(is_beat), ..sensed }
        })
    }
}

/// The length of each beat.
#[derive(Debug, Clone)]
pub struct Rhythm {
    chance: Chance,
    is_fibrillating: bool,
    is_sedated: bool,
}

impl Rhythm {
    /// A sinus rhythm, which varies with breathing and a little by chance.
    pub fn sinus(seed: u64) -> Self {
        Self {
            chance: Chance::new(seed, Purpose::Rhythm),
            is_fibrillating: false,
            is_sedated: false,
        }
    }

    /// The length of the beat that starts at `time_s`.
    pub fn period_s(&mut self, rate_bpm: f64, time_s: f64) -> f64 {
        let factor = if self.is_fibrillating {
            self.chance.factor(0.22)
        } else if self.is_sedated {
            1.0 + self.chance.normal(0.004)
        } else {
            1.0 + 0.025 * breath(time_s + 1.0) + self.chance.normal(0.012)
        };
        (60.0 / rate_bpm * factor).max(0.28)
    }
}

/// An endless run of beats.
#[derive(Debug, Clone)]
pub struct Treatment {
    plan: Plan,
    circulation: Circulation,
    rhythm: Rhythm,
    reflex: Reflex,
    rate_bpm: f64,
    rest: Drive,
    resting_mmhg: f64,
    /// The mean pressure that the walls have adapted to.
    distending_mmhg: f64,
    /// The power of that pressure that wave speed goes with.
    stiffening: f64,
    stressed_ml: f64,
    lost_ml: f64,
    crisis: Option<Crisis>,
    /// What takes the reflex's place in an ordinary treatment.
    steering: Option<Steering>,
    /// The heart and the lungs that beat into the circulation's arteries, in place of its own.
    ventilated: Option<Box<Grafted>>,
}

impl Treatment {
    /// Draws the patient, and brings the circulation to rest.
    pub fn new(plan: Plan) -> Result<Self, SimError> {
        let Person { subject, mean_mmhg, rate, stiffening } =
            Person::draw(plan.patient, plan.seed, plan.pwv_m_s, plan.fistula_ml_min);
        let is_fibrillating = plan.scenario == Scenario::Fibrillation;
        let is_sedated = plan.scenario == Scenario::Ventilated;
        let usual_bpm = match plan.ards {
            Some(ards) if is_sedated => ards.subject()?.cardiovascular.rate_bpm,
            _ if is_fibrillating => 92.0,
            _ => 72.0,
        };
        let rate_bpm = plan.rate_bpm.unwrap_or(usual_bpm * rate);

        let mut rest = Drive { atrial_kick: f64::from(!is_fibrillating), ..Drive::paced(rate_bpm) };
        let mut circulation = Circulation::new(subject, rest, FAST)?;
        set_resistance(&mut rest, mean_mmhg, |drive| circulation.beat(drive));
        let resting = circulation.periodic(rest)?.summary()?;
        circulation.time_s = 0.0;
        let treatment = Self {
            plan,
            rhythm: Rhythm { is_fibrillating, is_sedated, ..Rhythm::sinus(plan.seed) },
            reflex: Reflex::new(resting.aortic_mean_mmhg, resting.radial_systolic_mmhg),
            rate_bpm,
            rest,
            resting_mmhg: resting.aortic_mean_mmhg,
            distending_mmhg: resting.aortic_mean_mmhg,
            stiffening,
            stressed_ml: circulation.stressed_ml(),
            lost_ml: 0.0,
            crisis: Crisis::draw(&plan),
            steering: (plan.scenario == Scenario::Ordinary)
                .then(|| Steering::new(plan.seed, &resting)),
            circulation,
            ventilated: None,
        };
        if is_sedated { treatment.ventilate(subject.blood_ml()) } else { Ok(treatment) }
    }

    /// The course that it will follow, if it is an ordinary one.
    pub fn course(&self) -> Option<&Ordinary> {
        self.steering.as_ref().map(|steering| &steering.course)
    }

    /// The breaths of a treatment that has not yet given a beat.
    pub fn breathing(&self) -> Breathing {
        self.ventilated.as_deref().map_or(Breathing::SPONTANEOUS, Grafted::breathing)
    }
}

/// Beats a circulation, and turns its arterioles until the mean pressure is the wanted one.
fn set_resistance(rest: &mut Drive, wanted_mmhg: f64, mut beat: impl FnMut(Drive) -> Beat) {
    for _ in 0..SETTLING_BEATS {
        let shortfall = wanted_mmhg / beat(*rest).mean_mmhg();
        rest.resistance =
            (rest.resistance * shortfall.powf(rest.period_s.min(1.0))).clamp(0.3, 5.0);
    }
}

impl Iterator for Treatment {
    type Item = Beat;

    fn next(&mut self) -> Option<Beat> {
        let time_s = self.circulation.time_s;
        let strain = self.plan.scenario.strain(time_s / self.plan.duration_s);
        let Self { reflex, steering, .. } = &self;
        let (lost, [rate, resistance, contractility]) = match steering {
            Some(steering) => (steering.lost, steering.factors()),
            None => {
                (strain.lost, [reflex.rate(), reflex.resistance(strain), reflex.contractility()])
            }
        };
        let stiffness = steering.as_ref().map_or(1.0, |steering| steering.aim.stiffness);
        let lost_ml = lost * self.stressed_ml;
        self.circulation.infuse(std::mem::replace(&mut self.lost_ml, lost_ml) - lost_ml);
        let drive = Drive {
            period_s: self.rhythm.period_s(self.rate_bpm * rate, time_s),
            resistance: self.rest.resistance * resistance,
            contractility,
            wave_speed: stiffness
                * (self.distending_mmhg / self.resting_mmhg).powf(self.stiffening),
            breathing_mmhg: BREATHING_MMHG,
            ..self.rest
        };
        let drive = self.crisis.as_ref().map_or(drive, |crisis| crisis.drive(drive, time_s));
        let beat = match &mut self.ventilated {
            Some(patient) => patient.beat(&mut self.circulation, drive, self.reflex.venous_tone()),
            None => self.circulation.beat(drive),
        };
        if !self.crisis.as_ref().is_some_and(|crisis| crisis.has_begun(time_s)) {
            self.reflex.feel(&beat, strain);
        }
        self.crisis.iter_mut().for_each(|crisis| crisis.feel(&beat, self.circulation.time_s));
        if let Some(steering) = &mut self.steering {
            steering.feel(&beat, self.circulation.time_s / self.plan.duration_s);
        }
        self.distending_mmhg +=
            (beat.mean_mmhg() - self.distending_mmhg) * beat.period_s() / STIFFENING_LAG_S;
        Some(beat)
    }
}
