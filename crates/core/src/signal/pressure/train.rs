//! The train of recent beats: which of them are in the window, and whether they are the pulse that was known.
//!
//! The window lasts its configured time, or as long as six beats take, so that a slow heart fills it.

use heapless::Deque;

use super::{
    Trace,
    beat::{Beat, CLEAR_ASYMMETRY, RIPPLE, SYSTOLE_S},
    beat_window::{Average, Rhythm, Steady, WindowOfBeats},
    breathing::{Breathing, Breaths},
    ensemble::{self, Probation, Template},
    heartbeat::LAG_S,
    roundness::Roundness,
    runs,
    steadiness::{self, Candidate},
    tracking::{self, Tracking},
    upstrokes::Upstroke,
};
use crate::{
    message::{Heartbeat, Rejection, Source},
    signal::{
        evidence::Distortion,
        pace::{INTERVALS_S, PAUSE_S},
        window::push_rolling,
    },
    stats,
};

const WINDOW_BEATS: f64 = 6.0;
/// A slow heart stretches the window to at most this.
const LONGEST_WINDOW_S: f64 = 18.0;
/// A fault may run on for this long without showing in the next second.
const AFTERMATH_S: f64 = 0.4;
/// Upstrokes count as heartbeats for this long after a pulse was last confirmed.
const PULSE_MEMORY_S: f64 = 20.0;
/// For this long it may be hidden by movement, and a short run of beats brings it back.
const HIDDEN_S: f64 = 60.0;

/// What the window holds in one second.
pub struct Judged {
    /// Its pulse, if that is steady.
    pub steady: Option<Steady>,
    /// Its rhythm, if the beats can be counted.
    pub rhythm: Option<Rhythm>,
    /// What keeps beats that repeat from making a steady pulse.
    pub distortion: Option<Distortion>,
    /// Whether it has had too little time to fill, or holds a pulse that is changing.
    pub is_settling: bool,
    /// Whether it is one wave over and over, though that may be too smooth to be known for a pulse.
    pub repeats: bool,
}

/// The last steady pulse.
#[derive(Debug)]
struct Known {
    seen_s: f64,
    beat: Beat,
    template: Template,
}

/// The recent beats.
#[derive(Debug)]
pub struct BeatTrain {
    configured_s: f64,
    probation: Probation,
    roundness: Roundness,
    tracking: Tracking,
    breathing: Breathing,
    open_foot_s: Option<f64>,
    beats: Deque<Beat, 112>,
    accepted_feet_s: Deque<f64, 96>,
    /// Since when the signal has had no interruption.
    unbroken_since_s: Option<f64>,
    known: Option<Known>,
}

impl BeatTrain {
    /// An empty window of at least this length.
    pub fn new(window_s: f64) -> Self {
        Self {
            configured_s: window_s,
            probation: Probation::default(),
            roundness: Roundness::default(),
            tracking: Tracking::default(),
            breathing: Breathing::default(),
            open_foot_s: None,
            beats: Deque::new(),
            accepted_feet_s: Deque::new(),
            unbroken_since_s: None,
            known: None,
        }
    }

    /// The window's present length.
    pub fn window_s(&self) -> f64 {
        let period_s = stats::median(self.beats.iter().rev().take(3).map(|beat| beat.period_s));
        self.configured_s.max((WINDOW_BEATS * period_s).clamp(0.0, LONGEST_WINDOW_S))
    }

    /// The feet of the recent accepted beats.
    pub fn accepted_feet_s(&self) -> Vec<f64> {
        self.accepted_feet_s.iter().copied().collect()
    }

    /// The height of the last steady pulse, for as long as movement may be hiding that.
    pub fn hidden_height(&self, now_s: f64) -> Option<f64> {
        self.known_within(HIDDEN_S, now_s).map(|known| known.beat.height)
    }

    /// What breathing does to the averaged pulse.
    pub fn breaths(&mut self, average: &Average, now_s: f64) -> Breaths {
        self.breathing.analyse(average, self.unbroken_since_s.unwrap_or(now_s)..now_s)
    }

    /// The last foot, which no later foot has closed.
    pub fn unfinished_beat(&self) -> Option<Heartbeat> {
        let foot_s = self.open_foot_s.filter(|&foot_s| self.known_within(1.0, foot_s).is_some())?;
        Some(Heartbeat::new(foot_s, Source::Pressure, Some(Rejection::Gap)))
    }

    /// Notes that no samples are coming.
    pub fn lose_signal(&mut self) {
        (self.unbroken_since_s, self.open_foot_s) = (None, None);
    }

    /// Empties the window after an interruption.
    pub fn restart(&mut self, now_s: f64) {
        self.unbroken_since_s = Some(now_s + AFTERMATH_S);
    }

    /// Closes a beat at each new upstroke.
    pub fn extend(&mut self, trace: &Trace, upstrokes: &[Upstroke]) {
        for &Upstroke { foot_s, .. } in upstrokes {
            if let Some(last_s) = self.open_foot_s.replace(foot_s).filter(|last_s| *last_s < foot_s)
            {
                push_rolling(&mut self.beats, Beat::measure(trace, last_s, foot_s));
            }
        }
        let (end_s, longest_s) = (trace.stretch.end_s(), *INTERVALS_S.end());
        if let Some(last_s) = self.open_foot_s.take_if(|last_s| end_s - *last_s > longest_s + 0.4) {
            // It is closed where it stops counting as a beat, so the silence after it is timed from its foot.
            let beat = Beat::measure(trace, last_s, last_s + longest_s + 0.1);
            push_rolling(&mut self.beats, Beat { period_s: 0.0, ..beat });
        }
    }

    /// Judges the window, and adds its new heartbeats to `found`. It says nothing of a pulse whose next beat is
    /// over `patience_s` late.
    pub fn judge(
        &mut self,
        trace: &Trace,
        patience_s: f64,
        now_s: f64,
        found: &mut Vec<Heartbeat>,
    ) -> Judged {
        let since_s = *self.unbroken_since_s.get_or_insert(now_s - 1.0);
        let as_found = self.window(trace, since_s, now_s);
        let separated = as_found.is_fused().then(|| as_found.separated(trace));
        let window = separated.as_ref().unwrap_or(&as_found);
        let (accepted, WindowOfBeats { span_s, beats, verdicts }) = (window.accepted(), window);

        let hidden = self.known_within(HIDDEN_S, now_s).map(|known| &known.beat);
        let candidate =
            Candidate { trace, beats, accepted: &accepted, verdicts, span_s: span_s.clone() };
        let (is_steady, is_new) = (candidate.is_steady(hidden), hidden.is_none());
        let reach = tracking::reach(trace, &accepted, verdicts.irregular, window.last_foot_s());
        let averaged = if is_steady {
            self.tracking.present(&accepted, verdicts.irregular, reach)
        } else {
            &[]
        };
        self.confirm(averaged, verdicts.template, now_s);
        if self.known_within(PULSE_MEMORY_S, now_s).is_some()
            && (is_steady || now_s - since_s > 6.0)
        {
            self.report(&as_found.beats, &as_found.verdicts.rejections, is_steady, found);
        }
        if let Some(over_s) =
            steadiness::end_of_excursion(trace, &accepted).filter(|_| !is_steady && is_new)
        {
            self.unbroken_since_s = Some(since_s.max(over_s + AFTERMATH_S));
        }
        let is_settling = self.is_settling(trace, now_s);
        if now_s - window.last_foot_s() > patience_s {
            return Judged {
                steady: None,
                rhythm: None,
                distortion: None,
                is_settling,
                repeats: false,
            };
        }

        let is_current = is_steady && !tracking::is_outdated(averaged, reach);
        let steady = is_current.then(|| window.steady(trace, averaged));
        let known = self.known_within(PULSE_MEMORY_S, now_s);
        let rhythm = known.and_then(|known| {
            window.rhythm(trace, &known.template, steady.as_ref(), self.window_s())
        });
        let distortion = if is_steady {
            None
        } else if accepted.len() > 3 && trace.is_clipped(&accepted) {
            // Cut deeply enough, a pulse loses the shape that it is known by.
            Some(Distortion::Clipped)
        } else {
            let is_inverted =
                is_new && !is_settling && trace.asymmetry_since(since_s) < -CLEAR_ASYMMETRY;
            is_inverted.then_some(Distortion::Inverted)
        };
        Judged { steady, rhythm, distortion, is_settling, repeats: candidate.repeats() }
    }

    fn window(&mut self, trace: &Trace, since_s: f64, now_s: f64) -> WindowOfBeats {
        let span_s = since_s.max(now_s - self.window_s())..now_s;
        let is_recent = |beat: &&Beat| beat.end_s() > span_s.start && beat.foot_s >= since_s;
        let beats: Vec<Beat> = self.beats.iter().filter(is_recent).cloned().collect();
        let is_round = self.roundness.is_round(trace, &beats, span_s.start);
        let verdicts = ensemble::judge(&beats, is_round, &mut self.probation, self.configured_s);
        WindowOfBeats { span_s, beats, verdicts }
    }

    /// Remembers the beats of a steady pulse.
    fn confirm(&mut self, averaged: &[&Beat], template: Template, now_s: f64) {
        let Some(&beat) = averaged.last() else { return };
        self.known = Some(Known { seen_s: now_s, beat: beat.clone(), template });
        for beat in &mut self.beats {
            beat.was_averaged |= averaged.iter().any(|other| other.foot_s == beat.foot_s);
        }
    }

    /// Whether a beat may still come, in a window that is not full yet or after undisturbed beats of the known pulse.
    fn is_settling(&self, trace: &Trace, now_s: f64) -> bool {
        let since_s = self.unbroken_since_s.unwrap_or(now_s);
        let (last_foot_s, from_s) = (self.open_foot_s.unwrap_or(since_s), now_s - PAUSE_S - LAG_S);
        let is_undisturbed = |known: &Known| {
            let mut newest = self.beats.iter().rev().take_while(|beat| beat.end_s() > from_s);
            let late_rise =
                stats::largest_rise(trace.between(last_foot_s + SYSTOLE_S, now_s - LAG_S));
            newest.all(|beat| known.template.is_undisturbed(beat))
                && !(late_rise > RIPPLE * known.beat.height)
        };
        last_foot_s > from_s
            && (now_s - since_s < self.window_s()
                || self.known_within(PULSE_MEMORY_S, now_s).is_some_and(is_undisturbed))
    }

    fn known_within(&self, seconds: f64, now_s: f64) -> Option<&Known> {
        self.known.as_ref().filter(|known| now_s - known.seen_s < seconds)
    }

    /// Passes on the beats of the window that have not been passed on yet. Without a steady pulse
    /// the window's median may be noise, so a beat must also be like the last pulse.
    fn report(
        &mut self,
        beats: &[Beat],
        verdicts: &[Option<Rejection>],
        is_steady: bool,
        found: &mut Vec<Heartbeat>,
    ) {
        let earlier = self.beats.len() - beats.len();
        for (beat, &why) in self.beats.iter_mut().skip(earlier).zip(verdicts) {
            if std::mem::replace(&mut beat.reported, true) {
                continue;
            }
            let is_known =
                self.known.as_ref().is_some_and(|known| runs::keeps_shape(&known.beat, beat));
            let why = why.or((!is_steady && !is_known).then_some(Rejection::Motion));
            if !matches!(why, Some(Rejection::Noise | Rejection::OutOfRange)) {
                found.push(Heartbeat::new(beat.foot_s, Source::Pressure, why));
            }
            beat.was_misshapen = why == Some(Rejection::Shape);
            self.breathing.push(beat, why);
            if why.is_none() {
                push_rolling(&mut self.accepted_feet_s, beat.foot_s);
            }
        }
    }
}
