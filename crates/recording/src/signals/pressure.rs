//! Which signal is the arterial pressure, and in what unit.
//!
//! Each one that could be is ranked twice, by its name and by its values. One is taken only if no other
//! is as good in both, or better in either.

use std::ops::RangeInclusive;

use chairside_core::model::tree::Site;

use super::{
    Choice, Offered,
    label::{Artery, Role},
    looks::{Swing, brief},
    unit::{Measure, Unit},
};

/// A systemic pulse peaks within these pressures, stays over the next, and is at least this high. A
/// pulmonary one peaks lower, and a ventricle's falls lower.
const SYSTEMIC_MMHG: (RangeInclusive<f64>, f64, f64) = (60.0..=300.0, 25.0, 10.0);
/// A wave that never peaks within these is in another unit.
const LIVING_MMHG: RangeInclusive<f64> = 30.0..=400.0;
/// The air's pressure, from the mountains to the sea.
const AIR_MMHG: RangeInclusive<f64> = 450.0..=820.0;

/// Whether a signal has a systemic artery's wave, if each of its units is this many mmHg.
pub fn is_systemic(signal: &Offered, mmhg: f64) -> bool {
    let (peaks, floor, height) = SYSTEMIC_MMHG;
    let fits = |&&Swing { low, high }: &&Swing| {
        peaks.contains(&(high * mmhg)) && low * mmhg > floor && (high - low) * mmhg > height
    };
    // A flush or a knock can make one stretch of any line look so.
    let waves = &signal.looks.waves;
    3 * waves.iter().filter(fits).count() >= waves.len().max(1)
}

fn is_barometer(signal: &Offered) -> bool {
    let Swing { low, high } = signal.looks.bulk();
    let is_air = |unit: &str| matches!(Unit::stated(unit).measure, Measure::Pressure(mmhg) if AIR_MMHG.contains(&(low * mmhg)));
    let is_air = match &signal.label.unit {
        Some(unit) => is_air(&unit.name),
        None => ["Pa", "hPa", "kPa", "mmHg"].into_iter().any(is_air),
    };
    is_air && high - low < 0.005 * low && !signal.label.is_arterial()
}

impl Choice<'_> {
    /// The pressure, with its unit in mmHg unless it is raw. `has_bcg` says that the file is of use without one.
    pub(super) fn pressure(&mut self, has_bcg: bool) -> Option<(usize, Option<f64>)> {
        let index = match &self.layout.pressure_column {
            Some(typed) => self.named(typed)?,
            None => self.find_pressure(has_bcg)?,
        };
        let signal = &self.offered[index];
        let Some((unit, basis)) = self.pressure_unit(signal) else {
            let likely = if is_systemic(signal, 1.0) {
                "mmhg, as its values suggest, or kpa"
            } else {
                "mmhg, kpa"
            };
            self.faults.push(format!(
                "the unit of {} is not stated; give --pressure-unit {likely} or raw",
                self.call(index)
            ));
            return None;
        };
        let mmhg = if let Measure::Pressure(mmhg) = unit.measure { Some(mmhg) } else { None };
        let unit = match mmhg {
            Some(_) => format!("in {}{basis}", unit.name),
            None if matches!(unit.name.as_str(), "" | "raw") => "raw".to_owned(),
            None => format!("raw, in {}", unit.name),
        };
        self.take("pressure", &[index], &unit);
        if let Some(mmhg) = mmhg {
            self.check_level(index, mmhg);
            if !signal.label.is_arterial()
                && !signal.looks.waves.is_empty()
                && !is_systemic(signal, mmhg)
            {
                self.notes.push(
                    "neither its name nor its first values show that it is a systemic artery's"
                        .to_owned(),
                );
            }
        }
        if let Role::Pressure(artery) = signal.label.role
            && self.site_rank(artery) > 2
        {
            let site = format!("{:?}", self.layout.site).to_lowercase();
            self.notes.push(format!("it is modelled as a {site} pressure, which its name says that it is not; see --site"));
        }
        Some((index, mmhg))
    }

    /// With words on where the unit comes from, if neither the file nor a flag states it.
    fn pressure_unit(&self, signal: &Offered) -> Option<(Unit, &'static str)> {
        let stated = self.layout.pressure_unit.map(Unit::from).or(signal.label.unit.clone());
        let is_living = signal.looks.waves.is_empty()
            || peaks(signal, 1.0).any(|peak| LIVING_MMHG.contains(&peak));
        let is_assumed = signal.label.is_monitored()
            && is_living
            && !(signal.looks.bulk().low > *LIVING_MMHG.end());
        stated
            .map(|unit| (unit, ""))
            .or(is_assumed.then(|| (Unit::stated("mmHg"), ", which is assumed from its name")))
    }

    fn site_rank(&self, artery: Artery) -> u8 {
        match (artery, self.layout.site) {
            (Artery::Radial, Site::Radial) | (Artery::Brachial, Site::Brachial) => 1,
            (Artery::Unsaid, _) => 2,
            _ => 3,
        }
    }

    /// How well a signal's name and its values suit, where less is better; `None` if it cannot be meant.
    fn ranks(&self, signal: &Offered) -> Option<[u8; 2]> {
        let label = &signal.label;
        let (is_raw, is_systemic) = match self.pressure_unit(signal).map(|(unit, _)| unit.measure) {
            Some(Measure::Pressure(mmhg)) => (false, is_systemic(signal, mmhg)),
            Some(_) => (true, !signal.looks.waves.is_empty()),
            None => (false, is_systemic(signal, 1.0)),
        };
        let by_name = match label.role {
            _ if is_barometer(signal) => return None,
            Role::Pressure(_)
                if ["pressure_mmhg", "pressure_kpa", "pressure_raw"]
                    .contains(&&*label.text.to_lowercase()) =>
            {
                0
            }
            Role::Pressure(artery) => self.site_rank(artery),
            Role::Unknown if label.is_pressure() && is_systemic => 4,
            _ => return None,
        };
        // A low wave is no better than an idle line, since that may be the artery before it was opened.
        Some([by_name + 5 * u8::from(is_raw), u8::from(!is_systemic)])
    }

    fn find_pressure(&mut self, has_bcg: bool) -> Option<usize> {
        let free = (0..self.offered.len()).filter(|index| !self.is_claimed(*index));
        let mut ranked: Vec<(usize, [u8; 2])> =
            free.filter_map(|index| Some((index, self.ranks(&self.offered[index])?))).collect();
        // A motion sensor may have a column for a barometer that it lacks.
        ranked.retain(|&(index, _)| {
            let signal = &self.offered[index];
            !has_bcg
                || signal.label.is_arterial()
                || !signal.looks.waves.is_empty()
                || self
                    .pressure_unit(signal)
                    .is_some_and(|(unit, _)| !["Pa", "hPa"].contains(&unit.name.as_str()))
        });
        let is_beaten = |own: [u8; 2]| {
            ranked
                .iter()
                .any(|&(_, other)| other != own && other[0] <= own[0] && other[1] <= own[1])
        };
        let best: Vec<usize> =
            ranked.iter().filter(|(_, own)| !is_beaten(*own)).map(|(index, _)| *index).collect();
        self.only("the arterial pressure", &best, |choice, &index| {
            (choice.call(index), choice.pressure_flags(index))
        })
    }

    /// The flags that take a signal as the pressure.
    pub(super) fn pressure_flags(&self, index: usize) -> String {
        let signal = &self.offered[index];
        let unit = match self.pressure_unit(signal) {
            Some(_) => "",
            None if is_systemic(signal, 1.0) => " --pressure-unit mmhg",
            None => " --pressure-unit raw",
        };
        format!("--pressure-column {}{unit}", index + 1)
    }

    /// A stated unit holds unless the pulse itself belies it. A line may idle at any level, and for longer than
    /// was looked at.
    fn check_level(&mut self, index: usize, mmhg: f64) {
        let signal = &self.offered[index];
        let Swing { low, high } = signal.looks.bulk();
        let (low, high) = (low * mmhg, high * mmhg);
        if peaks(signal, mmhg).any(|peak| LIVING_MMHG.contains(&peak))
            || signal.looks.waves.is_empty()
        {
            return;
        }
        let range = format!(
            "a pressure from {} to {} mmHg in {}",
            brief(low),
            brief(high),
            self.call(index)
        );
        if low > *LIVING_MMHG.end() {
            self.faults.push(format!("{range} is in another unit; give --pressure-unit raw with --cuff, or the right unit"));
        } else if low > 4.0
            && high - low > 1.5
            && high < *LIVING_MMHG.start()
            && self.layout.pressure_unit.is_none()
        {
            let words =
                format!("{range} looks like kPa; give --pressure-unit kpa, or mmhg if it is so");
            if self.is_whole { self.faults.push(words) } else { self.notes.push(words) }
        }
    }
}

fn peaks(signal: &Offered, mmhg: f64) -> impl Iterator<Item = f64> {
    signal.looks.waves.iter().map(move |wave| wave.high * mmhg)
}
