//! What a patient's earlier treatments have to say to the present one.
//!
//! What a treatment carried over stands only while its sources are that patient's. Once one of them has been given to
//! another pseudonym, none of it is offered again, nor is what later treatments carried over from it in turn.

use std::collections::BTreeMap;

use chairside_core::message::{Name, Offer, Treatment, rounded};
use jiff::Timestamp;
use serde::Serialize;

use super::{Archive, Filter, Listed, Result, Shelf};

/// The earlier treatments that are looked at. Among 12, four or more with a hypotension raised the risk of another from 3 %
/// to 38 %; `docs/patients.md` has the source.
const RECENT: usize = 12;
const YEAR_S: f64 = 365.25 * 86_400.0;

/// The answer.
#[derive(Debug, Serialize)]
pub struct Recall {
    /// How many treatments came before.
    pub treatments: usize,
    /// How many of the last twelve had any pressure.
    pub measured: usize,
    /// How many of those had a hypotension.
    pub hypotensive: usize,
    /// What staff may carry over.
    pub offer: Option<Offer>,
}

/// Whether all that a running treatment has carried over is its own patient's.
pub fn is_sound(shelf: &dyn Shelf, running: &Treatment) -> Result<bool> {
    let Some(pseudonym) = &running.pseudonym else { return Ok(true) };
    has_sound_sources(shelf, running, &vetted(shelf, pseudonym)?.1)
}

/// A patient's treatments without what they carried over from another's, and whether each was sound as it stood.
fn vetted(shelf: &dyn Shelf, pseudonym: &Name) -> Result<(Vec<Listed>, BTreeMap<Name, bool>)> {
    let mut all = shelf.treatments(&Filter { pseudonym: Some(pseudonym), ..Filter::default() })?;
    let mut sound: BTreeMap<Name, bool> =
        all.iter().map(|listed| (listed.summary.id.clone(), true)).collect();
    for listed in all.iter_mut().rev() {
        if !has_sound_sources(shelf, &listed.summary, &sound)? {
            sound.insert(listed.summary.id.clone(), false);
            listed.summary.drop_carried();
            if let Some(outcome) = &mut listed.outcome {
                outcome
                    .stroke_volume_start_ml
                    .take_if(|_| listed.summary.baseline.stroke_volume_ml.is_none());
            }
        }
    }
    Ok((all, sound))
}

fn has_sound_sources(
    shelf: &dyn Shelf,
    treatment: &Treatment,
    own: &BTreeMap<Name, bool>,
) -> Result<bool> {
    for id in treatment.carried.iter().flat_map(|carried| &carried.from) {
        // A source that is nowhere has aged out, or was at another chair than this store's.
        let is_sound = match own.get(id) {
            Some(is_sound) => *is_sound,
            None => {
                !shelf.is_erased(id)?
                    && shelf.treatments(&Filter { id: Some(id), ..Filter::default() })?.is_empty()
            }
        };
        if !is_sound {
            return Ok(false);
        }
    }
    Ok(true)
}

impl Archive {
    /// A patient's treatments, newest first, without what they carried over from another's.
    pub fn history(&self, pseudonym: &Name) -> Result<Vec<Listed>> {
        Ok(vetted(&**self, pseudonym)?.0)
    }

    /// What is known of a patient at `now`, apart from the `present` treatment.
    pub fn recall(
        &self,
        pseudonym: &Name,
        present: Option<&Name>,
        now: Timestamp,
    ) -> Result<Recall> {
        let (mut earlier, sound) = vetted(&**self, pseudonym)?;
        earlier.retain(|listed| Some(&listed.summary.id) != present);
        let mut recall =
            Recall { treatments: earlier.len(), measured: 0, hypotensive: 0, offer: None };
        for listed in earlier.iter().take(RECENT) {
            if let Some(hypotensions) = self.outcome(listed)?.hypotensions {
                recall.measured += 1;
                recall.hypotensive += usize::from(hypotensions > 0);
            }
        }
        let mut offer = Offer::default();
        for Listed { summary, .. } in
            earlier.iter().take(RECENT).filter(|own| sound.get(&own.summary.id) == Some(&true))
        {
            let mut own = Offer::of(summary);
            let years = now.duration_since(summary.started).as_secs_f64() / YEAR_S;
            // A chair without a clock gives a start decades ago.
            let aged = own
                .patient
                .age
                .filter(|_| (0.0..10.0).contains(&years))
                .and_then(|age| rounded(age.get() + years, 3));
            own.patient.age = aged.and_then(|age| age.try_into().ok()).or(own.patient.age);
            offer = offer.or(own);
            // Staff have seen all that came before this one, and what they left out stays out.
            if summary.carried.is_some() {
                break;
            }
        }
        recall.offer = Some(offer).filter(|offer| !offer.is_empty());
        Ok(recall)
    }
}
