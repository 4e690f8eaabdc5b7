//! What one second of a treatment says about each kind of alert.

mod outlook;
mod pressure;
mod rhythm;
mod sensors;

use std::collections::BTreeMap;

pub use outlook::Outlook;

use super::{Sensors, rules::Rule, running::Running};
use crate::{
    message::{AlertKind, Vitals},
    monitor::Doubt,
};

/// Nadir100 is for patients who came with this systolic pressure or more.
const HYPERTENSIVE_MMHG: f64 = 160.0;

/// How a limit is passed.
#[derive(Debug, Clone, PartialEq)]
pub struct Breach {
    /// In a few words.
    pub message: String,
    /// By how much, in steps. One step more is a worse condition.
    pub depth: f64,
    /// Whether it is one measurement, which waiting cannot confirm.
    pub is_single: bool,
    /// Whether the rule's extreme limit is passed too.
    pub is_extreme: bool,
    /// The entry of a cuff reading that puts the value past the limit.
    pub cuff_entry: Option<u32>,
    /// Whether the value is past the limit without that reading as well.
    pub is_independent: bool,
}

/// What one second says about one kind of alert.
#[derive(Debug, Clone, PartialEq)]
pub enum Finding {
    /// The limit is passed.
    Past(Breach),
    /// The value is inside the limit, but not by the hysteresis.
    Near,
    /// The value is well inside.
    Back,
    /// There is no value.
    Unknown,
    /// Staff have paused or ended the watch.
    NotWatched,
}

impl Finding {
    /// A breach of some depth, which must last to count.
    fn past(message: impl Into<String>, depth: f64) -> Self {
        Self::Past(Breach {
            message: message.into(),
            depth,
            is_single: false,
            is_extreme: false,
            cuff_entry: None,
            is_independent: true,
        })
    }

    fn map_breach(self, change: impl FnOnce(Breach) -> Breach) -> Self {
        match self {
            Self::Past(breach) => Self::Past(change(breach)),
            other => other,
        }
    }

    /// The same finding from one measurement, which needs no time to be confirmed.
    fn single(self) -> Self {
        self.map_breach(|breach| Breach { is_single: true, ..breach })
    }

    /// The same finding, which only the cuff reading with this entry brings about.
    fn resting_on(self, cuff_entry: Option<u32>) -> Self {
        self.map_breach(|breach| Breach {
            cuff_entry,
            is_independent: cuff_entry.is_none(),
            ..breach
        })
    }

    /// The worse of two sources' findings.
    fn or_worse(self, other: Self) -> Self {
        match (self, other) {
            (Self::Past(own), Self::Past(other)) => Self::Past(Breach {
                is_single: own.is_single || other.is_single,
                cuff_entry: own.cuff_entry.or(other.cuff_entry),
                is_independent: own.is_independent || other.is_independent,
                ..if other.depth > own.depth { other } else { own }
            }),
            (Self::Past(breach), _) | (_, Self::Past(breach)) => Self::Past(breach),
            (Self::Near, _) | (_, Self::Near) => Self::Near,
            (Self::Back, _) | (_, Self::Back) => Self::Back,
            _ => Self::Unknown,
        }
    }
}

/// `excess` is how far the value is past the limit.
fn judge(excess: Option<f64>, rule: &Rule, message: impl FnOnce() -> String) -> Finding {
    match excess {
        Some(excess) if excess > 0.0 => Finding::past(message(), excess / rule.step()),
        Some(excess) if excess > -rule.hysteresis => Finding::Near,
        Some(_) => Finding::Back,
        None => Finding::Unknown,
    }
}

/// A finding about something that is either so or not.
pub fn fault(message: Option<&str>) -> Finding {
    message.map_or(Finding::Back, |message| Finding::past(message, 0.0))
}

/// All that is known in one second of a treatment.
pub struct Evidence<'a> {
    /// Its numbers.
    pub vitals: &'a Vitals,
    /// What may be so where they are withheld.
    pub doubt: Doubt,
    /// The treatment.
    pub running: &'a Running,
    /// What is plugged in.
    pub sensors: Sensors,
    /// The chair's rules.
    pub rules: &'a BTreeMap<AlertKind, Rule>,
}

impl Evidence<'_> {
    /// The rule of a kind for this patient. A low limit of the patient's own replaces both nadirs'.
    pub fn rule(&self, kind: AlertKind) -> Option<Rule> {
        let (rule, own) = (*self.rules.get(&kind)?, &self.running.summary.limits);
        let is_replaced = kind == AlertKind::Nadir100
            && (own.contains_key(&AlertKind::Nadir90)
                || !self
                    .running
                    .before_dialysis_mmhg()
                    .is_some_and(|mmhg| mmhg >= HYPERTENSIVE_MMHG));
        Some(match own.get(&kind) {
            Some(&limit) => rule.with_limit(limit),
            None => Rule { enabled: rule.enabled && !is_replaced, ..rule },
        })
    }
}
