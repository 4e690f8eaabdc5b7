//! The task that keeps one serial port open, whatever happens to it.

use std::time::{Duration, Instant};

use tokio::{
    io::AsyncReadExt,
    sync::watch,
    time::{sleep, timeout},
};
use tokio_serial::{ClearBuffer, SerialPort, SerialPortBuilderExt, SerialStream};
use tracing::{info, warn};

use super::{spec::PortSpec, stream::Stream};
use crate::{
    message::{PortState, PortStatus, word},
    signal::Sample,
};

const RETRY: Duration = Duration::from_secs(1);
/// A read of a silent port never ends by itself, so the port's health is looked at this often.
const LOOK: Duration = Duration::from_millis(250);
/// A port without samples is opened again after this long, which also resets an Arduino.
const REOPEN_S: f64 = 15.0;

/// A port, and where its samples and its health go.
pub struct Port<F> {
    spec: PortSpec,
    /// Time 0 of the samples' time line.
    epoch: Instant,
    deliver: F,
    status: watch::Sender<PortStatus>,
    dropped: u64,
}

impl<F: FnMut(Vec<Sample>) -> bool> Port<F> {
    /// `deliver` must not block. It returns false if it had no room for the samples.
    pub fn new(spec: PortSpec, epoch: Instant, deliver: F) -> (Self, watch::Receiver<PortStatus>) {
        let path = spec.path.display().to_string();
        let (status, watcher) = watch::channel(PortStatus { path, ..PortStatus::default() });
        (Self { spec, epoch, deliver, status, dropped: 0 }, watcher)
    }

    /// Opens, reads and reopens the port until the future is dropped.
    pub async fn run(mut self) {
        loop {
            // The handle is closed before the wait: while it is held, the kernel would give the
            // replugged device another name.
            let fault = match self.open() {
                Ok(serial) => self.read(serial).await,
                Err(fault) => Some(fault),
            };
            if let Some((state, detail)) = fault {
                self.report(PortStatus { state, detail: Some(detail), ..PortStatus::default() });
            }
            sleep(RETRY).await;
        }
    }

    fn open(&self) -> Result<SerialStream, (PortState, String)> {
        let opened =
            tokio_serial::new(self.spec.path.to_string_lossy(), self.spec.baud).open_native_async();
        // What waited in the buffer has no known time.
        let cleared = opened.and_then(|serial| serial.clear(ClearBuffer::Input).map(|()| serial));
        // The library reports a busy port as a missing one, so the path decides.
        cleared.map_err(|error| match self.spec.path.exists() {
            true => (PortState::Unavailable, format!("cannot be opened: {error}")),
            false => (
                PortState::Missing,
                "the path does not exist; is the sensor plugged in?".to_owned(),
            ),
        })
    }

    /// Reads until the port goes away, which is returned, or stays quiet for too long.
    async fn read(&mut self, mut serial: SerialStream) -> Option<(PortState, String)> {
        let mut stream = Stream::new(&self.spec, self.epoch.elapsed().as_secs_f64());
        let (mut buffer, mut looked) = ([0; 4096], Instant::now());
        loop {
            let outcome = timeout(LOOK, serial.read(&mut buffer)).await;
            let now_s = self.epoch.elapsed().as_secs_f64();
            match outcome {
                // After an unplugging, every read returns no bytes at once.
                Ok(Ok(0)) => {
                    return Some((PortState::Unplugged, "the device went away".to_owned()));
                }
                Ok(Err(error)) => {
                    return Some((PortState::Unplugged, format!("reading failed: {error}")));
                }
                Ok(Ok(length)) => self.hand_over(stream.handle_bytes(&buffer[..length], now_s)),
                Err(_) => {}
            }
            if looked.elapsed() >= LOOK {
                looked = Instant::now();
                self.report(stream.poll_status(now_s));
                if stream.quiet_s(now_s) > REOPEN_S {
                    return None;
                }
            }
        }
    }

    fn hand_over(&mut self, samples: Vec<Sample>) {
        let count = samples.len() as u64;
        if count > 0 && !(self.deliver)(samples) {
            self.dropped += count;
        }
    }

    fn report(&self, mut new: PortStatus) {
        self.status.send_modify(|old| {
            // Reopening a quiet port is not news, and must not hide its fault.
            if new.state == PortState::Opening
                && matches!(old.state, PortState::Silent | PortState::Garbled)
            {
                return;
            }
            (new.path, new.dropped) = (old.path.clone(), self.dropped);
            if new.state != old.state || new.detail.is_some() != old.detail.is_some() {
                match &new.detail {
                    Some(detail) => warn!(port = new.path, state = %word(&new.state), "{detail}"),
                    None => info!(port = new.path, state = %word(&new.state), "serial port"),
                }
            }
            if new.dropped > 0 && old.dropped == 0 {
                warn!(port = new.path, "the monitor has fallen behind, and samples are dropped");
            }
            *old = new;
        });
    }
}
