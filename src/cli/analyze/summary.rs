//! One row for a whole recording.

use std::{collections::BTreeMap, path::Path};

use chairside_core::message::{Quality, Vitals, rounded, word};
use chairside_recording::Taken;
use serde::Serialize;

use crate::cli::print::{Tabular, shown};

/// What a recording came to. A plain name is the median of the seconds that have a value.
#[derive(Debug, Default, Serialize)]
pub struct Summary {
    file: String,
    /// Why it could not be analysed. It then has nothing else.
    error: Option<String>,
    pressure_signal: Option<String>,
    bcg_signal: Option<String>,
    duration_s: Option<u64>,
    with_pulse_rate_pct: Option<f64>,
    with_pressure_pct: Option<f64>,
    with_stroke_volume_pct: Option<f64>,
    /// The commonest reason for withholding.
    withheld_for: Option<String>,
    pulse_rate_bpm: Option<f64>,
    systolic_mmhg: Option<f64>,
    diastolic_mmhg: Option<f64>,
    mean_mmhg: Option<f64>,
    lowest_systolic_mmhg: Option<f64>,
    stroke_volume_ml: Option<f64>,
    stroke_volume_low_ml: Option<f64>,
    stroke_volume_high_ml: Option<f64>,
    cardiac_output_l_min: Option<f64>,
    lowest_stroke_volume_change_pct: Option<f64>,
    last_stroke_volume_change_pct: Option<f64>,
    /// The last one, which has the most evidence behind it.
    pwv_m_s: Option<f64>,
    pwv_source: Option<String>,
}

impl Summary {
    /// The row of a file that could not be analysed.
    pub fn failed(path: &Path, error: &anyhow::Error) -> Self {
        let words = format!("{error:#}");
        let faults =
            words.lines().take_while(|line| !line.starts_with("The columns")).map(str::trim);
        Self {
            file: path.display().to_string(),
            error: Some(faults.collect::<Vec<_>>().join(" ")),
            ..Self::default()
        }
    }
}

impl Tabular for Summary {
    const HEADING: &str = "time s  with SV  pulse  pressure mmHg  lowest  SV ml  least change  PWV m/s       withheld for  file";

    fn row(&self) -> String {
        let percent =
            |value: Option<f64>| value.map_or("-".to_owned(), |value| format!("{value:.0} %"));
        let pressure = self.mean_mmhg.map_or("-".to_owned(), |mean| {
            format!(
                "{}/{} ({mean:.0})",
                shown(self.systolic_mmhg, 0),
                shown(self.diastolic_mmhg, 0)
            )
        });
        format!(
            "{:>6}  {:>7}  {:>5}  {pressure:<13}  {:>6}  {:>5}  {:>12}  {:<12}  {:<12}  {}",
            shown(self.duration_s.map(|seconds| seconds as f64), 0),
            percent(self.with_stroke_volume_pct),
            shown(self.pulse_rate_bpm, 0),
            shown(self.lowest_systolic_mmhg, 0),
            shown(self.stroke_volume_ml, 0),
            percent(self.lowest_stroke_volume_change_pct),
            format!(
                "{} {}",
                shown(self.pwv_m_s, 1),
                self.pwv_source.as_deref().unwrap_or_default()
            ),
            self.error.as_ref().map_or(self.withheld_for.as_deref().unwrap_or("-"), |_| "an error"),
            self.file,
        )
    }
}

/// How often each value has come, in hundredths. Vitals are rounded and bounded, so this stops growing.
#[derive(Debug, Default)]
struct Counts(BTreeMap<i64, u64>);

impl Counts {
    fn add(&mut self, value: Option<f64>) {
        value
            .into_iter()
            .for_each(|value| *self.0.entry((100.0 * value).round() as i64).or_default() += 1);
    }

    fn total(&self) -> u64 {
        self.0.values().sum()
    }

    /// The value that this share of all lies at or under.
    fn quantile(&self, share: f64) -> Option<f64> {
        let (needed, mut seen) = (share * self.total() as f64, 0);
        let found = self.0.iter().find(|(_, count)| {
            seen += **count;
            seen as f64 >= needed
        });
        found.map(|(hundredths, _)| *hundredths as f64 / 100.0)
    }
}

/// A summary in the making.
#[derive(Debug, Default)]
pub struct Tally {
    has_pressure: bool,
    seconds: u64,
    reasons: BTreeMap<String, u64>,
    counts: [Counts; 9],
    last_change_pct: Option<f64>,
    last_pwv: Option<(f64, String)>,
}

/// Why a second's main numbers are withheld, if they are.
pub fn withheld(vitals: &Vitals, has_pressure: bool) -> Option<Quality> {
    let qualities = if has_pressure {
        [vitals.pressure_quality, vitals.model_quality]
    } else {
        [vitals.bcg_quality; 2]
    };
    qualities.into_iter().find(|quality| *quality != Quality::Ok)
}

impl Tally {
    /// Starts on a recording with a pressure, or with a BCG alone.
    pub fn new(has_pressure: bool) -> Self {
        Self { has_pressure, ..Self::default() }
    }

    /// Takes one second.
    pub fn add(&mut self, vitals: &Vitals) {
        self.seconds += 1;
        if let Some(reason) = withheld(vitals, self.has_pressure) {
            *self.reasons.entry(word(&reason)).or_default() += 1;
        }
        let values = [
            vitals.pulse_rate_bpm,
            vitals.systolic_mmhg,
            vitals.diastolic_mmhg,
            vitals.mean_mmhg,
            vitals.stroke_volume_ml,
            vitals.stroke_volume_low_ml,
            vitals.stroke_volume_high_ml,
            vitals.cardiac_output_l_min,
            vitals.stroke_volume_change_pct,
        ];
        self.counts.iter_mut().zip(values).for_each(|(counts, value)| counts.add(value));
        self.last_change_pct = vitals.stroke_volume_change_pct.or(self.last_change_pct);
        self.last_pwv =
            vitals.pwv_m_s.map(|m_s| (m_s, word(&vitals.pwv_source))).or(self.last_pwv.take());
    }

    /// The row.
    pub fn summary(self, path: &Path, taken: &[Taken]) -> Summary {
        let [rate, systolic, diastolic, mean, volume, low, high, output, change] = &self.counts;
        let share =
            |counts: &Counts| rounded(100.0 * counts.total() as f64 / self.seconds as f64, 1);
        let signal =
            |sensor: &str| taken.iter().find(|one| one.sensor == sensor).map(Taken::to_string);
        let (pwv_m_s, pwv_source) = self.last_pwv.unzip();
        Summary {
            file: path.display().to_string(),
            error: None,
            pressure_signal: signal("pressure"),
            bcg_signal: signal("BCG"),
            duration_s: Some(self.seconds),
            with_pulse_rate_pct: share(rate),
            with_pressure_pct: share(systolic),
            with_stroke_volume_pct: share(volume),
            withheld_for: self
                .reasons
                .into_iter()
                .max_by_key(|(_, seconds)| *seconds)
                .map(|(reason, _)| reason),
            pulse_rate_bpm: rate.quantile(0.5),
            systolic_mmhg: systolic.quantile(0.5),
            diastolic_mmhg: diastolic.quantile(0.5),
            mean_mmhg: mean.quantile(0.5),
            lowest_systolic_mmhg: systolic.quantile(0.0),
            stroke_volume_ml: volume.quantile(0.5),
            stroke_volume_low_ml: low.quantile(0.5),
            stroke_volume_high_ml: high.quantile(0.5),
            cardiac_output_l_min: output.quantile(0.5),
            lowest_stroke_volume_change_pct: change.quantile(0.0),
            last_stroke_volume_change_pct: self.last_change_pct,
            pwv_m_s,
            pwv_source,
        }
    }
}
