//! From one second's averaged pulse and BCG to stroke volume and PWV.

use super::{Memory, Monitor, readout};
use crate::{
    message::{Quality, Vitals, rounded},
    model::{
        bcg_laws::{Body, usual_ejection_s},
        calibration::Pulse,
        estimator::{Evidence, Gated, Known, Recoil, Volume},
        patient::RESTING_MEAN,
    },
    signal::{bcg::Ballistogram, pressure::MODELLED_PERIODS_S},
    stats::Estimate,
    units::MmHg,
};

/// Without a pulse, the walls are taken to bear the last mean pressure for this long.
const MEAN_LASTS_S: f64 = 600.0;

impl Monitor {
    /// Fills in the numbers of a second in which at least one sensor has a heartbeat.
    pub(super) fn estimate(
        &mut self,
        vitals: &mut Vitals,
        period_s: f64,
        pulse: Option<Pulse>,
        bcg: Option<Ballistogram>,
    ) -> Option<Volume> {
        let now_s = self.second as f64;
        vitals.pulse_rate_bpm = rounded(60.0 / period_s, 1);
        if let Some(pulse) =
            pulse.as_ref().filter(|pulse| !MODELLED_PERIODS_S.contains(&pulse.period_s))
        {
            readout::pressures(vitals, pulse);
            vitals.model_quality = Quality::PoorFit;
            return None;
        }
        let mean = pulse.as_ref().map(Pulse::mean);
        let recent = self.last_mean.filter(|(_, then_s)| now_s - then_s < MEAN_LASTS_S);
        self.last_mean = mean.map(|mean| (mean, now_s)).or(recent);
        let on_walls = self.last_mean.map(|(mean, _)| mean);
        let by_bcg =
            bcg.and_then(|bcg| self.read_bcg(vitals, &bcg, on_walls.unwrap_or(RESTING_MEAN)));
        let velocity = self.memory.stiffness.velocity(&self.memory.patient, on_walls);
        readout::velocity(vitals, &velocity);

        let evidence = Evidence {
            now_s,
            pulse: pulse.as_ref(),
            is_irregular: vitals.irregular == Some(true),
            bcg: by_bcg,
            patient: &self.memory.patient,
            pwv: self.memory.arteries.map(Known::Carried).or(velocity.known),
        };
        let (fit, volume) = self.memory.estimator.observe(&mut self.fitter, evidence);
        readout::estimates(vitals, &evidence, fit.as_ref(), volume, period_s);
        if let Some(fit) = fit.as_ref().filter(|fit| fit.is_credible()) {
            self.memory.ejection_ratio = fit.ejection_s
                / usual_ejection_s(pulse.as_ref().map_or(period_s, |pulse| pulse.period_s));
        }
        self.fitted = pulse.zip(fit);
        volume
    }

    /// Applies the BCG's laws, times the aorta by it, and returns what the trend takes of it.
    fn read_bcg(&mut self, vitals: &mut Vitals, bcg: &Ballistogram, mean: MmHg) -> Option<Recoil> {
        let Memory { patient, stiffness, ejection_ratio, .. } = &mut self.memory;
        let body = Body {
            period_s: bcg.period_s,
            ejection_s: *ejection_ratio * usual_ejection_s(bcg.period_s),
            aortic_area_cm2: self.fitter.aortic_area_cm2(patient, mean),
            weight_kg: patient.weight_kg(),
        };
        if bcg.is_gated {
            let Body { period_s, ejection_s, .. } = body;
            let gated = Gated { beat: &bcg.beat, noise: bcg.noise, period_s, ejection_s, mean };
            let speed = self.fitter.time_aorta(gated, stiffness.bias.resonance);
            speed.into_iter().for_each(|speed| stiffness.observe(speed));
        }
        let waves = bcg.complex.waves(body.ejection_s)?;
        readout::ballistogram(vitals, bcg, &waves, &body);
        // Momentum is linear in flow, and only SV4 is linear in the BCG. The others go with its
        // root, and so would understate a fall.
        let [.., value] = waves.stroke_volumes(&body);
        (bcg.is_sharp && value.is_normal()).then_some(Recoil {
            size: Estimate { value, spread: bcg.noise },
            i_to_j_s: waves.i_to_j_s,
        })
    }
}
