//! The signals as continuous EDF+ (Kemp and Olivan 2003), in records of one second at 250 Hz.
//!
//! EDF has no mark for a missing sample. Each is written as the lowest digital value, which lies
//! outside the signal's own range, and an annotation says where samples go missing.

use std::{collections::VecDeque, io::Write};

use anyhow::ensure;
use chairside_core::signal::{
    Reading,
    window::{RATE_HZ, Window},
};
use jiff::tz::TimeZone;

use super::happenings;
use crate::store::{Archive, Chart};

const POINTS: usize = RATE_HZ as usize;
/// Room in each record for its own time and one annotation.
const ANNOTATION_BYTES: usize = 320;
const TEXT_BYTES: usize = 280;
/// A tape holds samples from up to two seconds before its own, and a little after.
const LAG_S: u32 = 3;
/// Three days, which take 1.3 GB of memory for both sensors.
const LIMIT_S: u32 = 259_200;
const CHANNELS: [(&str, &str); 6] = [
    ("Pressure", "mmHg"),
    ("Pressure raw", ""),
    ("BCG", ""),
    ("Accel X", "m/s2"),
    ("Accel Y", "m/s2"),
    ("Accel Z", "m/s2"),
];

/// Each channel on the grid, NaN where it is missing, and empty if it never had a sample.
type Signals = [Vec<f32>; CHANNELS.len()];

/// Writes a treatment's signals.
pub fn write(archive: &Archive, chart: &Chart, out: &mut impl Write) -> anyhow::Result<()> {
    let signals = gather(archive, chart)?;
    let present: Vec<Channel> = CHANNELS
        .iter()
        .zip(&signals)
        .filter_map(|(&(label, unit), values)| Channel::new(label, unit, values))
        .collect();
    ensure!(
        !present.is_empty(),
        "this store has no signals of that treatment: they were not kept, or have been deleted"
    );

    let seconds = present.iter().map(|channel| channel.values.len() / POINTS).max().unwrap_or(0);
    let mut notes: Vec<(usize, String)> = happenings(chart)
        .into_iter()
        .map(|happening| (happening.treatment_s as usize, happening.text))
        .collect();
    for channel in present.iter().filter(|channel| !matches!(channel.label, "Accel Y" | "Accel Z"))
    {
        let has_hole =
            |second: usize| (0..POINTS).any(|i| channel.at(second * POINTS + i).is_nan());
        let starts = (0..seconds)
            .filter(|&second| has_hole(second) && (second == 0 || !has_hole(second - 1)));
        notes.extend(starts.map(|second| (second, format!("Samples missing: {}", channel.label))));
    }
    notes.sort();
    let records = seconds.max(notes.len());
    out.write_all(header(chart, &present, records).as_bytes())?;

    let mut notes = VecDeque::from(notes);
    for second in 0..records {
        let samples = present.iter().flat_map(|channel| {
            (0..POINTS).flat_map(move |i| channel.digital(second * POINTS + i).to_le_bytes())
        });
        out.write_all(&samples.collect::<Vec<u8>>())?;
        let mut list = format!("+{second}\x14\x14\0");
        if let Some((onset, text)) = notes.pop_front() {
            let text = text.replace(char::is_control, " ");
            list += &format!("+{onset}\x14{}\x14\0", &text[..text.floor_char_boundary(TEXT_BYTES)]);
        }
        let mut list = list.into_bytes();
        list.resize(ANNOTATION_BYTES, 0);
        out.write_all(&list)?;
    }
    Ok(())
}

fn gather(archive: &Archive, chart: &Chart) -> anyhow::Result<Signals> {
    let mut windows: [Window<1>; CHANNELS.len()] = Default::default();
    let (mut signals, mut done_s, mut last_s) = (Signals::default(), 0, 0);
    let mut advance = |windows: &[Window<1>], to_s: u32| {
        for second in done_s..to_s {
            for (window, values) in windows.iter().zip(&mut signals) {
                let Some(stretch) = window.stretch(f64::from(second) + 1.1, 1.5) else { continue };
                values.resize(second as usize * POINTS, f32::NAN);
                let first = stretch.position(second.into()).round() as isize;
                values.extend((first..first + POINTS as isize).map(|i| {
                    match stretch.missing.get(i as usize) {
                        Some(false) => stretch.channels[0][i as usize] as f32,
                        _ => f32::NAN,
                    }
                }));
            }
        }
        done_s = done_s.max(to_s);
    };
    archive.each_tape(&chart.listed, |tape| {
        ensure!(tape.second <= LIMIT_S, "the treatment is over the limit of three days");
        last_s = tape.second;
        advance(&windows, tape.second.saturating_sub(LAG_S));
        for sample in tape.samples() {
            let mut push = |channel: usize, value| windows[channel].push(sample.time_s, [value]);
            match sample.reading {
                Reading::Pressure(mmhg) => push(0, mmhg),
                Reading::RawPressure(raw) => {
                    tape.notes.scale.inspect(|scale| push(0, scale.apply(raw)));
                    push(1, raw);
                }
                Reading::Bcg(value) => push(2, value),
                Reading::Acceleration(axes) => {
                    (3..).zip(axes).for_each(|(channel, value)| push(channel, value))
                }
            }
        }
        Ok(())
    })?;
    advance(&windows, last_s);
    Ok(signals)
}

struct Channel<'a> {
    label: &'static str,
    unit: &'static str,
    values: &'a [f32],
    /// The physical values of the lowest and the highest digital one, as the header has them.
    range: [f64; 2],
}

impl<'a> Channel<'a> {
    fn new(label: &'static str, unit: &'static str, values: &'a [f32]) -> Option<Self> {
        let all = || values.iter().map(|&value| f64::from(value));
        let (low, high) = (chairside_core::stats::min(all()), chairside_core::stats::max(all()));
        // Eight characters hold three decimals of a small number, and none of a large one.
        let step = if low.abs().max(high.abs()) < 900.0 { 1e3 } else { 1.0 };
        let margin = 0.01 * (high - low) + 1.0 / step;
        let range =
            [((low - margin) * step).floor() / step, ((high + margin) * step).ceil() / step];
        let range = [
            range[0].clamp(-9_999_999.0, 99_999_998.0),
            range[1].clamp(-9_999_998.0, 99_999_999.0),
        ];
        low.is_finite().then_some(Self { label, unit, values, range })
    }

    fn at(&self, index: usize) -> f64 {
        self.values.get(index).map_or(f64::NAN, |&value| value.into())
    }

    fn digital(&self, index: usize) -> i16 {
        let share = (self.at(index) - self.range[0]) / (self.range[1] - self.range[0]);
        if share.is_nan() { i16::MIN } else { (share * 65_535.0 - 32_768.0).round() as i16 }
    }
}

fn header(chart: &Chart, channels: &[Channel], records: usize) -> String {
    let mut text = String::new();
    let mut field = |width: usize, value: &str| {
        let ascii = value.replace(|c: char| !c.is_ascii(), "_");
        text += &format!("{ascii:<width$.width$}");
    };
    let summary = &chart.listed.summary;
    // The format has no time zone, and its years run from 1985.
    let start = summary
        .started
        .to_zoned_datetime(TimeZone::UTC)
        .datetime()
        .max(jiff::civil::date(1985, 1, 1).at(0, 0, 0, 0));
    let sex = summary
        .patient
        .sex
        .map_or("X".to_owned(), |sex| chairside_core::message::word(&sex).to_uppercase());
    field(8, "0");
    field(
        80,
        &format!("{} {sex} X X", summary.pseudonym.as_ref().map_or("X", |name| name.as_str())),
    );
    field(
        80,
        &format!(
            "Startdate {} {} X chairside UTC",
            start.strftime("%d-%b-%Y").to_string().to_uppercase(),
            summary.id
        ),
    );
    field(16, &start.strftime("%d.%m.%y%H.%M.%S").to_string());
    field(8, &(256 * (channels.len() + 2)).to_string());
    field(44, "EDF+C");
    field(8, &records.to_string());
    field(8, "1");
    field(4, &(channels.len() + 1).to_string());

    let mut column = |width, of_channel: &dyn Fn(&Channel) -> String, of_annotations: &str| {
        channels.iter().for_each(|channel| field(width, &of_channel(channel)));
        field(width, of_annotations);
    };
    column(16, &|channel| channel.label.to_owned(), "EDF Annotations");
    column(80, &|_| String::new(), "");
    column(8, &|channel| channel.unit.to_owned(), "");
    column(8, &|channel| channel.range[0].to_string(), "-1");
    column(8, &|channel| channel.range[1].to_string(), "1");
    column(8, &|_| i16::MIN.to_string(), "-32768");
    column(8, &|_| i16::MAX.to_string(), "32767");
    column(80, &|_| String::new(), "");
    column(8, &|_| POINTS.to_string(), &(ANNOTATION_BYTES / 2).to_string());
    column(32, &|_| String::new(), "");
    text
}
