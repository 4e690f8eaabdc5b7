//! Which of a file's signals are the pressure and the accelerometer, and in what units. Every format asks
//! here, so the same names and flags work for all.
//!
//! A signal is chosen by its [name](label), its [unit] and [what its values look like](looks). The choice is
//! always said. What cannot be settled is gathered into one refusal.

mod label;
mod looks;
mod motion;
mod pressure;
mod unit;

use std::fmt;

use chairside_core::signal::Reading;
pub use label::{Label, Role};
pub use looks::{Looks, brief};
use motion::{Motion, axis_flags};
pub use unit::{Measure, Unit};

use crate::{Layout, RecordingError, content, text::excerpt};

/// One signal that a file has.
#[derive(Debug, Clone)]
pub struct Offered {
    /// What the file calls it.
    pub label: Label,
    /// Its start. That of a signal that [cannot be meant](worth_a_look) may be left empty.
    pub looks: Looks,
}

/// One sensor that is read from a file.
#[derive(Debug, Clone)]
pub struct Taken {
    /// `pressure` or `BCG`.
    pub sensor: &'static str,
    /// Its signals, as a message calls them.
    pub signals: String,
    /// Words on its unit, and on where that comes from.
    pub unit: String,
    /// Its own rate; NaN if it has no samples at the start.
    pub rate_hz: f64,
}

impl fmt::Display for Taken {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}, at {} Hz, {}", self.signals, brief(self.rate_hz), self.unit)
    }
}

/// The signals that are used, by their position among those offered.
#[derive(Debug, Clone, Default)]
pub struct Picks {
    /// With its unit in mmHg, unless it is raw.
    pressure: Option<(usize, Option<f64>)>,
    motion: Option<Motion>,
    /// The same in words.
    pub taken: Vec<Taken>,
    /// What else the user should know of the choice.
    pub notes: Vec<String>,
}

/// The position of the signal that a flag names. A name comes before a number.
pub fn position<'a>(labels: impl Iterator<Item = &'a Label>, typed: &str) -> Result<usize, String> {
    let fits: Vec<usize> = labels.map(|label| label.fit(typed)).collect();
    let best = fits.iter().copied().max().unwrap_or(0).max(1);
    let mut found = (0..fits.len()).filter(|&index| fits[index] == best);
    let number =
        typed.trim().parse::<usize>().ok().filter(|number| (1..=fits.len()).contains(number));
    match (found.next(), found.next(), number) {
        (Some(index), None, _) => Ok(index),
        (_, _, Some(number)) => Ok(number - 1),
        (Some(_), Some(_), _) => {
            Err(format!("two signals are called {}; give the number of one", excerpt(typed)))
        }
        _ => Err(format!("there is no {}; give a name or a number from the list", excerpt(typed))),
    }
}

/// A signal as a message calls it.
pub fn call(label: &Label, index: usize) -> String {
    match label.text.as_str() {
        "" => format!("column {}", index + 1),
        text => format!("{text:?} (column {})", index + 1),
    }
}

/// The positions of the signals that flags name.
fn claimed<'a>(labels: impl Iterator<Item = &'a Label> + Clone, layout: &Layout) -> Vec<usize> {
    let typed = layout.axis_columns.iter().chain(&layout.pressure_column).chain(&layout.bcg_column);
    typed.filter_map(|typed| position(labels.clone(), typed).ok()).collect()
}

/// The signals that could be chosen.
pub fn worth_a_look(labels: &[Label], layout: &Layout) -> Vec<usize> {
    let claimed = claimed(labels.iter(), layout);
    let could_be = |index: &usize| match labels[*index].role {
        Role::Pressure(_) | Role::Axis(..) | Role::Bcg => true,
        Role::Unknown if labels[*index].is_pressure() => true,
        _ => claimed.contains(index),
    };
    (0..labels.len()).filter(could_be).collect()
}

/// A choice that is being made.
struct Choice<'a> {
    layout: &'a Layout,
    offered: &'a [Offered],
    /// Whether the looks are of the whole recording.
    is_whole: bool,
    claimed: Vec<usize>,
    taken: Vec<Taken>,
    notes: Vec<String>,
    faults: Vec<String>,
}

/// Chooses the signals. `faults` holds what the format has found missing already.
pub fn choose(
    offered: &[Offered],
    layout: &Layout,
    is_whole: bool,
    faults: Vec<String>,
) -> Result<Picks, RecordingError> {
    let claimed = claimed(offered.iter().map(|one| &one.label), layout);
    let mut choice = Choice {
        layout,
        offered,
        is_whole,
        claimed,
        taken: Vec::new(),
        notes: Vec::new(),
        faults: Vec::new(),
    };
    let motion = choice.motion();
    let pressure = choice.pressure(motion.is_some());
    if choice.taken.is_empty() && choice.faults.is_empty() {
        choice.faults.push(choice.nothing_found());
    }
    choice.faults.extend(faults);
    if !choice.faults.is_empty() {
        return content(choice.refusal());
    }
    choice.taken.reverse();
    let mut picks = Picks { pressure, motion, taken: choice.taken, notes: choice.notes };
    let is_rival = |(index, one): &(usize, &Offered)| {
        let is_kin = one.label.is_pressure()
            || matches!(one.label.role, Role::Pressure(_) | Role::Axis(..) | Role::Bcg);
        is_kin && !picks.used().contains(index)
    };
    let rivals: Vec<String> = offered
        .iter()
        .enumerate()
        .filter(is_rival)
        .map(|(index, one)| call(&one.label, index))
        .collect();
    picks.notes.extend((!rivals.is_empty()).then(|| format!("passed over: {}", rivals.join(", "))));
    Ok(picks)
}

impl Choice<'_> {
    fn call(&self, index: usize) -> String {
        call(&self.offered[index].label, index)
    }

    fn call_all(&self, indices: &[usize]) -> String {
        indices.iter().map(|&index| self.call(index)).collect::<Vec<_>>().join(", ")
    }

    fn is_claimed(&self, index: usize) -> bool {
        self.claimed.contains(&index)
    }

    fn named(&mut self, typed: &str) -> Option<usize> {
        position(self.offered.iter().map(|one| &one.label), typed)
            .map_err(|fault| self.faults.push(fault))
            .ok()
    }

    fn take(&mut self, sensor: &'static str, indices: &[usize], unit: &str) {
        let looks = &self.offered[indices[0]].looks;
        if looks.samples.is_empty() {
            let place =
                if self.is_whole { "" } else { " at the start, so it is taken by its name alone" };
            self.notes.push(format!("the {sensor} has no samples{place}"));
        }
        let rate_hz = looks.rate_hz();
        self.taken.push(Taken {
            sensor,
            signals: self.call_all(indices),
            unit: unit.to_owned(),
            rate_hz,
        });
    }

    /// The one that was found. If there are more, `describe` gives each one's name and the flags that take it.
    fn only<T: Copy>(
        &mut self,
        what: &str,
        found: &[T],
        describe: impl Fn(&Self, &T) -> (String, String),
    ) -> Option<T> {
        if found.len() > 1 {
            let ways = found
                .iter()
                .map(|one| describe(self, one))
                .map(|(name, flags)| format!("{flags} for {name}"));
            self.faults.push(format!(
                "more than one signal could be {what}; give {}",
                ways.collect::<Vec<_>>().join(", or ")
            ));
        }
        found.first().copied().filter(|_| found.len() == 1)
    }

    /// Says that no name is known, and what the values suggest.
    fn nothing_found(&self) -> String {
        let free = |index: usize| {
            !matches!(self.offered[index].label.role, Role::Time | Role::Unwanted)
                && !self.offered[index].looks.values().is_sorted()
        };
        let all = || (0..self.offered.len()).filter(|&index| free(index));
        let pressures = all().filter(|&index| pressure::is_systemic(&self.offered[index], 1.0));
        let triples = all()
            .map(|x| [x, x + 1, x + 2])
            .filter(|axes| axes[2] < self.offered.len() && axes.iter().all(|&index| free(index)));
        let is_level = |&index: &usize| !pressure::is_systemic(&self.offered[index], 1.0);
        let triples = triples.filter(|axes| {
            axes.iter().all(is_level) && motion::size(axes.map(|index| &self.offered[index])).1
        });
        let mut likely: Vec<String> = pressures
            .map(|index| self.pressure_flags(index))
            .chain(triples.map(axis_flags))
            .collect();
        let moving: Vec<usize> = all().collect();
        if let (true, &[only]) = (likely.is_empty(), &moving[..]) {
            likely.push(format!("--bcg-column {}, if that is a BCG", only + 1));
        }
        let mut words = String::from(
            "no arterial pressure and no BCG among the columns; name one with --pressure-column and --pressure-unit, --axis-columns or --bcg-column",
        );
        if self.offered.iter().any(|one| matches!(one.label.role, Role::Axis(..))) {
            words += ". Three axes must come together, and a single one is a --bcg-column";
        }
        if !likely.is_empty() {
            words += &format!(". The values suggest {}", likely.join(", or "));
        }
        words
    }

    fn refusal(&self) -> String {
        let faults = match &self.faults[..] {
            [fault] => fault.clone(),
            faults => format!("{} things are needed:\n  - {}", faults.len(), faults.join("\n  - ")),
        };
        let line = |(Offered { label, looks }, number): (&Offered, usize)| {
            let name = (!label.text.is_empty()).then(|| format!("{:?}", label.text));
            let unit = label
                .unit
                .as_ref()
                .filter(|unit| !unit.name.is_empty())
                .map(|unit| format!("in {}", unit.name));
            let parts = [name, unit, Some(looks.to_string()).filter(|words| !words.is_empty())];
            format!("\n{number:>4}  {}", parts.into_iter().flatten().collect::<Vec<_>>().join(", "))
        };
        format!(
            "{faults}\nThe columns are:{}",
            self.offered.iter().zip(1..).map(line).collect::<String>()
        )
    }
}

impl Picks {
    /// The positions of the signals that are used.
    pub fn used(&self) -> Vec<usize> {
        let motion = match self.motion {
            Some(Motion::Axes(axes)) => axes.map(|(index, _)| index).to_vec(),
            Some(Motion::One(index)) => vec![index],
            None => Vec::new(),
        };
        self.pressure.map(|(index, _)| index).into_iter().chain(motion).collect()
    }

    /// Whether there is a pressure, and if so whether it is raw.
    pub fn is_raw(&self) -> Option<bool> {
        self.pressure.map(|(_, mmhg)| mmhg.is_none())
    }

    /// One instant's readings, given each used signal's value in the file's own unit, if it has one.
    #[inline]
    pub fn readings(&self, value: impl Fn(usize) -> Option<f64>) -> [Option<Reading>; 2] {
        let pressure = self.pressure.and_then(|(index, mmhg)| {
            value(index).map(|value| {
                mmhg.map_or(Reading::RawPressure(value), |mmhg| Reading::Pressure(value * mmhg))
            })
        });
        let motion = self.motion.and_then(|motion| match motion {
            Motion::Axes(axes) => {
                let [x, y, z] = axes.map(|(index, m_s2)| value(index).map(|value| value * m_s2));
                Some(Reading::Acceleration([x?, y?, z?]))
            }
            Motion::One(index) => value(index).map(Reading::Bcg),
        });
        [pressure, motion]
    }
}
