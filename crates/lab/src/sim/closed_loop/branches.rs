//! The paper's artery tables, fitted to one subject.

use chairside_core::model::tree::{Artery, Outlet};

use super::{
    ladder::{Bed, Branch},
    subject::{Section, Subject},
};
use crate::sim::anatomy;

/// The sink of the head's and the arms' beds.
pub const UPPER_CAPILLARIES: usize = 0;
/// The sink of the other systemic beds.
pub const LOWER_CAPILLARIES: usize = 1;
/// The sink of a fistula.
pub const UPPER_VEINS: usize = 2;

/// The systemic arteries, with the aorta's wave speed multiplied by `aortic_speed`.
pub fn systemic<'a>(
    subject: &'a Subject,
    arteries: &'a [Artery],
    aortic_speed: f64,
) -> Vec<Branch<'a>> {
    let branch = |artery: &'a Artery| {
        let sink =
            if anatomy::is_above_heart(artery) { UPPER_CAPILLARIES } else { LOWER_CAPILLARIES };
        let arterioles = artery.outlet.map(|outlet| {
            let compliance =
                outlet.compliance * subject.peripheral_compliance() * subject.bed_compliance;
            Bed {
                outlet: Outlet { compliance, ..outlet }.sized(subject.size()),
                sink,
                has_tone: true,
            }
        });
        let has_fistula = subject.fistula_ml_min > 0.0 && artery.name == "r. subclavian ii";
        let fistula = has_fistula.then(|| {
            let total = 80.0 * 60.0 / subject.fistula_ml_min;
            let outlet = Outlet { proximal: 0.9 * total, distal: 0.1 * total, compliance: 0.05 };
            Bed { outlet, sink: UPPER_VEINS, has_tone: false }
        });
        let speed = if artery.is_aorta() { aortic_speed } else { 1.0 };
        Branch {
            parent: artery.parent,
            length_cm: artery.length_cm * subject.stature(),
            section: Box::new(move |along| {
                let section = subject.systemic(artery, along);
                Section { speed_cm_s: speed * section.speed_cm_s, ..section }
            }),
            beds: arterioles.into_iter().chain(fistula).collect(),
        }
    };
    arteries.iter().map(branch).collect()
}

/// The pulmonary arteries, whose beds all drain to the first sink.
pub fn pulmonary<'a>(subject: &'a Subject, arteries: &'a [Artery]) -> Vec<Branch<'a>> {
    let bed =
        |outlet: Outlet| Bed { outlet: outlet.sized(subject.size()), sink: 0, has_tone: false };
    let branch = |artery: &'a Artery| Branch {
        parent: artery.parent,
        length_cm: artery.length_cm * subject.stature(),
        section: Box::new(move |_| subject.pulmonary(artery)),
        beds: artery.outlet.map(bed).into_iter().collect(),
    };
    arteries.iter().map(branch).collect()
}
