//! The monitor: samples, commands and time go in, and messages come out.
//!
//! It does no I/O and reads no clock. Hand it each sensor's samples in order with
//! [`Monitor::handle_sample`], and call [`Monitor::handle_second`] for each second once the samples
//! up to its end are in. Samples beyond that end make no difference, so a replay gives the numbers
//! that the chair gave.

pub(crate) mod bias;
mod circulation;
mod estimate;
pub mod playback;
mod quality;
mod readout;
pub(crate) mod scaling;
mod single_beat;
pub(crate) mod stiffness;
pub mod tape;

use bias::Bias;
pub use circulation::Circulation;
use circulation::CirculationWatch;
use quality::Decision;
use scaling::{Scale, Scaling};
use serde::{Deserialize, Serialize};
pub use single_beat::single_beat;
use stiffness::Stiffness;

use crate::{
    message::{Command, Header, Heartbeat, Quality, Vitals, Waveform, rounded},
    model::{
        calibration::{Fit, Model, Pulse},
        estimator::{Arteries, Estimator, Fitter, Volume},
        patient::Patient,
    },
    signal::{
        Reading, Sample,
        bcg::{BcgChannel, BcgHeartbeat},
        pressure::{Analysis, Average, PressureChannel},
    },
    units::{Cuff, MmHg, Pwv, Resonance},
};

/// The waveform runs this far behind the vitals, clear of the BCG filter's unsettled end.
const WAVEFORM_LAG_S: f64 = 0.6;

/// How a monitor starts.
#[derive(Debug, Clone)]
pub struct Settings {
    /// The tree, the sensor's site and the method.
    pub model: Model,
    /// The length of the window over which pressure beats are averaged.
    pub window_s: f64,
    /// What is known about the patient.
    pub patient: Patient,
    /// The reading that scales a raw tonometer's first steady pulse.
    pub cuff: Option<Cuff>,
    /// A reference pulse wave velocity.
    pub pwv: Option<Pwv>,
    /// How the chair rings, if that has been measured.
    pub resonance: Option<Resonance>,
}

impl Settings {
    /// Two or three breaths, so that breathing averages out.
    pub const DEFAULT_WINDOW_S: f64 = 10.0;

    /// For a patient about whom nothing is known.
    pub fn new(model: Model) -> Self {
        Self {
            model,
            window_s: Self::DEFAULT_WINDOW_S,
            patient: Patient::default(),
            cuff: None,
            pwv: None,
            resonance: None,
        }
    }
}

/// What one second brought.
#[derive(Debug, Clone)]
pub struct Second {
    /// Its numbers.
    pub vitals: Vitals,
    /// The heartbeats that were confirmed in it, which may lie some seconds back.
    pub heartbeats: Vec<Heartbeat>,
    /// What the alerts must reckon with where numbers are withheld.
    pub doubt: Doubt,
    /// The stroke volume in the vitals, as its level and its trend.
    pub volume: Option<Volume>,
}

/// The worse explanation of the signals.
#[derive(Debug, Clone, Copy, Default)]
pub struct Doubt {
    /// Whether the heart is known to beat.
    pub circulation: Circulation,
    /// While the pressure is withheld, the systolic that the signal shows if the sensor is sound.
    pub systolic: Option<MmHg>,
    /// How many times the pulse has been lost.
    pub losses: u32,
}

/// All that a monitor knows about its patient, apart from the signals. It outlives a restart.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Memory {
    pub(crate) patient: Patient,
    pub(crate) scaling: Scaling,
    pub(crate) stiffness: Stiffness,
    #[serde(default)]
    pub(crate) estimator: Estimator,
    /// The last fitted ejection time over the usual one for its period.
    ejection_ratio: f64,
    // Stored states and tapes have it under this name.
    #[serde(default, rename = "vigil")]
    circulation: CirculationWatch,
    /// From the patient's earlier treatments. They are left out while a reference PWV stands.
    pub(crate) arteries: Option<Arteries>,
}

impl Memory {
    /// What is known before any signal.
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            patient: settings.patient,
            scaling: Scaling::new(settings.cuff),
            stiffness: Stiffness::new(settings.pwv, Bias::default().at(settings.resonance)),
            estimator: Estimator::default(),
            ejection_ratio: 1.0,
            circulation: CirculationWatch::default(),
            arteries: None,
        }
    }

    /// Notes that a raw pulse has been given another scale.
    pub(crate) fn note_rescaling(&mut self) {
        self.estimator.note_rescaling();
        self.stiffness.note_rescaling();
    }

    /// Takes what staff entered at `now_s`.
    pub(crate) fn enter(&mut self, command: Command, now_s: f64) {
        match command {
            Command::Cuff(cuff) => {
                self.scaling.enter(cuff, now_s);
                self.circulation.end_cuff(now_s);
            }
            Command::CuffStarted => self.circulation.expect_cuff(now_s),
            Command::Patient(facts) => {
                self.patient = facts.or(self.patient);
                self.estimator.note_facts();
            }
            Command::Pwv(pwv) => {
                self.stiffness.enter(Some(pwv));
                self.estimator.note_facts();
            }
        }
    }
}

/// One patient's monitor.
#[derive(Debug)]
pub struct Monitor {
    fitter: Fitter,
    window_s: f64,
    pub(crate) memory: Memory,
    pressure: PressureChannel,
    bcg: BcgChannel,
    bcg_heartbeat: BcgHeartbeat,
    /// The last second's beat and its fit.
    fitted: Option<(Pulse, Fit)>,
    /// The last mean pressure, and when it was.
    last_mean: Option<(MmHg, f64)>,
    second: u64,
}

impl Monitor {
    /// A monitor that has seen nothing yet.
    pub fn new(settings: Settings) -> Self {
        let memory = Memory::new(&settings);
        Self::resume(settings.model, settings.window_s, memory, 0)
    }

    /// A monitor that goes on after `second` from an earlier one's memory.
    fn resume(model: Model, window_s: f64, mut memory: Memory, second: u64) -> Self {
        memory.circulation.resume(second as f64);
        Self {
            fitter: Fitter::new(model),
            window_s,
            memory,
            pressure: PressureChannel::new(window_s),
            bcg: BcgChannel::default(),
            bcg_heartbeat: BcgHeartbeat::default(),
            fitted: None,
            last_mean: None,
            second,
        }
    }

    /// Takes one sample. This only stores it.
    pub fn handle_sample(&mut self, Sample { time_s, reading }: Sample) {
        match reading {
            Reading::Pressure(mmhg) => self.pressure.push(time_s, mmhg, true),
            Reading::RawPressure(raw) => self.pressure.push(time_s, raw, false),
            Reading::Acceleration(axes) => self.bcg.push(time_s, axes, true),
            Reading::Bcg(value) => self.bcg.push(time_s, [value, 0.0, 0.0], false),
        }
    }

    /// Takes what staff entered. It counts from the next second.
    pub fn handle_command(&mut self, command: Command) {
        self.memory.enter(command, self.second as f64);
        if let Command::Cuff(_) = command {
            self.pressure.trust_present_shape();
        }
    }

    /// Analyses the signals up to the end of `second`. Seconds must rise from call to call.
    pub fn handle_second(&mut self, second: u64) -> Second {
        self.second = second;
        let now_s = second as f64;
        let mut heartbeats = Vec::new();
        let scale = if self.pressure.is_mmhg() {
            Some(Scale::NONE)
        } else {
            self.memory.scaling.last_scale()
        };
        let to_mmhg = |value: f64| scale.map(|scale| MmHg(scale.apply(value)));
        let Analysis { evidence: at_wrist, average, rhythm, top } =
            self.pressure.analyse(now_s, &to_mmhg, &mut heartbeats);
        let feet_s = self.pressure.feet_s();
        let gate = average.as_ref().filter(|_| at_wrist.cuff.is_none());
        let bcg =
            self.bcg.analyse(now_s, gate.map(|own| (&feet_s[..], own.period_s)), &mut heartbeats);
        let in_chair =
            self.bcg_heartbeat.watch(&self.bcg, bcg.as_ref().err().copied(), &heartbeats, now_s);
        let Decision { circulation, pause_s, sensors: [wrist, chair] } =
            quality::decide(&mut self.memory.circulation, &[at_wrist, in_chair], now_s);

        let average = average.filter(|_| wrist.quality == Quality::Ok);
        let rhythm = rhythm.filter(|_| wrist.gives_rate);
        let bcg = bcg.ok().filter(|_| chair.quality == Quality::Ok);
        let pulse = average.as_ref().and_then(|average| self.in_mmhg(average));
        let pressure_quality = if average.is_some() && pulse.is_none() {
            Quality::Uncalibrated
        } else {
            wrist.quality
        };
        let doubt = Doubt {
            circulation,
            systolic: top.and_then(to_mmhg).filter(|_| pulse.is_none() && !wrist.is_behind_cuff),
            losses: self.memory.circulation.losses,
        };
        let mut vitals = Vitals {
            header: Header::at(second),
            pressure_quality,
            model_quality: pressure_quality,
            variation_quality: wrist.quality,
            bcg_quality: chair.quality,
            irregular: rhythm.map(|rhythm| rhythm.irregular),
            calibration_age_s: self.memory.scaling.age_s(now_s),
            // Rounding up could turn a pause into a longer one than its alert says.
            pulse_pause_s: pause_s.map(|pause_s| (10.0 * pause_s).floor() / 10.0),
            pulse_pauses: self.memory.circulation.pauses,
            ..Vitals::default()
        };
        if let Some(average) = &average {
            readout::breathing(&mut vitals, self.pressure.breaths(average, now_s));
        }
        if vitals.bcg_quality == Quality::Motion {
            self.memory.estimator.note_movement();
        }
        self.fitted = None;
        let period_s =
            rhythm.map(|rhythm| rhythm.period_s).or(bcg.as_ref().map(|bcg| bcg.period_s));
        let volume = period_s.and_then(|period_s| self.estimate(&mut vitals, period_s, pulse, bcg));
        Second { vitals, heartbeats, doubt, volume }
    }

    /// The mean beat that the last second's model was fitted to.
    pub fn poll_pulse(&self) -> Option<&Pulse> {
        self.fitted.as_ref().map(|(pulse, _)| pulse)
    }

    /// The signals that go with the last second's vitals.
    pub fn poll_waveform(&self) -> Waveform {
        let now_s = self.second as f64;
        let start_s = now_s - 1.0 - WAVEFORM_LAG_S;
        let pressure = self.pressure.stretch(now_s, 2.0);
        let signal = |convert: &dyn Fn(f64) -> Option<f64>| {
            pressure.as_ref().map(|pressure| readout::one_second(pressure, start_s, convert))
        };
        let (pressure_mmhg, pressure_raw) = match self.memory.scaling.scale() {
            _ if self.pressure.is_mmhg() => (signal(&|mmhg| rounded(mmhg, 1)), None),
            Some(scale) => (signal(&|raw| rounded(scale.apply(raw), 1)), None),
            None => (None, signal(&|raw| readout::significant(raw, 6))),
        };
        let bcg = self.bcg.stretch(now_s, 4.0);
        let beat = |wave: &[f64]| wave.iter().step_by(2).map(|&mmhg| rounded(mmhg, 1)).collect();
        Waveform {
            header: Header::at(self.second),
            start_s: rounded(start_s, 3).unwrap_or(start_s),
            rate_hz: readout::WAVEFORM_HZ as f64,
            pressure_mmhg,
            pressure_raw,
            bcg: bcg.map(|bcg| {
                readout::one_second(&bcg, start_s, |value| readout::significant(value, 3))
            }),
            beat_mmhg: self.fitted.as_ref().map(|(pulse, _)| beat(&pulse.wave)),
            fitted_mmhg: self.fitted.as_ref().map(|(_, fit)| beat(&fit.fitted)),
        }
    }

    /// The averaged beat in mmHg; `None` while a raw tonometer has no scale.
    fn in_mmhg(&mut self, average: &Average) -> Option<Pulse> {
        let now_s = self.second as f64;
        let mut wave = average.wave;
        if !self.pressure.is_mmhg() {
            if self.memory.scaling.renew(&wave, now_s) {
                self.memory.note_rescaling();
            }
            wave = self.memory.scaling.convert(&wave, now_s)?;
        }
        Some(Pulse { wave, period_s: average.period_s })
    }
}
