//! A rolling window on a uniform grid.
//!
//! Sensors sample at their own rates and unevenly. Each grid point holds the mean of the straight
//! line between samples over its own 4 ms, which interpolates a slow sensor and keeps most of a
//! fast one's noise from aliasing. A point that no samples surround is NaN.

use heapless::Deque;

/// The grid's rate.
pub const RATE_HZ: f64 = 250.0;
/// 32.8 seconds.
const CAPACITY: usize = 8192;
/// A longer hole in the samples is not bridged.
const BRIDGE_S: f64 = 0.065;
/// Each second is analysed up to this long before its end. The slowest sensor has by then sent the
/// sample that closes the last grid point, so results do not depend on when samples were delivered.
const MARGIN_S: f64 = 0.04;
/// A sensor that has sent nothing for this long is absent.
const ABSENT_S: f64 = 1.2;
/// Larger values are corrupt, and their squares could overflow.
const LARGEST: f64 = 1e15;

/// The number of grid points in a duration.
pub const fn points(seconds: f64) -> usize {
    (seconds * RATE_HZ + 0.5) as usize
}

/// A copy of the newest part of a window.
#[derive(Debug, Clone)]
pub struct Stretch<const N: usize> {
    /// The time of the first point.
    pub start_s: f64,
    /// Each channel, with holes held at the value before them.
    pub channels: [Vec<f64>; N],
    /// Which points were holes.
    pub missing: Vec<bool>,
}

impl<const N: usize> Stretch<N> {
    /// The time just after the last point.
    pub fn end_s(&self) -> f64 {
        self.time_s(self.missing.len() as f64)
    }

    /// The time of a point.
    pub fn time_s(&self, index: f64) -> f64 {
        self.start_s + index / RATE_HZ
    }

    /// The position of a time, in points. It may lie outside the stretch.
    pub fn position(&self, time_s: f64) -> f64 {
        (time_s - self.start_s) * RATE_HZ
    }

    /// The point nearest to a time, from 0 to the stretch's length.
    pub fn index(&self, time_s: f64) -> usize {
        (self.position(time_s).round() as usize).min(self.missing.len())
    }
}

/// The last half minute of a sensor with `N` channels.
#[derive(Debug, Default)]
pub struct Window<const N: usize> {
    values: Box<Deque<[f64; N], CAPACITY>>,
    /// The number of the grid point being filled. Point `i` is at `i / RATE_HZ` seconds.
    next: u64,
    /// The number of a point from which on there are no holes.
    whole_since: u64,
    /// The last sample, with its time in grid points, and the integral so far over point `next`.
    last: Option<(f64, [f64; N], [f64; N])>,
}

impl<const N: usize> Window<N> {
    /// Adds a sample. One that is not later than the last, or is not a number, is ignored.
    pub fn push(&mut self, time_s: f64, value: [f64; N]) {
        let now = time_s * RATE_HZ;
        let is_usable = (0.0..LARGEST).contains(&now) && value.iter().all(|v| v.abs() < LARGEST);
        if !is_usable || self.last.is_some_and(|(before, ..)| now <= before) {
            return;
        }
        let bridged = self.last.filter(|(before, ..)| now - before <= BRIDGE_S * RATE_HZ);
        let Some((before, old, mut integral)) = bridged else {
            self.skip_to(now.round() as u64);
            self.last = Some((now, value, value.map(|v| v * (now - self.next as f64 + 0.5))));
            return;
        };
        let mut from = before;
        loop {
            let edge = self.next as f64 + 0.5;
            let to = edge.min(now);
            let along = ((from + to) / 2.0 - before) / (now - before);
            for c in 0..N {
                integral[c] += (to - from) * (old[c] + along * (value[c] - old[c]));
            }
            if now < edge {
                break;
            }
            self.append(std::mem::replace(&mut integral, [0.0; N]));
            from = edge;
        }
        self.last = Some((now, value, integral));
    }

    fn skip_to(&mut self, point: u64) {
        if self.values.is_empty() || point - self.next >= CAPACITY as u64 {
            self.values.clear();
            self.next = point;
        }
        while self.next < point {
            self.append([f64::NAN; N]);
            self.whole_since = self.next;
        }
    }

    fn append(&mut self, value: [f64; N]) {
        push_rolling(&mut self.values, value);
        self.next += 1;
    }

    /// Up to `length_s` of signal before `now_s`; `None` if the sensor is absent then.
    pub fn stretch(&self, now_s: f64, length_s: f64) -> Option<Stretch<N>> {
        let first = self.next - self.values.len() as u64;
        let limit = (((now_s - MARGIN_S) * RATE_HZ).round() as u64).checked_sub(first)?;
        let is_present = |value: &[f64; N]| !value[0].is_nan();
        let is_present_at = |&i: &usize| self.values.get(i).is_some_and(is_present);
        let end = (0..self.values.len().min(limit as usize)).rfind(is_present_at)? + 1;
        if now_s - (first + end as u64) as f64 / RATE_HZ > ABSENT_S {
            return None;
        }
        let start = (end.saturating_sub(points(length_s))..end).find(is_present_at)?;
        let (older, newer) = self.values.as_slices();
        let split = |i: usize| (i.min(older.len()), i.saturating_sub(older.len()));
        let parts = [&older[split(start).0..split(end).0], &newer[split(start).1..split(end).1]];
        let mut channels: [Vec<f64>; N] = std::array::from_fn(|c| {
            let mut channel = Vec::with_capacity(end - start);
            parts.iter().for_each(|part| channel.extend(part.iter().map(move |value| value[c])));
            channel
        });
        let mut missing = vec![false; end - start];
        for i in start + 1..end.min(self.whole_since.saturating_sub(first) as usize) {
            let at = i - start;
            missing[at] = channels[0][at].is_nan();
            if missing[at] {
                channels.iter_mut().for_each(|channel| channel[at] = channel[at - 1]);
            }
        }
        Some(Stretch { start_s: (first + start as u64) as f64 / RATE_HZ, channels, missing })
    }
}

/// Appends to a ring, dropping its oldest item if it is full.
pub fn push_rolling<T, const N: usize>(ring: &mut Deque<T, N>, item: T) {
    if ring.is_full() {
        ring.pop_front();
    }
    let outcome = ring.push_back(item);
    debug_assert!(outcome.is_ok(), "room was just made");
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ramp(rate_hz: f64, from_s: f64, to_s: f64, window: &mut Window<1>) {
        let times = (0..).map(|i| from_s + f64::from(i) / rate_hz).take_while(|&t| t <= to_s);
        times.for_each(|t| window.push(t, [3.0 * t]));
    }

    #[test]
    fn any_rate_lands_on_the_grid_without_delay() {
        for rate_hz in [40.0, 99.7, 250.0, 1000.0] {
            let mut window = Window::default();
            ramp(rate_hz, 0.0013, 50.0, &mut window);
            let stretch = window.stretch(50.0, 10.0).unwrap();
            assert_eq!(stretch.missing, [false; 2500]);
            for (i, value) in stretch.channels[0].iter().enumerate() {
                assert!((value - 3.0 * stretch.time_s(i as f64)).abs() < 1e-6, "{rate_hz} Hz");
            }
        }
    }

    #[test]
    fn holes_are_marked_and_silence_is_absence() {
        let mut window = Window::default();
        ramp(100.0, 0.0, 3.0, &mut window);
        ramp(100.0, 3.4, 6.0, &mut window);
        window.push(1.0, [1e3]);
        window.push(6.01, [f64::INFINITY]);
        let stretch = window.stretch(6.0, 10.0).unwrap();
        assert_eq!(stretch.missing.iter().filter(|&&missing| missing).count(), 100);
        assert!(stretch.channels[0].iter().all(|&value| (0.0..18.0).contains(&value)));
        assert!(window.stretch(8.0, 10.0).is_none());
    }

    #[test]
    fn later_samples_do_not_change_an_earlier_second() {
        let (mut prompt, mut ahead) = (Window::default(), Window::default());
        ramp(40.0, 0.011, 5.0, &mut prompt);
        ramp(40.0, 0.011, 5.9, &mut ahead);
        assert_eq!(
            prompt.stretch(5.0, 9.0).unwrap().channels,
            ahead.stretch(5.0, 9.0).unwrap().channels
        );
    }
}
