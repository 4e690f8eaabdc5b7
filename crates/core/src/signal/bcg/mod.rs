//! The ballistocardiogram channel: samples go in, and each second a mean I-J-K complex or a reason
//! comes out. Beats are gated by the pulse's feet where there are any, and found in the BCG itself
//! otherwise.

mod band;
mod breath;
mod contest;
mod frames;
mod heartbeat;
mod life;
mod lobes;
mod mean;
mod motion;
mod path;
mod rhythm;
mod train;
mod waves;

pub use heartbeat::BcgHeartbeat;
use lobes::{Lobes, Reach};
use mean::{AFTER, Mean};
pub use mean::{BEFORE, principal_axis};
use motion::Stillness;
use nalgebra::Vector3;
use rhythm::{Anchor, Rhythm, Search};
pub use waves::Complex;

use super::{
    filter::band_pass,
    window::{RATE_HZ, Stretch, Window, points},
};
use crate::{
    message::{Heartbeat, Rejection, Source},
    stats,
};

type Axes = [Vec<f64>; 3];

/// From above breathing to Rabineau's 25 Hz.
pub const BAND_HZ: (f64, f64) = (0.7, 25.0);
/// The shorter stretch follows changes sooner. A noisy sensor needs the longer one.
const GATED_S: [f64; 2] = [12.0, 31.0];
const UNGATED_S: f64 = 16.0;
/// It takes this long to tell a heart from a machine.
const SHORTEST_S: f64 = 8.0;
const FEWEST_BEATS: usize = 5;
/// The mean of pure noise has a [`Mean::noise`] near 1.
const CLEAR: f64 = 0.15;
const USABLE: f64 = 0.35;
/// Without a pulse, the rate has this time constant, unless it changes by about this share.
const STEADYING: (f64, f64) = (15.0, 0.15);
/// That leaves it behind by at most this share in a steady rhythm, and in any other.
const BEHIND: (f64, f64) = (0.07, 0.02);
/// A J peak this many periods after the last is another beat: in a steady rhythm, and in any other.
const CLOSEST: (f64, f64) = (0.55, 0.4);
/// Fibrillation can pass for a steady rhythm, but not for this long.
const UNSTEADY_S: f64 = 30.0;
/// Movement rings on in the chair and in the filters for this long.
const RINGING_S: f64 = 0.3;

/// The BCG of the last seconds.
#[derive(Debug, Clone)]
pub struct Ballistogram {
    /// The mean beat's waves.
    pub complex: Complex,
    /// The mean beat along the head-to-foot axis, from [`BEFORE`] points before its anchor.
    pub beat: Vec<f64>,
    /// The mean interval between beats.
    pub period_s: f64,
    /// The noise left in the mean beat, relative to its size.
    pub noise: f64,
    /// Whether the complex's times are from the pulse's foot.
    pub is_gated: bool,
    /// Whether the mean has the beats' true size. In an unsteady rhythm with no pulse, some beats are
    /// placed a lobe early or late, and they shrink it by up to half.
    pub is_sharp: bool,
    /// Whether the sensor's unit is m/s², so that the waves' sizes mean something.
    pub is_m_s2: bool,
}

impl Ballistogram {
    /// The time from the I wave to the pulse's foot, where there is a pulse.
    pub fn transit_s(&self) -> Option<f64> {
        self.is_gated.then_some(-self.complex.i_s)
    }
}

/// Why a second has no mean beat.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Miss {
    /// The sensor sends nothing.
    NoSamples,
    /// The signal has not held enough beats yet.
    TooFewBeats,
    /// The patient has moved too lately.
    Movement,
    /// Nothing in the signal repeats like a heart.
    NoHeart,
    /// What repeats is a machine.
    Machine,
}

/// Everything that is kept about the accelerometer.
#[derive(Debug, Default)]
pub struct BcgChannel {
    window: Window<3>,
    is_m_s2: bool,
    stillness: Stillness,
    lobes: Lobes,
    last_j_s: Option<f64>,
    /// How many of the last beats that were passed on were unlike the others.
    misses: u8,
    /// Whether the last second's gated mean was clear over the shorter stretch.
    was_clear: bool,
    search: Search,
    /// The period that was last given, and when.
    shown_period_s: Option<(f64, f64)>,
    /// When the search last found an unsteady rhythm.
    unsteady_s: Option<f64>,
}

impl BcgChannel {
    /// Adds a sample, which is either in m/s² or in an unknown unit.
    pub fn push(&mut self, time_s: f64, value: [f64; 3], is_m_s2: bool) {
        self.is_m_s2 = is_m_s2;
        self.window.push(time_s, value);
    }

    /// The newest samples, unfiltered.
    pub fn axes(&self, now_s: f64, length_s: f64) -> Option<Stretch<3>> {
        self.window.stretch(now_s, length_s)
    }

    /// The newest signal as it is shown: filtered, along the head-to-foot axis if that is known and
    /// along the liveliest axis if not.
    pub fn stretch(&self, now_s: f64, length_s: f64) -> Option<Stretch<1>> {
        let Stretch { start_s, channels, missing } = self.axes(now_s, length_s)?;
        let band = in_band(&channels);
        let liveliest = stats::argmax(0..3, |axis| stats::span(&band[axis]))?;
        let axis = self.lobes.headwards().unwrap_or_else(|| Vector3::ith(liveliest, 1.0));
        Some(Stretch { start_s, channels: [project(&band, &axis)], missing })
    }

    /// Analyses the signal up to `now_s`, and adds the new heartbeats to `found`. `pulse` holds the
    /// recent feet and the period while the pressure channel has a steady pulse.
    pub fn analyse(
        &mut self,
        now_s: f64,
        pulse: Option<(&[f64], f64)>,
        found: &mut Vec<Heartbeat>,
    ) -> Result<Ballistogram, Miss> {
        if let Some((feet_s, _)) = pulse {
            self.search.note_pulse(feet_s);
        }
        let length_s = match (pulse, std::mem::take(&mut self.was_clear)) {
            // The filter settles in the extra seconds.
            (Some(_), true) => GATED_S[0] + 2.0,
            (Some(_), false) => GATED_S[1],
            (None, _) => UNGATED_S,
        };
        let still = self.still_stretch(now_s, length_s)?;
        let band = in_band(&still.channels);

        let (anchors, mean, period_s, closest) = match pulse {
            Some((feet_s, period_s)) => {
                let (anchors, mean) = gate(&still, &band, feet_s)?;
                let span_s =
                    anchors.first().map(|first| still.end_s() - still.time_s(first.position));
                self.was_clear = mean.noise < 0.8 * CLEAR && span_s <= Some(GATED_S[0]);
                (anchors, mean, period_s, CLOSEST.0)
            }
            None => {
                let Rhythm { anchors, period_s, is_steady } = self.search.find(&still, now_s)?;
                let mean = average(&band, &anchors).ok_or(Miss::NoHeart)?;
                self.unsteady_s = if is_steady { self.unsteady_s } else { Some(now_s) };
                let closest = if is_steady { CLOSEST.0 } else { CLOSEST.1 };
                (anchors, mean, self.steadied(period_s, is_steady, now_s), closest)
            }
        };

        // The pulse reaches the wrist at about the time of J.
        let reach_s = (period_s / 2.0).min(0.28);
        let reach = match pulse {
            Some(_) => Reach { new: -0.15..0.13, named: -0.2..0.18 },
            None => Reach { new: -reach_s..reach_s, named: -period_s..period_s },
        };
        let marks = self.lobes.follow(&mean, &reach, now_s).ok_or(Miss::NoHeart)?;
        let complex = Complex::of(&mean, &marks, period_s);
        self.report(
            &still,
            &project(&band, &complex.headwards),
            &anchors,
            complex.j_s,
            closest * period_s,
            found,
        );
        Ok(Ballistogram {
            beat: mean::along(&mean.samples, &complex.headwards),
            complex,
            period_s,
            noise: mean.noise,
            is_gated: pulse.is_some(),
            is_sharp: pulse.is_some()
                || self.unsteady_s.is_none_or(|then_s| now_s - then_s > UNSTEADY_S),
            is_m_s2: self.is_m_s2,
        })
    }

    /// Smooths the small changes of the period that the search finds, and follows large ones at once.
    fn steadied(&mut self, period_s: f64, is_steady: bool, now_s: f64) -> f64 {
        let (memory_s, large) = STEADYING;
        let steadied_s = self.shown_period_s.map_or(period_s, |(last_s, then_s)| {
            let gain = (now_s - then_s) / memory_s + ((period_s / last_s - 1.0) / large).powi(4);
            let most_s = period_s * if is_steady { BEHIND.0 } else { BEHIND.1 };
            period_s + ((1.0 - gain.min(1.0)) * (last_s - period_s)).clamp(-most_s, most_s)
        });
        self.shown_period_s = Some((steadied_s, now_s));
        steadied_s
    }

    /// The signal since the last movement or hole, if that is long enough.
    fn still_stretch(&mut self, now_s: f64, length_s: f64) -> Result<Stretch<3>, Miss> {
        let Some(mut stretch) = self.window.stretch(now_s, length_s) else {
            self.stillness = Stillness::default();
            return Err(Miss::NoSamples);
        };
        let moved_s = self.stillness.advance(&stretch, self.is_m_s2);
        let newest = stretch.missing.len().saturating_sub(points(2.0));
        let is_flat = |axis: &Vec<f64>| stats::span(&axis[newest..]) <= 1e-9 * axis[newest].abs();
        if stretch.channels.iter().all(is_flat) {
            return Err(Miss::NoHeart);
        }
        let after_hole =
            stretch.missing.iter().rposition(|&missing| missing).map_or(0, |at| at + 1);
        let after_motion = moved_s.map_or(0, |moved_s| stretch.index(moved_s + RINGING_S));
        let start = after_hole.max(after_motion);
        if stretch.missing.len() - start < points(SHORTEST_S) {
            return Err(if after_motion > after_hole { Miss::Movement } else { Miss::TooFewBeats });
        }
        stretch.start_s = stretch.time_s(start as f64);
        stretch.missing.drain(..start);
        stretch.channels.iter_mut().for_each(|axis| drop(axis.drain(..start)));
        Ok(stretch)
    }

    /// Passes on the J peaks that have not been passed on yet.
    fn report(
        &mut self,
        still: &Stretch<3>,
        along: &[f64],
        anchors: &[Anchor],
        j_s: f64,
        closest_s: f64,
        found: &mut Vec<Heartbeat>,
    ) {
        for anchor in anchors.iter().skip_while(|anchor| !anchor.is_typical) {
            let expected = (anchor.position + j_s * RATE_HZ).round() as usize;
            let near =
                expected.saturating_sub(points(0.02))..(expected + points(0.02)).min(along.len());
            let Some(peak) = stats::argmax(near, |i| along[i]) else { continue };
            let time_s = still.time_s(stats::vertex(along, peak));
            if self.last_j_s.is_none_or(|last_s| time_s - last_s > closest_s) {
                self.last_j_s = Some(time_s);
                // After two beats that were none, one likeness may be a pump's stroke.
                let is_sound = anchor.is_typical && self.misses < 2;
                self.misses = if anchor.is_typical { 0 } else { self.misses.saturating_add(1) };
                let why = (!is_sound).then_some(Rejection::Shape);
                found.push(Heartbeat::new(time_s, Source::Bcg, why));
            }
        }
    }
}

fn in_band(raw: &Axes) -> Axes {
    band_pass(raw.each_ref().map(Vec::as_slice), BAND_HZ.0, BAND_HZ.1)
}

fn project(signal: &Axes, axis: &Vector3<f64>) -> Vec<f64> {
    let [x, y, z] = signal;
    x.iter().zip(y).zip(z).map(|((x, y), z)| x * axis.x + y * axis.y + z * axis.z).collect()
}

/// The mean of the typical beats that lie wholly inside the signal, if there are enough.
fn average(band: &Axes, anchors: &[Anchor]) -> Option<Mean> {
    let typical = anchors.iter().filter(|anchor| anchor.is_typical);
    let places = typical.map(|anchor| anchor.position.round() as usize);
    let inside: Vec<usize> =
        places.filter(|at| (BEFORE..=band[0].len() - AFTER).contains(at)).collect();
    (inside.len() >= FEWEST_BEATS).then(|| Mean::of(band, &inside))
}

/// Averages on the pulse's feet, over no longer than it takes to get a clear beat.
fn gate(still: &Stretch<3>, band: &Axes, feet_s: &[f64]) -> Result<(Vec<Anchor>, Mean), Miss> {
    let attempt = |length_s: f64| {
        let from_s = still.start_s.max(still.end_s() - length_s);
        let recent = feet_s.iter().filter(|&&foot_s| foot_s > from_s);
        let anchors: Vec<Anchor> = recent
            .map(|&foot_s| Anchor { position: still.position(foot_s), is_typical: true })
            .collect();
        average(band, &anchors).map(|mean| (anchors, mean))
    };
    let clear = attempt(GATED_S[0]).filter(|(_, mean)| mean.noise < CLEAR);
    let best = clear.or_else(|| attempt(GATED_S[1])).ok_or(Miss::TooFewBeats)?;
    if best.1.noise < USABLE { Ok(best) } else { Err(Miss::NoHeart) }
}
