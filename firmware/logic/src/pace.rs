//! When a sample is taken: at the accelerometer's signal, or by the chip's timer while there is none.

/// A time on the chip's clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Micros(pub u64);

pub const TICKS_A_SECOND: u32 = 250;
const PERIOD_US: u64 = 1_000_000 / TICKS_A_SECOND as u64;
/// A conversion must have ended by the next tick. It takes 3.07 ms, on a clock that is good to 2 %.
const SHORTEST_US: u64 = 3400;
/// How long after one signal the next is waited for.
const PATIENCE_US: u64 = 6000;

pub struct Pace {
    last_us: u64,
    due_us: u64,
}

impl Pace {
    pub fn new(Micros(now_us): Micros) -> Self {
        Self { last_us: now_us, due_us: now_us + PERIOD_US }
    }

    /// True if the signal is a tick. One that comes too soon holds the timer back, so that the next is.
    pub fn handle_edge(&mut self, Micros(now_us): Micros) -> bool {
        self.due_us = now_us + PATIENCE_US;
        let is_tick = now_us >= self.last_us + SHORTEST_US;
        if is_tick {
            self.last_us = now_us;
        }
        is_tick
    }

    /// True if a tick is due. Lateness does not add up.
    pub fn handle_time(&mut self, Micros(now_us): Micros) -> bool {
        let is_tick = now_us >= self.due_us;
        if is_tick {
            self.last_us = now_us;
            self.due_us = (self.due_us + PERIOD_US).max(now_us + SHORTEST_US);
        }
        is_tick
    }

    pub fn due(&self) -> Micros {
        Micros(self.due_us)
    }
}
