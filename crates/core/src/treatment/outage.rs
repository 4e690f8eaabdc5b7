//! What becomes of a treatment when the daemon restarts, and when the clock is set.
//!
//! Only the time of day can say how long an outage was, and a Pi without a battery wakes with a wrong one. So the outage is
//! judged at the restart, and again each time that the clock is set soon after.
//!
//! | By the clock, the outage was | The treatment | Staff |
//! |---|---|---|
//! | Short | Goes on, also if it had been ended as long | |
//! | Negative, so unknown | Goes on | Are asked to check the patient |
//! | Long | Ends, since the patient may have changed | Are told, unless the chair is empty |

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::{Chair, Running};
use crate::message::{Alert, AlertKind, Cause, Event, Name, Quality, Vitals};

/// Two times that should agree and are this far apart mean that the clock was set.
const CLOCK_STEP: SignedDuration = SignedDuration::from_secs(5);
/// A Pi without a battery wakes with the time that it last saved, up to an hour old. A clock that is further behind has lost
/// the time altogether.
const OLDEST_SAVED_CLOCK_S: i64 = 3600;
/// A clock that is set this soon after a restart was wrong at the restart.
const CLOCK_SETTLES_S: u32 = 900;
/// The network has this long to set a wrong clock before staff are called.
const CLOCK_AWAITED_S: u32 = 30;

/// How long an outage was.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Length {
    /// Too short for a change of patients.
    #[default]
    Short,
    Unknown,
    Long,
}

/// A treatment's last outage, for as long as the clock may still change the judgement of it.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Outage {
    length: Length,
    /// Its length by the clock as that was last set.
    gap_s: i64,
    /// The part of it that has been added to the treatment's seconds.
    counted_s: u32,
    /// The seconds since the restart.
    since_s: u32,
    /// Whether staff have acknowledged that its length is unknown.
    is_confirmed: bool,
}

impl Outage {
    /// Moves its length by what the clock has moved, and says what that makes it.
    fn lengthen(&mut self, by_s: i64, end_after_s: u32) -> Length {
        self.gap_s = self.gap_s.saturating_add(by_s);
        match self.gap_s {
            gap_s if gap_s > end_after_s.into() => Length::Long,
            gap_s if gap_s < -CLOCK_STEP.as_secs() => Length::Unknown,
            _ => Length::Short,
        }
    }

    fn awaits_staff(&self) -> bool {
        self.length == Length::Unknown && !self.is_confirmed
    }
}

/// A treatment that an outage has ended, which is taken up again if the clock turns out to have been ahead.
#[derive(Debug)]
pub struct Suspended {
    running: Running,
    /// The seconds since it ended.
    since_s: u32,
}

/// That an outage has ended a treatment, until staff know it.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Notice {
    /// Nobody has been found in the chair. It lapses when the chair has been seen empty for long enough.
    Waiting { empty_s: u32 },
    /// Staff are being told.
    Due,
}

fn whole_seconds(duration: SignedDuration) -> i64 {
    duration.as_secs_f64().round() as i64
}

impl Running {
    /// The time of its last second by its own count, if the clock's `time` is not that.
    pub(super) fn counted_time(&self, time: Timestamp) -> Option<Timestamp> {
        let length = SignedDuration::from_secs(self.second.into());
        let counted = self.summary.started.checked_add(length).ok()?;
        (time < self.summary.started || time.duration_since(counted).abs() > CLOCK_STEP)
            .then_some(counted)
    }

    /// Goes on as after a short outage, and gives the seconds that this adds to it.
    fn resume_after(&mut self, outage: Outage) -> u32 {
        let counted_s = u32::try_from(outage.gap_s).unwrap_or(0).max(outage.counted_s);
        self.is_interrupted &= outage.length != Length::Long;
        if !self.is_interrupted {
            self.restore_scale();
        }
        self.skip(counted_s - outage.counted_s);
        self.outage = Some(Outage { length: Length::Short, counted_s, ..outage });
        counted_s - outage.counted_s
    }
}

impl Chair {
    /// Goes on from the stored state, now that the clock reads `time`.
    pub(super) fn restart(&mut self, time: Timestamp) {
        let gap_s = whole_seconds(time.duration_since(self.time));
        if let Some(running) = &mut self.state.running {
            running.upgrade();
            // The clock's error at an earlier restart is still in it.
            let earlier = running.outage.filter(|earlier| earlier.length != Length::Short);
            let mut outage =
                Outage { since_s: 0, is_confirmed: false, ..earlier.unwrap_or_default() };
            let length = outage.lengthen(gap_s, self.setup.treatment.end_after_s);
            if length == Length::Unknown && outage.length != Length::Long {
                outage.length = length;
                if outage.gap_s < -OLDEST_SAVED_CLOCK_S {
                    running.withhold_scale();
                }
            }
            self.judge(outage, length);
        }
        (self.time, self.state.time) = (time, time);
        if self.state.running.is_some() {
            let gap_s = gap_s.clamp(0, i32::MAX.into()) as u32;
            self.record_trend(Some(Event::Resumed { gap_s }));
        }
    }

    /// Takes the time at which the next second ends, and follows the clock if it has been set.
    pub(super) fn follow_clock(&mut self, time: Timestamp) {
        let last = time.checked_sub(SignedDuration::from_secs(1)).unwrap_or(time);
        let step = last.duration_since(self.time);
        if step.abs() <= CLOCK_STEP {
            return;
        }
        self.time = last;
        let (step_s, end_after_s) = (whole_seconds(step), self.setup.treatment.end_after_s);
        let was_short = |suspended: &mut Suspended| {
            let outage = suspended.running.outage.as_mut();
            outage.is_some_and(|outage| outage.lengthen(step_s, end_after_s) == Length::Short)
        };
        let returning = self.suspended.take_if(was_short);
        if let Some(mut outage) = self.state.running.as_ref().and_then(|running| running.outage) {
            let length = outage.lengthen(step_s, end_after_s);
            self.judge(outage, length);
        }
        if let Some(running) = &mut self.state.running {
            // The seconds of an interrupted treatment leave out the outage, so they cannot place its start.
            if !running.is_interrupted && running.counted_time(last).is_some() {
                let length = SignedDuration::from_secs(running.second.into());
                running.summary.started = last.checked_sub(length).unwrap_or(last);
            }
            self.record_trend(Some(Event::ClockSet { step_s }));
        }
        returning.into_iter().for_each(|suspended| self.take_up(suspended));
    }

    /// Acts on what the clock now makes of the running treatment's outage. A clock that is behind overturns nothing.
    fn judge(&mut self, outage: Outage, length: Length) {
        let Some(running) = &mut self.state.running else { return };
        match length {
            Length::Short => _ = running.resume_after(outage),
            Length::Unknown => running.outage = Some(outage),
            Length::Long => {
                running.outage = Some(Outage { length, ..outage });
                self.interrupt();
            }
        }
    }

    /// Ends the treatment after a long outage, as soon as staff have seen its high alerts.
    pub(super) fn interrupt(&mut self) {
        let Some(running) = &mut self.state.running else { return };
        if self.state.alerts.high().any(Alert::is_unseen_and_high) {
            return running.interrupt();
        }
        // Without a pulse to find, an empty chair cannot be told from a patient in it.
        let may_be_pulseless =
            !self.setup.sensors.finds_pulse() || self.state.alerts.high().next().is_some();
        let running = running.clone();
        self.end(Cause::Interruption);
        self.suspended = Some(Suspended { running, since_s: 0 });
        self.handle_abandoned();
        if may_be_pulseless {
            self.state.notice = Some(Notice::Due);
        }
    }

    /// Notes that an outage has ended the treatment before this one, as [`Self::abandon`] does.
    pub fn handle_abandoned(&mut self) {
        self.state.notice.get_or_insert(Notice::Waiting { empty_s: 0 });
    }

    /// Takes up an ended treatment again. Any that began in its place was the same patient's, so its alerts stand.
    fn take_up(&mut self, Suspended { mut running, since_s }: Suspended) {
        self.close(Cause::Interruption);
        let outage = running.outage.unwrap_or_default();
        let gap_s = running.resume_after(outage).saturating_add(since_s);
        running.skip(since_s);
        self.recent.retain(|recent| recent.id != running.summary.id);
        (self.state.running, self.state.notice) = (Some(running), None);
        self.lead_in.clear();
        self.is_fresh = true;
        self.record_trend(Some(Event::Resumed { gap_s }));
    }

    /// Notes that a patient is being erased, so that an ended treatment of theirs is not taken up again.
    pub fn handle_erasure(&mut self, pseudonym: &Name) {
        self.suspended.take_if(|own| own.running.summary.pseudonym.as_ref() == Some(pseudonym));
    }

    /// Lets one second pass for all that follows from an outage, and gives what staff are to be told of it.
    pub(super) fn watch_outage(&mut self, vitals: &Vitals) -> Option<&'static str> {
        let end_after_s = self.setup.treatment.end_after_s;
        let is_seen = self.state.alerts.is_acknowledged(AlertKind::TreatmentInterrupted);
        let running = self.state.running.as_mut();
        let is_blind = [vitals.pressure_quality, vitals.bcg_quality] == [Quality::Absent; 2];
        self.state.notice = self.state.notice.and_then(|notice| match (notice, &running) {
            (Notice::Due, _) => (!is_seen).then_some(notice),
            (Notice::Waiting { .. }, Some(next)) => (!next.is_claimed).then_some(Notice::Due),
            (Notice::Waiting { empty_s }, None) => (empty_s < end_after_s)
                .then(|| Notice::Waiting { empty_s: empty_s + u32::from(!is_blind) }),
        });
        // Once the chair has been empty for that long, the next pulse may be another patient's.
        let kept_s = if running.is_some() { CLOCK_SETTLES_S } else { end_after_s };
        self.suspended.take_if(|suspended| {
            suspended.since_s += 1;
            suspended.since_s > kept_s
        });
        let outage = running.and_then(|running| {
            running.outage.take_if(|outage| {
                outage.since_s = outage.since_s.saturating_add(1);
                outage.is_confirmed |= is_seen;
                outage.since_s > CLOCK_SETTLES_S && !outage.awaits_staff()
            });
            running.outage
        });
        if matches!(self.state.notice, Some(Notice::Due)) {
            return Some("Outage ended the treatment: enter the patient and limits again");
        }
        outage
            .filter(|outage| outage.awaits_staff() && outage.since_s >= CLOCK_AWAITED_S)
            .map(|_| "Restarted with a wrong clock: check that this is the same patient")
    }
}
