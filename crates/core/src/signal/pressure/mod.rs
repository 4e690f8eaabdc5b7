//! The pressure channel: samples go in, and each second its detectors' evidence comes out, with the
//! averaged beat and the pulse rate where there are any.

mod average;
mod beat;
mod beat_window;
mod breathing;
mod clipping;
mod damping;
mod distortion;
mod ensemble;
mod heartbeat;
mod line;
mod occlusion;
mod pause;
mod rate;
mod ringing;
mod roundness;
mod runs;
mod second_wave;
mod steadiness;
mod trace;
mod tracking;
mod train;
mod upstrokes;
mod usual;

use std::ops::Range;

pub use average::closed;
use beat::LEAST_SYSTOLIC_MMHG;
pub use beat::{LIVING_MMHG, MODELLED_PERIODS_S, screen};
use beat_window::Steady;
pub use beat_window::{Average, Rhythm};
pub use breathing::{Breaths, Variation};
pub use clipping::is_clipped;
use distortion::{Distortions, Shape};
use heartbeat::{LAG_S, Newest};
use line::{Line, LineState};
use occlusion::Occlusion;
use trace::Trace;
use train::{BeatTrain, Judged};
use upstrokes::{Upstroke, UpstrokeDetector};
use usual::{ToMmHg, UsualPulse};

use super::{
    evidence::{Activity, CuffStage, Distortion, Evidence, Fault},
    pace::{INTERVALS_S, PAUSE_S, Pace},
    window::{Stretch, Window},
};
use crate::{
    message::{Heartbeat, Source},
    stats,
};

/// The lengths that the averaging window may be given, in seconds.
pub const WINDOWS_S: std::ops::RangeInclusive<f64> = 6.0..=25.0;
/// A signal that swings by under this share of the last beat hides no such beat...
const STILL_SHARE: f64 = 0.25;
/// ...within this time.
const STILL_S: f64 = 3.0;
/// A line at a living pressure that swings by this much could hide a pulse, though none is known.
const DISTURBED_MMHG: f64 = 5.0;
/// Until a rate is known, a signal that stands still for this long is flat: a beat at 20 a minute lasts as long.
const UNKNOWN_PERIOD_S: f64 = 3.0;

/// What one second of the signal holds.
#[derive(Debug, Clone)]
pub struct Analysis {
    /// What the detectors saw.
    pub evidence: Evidence,
    /// The mean of the recent beats, if they are a steady pulse.
    pub average: Option<Average>,
    /// Their timing, which may be known when their shape is not.
    pub rhythm: Option<Rhythm>,
    /// The best guess at the systolic pressure in the sensor's unit, for when the average cannot be used.
    pub top: Option<f64>,
}

/// Everything that is kept about the tonometer or arterial line.
#[derive(Debug)]
pub struct PressureChannel {
    window: Window<1>,
    is_mmhg: bool,
    upstrokes: UpstrokeDetector,
    train: BeatTrain,
    pace: Pace,
    usual: Option<UsualPulse>,
    line: Line,
    distortions: Distortions,
    occlusion: Occlusion,
}

impl PressureChannel {
    /// A channel that averages over `window_s`.
    pub fn new(window_s: f64) -> Self {
        Self {
            window: Window::default(),
            is_mmhg: false,
            upstrokes: UpstrokeDetector::default(),
            train: BeatTrain::new(window_s),
            pace: Pace::default(),
            usual: None,
            line: Line::default(),
            distortions: Distortions::default(),
            occlusion: Occlusion::default(),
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
        self.train.accepted_feet_s()
    }

    /// Takes the present pulse as the undistorted one, however it has changed.
    pub fn trust_present_shape(&mut self) {
        self.distortions = Distortions::default();
    }

    /// What breathing does to the pulse that [`Self::analyse`] has just averaged.
    pub fn breaths(&mut self, average: &Average, now_s: f64) -> Breaths {
        self.train.breaths(average, now_s)
    }

    /// The last foot of a recording, which no later foot has closed.
    pub fn unfinished_beat(&self) -> Option<Heartbeat> {
        self.train.unfinished_beat()
    }

    /// Runs the detectors on the signal up to `now_s`, and adds the new heartbeats to `found`.
    pub fn analyse(&mut self, now_s: f64, to_mmhg: ToMmHg, found: &mut Vec<Heartbeat>) -> Analysis {
        let Some(stretch) =
            self.window.stretch(now_s, self.train.window_s() + INTERVALS_S.end() + 1.0)
        else {
            self.train.lose_signal();
            self.occlusion = Occlusion::default();
            let evidence = Evidence::absent(Source::Pressure, self.pace.beat_s());
            return Analysis { evidence, average: None, rhythm: None, top: None };
        };
        let trace = Trace::new(stretch, self.is_mmhg);
        let count = self.upstrokes.advance(&trace, self.usual.map_or(0.0, |usual| usual.height()));
        let upstrokes = self.upstrokes.recent();
        let first_new = upstrokes.len().saturating_sub(count);
        let pause_s = (first_new..upstrokes.len())
            .find_map(|last| self.pause_before(&upstrokes[..=last], now_s));
        let line =
            self.line.inspect(&trace, self.usual, self.pace.period_s().unwrap_or(UNKNOWN_PERIOD_S));
        let cuff = self.occlusion.watch(&trace, &upstrokes, line.fault, now_s);
        self.train.extend(&trace, &upstrokes[first_new..]);
        let (beats, fault) = self.judge_beats(&trace, line, cuff, now_s, found);
        let shape = beats.steady.as_ref().map(|steady| self.learn(steady, cuff, to_mmhg, now_s));

        let newest = Newest { trace: &trace, upstrokes: &upstrokes, usual: self.usual, to_mmhg };
        // Only a whole window of beats can tell a first pulse from a machine.
        if self.pace.beat_s().is_some() {
            newest.note_run(&mut self.pace);
        }
        if let Some(rhythm) = beats.rhythm {
            self.pace.note(rhythm.beat_s);
            self.pace.note_period(rhythm.period_s);
        }
        let is_off_patient = matches!(fault, Some(Fault::OpenToAir | Fault::Flushed));
        // A raw signal that is pinned high may be a flushed line's.
        let is_pinned = !self.is_mmhg && fault.is_some();
        let is_new = now_s - trace.stretch.start_s < PAUSE_S + LAG_S && !line.is_flat;
        let activity = if is_off_patient {
            Activity::Stirring
        } else {
            newest.activity(&self.pace, is_pinned || is_new, now_s)
        };
        let holds_pressure =
            self.line.holds_pressure(&trace, self.usual, activity == Activity::Beating);
        let least_swing = self.train.hidden_height(now_s).map(|height| STILL_SHARE * height);
        let least_swing = least_swing.or(holds_pressure.then_some(DISTURBED_MMHG));
        let is_disturbed = beats.steady.is_none()
            && !(beats.repeats && holds_pressure)
            && activity != Activity::Silent
            && least_swing.is_some_and(|least| trace.swing(STILL_S) > least);

        let evidence = Evidence {
            source: Source::Pressure,
            activity,
            beat_s: self.pace.beat_s(),
            fault,
            distortion: shape.map_or(beats.distortion, |shape| shape.distortion),
            cuff,
            is_steady: beats.steady.is_some(),
            is_settling: !line.is_flat && (beats.is_settling || is_new),
            is_disturbed,
            holds_pressure,
            pause_s,
        };
        let top = shape.map_or_else(|| newest.top(&self.pace, activity), |shape| shape.top);
        let (average, top) =
            (beats.steady.map(|steady| steady.average), top.filter(|_| !is_off_patient));
        Analysis { evidence, average, rhythm: beats.rhythm, top }
    }

    /// Judges the window of beats, which a cuff or a fault of the line empties. Also gives that fault.
    fn judge_beats(
        &mut self,
        trace: &Trace,
        line: LineState,
        cuff: Option<CuffStage>,
        now_s: f64,
        found: &mut Vec<Heartbeat>,
    ) -> (Judged, Option<Fault>) {
        if matches!(cuff, Some(CuffStage::Occluding | CuffStage::Deflating)) {
            // No squeezed beat may reach a later average.
            self.train.restart(now_s);
        }
        let beats = self.train.judge(trace, self.pace.patience_s() + LAG_S, now_s, found);
        let is_too_low = |steady: &Steady| {
            self.is_mmhg && stats::max(steady.average.wave) <= LEAST_SYSTOLIC_MMHG
        };
        let fault = line.fault.or(beats
            .steady
            .as_ref()
            .is_some_and(is_too_low)
            .then_some(Fault::OutOfRange));
        if line.fault.is_some() || line.is_flat {
            self.train.restart(now_s);
        }
        if fault.is_some() || line.is_flat {
            return (Judged { steady: None, rhythm: None, ..beats }, fault);
        }
        (beats, None)
    }

    /// Inspects a steady pulse's shape, and takes it for the usual one unless it is squeezed or damped.
    fn learn(
        &mut self,
        steady: &Steady,
        cuff: Option<CuffStage>,
        to_mmhg: ToMmHg,
        now_s: f64,
    ) -> Shape {
        let Average { wave, period_s, irregular } = &steady.average;
        self.occlusion.learn(*period_s, *irregular, now_s);
        if cuff.is_some() {
            return Shape { distortion: None, top: Some(stats::max(*wave)) };
        }
        let shape = self.distortions.inspect(steady, self.usual, self.is_mmhg, to_mmhg);
        if shape.distortion != Some(Distortion::Damped) {
            self.usual = Some(UsualPulse::after(self.usual, wave));
        }
        shape
    }

    /// The pause that the last of these upstrokes ends, if it ends one.
    fn pause_before(&self, upstrokes: &[Upstroke], now_s: f64) -> Option<Range<f64>> {
        let height = self.usual?.height();
        let gap = pause::gap(upstrokes, height)?;
        let stretch = self.window.stretch(now_s, now_s - gap[0].foot_s + 0.5)?;
        pause::confirm(&Trace::new(stretch, self.is_mmhg), gap, height)
    }
}
