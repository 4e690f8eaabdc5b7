//! Finds heartbeats in a ballistocardiogram with no pulse to gate it by.
//!
//! Nothing is assumed about the beat's shape, which each bed, chair and body changes, nor that the
//! rhythm is regular. The signal is [whitened](super::frames), and trains of beats
//! [compete](super::contest) to explain it.
//!
//! Such a search finds a train in anything, so tests follow. The beats must be more alike than
//! pieces of noise can be made by sliding them, must go on to the present, and must show
//! [signs of life](super::life). Those signs come and go, so a beat that has shown them, or has made
//! a pulse at the wrist, is known by its shape for a while. Chance passes all that now and then, but
//! not for seconds running.

use super::{
    Miss,
    breath::Ledger,
    contest::best_train,
    frames::{FRAME_HZ, Frames, envelope, frames},
    life,
    path::Pace,
    train::Train,
};
use crate::{
    signal::window::Stretch,
    stats::{self, argmax},
};

/// The [`Train::significance`] that a train needs. Noise reaches about 3.
const SIGNIFICANT: f64 = 3.5;
/// A beat that has shown itself to be a heart's is known for this long, by a template that fits this
/// share as well as the newest. It then needs only this much [`life::evidence`].
const KNOWN_S: f64 = 30.0;
const SAME_SHAPE: f64 = 0.8;
const STILL_ALIVE: f64 = 0.4;
/// With the first share as its fit, its remembered link to breathing gives it up to the second as
/// evidence. That keeps it while it is known, and does not renew it.
const VERY_SHAPE: (f64, f64) = (0.9, 0.5);
/// A heart has lapsed when it has not been felt for this long. It is then recognised by its beats
/// since, or by those of the second time if that is longer.
const LAPSE_S: (f64, f64) = (2.5, 4.0);
/// A train is carried on if it has more [`Train::unevenness`] than breathing gives.
const HELD: f64 = 0.1;
/// Beats made the pulse if at least this many of its feet follow them by one delay, to within this.
const IN_STEP: (usize, f64) = (6, 0.03);
/// The greatest [`Train::unevenness`] of a steady rhythm, and of fibrillation. Stray knocks have more.
const UNEVENNESS: (f64, f64) = (0.08, 0.55);
/// The period is the mean over this long: in a steady rhythm, and in any other, where it matters that
/// the newest beat is about a second old.
const COUNTED_S: (f64, f64) = (11.0, 9.3);
/// At least this share of the counted beats must be typical.
const SOUND: f64 = 0.7;
/// The beats have stopped when there has been no typical one for this many periods.
const SILENT: f64 = 3.0;
/// In a steady rhythm, an interval counts within this of the period, in logarithms.
const USUAL: f64 = 0.2;
/// A train is the last second's if their periods are within this share.
const SAME_PERIOD: f64 = 0.1;
/// A period is given once it has been found for this many seconds running...
const RUNNING: usize = 2;
/// ...or for this many, if it is further than this from the known beat's, in logarithms.
const LEAP: (usize, f64) = (5, 0.3);

/// One beat of a train.
#[derive(Debug, Clone, Copy)]
pub struct Anchor {
    /// Where its strongest part lies, in grid points.
    pub position: f64,
    /// Whether it is like the others.
    pub is_typical: bool,
}

/// The heartbeats of a stretch.
#[derive(Debug)]
pub struct Rhythm {
    /// The beats, in order.
    pub anchors: Vec<Anchor>,
    /// The mean of their recent intervals.
    pub period_s: f64,
    /// Whether most intervals are within a few per cent of the one before.
    pub is_steady: bool,
}

/// A period that has been found lately.
#[derive(Debug, Clone, Copy)]
struct Proposal {
    period_s: f64,
    found_s: f64,
    /// For how many seconds running.
    count: usize,
}

/// A beat that has shown itself to be a heart's.
#[derive(Debug)]
struct Known {
    template: Vec<f32>,
    /// The frame of the template at which it is anchored.
    anchor: f64,
    period_s: f64,
    /// When it last showed itself.
    shown_s: f64,
}

/// The last train that was given, if its rhythm was uneven.
#[derive(Debug)]
struct Held {
    starts_s: Vec<f64>,
    pace: Pace,
}

impl Held {
    fn of(still: &Stretch<3>, train: &Train) -> Option<Self> {
        let starts_s = train.beats.iter().map(|beat| still.time_s(Frames::position(beat.place)));
        (train.unevenness() > HELD).then(|| Self { starts_s: starts_s.collect(), pace: train.pace })
    }

    /// The train that its beats lead to in a later stretch.
    fn carried_on(&self, still: &Stretch<3>, signal: &Frames) -> Option<Train> {
        let places = self.starts_s.iter().map(|&start_s| Frames::frame(still.position(start_s)));
        let starts = places.filter(|place| *place >= 0.0).map(|place| place.round() as usize);
        Train::through(signal, &Vec::from_iter(starts), self.pace)
            .filter(|train| !train.pace.is_steady())
    }
}

/// What the search remembers from second to second.
#[derive(Debug, Default)]
pub struct Search {
    proposal: Option<Proposal>,
    known: Option<Known>,
    held: Option<Held>,
    ledger: Ledger,
    /// The feet of the last pulse at the wrist.
    feet_s: Vec<f64>,
    /// When a heart was last felt, here or at the wrist.
    felt_s: f64,
}

impl Search {
    /// Takes the rising feet of a pulse at the wrist, which stands in for the search while it lasts.
    pub fn note_pulse(&mut self, feet_s: &[f64]) {
        feet_s.clone_into(&mut self.feet_s);
        self.felt_s = feet_s.last().map_or(self.felt_s, |&foot_s| self.felt_s.max(foot_s));
    }

    /// The beats in a still stretch of several seconds, or why there are none.
    pub fn find(&mut self, still: &Stretch<3>, now_s: f64) -> Result<Rhythm, Miss> {
        self.known.take_if(|known| now_s - known.shown_s > KNOWN_S);
        let known_period_s = self.known.as_ref().map(|known| known.period_s);
        let signal = Frames::of(&still.channels).ok_or(Miss::NoHeart)?;
        let has_lapsed = now_s - self.felt_s > LAPSE_S.0;
        self.held.take_if(|_| has_lapsed);
        let held = self.held.as_ref().and_then(|held| held.carried_on(still, &signal));
        let train = best_train(&signal, known_period_s.map(frames), held).ok_or(Miss::NoHeart)?;
        if !(train.significance() > SIGNIFICANT && train.unevenness() < UNEVENNESS.1) {
            return Err(Miss::NoHeart);
        }
        let period_s = recent_period_s(&train, signal.len()).ok_or(Miss::NoHeart)?;

        // What is left in the stretch of a heart that has stopped must not vouch for a pump. So after a
        // lapse only the later beats can be recognised, and only they speak for an unknown train.
        let frame = |time_s: f64| Frames::frame(still.position(time_s));
        let later_s = if has_lapsed { self.felt_s.min(now_s - LAPSE_S.1) } else { f64::MIN };
        let (fit, known_anchor) = self.known.as_ref().map_or((0.0, None), |known| {
            let (fit, shift) = train.fit_of(&signal, &known.template, frame(later_s));
            (fit, (fit > SAME_SHAPE).then_some(known.anchor + shift))
        });
        let typical = train.beats.iter().filter(|beat| beat.is_typical);
        let times_s = typical.map(|beat| still.time_s(Frames::position(beat.place)));
        let made_pulse = keeps_step(&Vec::from_iter(times_s), &self.feet_s);
        let (from_s, needed) = match made_pulse || known_anchor.is_some() {
            true => (f64::MIN, STILL_ALIVE),
            false => (self.felt_s, 1.0),
        };
        let link = self.ledger.weigh(still, &train, from_s);
        let lent = if fit > VERY_SHAPE.0 { VERY_SHAPE.1 } else { 0.0 };
        let by_rocking = link.remembered.min(link.newest.max(lent));
        let evidence = life::evidence(&signal, &train, frame(from_s), by_rocking);
        if !(evidence > needed) {
            return Err(Miss::Machine);
        }
        let has_leapt =
            known_period_s.is_some_and(|known_s| (period_s / known_s).ln().abs() > LEAP.1);
        if self.propose(period_s, now_s) < if has_leapt { LEAP.0 } else { RUNNING } {
            return Err(Miss::TooFewBeats);
        }

        let anchor = strongest(&train.template, known_anchor);
        let anchors = train.beats.iter().map(|beat| Anchor {
            position: Frames::position(beat.place + anchor),
            is_typical: beat.is_typical,
        });
        let anchors = anchors.collect();
        let is_steady = train.unevenness() < UNEVENNESS.0;
        self.felt_s = now_s;
        self.held = Held::of(still, &train);
        if evidence >= 1.0 || made_pulse {
            self.known = Some(Known { template: train.template, anchor, period_s, shown_s: now_s });
        }
        Ok(Rhythm { anchors, period_s, is_steady })
    }

    /// Notes a period, and returns for how many seconds running it has been found.
    fn propose(&mut self, period_s: f64, now_s: f64) -> usize {
        let same = self.proposal.filter(|last| {
            now_s - last.found_s < 1.5 && (period_s / last.period_s - 1.0).abs() < SAME_PERIOD
        });
        let count = 1 + same.map_or(0, |last| last.count);
        self.proposal = Some(Proposal { period_s, found_s: now_s, count });
        count
    }
}

/// Whether most of the last feet came at one delay after a beat.
fn keeps_step(beats_s: &[f64], feet_s: &[f64]) -> bool {
    let (Some(first_s), Some(last_s)) = (beats_s.first(), feet_s.last()) else { return false };
    let feet_s = &feet_s[feet_s.partition_point(|foot_s| foot_s < first_s)..];
    let in_step = |delay_s: f64| {
        let is_made =
            |foot_s: &&f64| beats_s.iter().any(|at_s| (at_s + delay_s - *foot_s).abs() < IN_STEP.1);
        feet_s.iter().filter(is_made).count()
    };
    let delays_s =
        beats_s.iter().map(|beat_s| last_s - beat_s).filter(|delay_s| delay_s.abs() < 1.0);
    delays_s.map(in_step).any(|count| count >= IN_STEP.0 && 4 * count >= 3 * feet_s.len())
}

/// The frame where a template is strongest. The last one is favoured, so that two near equals do not
/// trade places from second to second.
fn strongest(template: &[f32], last: Option<f64>) -> f64 {
    let swell = envelope(template);
    let is_last = |at: usize| last.is_some_and(|last| (at as f64 - last).abs() < 0.08 * FRAME_HZ);
    let worth = |at: usize| swell[at] * if is_last(at) { 1.5 } else { 1.0 };
    argmax(stats::peaks(&swell), worth).unwrap_or(swell.len() / 3) as f64
}

/// The mean interval up to the last typical beat, if that is recent and most before it are typical.
fn recent_period_s(train: &Train, length: usize) -> Option<f64> {
    let beats = &train.beats[..=train.beats.iter().rposition(|beat| beat.is_typical)?];
    let last = beats.last()?.place;
    let counted_s = if train.unevenness() < UNEVENNESS.0 { COUNTED_S.0 } else { COUNTED_S.1 };
    let is_counted = |place: f64| last - place < counted_s * FRAME_HZ;
    let counted =
        &beats[beats.iter().position(|beat| beat.is_typical && is_counted(beat.place))?..];
    let sound = stats::mean(counted.iter().map(|beat| f64::from(beat.is_typical)));
    let silence = length as f64 - last - (train.template.len() / 3) as f64;
    // In a steady rhythm, the beats around an ectopic or a jolt are left out: some may be hidden.
    let intervals = counted.windows(2).map(|pair| pair[1].place - pair[0].place);
    let is_usual = |interval: &f64| {
        !train.pace.is_steady() || (interval / train.pace.period).ln().abs() < USUAL
    };
    let intervals: Vec<f64> = intervals.filter(is_usual).collect();
    (intervals.len() >= 3 && sound >= SOUND && silence < SILENT * train.pace.period)
        .then(|| stats::mean(intervals) / FRAME_HZ)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pump_near_the_pulse_rate_is_not_in_step_with_the_feet() {
        let every = |period_s: f64, from_s: f64| {
            Vec::from_iter((0..14).map(|count| from_s + period_s * f64::from(count)))
        };
        let feet_s = every(0.8, 0.3);
        assert!(keeps_step(&every(0.8, 0.1), &feet_s));
        assert!(!keeps_step(&every(0.815, 0.1), &feet_s));
        assert!(!keeps_step(&every(0.8, 0.1), &[]));
    }
}
