//! What the monitor measures: each second's vitals and waveform, and each heartbeat.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Name, SCHEMA, Word, rounded};

/// Whether a source's numbers can be shown, and if not, why.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Quality {
    /// They can.
    Ok,
    /// No samples are coming.
    #[default]
    Absent,
    /// The signal has only just started, or is changing, and the next beats must show what it holds.
    Settling,
    /// The signal is flat, or holds no heartbeat.
    NoPulse,
    /// Movement or noise hides the heartbeat.
    Motion,
    /// A raw tonometer needs a cuff reading.
    Uncalibrated,
    /// A cuff is squeezing the tonometer's arm.
    CuffInflated,
    /// The pressure is not a living one: the line is open to air, or the sensor is pinned.
    OutOfRange,
    /// An arterial line is being flushed, or is pinned at its ceiling.
    Flush,
    /// The line smooths the pulse away, or is blocked.
    Damped,
    /// The pulse is upside down.
    Inverted,
    /// The accelerometer feels a machine, not a heart.
    Vibration,
    /// The model cannot reproduce the pulse.
    PoorFit,
    /// The rhythm changes the beats more than breathing does.
    Irregular,
    /// No breathing shows in the pulse.
    NoBreathing,
    /// A breath holds too few beats to show its effect.
    FewBeats,
    /// The end of the sensor's range cuts off the pulse's peaks or troughs.
    Clipped,
    /// An arterial line has begun to resonate, so its peaks are too high.
    Ringing,
    /// A later release's word.
    #[serde(untagged)]
    #[schemars(skip)]
    Other(Word),
}

/// Where the pulse wave velocity comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PwvSource {
    /// Exactly as staff entered it.
    Entered,
    /// Mostly measured with the ballistocardiogram.
    Bcg,
    /// Wholly or mostly what is expected for the patient's age and pressure.
    Age,
    /// A later release's word.
    #[serde(untagged)]
    #[schemars(skip)]
    Other(Word),
}

/// Which sensor the change in stroke volume comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ChangeSource {
    /// The pulse, with or without the ballistocardiogram.
    Pulse,
    /// The ballistocardiogram alone, which is much rougher.
    Bcg,
    /// A later release's word.
    #[serde(untagged)]
    #[schemars(skip)]
    Other(Word),
}

/// Whose second a message is about, and which one.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Header {
    /// The layout's version.
    pub schema: u32,
    /// Unknown for a recording.
    pub ward: Option<Name>,
    /// Unknown for a recording.
    pub chair: Option<Name>,
    /// The dialysis run that this second belongs to, if any.
    pub treatment: Option<Name>,
    /// Counts a topic's messages from 1, so that a reader can see what it missed.
    pub seq: u64,
    /// When the second ended, in UTC. Unknown for a recording.
    #[schemars(with = "Option<String>")]
    pub time: Option<Timestamp>,
    /// When the second ended, from the start of the daemon or of the recording.
    pub elapsed_s: f64,
    /// When the second ended, from the start of the treatment. It runs on through a restart.
    pub treatment_s: Option<u32>,
}

impl Header {
    /// The header of the monitor's `second`, with no place and no time of day.
    pub fn at(second: u64) -> Self {
        Self { schema: SCHEMA, seq: second, elapsed_s: second as f64, ..Self::default() }
    }
}

/// One second's numbers. Unknown is `None`, never 0 or an old value.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Vitals {
    /// Whose second this is.
    #[serde(flatten)]
    pub header: Header,
    /// From the pulse, or else from the BCG.
    pub pulse_rate_bpm: Option<f64>,
    /// The top of the averaged beat, at the sensor.
    pub systolic_mmhg: Option<f64>,
    /// The bottom of the averaged beat.
    pub diastolic_mmhg: Option<f64>,
    /// The averaged beat's mean over time.
    pub mean_mmhg: Option<f64>,
    /// At the aortic root.
    pub central_systolic_mmhg: Option<f64>,
    /// At the aortic root.
    pub central_pulse_pressure_mmhg: Option<f64>,
    /// The best estimate from both sensors.
    pub stroke_volume_ml: Option<f64>,
    /// The bottom of its 90 % interval.
    pub stroke_volume_low_ml: Option<f64>,
    /// The top of its 90 % interval.
    pub stroke_volume_high_ml: Option<f64>,
    /// From the model alone.
    pub stroke_volume_model_ml: Option<f64>,
    /// From the BCG, at the level that the model has set for it.
    pub stroke_volume_bcg_ml: Option<f64>,
    /// Stroke volume times pulse rate.
    pub cardiac_output_l_min: Option<f64>,
    /// Cardiac output over body surface area.
    pub cardiac_index_l_min_m2: Option<f64>,
    /// Mean pressure over cardiac output. Venous pressure is not subtracted.
    pub resistance_dyn_s_cm5: Option<f64>,
    /// How far pulse pressure swings within a breath, over the middle of that swing.
    pub pulse_pressure_variation_pct: Option<f64>,
    /// The model's left ventricular ejection time.
    pub lvet_ms: Option<f64>,
    /// The aortic pulse wave velocity.
    pub pwv_m_s: Option<f64>,
    /// The bottom of its 90 % interval.
    pub pwv_low_m_s: Option<f64>,
    /// The top of its 90 % interval.
    pub pwv_high_m_s: Option<f64>,
    /// Where it comes from.
    pub pwv_source: Option<PwvSource>,
    /// The model ventricle's peak elastance.
    pub emax_mmhg_ml: Option<f64>,
    /// The RMS difference between the measured and the fitted beat, over the mean pressure.
    pub fit_error_pct: Option<f64>,
    /// The verdict on the tonometer or arterial line.
    pub pressure_quality: Quality,
    /// The verdict on the accelerometer.
    pub bcg_quality: Quality,
    /// The verdict on the fit; the pressure's own while there is nothing to fit.
    pub model_quality: Quality,
    /// Whether the pulse's rhythm is irregular.
    pub irregular: Option<bool>,
    /// Stroke volume against the treatment's baseline.
    pub stroke_volume_change_pct: Option<f64>,
    /// Systolic pressure against the treatment's baseline.
    pub systolic_change_mmhg: Option<f64>,
    /// From the BCG's I trough to its J peak.
    pub bcg_ij_ms: Option<f64>,
    /// From the BCG's I trough to its K trough.
    pub bcg_ik_ms: Option<f64>,
    /// From the BCG's I trough to the pulse's foot.
    pub bcg_transit_ms: Option<f64>,
    /// iK over systole, in µJ·s. Like the next four, it carries the chair's unknown gain.
    pub bcg_kinetic_energy_uj_s: Option<f64>,
    /// Rabineau's SV1.
    pub bcg_sv1_ml: Option<f64>,
    /// Rabineau's SV2.
    pub bcg_sv2_ml: Option<f64>,
    /// Rabineau's SV3.
    pub bcg_sv3_ml: Option<f64>,
    /// Rabineau's SV4.
    pub bcg_sv4_ml: Option<f64>,
    /// The PWV by Rabineau's law from this second's I-J and I-K. It carries the chair's bias.
    pub bcg_pwv_m_s: Option<f64>,
    /// The rate at which breathing sways the pulse.
    pub breathing_rate_per_min: Option<f64>,
    /// How far stroke volume swings within a breath, over the middle of that swing.
    pub stroke_volume_variation_pct: Option<f64>,
    /// The verdict on the two variations.
    #[serde(default)]
    pub variation_quality: Quality,
    /// The time since a cuff reading scaled the raw tonometer, while that scale holds.
    pub calibration_age_s: Option<u32>,
    /// The upper number of the treatment's last cuff reading.
    pub cuff_systolic_mmhg: Option<f64>,
    /// Its lower number.
    pub cuff_diastolic_mmhg: Option<f64>,
    /// The time since it was taken.
    pub cuff_age_s: Option<u32>,
    /// While staff have paused the watch for a lost pulse, the time until that ends.
    pub pause_left_s: Option<u32>,
    /// The lower end of the 90 % interval of stroke volume's change.
    pub stroke_volume_change_low_pct: Option<f64>,
    /// Its upper end.
    pub stroke_volume_change_high_pct: Option<f64>,
    /// Which sensor that change comes from.
    pub stroke_volume_change_source: Option<ChangeSource>,
    /// By the entered rates, and the dialysis machine's last entered count.
    pub fluid_removed_ml: Option<f64>,
    /// The entered rate for each kilogram of the patient.
    pub ultrafiltration_ml_kg_h: Option<f64>,
    /// Until the planned time is over.
    pub time_left_s: Option<u32>,
    /// The length of a pause of the heart of 4 s or more, in the one second in which its end is found.
    pub pulse_pause_s: Option<f64>,
    /// How many such pauses the treatment has had.
    pub pulse_pauses: Option<u32>,
}

/// One second of the signals, for drawing.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Waveform {
    /// The second whose vitals go with it.
    #[serde(flatten)]
    pub header: Header,
    /// When the first sample was taken, on the scale of `elapsed_s`.
    pub start_s: f64,
    /// The rate of the three signals.
    pub rate_hz: f64,
    /// The pressure, once it is calibrated.
    pub pressure_mmhg: Option<Vec<Option<f64>>>,
    /// The tonometer's output until then.
    pub pressure_raw: Option<Vec<Option<f64>>>,
    /// The filtered BCG, headwards positive, in the sensor's unit.
    pub bcg: Option<Vec<Option<f64>>>,
    /// The averaged beat, evenly sampled from foot to foot.
    pub beat_mmhg: Option<Vec<Option<f64>>>,
    /// The model's beat at the same instants.
    pub fitted_mmhg: Option<Vec<Option<f64>>>,
}

/// The sensor that found a heartbeat.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// The beat's time is its foot.
    Pressure,
    /// The beat's time is its J peak.
    Bcg,
}

impl Source {
    /// Whether the sensor is on an arm, where a cuff can take its pulse away.
    pub fn is_on_arm(self) -> bool {
        match self {
            Self::Pressure => true,
            Self::Bcg => false,
        }
    }
}

/// Why a beat is left out of the average.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Rejection {
    /// It is lost in noise, and is not reported as a heartbeat.
    Noise,
    /// It is not at a living pressure, and is not reported as a heartbeat.
    OutOfRange,
    /// Some of its samples are missing.
    Gap,
    /// It is too long or too short for a heartbeat.
    Interval,
    /// It is out of step in a regular rhythm, or follows a beat that is.
    Ectopic,
    /// Its level or size jumps.
    Motion,
    /// It is unlike its neighbours.
    Shape,
}

/// One heartbeat, fit for averaging or not.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Heartbeat {
    /// When it came.
    pub elapsed_s: f64,
    /// Which sensor found it.
    pub source: Source,
    /// Whether it is averaged.
    pub accepted: bool,
    /// Why it is not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<Rejection>,
}

impl Heartbeat {
    /// A beat that is accepted unless there is a reason.
    pub fn new(time_s: f64, source: Source, reason: Option<Rejection>) -> Self {
        let elapsed_s = rounded(time_s, 3).unwrap_or(time_s);
        Self { elapsed_s, source, accepted: reason.is_none(), reason }
    }
}
