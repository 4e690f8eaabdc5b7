//! One chair on the board: its state, its rate of messages, and what the browsers were last told of it.

use chairside_core::{
    message::{Address, Topic},
    ward::{ChairState, ChairView, Now},
};
use serde_json::{Value, json};
use tracing::warn;

/// A chair sends two or three messages a second. Numbered ones come in bursts after an outage, and
/// those over their limit are asked for again.
const LIVE_A_SECOND: u32 = 50;
const NUMBERED_A_SECOND: u32 = 1000;

/// The text of an event about a chair.
pub fn event(kind: &str, address: &Address, body: Value) -> String {
    json!({"kind": kind, "ward": address.ward, "chair": address.chair, "body": body}).to_string()
}

/// A chair's messages in one second of the board's clock.
#[derive(Default)]
struct Counts {
    second: u64,
    live: u32,
    numbered: u32,
}

/// One chair.
pub struct Tile {
    /// What the ward knows of it.
    pub chair: ChairState,
    counts: Counts,
    view: Option<ChairView>,
    is_shown: bool,
}

impl Tile {
    /// A chair of which nothing is known yet.
    pub fn new(address: &Address, now: Now) -> Self {
        let chair = ChairState::new(address.clone(), now);
        Self { chair, counts: Counts::default(), view: None, is_shown: false }
    }

    /// Counts a message, and refuses one that is over the chair's rate.
    pub fn admit(&mut self, leaf: Topic, now_s: f64) -> Result<(), String> {
        if self.counts.second != now_s as u64 {
            self.counts = Counts { second: now_s as u64, ..Counts::default() };
        }
        let (count, limit) = match leaf {
            Topic::Vitals | Topic::Waveform | Topic::Status => {
                (&mut self.counts.live, LIVE_A_SECOND)
            }
            _ => (&mut self.counts.numbered, NUMBERED_A_SECOND),
        };
        *count += 1;
        (*count <= limit)
            .then_some(())
            .ok_or_else(|| format!("the chair is over its limit of {limit} such messages a second"))
    }

    /// Whether the browsers have the chair.
    pub fn is_shown(&self) -> bool {
        self.is_shown
    }

    /// What they show of it.
    pub fn view(&self) -> Option<&ChairView> {
        self.view.as_ref()
    }

    /// Brings that up to date, and gives the event that tells them, if it has changed.
    pub fn poll_event(&mut self, address: &Address, now_s: f64) -> Option<String> {
        let was_shown = std::mem::replace(&mut self.is_shown, self.chair.has_tile(now_s));
        let before = std::mem::replace(&mut self.view, self.chair.view(now_s));
        if was_shown && !self.is_shown {
            return Some(event("gone", address, Value::Null));
        }
        let (view, before) = (self.view.as_ref()?, before.as_ref());
        let Address { ward, chair } = address;
        if view.name_clash && !before.is_some_and(|before| before.name_clash) {
            warn!(%ward, %chair, "two daemons publish under this name; give one another `chair`");
        }
        let ahead_min = view.clock_ahead_min;
        if ahead_min != 0 && before.is_none_or(|before| before.clock_ahead_min != ahead_min) {
            warn!(%ward, %chair, ahead_min, "the chair's clock or the ward's is wrong");
        }
        (before != Some(view)).then(|| self.status_event(address))?
    }

    /// The `status` event.
    pub fn status_event(&self, address: &Address) -> Option<String> {
        let view = self.view.as_ref()?;
        let mut body = json!(view.status);
        body["name_clash"] = view.name_clash.into();
        body["clock_ahead_min"] = view.clock_ahead_min.into();
        body["display"] = json!(view.display());
        Some(event("status", address, body))
    }

    /// The `vitals` event.
    pub fn vitals_event(&self, address: &Address) -> Option<String> {
        let (vitals, at_s) = self.chair.vitals()?;
        Some(event("vitals", address, json!({"at_s": at_s, "vitals": vitals})))
    }
}
