//! Breathing, as it sways the pulse: its rate, and the variation of pulse pressure and stroke volume.
//!
//! Within each breath a quantity varies by
//!
//! ```text
//! (largest − smallest) / ((largest + smallest) / 2)
//! ```
//!
//! which is the usual bedside definition. It is averaged over the breaths whose beats are all sound.
//! A beat's stroke volume is taken to go with the area of its early systole. No threshold has a unit,
//! so a raw tonometer needs no calibration here.

mod rate;

use std::ops::Range;

use heapless::Deque;
use rate::{sway_hz, unaliased};

use super::{Average, beat::Beat};
use crate::{
    message::{Quality, Rejection},
    signal::window::push_rolling,
    stats,
};

/// How far back the beats count: for this many, within these times.
const WINDOW_BEATS: f64 = 36.0;
const WINDOW_S: (f64, f64) = (30.0, 50.0);
const SHORTEST_S: f64 = 18.0;
const FEWEST_BEATS: usize = 14;
/// A rate must have been found, to within this many a minute, for `CONFIRMED_S`.
const STEADY: f64 = 1.0;
const CONFIRMED_S: f64 = 4.0;
/// With fewer beats in a breath, the largest and the smallest are missed.
const FEWEST_IN_A_BREATH: f64 = 2.5;
/// The share of a beat at which its level is read for a second time.
const BETWEEN: f64 = 0.55;
/// An interval this far from the one before is a jolt, and this share of jolts is an irregular
/// rhythm.
const JOLT: f64 = 0.12;
const JOLTS: f64 = 0.2;

/// Variations within a breath, as shares.
#[derive(Debug, Clone, Copy)]
pub struct Variation {
    /// Of the pulse's height.
    pub pulse_pressure: f64,
    /// Of the volume ejected.
    pub stroke_volume: f64,
}

/// What is known about breathing.
#[derive(Debug, Clone, Copy)]
pub struct Breaths {
    /// The rate, if it shows.
    pub rate_per_min: Option<f64>,
    /// Its effect, or why that is withheld.
    pub variation: Result<Variation, Quality>,
}

/// What is kept of a beat.
#[derive(Debug, Clone, Copy)]
struct Stroke {
    foot_s: f64,
    period_s: f64,
    /// The two intervals before it, the nearer first.
    before_s: [f64; 2],
    height: f64,
    trough: f64,
    area: f64,
    /// The pressure at [`BETWEEN`], over the trough and as a share of the height.
    between: f64,
    is_sound: bool,
}

/// The recent beats.
#[derive(Debug, Default)]
pub struct Breathing {
    strokes: Deque<Stroke, 112>,
    /// The last second's rate, and since when it has held.
    found: Option<(f64, f64)>,
}

impl Breathing {
    /// Takes each beat once, with the verdict on it.
    pub fn push(&mut self, beat: &Beat, rejection: Option<Rejection>) {
        let &Beat { foot_s, period_s, height, trough, area, .. } = beat;
        let last = self.strokes.back();
        let before_s = last.map_or([period_s; 2], |last| [last.period_s, last.before_s[0]]);
        let is_sound = rejection.is_none();
        let stroke = Stroke {
            foot_s,
            period_s,
            before_s,
            height,
            trough,
            area,
            between: beat.in_tail(BETWEEN),
            is_sound,
        };
        push_rolling(&mut self.strokes, stroke);
    }

    /// Reads the beats of a time in which the signal was unbroken.
    pub fn analyse(&mut self, average: &Average, unbroken_s: Range<f64>) -> Breaths {
        let window_s = (WINDOW_BEATS * average.period_s).clamp(WINDOW_S.0, WINDOW_S.1);
        let from_s = unbroken_s.start.max(unbroken_s.end - window_s);
        let strokes: Vec<&Stroke> = self.strokes.iter().filter(|s| s.foot_s >= from_s).collect();
        let sound: Vec<&Stroke> = strokes.iter().copied().filter(|s| s.is_sound).collect();
        let is_jolt = |s: &&Stroke| f64::from((s.period_s / s.before_s[0] - 1.0).abs() > JOLT);
        let is_irregular = average.irregular || stats::mean(strokes.iter().map(is_jolt)) > JOLTS;

        let is_enough = unbroken_s.end - from_s >= SHORTEST_S && sound.len() >= FEWEST_BEATS;
        let pulse_hz = 1.0 / stats::mean(strokes.iter().map(|stroke| stroke.period_s));
        let hertz = is_enough.then(|| sway_hz(&sound, pulse_hz, is_irregular)).flatten();
        let hertz = hertz.and_then(|hertz| unaliased(&sound, hertz, pulse_hz));
        let held = self
            .found
            .filter(|(last, _)| hertz.is_some_and(|hertz| 60.0 * (hertz - last).abs() < STEADY));
        let since_s = held.map_or(unbroken_s.end, |(_, since_s)| since_s);
        self.found = hertz.map(|hertz| (hertz, since_s));
        let hertz = hertz.filter(|_| unbroken_s.end - since_s >= CONFIRMED_S);
        let variation = match hertz {
            _ if is_irregular => Err(Quality::Irregular),
            None if unbroken_s.end - from_s > SHORTEST_S + CONFIRMED_S && is_enough => {
                Err(Quality::NoBreathing)
            }
            None => Err(Quality::Settling),
            Some(hertz) if pulse_hz < FEWEST_IN_A_BREATH * hertz => Err(Quality::FewBeats),
            Some(hertz) => variation(&strokes, hertz).ok_or(Quality::Motion),
        };
        Breaths { rate_per_min: hertz.map(|hertz| 60.0 * hertz), variation }
    }
}

/// The mean variation over a breath's time, started at every beat in turn. Where a breath starts
/// would otherwise decide which of two breaths gets an extreme beat.
fn variation(strokes: &[&Stroke], hertz: f64) -> Option<Variation> {
    let breath = |first: usize| {
        let (mut beats, start_s) = (strokes[first..].iter(), strokes[first].foot_s);
        // It holds the whole number of beats that is nearest to its length.
        let count =
            beats.position(|beat| (beat.foot_s + beat.period_s / 2.0 - start_s) * hertz > 1.0)?;
        Some(&strokes[first..first + count]).filter(|beats| beats.iter().all(|beat| beat.is_sound))
    };
    let breaths: Vec<&[&Stroke]> = (0..strokes.len()).filter_map(breath).collect();
    let of = |measure: fn(&Stroke) -> f64| {
        stats::mean(breaths.iter().map(|beats| stats::swing(beats.iter().map(|b| measure(b)))))
    };
    (breaths.len() >= breaths.first()?.len())
        .then(|| Variation { pulse_pressure: of(|b| b.height), stroke_volume: of(|b| b.area) })
}
