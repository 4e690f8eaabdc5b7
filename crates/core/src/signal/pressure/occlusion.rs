//! Recognises a cuff that inflates above the tonometer.
//!
//! Behind a cuff the pulse may first swell, as the closing artery sharpens it. It then fades within
//! a few beats that keep their rhythm, and vanishes. As the cuff is let down it grows back, through
//! every pressure of a deep hypotension. A failing circulation differs in each stage: its pulse
//! shrinks over tens of seconds, or stops unannounced, or stays small. So numbers are withheld only
//! while the pulse changes quickly, is gone after such a change, or is still coming back. No
//! threshold has a unit, so a raw tonometer is watched in the same way.

use std::ops::Range;

use heapless::Deque;

use super::Trace;
use crate::{
    message::Quality,
    signal::window::{points, push_rolling},
    stats::{self, median},
};

const HALF_RISE: usize = points(0.06);
/// The usual upstroke is that of this long ago, before any fading began.
const USUAL_AGO_S: Range<f64> = 3.0..15.0;
/// A whole upstroke is one of the larger ones of this long.
const WHOLE_AGO_S: f64 = 30.0;
/// An upstroke under this share of the usual one is weak: in a regular and an irregular rhythm.
const WEAK: [f64; 2] = [0.75, 0.4];
/// Over this share it is swollen.
const SWOLLEN: f64 = 1.2;
/// Within this share of the usual size and level it has recovered.
const RECOVERED: f64 = 0.12;
/// A change says something only if the usual upstrokes lie within this share of one another.
const CALM: f64 = 0.25;
/// The pressure behind a shut cuff is at least this many usual upstrokes under their top.
const DRAINED: f64 = 0.9;
/// Under this share there is no pulse.
const GONE: f64 = 0.1;
/// A fading pulse loses at least this much in each beat.
const FADING: f64 = 0.1;
/// Since it was last whole, it has lost at least this share of the whole in each second.
const QUICK: f64 = 0.1;
/// No automatic cuff holds the artery shut for longer, swells the pulse for longer, or takes
/// longer in all.
const LONGEST_SHUT_S: f64 = 45.0;
const LONGEST_SWOLLEN_S: f64 = 25.0;
const LONGEST_S: f64 = 120.0;
/// A pulse that has not changed by [`GROWTH`] of the usual one in this long is the patient's own.
const STEADY_S: f64 = 6.0;
const GROWTH: f64 = 0.06;

/// What a cuff is doing to the pulse.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// Nothing.
    Free,
    /// It may be inflating.
    Fading,
    /// It has shut the artery, and has not yet let go.
    Occluded,
}

#[derive(Debug, Clone, Copy)]
struct Upstroke {
    time_s: f64,
    rise: f64,
    /// The pressure at its end.
    top: f64,
}

#[derive(Debug, Clone, Copy)]
struct Rhythm {
    period_s: f64,
    is_irregular: bool,
    seen_s: f64,
}

impl Rhythm {
    fn is_in_step(&self, from: &Upstroke, to: &Upstroke) -> bool {
        self.is_irregular || ((to.time_s - from.time_s) / self.period_s - 1.0).abs() < 0.15
    }
}

/// A pulse that has vanished.
#[derive(Debug, Clone, Copy)]
struct Loss {
    since_s: f64,
    usual: Upstroke,
    /// Whether anything about it speaks for a cuff.
    is_cuff: bool,
    returned_s: Option<f64>,
}

/// Follows the size of the upstrokes.
#[derive(Debug, Default)]
pub struct Occlusion {
    rhythm: Option<Rhythm>,
    upstrokes: Deque<Upstroke, 64>,
    loss: Option<Loss>,
}

impl Occlusion {
    /// Notes the rhythm of a steady pulse.
    pub fn learn(&mut self, period_s: f64, is_irregular: bool, now_s: f64) {
        self.rhythm = Some(Rhythm { period_s, is_irregular, seen_s: now_s });
    }

    /// Called once a second, with any fault that the signal has in itself.
    pub fn watch(&mut self, trace: &Trace, fault: Option<Quality>, now_s: f64) -> Verdict {
        let Some(rhythm) = self.rhythm else { return Verdict::Free };
        // Behind a cuff the pressure may well be flat, and on a calibrated line nearly nothing.
        let is_behind_cuff = self.loss.is_some_and(|loss| loss.is_cuff);
        if fault == Some(Quality::Flush) || fault == Some(Quality::OutOfRange) && !is_behind_cuff {
            *self = Self::default();
            return Verdict::Free;
        }
        let usual = self.loss.map_or_else(|| self.typical(now_s, USUAL_AGO_S), |loss| loss.usual);
        self.find_upstrokes(trace, rhythm.period_s, GONE * usual.rise);
        let Some(last) = self.upstrokes.back().copied() else { return Verdict::Free };
        let is_gone = now_s - last.time_s > 2.0 * rhythm.period_s + 0.8;
        if self.loss.is_some() {
            return self.follow_loss(rhythm, is_gone, now_s);
        }
        if now_s - rhythm.seen_s > USUAL_AGO_S.end || usual.rise.is_nan() {
            return Verdict::Free;
        }

        let (is_changed, is_changing) = self.squeeze(rhythm, usual.rise);
        if is_gone {
            // Behind a cuff the arm drains; a clamped or a knocked line stays up.
            let level = trace.smooth.last().copied().unwrap_or(f64::NAN);
            let is_cuff = is_changed && level < usual.top - DRAINED * usual.rise;
            self.loss = Some(Loss { since_s: now_s, usual, is_cuff, returned_s: None });
            return self.follow_loss(rhythm, is_gone, now_s);
        }
        let is_overdue = now_s - last.time_s > 1.2 * rhythm.period_s + 0.2;
        let rises = || self.since(now_s, USUAL_AGO_S).map(|upstroke| upstroke.rise);
        let scatter =
            (stats::quantile(rises(), 0.85) - stats::quantile(rises(), 0.15)) / usual.rise;
        let is_telling = !rhythm.is_irregular && scatter < CALM;
        let is_fading = is_telling && (is_changing || is_changed && is_overdue);
        if is_fading { Verdict::Fading } else { Verdict::Free }
    }

    /// Whether the newest upstroke looks squeezed, and whether the one before bears that out.
    fn squeeze(&self, rhythm: Rhythm, usual_rise: f64) -> (bool, bool) {
        let mut newest = self.upstrokes.iter().rev();
        let [Some(last), Some(before), Some(earlier), Some(first)] =
            [(); 4].map(|()| newest.next())
        else {
            return (false, false);
        };
        let fades = |from: &Upstroke, to: &Upstroke| {
            rhythm.is_in_step(from, to) && to.rise < (1.0 - FADING) * from.rise && to.top < from.top
        };
        let is_large = |upstroke: &Upstroke| upstroke.rise > SWOLLEN * usual_rise;
        let swells = |from, to| !rhythm.is_irregular && rhythm.is_in_step(from, to) && is_large(to);
        let is_weak = last.rise < WEAK[usize::from(rhythm.is_irregular)] * usual_rise;
        let (has_faded, has_swollen) =
            (is_weak && fades(before, last) && self.fell_quickly_to(last), swells(before, last));
        let was_swollen = swells(earlier, before) && rhythm.is_in_step(before, last);
        let is_changing = has_faded && (fades(earlier, before) || was_swollen)
            || has_swollen && was_swollen && !is_large(first);
        (has_faded || has_swollen || was_swollen, is_changing)
    }

    /// Whether the upstrokes have shrunk to `last` as quickly as a cuff makes them.
    fn fell_quickly_to(&self, last: &Upstroke) -> bool {
        let recent = || self.since(last.time_s, 0.0..WHOLE_AGO_S);
        let whole = stats::quantile(recent().map(|upstroke| upstroke.rise), 0.75);
        let wholes = recent().filter(|upstroke| upstroke.rise > (1.0 - RECOVERED) * whole);
        let since_s = last.time_s - stats::max(wholes.map(|upstroke| upstroke.time_s));
        1.0 - last.rise / whole > QUICK * since_s
    }

    fn follow_loss(&mut self, rhythm: Rhythm, is_gone: bool, now_s: f64) -> Verdict {
        let [now, just_before, then] =
            [0.0, 0.5, 1.0].map(|ago| self.typical(now_s, ago * STEADY_S..(ago + 0.5) * STEADY_S));
        let Some(loss) = &mut self.loss else { return Verdict::Free };
        loss.returned_s = if is_gone { None } else { loss.returned_s.or(Some(now_s)) };
        // A cuff too quick to be seen inflating still shows by the way that it lets go.
        let mut steps =
            self.upstrokes.iter().rev().skip(1).zip(self.upstrokes.iter().rev()).take(3);
        loss.is_cuff |= steps.all(|(from, to)| {
            let is_growing = from.rise < to.rise && from.top < to.top;
            from.time_s > loss.since_s && is_growing && rhythm.is_in_step(from, to)
        });
        let Loss { since_s, usual, is_cuff, .. } = *loss;
        let apart = |a: Upstroke, b: Upstroke| {
            (a.rise - b.rise).abs().max((a.top - b.top).abs()) / usual.rise
        };
        let has_recovered = apart(now, usual) < RECOVERED && apart(just_before, usual) < RECOVERED;
        let (verdict, is_over) = match loss.returned_s {
            None if is_cuff && now_s - since_s < LONGEST_SHUT_S => (Verdict::Occluded, false),
            None => (Verdict::Free, now_s - since_s > LONGEST_SHUT_S),
            Some(returned_s) if is_cuff => {
                let may_be_own = now.top < usual.top || now_s - returned_s > LONGEST_SWOLLEN_S;
                (Verdict::Occluded, has_recovered || may_be_own && apart(now, then) < GROWTH)
            }
            Some(_) => (Verdict::Free, now.rise > WEAK[0] * usual.rise),
        };
        if is_over || now_s - since_s > LONGEST_S {
            *self = Self::default();
        }
        verdict
    }

    fn since(&self, now_s: f64, ago_s: Range<f64>) -> impl Iterator<Item = &Upstroke> {
        self.upstrokes.iter().filter(move |upstroke| ago_s.contains(&(now_s - upstroke.time_s)))
    }

    /// The median upstroke of some time ago; NaN if there was none.
    fn typical(&self, now_s: f64, ago_s: Range<f64>) -> Upstroke {
        let then = || self.since(now_s, ago_s.clone());
        let (rise, top) = (median(then().map(|up| up.rise)), median(then().map(|up| up.top)));
        Upstroke { time_s: now_s - ago_s.start, rise, top }
    }

    /// Adds the new upstrokes. Each is the strongest since 0.6 periods before it, which leaves out
    /// dicrotic waves however small the pulse has become.
    fn find_upstrokes(&mut self, trace: &Trace, period_s: f64, least: f64) {
        let smooth = &trace.smooth;
        let rise: Vec<f64> =
            smooth.windows(2 * HALF_RISE + 1).map(|w| w[2 * HALF_RISE] - w[0]).collect();
        let (behind, ahead) = (points(0.6 * period_s), points(0.15));
        let from = self.upstrokes.back().map_or(0, |last| trace.stretch.index(last.time_s) + 1);
        for i in from.max(behind)..rise.len().saturating_sub(ahead) {
            let is_peak =
                rise[i] > rise[i - 1] && rise[i] >= rise[i + 1] && rise[i] > least.max(0.0);
            if is_peak && rise[i - behind..i + ahead].iter().all(|&other| other <= rise[i]) {
                let top = stats::max(smooth[i..i + ahead + HALF_RISE].iter().copied());
                let time_s = trace.stretch.time_s((i + HALF_RISE) as f64);
                push_rolling(&mut self.upstrokes, Upstroke { time_s, rise: rise[i], top });
            }
        }
    }
}
