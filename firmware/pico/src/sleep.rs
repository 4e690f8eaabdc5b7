//! Sleeps until something happens. A handler only wakes the main loop, so nothing is shared with one.

use cortex_m::{asm, peripheral::NVIC};
use rp2040_hal::pac::{Interrupt, interrupt};

/// Returns once USB, the accelerometer's pin or the timer wants attention, or at once if one already does.
#[expect(unsafe_code, reason = "only an interrupt wakes the core")]
pub fn until_needed() {
    for source in [Interrupt::USBCTRL_IRQ, Interrupt::IO_IRQ_BANK0, Interrupt::TIMER_IRQ_0] {
        // A source that still wants attention is pending again at once.
        NVIC::unpend(source);
        // SAFETY: no critical section here works by masking, and the handlers touch no data.
        unsafe { NVIC::unmask(source) };
    }
    asm::wfe();
}

fn wake(source: Interrupt) {
    NVIC::mask(source);
    asm::sev();
}

#[interrupt]
fn USBCTRL_IRQ() {
    wake(Interrupt::USBCTRL_IRQ);
}

#[interrupt]
fn IO_IRQ_BANK0() {
    wake(Interrupt::IO_IRQ_BANK0);
}

#[interrupt]
fn TIMER_IRQ_0() {
    wake(Interrupt::TIMER_IRQ_0);
}
