//! The settings of treatments and alerts: the config's `[treatment]` and `[alerts]` tables.

use std::{collections::BTreeMap, ops::RangeInclusive};

use serde::Deserialize;
use strum::IntoEnumIterator;

use crate::{
    message::{AlertKind, Category, Description, Limits, Priority, word},
    monitor::Settings,
};

/// How a chair watches a patient, wherever the samples come from.
#[derive(Debug, Clone)]
pub struct Rules {
    /// The model, and the first patient's facts.
    pub settings: Settings,
    /// When treatments end, and how they are recorded.
    pub treatment: TreatmentRules,
    /// The rule of each kind of alert.
    pub alerts: BTreeMap<AlertKind, Rule>,
}

impl Rules {
    /// The defaults.
    pub fn new(settings: Settings) -> Self {
        // Only a table can be at fault.
        let alerts = alert_rules(&BTreeMap::new()).unwrap_or_default();
        Self { settings, treatment: TreatmentRules::default(), alerts }
    }
}

/// When treatments end, and how they are recorded.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TreatmentRules {
    /// A treatment ends when there has been no pulse, or no daemon, for this long. It must be
    /// shorter than any change of patients.
    pub end_after_s: u32,
    /// The steady seconds that make the baseline.
    pub baseline_s: u32,
    /// The time between trend records.
    pub trend_every_s: u32,
}

impl Default for TreatmentRules {
    fn default() -> Self {
        Self { end_after_s: 300, baseline_s: 120, trend_every_s: 5 }
    }
}

/// A key whose value cannot work, and why.
pub type Fault = (String, String);

fn within(key: String, value: f64, range: RangeInclusive<f64>) -> Result<f64, Fault> {
    let why = || format!("must be from {} to {}, not {value}", range.start(), range.end());
    range.contains(&value).then_some(value).ok_or_else(|| (key, why()))
}

impl TreatmentRules {
    /// Checks each value's range.
    pub fn checked(self) -> Result<Self, Fault> {
        within("treatment.end_after_s".into(), self.end_after_s.into(), 10.0..=3600.0)?;
        within("treatment.baseline_s".into(), self.baseline_s.into(), 10.0..=1800.0)?;
        within("treatment.trend_every_s".into(), self.trend_every_s.into(), 1.0..=60.0)?;
        Ok(self)
    }
}

/// One `[alerts.<kind>]` table as it is written.
#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RuleTable {
    enabled: Option<bool>,
    priority: Option<Priority>,
    hold_s: Option<f64>,
    clear_s: Option<f64>,
    remind_s: Option<f64>,
    escalate_s: Option<f64>,
    limit: Option<f64>,
    mean_limit: Option<f64>,
    extreme_limit: Option<f64>,
    hysteresis: Option<f64>,
}

/// When one kind of alert is raised and cleared.
#[derive(Debug, Clone, Copy)]
pub struct Rule {
    /// Whether it is raised at all.
    pub enabled: bool,
    /// How urgent it is.
    pub priority: Priority,
    /// How long the limit must be passed.
    pub hold_s: f64,
    /// How long the value must be back.
    pub clear_s: f64,
    /// How long an acknowledgement lasts.
    pub remind_s: f64,
    /// How long it may go unanswered before it is escalated.
    pub escalate_s: f64,
    /// In the unit of what is watched.
    pub limit: f64,
    /// For a fall in pressure, the limit of the mean beside that of the systolic.
    pub mean_limit: f64,
    /// For the pulse rate, the limit past which the alert has high priority.
    pub extreme_limit: f64,
    /// How far inside the limit the value must come to count as back.
    pub hysteresis: f64,
    /// Whether its priority is low only because nobody has set it a limit or a priority.
    pub is_information: bool,
}

impl Rule {
    /// The same rule for a patient with a limit of their own.
    pub fn with_limit(self, limit: f64) -> Self {
        let mean_limit = self.mean_limit * limit / self.limit;
        let own = Self { limit, mean_limit, hysteresis: self.hysteresis.min(limit / 2.0), ..self };
        if self.is_information {
            let escalate_s = self.escalate_s.min(escalate_s(Priority::Medium));
            Self { priority: Priority::Medium, escalate_s, is_information: false, ..own }
        } else {
            own
        }
    }

    /// The same rule for an alert whose priority has risen to high.
    pub fn at_high_priority(self) -> Self {
        if self.priority == Priority::High {
            return self;
        }
        Self {
            priority: Priority::High,
            remind_s: self.remind_s.min(remind_s(Priority::High)),
            escalate_s: self.escalate_s.min(escalate_s(Priority::High)),
            ..self
        }
    }

    /// How much further past the limit a value must go to be a worse condition.
    pub fn step(&self) -> f64 {
        (2.0 * self.hysteresis).max(0.1 * self.limit)
    }
}

fn escalate_s(priority: Priority) -> f64 {
    match priority {
        Priority::High => 60.0,
        Priority::Medium => 300.0,
        Priority::Low => 86_400.0,
    }
}

fn remind_s(priority: Priority) -> f64 {
    if priority == Priority::High { 300.0 } else { 14_400.0 }
}

fn limit_range(kind: AlertKind) -> Option<RangeInclusive<f64>> {
    kind.description().limit.map(|limit| limit.range)
}

/// The limit of each kind that has one, and is not switched off.
pub fn limits(rules: &BTreeMap<AlertKind, Rule>) -> Limits {
    let on = rules.iter().filter(|(kind, rule)| rule.enabled && limit_range(**kind).is_some());
    on.map(|(&kind, rule)| (kind, rule.limit)).collect()
}

/// Checks a patient's own limits against a chair's rules.
pub fn check_limits(own: &Limits, rules: &BTreeMap<AlertKind, Rule>) -> Result<(), String> {
    own.iter().try_for_each(|(kind, &limit)| {
        let name = word(kind);
        let range =
            limit_range(*kind).ok_or_else(|| format!("`{name}` is no alert with a limit"))?;
        if !rules.get(kind).is_some_and(|rule| rule.enabled) {
            return Err(format!("`{name}` is switched off at this chair"));
        }
        within(name, limit, range).map(drop).map_err(|(key, why)| format!("`{key}` {why}"))
    })
}

/// The rule of every kind of alert, with the defaults where a table is silent.
pub fn alert_rules(
    tables: &BTreeMap<AlertKind, RuleTable>,
) -> Result<BTreeMap<AlertKind, Rule>, Fault> {
    let kinds =
        || AlertKind::iter().filter(|kind| kind.description().category != Category::Elsewhere);
    if let Some(kind) = tables.keys().find(|&&kind| kinds().all(|known| known != kind)) {
        let known = Vec::from_iter(kinds().map(|kind| format!("`{}`", word(&kind)))).join(", ");
        let why = format!("unknown variant `{}`, expected one of {known}", word(kind));
        return Err((format!("alerts.{}", word(kind)), why));
    }
    let table = |kind| tables.get(&kind).copied().unwrap_or_default();
    kinds().map(|kind| Ok((kind, alert_rule(kind, table(kind))?))).collect()
}

fn alert_rule(kind: AlertKind, table: RuleTable) -> Result<Rule, Fault> {
    let setting =
        |key: &str, value: Option<f64>, default: Option<f64>, range: RangeInclusive<f64>| {
            let key = format!("alerts.{}.{key}", word(&kind));
            match (value, default) {
                (Some(value), Some(_)) => within(key, value, range),
                (Some(_), None) => Err((key, "does not apply to this alert".to_owned())),
                (None, default) => Ok(default.unwrap_or(0.0)),
            }
        };
    let Description { priority, hold_s, clear_s, limit: usual, is_information, .. } =
        kind.description();
    let is_set = table.priority.is_some() || table.limit.or(table.mean_limit).is_some();
    let is_information = is_information && !is_set;
    let priority = if is_information { Priority::Low } else { table.priority.unwrap_or(priority) };
    let (usual, range) = (usual.as_ref(), limit_range(kind).unwrap_or(0.0..=0.0));
    let limit = setting("limit", table.limit, usual.map(|usual| usual.value), range.clone())?;
    let hysteresis = usual.map(|usual| usual.hysteresis.min(limit / 2.0));
    let (mean, extreme) =
        (usual.and_then(|usual| usual.mean), usual.and_then(|usual| usual.extreme));
    Ok(Rule {
        enabled: table.enabled.unwrap_or(true),
        priority,
        hold_s: setting("hold_s", table.hold_s, Some(hold_s), 0.0..=1800.0)?,
        clear_s: setting("clear_s", table.clear_s, Some(clear_s), 0.0..=1800.0)?,
        remind_s: setting("remind_s", table.remind_s, Some(remind_s(priority)), 10.0..=86_400.0)?,
        escalate_s: setting(
            "escalate_s",
            table.escalate_s,
            Some(escalate_s(priority)),
            1.0..=86_400.0,
        )?,
        limit,
        mean_limit: setting("mean_limit", table.mean_limit, mean, range.clone())?,
        extreme_limit: setting("extreme_limit", table.extreme_limit, extreme, range)?,
        hysteresis: setting("hysteresis", table.hysteresis, hysteresis, 0.0..=limit / 2.0)?,
        is_information,
    })
}
