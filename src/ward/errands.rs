//! What a ward asks of its chairs unbidden: to erase a patient, and to take back what came from another's treatment.
//!
//! Both follow from what the history holds, so they outlast a restart, and any server that shares it may do them.

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

use chairside_core::message::{Action, Address, Name, Reply, Request};
use tracing::info;

use super::{Board, Chairs};
use crate::store::{self, Filter, Keeper, StoreError};

const EVERY: Duration = Duration::from_secs(3);
/// The running treatments whose sources are looked into in one round.
const VETTED_AT_ONCE: usize = 30;

/// How far they have come.
pub struct Errands {
    due: Instant,
    /// The running treatments, with their sources, that were sound since the last correction of any pseudonym.
    vetted: BTreeSet<(Name, Vec<Name>)>,
}

impl Errands {
    /// With the first round due.
    pub fn new() -> Self {
        Self { due: Instant::now(), vetted: BTreeSet::new() }
    }

    /// Notes that some treatment has been given to another patient.
    pub fn note_rename(&mut self) {
        *self = Self::new();
    }

    /// Sends what is to be sent, if a round is due.
    pub fn run(
        &mut self,
        keeper: &dyn Keeper,
        board: &Board,
        chairs: &dyn Chairs,
    ) -> Result<(), StoreError> {
        if Instant::now() < self.due {
            return Ok(());
        }
        self.due = Instant::now() + EVERY;
        let send = |address: &Address, request: Request| {
            request.to_json().map(|command| chairs.send(address, &command))
        };
        let mut asked = BTreeSet::new();
        for order in keeper.shelf().orders()? {
            let chair = &order.address;
            if board.is_live(chair)
                && board.may_take(chair, "erase")
                && let Some(chair_time) = board.time_at(chair)
                && asked.insert(chair.clone())
            {
                let takes_age = board.may_take(chair, "erase_age");
                let erase = Action::Erase(order.command(keeper.clock()?, chair_time, takes_age));
                send(chair, Request { id: Some(order.id.to_string()), ..erase.into() });
            }
        }
        let (mut sound, mut left) = (BTreeSet::new(), VETTED_AT_ONCE);
        for (address, running) in board.treatments() {
            let Some(key) =
                running.carried.as_ref().map(|carried| (running.id.clone(), carried.from.clone()))
            else {
                continue;
            };
            if !self.vetted.contains(&key) {
                let Some(less) = left.checked_sub(1) else { continue };
                left = less;
                if !store::is_sound(keeper.shelf(), &running)? {
                    send(
                        &address,
                        Request {
                            treatment: Some(running.id.to_string()),
                            ..Action::TakeBack {}.into()
                        },
                    );
                    continue;
                }
            }
            sound.insert(key);
        }
        self.vetted = sound;
        Ok(())
    }
}

/// Closes the orders that chairs have carried out. A chair that was offline has delivered its last records by then, so
/// what it has sent is erased once more. An order that stays open is sent again.
pub fn confirm(
    keeper: &mut dyn Keeper,
    board: &Board,
    replies: &[(Address, Reply)],
) -> Result<(), StoreError> {
    let orders = if replies.is_empty() { Vec::new() } else { keeper.shelf().orders()? };
    for (address, reply) in replies {
        let is_it = |order: &&store::Order| {
            order.address == *address && reply.id.as_deref() == Some(order.id.as_str())
        };
        let Some(order) = orders.iter().find(is_it) else { continue };
        let mut own = Vec::new();
        for id in &reply.erased {
            // A chair speaks only for its own treatments.
            let found = keeper.shelf().treatments(&Filter { id: Some(id), ..Filter::default() })?;
            own.extend(found.iter().all(|listed| listed.address == *address).then(|| id.clone()));
        }
        keeper.delete(&own)?;
        let Some(chair_time) = board.time_at(address) else { continue };
        let scope = order.scope(keeper.clock()?, chair_time, reply.spared.clone());
        match store::erase(keeper, &scope) {
            Ok(_) => keeper.close_order(order)?,
            // The end of one of those treatments is still on its way.
            Err(StoreError::Refused(_)) => continue,
            Err(fault) => return Err(fault),
        }
        info!(ward = %address.ward, chair = %address.chair, treatments = own.len(), "a chair has erased a patient");
    }
    Ok(())
}
