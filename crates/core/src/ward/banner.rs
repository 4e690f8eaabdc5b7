//! The words for one chair's alerts: the banner on its tile, and the list on its page.
//!
//! An alert's kind is never needed for its words, so a later release's shows like any other.

use serde::Serialize;

use super::view::Shown;
use crate::message::{Alert, AlertKind, AlertState, Driver, Priority};

/// The coloured band of a tile.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Banner {
    /// Its colour, if it has one.
    pub level: Option<Priority>,
    /// Whether it flashes.
    pub is_unseen: bool,
    /// Up to two lines, or nothing if there is no alert to name.
    pub text: String,
}

/// One alert in the list on a chair's page.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Row {
    /// What an acknowledgement must name.
    pub alert: AlertKind,
    /// Whether it is another monitor's, and so not about this patient.
    pub other_monitor: bool,
    /// Its colour.
    pub level: Priority,
    /// Whether it waits to be acknowledged.
    pub is_unseen: bool,
    /// One line.
    pub text: String,
}

/// All that a page says of a chair's alerts. A page that has lost its server must go on alone, so both banners are given.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Display {
    /// While its vitals are fresh.
    pub live: Banner,
    /// Under the words that say that they are not.
    pub stale: Banner,
    /// The most urgent first.
    pub rows: Vec<Row>,
    /// Whether the tile leaves out the patient's code, because its banner names another patient's alert.
    pub hides_patient: bool,
    /// The high alert that staff are reminded of before they end the treatment.
    pub unanswered: Option<String>,
}

pub(super) fn is_unseen(alert: &Alert) -> bool {
    alert.state == AlertState::Raised
}

/// What must be said beside an alert that is not present.
pub(super) fn past_note(alert: &Alert) -> Option<&'static str> {
    alert.not_watched.then_some("not watched").or(alert.over.then_some("now over"))
}

/// An alert's stars and message, and then after `separator` its note, or else its driver if there is room.
fn words(alert: &Alert, separator: &str, has_room: bool) -> String {
    let driver = alert.driver.filter(|_| has_room).map(Driver::words);
    let note = past_note(alert).or(driver).map(|note| format!("{separator}{note}"));
    format!("{} {}{}", alert.priority.stars(), alert.message, note.unwrap_or_default())
}

/// The first of the unseen alerts that have the highest priority.
fn loudest<'a>(alerts: &[&'a Shown]) -> Option<&'a Shown> {
    alerts.iter().copied().filter(|own| is_unseen(&own.alert)).min_by_key(|own| own.alert.priority)
}

/// The alert that must not hide behind the first: an unseen one behind a seen or a lesser one, or else another patient's.
fn second<'a>(first: &Shown, alerts: &[&'a Shown]) -> Option<&'a Shown> {
    let is_hidden =
        |own: &&Shown| !is_unseen(&first.alert) || own.alert.priority < first.alert.priority;
    let anothers =
        alerts.iter().copied().find(|own| own.is_other_monitors != first.is_other_monitors);
    loudest(alerts).filter(is_hidden).or(anothers)
}

/// One of two alerts that share a banner.
fn line(shown: &Shown, is_second: bool) -> String {
    let mark = match is_unseen(&shown.alert) {
        false => "Seen ",
        true if is_second => "NEW ",
        true => "",
    };
    format!("{mark}{}", words(&shown.alert, ": ", false))
}

impl Banner {
    fn live(alerts: &[&Shown]) -> Self {
        let Some(&first) = alerts.first() else { return Self::default() };
        let text = if let Some(second) = second(first, alerts) {
            format!("{}\n{}", line(first, false), line(second, true))
        } else {
            let seen = if is_unseen(&first.alert) { "" } else { ", seen" };
            let more = (alerts.len() > 1).then(|| format!(", {} more", alerts.len() - 1));
            // A tile has no room for the driver beside both of these.
            let has_room = seen.is_empty() || more.is_none();
            format!("{}{seen}{}", words(&first.alert, "\n", has_room), more.unwrap_or_default())
        };
        let level = alerts.iter().map(|own| own.alert.priority).min();
        Self { level, is_unseen: loudest(alerts).is_some(), text }
    }

    fn stale(alerts: &[&Shown]) -> Self {
        let level = loudest(alerts).map(|own| own.alert.priority);
        // The line above says these two already.
        let is_cause = |own: &&Shown| {
            matches!(own.alert.alert, AlertKind::NameClash | AlertKind::MonitorOffline)
        };
        let earlier: Vec<&Shown> = alerts.iter().copied().filter(|own| !is_cause(own)).collect();
        let text = earlier.first().map(|first| {
            let second = second(first, &earlier).map(|own| format!("\n{}", line(own, true)));
            format!("Last: {}{}", words(&first.alert, ": ", false), second.unwrap_or_default())
        });
        Self { level, is_unseen: level.is_some(), text: text.unwrap_or_default() }
    }
}

impl Display {
    /// From a chair's alerts, the most urgent first.
    pub(super) fn new(alerts: &[Shown]) -> Self {
        let row = |Shown { alert, is_other_monitors, .. }: &Shown| Row {
            alert: alert.alert,
            other_monitor: *is_other_monitors,
            level: alert.priority,
            is_unseen: is_unseen(alert),
            text: words(alert, ": ", true),
        };
        let all: Vec<&Shown> = alerts.iter().collect();
        let unanswered = alerts.iter().find(|own| own.alert.is_unseen_and_high());
        Self {
            live: Banner::live(&all),
            stale: Banner::stale(&all),
            rows: alerts.iter().map(row).collect(),
            hides_patient: alerts.iter().any(|own| own.is_other_monitors),
            unanswered: unanswered.map(|own| own.alert.message.clone()),
        }
    }
}
