//! Whether an accelerometer has a heartbeat just now.
//!
//! A matched filter looks for the mean of the last beats that the channel accepted. A heartbeat is
//! such a beat, or three matches in a row. The template is never learnt from the filter's own
//! matches, so it cannot slide over to the blood pump. Without matches, the sensor is silent if it has
//! become quieter than it was with the heart in it, or if the channel finds no heart either. All the
//! limits are our own.

use std::collections::VecDeque;

use super::{BcgChannel, Miss};
use crate::{
    message::{Heartbeat, Source},
    signal::{
        evidence::{Activity, Distortion, Evidence},
        filter::band_pass,
        pace::Pace,
        window::{RATE_HZ, Stretch},
    },
    stats,
};

const LOOK_S: f64 = 7.0;
/// A beat is found this long after its J wave.
const LAG_S: f64 = 1.0;
/// Matches further apart than this come by chance too often to make a run.
const LONGEST_S: f64 = 2.4;
/// Above most of the pump, and within what the filter's rate can carry.
const BAND_HZ: (f64, f64) = (3.0, 20.0);
const DECIMATION: usize = 2;
const FRAMES_HZ: f64 = RATE_HZ / DECIMATION as f64;
/// A template's frames before its J wave, and in all: 0.2 and 0.48 s.
const LEAD: usize = 25;
const LENGTH: usize = 60;
/// A new beat is slid by up to this many frames to line it up with the template.
const SLIDE: usize = 15;
const BEATS: std::ops::RangeInclusive<usize> = 4..=16;
/// A match has this share of the learnt beats' correlation with the template, at least this
/// correlation, and such a share of their size.
const LIKENESS: (f64, f64) = (0.75, 0.55);
const GAINS: std::ops::Range<f64> = 0.35..3.0;
/// The channel's train runs on through the noise for a while after the last real beat. Beats with
/// under this share of the usual size are believed only when so many have come.
const FAINT: (f64, usize) = (0.5, 25);
/// A signal with under this share of its usual RMS has lost something.
const QUIETER: f64 = 0.6;

/// The filtered signal, with the three axes of each frame side by side.
struct Frames {
    start_s: f64,
    values: Vec<f64>,
}

impl Frames {
    fn of(stretch: &Stretch<3>) -> Self {
        let band = band_pass(stretch.channels.each_ref().map(Vec::as_slice), BAND_HZ.0, BAND_HZ.1);
        let kept = (0..band[0].len()).step_by(DECIMATION);
        let frames: Vec<[f64; 3]> = kept.map(|i| [band[0][i], band[1][i], band[2][i]]).collect();
        Self { start_s: stretch.start_s, values: frames.into_flattened() }
    }

    fn piece(&self, start: usize) -> Option<&[f64]> {
        self.values.get(3 * start..3 * (start + LENGTH))
    }

    fn newest_rms(&self, seconds: f64) -> f64 {
        let from = self.values.len().saturating_sub(3 * (seconds * FRAMES_HZ) as usize);
        let newest = &self.values[from..];
        (stats::dot(newest, newest) / newest.len() as f64).sqrt()
    }
}

/// Watches an accelerometer or another ballistocardiograph.
#[derive(Debug, Default)]
pub struct BcgHeartbeat {
    pace: Pace,
    /// The last accepted beats, each with the RMS of the signal around it.
    beats: VecDeque<(Vec<f64>, f64)>,
    /// How many accepted beats in a row were too faint to be like those.
    faint: usize,
}

impl BcgHeartbeat {
    /// Looks at the second that the channel has just analysed, and in which it had this miss, if any.
    pub fn watch(
        &mut self,
        channel: &BcgChannel,
        miss: Option<Miss>,
        heartbeats: &[Heartbeat],
        now_s: f64,
    ) -> Evidence {
        let Some(stretch) = channel.axes(now_s, LOOK_S) else {
            return Evidence::absent(Source::Bcg, self.pace.beat_s());
        };
        let frames = Frames::of(&stretch);
        let accepted = heartbeats.iter().filter(|beat| beat.accepted && beat.source == Source::Bcg);
        for j_s in accepted.map(|beat| beat.elapsed_s) {
            if self.learn(&frames, j_s) {
                self.pace.note(j_s);
            }
        }
        if miss.is_some() {
            self.faint = 0;
        }
        let matches_s = self.matches_s(&frames);
        let is_timely = |run: &[f64]| run.windows(2).all(|pair| pair[1] - pair[0] <= LONGEST_S);
        self.pace.note_run(&matches_s, |&time_s| time_s, is_timely);

        let usual_rms = stats::median(self.beats.iter().map(|(_, rms)| *rms));
        let is_quieter = frames.newest_rms(self.pace.patience_s()) < QUIETER * usual_rms;
        let activity = if self.pace.is_beating(now_s, LAG_S) {
            Activity::Beating
        } else if is_quieter || matches!(miss, Some(Miss::NoHeart | Miss::Machine)) {
            Activity::Silent
        } else {
            Activity::Stirring
        };
        Evidence {
            activity,
            distortion: (miss == Some(Miss::Machine)).then_some(Distortion::Machine),
            is_steady: miss.is_none(),
            is_settling: miss == Some(Miss::TooFewBeats),
            is_disturbed: miss == Some(Miss::Movement),
            ..Evidence::silent(Source::Bcg, self.pace.beat_s())
        }
    }

    fn template(&self) -> Vec<f64> {
        let mut sums = vec![0.0; 3 * LENGTH];
        for (beat, _) in &self.beats {
            sums.iter_mut().zip(beat).for_each(|(sum, value)| *sum += value);
        }
        sums.iter().map(|sum| sum / self.beats.len() as f64).collect()
    }

    /// Takes a beat that the channel accepted, and says whether it is believed.
    fn learn(&mut self, frames: &Frames, j_s: f64) -> bool {
        let Some(start) = (((j_s - frames.start_s) * FRAMES_HZ) as usize).checked_sub(LEAD) else {
            return true;
        };
        let (template, slide) = (self.template(), if self.beats.is_empty() { 0 } else { SLIDE });
        let starts = start.saturating_sub(slide)..=start + slide;
        let fit =
            |at: usize| frames.piece(at).map_or(f64::MIN, |piece| stats::dot(piece, &template));
        let Some(piece) = stats::argmax(starts, fit).and_then(|at| frames.piece(at)) else {
            return false;
        };
        let size = |beat: &[f64]| stats::dot(beat, beat).sqrt();
        let is_faint =
            size(piece) < FAINT.0 * stats::median(self.beats.iter().map(|(beat, _)| size(beat)));
        self.faint = if is_faint { self.faint + 1 } else { 0 };
        if (1..FAINT.1).contains(&self.faint) {
            return false;
        }
        self.beats.push_back((piece.to_vec(), frames.newest_rms(LOOK_S)));
        self.beats.drain(..self.beats.len().saturating_sub(*BEATS.end()));
        true
    }

    /// The times at which the signal is like the learnt beats.
    fn matches_s(&self, frames: &Frames) -> Vec<f64> {
        if !BEATS.contains(&self.beats.len()) {
            return Vec::new();
        }
        let template = self.template();
        let power = stats::dot(&template, &template);
        let likeness = |piece: &[f64]| {
            stats::dot(piece, &template) / (power * stats::dot(piece, piece)).sqrt()
        };
        let usual = stats::median(self.beats.iter().map(|(beat, _)| likeness(beat)));
        let least = (LIKENESS.0 * usual).max(LIKENESS.1);
        let pieces = (0..).map_while(|at| frames.piece(at));
        let gains: Vec<f64> = pieces.map(|piece| stats::dot(piece, &template) / power).collect();
        let is_match = |at: usize| {
            GAINS.contains(&gains[at])
                && frames.piece(at).is_some_and(|piece| likeness(piece) > least)
        };
        let found = peaks(&gains, (0.3 * FRAMES_HZ) as usize, is_match);
        found.into_iter().map(|at| frames.start_s + (at + LEAD) as f64 / FRAMES_HZ).collect()
    }
}

/// The places where a score is highest within `reach` on both sides, and passes a test.
fn peaks(score: &[f64], reach: usize, counts: impl Fn(usize) -> bool) -> Vec<usize> {
    let is_highest = |i: usize| {
        score[i.saturating_sub(reach)..i].iter().all(|&other| other < score[i])
            && score[i..(i + reach).min(score.len())].iter().all(|&other| other <= score[i])
    };
    stats::peaks(score).filter(|&i| counts(i) && is_highest(i)).collect()
}
