//! Notices another daemon that publishes under this chair's name.
//!
//! The two throw each other off the broker, and each then finds the other's status retained. A
//! restart finds the last run's too, and perhaps its late will, so it takes more than that.

use std::time::{Duration, Instant};

use chairside_core::message::{Name, Status};

const SIGHTINGS: u32 = 3;
const FORGOTTEN: Duration = Duration::from_secs(30);

/// Counts the statuses that are not ours.
#[derive(Debug, Default)]
pub struct Twin {
    sightings: u32,
    last: Option<Instant>,
}

impl Twin {
    /// Takes a message from our own `status` topic. True if it shows that there is another daemon.
    pub fn hear(&mut self, payload: &[u8], own: Option<&Name>, now: Instant) -> bool {
        if !serde_json::from_slice(payload)
            .is_ok_and(|status: Status| status.instance.as_ref() != own)
        {
            return false;
        }
        let is_recent = self.last.replace(now).is_some_and(|last| now - last < FORGOTTEN);
        self.sightings = if is_recent { self.sightings.saturating_add(1) } else { 1 };
        self.sightings >= SIGHTINGS
    }
}
