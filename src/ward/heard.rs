//! Reads what a chair published. Nothing reaches the display or the store except through these
//! types, and a message counts only for the chair whose topic it came on.

use chairside_core::{
    message::{
        Address, Backfill, Header, Numbered, Record, Reply, Status, Topic, Vitals, Wanted,
        Waveform, rounded,
    },
    monitor::tape::{Notes, Tape},
    signal::{Reading, SAMPLE_RATES_HZ, Sample},
    stats,
    treatment::Entry,
};
use serde::de::DeserializeOwned;

const LIMIT_BYTES: usize = 32 * 1024;
const BACKFILL_LIMIT_BYTES: usize = 512 * 1024;

/// One checked message.
#[derive(Debug)]
pub enum Heard {
    /// From `status`.
    Status(Box<Status>),
    /// The retained status was cleared: the chair is retired.
    Gone,
    /// From `vitals`.
    Vitals(Box<Vitals>),
    /// From `waveform`.
    Waveform(Box<Waveform>),
    /// From `trend` or `alerts`; or from `backfill`, with the run that it answers.
    Records(Vec<Record>, Option<Wanted>),
    /// From `reply`.
    Reply(Reply),
}

fn json<T: DeserializeOwned>(payload: &[u8]) -> Result<T, String> {
    serde_json::from_slice(payload).map_err(|error| error.to_string())
}

fn check_sender(address: &Address, header: &Header) -> Result<(), String> {
    let is_own = header.ward.as_ref() == Some(&address.ward)
        && header.chair.as_ref() == Some(&address.chair);
    is_own.then_some(()).ok_or_else(|| "it names another chair than its topic does".to_owned())
}

fn record(address: &Address, kind: Numbered, value: serde_json::Value) -> Result<Record, String> {
    let mut record = Record::from_json(kind, value).map_err(|error| error.to_string())?;
    let (_, stream, header) = record.parts();
    check_sender(address, header)?;
    let is_numbered = stream.is_some() && (1..u32::MAX.into()).contains(&header.seq);
    is_numbered.then_some(record).ok_or_else(|| "it has no stream or no number".to_owned())
}

impl Heard {
    /// Reads a payload. What is no news to a ward, such as a command, gives `None`.
    pub fn read(address: &Address, topic: Topic, payload: &[u8]) -> Result<Option<Self>, String> {
        let limit = if topic == Topic::Backfill { BACKFILL_LIMIT_BYTES } else { LIMIT_BYTES };
        if payload.len() > limit {
            return Err(format!("its {} bytes are over the limit of {limit}", payload.len()));
        }
        Ok(Some(match topic {
            Topic::Command => return Ok(None),
            Topic::Status if payload.is_empty() => Self::Gone,
            Topic::Status => match json::<Box<Status>>(payload)? {
                status if status.address == *address => Self::Status(status),
                _ => return Err("it names another chair than its topic does".to_owned()),
            },
            Topic::Vitals => {
                let vitals: Box<Vitals> = json(payload)?;
                check_sender(address, &vitals.header).map(|()| Self::Vitals(vitals))?
            }
            Topic::Waveform => {
                let waveform: Box<Waveform> = json(payload)?;
                if !SAMPLE_RATES_HZ.contains(&waveform.rate_hz) {
                    return Err("its rate is impossible".to_owned());
                }
                check_sender(address, &waveform.header).map(|()| Self::Waveform(waveform))?
            }
            Topic::Trend => {
                Self::Records(vec![record(address, Numbered::Trend, json(payload)?)?], None)
            }
            Topic::Alerts => match json::<serde_json::Value>(payload)? {
                // A chair whose disk hangs sends such a copy ahead. Its status says the same.
                copy if copy["seq"] == 0 && copy["stream"].is_null() => return Ok(None),
                value => Self::Records(vec![record(address, Numbered::Alerts, value)?], None),
            },
            Topic::Backfill => {
                let Backfill { covers, records, .. } = json(payload)?;
                let records = records.into_iter().map(|value| record(address, covers.topic, value));
                Self::Records(records.collect::<Result<_, _>>()?, Some(covers))
            }
            Topic::Reply => Self::Reply(json(payload)?),
        }))
    }
}

/// A waveform as a second of its treatment's signals, if it belongs to one.
pub fn as_tape(waveform: &Waveform) -> Option<Entry> {
    let Waveform { header, start_s, rate_hz, pressure_mmhg, pressure_raw, bcg, .. } = waveform;
    // The BCG comes in significant digits, so its small values have many more decimals than they need.
    let peak = stats::max(bcg.iter().flatten().flatten().map(|value| value.abs()));
    let decimals = 2 - peak.max(1e-12).log10().floor() as i32;
    let bcg = &bcg
        .as_ref()
        .map(|values| values.iter().map(|value| rounded((*value)?, decimals)).collect());
    let signals = [
        (pressure_mmhg, Reading::Pressure as fn(f64) -> Reading),
        (pressure_raw, Reading::RawPressure),
        (bcg, Reading::Bcg),
    ];
    let samples = signals.into_iter().flat_map(|(values, unit)| {
        values.iter().flatten().enumerate().filter_map(move |(i, value)| {
            Some(Sample {
                time_s: start_s - header.elapsed_s + i as f64 / rate_hz,
                reading: unit((*value)?),
            })
        })
    });
    Some(Entry::Tape(
        header.treatment.clone()?,
        Tape::new(header.treatment_s?, Notes::default(), samples).into(),
    ))
}
