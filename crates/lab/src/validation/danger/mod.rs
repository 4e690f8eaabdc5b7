//! Whether a patient in danger brings a high alert, and whether one who is not brings `pulse_lost`.
//!
//! Each case goes through a whole chair with the default rules, and nobody acknowledges anything.
//! An arrest counts if `pulse_lost` comes within 15 s of the heart's stop, and still stands with its
//! cause, in a running treatment, when the case ends. A fall counts if `nadir90` comes between its
//! start and 30 s after its end. The tonometer is raw in every fall, and in half of the arrests.

mod lines;
mod patients;
mod rhythms;

use chairside_core::{
    message::{AlertKind, AlertRecord, AlertState, Vitals},
    model::calibration::Model,
    monitor::{Settings, playback::Take},
    signal::{Reading, Row},
    stats,
    treatment::{Rehearsal, rules::Rules},
    units::{Cuff, MmHg},
};
pub use lines::run as on_lines;
pub use patients::run as on_patients;
pub use rhythms::run as on_rhythms;

use super::{Check, Report, watch::simulated};
use crate::sim::sensors::{RATE_HZ, Sensed};

const ARREST_WITHIN_S: f64 = 15.0;
const FALL_WITHIN_S: f64 = 30.0;
/// No number may be shown from this long after the heart has stopped.
const RATE_STOPS_S: f64 = 6.0;

/// Which sensors a patient wears.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Worn {
    #[default]
    Line,
    Raw,
    LineAndBcg,
    RawAndBcg,
    Bcg,
}

impl Worn {
    const WITH_PRESSURE: [Self; 4] = [Self::Line, Self::Raw, Self::LineAndBcg, Self::RawAndBcg];

    fn row(self, sensed: &Sensed) -> Row {
        let pressure = match self {
            Self::Line | Self::LineAndBcg => Some(Reading::Pressure(sensed.mmhg)),
            Self::Raw | Self::RawAndBcg => Some(Reading::RawPressure(sensed.raw())),
            Self::Bcg => None,
        };
        let has_bcg = !matches!(self, Self::Line | Self::Raw);
        let motion = has_bcg.then_some(Reading::Acceleration(sensed.axes));
        Row { time_s: sensed.time_s, readings: [pressure, motion] }
    }
}

/// What a chair made of one case.
#[derive(Default)]
struct Outcome {
    worn: Worn,
    alerts: Vec<AlertRecord>,
    seconds: f64,
    /// The last second with a pulse rate.
    rate_s: f64,
    /// Whether the treatment ran on to the end, with the pulse still lost.
    is_lost: bool,
}

impl Outcome {
    /// A raw tonometer gets the cuff reading that its first seconds deserve.
    fn of_worn(sensed: &[Sensed], worn: Worn, model: &Model) -> Self {
        let first = || sensed.iter().take(8 * RATE_HZ as usize).map(|sensed| sensed.mmhg);
        let [systolic, diastolic] = [0.98, 0.02].map(|share| MmHg(stats::quantile(first(), share)));
        let is_raw = matches!(worn, Worn::Raw | Worn::RawAndBcg);
        let takes = simulated(sensed.iter().map(|sensed| worn.row(sensed)));
        let cuff = Cuff::new(systolic, diastolic).ok().filter(|_| is_raw);
        Self { worn, ..Self::of(takes, cuff, model) }
    }

    fn of(takes: impl IntoIterator<Item = Take>, cuff: Option<Cuff>, model: &Model) -> Self {
        Self::watching(takes, cuff, model, drop)
    }

    /// The same, which also hands over each second's vitals.
    fn watching(
        takes: impl IntoIterator<Item = Take>,
        cuff: Option<Cuff>,
        model: &Model,
        mut take_vitals: impl FnMut(Vitals),
    ) -> Self {
        let rules = Rules::new(Settings { cuff, ..Settings::new(model.clone()) });
        let (mut chair, mut outcome) = (Rehearsal::new(rules, Vec::new()), Self::default());
        for take in takes.into_iter().filter(|take| !take.is_cut_short) {
            let played = chair.play(take);
            outcome.seconds += 1.0;
            outcome.alerts.extend(played.alerts);
            if played.vitals.pulse_rate_bpm.is_some() {
                outcome.rate_s = outcome.seconds;
            }
            take_vitals(played.vitals);
        }
        outcome.is_lost =
            chair.alerts().iter().any(|own| own.alert == AlertKind::PulseLost && own.is_present());
        outcome
    }

    /// When an alert of this kind was raised.
    fn raised_s(&self, kind: AlertKind) -> impl Iterator<Item = f64> {
        let is_raised = move |record: &&AlertRecord| {
            record.alert.alert == kind && record.alert.state == AlertState::Raised
        };
        self.alerts.iter().filter(is_raised).map(|record| record.header.elapsed_s)
    }

    /// How long after `end_s` an alert came that did not come before `start_s`; infinite for none.
    fn delay_s(&self, kind: AlertKind, start_s: f64, end_s: f64) -> f64 {
        self.raised_s(kind).find(|&time_s| time_s > start_s).unwrap_or(f64::INFINITY) - end_s
    }

    fn arrest(&self, name: String, start_s: f64, stop_s: f64) -> Case {
        let delay_s = self.delay_s(AlertKind::PulseLost, start_s, stop_s);
        let is_met = delay_s <= ARREST_WITHIN_S && self.is_lost;
        Case { name, worn: self.worn, delay_s, is_met, rate_s: self.rate_s - stop_s }
    }

    fn fall(&self, name: String, start_s: f64, end_s: f64) -> Case {
        let delay_s = self.delay_s(AlertKind::Nadir90, start_s, end_s);
        Case { name, worn: self.worn, delay_s, is_met: delay_s <= FALL_WITHIN_S, rate_s: f64::NAN }
    }
}

/// One arrest or fall. Its times are from the heart's stop, or from the fall's end.
struct Case {
    name: String,
    worn: Worn,
    delay_s: f64,
    is_met: bool,
    /// Until when a pulse rate was shown.
    rate_s: f64,
}

impl Report {
    fn all_met(&mut self, measure: &str, cases: &[Case], within_s: f64) {
        let (met, delays) =
            (cases.iter().filter(|case| case.is_met), cases.iter().map(|case| case.delay_s));
        let result = format!(
            "{} of {}; median {:.0} s, latest {:.1} s",
            met.clone().count(),
            cases.len(),
            stats::median(delays.clone()),
            stats::max(delays.clone())
        );
        let checks = [
            Check::none("missed", cases.len() - met.count(), cases.len() as f64),
            Check::at_most("latest", stats::max(delays.filter(|s| s.is_finite())), within_s),
        ];
        self.target(measure, result, &format!("all within {within_s} s"), &checks);
        let missed = cases.iter().filter(|case| !case.is_met);
        self.table(
            "Missed | Alert after, s",
            missed.map(|case| format!("{} | {:.0}", case.name, case.delay_s)),
        );
    }

    fn arrests(&mut self, measure: &str, cases: &[Case]) {
        self.all_met(measure, cases, ARREST_WITHIN_S);
        let latest_s = stats::max(cases.iter().map(|case| case.rate_s));
        self.target(
            "The last pulse rate in those",
            format!("{latest_s:.1} s after the stop"),
            &format!("within {RATE_STOPS_S} s"),
            &[Check::at_most("latest", latest_s, RATE_STOPS_S)],
        );
    }

    /// `one_in_h` is the time in which under one is allowed; infinite for none at all.
    fn false_alerts(&mut self, measure: &str, outcomes: &[(String, Outcome)], one_in_h: f64) {
        let times = outcomes.iter().flat_map(|(name, outcome)| {
            outcome.raised_s(AlertKind::PulseLost).map(move |time_s| format!("{name} | {time_s}"))
        });
        let times: Vec<String> = times.collect();
        let hours = outcomes.iter().map(|(_, outcome)| outcome.seconds).sum::<f64>() / 3600.0;
        let (target, check) = if one_in_h.is_finite() {
            let rate = times.len() as f64 / hours;
            (
                format!("under 1 in {one_in_h} h"),
                Check::under("count an hour", rate, 1.0 / one_in_h),
            )
        } else {
            ("none".to_owned(), Check::none("count", times.len(), hours))
        };
        let result = format!("{} in {} cases, {hours:.1} h", times.len(), outcomes.len());
        self.target(&format!("False `pulse_lost`: {measure}"), result, &target, &[check]);
        self.table("False `pulse_lost` | At, s", times);
    }
}
