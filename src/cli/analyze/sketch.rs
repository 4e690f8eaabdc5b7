//! As much of a recording as a plot can show, kept in constant memory.

use std::collections::VecDeque;

use chairside_core::message::{PwvSource, Quality, Vitals, Waveform};

use super::summary::withheld;

/// A series has at most this many columns. When it outgrows them, each takes twice the time.
const COLUMNS: usize = 2000;
/// The length of the close view, in seconds.
const CLOSE_S: usize = 6;

/// The values that fell in one column.
#[derive(Debug, Clone, Copy)]
pub struct Bin {
    /// The lowest.
    pub low: f64,
    /// The highest.
    pub high: f64,
    /// Their sum.
    pub sum: f64,
    /// How many there were.
    pub count: f64,
}

/// One quantity over the whole recording.
#[derive(Debug, Clone)]
pub struct Series {
    /// The time that a column stands for.
    pub width_s: f64,
    /// `None` where there was no value.
    pub bins: Vec<Option<Bin>>,
}

fn merged(a: Bin, b: Bin) -> Bin {
    Bin {
        low: a.low.min(b.low),
        high: a.high.max(b.high),
        sum: a.sum + b.sum,
        count: a.count + b.count,
    }
}

impl Series {
    fn new(width_s: f64) -> Self {
        Self { width_s, bins: Vec::new() }
    }

    fn add(&mut self, time_s: f64, value: Option<f64>) {
        let Some(value) = value.filter(|_| time_s >= 0.0) else { return };
        while time_s / self.width_s >= COLUMNS as f64 {
            self.bins = self
                .bins
                .chunks(2)
                .map(|pair| pair.iter().flatten().copied().reduce(merged))
                .collect();
            self.width_s *= 2.0;
        }
        let (at, new) = (
            (time_s / self.width_s) as usize,
            Bin { low: value, high: value, sum: value, count: 1.0 },
        );
        self.bins.resize(self.bins.len().max(at + 1), None);
        self.bins[at] = Some(self.bins[at].map_or(new, |old| merged(old, new)));
    }

    fn add_wave(&mut self, waveform: &Waveform, values: &Option<Vec<Option<f64>>>) {
        for (value, sample) in values.iter().flatten().zip(0u32..) {
            self.add(waveform.start_s + (f64::from(sample) + 0.5) / waveform.rate_hz, *value);
        }
    }

    /// Each unbroken run of columns, with their times.
    pub fn runs(&self) -> Vec<Vec<(f64, Bin)>> {
        let timed: Vec<_> = self
            .bins
            .iter()
            .zip(0u32..)
            .map(|(bin, at)| Some(((f64::from(at) + 0.5) * self.width_s, (*bin)?)))
            .collect();
        timed
            .split(Option::is_none)
            .filter(|run| !run.is_empty())
            .map(|run| run.iter().flatten().copied().collect())
            .collect()
    }
}

/// The pressure in mmHg, the raw pressure, and the BCG.
pub type Signals = [Series; 3];

/// For each reason, the seconds that were withheld for it.
pub type Reasons = Vec<(Quality, Series)>;

/// All that is drawn of a recording.
#[derive(Debug)]
pub struct Sketch {
    has_pressure: bool,
    /// Its length.
    pub length_s: f64,
    /// The whole of each signal.
    pub signals: Signals,
    /// The systolic, mean and diastolic pressures.
    pub pressures: [Series; 3],
    /// The pulse rate.
    pub rate: Series,
    /// Stroke volume, and the ends of its interval. Its change and PWV have the same three.
    pub volume: [Series; 3],
    /// The change in stroke volume.
    pub change: [Series; 3],
    /// The PWV, where the BCG has measured it.
    pub pwv: [Series; 3],
    /// Why the main numbers were withheld, and why the BCG's were.
    pub reasons: [Reasons; 2],
    /// The first run of seconds with numbers, or else the last seconds, each with whether it has them.
    close: VecDeque<(Waveform, bool)>,
}

fn signals() -> Signals {
    std::array::from_fn(|_| Series::new(0.008))
}

fn add_waves(signals: &mut Signals, waveform: &Waveform) {
    let waves = [&waveform.pressure_mmhg, &waveform.pressure_raw, &waveform.bcg];
    signals.iter_mut().zip(waves).for_each(|(series, wave)| series.add_wave(waveform, wave));
}

impl Sketch {
    /// Starts on a recording with a pressure, or with a BCG alone.
    pub fn new(has_pressure: bool) -> Self {
        let three = || std::array::from_fn(|_| Series::new(1.0));
        Self {
            has_pressure,
            length_s: 0.0,
            signals: signals(),
            pressures: three(),
            rate: Series::new(1.0),
            volume: three(),
            change: three(),
            pwv: three(),
            reasons: Default::default(),
            close: VecDeque::new(),
        }
    }

    /// Takes one second.
    pub fn add(&mut self, v: &Vitals, waveform: &Waveform) {
        self.length_s = v.header.elapsed_s;
        let time_s = self.length_s - 0.5;
        add_waves(&mut self.signals, waveform);
        self.rate.add(time_s, v.pulse_rate_bpm);
        let is_measured = v.pwv_source == Some(PwvSource::Bcg);
        for (series, values) in [
            (&mut self.pressures, [v.systolic_mmhg, v.mean_mmhg, v.diastolic_mmhg]),
            (
                &mut self.volume,
                [v.stroke_volume_ml, v.stroke_volume_low_ml, v.stroke_volume_high_ml],
            ),
            (
                &mut self.change,
                [
                    v.stroke_volume_change_pct,
                    v.stroke_volume_change_low_pct,
                    v.stroke_volume_change_high_pct,
                ],
            ),
            (
                &mut self.pwv,
                [v.pwv_m_s, v.pwv_low_m_s, v.pwv_high_m_s].map(|m_s| m_s.filter(|_| is_measured)),
            ),
        ] {
            series.iter_mut().zip(values).for_each(|(series, value)| series.add(time_s, value));
        }

        let why = [withheld(v, self.has_pressure), withheld(v, false)];
        for (reasons, why) in self.reasons.iter_mut().zip(why) {
            if let Some(new) = why.filter(|why| reasons.iter().all(|(known, _)| known != why)) {
                reasons.push((new, Series::new(1.0)));
            }
            reasons.iter_mut().for_each(|(reason, series)| {
                series.add(time_s, (Some(*reason) == why).then_some(1.0))
            });
        }
        if self.close.len() < CLOSE_S || self.close.iter().any(|(_, has_numbers)| !has_numbers) {
            self.close.push_back((waveform.clone(), why[0].is_none()));
            self.close.drain(..self.close.len().saturating_sub(CLOSE_S));
        }
    }

    /// The close view's signals, and the time that they start from.
    pub fn close(&self) -> (Signals, f64) {
        let (mut close, from_s) =
            (signals(), self.close.front().map_or(0.0, |(first, _)| first.start_s));
        for (waveform, _) in &self.close {
            add_waves(
                &mut close,
                &Waveform { start_s: waveform.start_s - from_s, ..waveform.clone() },
            );
        }
        (close, from_s)
    }
}
