//! The closed-loop circulation of Rabineau et al. 2021 (Front. Physiol. 12:734311, CC BY).
//!
//! Four chambers pump through 55 systemic and 57 pulmonary arteries and back through lumped veins.
//! No blood enters or leaves, so the stressed volume sets the filling. The body recoils from the
//! blood's momentum (eq. 22). The arteries are the paper's linearised ones, and a junction keeps
//! the static pressure where eq. 18 keeps the total.

mod branches;
mod heart;
mod ladder;
mod lent;
mod muscle;
mod subject;
#[cfg(test)]
mod tests;
mod veins;

use branches::{LOWER_CAPILLARIES, UPPER_CAPILLARIES, UPPER_VEINS};
use chairside_core::model::tree::{Artery, Site, Tree};
use chairside_recording::arteries::read_branches;
use heart::{Activation, Side, Timing};
use ladder::Ladder;
pub use lent::{Gate, Lent};
pub use muscle::Muscle;
pub use subject::{DENSITY_G_ML, Subject};
use veins::{Compartment, Return};

use super::{
    Grid, SimError, anatomy,
    beat::{Beat, INSTANT_S, Instant, breath, instants_in},
};

/// Table 3 of the paper.
const PULMONARY: &str = include_str!("../tables/pulmonary-57.csv");
/// For one periodic beat.
pub const FINE: Grid = Grid { step_cm: 1.0, step_s: 0.001 };
/// For hours of beats.
pub const FAST: Grid = Grid { step_cm: 3.0, step_s: INSTANT_S };
/// The mean flows have settled enough for the ζ update after this many beats.
const POISEUILLE_BEATS: usize = 8;
const MOST_BEATS: usize = 400;

/// What the nerves and the lungs make of one beat. The paper has neither.
#[derive(Debug, Clone, Copy)]
pub struct Drive {
    /// Until the next beat.
    pub period_s: f64,
    /// Multiplies the systemic arterioles' R₁.
    pub resistance: f64,
    /// Multiplies the ventricles' E_A.
    pub contractility: f64,
    /// Multiplies the atria's E_A.
    pub atrial_kick: f64,
    /// Multiplies the systemic wave speeds.
    pub wave_speed: f64,
    /// The amplitude of the pressure that breathing puts on the heart and the lungs.
    pub breathing_mmhg: f64,
}

impl Drive {
    /// The paper's heart at a steady rate.
    pub fn paced(rate_bpm: f64) -> Self {
        Self {
            period_s: 60.0 / rate_bpm,
            resistance: 1.0,
            contractility: 1.0,
            atrial_kick: 1.0,
            wave_speed: 1.0,
            breathing_mmhg: 0.0,
        }
    }
}

/// The whole circulation and its state.
#[derive(Debug, Clone)]
pub struct Circulation {
    subject: Subject,
    left: Side,
    right: Side,
    systemic: Ladder,
    pulmonary: Ladder,
    upper: Return,
    lower: Return,
    lungs: Compartment,
    /// The arteries of the aorta, of the rest of the body and of the lungs, with their chords.
    chords_cm: [Vec<(usize, [f64; 3])>; 3],
    tonometer: (usize, f64),
    pwv_m_s: f64,
    /// A₀ averaged along the aorta.
    pub aortic_area_cm2: f64,
    steps: usize,
    last_period_s: f64,
    /// The time since the start, by which the patient breathes.
    pub time_s: f64,
}

impl Circulation {
    /// Builds the circulation, and beats it until the velocity profiles can be updated.
    pub fn new(subject: Subject, drive: Drive, grid: Grid) -> Result<Self, SimError> {
        let (tree, lung_arteries) = (Tree::published()?, read_branches(PULMONARY)?);
        let (arteries, steps) = (tree.arteries(), grid.steps_an_instant());
        let step_s = INSTANT_S / steps as f64;
        let usual_m_s = subject.along_aorta(arteries, |section| section.speed_cm_s / 100.0);
        let pwv_m_s = subject.pwv_m_s.unwrap_or(usual_m_s);
        let systemic = branches::systemic(&subject, arteries, pwv_m_s / usual_m_s);
        let chords = |arteries: &[Artery], is_aorta: bool| {
            let own = arteries.iter().enumerate();
            own.filter(|(_, artery)| artery.counts_in_bcg && artery.is_aorta() == is_aorta)
                .map(|(index, artery)| (index, anatomy::chord_cm(artery).into()))
                .collect()
        };
        let mut circulation = Self {
            subject,
            left: Side::left(&subject),
            right: Side::right(&subject),
            systemic: Ladder::new(&systemic, grid, step_s, 70.0),
            pulmonary: Ladder::new(
                &branches::pulmonary(&subject, &lung_arteries),
                grid,
                step_s,
                10.0,
            ),
            upper: Return::new(&subject, veins::UPPER_BODY),
            lower: Return::new(&subject, veins::LOWER_BODY),
            lungs: Compartment::new(&subject, veins::LUNGS, 7.0),
            chords_cm: [
                chords(arteries, true),
                chords(arteries, false),
                chords(&lung_arteries, false),
            ],
            tonometer: tree.place(Site::Radial),
            pwv_m_s,
            aortic_area_cm2: subject.along_aorta(arteries, |section| section.area_cm2()),
            steps,
            last_period_s: drive.period_s,
            time_s: 0.0,
        };
        circulation.infuse(subject.stressed_share * subject.blood_ml() - circulation.stressed_ml());
        (1..POISEUILLE_BEATS).for_each(|_| drop(circulation.beat(drive)));
        circulation.update_profiles(drive, [arteries.len(), lung_arteries.len()]);
        Ok(circulation)
    }

    fn update_profiles(&mut self, drive: Drive, counts: [usize; 2]) {
        let (mut means, instants) = (counts.map(|n| vec![0.0; n]), instants_in(drive.period_s));
        self.observed_beat(drive, |now| {
            for (means, ladder) in means.iter_mut().zip([&now.systemic, &now.pulmonary]) {
                let flows = means.iter_mut().zip(ladder.inflows_ml_s());
                flows.for_each(|(mean, flow)| *mean += flow / instants as f64);
            }
        });
        self.systemic.update_profiles(&means[0]);
        self.pulmonary.update_profiles(&means[1]);
        self.pulmonary.tune(1.0, 1.0);
    }

    /// Beats until the beats repeat, and returns the last.
    pub fn periodic(&mut self, drive: Drive) -> Result<Beat, SimError> {
        let mut last = self.beat(drive);
        for _ in 0..MOST_BEATS {
            let lungs_ml = self.lungs.stressed_ml;
            let beat = self.beat(drive);
            if beat.repeats(&last) && (self.lungs.stressed_ml - lungs_ml).abs() < 0.02 {
                return Ok(beat);
            }
            last = beat;
        }
        Err(SimError::NotPeriodic(MOST_BEATS))
    }

    /// The volume that stretches the vessels and the chambers.
    pub fn stressed_ml(&self) -> f64 {
        let heart = self.left.stressed_ml() + self.right.stressed_ml();
        let veins = self.upper.stressed_ml() + self.lower.stressed_ml() + self.lungs.stressed_ml;
        heart + veins + self.systemic.stressed_ml() + self.pulmonary.stressed_ml()
    }

    /// Adds blood to the systemic veins, or takes it from them.
    pub fn infuse(&mut self, volume_ml: f64) {
        let rise_mmhg = volume_ml / (self.upper.veins.compliance + self.lower.veins.compliance);
        for veins in [&mut self.upper.veins, &mut self.lower.veins] {
            veins.stressed_ml += rise_mmhg * veins.compliance;
        }
    }

    /// One more beat.
    pub fn beat(&mut self, drive: Drive) -> Beat {
        self.observed_beat(drive, |_| ())
    }

    fn begin_beat(&mut self, drive: Drive) -> Timing {
        let timing = Timing::new(&self.subject, self.last_period_s, drive.period_s);
        self.last_period_s = drive.period_s;
        self.systemic.tune(drive.resistance, drive.wave_speed);
        timing
    }

    fn observed_beat(&mut self, drive: Drive, mut observe: impl FnMut(&Self)) -> Beat {
        let (count, step_s) = (instants_in(drive.period_s), INSTANT_S / self.steps as f64);
        let timing = self.begin_beat(drive);
        let (mut instants, mut fullest_ml) = (Vec::with_capacity(count), 0.0f64);
        for index in 0..count {
            let (chest_mmhg, mut flow_ml_s) = (drive.breathing_mmhg * breath(self.time_s), 0.0);
            for step in index * self.steps..(index + 1) * self.steps {
                let mut now = timing.at((step as f64 + 0.5) * step_s);
                now.atria *= drive.atrial_kick;
                now.ventricles *= drive.contractility;
                flow_ml_s += self.step(now, chest_mmhg, step_s) / self.steps as f64;
            }
            self.time_s += INSTANT_S;
            if index < count / 2 {
                fullest_ml = fullest_ml.max(self.left.ventricle.stressed_ml);
            }
            instants.push(self.instant(flow_ml_s, chest_mmhg));
            observe(self);
        }
        Beat {
            instants,
            end_diastolic_ml: fullest_ml + self.left.ventricle.dead_ml,
            pwv_m_s: self.pwv_m_s * drive.wave_speed,
        }
    }

    /// Takes a step, and returns the aortic flow. Pressures in the heart and the lungs are over the
    /// chest's.
    fn step(&mut self, now: Activation, chest_mmhg: f64, step_s: f64) -> f64 {
        let (left_atrium, _) = self.left.atrium.port(now.atria, step_s);
        let right_atrium = self.right.atrium.port(now.atria, step_s).0 + chest_mmhg;
        let Self { upper, lower, .. } = self;
        let sinks = [upper.capillaries.mmhg(), lower.capillaries.mmhg(), upper.veins.mmhg()];
        let lung_sinks = [self.lungs.mmhg(); ladder::SINKS];

        let (root_mmhg, resistance) = self.systemic.sweep_in(sinks);
        let aortic = self.left.pump(now, (root_mmhg - chest_mmhg, resistance), step_s);
        let drained = self.systemic.sweep_out(aortic, sinks);
        let returned =
            upper.drain(drained[UPPER_CAPILLARIES], drained[UPPER_VEINS], right_atrium, step_s)
                + lower.drain(drained[LOWER_CAPILLARIES], 0.0, right_atrium, step_s);

        let pulmonary = self.right.pump(now, self.pulmonary.sweep_in(lung_sinks), step_s);
        let [perfused, ..] = self.pulmonary.sweep_out(pulmonary, lung_sinks);
        self.right.atrium.stressed_ml += returned * step_s;
        self.left.atrium.stressed_ml += self.lungs.drain(perfused, left_atrium, step_s) * step_s;
        aortic
    }

    fn instant(&self, flow_ml_s: f64, chest_mmhg: f64) -> Instant {
        let heart = anatomy::LEFT_INFLOW_CM * self.left.inlet.flow_ml_s
            + anatomy::LEFT_OUTFLOW_CM * self.left.outlet.flow_ml_s
            + anatomy::RIGHT_INFLOW_CM * self.right.inlet.flow_ml_s
            + anatomy::RIGHT_OUTFLOW_CM * self.right.outlet.flow_ml_s;
        let [aorta, others, lungs] = &self.chords_cm;
        let arteries = |chords| self.systemic.moment(chords);
        let moments = [heart, arteries(aorta), arteries(others), self.pulmonary.moment(lungs)];
        let (stature, weight_kg) = (self.subject.stature(), self.subject.patient.weight_kg());
        Instant {
            aortic_mmhg: self.systemic.root_mmhg(),
            radial_mmhg: self.systemic.mmhg(self.tonometer.0, self.tonometer.1),
            pulmonary_mmhg: Some(self.pulmonary.mmhg(0, 0.5) + chest_mmhg),
            flow_ml_s,
            recoil_m_s: moments
                .map(|sum| anatomy::recoil_m_s(sum * stature, DENSITY_G_ML, weight_kg)),
        }
    }
}
