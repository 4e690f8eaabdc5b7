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

use super::{Trace, upstrokes::Upstroke};
use crate::{
    signal::{
        evidence::{CuffStage, Fault},
        window::push_rolling,
    },
    stats::{self, median},
};

/// The usual upstroke is that of this long ago, before any fading began.
const USUAL_AGO_S: Range<f64> = 3.0..15.0;
/// A whole upstroke is one of the larger ones of this long.
const WHOLE_AGO_S: f64 = 30.0;
/// An upstroke under this share of the usual one is weak: in a regular and an irregular rhythm.
const WEAK: [f64; 2] = [0.75, 0.4];
/// Over this share it is swollen.
const SWOLLEN: f64 = 1.2;
/// Its trough has then risen by under this share of what its top has.
const LIFTED: f64 = 0.15;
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

    /// Called once a second, with the new upstrokes and any fault that the signal has in itself.
    pub fn watch(
        &mut self,
        trace: &Trace,
        upstrokes: &[Upstroke],
        fault: Option<Fault>,
        now_s: f64,
    ) -> Option<CuffStage> {
        let rhythm = self.rhythm?;
        // Behind a cuff the pressure may well be flat, and on a calibrated line nearly nothing.
        let is_behind_cuff = self.loss.is_some_and(|loss| loss.is_cuff);
        if fault == Some(Fault::Flushed) || fault.is_some() && !is_behind_cuff {
            *self = Self::default();
            return None;
        }
        let usual = self.loss.map_or_else(|| self.typical(now_s, USUAL_AGO_S), |loss| loss.usual);
        self.keep(upstrokes, rhythm.period_s, GONE * usual.size);
        let last = *self.upstrokes.back()?;
        let is_gone = now_s - last.time_s > 2.0 * rhythm.period_s + 0.8;
        if self.loss.is_some() {
            return self.follow_loss(rhythm, is_gone, now_s);
        }
        if now_s - rhythm.seen_s > USUAL_AGO_S.end || usual.size.is_nan() {
            return None;
        }

        let (is_changed, is_changing) = self.squeeze(rhythm, usual);
        if is_gone {
            // Behind a cuff the arm drains; a clamped or a knocked line stays up.
            let level = trace.smooth.last().copied().unwrap_or(f64::NAN);
            let is_cuff = is_changed && level < usual.top - DRAINED * usual.size;
            self.loss = Some(Loss { since_s: now_s, usual, is_cuff, returned_s: None });
            return self.follow_loss(rhythm, is_gone, now_s);
        }
        let is_overdue = now_s - last.time_s > 1.2 * rhythm.period_s + 0.2;
        let rises = || self.since(now_s, USUAL_AGO_S).map(|upstroke| upstroke.size);
        let scatter =
            (stats::quantile(rises(), 0.85) - stats::quantile(rises(), 0.15)) / usual.size;
        let is_telling = !rhythm.is_irregular && scatter < CALM;
        let is_fading = is_telling && (is_changing || is_changed && is_overdue);
        is_fading.then_some(CuffStage::Inflating)
    }

    /// Whether the newest upstroke looks squeezed, and whether the one before bears that out.
    fn squeeze(&self, rhythm: Rhythm, usual: Upstroke) -> (bool, bool) {
        let mut newest = self.upstrokes.iter().rev();
        let [Some(last), Some(before), Some(earlier), Some(first)] =
            [(); 4].map(|()| newest.next())
        else {
            return (false, false);
        };
        let fades = |from: &Upstroke, to: &Upstroke| {
            rhythm.is_in_step(from, to) && to.size < (1.0 - FADING) * from.size && to.top < from.top
        };
        // A stronger heart lifts the troughs too.
        let is_large = |upstroke: &Upstroke| {
            upstroke.size > SWOLLEN * usual.size
                && upstroke.base - usual.base < LIFTED * (upstroke.top - usual.top)
        };
        let swells = |from, to| !rhythm.is_irregular && rhythm.is_in_step(from, to) && is_large(to);
        let is_weak = last.size < WEAK[usize::from(rhythm.is_irregular)] * usual.size;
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
        let whole = stats::quantile(recent().map(|upstroke| upstroke.size), 0.75);
        let wholes = recent().filter(|upstroke| upstroke.size > (1.0 - RECOVERED) * whole);
        let since_s = last.time_s - stats::max(wholes.map(|upstroke| upstroke.time_s));
        1.0 - last.size / whole > QUICK * since_s
    }

    fn follow_loss(&mut self, rhythm: Rhythm, is_gone: bool, now_s: f64) -> Option<CuffStage> {
        let [now, just_before, then] =
            [0.0, 0.5, 1.0].map(|ago| self.typical(now_s, ago * STEADY_S..(ago + 0.5) * STEADY_S));
        let loss = self.loss.as_mut()?;
        loss.returned_s = if is_gone { None } else { loss.returned_s.or(Some(now_s)) };
        // A cuff too quick to be seen inflating still shows by the way that it lets go.
        let mut steps =
            self.upstrokes.iter().rev().skip(1).zip(self.upstrokes.iter().rev()).take(3);
        // After a pause of the heart or a movement, the first beat is a whole one.
        let first = self.upstrokes.iter().find(|up| up.time_s > loss.since_s);
        let began_low = first
            .is_some_and(|up| up.size < WEAK[1] * loss.usual.size && up.base < loss.usual.base);
        loss.is_cuff |= began_low
            && steps.all(|(from, to)| {
                let is_growing = from.size < to.size && from.top < to.top;
                from.time_s > loss.since_s && is_growing && rhythm.is_in_step(from, to)
            });
        let Loss { since_s, usual, is_cuff, .. } = *loss;
        let apart = |a: Upstroke, b: Upstroke| {
            (a.size - b.size).abs().max((a.top - b.top).abs()) / usual.size
        };
        let has_recovered = apart(now, usual) < RECOVERED && apart(just_before, usual) < RECOVERED;
        let (verdict, is_over) = match loss.returned_s {
            None if is_cuff && now_s - since_s < LONGEST_SHUT_S => {
                (Some(CuffStage::Occluding), false)
            }
            None => (None, now_s - since_s > LONGEST_SHUT_S),
            Some(returned_s) if is_cuff => {
                let may_be_own = now.top < usual.top || now_s - returned_s > LONGEST_SWOLLEN_S;
                (
                    Some(CuffStage::Deflating),
                    has_recovered || may_be_own && apart(now, then) < GROWTH,
                )
            }
            Some(_) => (None, now.size > WEAK[0] * usual.size),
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
        let of = |measure: fn(&Upstroke) -> f64| median(then().map(measure));
        let time_s = now_s - ago_s.start;
        Upstroke {
            foot_s: time_s,
            time_s,
            size: of(|up| up.size),
            base: of(|up| up.base),
            top: of(|up| up.top),
        }
    }

    /// Keeps the upstrokes that are new, and large enough to be a pulse. One that follows a larger one within 0.6
    /// periods is left out, since an early beat says nothing of a cuff.
    fn keep(&mut self, upstrokes: &[Upstroke], period_s: f64, least: f64) {
        for &upstroke in upstrokes.iter().filter(|up| up.size > least.max(0.0)) {
            let is_own = self.upstrokes.back().is_none_or(|last| {
                let after_s = upstroke.time_s - last.time_s;
                after_s > 0.6 * period_s || after_s > 0.0 && upstroke.size > last.size
            });
            if is_own {
                push_rolling(&mut self.upstrokes, upstroke);
            }
        }
    }
}
