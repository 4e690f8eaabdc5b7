//! The pressure channel: samples go in, and each second an averaged beat or a reason comes out.

mod beat;
mod breathing;
mod clipping;
mod ensemble;
mod feet;
mod guard;
mod occlusion;
mod runs;
mod second_wave;
mod steadiness;
mod tracking;

use beat::{Beat, CLEAR_ASYMMETRY, LEAST_SYSTOLIC_MMHG, asymmetry};
pub use beat::{LIVING_MMHG, PERIODS_S, screen};
use breathing::Breathing;
pub use breathing::{Breaths, Variation};
pub use clipping::is_clipped;
use ensemble::Probation;
pub use ensemble::closed;
use feet::{FIRST_LOOK, FootFinder};
use guard::{Guard, Size};
use heapless::Deque;
use occlusion::{Occlusion, Verdict};
use steadiness::Evidence;
use tracking::Tracking;

use super::{
    filter::{high_pass, low_pass},
    window::{Stretch, Window, push_rolling},
};
use crate::{
    message::{Heartbeat, Quality, Rejection, Source},
    model::spectrum::Wave,
    stats,
};

/// The lengths that the averaging window may be given, in seconds.
pub const WINDOWS_S: std::ops::RangeInclusive<f64> = 6.0..=25.0;
/// Upstrokes count as heartbeats for this long after a pulse was last confirmed.
const PULSE_MEMORY_S: f64 = 20.0;
/// For this long it may be hidden by movement, and a short run of beats brings it back.
const HIDDEN_S: f64 = 60.0;
/// A signal that moves by under this share of the last beat, for this long, hides no such beat.
const STILL_SHARE: f64 = 0.25;
const STILL_S: f64 = 3.0;

/// The newest signal, smoothed in two ways.
struct Trace {
    stretch: Stretch<1>,
    /// Under 16 Hz, for finding and comparing beats.
    smooth: Vec<f64>,
    /// Under 30 Hz, for averaging them.
    detailed: Vec<f64>,
    is_mmhg: bool,
}

impl Trace {
    /// The asymmetry of the pulsation, away from the ends, where the filter has not settled.
    fn asymmetry_since(&self, from_s: f64) -> f64 {
        let (from, to) = (from_s.max(self.stretch.start_s + 0.1), self.stretch.end_s() - 0.1);
        let part =
            self.smooth.get(self.stretch.index(from)..self.stretch.index(to)).unwrap_or_default();
        asymmetry(&high_pass(part, 0.4))
    }

    /// Whether a rail has cut some beats off.
    fn is_clipped(&self, beats: &[&Beat]) -> bool {
        let Self { stretch, .. } = self;
        let own = |beat: &&Beat| {
            &stretch.channels[0][stretch.index(beat.foot_s)..stretch.index(beat.end_s())]
        };
        is_clipped(&Vec::from_iter(beats.iter().flat_map(own).copied()), beats.len())
    }

    /// The span of the newest signal, without its slow swings.
    fn pulsation(&self, length_s: f64) -> f64 {
        let from = self.stretch.index(self.stretch.end_s() - length_s);
        stats::span(&high_pass(&self.smooth[from..], 0.6))
    }
}

/// The mean of the window's accepted beats, in the sensor's own unit.
#[derive(Debug, Clone)]
pub struct Average {
    /// From foot to foot.
    pub wave: Wave,
    /// The mean period.
    pub period_s: f64,
    /// Whether the rhythm is irregular.
    pub irregular: bool,
    /// Whether a rail has cut off its top or its bottom. Its timing still holds.
    pub is_clipped: bool,
}

/// Everything that is kept about the tonometer or arterial line.
#[derive(Debug)]
pub struct PressureChannel {
    window: Window<1>,
    window_s: f64,
    is_mmhg: bool,
    finder: FootFinder,
    guard: Guard,
    occlusion: Occlusion,
    probation: Probation,
    tracking: Tracking,
    breathing: Breathing,
    open_foot_s: Option<f64>,
    beats: Deque<Beat, 96>,
    accepted_feet_s: Deque<f64, 96>,
    /// Since when the signal has had no interruption.
    unbroken_since_s: Option<f64>,
    pulse_seen_s: f64,
    /// The newest beat of the last steady pulse.
    known_beat: Option<Beat>,
}

impl PressureChannel {
    /// A channel that averages over `window_s`.
    pub fn new(window_s: f64) -> Self {
        Self {
            window: Window::default(),
            window_s,
            is_mmhg: false,
            finder: FootFinder::default(),
            guard: Guard::default(),
            occlusion: Occlusion::default(),
            probation: Probation::default(),
            tracking: Tracking::default(),
            breathing: Breathing::default(),
            open_foot_s: None,
            beats: Deque::new(),
            accepted_feet_s: Deque::new(),
            unbroken_since_s: None,
            pulse_seen_s: f64::NEG_INFINITY,
            known_beat: None,
        }
    }

    /// Adds a sample, which is either in mmHg or raw.
    pub fn push(&mut self, time_s: f64, value: f64, is_mmhg: bool) {
        self.is_mmhg = is_mmhg;
        self.window.push(time_s, [value]);
    }

    /// Whether the sensor is calibrated already.
    pub fn is_mmhg(&self) -> bool {
        self.is_mmhg
    }

    /// The newest samples.
    pub fn stretch(&self, now_s: f64, length_s: f64) -> Option<Stretch<1>> {
        self.window.stretch(now_s, length_s)
    }

    /// The feet of the recent accepted beats, to gate the BCG by.
    pub fn feet_s(&self) -> Vec<f64> {
        self.accepted_feet_s.iter().copied().collect()
    }

    /// Takes the present pulse as the usual one, however small it has become.
    pub fn trust_present_size(&mut self) {
        self.guard = Guard::default();
    }

    /// Analyses the signal up to `now_s`, and adds the new heartbeats to `found`.
    pub fn analyse(&mut self, now_s: f64, found: &mut Vec<Heartbeat>) -> Result<Average, Quality> {
        let Some(stretch) = self.window.stretch(now_s, self.window_s + PERIODS_S.end() + 1.0)
        else {
            (self.unbroken_since_s, self.open_foot_s) = (None, None);
            self.occlusion = Occlusion::default();
            return Err(Quality::Absent);
        };
        let signal = &stretch.channels[0];
        let (smooth, detailed) = (low_pass(signal, 16.0), low_pass(signal, 30.0));
        let trace = Trace { stretch, smooth, detailed, is_mmhg: self.is_mmhg };
        self.find_beats(&trace);

        let interruption = self.guard.interruption(&trace);
        let cuff = self.occlusion.watch(&trace, interruption, now_s);
        if cuff == Verdict::Occluded {
            // No squeezed beat may reach a later average.
            self.unbroken_since_s = Some(now_s + 0.4);
            return Err(Quality::CuffInflated);
        }
        let since_s = *self.unbroken_since_s.get_or_insert(now_s - 1.0);
        let from_s = since_s.max(now_s - self.window_s);
        let is_recent = |beat: &&Beat| beat.end_s() > from_s && beat.foot_s >= since_s;
        let beats: Vec<Beat> = self.beats.iter().filter(is_recent).cloned().collect();
        let verdicts = ensemble::judge(&beats, &mut self.probation, self.window_s);
        let accepted = beats.iter().zip(&verdicts.rejections).filter(|(_, why)| why.is_none());
        let accepted: Vec<&Beat> = accepted.map(|(beat, _)| beat).collect();

        let span_s = from_s..now_s;
        let evidence = Evidence {
            trace: &trace,
            beats: &beats,
            accepted: &accepted,
            verdicts: &verdicts,
            span_s,
        };
        let is_steady = evidence.is_steady(self.hidden_beat(now_s));
        let quiet_s = now_s - self.beats.back().map_or(since_s, |beat| beat.end_s().max(since_s));
        let averaged =
            if is_steady { self.tracking.present(&accepted, verdicts.irregular) } else { &[] };
        let period_s = ensemble::period_s(&beats, averaged, verdicts.irregular);
        if is_steady {
            self.confirm(averaged, now_s);
            self.occlusion.learn(period_s, verdicts.irregular, now_s);
        }
        if now_s - self.pulse_seen_s < PULSE_MEMORY_S && (is_steady || now_s - since_s > 6.0) {
            self.report(&beats, &verdicts.rejections, is_steady, found);
        }

        if let Some(quality) = interruption {
            // The fault may run on a little without showing in the next second.
            self.unbroken_since_s = Some(now_s + 0.4);
            Err(if cuff == Verdict::Fading { Quality::CuffInflated } else { quality })
        } else if cuff == Verdict::Fading {
            Err(Quality::CuffInflated)
        } else if quiet_s > PERIODS_S.end() + 0.4 && trace.smooth.len() >= FIRST_LOOK {
            Err(Quality::NoPulse)
        } else if !is_steady && accepted.len() > 3 && trace.is_clipped(&accepted) {
            // Cut deeply enough, a pulse loses the shape that it is known by.
            Err(Quality::Clipped)
        } else if !is_steady || tracking::is_outdated(&trace, averaged, verdicts.irregular) {
            if !is_steady && self.hidden_beat(now_s).is_none() {
                let over_s = guard::end_of_excursion(&trace, &accepted);
                self.unbroken_since_s =
                    Some(over_s.map_or(since_s, |over_s| since_s.max(over_s + 0.4)));
            }
            Err(self.doubt(&trace, self.unbroken_since_s.unwrap_or(since_s), now_s))
        } else if self.guard.is_damped(
            Size::of(&newest_sound(&beats)),
            Size::of(averaged),
            self.is_mmhg,
        ) {
            Err(Quality::Damped)
        } else {
            let wave = ensemble::average(&trace, averaged, period_s);
            let is_living = !self.is_mmhg || stats::max(wave) > LEAST_SYSTOLIC_MMHG;
            let is_clipped = trace.is_clipped(averaged);
            is_living
                .then_some(Average { wave, period_s, irregular: verdicts.irregular, is_clipped })
                .ok_or(Quality::OutOfRange)
        }
    }

    /// What breathing does to the pulse that [`Self::analyse`] has just averaged.
    pub fn breaths(&mut self, average: &Average, now_s: f64) -> Breaths {
        self.breathing.analyse(average, self.unbroken_since_s.unwrap_or(now_s)..now_s)
    }

    /// The last foot of a recording, which no later foot has closed.
    pub fn unfinished_beat(&self) -> Option<Heartbeat> {
        let foot_s = self.open_foot_s.filter(|foot_s| foot_s - self.pulse_seen_s < 1.0)?;
        Some(Heartbeat::new(foot_s, Source::Pressure, Some(Rejection::Gap)))
    }

    fn find_beats(&mut self, trace: &Trace) {
        for foot_s in self.finder.advance(trace) {
            if let Some(last_s) = self.open_foot_s.replace(foot_s).filter(|last_s| *last_s < foot_s)
            {
                push_rolling(&mut self.beats, Beat::measure(trace, last_s, foot_s));
            }
        }
        let end_s = trace.stretch.end_s();
        if let Some(last_s) =
            self.open_foot_s.take_if(|last_s| end_s - *last_s > PERIODS_S.end() + 0.4)
        {
            // It is closed where it stops counting as a beat, so the silence after it is timed from its foot.
            let beat = Beat::measure(trace, last_s, last_s + PERIODS_S.end() + 0.1);
            push_rolling(&mut self.beats, Beat { period_s: 0.0, ..beat });
        }
    }

    /// A beat of the last pulse, for as long as movement may be hiding that.
    fn hidden_beat(&self, now_s: f64) -> Option<&Beat> {
        self.known_beat.as_ref().filter(|_| now_s - self.pulse_seen_s < HIDDEN_S)
    }

    /// Remembers the beats of a steady pulse.
    fn confirm(&mut self, averaged: &[&Beat], now_s: f64) {
        self.pulse_seen_s = now_s;
        self.known_beat = averaged.last().copied().cloned();
        for beat in &mut self.beats {
            beat.was_averaged |= averaged.iter().any(|other| other.foot_s == beat.foot_s);
        }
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
                self.known_beat.as_ref().is_some_and(|known| runs::keeps_shape(known, beat));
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

    /// Why upstrokes that keep coming do not make a steady pulse.
    fn doubt(&self, trace: &Trace, since_s: f64, now_s: f64) -> Quality {
        if now_s - since_s < 8.0 {
            Quality::Settling
        } else if let Some(beat) = self.hidden_beat(now_s) {
            let is_still = trace.pulsation(STILL_S) < STILL_SHARE * beat.height;
            if is_still { Quality::NoPulse } else { Quality::Motion }
        } else if trace.asymmetry_since(since_s) < -CLEAR_ASYMMETRY {
            Quality::Inverted
        } else {
            Quality::NoPulse
        }
    }
}

fn newest_sound(beats: &[Beat]) -> Vec<&Beat> {
    beats.iter().filter(|beat| beat.fault.is_none()).collect()
}
