//! Deleting all of one patient's treatments.

use chairside_core::message::{Address, Erasure, Name};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Filter, Keeper, Result, StoreError, outcome, salt};

/// A treatment that has not ended counts as running if it has had a record within this long.
const RUNNING_S: i64 = 60;
/// Why an erasure is then refused.
pub const STILL_RUNNING: &str = "a treatment of that pseudonym is running; end it first";

/// An erasure that one chair has yet to confirm.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Order {
    /// The id of the command that carries it.
    pub id: Name,
    /// The chair.
    #[serde(flatten)]
    pub address: Address,
    /// What it is to erase.
    pub erasure: Erasure,
}

/// The texts in a record's JSON that name a patient, each with what takes its place.
pub fn substitutes(pseudonym: &Name) -> [(String, String); 2] {
    ["pseudonym", "was"]
        .map(|key| (format!("\"{key}\":\"{pseudonym}\""), format!("\"{key}\":\"erased\"")))
}

/// The treatments that an erasure is of. It is refused while one of them runs.
fn doomed(
    keeper: &dyn Keeper,
    Erasure { pseudonym, before }: &Erasure,
    now: Timestamp,
) -> Result<Vec<Name>> {
    let mut own =
        keeper.shelf().treatments(&Filter { pseudonym: Some(pseudonym), ..Filter::default() })?;
    own.retain(|listed| before.is_none_or(|before| listed.summary.started <= before));
    if own.iter().any(|listed| {
        listed.summary.ended.is_none() && (now.as_second() - listed.touched).abs() < RUNNING_S
    }) {
        return Err(StoreError::Refused(STILL_RUNNING.to_owned()));
    }
    Ok(own.into_iter().map(|listed| listed.summary.id).collect())
}

/// Deletes a patient's treatments from one store, and the pseudonym from those that had it by mistake. Gives their ids.
pub fn erase(keeper: &mut dyn Keeper, erasure: &Erasure, now: Timestamp) -> Result<Vec<Name>> {
    let (Erasure { pseudonym, before }, ids) = (erasure, doomed(keeper, erasure, now)?);
    for listed in
        keeper.shelf().treatments(&Filter { formerly: Some(pseudonym), ..Filter::default() })?
    {
        if before.is_none_or(|before| listed.summary.started <= before)
            && listed.summary.pseudonym.as_ref() != Some(pseudonym)
            && outcome::of(keeper.shelf(), &listed)?.formerly.contains(pseudonym)
        {
            keeper.scrub(&listed, pseudonym)?;
        }
    }
    keeper.delete(&ids)?;
    Ok(ids)
}

/// The same for a ward's history, which also leaves an order for each of its chairs. Gives the ids, and the count of
/// chairs.
pub fn erase_everywhere(
    keeper: &mut dyn Keeper,
    pseudonym: &Name,
    now: Timestamp,
) -> Result<(Vec<Name>, usize)> {
    // A chair whose clock is ahead may have treatments that started later than now.
    let newest = keeper
        .shelf()
        .treatments(&Filter { pseudonym: Some(pseudonym), limit: Some(1), ..Filter::default() })?
        .pop();
    let before = Some(newest.map_or(now, |listed| listed.summary.started.max(now)));
    let (id, erasure) =
        (Name::unique(now, salt()), Erasure { pseudonym: pseudonym.clone(), before });
    doomed(keeper, &erasure, now)?;
    let order = |address| Order { id: id.clone(), address, erasure: erasure.clone() };
    let orders: Vec<Order> = keeper.shelf().chairs()?.into_iter().map(order).collect();
    keeper.order(&orders)?;
    Ok((erase(keeper, &erasure, now)?, orders.len()))
}
