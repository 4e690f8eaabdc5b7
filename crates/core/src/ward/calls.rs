//! What the whole ward calls for: which chairs are named at the top of every page, and what sounds.

use serde::Serialize;

use super::{
    ChairView,
    banner::{is_unseen, past_note},
    outage::offline_alert,
    view::Shown,
};
use crate::message::{Address, Alert, AlertState, Priority};

/// The unanswered alerts that the bar has room for.
const BAR_LIMIT: usize = 2;

/// An alert, or a silence, that calls staff.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Call {
    /// Differs for each raising, so that a screen which has silenced one still sounds the next.
    pub key: String,
    /// The chair, unless it is about the whole ward.
    #[serde(flatten)]
    pub address: Option<Address>,
    /// How it looks and sounds.
    pub level: Priority,
    /// What goes before the chair's name in the bar.
    pub heading: &'static str,
    /// What goes after it.
    pub detail: String,
    /// Whether it waits to be acknowledged.
    pub is_unseen: bool,
    /// Whether it has waited too long, and sounds louder and more often.
    pub is_escalated: bool,
}

/// All of them.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Calls {
    /// What sounds, the loudest first. A screen plays the first that it has not silenced.
    pub sounding: Vec<Call>,
    /// One for each chair that staff should go to, with present danger first.
    pub chairs: Vec<Call>,
    /// The bar across the top.
    pub bar: Vec<Call>,
}

/// A call, with the alert that ranks it.
struct Ranked {
    alert: Alert,
    call: Call,
}

impl Ranked {
    fn new(address: Option<&Address>, shown: Shown, is_stale: bool) -> Self {
        let Shown { alert, key, is_other_monitors } = shown;
        // A monitor that is gone cannot say that an alert's time is up.
        let is_stranded = (is_stale || is_other_monitors) && alert.priority == Priority::High;
        let is_unseen = is_unseen(&alert);
        let is_escalated = is_unseen && (alert.escalated || is_stranded);
        let note = past_note(&alert).map(|note| format!(", {note}")).unwrap_or_default();
        let call = Call {
            key: address.map_or(key.clone(), |own| format!("{}/{} {key}", own.ward, own.chair)),
            address: address.cloned(),
            level: alert.priority,
            heading: match (is_escalated, is_unseen) {
                (true, _) => "UNANSWERED",
                (_, true) => "NEW",
                _ => "Seen",
            },
            detail: format!("{}{note}", alert.message),
            is_unseen,
            is_escalated,
        };
        Self { alert, call }
    }

    /// A lack of data, which calls as an outage does and cannot be acknowledged.
    fn silence(address: Option<&Address>, key: &str, message: &str) -> Self {
        let alert = Alert { message: message.to_owned(), ..offline_alert(AlertState::Raised) };
        Self::new(address, Shown { alert, key: key.to_owned(), is_other_monitors: false }, false)
    }
}

impl Calls {
    /// The calls of a ward that hears its chairs.
    pub fn connected<'a>(chairs: impl IntoIterator<Item = &'a ChairView>) -> Self {
        Self::of(chairs, false)
    }

    /// The calls of a server that has lost its broker, or of a page that has lost its server.
    pub fn cut_off<'a>(chairs: impl IntoIterator<Item = &'a ChairView>) -> Self {
        Self::of(chairs, true)
    }

    fn of<'a>(chairs: impl IntoIterator<Item = &'a ChairView>, is_cut_off: bool) -> Self {
        let mut all = Vec::new();
        for chair in chairs {
            let (address, is_stale) = (Some(&chair.status.address), is_cut_off || !chair.is_live);
            all.extend(chair.alerts.iter().map(|own| Ranked::new(address, own.clone(), is_stale)));
            if chair.has_stalled && !is_cut_off {
                all.push(Ranked::silence(address, "silent", "No data"));
            }
        }
        all.extend(is_cut_off.then(|| Ranked::silence(None, "connection", "No connection")));
        all.sort_by_key(|own| (own.alert.rank(), !own.call.is_escalated));

        let unseen = all.iter().map(|own| &own.call).filter(|call| call.is_unseen);
        let mut sounding: Vec<Call> = unseen.cloned().collect();
        let chairs = one_for_each_chair(&sounding);
        sounding.sort_by_key(|call| (call.level, !call.is_escalated));
        Self { sounding, chairs, bar: bar(&all) }
    }
}

/// Each chair in the place of its most urgent call, with its loudest. A low alert calls nobody to a chair.
fn one_for_each_chair(ranked: &[Call]) -> Vec<Call> {
    let mut chairs: Vec<Call> = Vec::new();
    for call in ranked.iter().filter(|call| call.address.is_some() && call.level != Priority::Low) {
        match chairs.iter_mut().find(|known| known.address == call.address) {
            Some(known) if call.level < known.level => *known = call.clone(),
            Some(_) => {}
            None => chairs.push(call.clone()),
        }
    }
    chairs
}

/// The most urgent escalated alerts. The bar must not draw staff to an alert that is past while a high one is present,
/// so that one then leads it, whether or not it has been answered.
fn bar(ranked: &[Ranked]) -> Vec<Call> {
    let is_grave = |own: &&Ranked| own.alert.priority == Priority::High && own.alert.is_present();
    let mut bar: Vec<&Ranked> =
        ranked.iter().filter(|own| own.call.is_escalated).take(BAR_LIMIT).collect();
    if bar.iter().any(|own| !own.alert.is_present()) {
        let gravest = ranked.iter().find(is_grave).filter(|own| !own.call.is_escalated);
        bar.splice(..0, gravest);
    }
    bar.into_iter().map(|own| own.call.clone()).collect()
}
