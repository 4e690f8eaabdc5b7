//! Findings about the heartbeat: whether it is there, how fast it is, and whether it pauses or is irregular.

use super::{Breach, Evidence, Finding, fault, judge};
use crate::{message::AlertKind, monitor::Circulation, treatment::rules::Rule};

/// Fibrillation has even stretches of up to this long, which must not start its count again.
const EVEN_STRETCH_S: u32 = 10;
/// A pause that is this much longer than an acknowledged one is a worse condition.
const LONGER_PAUSE_S: f64 = 2.0;

impl Evidence<'_> {
    /// Whether every sensor has lost the heartbeat.
    pub fn pulse_lost(&self) -> Finding {
        match self.doubt.circulation {
            Circulation::Beating => Finding::Back,
            // With the sensors off on purpose, their silence says nothing.
            _ if self.running.is_paused() => Finding::NotWatched,
            // Each new loss is news, however briefly the pulse was back.
            Circulation::Lost => {
                Finding::past("No pulse: check patient and sensor", self.doubt.losses.into())
            }
            Circulation::Unknown => Finding::Unknown,
        }
    }

    /// The finding of `pulse_low` or `pulse_high`.
    pub fn pulse_rate(&self, kind: AlertKind, rule: &Rule) -> Finding {
        let direction = if kind == AlertKind::PulseLow { -1.0 } else { 1.0 };
        let excess = |limit: f64| self.vitals.pulse_rate_bpm.map(|bpm| direction * (bpm - limit));
        let is_extreme = excess(rule.extreme_limit) > Some(0.0);
        let is_further = excess(rule.extreme_limit) < excess(rule.limit);
        let passed = if is_extreme && is_further { rule.extreme_limit } else { rule.limit };
        judge(excess(rule.limit), rule, || kind.limit_words(passed))
            .map_breach(|breach| Breach { is_extreme, ..breach })
    }

    /// Whether a pause of the heart has just ended.
    pub fn pulse_pause(&self) -> Finding {
        match self.vitals.pulse_pause_s {
            Some(pause_s) => {
                let message = format!("Pulse paused for {} s", pause_s.floor());
                Finding::past(message, pause_s / LONGER_PAUSE_S).single()
            }
            None => Finding::Back,
        }
    }

    /// Whether the rhythm is irregular.
    pub fn irregular_rhythm(&self) -> Finding {
        let even_s = self.running.second - self.running.last_irregular_s;
        match self.vitals.irregular {
            Some(true) => fault(Some("Irregular rhythm")),
            Some(false) if even_s < EVEN_STRETCH_S => Finding::Near,
            Some(false) => Finding::Back,
            None => Finding::Unknown,
        }
    }
}
