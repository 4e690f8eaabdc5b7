//! One pressure beat, and the faults that show without comparing it with others.
//!
//! The limits follow the signal abnormality index of Sun, Reisner and Mark 2006 in kind, and are
//! wider, because a dialysis patient's true pressure can be extreme.

use super::Trace;
use crate::{
    message::{Quality, Rejection},
    signal::{
        pace::INTERVALS_S,
        window::{RATE_HZ, points},
    },
    stats,
};

/// The beats that the arterial model can be fitted to, from 222 down to 25 bpm.
pub const MODELLED_PERIODS_S: std::ops::RangeInclusive<f64> = 0.27..=2.4;
/// A calibrated pressure outside these limits comes from the tubing, not from the patient.
pub const LIVING_MMHG: std::ops::RangeInclusive<f64> = 10.0..=290.0;
/// The least [`asymmetry`] of a pulse.
pub const LEAST_ASYMMETRY: f64 = 0.3;
/// One that leaves no doubt.
pub const CLEAR_ASYMMETRY: f64 = 3.0 * LEAST_ASYMMETRY;
/// A steady pulse that peaks under this is in another unit, or is not a systemic artery's.
pub const LEAST_SYSTOLIC_MMHG: f64 = 30.0;
const SMALLEST_PULSE_MMHG: f64 = 4.0;
/// The RMS of what the smoothing removes, over the beat's height.
const NOISE_LIMIT: f64 = 0.12;
/// A dicrotic beat rises again by this share of its height, and its level is skewed upwards by this
/// much, as that of an upside-down one is not.
const DICROTIC: (f64, f64) = (0.25, 0.1);
/// The outline starts this long before the foot, and covers systole.
const LEAD_S: f64 = 0.04;
const OUTLINE_STEP_S: f64 = 0.012;
/// The pulse follows the flow for about this long after the foot, before reflections shape it.
const EARLY_S: f64 = 0.18;
/// The dicrotic wave is over this long after the foot.
pub const SYSTOLE_S: f64 = 0.6;
/// A round upstroke begins up to this long before its foot.
pub const TOE_S: f64 = 0.1;
/// A diastole that rises again by under this share of the beat hides no other beat.
pub const RIPPLE: f64 = 0.2;
/// Late in a long diastole, the pressure is under this share of the beat. A blocked line stays up.
const RUN_DOWN: f64 = 0.4;
/// Points in an outline.
pub const OUTLINE: usize = 36;
/// Points in a tail, which spans these shares of the beat.
pub const TAIL: usize = 10;
const TAIL_SPAN: (f64, f64) = (0.4, 0.92);

/// The timing of a beat's highest wave.
#[derive(Debug, Clone, Copy)]
pub struct Crest {
    /// From the beat's foot to its peak.
    pub delay_s: f64,
    /// How long the signal has risen without a break until then.
    pub rise_s: f64,
    /// How long it falls without a break from then on.
    pub fall_s: f64,
}

impl Crest {
    fn at(smooth: &[f64], foot: usize, peak: usize) -> Self {
        let (before, after) = smooth.split_at(peak.min(smooth.len()));
        let rise = before.windows(2).rev().take_while(|pair| pair[0] < pair[1]).count();
        let fall = after.windows(2).take_while(|pair| pair[0] > pair[1]).count();
        let [delay_s, rise_s, fall_s] =
            [peak - foot, rise, fall].map(|points| points as f64 / RATE_HZ);
        Self { delay_s, rise_s, fall_s }
    }
}

/// The signal from one foot to the next, in the sensor's own unit.
#[derive(Debug, Clone)]
pub struct Beat {
    /// When it starts.
    pub foot_s: f64,
    /// The time to the next foot.
    pub period_s: f64,
    /// From the trough before the foot to the peak.
    pub height: f64,
    /// The level of that trough.
    pub trough: f64,
    /// The area of its early systole over that level, which goes with the volume ejected.
    pub area: f64,
    /// Systole, scaled to run from 0 at the trough to 1 at the peak.
    pub outline: [f64; OUTLINE],
    /// Diastole, on the same scale.
    pub tail: [f64; TAIL],
    /// How far it ends above its start, on the same scale.
    pub drift: f64,
    /// The time that its steepest slope would take to climb its height.
    pub rise_s: f64,
    /// Its highest wave.
    pub crest: Crest,
    /// The most that it rises again once its dicrotic wave is over, on the scale of the outline.
    pub late_rise: f64,
    /// Whether it has a large second wave.
    pub is_dicrotic: bool,
    /// Its [`asymmetry`].
    pub asymmetry: f64,
    /// What is wrong with it on its own.
    pub fault: Option<Rejection>,
    /// Whether it has been passed on as a heartbeat.
    pub reported: bool,
    /// Whether it was then unlike its neighbours. More movement must not make it pass for usual.
    pub was_misshapen: bool,
    /// Whether it has been part of a steady pulse.
    pub was_averaged: bool,
}

impl Beat {
    /// Measures the beat between two times.
    pub fn measure(trace: &Trace, foot_s: f64, end_s: f64) -> Self {
        let Trace { stretch, smooth, .. } = trace;
        let (start, end) = (stretch.index(foot_s), stretch.index(end_s));
        let body = &smooth[start..end];
        let trough = stats::min(
            smooth[start.saturating_sub(points(LEAD_S))..(start + 1).min(end)].iter().copied(),
        );
        let peak = stats::max(body.iter().copied());
        let height = peak - trough;
        let noise = stats::rms(body.iter().zip(&stretch.channels[0][start..]).map(|(a, b)| a - b));
        let step =
            stats::interpolate(smooth, end as f64) - stats::interpolate(smooth, start as f64);
        let lowest = stats::min(body.iter().copied());

        let is_living = LIVING_MMHG.contains(&lowest) && LIVING_MMHG.contains(&peak);
        let fault =
            if !(noise < NOISE_LIMIT * height) || trace.is_mmhg && height < SMALLEST_PULSE_MMHG {
                Some(Rejection::Noise)
            } else if trace.is_mmhg && !is_living {
                Some(Rejection::OutOfRange)
            } else if stretch.missing[start..end].contains(&true) {
                Some(Rejection::Gap)
            } else if !INTERVALS_S.contains(&(end_s - foot_s)) {
                Some(Rejection::Interval)
            } else if step.abs() > 0.8 * height.max(peak - lowest) {
                Some(Rejection::Motion)
            } else {
                None
            };
        let scaled =
            |time_s: f64| (stats::interpolate(smooth, stretch.position(time_s)) - trough) / height;
        let outline = std::array::from_fn(|i| scaled(foot_s - LEAD_S + i as f64 * OUTLINE_STEP_S));
        let tail = std::array::from_fn(|i| scaled(foot_s + tail_share(i) * (end_s - foot_s)));
        let (period_s, asymmetry) = (end_s - foot_s, asymmetry(body));
        let area = body.iter().take(points(EARLY_S)).map(|value| (value - trough) / RATE_HZ).sum();
        let crest = stats::argmax(0..body.len(), |i| body[i]).unwrap_or(0);
        let steepest = stats::max(body.windows(2).map(|pair| pair[1] - pair[0]));
        let beat = Self {
            foot_s,
            period_s,
            height,
            trough,
            area,
            outline,
            tail,
            drift: step / height,
            rise_s: height / (steepest * RATE_HZ),
            crest: Crest::at(smooth, start, start + crest),
            late_rise: stats::largest_rise(
                body.get(points(SYSTOLE_S)..body.len().saturating_sub(points(TOE_S)))
                    .unwrap_or_default(),
            )
            .max(0.0)
                / height,
            is_dicrotic: stats::largest_rise(&body[crest..]) > DICROTIC.0 * height
                && stats::skewness(body.iter().copied()) > DICROTIC.1,
            asymmetry,
            fault,
            reported: false,
            was_misshapen: false,
            was_averaged: false,
        };
        let may_be_gap = period_s > *MODELLED_PERIODS_S.end() && !beat.runs_off();
        Self { fault: fault.or(may_be_gap.then_some(Rejection::Interval)), ..beat }
    }

    /// When the next beat starts.
    pub fn end_s(&self) -> f64 {
        self.foot_s + self.period_s
    }

    /// Whether its diastole falls undisturbed, as the arteries run off.
    pub fn runs_off(&self) -> bool {
        self.late_rise < RIPPLE && (self.period_s < 2.0 * SYSTOLE_S || self.in_tail(0.7) < RUN_DOWN)
    }

    /// The tail at a share of the beat.
    pub fn in_tail(&self, share: f64) -> f64 {
        let along = (share - TAIL_SPAN.0) / (TAIL_SPAN.1 - TAIL_SPAN.0);
        stats::interpolate(&self.tail, along * (TAIL - 1) as f64)
    }

    /// The tail as it would be if the beat ended where it began.
    pub fn level_tail(&self) -> [f64; TAIL] {
        std::array::from_fn(|i| self.tail[i] - self.drift * tail_share(i))
    }

    /// The part of the outline that comes before the next beat.
    pub fn own_outline(&self) -> &[f64] {
        &self.outline[..((self.period_s / OUTLINE_STEP_S) as usize).min(OUTLINE)]
    }
}

/// The share of the beat at which a point of the tail lies.
fn tail_share(point: usize) -> f64 {
    TAIL_SPAN.0 + (TAIL_SPAN.1 - TAIL_SPAN.0) * point as f64 / (TAIL - 1) as f64
}

/// The verdict on one smooth beat that has no neighbours to be compared with.
pub fn screen(wave: &[f64], is_mmhg: bool) -> Quality {
    let asymmetry = asymmetry(wave);
    let travel: f64 = wave.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum();
    // One beat goes up and down once, and a little more for its dicrotic wave.
    let is_one_wave = travel < 4.5 * stats::span(wave);
    if is_one_wave && asymmetry < -CLEAR_ASYMMETRY {
        Quality::Inverted
    } else if !(is_one_wave && asymmetry > LEAST_ASYMMETRY) {
        Quality::NoPulse
    } else if !is_mmhg {
        Quality::Uncalibrated
    } else if !wave.iter().all(|mmhg| LIVING_MMHG.contains(mmhg))
        || stats::max(wave.iter().copied()) < LEAST_SYSTOLIC_MMHG
    {
        Quality::OutOfRange
    } else if stats::span(wave) < SMALLEST_PULSE_MMHG {
        Quality::NoPulse
    } else {
        Quality::Ok
    }
}

/// How unlike noise a signal is, and which way up. A pulse rises faster than it falls, which skews
/// its slope, and is shorter than the rest after it, which skews its level. Together that makes
/// about 1 to 3. Noise and hum look the same backwards and upside down, which makes 0.
pub fn asymmetry(signal: &[f64]) -> f64 {
    let slopes = signal.windows(2).map(|pair| pair[1] - pair[0]);
    stats::skewness(slopes) + 0.5 * stats::skewness(signal.iter().copied()).max(0.0)
}
