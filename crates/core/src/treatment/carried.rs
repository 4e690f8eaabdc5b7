//! What a treatment has taken over from the patient's earlier ones. It lies under what is entered in this one, and apart
//! from it, so that it can be taken back whole.

use serde::{Deserialize, Serialize};

use super::entries::Given;
use crate::message::Offer;

/// An offer that staff have confirmed.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Carried {
    /// As it was confirmed.
    pub offer: Offer,
    /// How many entries had been made by then.
    pub after_entry: u32,
}

impl Carried {
    /// Fills in what has not been entered, and returns the part of the offer that so stands.
    pub fn fill(&self, given: &mut Given) -> Offer {
        let mut standing = self.offer.clone();
        standing.patient = standing.patient.without(given.patient);
        standing.dry_weight_kg.take_if(|_| given.dialysis.dry_weight_kg.is_some());
        standing.planned_min.take_if(|_| given.dialysis.planned_min.is_some());
        standing.arteries.take_if(|_| given.pwv.is_some());
        // Limits are set all at once, so a later entry repeats those of the offer that it keeps.
        standing.limits.retain(|kind, limit| match given.limits_entry > self.after_entry {
            true => given.limits.get(kind) == Some(limit),
            false => !given.limits.contains_key(kind),
        });
        given.patient = given.patient.or(standing.patient);
        given.dialysis = given.dialysis.or(standing.dialysis());
        given.limits.extend(&standing.limits);
        standing
    }
}
