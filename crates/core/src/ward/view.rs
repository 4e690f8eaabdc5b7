//! What a ward shows of one chair.
//!
//! While two daemons have its name, it shows no patient and the alerts of both. Afterwards, and when a monitor has been
//! replaced, the other monitor's high alerts stay until they are acknowledged, and say whose they are.

use super::{ChairState, Display, monitors::Monitors, outage::ward_alert, source::Source};
use crate::message::{Alert, AlertKind, AlertState, NAME_CLASH, Status, word};

/// An alert as one of a chair's monitors has it.
pub(super) struct Standing {
    pub alert: Alert,
    /// Its monitor's index.
    pub place: usize,
    /// Whether it is not about the patient whom the tile shows.
    pub is_other_monitors: bool,
}

/// An alert as it is shown.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Shown {
    pub alert: Alert,
    /// Differs for each raising at this chair, so that silencing one does not silence the next.
    pub key: String,
    pub is_other_monitors: bool,
}

/// What is shown of one chair.
#[derive(Debug, Clone, PartialEq)]
pub struct ChairView {
    /// Its last status, with the treatment and the alerts as the ward knows them.
    pub status: Status,
    /// Whether two daemons have its name.
    pub name_clash: bool,
    /// How many minutes its time of day is ahead of the ward's.
    pub clock_ahead_min: i64,
    /// The same alerts as the status has, in the same order.
    pub(super) alerts: Vec<Shown>,
    /// Whether its vitals are fresh, and are one patient's.
    pub(super) is_live: bool,
    /// Whether its vitals have stopped in a treatment, and no alert says so yet.
    pub(super) has_stalled: bool,
}

impl ChairView {
    /// What its tile and its page say of its alerts.
    pub fn display(&self) -> Display {
        Display::new(&self.alerts)
    }
}

impl ChairState {
    /// What is shown. There is nothing of a chair that has no tile, or has sent only vitals.
    pub fn view(&self, now_s: f64) -> Option<ChairView> {
        let Monitors { sources, will, .. } = &self.monitors;
        if !self.has_tile(now_s) || sources.is_empty() && will.is_none() {
            return None;
        }
        let last = self.monitors.present().and_then(Source::status);
        let status = match (will, last) {
            (Some(will), _) => {
                Status { outbox: last.and_then(|own| own.outbox.clone()), ..will.clone() }
            }
            (None, Some(last)) => last.clone(),
            // Only the store knows the chair. It is not called offline before it has had time to speak.
            (None, None) => {
                Status { online: !self.is_silent, ..Status::offline(self.journal.address.clone()) }
            }
        };
        let (alerts, name_clash) = (self.shown(now_s), self.is_clashing());
        let mut status = Status {
            alerts: alerts.iter().map(|shown| shown.alert.clone()).collect(),
            treatment: self.treatment().cloned(),
            ..status
        };
        if name_clash {
            (status.online, status.treatment, status.pending) = (true, None, Vec::new());
        }
        let is_live = self.is_live(now_s) && !name_clash;
        let is_expected = self.vitals.last.is_some() && status.online && status.treatment.is_some();
        Some(ChairView {
            has_stalled: is_expected && !is_live && self.outage.alert().is_none(),
            clock_ahead_min: self.vitals.clock_ahead_min,
            status,
            name_clash,
            alerts,
            is_live,
        })
    }

    /// The monitors' alerts that count, with the present monitor's first.
    pub(super) fn standing(&self, now_s: f64) -> Vec<Standing> {
        let (sources, is_clashing) = (&self.monitors.sources, self.is_clashing());
        let Some(present) = sources.last() else { return Vec::new() };
        let of_source = |(place, source): (usize, &Source)| {
            let is_present = place + 1 == sources.len();
            let is_other_monitors =
                !is_present && !is_clashing && !Monitors::is_same_daemon(source, present);
            let alerts = source.alerts(is_present && self.is_sending(now_s)).into_iter();
            alerts
                .filter(move |alert| is_present || is_clashing || alert.is_unseen_and_high())
                .map(move |alert| Standing { alert, place, is_other_monitors })
        };
        sources.iter().enumerate().rev().flat_map(of_source).collect()
    }

    /// Those and the ward's own, each once and the most urgent first.
    fn shown(&self, now_s: f64) -> Vec<Shown> {
        let clash_state =
            if self.is_clash_seen { AlertState::Acknowledged } else { AlertState::Raised };
        let clash =
            self.is_clashing().then(|| ward_alert(AlertKind::NameClash, NAME_CLASH, clash_state));
        let own = clash.into_iter().chain(self.outage.alert()).map(|alert| Shown {
            key: format!("{} {}", word(&alert.alert), alert.raising),
            alert,
            is_other_monitors: false,
        });
        let mut all: Vec<Shown> = own.collect();
        for shown in self.standing(now_s).into_iter().map(|standing| self.show(standing)) {
            let (alert, is_others) = (&shown.alert, shown.is_other_monitors);
            let says_the_same = |known: &Shown| {
                known.alert.alert == alert.alert
                    && !(is_others || known.is_other_monitors)
                    && (alert.alert == AlertKind::NameClash || known.alert.rank() == alert.rank())
            };
            if !all.iter().any(says_the_same) {
                all.push(shown);
            }
        }
        all.sort_by_key(|shown| shown.alert.rank());
        all
    }

    fn show(&self, Standing { mut alert, place, is_other_monitors }: Standing) -> Shown {
        let source = &self.monitors.sources[place];
        if is_other_monitors {
            let pseudonym = source.treatment().and_then(|treatment| treatment.pseudonym.as_ref());
            let whose = pseudonym.map(|pseudonym| format!(" ({pseudonym})")).unwrap_or_default();
            alert.message = format!("Other monitor{whose}: {}", alert.message);
        }
        let key = format!(
            "{} {} {} {}.{}",
            source.name.as_ref().map_or("", |name| name.as_str()),
            word(&alert.alert),
            word(&alert.priority),
            alert.raising,
            source.relapses(alert.alert),
        );
        Shown { alert, key, is_other_monitors }
    }
}
