//! Clock times in a time column, as loggers and spreadsheets write them.
//!
//! Only the time of day is read, with its offset from UTC if it has one. The date is passed over, so
//! 01/02 need not be told from 02/01: no recording may jump by a day, so a stamp that falls back by
//! nearly one has passed midnight. Minutes and seconds alone are read if the seconds have a fraction, as
//! the minutes after an hour do not.

use crate::text::number;

const HOUR_S: f64 = 3600.0;
const DAY_S: f64 = 86_400.0;

/// The seconds since midnight of `08:15:02.004`, `2026-03-01T08:15:02,004+01:00` or
/// `3/1/26 8:15:02.004 AM`.
fn time_of_day_s(stamp: &str) -> Option<f64> {
    let stamp = stamp.trim_matches(['[', ']']).to_ascii_lowercase().replace(',', ".");
    // PhysioNet's tools put the date last.
    let stamp = stamp
        .rsplit_once(' ')
        .filter(|(_, last)| last.contains('/'))
        .map_or(&*stamp, |(time, _)| time);
    let (stamp, is_pm) = match stamp.strip_suffix('m') {
        Some(rest) => (rest.strip_suffix(['a', 'p'])?.trim_end(), Some(rest.ends_with('p'))),
        None => (stamp.trim_end_matches('z'), None),
    };
    let start = stamp[..stamp.find(':')?].rfind([' ', 't']).map_or(0, |before| before + 1);
    let (time, offset) =
        stamp[start..].split_at(stamp[start..].find(['+', '-']).unwrap_or(stamp.len() - start));
    let (hours, minutes, seconds) = match time.trim_end().split(':').collect::<Vec<_>>()[..] {
        [hours, minutes, seconds] => (hours, minutes, seconds.parse().ok()?),
        [hours, minutes, seconds, ms] if ms.len() <= 3 => (
            hours,
            minutes,
            f64::from(seconds.parse::<u8>().ok()?) + f64::from(ms.parse::<u16>().ok()?) / 1e3,
        ),
        _ => return None,
    };
    let (hours, minutes): (u8, u8) = (hours.parse().ok()?, minutes.parse().ok()?);
    let hours = is_pm.map_or(hours, |is_pm| hours % 12 + 12 * u8::from(is_pm));
    let offset: i16 = if offset.is_empty() {
        0
    } else {
        format!("{:0<5}", offset.replace(':', "")).parse().ok()?
    };
    let minutes_of_day = 60.0 * f64::from(i16::from(hours) - offset / 100)
        + f64::from(i16::from(minutes) - offset % 100);
    (minutes < 60 && (0.0..61.0).contains(&seconds)).then_some(60.0 * minutes_of_day + seconds)
}

/// The seconds of `15:02.004`.
fn elapsed_s(stamp: &str) -> Option<f64> {
    let (minutes, seconds) = stamp.split_once(':')?;
    let seconds = number(seconds)
        .filter(|value| seconds.find(['.', ',']) == Some(2) && (0.0..60.0).contains(value))?;
    Some(60.0 * f64::from(minutes.parse::<u16>().ok()?) + seconds)
}

/// A stamp in seconds, on the day that puts it nearest to the row before.
pub fn seconds(stamp: &str, last_s: Option<f64>) -> Option<f64> {
    if let Some(time_s) = elapsed_s(stamp) {
        // A spreadsheet leaves the hours out.
        let hours = last_s.map_or(0.0, |last_s| ((last_s - time_s) / HOUR_S).round().max(0.0));
        return Some(time_s + HOUR_S * hours);
    }
    let time_s = time_of_day_s(stamp)?;
    Some(time_s + DAY_S * last_s.map_or(0.0, |last_s| ((last_s - time_s) / DAY_S).round()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_instant() {
        for stamp in [
            "20:15:02.5",
            "20:15:02,5",
            "20:15:02:500",
            "[20:15:02.500 01/03/2026]",
            "01.03.2026 20:15:02,5",
            "3/1/26 8:15:02.5 PM",
            "2026-03-01T20:15:02.5Z",
            "2026-03-01 21:45:02.5+01:30",
            "2026-03-01T15:15:02.5-05",
        ] {
            assert_eq!(seconds(stamp, None), Some(72_902.5), "{stamp}");
        }
        assert_eq!(seconds("12:00:00.5 am", Some(86_399.9)), Some(86_400.5));
        assert_eq!(
            [seconds("15:02.5", None), seconds("0:00,5", Some(3599.9))],
            [Some(902.5), Some(3600.5)]
        );
        // Minutes and seconds, or hours and minutes?
        assert_eq!(
            [seconds("15:02", None), seconds("8:75:00", None), seconds("a:b:c", None)],
            [None; 3]
        );
    }
}
