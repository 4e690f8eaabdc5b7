//! Signs of life in a pressure signal.
//!
//! A heartbeat is a beat of the channel's steady pulse, damped or not, or three upstrokes in a row that
//! are alike and either rise faster than they fall or keep time. Any other upstrokes may be movement.
//! Movement can hide the pulse, but not the level: without a heart the arteries drain within some ten
//! seconds. So a signal that has drained is silent, however much it is shaken. The limits are our own.

use super::{Pace, Presence, Sign, accepted, peaks};
use crate::{
    message::{Heartbeat, Quality, Source},
    signal::{
        filter::low_pass,
        pressure::{Average, LIVING_MMHG, PressureChannel},
        window::{Stretch, points},
    },
    stats,
    units::MmHg,
};

const LOOK_S: f64 = 7.0;
/// The level is the mean of this long: to see it drain, and to guess a pressure through a movement.
const LEVEL_S: (f64, f64) = (2.0, 3.5);
/// An upstroke is found this long after it came.
const LAG_S: f64 = 0.5;
const HALF_RISE: usize = points(0.06);
/// The part of an upstroke that is compared with its neighbours', before and after its middle.
const OUTLINE: (usize, usize) = (points(0.15), points(0.25));
const ALIKE: f64 = 0.9;
/// The least rise of a beat and of a movement, as shares of the usual pulse, and that of either in
/// deviations of the noise and in a calibrated signal.
const LEAST_BEAT: f64 = 0.03;
const LEAST_STIR: f64 = 0.15;
const OVER_NOISE: f64 = 2.5;
const LEAST_MMHG: f64 = 1.5;
/// The skewness of a pulse's slope.
const STEEP: f64 = 0.6;
/// Intervals within this share of one another keep time.
const IN_TIME: f64 = 0.1;
/// The usual pulse grows at once, and shrinks with this time constant, so that it outlasts a fade.
const USUAL_MEMORY_S: f64 = 60.0;
/// Arteries have drained under this mean pressure. A level has sunk at this share of the usual pulse
/// under the usual mean, which must do for that where there is no scale.
const DRAINED_MMHG: f64 = 40.0;
const SUNK: f64 = 0.55;
/// A line has been opened if it stepped down from over this pressure within this time.
const OPENED: (f64, usize) = (25.0, points(0.3));

/// A steady pulse, in the sensor's own unit.
#[derive(Debug, Clone, Copy)]
struct Usual {
    mean: f64,
    height: f64,
    /// From the mean to the top.
    crest: f64,
}

#[derive(Debug, Clone, Copy)]
struct Upstroke {
    index: usize,
    time_s: f64,
    /// Over its steepest part, and from its trough to its top.
    rise: f64,
    climb: f64,
}

/// Watches a tonometer or an arterial line.
#[derive(Debug, Default)]
pub struct Upstrokes {
    pace: Pace,
    usual: Option<Usual>,
    is_open: bool,
    top: Option<f64>,
}

impl Upstrokes {
    /// Looks at the second that the channel has just analysed. `in_mmhg` is the sensor's last scale.
    pub fn watch(
        &mut self,
        channel: &PressureChannel,
        average: &Result<Average, Quality>,
        heartbeats: &[Heartbeat],
        in_mmhg: &dyn Fn(f64) -> Option<MmHg>,
        now_s: f64,
    ) -> Presence {
        self.top = None;
        if let Ok(average) = average {
            self.learn(average);
        }
        if matches!(average, Ok(_) | Err(Quality::Damped)) {
            accepted(heartbeats, Source::Pressure).for_each(|foot_s| self.pace.note(foot_s));
        }
        let sign = match channel.stretch(now_s, LOOK_S) {
            Some(stretch) => self.look(&stretch, channel.is_mmhg(), average, in_mmhg, now_s),
            None => Sign::Gone,
        };
        Presence { sign, beat_s: self.pace.beat_s }
    }

    /// How high the pulse seemed to reach in that second, in the sensor's unit.
    pub fn top(&self) -> Option<f64> {
        self.top
    }

    fn learn(&mut self, average: &Average) {
        let (mean, height) = (stats::mean(average.wave), stats::span(&average.wave));
        let now = Usual { mean, height, crest: stats::max(average.wave) - mean };
        let follow = |old: f64, new: f64| old + (new - old) / USUAL_MEMORY_S;
        let faded = self.usual.filter(|usual| height < usual.height).map(|usual| Usual {
            mean: follow(usual.mean, mean),
            height: follow(usual.height, height),
            crest: follow(usual.crest, now.crest),
        });
        self.usual = faded.or(Some(now));
        self.pace.period_s = Some(average.period_s);
    }

    fn look(
        &mut self,
        stretch: &Stretch<1>,
        is_mmhg: bool,
        average: &Result<Average, Quality>,
        in_mmhg: &dyn Fn(f64) -> Option<MmHg>,
        now_s: f64,
    ) -> Sign {
        let smooth = low_pass(&stretch.channels[0], 12.0);
        let newest = |seconds: f64| &smooth[smooth.len().saturating_sub(points(seconds))..];
        let level = stats::mean(newest(LEVEL_S.0).iter().copied());
        self.is_open = is_mmhg && is_open(&smooth, self.is_open);
        let fault = average.as_ref().err();
        // A flush drives the line over the pulse. One that lies flat below its top may be the patient.
        let highest = stats::max(newest(1.5).iter().copied());
        let is_over_pulse = self.usual.is_none_or(|usual| highest > usual.mean + usual.crest);
        if self.is_open {
            return Sign::Open;
        } else if fault == Some(&Quality::Flush) && is_over_pulse {
            return Sign::Flushed;
        }
        let has_sunk = self.usual.is_some_and(|usual| level < usual.mean - SUNK * usual.height);
        let is_drained = in_mmhg(level).map_or(has_sunk, |level| level < MmHg(DRAINED_MMHG));

        let height = self.usual.map_or(0.0, |usual| usual.height);
        let upstrokes =
            find(stretch, &smooth, (LEAST_BEAT * height).max(LEAST_MMHG * f64::from(is_mmhg)));
        // Only the channel can tell a first pulse from a machine.
        if self.usual.is_some() {
            self.pace.note_run(
                &upstrokes,
                |up| up.time_s,
                |run| is_pulse(run, &smooth, is_drained || has_sunk),
            );
        }
        let patience_s = self.pace.patience_s(LAG_S);
        let recent = || upstrokes.iter().filter(|up| now_s - up.time_s <= patience_s);
        // Movement adds to the tops, but not to the level. As that falls, a pulse narrows faster.
        let by_level = self.usual.and_then(|usual| {
            let level = stats::mean(newest(LEVEL_S.1).iter().copied());
            Some(level + usual.crest * (in_mmhg(level)?.0 / in_mmhg(usual.mean)?.0).powi(2))
        });
        if self.pace.is_beating(now_s, LAG_S) || average.is_ok() && recent().next().is_some() {
            let tops =
                recent().map(|up| stats::max(smooth[up.index..][..OUTLINE.1].iter().copied()));
            let by_tops = Some(stats::max(tops)).filter(|top| top.is_finite());
            self.top = by_tops.into_iter().chain(by_level).reduce(f64::min);
            return Sign::Beating;
        }
        // A raw signal that is pinned high may be a flushed line's.
        let is_pinned = !is_mmhg && fault == Some(&Quality::OutOfRange);
        let is_shaken = recent().any(|up| up.climb > LEAST_STIR * height);
        // Under this, a shaken sensor has come off.
        let is_on = |top: &f64| in_mmhg(*top) > Some(MmHg(OPENED.0));
        self.top = by_level.filter(|top| is_shaken && is_on(top));
        if is_drained || !(is_shaken || is_pinned || smooth.len() < points(patience_s)) {
            return Sign::Silent;
        }
        Sign::Stirring
    }
}

/// Whether a calibrated line is open to air, given whether it was a second ago.
fn is_open(smooth: &[f64], was_open: bool) -> bool {
    let ((from_mmhg, within), floor) = (OPENED, *LIVING_MMHG.start());
    let newest = &smooth[smooth.len().saturating_sub(points(0.5))..];
    let is_step = |i: usize| {
        smooth[i + within] < floor
            && smooth[i - points(0.5)..=i].iter().all(|&mmhg| mmhg > from_mmhg)
            && smooth[i + within..].iter().all(|&mmhg| mmhg < from_mmhg)
    };
    let dropped = || (points(0.5)..smooth.len().saturating_sub(within)).any(is_step);
    // A line that was open when the monitor started has never been seen to drain.
    let is_first = smooth.len() < points(LOOK_S / 2.0);
    newest.iter().any(|&mmhg| mmhg < floor)
        && stats::median(newest.iter().copied()) < floor
        && (was_open || is_first || dropped())
}

/// The upstrokes that rise by `least` and stand clear of the noise. Smaller waves soon after one
/// are left out, and so is the second stage of one that rises in two.
fn find(stretch: &Stretch<1>, smooth: &[f64], least: f64) -> Vec<Upstroke> {
    let pairs = stretch.channels[0].chunks(3).zip(smooth.chunks(3));
    let least =
        least.max(OVER_NOISE * 1.5 * stats::median(pairs.map(|(a, b)| (a[0] - b[0]).abs())));
    let rise: Vec<f64> =
        smooth.windows(2 * HALF_RISE + 1).map(|part| part[2 * HALF_RISE] - part[0]).collect();
    let is_whole = |i: usize| (OUTLINE.0..smooth.len().saturating_sub(OUTLINE.1)).contains(&i);
    let is_echo =
        |i: usize| rise[i.saturating_sub(points(0.5))..i].iter().any(|&r| r > 1.7 * rise[i]);
    let mut found =
        peaks(&rise, points(0.24), |i| rise[i] > least && is_whole(i + HALF_RISE) && !is_echo(i));
    found.dedup_by(|later, earlier| rise[*earlier..*later].iter().all(|&rise| rise > 0.0));
    let upstroke = |i: usize| {
        let index = i + HALF_RISE;
        let (before, after) = (&smooth[index - OUTLINE.0..index], &smooth[index..][..OUTLINE.1]);
        let climb = stats::max(after.iter().copied()) - stats::min(before.iter().copied());
        Upstroke { index, time_s: stretch.time_s(index as f64), rise: rise[i], climb }
    };
    found.into_iter().map(upstroke).collect()
}

/// Whether some upstrokes in a row are a heart's. On a low level, that takes more showing.
fn is_pulse(run: &[Upstroke], smooth: &[f64], is_low: bool) -> bool {
    let outline = |up: &Upstroke| &smooth[up.index - OUTLINE.0..up.index + OUTLINE.1];
    let are_alike = run.windows(2).all(|pair| {
        stats::correlation(outline(&pair[0]), outline(&pair[1])) > ALIKE
            && (0.33..3.0).contains(&(pair[0].rise / pair[1].rise))
    });
    let (Some(first), Some(last)) = (run.first(), run.last()) else { return false };
    let slopes = smooth[first.index - OUTLINE.0..last.index + OUTLINE.1].windows(2);
    let is_steep = stats::skewness(slopes.map(|pair| pair[1] - pair[0])) > STEEP;
    let keeps_time =
        stats::swing(run.windows(2).map(|pair| pair[1].time_s - pair[0].time_s)) < IN_TIME;
    are_alike && if is_low { is_steep && keeps_time } else { is_steep || keeps_time }
}
