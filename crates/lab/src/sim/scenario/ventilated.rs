//! How a treatment's patient is put on the ventilator.
//!
//! Every seed's patient first rests well filled and on the usual settings, where the arterioles and
//! the reflex are set. Only then come the plan's settings and blood volume. So plans that differ in
//! those alone show one patient, whose reflex defends one pressure.

use super::{Plan, Treatment, course::Reflex, set_resistance};
use crate::sim::{
    SimError,
    cardiopulmonary::{Ards, CmH2O, Grafted, Subject, Ventilation, check_circulating},
};

/// The healthy subject's settings in intensive care. Breaths are of 8 ml/kg, since smaller ones
/// vary the pulse too little to tell filled from empty.
const INTENSIVE_CARE: Ventilation = Ventilation {
    tidal_ml: Some(560.0),
    breaths_per_min: Some(14.0),
    duty: None,
    peep: Some(CmH2O(5.0)),
    fio2: Some(0.3),
};
/// γ. With the lungs' 42 ml/cmH₂O it gives a chest wall of about 120 ml/cmH₂O.
const SPLINTING: f64 = 0.35;
/// The well-filled volume, over the paper's.
const FILLED: f64 = 1.09;
/// The time in which the reflex and the walls come to rest under the plan's settings.
const ADAPTING_S: f64 = 45.0;

impl Plan {
    /// The subject who stands for this plan's patient at rest.
    fn ventilated_subject(&self) -> Result<Subject, SimError> {
        let mut healthy = Subject::HEALTHY.with(INTENSIVE_CARE, FILLED);
        healthy.cardiovascular.splinting = SPLINTING;
        self.ards.map_or(Ok(healthy), Ards::subject)
    }
}

impl Treatment {
    /// Gives a resting treatment the ventilated heart and lungs of a patient with `blood_ml`.
    pub(super) fn ventilate(mut self, blood_ml: f64) -> Result<Self, SimError> {
        let subject = self.plan.ventilated_subject()?;
        let mut patient = Grafted::new(&subject, blood_ml);
        let mut beat = |drive| patient.beat(&mut self.circulation, drive, 1.0);
        set_resistance(&mut self.rest, self.resting_mmhg, &mut beat);
        self.reflex = Reflex::new(self.resting_mmhg, beat(self.rest).systolic_mmhg());
        patient
            .treat(self.plan.ventilation, subject.blood_share * self.plan.blood_volume_pct / 100.0);
        self.ventilated = Some(Box::new(patient));

        self.circulation.time_s = 0.0;
        let mut last = None;
        while self.circulation.time_s < ADAPTING_S {
            last = self.next();
        }
        self.circulation.time_s = 0.0;
        last.as_ref().map_or(Ok(()), check_circulating)?;
        Ok(self)
    }
}
