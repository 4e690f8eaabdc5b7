//! Compares the beats of the rolling window with one another, and says which agree.

use super::{
    beat::{Beat, CLEAR_ASYMMETRY, LEAST_ASYMMETRY, OUTLINE, TAIL},
    runs,
};
use crate::{
    message::Rejection,
    stats::{self, median},
};

/// An interval this far from the median is out of step.
const OUT_OF_STEP: f64 = 0.18;
/// An interval this far from the one before it is a jolt.
const JOLT: f64 = 0.22;
/// With this share of jolts, the rhythm is irregular.
const JOLTING_SHARE: f64 = 0.5;
/// With this share of the beats next to such an interval, the rhythm itself is irregular. Its beats
/// are then all averaged, since leaving out the short ones would overstate pressure and output.
const IRREGULAR_SHARE: f64 = 0.37;
/// In a round pulse, a small change of timing makes a large one of size.
const ROUND_IRREGULAR_SHARE: f64 = 0.15;
/// After a rhythm has been regular for this long, irregularity must outlast the window by this much.
const SETTLED_S: f64 = 20.0;
const MOVEMENT_S: f64 = 3.0;
/// The correlation with the median systole that a beat needs to be averaged in a regular rhythm...
const SHAPE_CORRELATION: f64 = 0.88;
/// ...and in an irregular one...
const IRREGULAR_CORRELATION: f64 = 0.75;
/// ...and to count as undisturbed.
const CLEAN_CORRELATION: f64 = 0.82;
/// A short beat that ends this share of a whole one under the usual trough has been disturbed...
const DIVE: f64 = 0.15;
/// ...and so has one that peaks this many whole ones over it.
const LEAP: f64 = 1.35;
/// An early beat starts this share of a whole one over the usual trough...
const EARLY_FOOT: f64 = 0.1;
/// ...and is weak if it has under this share of its height.
const WEAK: f64 = 0.5;
/// Movement leaves less than this share of a window's time to undisturbed pulses.
const CLEAN_SHARE: f64 = 0.9;
/// The model reads much from diastole, and movement shows there. It may stray from the median's by
/// this share of the height, by this many times what the calmest third of the beats do, or by this
/// many times the usual sway of the height, as a ventilator makes it.
const STRAY: (f64, f64, f64) = (0.06, 4.0, 2.0);

/// The verdict on each beat of a window.
#[derive(Debug)]
pub struct Verdicts {
    /// Why each beat is left out of the average, if it is.
    pub rejections: Vec<Option<Rejection>>,
    /// Whether the rhythm is irregular.
    pub irregular: bool,
    /// Whether it looks so, but is still judged as the regular one that it was.
    pub is_on_probation: bool,
    /// Whether nearly all of the window is undisturbed pulses, whatever their timing.
    pub is_clean: bool,
    /// Whether it is a fast, round pulse, whose irregular beats run into one another and have no one shape.
    pub is_round: bool,
    /// The usual shape of the beats.
    pub template: Template,
}

/// What some beats are usually like.
#[derive(Debug, Clone, Copy)]
pub struct Template {
    /// Their median systole.
    outline: [f64; OUTLINE],
    period_s: f64,
    trough: f64,
    /// The height of a whole one. In bigeminy the median may be a weak one.
    height: f64,
}

impl Template {
    /// Whether a beat is shaped like these, and nothing but the heart has moved the pressure in it.
    ///
    /// Arteries empty only by running off. So a beat that is no longer than usual cannot end much lower than usual.
    pub fn is_undisturbed(&self, beat: &Beat) -> bool {
        let is_alike = self.likeness(beat) > CLEAN_CORRELATION && beat.asymmetry > LEAST_ASYMMETRY;
        let depth = (self.trough - beat.trough - beat.drift * beat.height) / self.height;
        let has_dived = depth > DIVE && beat.period_s < self.period_s;
        let has_leapt = beat.trough + beat.height > self.trough + LEAP * self.height;
        beat.fault.is_none() && is_alike && beat.runs_off() && !has_dived && !has_leapt
    }

    /// Whether a beat is a weak one that has come early, on the run-off of the last. It falls below its own foot, so
    /// its shape is not the usual one.
    pub fn is_weak_and_early(&self, beat: &Beat) -> bool {
        let is_early = beat.trough > self.trough + EARLY_FOOT * self.height;
        beat.fault.is_none()
            && is_early
            && beat.height < WEAK * self.height
            && beat.asymmetry > LEAST_ASYMMETRY
    }

    /// Whether a beat starts as these do. Those of an irregular rhythm differ more.
    pub fn is_pulse(&self, beat: &Beat, is_irregular: bool) -> bool {
        let least = if is_irregular { IRREGULAR_CORRELATION } else { SHAPE_CORRELATION };
        beat.fault.is_none() && self.likeness(beat) >= least
    }

    fn likeness(&self, beat: &Beat) -> f64 {
        stats::correlation(beat.own_outline(), &self.outline)
    }
}

/// The usual tail of some beats, and how far one may stray from it.
#[derive(Debug, Clone, Copy)]
struct Diastole {
    tail: [f64; TAIL],
    leeway: f64,
}

impl Diastole {
    fn of<'a>(beats: impl Iterator<Item = &'a Beat> + Clone, height: f64) -> Self {
        let tail = std::array::from_fn(|i| median(beats.clone().map(|beat| beat.tail[i])));
        let usual = Self { tail, leeway: STRAY.0 };
        let calm = stats::quantile(beats.clone().map(|beat| usual.stray(beat)), 0.33);
        let sway = median(beats.map(|beat| (beat.height / height - 1.0).abs()));
        Self { leeway: STRAY.0.max(STRAY.1 * calm).max(STRAY.2 * sway), ..usual }
    }

    fn stray(&self, beat: &Beat) -> f64 {
        stats::rms(beat.tail.iter().zip(self.tail).map(|(own, usual)| own - usual))
    }
}

/// Tells a new irregular rhythm from movement, which scatters the feet too, by how long it lasts.
#[derive(Debug, Default)]
pub struct Probation {
    /// The seconds for which the window has looked regular, and then irregular.
    regular_s: f64,
    irregular_s: f64,
    /// The diastole of the last calm window, and its age in seconds.
    calm: Option<(Diastole, f64)>,
}

impl Probation {
    /// The diastole to judge a window by. Upstrokes too close for a heart show movement, which may
    /// have spoilt most of the window, so the one from before it serves for a while.
    fn diastole(&mut self, own: Diastole, beats: &[Beat], window_s: f64) -> Diastole {
        let is_shaken = beats.iter().any(|beat| beat.fault == Some(Rejection::Interval));
        let kept = self.calm.filter(|(_, age_s)| is_shaken && *age_s < 2.0 * window_s);
        self.calm =
            kept.map(|(calm, age_s)| (calm, age_s + 1.0)).or((!is_shaken).then_some((own, 0.0)));
        kept.map_or(own, |(calm, _)| calm)
    }

    /// Takes one second's look, and says whether the rhythm counts as irregular.
    fn allows(&mut self, looks_irregular: bool, window_s: f64) -> bool {
        if !looks_irregular {
            let was_proven = self.irregular_s > window_s + MOVEMENT_S;
            self.regular_s = if was_proven { 0.0 } else { self.regular_s + 1.0 };
            self.irregular_s = 0.0;
            return false;
        }
        self.irregular_s += 1.0;
        if self.regular_s < SETTLED_S {
            self.regular_s = 0.0;
        }
        self.regular_s < SETTLED_S || self.irregular_s > window_s + MOVEMENT_S
    }
}

/// Judges each beat against the median of the faultless ones, or else by the run that it is in.
/// Called once a second.
pub fn judge(beats: &[Beat], is_round: bool, probation: &mut Probation, window_s: f64) -> Verdicts {
    let sound = || beats.iter().filter(|beat| beat.fault.is_none());
    let period_s = median(sound().map(|beat| beat.period_s));
    let height = median(sound().map(|beat| beat.height));
    let trough = median(sound().map(|beat| beat.trough));
    let template = Template {
        outline: std::array::from_fn(|i| median(sound().map(|beat| beat.outline[i]))),
        period_s,
        trough,
        height: stats::quantile(sound().map(|beat| beat.height), 0.75),
    };
    let diastole = probation.diastole(Diastole::of(sound(), height), beats, window_s);
    let is_out_of_step = |beat: &Beat| (beat.period_s / period_s - 1.0).abs() > OUT_OF_STEP;
    let is_ectopic =
        |index: usize| beats[index.saturating_sub(1)..=index].iter().any(is_out_of_step);
    let sound_share = |is_so: &dyn Fn(usize) -> bool| {
        stats::mean(
            (0..beats.len())
                .filter(|&index| beats[index].fault.is_none())
                .map(is_so)
                .map(f64::from),
        )
    };
    // The intervals of bigeminy may both be near their median, but not near each other.
    let is_jolt = |index: usize| {
        stats::swing(beats[index.saturating_sub(1)..=index].iter().map(|beat| beat.period_s)) > JOLT
    };
    let share_of_time = |counts: &dyn Fn(usize) -> bool| {
        let time_s = |index: usize| beats[index].period_s;
        (0..beats.len()).filter(|&index| counts(index)).map(time_s).sum::<f64>()
            / (0..beats.len()).map(time_s).sum::<f64>()
    };
    let is_clean = share_of_time(&|index| template.is_undisturbed(&beats[index])) > CLEAN_SHARE
        && stats::mean(beats.iter().map(|beat| beat.asymmetry)) > CLEAR_ASYMMETRY;
    let least = if is_round { ROUND_IRREGULAR_SHARE } else { IRREGULAR_SHARE };
    let is_jolting = sound_share(&is_jolt) > JOLTING_SHARE;
    let is_long_out = is_clean && share_of_time(&is_ectopic) > IRREGULAR_SHARE;
    let looks_irregular = sound_share(&is_ectopic) > least || is_jolting || is_long_out;
    // Undisturbed beats are no movement, and need no probation.
    let irregular =
        probation.allows(looks_irregular, window_s) || looks_irregular && (is_clean || is_round);
    let (height, heights) =
        if irregular { (template.height, 0.15..=2.2) } else { (height, 0.6..=1.6) };

    let compare = |index: usize, beat: &Beat| {
        if !irregular && is_ectopic(index) {
            Some(Rejection::Ectopic)
        } else if !heights.contains(&(beat.height / height))
            || (beat.trough - trough).abs() > 0.8 * height
        {
            Some(Rejection::Motion)
        } else if !(template.is_pulse(beat, irregular) || irregular && is_round)
            || !irregular && (beat.was_misshapen || diastole.stray(beat) > diastole.leeway)
        {
            Some(Rejection::Shape)
        } else {
            None
        }
    };
    let mut rejections: Vec<_> =
        beats.iter().enumerate().map(|(i, beat)| beat.fault.or_else(|| compare(i, beat))).collect();
    runs::KINDS.iter().for_each(|kind| admit_changes(kind, beats, &mut rejections));
    Verdicts {
        rejections,
        irregular,
        is_on_probation: looks_irregular && !irregular,
        is_clean,
        is_round,
        template,
    }
}

/// Accepts the beats of a run that leave the median together: the pulse itself is changing. One
/// that leaves it alone stays out.
fn admit_changes(kind: &runs::Kind, beats: &[Beat], mut rejections: &mut [Option<Rejection>]) {
    for run in beats.chunk_by(kind.follows) {
        let Some(own) = rejections.split_off_mut(..run.len()) else { return };
        if run.len() >= kind.shortest {
            let alike = own.chunk_by_mut(|a, b| a.is_some() == b.is_some());
            alike
                .filter(|together| together.len() >= kind.together)
                .for_each(|together| together.fill(None));
        }
    }
}
