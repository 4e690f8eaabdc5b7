//! The board among mock sensors, on simulated time. They follow the same data sheets as the drivers.

use std::{cell::RefCell, convert::Infallible, rc::Rc};

use chairside_board::{Board, Micros};
use embedded_hal::{digital, spi};

const FILTER_DELAY_US: u64 = 6270;
const CONVERSION_US: u64 = 3070;

/// What is wired up. By default each sensor measures the time, in steps of 10 µs, so that a line shows how old
/// its values are.
pub struct World {
    pub now_us: u64,
    pub has_accelerometer: bool,
    pub has_its_signal: bool,
    pub period_us: u64,
    pub registers: [u8; 0x30],
    pub axes: fn(u64) -> [i32; 3],
    pub has_converter: bool,
    pub converts: bool,
    /// Each output of the bridge under the test current, as a share of the supply.
    pub outputs: [f64; 2],
    pub pressure: fn(u64) -> i32,
    /// What a bus with nothing on it reads.
    pub idle: u8,
    pub host_reads: bool,
    pub next_edge_us: u64,
    settings: [u8; 4],
    conversion: Option<(u64, i32)>,
}

impl World {
    pub fn power_accelerometer(&mut self) {
        self.registers = [0; 0x30];
        self.registers[..3].copy_from_slice(&[0xAD, 0x1D, 0xED]);
        self.registers[0x2C..0x2E].copy_from_slice(&[0x81, 1]);
    }

    /// True if the pin rises.
    fn measure(&mut self) -> bool {
        self.next_edge_us += self.period_us >> (4 - self.registers[0x28].min(4));
        if self.registers[0x2D] & 1 == 1 {
            return false;
        }
        for (axis, counts) in (self.axes)(self.now_us - FILTER_DELAY_US).into_iter().enumerate() {
            self.registers[8 + 3 * axis..][..3].copy_from_slice(&(counts << 12).to_be_bytes()[..3]);
        }
        self.registers[4] = 1;
        self.has_its_signal
    }

    fn accelerometer(&mut self, bytes: &mut [u8]) {
        let (address, rest) = (usize::from(bytes[0] >> 1), bytes.len() - 1);
        if !self.has_accelerometer {
            bytes.fill(self.idle);
        } else if bytes[0] & 1 == 1 {
            bytes[1..].copy_from_slice(&self.registers[address..][..rest]);
            self.registers[4] = 0;
        } else {
            self.registers[address..][..rest].copy_from_slice(&bytes[1..]);
        }
    }

    fn converter(&mut self, bytes: &mut [u8]) {
        match bytes[0] {
            _ if !self.has_converter => bytes.fill(self.idle),
            0x43 => self.settings.copy_from_slice(&bytes[1..]),
            0x23 => bytes[1..].copy_from_slice(&self.settings),
            0x10 => {
                let counts = self.conversion.take().map_or(0, |(_, counts)| counts);
                bytes[1..].copy_from_slice(&counts.to_be_bytes()[1..]);
            }
            0x08 => {
                let counts = match self.settings {
                    [0x0A, 0x80, 0x40, 0] => (self.pressure)(self.now_us + CONVERSION_US / 2),
                    [0x81, 0x81, 0x40, 0] => (self.outputs[0] * 8_388_607.0) as i32,
                    [0x91, 0x81, 0x40, 0] => (self.outputs[1] * 8_388_607.0) as i32,
                    other => panic!("{other:x?}"),
                };
                let end_us = self.now_us + CONVERSION_US * 102 / 100;
                self.conversion = self.converts.then_some((end_us, counts));
            }
            other => panic!("{other:x}"),
        }
    }
}

pub struct Wire(Rc<RefCell<World>>, fn(&mut World, &mut [u8]));

impl spi::ErrorType for Wire {
    type Error = Infallible;
}

impl spi::SpiDevice for Wire {
    fn transaction(&mut self, operations: &mut [spi::Operation<'_, u8>]) -> Result<(), Infallible> {
        match operations {
            [spi::Operation::Write(bytes)] => self.1(&mut self.0.borrow_mut(), &mut bytes.to_vec()),
            [spi::Operation::TransferInPlace(bytes)] => self.1(&mut self.0.borrow_mut(), bytes),
            other => panic!("{other:?}"),
        }
        Ok(())
    }
}

impl digital::ErrorType for Wire {
    type Error = Infallible;
}

impl digital::InputPin for Wire {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        self.is_low().map(|is_low| !is_low)
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        let world = self.0.borrow();
        Ok(world.conversion.is_some_and(|(end_us, _)| end_us <= world.now_us))
    }
}

/// What the host has read.
#[derive(Debug, Default)]
pub struct Heard {
    /// The counter, the pressure and the axes.
    pub rows: Vec<[Option<i32>; 5]>,
    /// The last banner's words for the sensors.
    pub health: String,
}

impl Heard {
    /// The rows that have a pressure, and those that have axes.
    pub fn counts(&self) -> [usize; 2] {
        [1, 2].map(|column| self.rows.iter().filter(|row| row[column].is_some()).count())
    }
}

pub struct Bench {
    world: Rc<RefCell<World>>,
    pub board: Board<Wire, Wire, Wire>,
}

impl Bench {
    pub fn new(change: impl FnOnce(&mut World)) -> Self {
        let mut world = World {
            now_us: 1_000_000,
            has_accelerometer: true,
            has_its_signal: true,
            period_us: 4000,
            registers: [0; 0x30],
            axes: |time_us| [(time_us / 10 % 500_000) as i32, -87_296, 240_358],
            has_converter: true,
            converts: true,
            outputs: [0.51; 2],
            pressure: |time_us| (time_us / 10) as i32,
            idle: 0,
            host_reads: true,
            next_edge_us: 1_001_000,
            settings: [0; 4],
            conversion: None,
        };
        world.power_accelerometer();
        change(&mut world);
        let world = Rc::new(RefCell::new(world));
        let wire = |chip| Wire(world.clone(), chip);
        let [accelerometer, converter, done] =
            [World::accelerometer, World::converter, World::converter].map(wire);
        Self { board: Board::new(accelerometer, converter, done, Micros(1_000_000)), world }
    }

    pub fn change(&mut self, change: impl FnOnce(&mut World)) -> &mut Self {
        change(&mut self.world.borrow_mut());
        self
    }

    pub fn run(&mut self, seconds: f64) -> Heard {
        let end_us = self.world.borrow().now_us + (1e6 * seconds) as u64;
        let mut heard = Heard::default();
        loop {
            let mut world = self.world.borrow_mut();
            let now_us = world.next_edge_us.min(self.board.due().0).min(end_us);
            world.now_us = now_us;
            let (is_edge, reads) =
                (now_us == world.next_edge_us && world.measure(), world.host_reads);
            drop(world);
            if is_edge {
                self.board.handle_edge(Micros(now_us));
            }
            self.board.handle_time(Micros(now_us));
            self.board.send(|packet| reads && heard.take(packet));
            if now_us == end_us {
                return heard;
            }
        }
    }
}

impl Heard {
    fn take(&mut self, packet: &[u8]) -> bool {
        let line = str::from_utf8(packet).unwrap().strip_suffix('\n').unwrap();
        if let Some(health) = line.strip_prefix("# chairside-board 1 ") {
            self.health = health.to_owned();
        } else {
            let fields =
                line.split(',').map(|field| (field != "nan").then(|| field.parse().unwrap()));
            self.rows.push(fields.collect::<Vec<_>>().try_into().unwrap());
        }
        true
    }
}
