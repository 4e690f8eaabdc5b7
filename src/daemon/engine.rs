//! The loop that drives the monitor by the host's monotonic clock, and publishes what it gives.

use std::{
    sync::mpsc::{Receiver, RecvTimeoutError},
    time::{Duration, Instant},
};

use jiff::Timestamp;
use tokio::sync::watch;
use tracing::{info, warn};

use crate::{
    message::{
        Address, Header, PortState, PortStatus, Quality, Reply, Request, Status, Topic, Vitals,
        word,
    },
    monitor::{Monitor, Settings},
    mqtt::{Delivery, Event, Link},
    signal::Sample,
};

/// Each second is analysed this long after its end, when its last samples have come through USB.
const DELIVERY: Duration = Duration::from_millis(200);
/// After the process was held up, seconds older than this are worked through but not published.
const STALE: Duration = Duration::from_secs(2);
/// The status is repeated this often, for its counts, even if no state has changed.
const STATUS_EVERY_S: u64 = 10;

/// What reaches the monitor's thread.
pub enum Input {
    /// One read of a port.
    Samples(Vec<Sample>),
    /// News from the broker.
    Broker(Event),
    /// The daemon is ending.
    Stop,
}

/// The monitor and its surroundings.
pub struct Engine {
    address: Address,
    monitor: Monitor,
    link: Link,
    ports: Vec<watch::Receiver<PortStatus>>,
    epoch: Instant,
    /// The ports' states in the last status that was sent.
    announced: Option<Vec<PortState>>,
    logged: [Quality; 3],
}

impl Engine {
    /// `epoch` is time 0 of the ports' samples.
    pub fn new(
        address: Address,
        settings: Settings,
        link: Link,
        ports: Vec<watch::Receiver<PortStatus>>,
        epoch: Instant,
    ) -> Self {
        let monitor = Monitor::new(settings);
        Self { address, monitor, link, ports, epoch, announced: None, logged: Default::default() }
    }

    /// Runs until it is told to stop, and then says that the chair is offline.
    pub fn run(mut self, queue: &Receiver<Input>) {
        let mut second = 1;
        loop {
            let due = Duration::from_secs(second) + DELIVERY;
            let wait = due.saturating_sub(self.epoch.elapsed());
            // What is queued goes first, unless it keeps coming: a flood must not stop the seconds.
            let is_overdue = self.epoch.elapsed() > due + DELIVERY;
            match if is_overdue { Err(RecvTimeoutError::Timeout) } else { queue.recv_timeout(wait) }
            {
                Ok(Input::Stop) | Err(RecvTimeoutError::Disconnected) => break,
                Ok(input) => self.handle(input),
                Err(RecvTimeoutError::Timeout) => {
                    for input in queue.try_iter().take(super::QUEUE) {
                        if matches!(input, Input::Stop) {
                            return self.announce(false);
                        }
                        self.handle(input);
                    }
                    self.finish(second);
                    second += 1;
                }
            }
        }
        self.announce(false);
    }

    fn handle(&mut self, input: Input) {
        match input {
            Input::Samples(samples) => {
                samples.into_iter().for_each(|sample| self.monitor.handle_sample(sample))
            }
            Input::Broker(Event::Connected) => self.announce(true),
            // An empty message is how a retained one is cleared.
            Input::Broker(Event::Message { payload, retained, .. }) if !payload.is_empty() => {
                self.obey(&payload, retained)
            }
            Input::Broker(Event::Message { .. }) | Input::Stop => {}
        }
    }

    fn obey(&mut self, payload: &[u8], retained: bool) {
        let Request { id, command } = Request::parse(payload);
        let outcome = match command {
            Ok(_) if retained => {
                Err("a retained command is of unknown age; send it without the retain flag"
                    .to_owned())
            }
            other => other.map(|command| self.monitor.handle_command(command)),
        };
        match &outcome {
            Ok(()) => info!(id, "command accepted"),
            Err(reason) => warn!(id, reason, "command refused"),
        }
        self.link.publish(
            self.address.topic(Topic::Reply),
            &Reply::new(id, outcome),
            Delivery::Acknowledged,
        );
    }

    fn finish(&mut self, second: u64) {
        let mut vitals = self.monitor.handle_second(second).vitals;
        self.log_changes(&vitals);
        let age = self.epoch.elapsed().saturating_sub(Duration::from_secs(second));
        if age > STALE {
            return;
        }
        let Address { ward, chair } = self.address.clone();
        vitals.header =
            Header { ward: Some(ward), chair: Some(chair), time: time_ago(age), ..vitals.header };
        let mut waveform = self.monitor.poll_waveform();
        waveform.header = vitals.header.clone();
        self.link.publish(self.address.topic(Topic::Vitals), &vitals, Delivery::Live);
        self.link.publish(self.address.topic(Topic::Waveform), &waveform, Delivery::Live);

        let states = self.ports.iter().map(|port| port.borrow().state).collect();
        if self.link.is_up()
            && (self.announced != Some(states) || second.is_multiple_of(STATUS_EVERY_S))
        {
            self.announce(true);
        }
    }

    fn announce(&mut self, online: bool) {
        let ports = self.ports.iter().filter(|_| online).map(|port| port.borrow().clone());
        let status = Status {
            online,
            time: time_ago(Duration::ZERO),
            ports: ports.collect(),
            dropped_messages: self.link.dropped(),
            ..Status::offline(self.address.clone())
        };
        let is_sent =
            self.link.publish(self.address.topic(Topic::Status), &status, Delivery::Retained);
        self.announced = is_sent.then(|| status.ports.iter().map(|port| port.state).collect());
    }

    fn log_changes(&mut self, vitals: &Vitals) {
        let qualities = [vitals.pressure_quality, vitals.bcg_quality, vitals.model_quality];
        if std::mem::replace(&mut self.logged, qualities) != qualities {
            let [pressure, bcg, model] = qualities.map(|quality| word(&quality));
            info!(%pressure, %bcg, %model, "signal quality");
        }
    }
}

/// The time of day a moment ago, to the millisecond. It only labels messages: nothing is computed
/// from it, because a Pi's clock may step.
fn time_ago(age: Duration) -> Option<Timestamp> {
    Timestamp::from_millisecond(Timestamp::now().as_millisecond() - age.as_millis() as i64).ok()
}
