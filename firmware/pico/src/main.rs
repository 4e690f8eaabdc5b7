//! The sensor board on a Raspberry Pi Pico: its pins, USB, timer and watchdog. docs/board.md has the wiring.

#![no_std]
#![no_main]

mod sleep;

use chairside_board::{Board, Micros, PACKET_BYTES};
use embedded_hal::{
    digital::OutputPin,
    spi::{MODE_0, MODE_1},
};
use embedded_hal_bus::spi::ExclusiveDevice;
use panic_halt as _;
use rp2040_hal::{
    Clock, Sio, Spi, Timer, Watchdog, clocks,
    fugit::{HertzU32, MicrosDurationU32},
    gpio::{FunctionSpi, Interrupt::EdgeHigh, PinState, Pins},
    pac::Peripherals,
    timer::{Alarm, Instant},
    usb::UsbBus,
};
use usb_device::{bus::UsbBusAllocator, prelude::*};
use usbd_serial::{CdcAcmClass, USB_CLASS_CDC};

#[expect(unsafe_code, reason = "the boot ROM looks for this at the start of flash")]
#[unsafe(link_section = ".boot2")]
#[used]
static BOOT2: [u8; 256] = rp2040_boot2::BOOT_LOADER_GENERIC_03H;

const CRYSTAL_HZ: u32 = 12_000_000;
/// Slow enough for a metre of cable to the backrest.
const SPI_RATE: HertzU32 = HertzU32::MHz(1);
/// Without a line for this long, the chip starts afresh. That also ends a panic.
const WATCHDOG: MicrosDurationU32 = MicrosDurationU32::millis(500);
/// Raspberry Pi's identifiers for a Pico with a serial port.
const USB_ID: UsbVidPid = UsbVidPid(0x2E8A, 0x000A);

#[rp2040_hal::entry]
fn main() -> ! {
    run();
    cortex_m::peripheral::SCB::sys_reset()
}

/// Returns only if the chip cannot be set up.
fn run() -> Option<()> {
    let mut chip = Peripherals::take()?;
    let resets = &mut chip.RESETS;
    let mut watchdog = Watchdog::new(chip.WATCHDOG);
    let clocks = clocks::init_clocks_and_plls(
        CRYSTAL_HZ,
        chip.XOSC,
        chip.CLOCKS,
        chip.PLL_SYS,
        chip.PLL_USB,
        resets,
        &mut watchdog,
    )
    .ok()?;
    watchdog.start(WATCHDOG);
    let mut timer = Timer::new(chip.TIMER, resets, &clocks);
    let mut alarm = timer.alarm_0()?;
    alarm.enable_interrupt();
    let now = || Micros(timer.get_counter().ticks());

    let pins = Pins::new(chip.IO_BANK0, chip.PADS_BANK0, Sio::new(chip.SIO).gpio_bank0, resets);
    let mut light = pins.gpio25.into_push_pull_output();
    // The Pico's regulator has less ripple at a fixed frequency.
    let _steady_supply = pins.gpio23.into_push_pull_output_in_state(PinState::High);
    let bus_rate = clocks.peripheral_clock.freq();

    // Each sensor has a bus to itself, since the other's clock would add noise.
    let wires = (
        pins.gpio19.into_function::<FunctionSpi>(),
        pins.gpio16.into_function::<FunctionSpi>(),
        pins.gpio18.into_function::<FunctionSpi>(),
    );
    let bus = Spi::<_, _, _, 8>::new(chip.SPI0, wires).init(resets, bus_rate, SPI_RATE, MODE_0);
    let select = pins.gpio17.into_push_pull_output_in_state(PinState::High);
    let Ok(accelerometer) = ExclusiveDevice::new_no_delay(bus, select);
    let mut signal = pins.gpio20.into_pull_down_input();
    signal.set_interrupt_enabled(EdgeHigh, true);

    let wires = (
        pins.gpio11.into_function::<FunctionSpi>(),
        pins.gpio12.into_function::<FunctionSpi>(),
        pins.gpio10.into_function::<FunctionSpi>(),
    );
    let bus = Spi::<_, _, _, 8>::new(chip.SPI1, wires).init(resets, bus_rate, SPI_RATE, MODE_1);
    let select = pins.gpio13.into_push_pull_output_in_state(PinState::High);
    let Ok(converter) = ExclusiveDevice::new_no_delay(bus, select);
    let mut board = Board::new(accelerometer, converter, pins.gpio14.into_pull_up_input(), now());

    let usb = UsbBus::new(chip.USBCTRL_REGS, chip.USBCTRL_DPRAM, clocks.usb_clock, true, resets);
    let usb = UsbBusAllocator::new(usb);
    let mut serial = CdcAcmClass::new(&usb, PACKET_BYTES);
    let names = StringDescriptors::default().manufacturer("chairside").product("sensor board");
    let mut device = UsbDeviceBuilder::new(&usb, USB_ID)
        .strings(&[names])
        .ok()?
        .max_packet_size_0(PACKET_BYTES as u8)
        .ok()?
        .device_class(USB_CLASS_CDC)
        .build();

    loop {
        let is_edge = signal.interrupt_status(EdgeHigh);
        if is_edge {
            signal.clear_interrupt(EdgeHigh);
        }
        if (is_edge && board.handle_edge(now())) || board.handle_time(now()) {
            watchdog.feed();
        }
        let Ok(()) = light.set_state(board.is_lit().into());

        if device.poll(&mut [&mut serial]) {
            // The board takes no commands, and a host's write must not hang.
            serial.read_packet(&mut [0; PACKET_BYTES as usize]).ok();
        }
        if device.state() == UsbDeviceState::Configured {
            board.send(|line| serial.write_packet(line).is_ok());
        }

        alarm.clear_interrupt();
        alarm.schedule_at(Instant::from_ticks(board.due().0)).ok()?;
        sleep::until_needed();
    }
}
