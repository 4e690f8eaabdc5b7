//! The task that keeps one serial port open, whatever happens to it.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use chairside_core::{
    message::{PortState, PortStatus, word},
    signal::Sample,
    units::Cuff,
};
use tokio::{
    io::AsyncReadExt,
    sync::watch,
    time::{sleep, timeout},
};
use tokio_serial::{ClearBuffer, SerialPort, SerialPortBuilderExt, SerialStream};
use tracing::{info, warn};

use super::{
    setup,
    spec::{PortSpec, Protocol},
    stream::Stream,
};

const RETRY: Duration = Duration::from_secs(1);
/// A read of a silent port never ends by itself, so the port's health is looked at this often.
const LOOK: Duration = Duration::from_millis(250);
/// A port without samples is opened again after this long, which also resets an Arduino.
const REOPEN_S: f64 = 15.0;
/// Each set-up of a WitMotion sensor wears its flash, and a JY61 refuses them all.
const SET_UP_TRIES: u32 = 3;

/// What a port brings.
#[derive(Debug)]
pub enum Brought {
    /// The samples of one read.
    Samples(Vec<Sample>),
    /// An arm cuff has begun to inflate.
    CuffStarted,
    /// An arm cuff's result.
    Cuff(Cuff),
}

/// A state that ends a port's opening, and its cause.
type Fault = (PortState, String);

/// Opens a port for this process alone.
pub fn open(path: &Path, baud: u32) -> Result<SerialStream, Fault> {
    let opened = tokio_serial::new(path.to_string_lossy(), baud).open_native_async();
    // What waited in the buffer has no known time.
    let cleared = opened.and_then(|serial| serial.clear(ClearBuffer::Input).map(|()| serial));
    // The library reports a busy port as a missing one, so the path decides.
    cleared.map_err(|error| match path.exists() {
        true => (PortState::Unavailable, format!("cannot be opened: {error}")),
        false => {
            (PortState::Missing, "the path does not exist; is the sensor plugged in?".to_owned())
        }
    })
}

/// A port, and where its samples and its health go.
pub struct Port<F> {
    spec: PortSpec,
    /// Time 0 of the samples' time line.
    epoch: Instant,
    deliver: F,
    status: watch::Sender<PortStatus>,
    dropped: u64,
    set_ups: u32,
}

impl<F: FnMut(Brought) -> bool> Port<F> {
    /// `deliver` must not block. It returns false if it had no room.
    pub fn new(spec: PortSpec, epoch: Instant, deliver: F) -> (Self, watch::Receiver<PortStatus>) {
        let path = spec.path.display().to_string();
        let (status, watcher) = watch::channel(PortStatus { path, ..PortStatus::default() });
        (Self { spec, epoch, deliver, status, dropped: 0, set_ups: 0 }, watcher)
    }

    /// Opens, reads and reopens the port until the future is dropped.
    pub async fn run(mut self) {
        loop {
            // The handle is closed before the wait: while it is held, the kernel would give the
            // replugged device another name.
            if let Err((state, detail)) = self.serve().await {
                self.set_ups = 0;
                self.report(PortStatus { state, detail: Some(detail), ..PortStatus::default() });
            }
            sleep(RETRY).await;
        }
    }

    /// Opens the port, and reads until it goes away or needs opening again.
    async fn serve(&mut self) -> Result<(), Fault> {
        let gone = |error| (PortState::Unplugged, format!("the device went away: {error}"));
        let mut serial = open(&self.spec.path, self.spec.baud())?;
        if self.spec.protocol == Protocol::Dataq {
            setup::start_dataq(&mut serial, &self.spec)
                .await
                .map_err(|error| (PortState::Silent, error.to_string()))?;
        }
        let mut stream = Stream::new(&self.spec, self.epoch.elapsed().as_secs_f64());
        let (mut buffer, mut looked) = ([0; 4096], Instant::now());
        loop {
            let outcome = timeout(LOOK, serial.read(&mut buffer)).await;
            let now_s = self.epoch.elapsed().as_secs_f64();
            match outcome.ok().transpose().map_err(gone)? {
                // After an unplugging, every read returns no bytes at once.
                Some(0) => return Err(gone(std::io::ErrorKind::UnexpectedEof.into())),
                Some(length) => {
                    self.hand_over(Brought::Samples(stream.handle_bytes(&buffer[..length], now_s)))
                }
                None => {}
            }
            if stream.poll_cuff_started() {
                self.hand_over(Brought::CuffStarted);
            }
            stream.poll_cuff().into_iter().for_each(|cuff| self.hand_over(Brought::Cuff(cuff)));
            if let Some(answer) = stream.poll_answer() {
                setup::send(&mut serial, answer).await.map_err(gone)?;
            }
            if looked.elapsed() < LOOK {
                continue;
            }
            looked = Instant::now();
            let status = stream.poll_status(now_s);
            let is_misset = matches!(status.state, PortState::Garbled | PortState::WrongRate);
            self.report(status);
            if is_misset && self.spec.sets_up_witmotion() && self.set_ups < SET_UP_TRIES {
                info!(port = %self.spec.path.display(), "setting the WitMotion sensor up");
                self.set_ups += 1;
                return setup::configure_witmotion(&mut serial).await.map_err(gone);
            } else if stream.needs_restart() || stream.quiet_s(now_s) > REOPEN_S {
                return Ok(());
            }
        }
    }

    fn hand_over(&mut self, brought: Brought) {
        let count = if let Brought::Samples(samples) = &brought { samples.len() as u64 } else { 1 };
        if count > 0 && !(self.deliver)(brought) {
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
