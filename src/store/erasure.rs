//! Deleting one patient's treatments from one store.

use chairside_core::{
    message::{Address, Name, Treatment},
    treatment::FAINT_LEAD_IN_S,
};
use jiff::{SignedDuration, Timestamp};

use super::{Filter, Keeper, Listed, Result, Shelf, StoreError, outcome};

/// A treatment that has not ended counts as running if it has had a record within this long.
const RUNNING_S: i64 = 60;
/// Why an erasure is then refused.
pub const STILL_RUNNING: &str = "a treatment of that pseudonym is running; end it first";

/// Which of a patient's treatments are to be erased.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Scope {
    /// Whose they are.
    pub pseudonym: Name,
    /// Only those of this chair, if one is named.
    pub chair: Option<Address>,
    /// Those that started later, by their chair's clock, are spared.
    pub before: Option<Timestamp>,
    /// So are those that the chair opened later than this. A start is backdated to take in the last seconds' signals.
    pub opened_before: Option<Timestamp>,
    /// These are erased whenever they seem to have started.
    pub earlier: Vec<Name>,
    /// These are spared whenever they seem to have started.
    pub later: Vec<Name>,
}

impl Scope {
    /// All of them.
    pub fn all(pseudonym: Name) -> Self {
        let (earlier, later) = Default::default();
        Self { pseudonym, chair: None, before: None, opened_before: None, earlier, later }
    }

    fn covers(&self, shelf: &dyn Shelf, listed: &Listed) -> Result<bool> {
        let Treatment { id, started, .. } = &listed.summary;
        if self.earlier.contains(id) {
            return Ok(true);
        }
        if self.later.contains(id) || self.before.is_some_and(|before| *started > before) {
            return Ok(false);
        }
        let Some(before) = self.opened_before else { return Ok(true) };
        let since_start = before.duration_since(*started);
        if since_start >= SignedDuration::from_secs(FAINT_LEAD_IN_S as i64) {
            return Ok(true);
        }
        // Only the first record is backdated. The next comes with the command that opened it, or soon after the pulse did.
        let opened_s =
            shelf.trend(listed, 1)?.get(1).and_then(|next| next.vitals.header.treatment_s);
        Ok(since_start >= SignedDuration::from_secs(opened_s.unwrap_or(0).into()))
    }

    fn is_own(&self, listed: &Listed) -> bool {
        listed.summary.pseudonym.as_ref() == Some(&self.pseudonym)
    }

    /// The treatments that have the pseudonym, newest first, and then those that had it by mistake.
    pub(super) fn treatments(&self, shelf: &dyn Shelf) -> Result<Vec<Listed>> {
        let of_chair = Filter { address: self.chair.as_ref(), ..Filter::default() };
        let mut all = shelf.treatments(&Filter { pseudonym: Some(&self.pseudonym), ..of_chair })?;
        for listed in shelf.treatments(&Filter { formerly: Some(&self.pseudonym), ..of_chair })? {
            if !self.is_own(&listed)
                && outcome::of(shelf, &listed)?.formerly.contains(&self.pseudonym)
            {
                all.push(listed);
            }
        }
        Ok(all)
    }

    /// Refuses if one of these is the patient's, and is running.
    pub(super) fn refuse_running(&self, keeper: &dyn Keeper, treatments: &[Listed]) -> Result<()> {
        let now_s = keeper.clock()?.time.as_second();
        let is_running = |listed: &Listed| {
            listed.summary.ended.is_none() && (now_s - listed.touched).abs() < RUNNING_S
        };
        match treatments.iter().any(|listed| self.is_own(listed) && is_running(listed)) {
            true => Err(StoreError::Refused(STILL_RUNNING.to_owned())),
            false => Ok(()),
        }
    }
}

/// What an erasure did.
#[derive(Debug)]
pub struct Erased {
    /// The treatments that it deleted.
    pub deleted: Vec<Name>,
    /// Those that it left as they were, since they started later.
    pub spared: Vec<Name>,
}

/// The texts in a record's JSON that name a patient, each with what takes its place.
pub fn substitutes(pseudonym: &Name) -> [(String, String); 2] {
    ["pseudonym", "was"]
        .map(|key| (format!("\"{key}\":\"{pseudonym}\""), format!("\"{key}\":\"erased\"")))
}

/// Deletes a patient's treatments, and the pseudonym from those that had it by mistake. It is refused while one runs.
pub fn erase(keeper: &mut dyn Keeper, scope: &Scope) -> Result<Erased> {
    let (mut covered, mut spared) = (Vec::new(), Vec::new());
    for listed in scope.treatments(keeper.shelf())? {
        if scope.covers(keeper.shelf(), &listed)? { &mut covered } else { &mut spared }
            .push(listed);
    }
    scope.refuse_running(keeper, &covered)?;
    let (own, mistaken): (Vec<_>, Vec<_>) =
        covered.into_iter().partition(|listed| scope.is_own(listed));
    mistaken.iter().try_for_each(|listed| keeper.scrub(listed, &scope.pseudonym))?;
    let [deleted, spared]: [Vec<Name>; 2] =
        [own, spared].map(|all| all.into_iter().map(|listed| listed.summary.id).collect());
    keeper.delete(&deleted)?;
    Ok(Erased { deleted, spared })
}
