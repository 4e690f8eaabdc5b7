//! A ward's order to its chairs to erase a patient, which waits in the history until each has carried it out.
//!
//! A treatment that began after the order is spared. The ward's time of day means nothing to a chair, so the order says how
//! long ago it was given, and names the treatments that the ward had heard of by then.

use chairside_core::message::{Address, Erasure, Name};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::{Keeper, Result, Scope, StoreTime, erase, salt};

/// An order names at most so many of a chair's treatments, the newest, so that it fits in a command.
const NAMED: usize = 50;
/// A running store's count of seconds is at most this far behind.
const COUNT_LAG_S: i64 = 15;

/// An erasure that one chair has yet to confirm.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Order {
    /// The id of the command that carries it.
    pub id: Name,
    /// The chair.
    #[serde(flatten)]
    pub address: Address,
    /// What it is to erase.
    pub erasure: Terms,
}

/// What the ward knew when it gave an order. An order from a store of version 2 has only the first two fields.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Terms {
    /// Whose treatments are to be erased.
    pub pseudonym: Name,
    /// The history's time of day.
    #[serde(rename = "before")]
    given: Timestamp,
    /// Its count of seconds.
    given_s: Option<i64>,
    /// The patient's treatments at this chair.
    #[serde(default)]
    treatments: Vec<Name>,
    /// The latest start among them, by the chair's clock.
    last_started: Option<Timestamp>,
}

impl Order {
    /// The same order for another store, whose count of seconds is not this one's.
    pub(super) fn exported(self) -> Self {
        Self { erasure: Terms { given_s: None, ..self.erasure }, ..self }
    }

    /// How long ago it was given. The count misses the time for which the ward was down, and the time of day may have been
    /// set back, so the longer of the two holds.
    fn age(&self, now: StoreTime) -> SignedDuration {
        let Terms { given, given_s, .. } = self.erasure;
        let seen_s = given_s.map_or(0, |given_s| now.seen_s.saturating_sub(given_s) - COUNT_LAG_S);
        now.time.duration_since(given).max(SignedDuration::from_secs(seen_s.max(0)))
    }

    /// When it was given, by a chair's clock that now reads `chair_time`.
    fn before(&self, now: StoreTime, chair_time: Timestamp) -> Option<Timestamp> {
        let given = chair_time.checked_sub(self.age(now)).unwrap_or(Timestamp::MIN);
        // The chair's clock may have been set back since its last treatment.
        Some(given).max(self.erasure.last_started)
    }

    /// The command for a chair whose clock reads `chair_time`. A chair of an earlier release takes no age, and only `before`.
    pub fn command(&self, now: StoreTime, chair_time: Timestamp, takes_age: bool) -> Erasure {
        let Terms { pseudonym, treatments, .. } = self.erasure.clone();
        Erasure {
            pseudonym,
            before: self.before(now, chair_time),
            age_ms: u64::try_from(self.age(now).as_millis()).ok().filter(|_| takes_age),
            treatments: if takes_age { treatments } else { Vec::new() },
        }
    }

    /// What it covers of the records that its chair has delivered since, given the treatments that the chair has spared.
    pub fn scope(&self, now: StoreTime, chair_time: Timestamp, spared: Vec<Name>) -> Scope {
        Scope {
            pseudonym: self.erasure.pseudonym.clone(),
            chair: Some(self.address.clone()),
            before: self.before(now, chair_time),
            opened_before: None,
            earlier: self.erasure.treatments.clone(),
            later: spared,
        }
    }
}

/// Erases a patient from a ward's history, and leaves an order for each of its chairs. Gives the ids of the deleted
/// treatments, and the count of chairs.
pub fn erase_everywhere(keeper: &mut dyn Keeper, pseudonym: &Name) -> Result<(Vec<Name>, usize)> {
    let (scope, now) = (Scope::all(pseudonym.clone()), keeper.clock()?);
    let known = scope.treatments(keeper.shelf())?;
    scope.refuse_running(keeper, &known)?;
    let id = Name::unique(now.time, salt());
    let order = |address: Address| {
        let own = known.iter().filter(|listed| listed.address == address);
        let erasure = Terms {
            pseudonym: pseudonym.clone(),
            given: now.time,
            given_s: Some(now.seen_s),
            treatments: own.clone().take(NAMED).map(|listed| listed.summary.id.clone()).collect(),
            last_started: own.map(|listed| listed.summary.started).max(),
        };
        Order { id: id.clone(), address, erasure }
    };
    let orders: Vec<Order> = keeper.shelf().chairs()?.into_iter().map(order).collect();
    keeper.order(&orders)?;
    Ok((erase(keeper, &scope)?.deleted, orders.len()))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn at(time: &str) -> Timestamp {
        format!("2026-03-01T{time}Z").parse().unwrap()
    }

    fn order(erasure: Value) -> Order {
        serde_json::from_value(json!({"id": "o", "ward": "w", "chair": "1", "erasure": erasure}))
            .unwrap()
    }

    #[test]
    fn an_earlier_releases_chair_gets_only_the_orders_time_by_its_own_clock() {
        let order = order(json!({"pseudonym": "a", "before": at("12:00:00")}));
        let now = StoreTime { seen_s: 0, time: at("12:10:00") };
        for (chair_time, before) in [("14:10:00", "14:00:00"), ("10:10:00", "10:00:00")] {
            assert_eq!(
                json!(order.command(now, at(chair_time), false)),
                json!({"pseudonym": "a", "before": at(before)})
            );
        }
    }

    #[test]
    fn an_order_outlasts_a_clock_that_is_set_back_at_either_end() {
        let order = order(json!({
            "pseudonym": "a", "before": at("12:00:00"), "given_s": 1000,
            "treatments": ["t"], "last_started": at("13:00:00"),
        }));
        let now = StoreTime { seen_s: 1600 + COUNT_LAG_S, time: at("08:00:00") };
        let Erasure { before, age_ms, treatments, .. } = order.command(now, at("12:10:00"), true);
        assert_eq!((before, age_ms, treatments.len()), (Some(at("13:00:00")), Some(600_000), 1));
        assert_eq!(order.exported().age(now), SignedDuration::ZERO);
    }
}
