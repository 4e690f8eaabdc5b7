//! A treatment's cuff readings, as measurements in their own right.
//!
//! The last reading speaks for the patient's pressure for a minute, and after that until the
//! tonometer gives a newer one. A calibrated line that disagrees with it does not take its place:
//! one of the two is wrong, and only another reading can say which.

use serde::{Deserialize, Serialize};

use crate::{
    message::{Baseline, Vitals},
    monitor::scaling::Scaling,
    units::Cuff,
};

const FRESH_S: u32 = 60;
/// A reading is compared with the tonometer's pressure from up to this long before it, since the
/// cuff may have hidden the pulse meanwhile, and from up to this long after it.
const COMPARED_S: (u32, u32) = (90, 120);
/// A reading counts as taken before dialysis for this long after the start.
const BEFORE_DIALYSIS_S: u32 = 900;
/// The first reading and the newest are kept, up to this many.
const KEPT: usize = 50;

/// Systolic and diastolic pressure.
pub type Pressures = [f64; 2];

/// What a reading changed, as it was before.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Before {
    /// The raw tonometer's scale.
    pub scaling: Scaling,
    /// The treatment's baseline.
    pub baseline: Baseline,
}

/// One reading.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Reading {
    /// Its values.
    pub cuff: Cuff,
    /// The treatment's second when it was entered.
    pub second: u32,
    /// The number of its entry, if it was one.
    pub entry: Option<u32>,
    /// What voiding it puts back.
    pub before: Before,
    /// The tonometer's pressure that came nearest to it at the time.
    nearest: Option<Pressures>,
    /// Whether the tonometer has given a pressure since it was fresh.
    is_followed: bool,
}

impl Reading {
    /// Its two numbers.
    pub fn pressures(&self) -> Pressures {
        [self.cuff.systolic().0, self.cuff.diastolic().0]
    }

    fn distance(&self, [systolic, diastolic]: Pressures) -> f64 {
        let [own_systolic, own_diastolic] = self.pressures();
        (systolic - own_systolic).abs().max((diastolic - own_diastolic).abs())
    }

    /// The tonometer's pressure at the time, if that was over `limit` away.
    pub fn disputed_by(&self, limit: f64) -> Option<Pressures> {
        self.nearest.filter(|&nearest| self.distance(nearest) > limit)
    }

    /// Whether it was taken within the last minute.
    pub fn is_fresh(&self, second: u32) -> bool {
        second.saturating_sub(self.second) <= FRESH_S
    }

    /// Whether it is still being compared with the tonometer.
    pub fn is_compared(&self, second: u32) -> bool {
        second.saturating_sub(self.second) <= COMPARED_S.1
    }

    /// Whether the tonometer has given a newer pressure.
    pub fn is_followed(&self) -> bool {
        self.is_followed
    }
}

/// The readings that have not been voided, oldest first.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Cuffs {
    readings: Vec<Reading>,
    /// The tonometer's last pressure, and its second.
    shown: Option<(Pressures, u32)>,
}

impl Cuffs {
    /// Takes a reading.
    pub fn enter(&mut self, cuff: Cuff, second: u32, entry: Option<u32>, before: Before) {
        let shown = self.shown.filter(|(_, then)| second.saturating_sub(*then) <= COMPARED_S.0);
        let nearest = shown.map(|(pressures, _)| pressures);
        if self.readings.len() == KEPT {
            self.readings.remove(1);
        }
        self.readings.push(Reading { cuff, second, entry, before, nearest, is_followed: false });
    }

    /// Takes a reading back, and returns it. A later one keeps the scale, so it takes over what there
    /// is to put back.
    pub fn void(&mut self, entry: u32) -> Option<Reading> {
        let index = self.readings.iter().position(|reading| reading.entry == Some(entry))?;
        let voided = self.readings.remove(index);
        if let Some(next) = self.readings.get_mut(index) {
            next.before.scaling = voided.before.scaling;
            next.nearest = None;
        }
        self.shown = None;
        Some(voided)
    }

    /// Compares one second with the last reading, and writes that reading into it. A raw tonometer
    /// takes its scale from the reading, so agreeing with it afterwards says nothing.
    pub fn observe(&mut self, vitals: &mut Vitals, second: u32, is_raw: bool) {
        let now = vitals.systolic_mmhg.zip(vitals.diastolic_mmhg).map(Pressures::from);
        self.shown = now.map(|now| (now, second)).or(self.shown);
        let Some(last) = self.readings.last_mut() else { return };
        last.is_followed |= now.is_some() && !last.is_fresh(second);
        if let Some(now) = now.filter(|_| !is_raw && last.is_compared(second))
            && last.nearest.is_none_or(|nearest| last.distance(now) < last.distance(nearest))
        {
            last.nearest = Some(now);
        }
        [vitals.cuff_systolic_mmhg, vitals.cuff_diastolic_mmhg] = last.pressures().map(Some);
        vitals.cuff_age_s = Some(second.saturating_sub(last.second));
    }

    /// The newest reading.
    pub fn last(&self) -> Option<&Reading> {
        self.readings.last()
    }

    /// The oldest reading.
    pub fn first(&self) -> Option<&Reading> {
        self.readings.first()
    }

    /// The systolic pressure of a first reading that came early enough.
    pub fn before_dialysis_mmhg(&self) -> Option<f64> {
        self.first()
            .filter(|first| first.second < BEFORE_DIALYSIS_S)
            .map(|first| first.pressures()[0])
    }
}
