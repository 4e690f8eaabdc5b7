//! The ventilated body with a tree of arteries, so that it has a wrist and a recoil.
//!
//! Rabineau's 55 arteries and their beds take the place of the systemic artery and the arterioles.
//! The left ventricle ejects into their root, and they drain into the venules. His valves and his
//! activation come with them, since a valve with no inertia empties a ventricle in one sharp spurt.
//! The body keeps the paper's size, and flows are scaled where they cross to the patient's.

use super::{
    body::{Body, FAST},
    cardiovascular::BLOOD_ML,
    circulation::{
        ARTERY, LEFT_ATRIUM, LEFT_VENTRICLE, Links, PULMONARY_ARTERY, Port, RIGHT_ATRIUM,
        RIGHT_VENTRICLE, VENULES, forwards,
    },
    subject::Subject,
    ventilator::Ventilation,
};
use crate::sim::{
    beat::{Beat, Breathing, Instant, instants_in},
    closed_loop::{self, Drive, Gate, Lent},
};

/// A ventilated body of any size, which beats into a closed loop's arteries.
#[derive(Debug, Clone)]
pub struct Grafted {
    body: Body,
    /// The patient's volumes over the paper's.
    size: f64,
}

/// The links of one beat.
struct Tree<'a> {
    lent: Lent<'a>,
    size: f64,
    venous_mmhg: f64,
    drained_ml_s: f64,
}

impl Links for Tree<'_> {
    fn activation(&self, time_s: f64) -> f64 {
        self.lent.activation(time_s)
    }

    fn pass(&mut self, compartment: usize, from: Port, to: Port) -> f64 {
        let sized = |(mmhg, resistance): Port| (mmhg, resistance / self.size);
        let flow_ml_s = match compartment {
            LEFT_VENTRICLE => {
                let (ejected, drained) = self.lent.eject(sized(from), self.venous_mmhg);
                self.drained_ml_s = drained;
                ejected
            }
            // The ring's artery only keeps the account of the blood that is in the tree.
            ARTERY..VENULES => self.drained_ml_s,
            RIGHT_ATRIUM => self.lent.pass(Gate::Tricuspid, sized(from), sized(to)),
            RIGHT_VENTRICLE => self.lent.pass(Gate::Pulmonary, sized(from), sized(to)),
            LEFT_ATRIUM => self.lent.pass(Gate::Mitral, sized(from), sized(to)),
            _ => return forwards(from, to),
        };
        flow_ml_s / self.size
    }
}

impl Grafted {
    /// A subject, scaled to a patient who usually has `blood_ml`.
    pub fn new(subject: &Subject, blood_ml: f64) -> Self {
        Self { body: Body::settled(subject, FAST), size: blood_ml / BLOOD_ML }
    }

    /// Changes the ventilator, and the blood's volume as a share of the paper's.
    pub fn treat(&mut self, changes: Ventilation, blood_share: f64) {
        let changes =
            Ventilation { tidal_ml: changes.tidal_ml.map(|ml| ml / self.size), ..changes };
        let respiration = &mut self.body.respiration;
        respiration.switch(respiration.ventilator.with(changes));
        self.body.circulation.fill(blood_share);
    }

    /// The ventilator's breaths from now on.
    pub fn breathing(&self) -> Breathing {
        self.body.breathing()
    }

    /// One more beat, into the arteries of `donor`, whose own heart and veins stand still.
    /// `venous_tone` multiplies the systemic veins' pressures.
    pub fn beat(
        &mut self,
        donor: &mut closed_loop::Circulation,
        drive: Drive,
        venous_tone: f64,
    ) -> Beat {
        let Self { body, size } = self;
        let mut tree =
            Tree { lent: donor.lend(drive), size: *size, venous_mmhg: 0.0, drained_ml_s: 0.0 };
        body.circulation.contractility = drive.contractility;
        body.circulation.venous_tone = venous_tone;
        let end_diastolic_ml = *size * body.circulation.volumes_ml[LEFT_VENTRICLE];
        let instant = |index| {
            tree.venous_mmhg = body.circulation.mmhg[VENULES];
            body.advance(index, &mut tree);
            Instant {
                pulmonary_mmhg: Some(body.circulation.mmhg[PULMONARY_ARTERY]),
                ..tree.lent.instant()
            }
        };
        let instants = (0..instants_in(drive.period_s)).map(instant).collect();
        Beat { instants, end_diastolic_ml, pwv_m_s: tree.lent.pwv_m_s }
    }
}
