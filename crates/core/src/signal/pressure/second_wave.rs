//! Tells the second wave of a beat from a beat.
//!
//! A dicrotic wave, a second systolic peak and a balloon pump's inflation can be as large as a weak
//! beat. They differ from one in their timing. They belong to ejection, so they come at one delay
//! after most beats, and no later than ejection ends. That is about 0.3 s × √period, as in
//! Rabineau et al. 2021.
//!
//! A premature beat comes later, or only now and then, or at a delay that varies. So a wave is a
//! second one if the beats around it have a like wave at the same delay, or if it is a low
//! one that comes before a heart could eject again. No threshold has a unit of pressure.

use crate::{model::bcg_laws::usual_ejection_s, stats::median};

/// A second wave is steepest within this time of ejection's end...
const LATE_S: f64 = 0.1;
/// ...and within this time of its beat's upstroke.
const LATEST_S: f64 = 0.39;
/// However fast the heart, a beat that comes sooner than this after another has too little in it to be felt.
const SOONEST_S: f64 = 0.26;
/// A wave is unlike the one before if it peaks lower, or starts higher, by this share of that one.
const UNLIKE: f64 = 0.3;
/// It is paired with that one if the pause before both is this many times the delay between them.
const PAUSE: f64 = 1.5;
/// The number of beats that are asked, and the fewest that must agree.
const ASKED: usize = 6;
const FEWEST: usize = 2;
/// Like waves have the same delay to within this, and one is at most this many times the other.
const JITTER_S: f64 = 0.03;
const GROWTH: f64 = 1.7;

/// One rise of the pressure, which may or may not start a beat.
#[derive(Debug, Clone, Copy)]
pub struct Rise {
    /// When it is steepest.
    pub time_s: f64,
    /// How far it rises about that time.
    pub size: f64,
    /// The level that it starts from.
    pub base: f64,
    /// The level that it reaches.
    pub top: f64,
}

/// A rise that starts a beat, and the delay and the relative size of its second wave.
struct Lead {
    time_s: f64,
    second: Option<(f64, f64)>,
}

/// Whether `wave` belongs to the beat that `upstroke` began. `rises` are all those around, in order.
pub fn is_second_wave(rises: &[Rise], upstroke: &Rise, wave: &Rise) -> bool {
    let (delay_s, share) = (wave.time_s - upstroke.time_s, wave.size / upstroke.size);
    let mut leads = leads(rises);
    let period_s = median(leads.windows(2).map(|pair| pair[1].time_s - pair[0].time_s));
    let ejection_s = usual_ejection_s(period_s);

    let is_lower = upstroke.top - wave.top > UNLIKE * (upstroke.top - upstroke.base);
    if is_lower && delay_s < SOONEST_S.max(ejection_s + JITTER_S) {
        return true;
    }

    let distance_s = |lead: &Lead| (lead.time_s - upstroke.time_s).abs();
    leads.retain(|lead| distance_s(lead) > JITTER_S);
    leads.sort_by(|a, b| distance_s(a).total_cmp(&distance_s(b)));
    leads.truncate(ASKED);
    let is_like =
        |(own_s, own): &(f64, f64)| (own_s - delay_s).abs() < JITTER_S && share < GROWTH * own;
    let agreeing = leads.iter().filter_map(|lead| lead.second).filter(is_like).count();
    delay_s < LATEST_S.min(ejection_s + LATE_S) && agreeing >= FEWEST.max(leads.len().div_ceil(2))
}

/// Groups the rises into beats, taking every rise that could be a second wave for one.
fn leads(rises: &[Rise]) -> Vec<Lead> {
    let mut leads: Vec<Lead> = Vec::new();
    let mut rest = rises;
    let mut before_s = f64::NEG_INFINITY;
    while let [first, later @ ..] = rest {
        let follows = |wave: &&Rise| {
            let (delay_s, height) = (wave.time_s - first.time_s, first.top - first.base);
            let is_unlike = (first.top - wave.top).max(wave.base - first.base) > UNLIKE * height;
            delay_s < LATEST_S && (is_unlike || first.time_s - before_s > PAUSE * delay_s)
        };
        let second = later.first().filter(follows);
        leads.push(Lead {
            time_s: first.time_s,
            second: second.map(|wave| (wave.time_s - first.time_s, wave.size / first.size)),
        });
        before_s = second.unwrap_or(first).time_s;
        rest = &later[usize::from(second.is_some())..];
    }
    // The newest beat's second wave may be yet to come.
    leads.pop_if(|lead| lead.second.is_none());
    leads
}
