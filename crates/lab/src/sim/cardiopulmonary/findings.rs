//! What a bedside would measure on the model: a stretch of waveforms, and their numbers.

use chairside_core::{stats, units::MmHg};
use nalgebra::Vector3;
use serde::Serialize;

use super::{
    body::Body,
    circulation::{
        ARTERY, LEFT_ATRIUM, LEFT_VENTRICLE, PULMONARY_ARTERY, RIGHT_ATRIUM, RIGHT_VENTRICLE,
    },
    quantities::CmH2O,
};
use crate::sim::{
    SimError,
    beat::{Beat, Instant, Summary},
    closed_loop::DENSITY_G_ML,
};

/// Under this mean pressure the ventricles are empty, and the walls' laws mean nothing.
const ARREST: MmHg = MmHg(20.0);

/// Refuses a beat of a circulation that has all but stopped.
pub fn check_circulating(beat: &Beat) -> Result<(), SimError> {
    if MmHg(beat.mean_mmhg()) > ARREST { Ok(()) } else { Err(SimError::NoReturn) }
}

/// The model at one instant. Each pair is the left heart's and then the right's.
#[derive(Debug, Clone, Copy)]
pub struct Snapshot {
    /// At the mouth.
    pub airway: CmH2O,
    /// In the systemic and the pulmonary artery.
    pub arteries_mmhg: [f64; 2],
    /// In the atria.
    pub atria_mmhg: [f64; 2],
    /// In the ventricles.
    pub ventricles_mmhg: [f64; 2],
    /// The ventricles' volumes.
    pub ventricles_ml: [f64; 2],
    aortic_ml_s: f64,
    pwv_m_s: f64,
}

/// Means over a stretch of beats. The lungs' and the gases' are of its last whole breath.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Findings {
    /// Through the aortic valve.
    pub cardiac_output_l_min: f64,
    /// In the systemic artery.
    pub mean_mmhg: f64,
    /// Arterial oxygen tension.
    pub pao2_mmhg: f64,
    /// Arterial carbon dioxide tension.
    pub paco2_mmhg: f64,
    /// Arterial pH.
    pub ph: f64,
    /// Arterial oxygen saturation.
    pub sao2_pct: f64,
    /// Mixed venous oxygen tension.
    pub pvo2_mmhg: f64,
    /// Mixed venous oxygen saturation.
    pub svo2_pct: f64,
    /// The output times the arterial oxygen content.
    pub oxygen_delivery_ml_min: f64,
    /// What the tissues take up.
    pub oxygen_consumption_ml_min: f64,
    /// The share of the output that meets no gas.
    pub shunt_pct: f64,
    /// The share of the compartments that are open.
    pub open_lung_pct: f64,
    /// The airway pressure at the end of expiration.
    pub peep_cmh2o: CmH2O,
    /// The highest airway pressure.
    pub peak_cmh2o: CmH2O,
    /// The volume of a breath.
    pub tidal_volume_ml: f64,
    /// The right atrium's mean pressure.
    pub right_atrial_mmhg: f64,
    /// The left atrium's.
    pub left_atrial_mmhg: f64,
    /// The pulmonary artery's.
    pub pulmonary_mean_mmhg: f64,
    /// The pulmonary vascular resistance.
    pub pulmonary_resistance_dyn_s_cm5: f64,
    /// The right ventricle's highest pressure.
    pub right_ventricle_systolic_mmhg: f64,
    /// Its lowest.
    pub right_ventricle_diastolic_mmhg: f64,
    /// Its largest volume.
    pub right_end_diastolic_ml: f64,
    /// Its smallest.
    pub right_end_systolic_ml: f64,
}

/// Some whole beats of a body.
#[derive(Debug, Clone)]
pub struct Stretch {
    /// One for each instant.
    pub snapshots: Vec<Snapshot>,
    /// How long each breath lasts.
    pub breath_s: f64,
    /// Its numbers.
    pub findings: Findings,
    beat_instants: usize,
}

impl Stretch {
    /// Runs a body for about some breaths, and watches.
    pub fn watch(body: &mut Body, breaths: usize) -> Self {
        let (breath_s, beat_instants, mut snapshots) =
            (body.respiration.ventilator.period_s(), body.beat_instants(), Vec::new());
        body.run(breaths as f64 * breath_s, |now| {
            let ring = &now.circulation;
            let ventricles = [LEFT_VENTRICLE, RIGHT_VENTRICLE];
            snapshots.push(Snapshot {
                airway: now.respiration.lungs.airway,
                arteries_mmhg: [ARTERY, PULMONARY_ARTERY].map(|place| ring.mmhg[place]),
                atria_mmhg: [LEFT_ATRIUM, RIGHT_ATRIUM].map(|place| ring.mmhg[place]),
                ventricles_mmhg: ventricles.map(|place| ring.mmhg[place]),
                ventricles_ml: ventricles.map(|place| ring.volumes_ml[place]),
                aortic_ml_s: now.aortic_ml_s,
                pwv_m_s: ring.pwv_m_s(DENSITY_G_ML),
            });
        });
        Self {
            findings: Findings::of(body, &snapshots, beat_instants),
            snapshots,
            breath_s,
            beat_instants,
        }
    }

    /// The mean beat in the numbers that every model gives. The one systemic artery stands for the
    /// aorta and the radial alike.
    pub fn summary(&self) -> Result<Summary, SimError> {
        let instant = |index: usize| {
            let same = || self.snapshots[index..].iter().step_by(self.beat_instants);
            let [systemic, pulmonary] =
                [0, 1].map(|side| stats::mean(same().map(|at| at.arteries_mmhg[side])));
            Instant {
                aortic_mmhg: systemic,
                radial_mmhg: systemic,
                pulmonary_mmhg: Some(pulmonary),
                flow_ml_s: stats::mean(same().map(|at| at.aortic_ml_s)),
                recoil_m_s: [Vector3::zeros(); 4],
            }
        };
        let beats = self.snapshots.chunks(self.beat_instants);
        let beat = Beat {
            instants: (0..self.beat_instants).map(instant).collect(),
            end_diastolic_ml: stats::mean(beats.map(|beat| beat[0].ventricles_ml[0])),
            pwv_m_s: stats::mean(self.snapshots.iter().map(|at| at.pwv_m_s)),
        };
        check_circulating(&beat)?;
        beat.summary()
    }
}

impl Findings {
    fn of(body: &Body, snapshots: &[Snapshot], beat_instants: usize) -> Self {
        let mean = |of: fn(&Snapshot) -> f64| stats::mean(snapshots.iter().map(of));
        let extreme = |pick: fn(f64, f64) -> f64, of: fn(&Snapshot) -> f64| {
            let beats = snapshots.chunks(beat_instants);
            stats::mean(beats.map(|beat| beat.iter().map(of).fold(f64::NAN, pick)))
        };
        let (breath, blood) = (body.respiration.last, &body.respiration.blood);
        let [arterial, venous] = [breath.arterial, breath.venous].map(|mean| blood.tensions(mean));
        let flow_ml_s = mean(|at| at.aortic_ml_s);
        let (pulmonary_mean_mmhg, left_atrial_mmhg) =
            (mean(|at| at.arteries_mmhg[1]), mean(|at| at.atria_mmhg[0]));
        let at_end_diastole = snapshots.iter().step_by(beat_instants);
        Self {
            cardiac_output_l_min: 0.06 * flow_ml_s,
            mean_mmhg: mean(|at| at.arteries_mmhg[0]),
            pao2_mmhg: arterial.o2,
            paco2_mmhg: arterial.co2,
            ph: blood.at(arterial).ph,
            sao2_pct: 100.0 * blood.at(arterial).saturation,
            pvo2_mmhg: venous.o2,
            svo2_pct: 100.0 * blood.at(venous).saturation,
            oxygen_delivery_ml_min: 60.0 * flow_ml_s * breath.arterial.o2,
            oxygen_consumption_ml_min: -60.0 * breath.made_ml.o2 / breath.period_s,
            shunt_pct: 100.0 * breath.shunted_ml / breath.blood_ml,
            open_lung_pct: 100.0 * breath.open_share,
            peep_cmh2o: body.respiration.ventilator.peep,
            peak_cmh2o: breath.peak,
            tidal_volume_ml: breath.tidal_ml,
            right_atrial_mmhg: mean(|at| at.atria_mmhg[1]),
            left_atrial_mmhg,
            pulmonary_mean_mmhg,
            pulmonary_resistance_dyn_s_cm5: MmHg::IN_DYN_PER_CM2
                * (pulmonary_mean_mmhg - left_atrial_mmhg)
                / flow_ml_s,
            right_ventricle_systolic_mmhg: extreme(f64::max, |at| at.ventricles_mmhg[1]),
            right_ventricle_diastolic_mmhg: stats::mean(
                at_end_diastole.map(|at| at.ventricles_mmhg[1]),
            ),
            right_end_diastolic_ml: extreme(f64::max, |at| at.ventricles_ml[1]),
            right_end_systolic_ml: extreme(f64::min, |at| at.ventricles_ml[1]),
        }
    }
}
