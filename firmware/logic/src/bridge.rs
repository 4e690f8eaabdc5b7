//! A resistive bridge on an ADS1220, after Texas Instruments' SBAS501C: one conversion a tick.
//!
//! The registers are written before each conversion and read back after it. That vouches for the result, and sets up
//! a converter that has just been plugged in.
//!
//! A broken wire can read as anything, so now and then each of the bridge's outputs is measured against ground, with
//! the converter's test current flowing into it. A whole bridge holds both at half its supply. The two samples
//! that this displaces are each the mean of their neighbours.

use embedded_hal::{digital::InputPin, spi::SpiDevice};

use crate::{
    health::{Health, RailWatch},
    pace::TICKS_A_SECOND,
};

const START: u8 = 0x08;
const READ_RESULT: u8 = 0x10;
const READ_REGISTERS: u8 = 0x23;
const WRITE_REGISTERS: u8 = 0x43;
const BITS: u32 = 24;
/// From a quarter to three quarters of the supply.
const WHOLE: core::ops::Range<i32> = 1 << (BITS - 3)..3 << (BITS - 3);
/// The ticks between tests of the wires. Should a test leave a mark in the signal, no heart is that slow.
const TEST_EVERY: u32 = 5 * TICKS_A_SECOND;

/// What a conversion measures.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Job {
    Pulse,
    /// Input 0 or 1.
    Wire(u8),
}

impl Job {
    /// Single shots at 330 a second, against the bridge's supply.
    fn registers(self) -> [u8; 4] {
        match self {
            // Input 0 less input 1, times 32.
            Self::Pulse => [0x0A, 0x80, 0x40, 0x00],
            // One input less ground, past the amplifier, with the test current on.
            Self::Wire(input) => [0x81 | input << 4, 0x81, 0x40, 0x00],
        }
    }
}

pub struct Bridge<Spi, Done> {
    spi: Spi,
    done: Done,
    running: Option<Job>,
    /// The ticks since a test of the wires began.
    phase: u32,
    is_whole: [bool; 2],
    /// The last two ticks' results, the older first.
    held: [Slot; 2],
    rail: RailWatch,
    health: Health,
}

#[derive(Clone, Copy)]
enum Slot {
    Sample(i32),
    Displaced,
    Empty,
}

impl<Spi: SpiDevice, Done: InputPin> Bridge<Spi, Done> {
    pub fn new(spi: Spi, done: Done) -> Self {
        Self {
            spi,
            done,
            running: None,
            phase: 0,
            is_whole: [false; 2],
            held: [Slot::Empty; 2],
            rail: RailWatch::default(),
            health: Health::Missing,
        }
    }

    pub fn health(&self) -> Health {
        self.health
    }

    /// Starts the next conversion, and gives in counts the one that began two ticks ago.
    pub fn read(&mut self) -> Option<i32> {
        let ended = self.running.map(|job| (job, self.result(job)));
        self.start_next();
        let newest = ended.map_or(Slot::Empty, |(job, result)| self.judge(job, result));
        let [before, due] = self.held;
        self.held = [due, newest];
        match (before, due, newest) {
            (_, Slot::Sample(counts), _) => Some(counts),
            (Slot::Sample(before), Slot::Displaced, Slot::Sample(after)) => {
                Some(before.midpoint(after))
            }
            _ => None,
        }
    }

    fn judge(&mut self, job: Job, result: Result<i32, Health>) -> Slot {
        match (job, result) {
            (_, Err(fault)) => {
                // Whatever comes back is tested before it is believed.
                (self.health, self.is_whole) = (fault, [false; 2]);
                Slot::Empty
            }
            (Job::Wire(input), Ok(counts)) => {
                self.is_whole[usize::from(input)] = WHOLE.contains(&counts);
                if !WHOLE.contains(&counts) {
                    self.health = Health::Open;
                }
                Slot::Displaced
            }
            (Job::Pulse, Ok(counts)) if self.is_whole == [true; 2] => {
                self.health = self.rail.watch(&[counts], BITS);
                Slot::Sample(counts)
            }
            (Job::Pulse, Ok(_)) => Slot::Empty,
        }
    }

    fn result(&mut self, job: Job) -> Result<i32, Health> {
        // Reading the result takes the signal away.
        let is_done = self.done.is_low().unwrap_or(false);
        let (mut result, mut registers) = ([READ_RESULT, 0, 0, 0], [READ_REGISTERS, 0, 0, 0, 0]);
        let is_read = self.spi.transfer_in_place(&mut result).is_ok()
            && self.spi.transfer_in_place(&mut registers).is_ok();
        if !is_read || registers[1..] != job.registers() {
            return Err(Health::Missing);
        }
        let counts = i32::from_be_bytes([result[1], result[2], result[3], 0]) >> (32 - BITS);
        is_done.then_some(counts).ok_or(Health::Stalled)
    }

    fn start_next(&mut self) {
        let job = match self.phase {
            0 => Job::Wire(0),
            2 => Job::Wire(1),
            _ => Job::Pulse,
        };
        // While nothing is sent, a test costs nothing.
        let cycle = if self.is_whole == [true; 2] { TEST_EVERY } else { 6 };
        self.phase = if self.phase + 1 < cycle { self.phase + 1 } else { 0 };
        let [first, second, third, fourth] = job.registers();
        // A write that fails shows when the registers are read back.
        self.spi.write(&[WRITE_REGISTERS, first, second, third, fourth]).ok();
        self.spi.write(&[START]).ok();
        self.running = Some(job);
    }
}
