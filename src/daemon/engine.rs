//! The loop that drives the chair by the host's monotonic clock, and publishes what is live.

use std::{
    sync::{
        Arc,
        mpsc::{Receiver, RecvTimeoutError},
    },
    time::{Duration, Instant},
};

use chairside_core::{
    message::{
        self, Action, Alert, Pending, PortState, PortStatus, Quality, Record, Reply, Request,
        Status, Topic, Treatment, Vitals, word,
    },
    treatment::{Chair, Entry},
};
use jiff::Timestamp;
use serde_json::Value;
use tokio::sync::watch;
use tracing::{info, warn};

use super::{desk::Desk, errands::Errands, outlet::Outlet, starts::Starts, twin::Twin};
use crate::{
    device::port::Brought,
    host::service,
    mqtt::{Delivery, Event},
};

/// Each second is analysed this long after its end, when its last samples have come through USB.
const DELIVERY: Duration = Duration::from_millis(200);
/// After the process was held up, seconds older than this are worked through but not published.
const STALE: Duration = Duration::from_secs(2);
/// The status is repeated this often, for its counts, even if no state has changed.
const STATUS_EVERY_S: u64 = 10;
/// Commands beyond this many in one second are refused unread, since each costs the disk a sync.
const COMMANDS_A_SECOND: u32 = 20;

/// What reaches the chair's thread.
pub enum Input {
    /// What a port has read.
    Port(Brought),
    /// News from the broker.
    Broker(Event),
    /// A command from the chair's own page.
    Page(Request),
    /// A command for an ended treatment, with that treatment or why it was not found.
    Recalled(Request, Result<Box<Treatment>, String>),
    /// The answer to a command that the store has carried out.
    Done(Reply),
    /// The daemon is ending.
    Stop,
}

/// The part of the status whose every change is published at once.
type News = (Vec<PortState>, Option<Treatment>, Vec<Alert>, Vec<Pending>, Vec<String>, bool);

/// The chair and its surroundings.
pub struct Engine {
    /// What the status says when the daemon is not running.
    offline: Status,
    chair: Chair,
    outlet: Outlet,
    ports: Vec<watch::Receiver<PortStatus>>,
    desk: Arc<Desk>,
    errands: Errands,
    starts: Starts,
    twin: Twin,
    /// Retained messages to publish on each connection.
    discovery: Vec<(String, Value)>,
    epoch: Instant,
    /// What the broker and the page were last told.
    announced: Option<News>,
    shown: Option<News>,
    logged: [Quality; 3],
    commands: u32,
    status: watch::Sender<Status>,
}

impl Engine {
    /// `epoch` is time 0 of the ports' samples.
    pub fn new(
        offline: Status,
        chair: Chair,
        outlet: Outlet,
        ports: Vec<watch::Receiver<PortStatus>>,
        desk: Arc<Desk>,
        errands: Errands,
        epoch: Instant,
    ) -> Self {
        Self {
            status: watch::Sender::new(offline.clone()),
            offline,
            chair,
            outlet,
            ports,
            desk,
            errands,
            starts: Starts::new(epoch),
            twin: Twin::default(),
            discovery: Vec::new(),
            epoch,
            announced: None,
            shown: None,
            logged: Default::default(),
            commands: 0,
        }
    }

    /// The same, with retained messages to publish on each connection.
    pub fn announcing(self, discovery: Vec<(String, Value)>) -> Self {
        Self { discovery, ..self }
    }

    /// The status as it changes, whether or not the broker hears it.
    pub fn watch_status(&self) -> watch::Receiver<Status> {
        self.status.subscribe()
    }

    /// Runs until it is told to stop, and then says that the chair is offline.
    pub fn run(mut self, queue: &Receiver<Input>) {
        for second in 1.. {
            if self.gather(queue, Duration::from_secs(second) + DELIVERY).is_none() {
                break;
            }
            self.finish(second);
            service::alive();
        }
        self.record();
        let status = Status {
            time: Some(time_ago(Duration::ZERO)),
            treatment: self.chair.treatment().cloned(),
            alerts: self.chair.alerts(),
            outbox: self.desk.reported().holdings,
            ..self.offline
        };
        self.outlet.publish(Topic::Status, &status, Delivery::Retained);
    }

    /// Takes inputs until `due`, and then those that wait already. `None` if it is time to stop.
    fn gather(&mut self, queue: &Receiver<Input>, due: Duration) -> Option<()> {
        while let Some(wait) = due.checked_sub(self.epoch.elapsed()) {
            match queue.recv_timeout(wait) {
                Ok(input) => self.handle(input)?,
                Err(RecvTimeoutError::Timeout) => break,
                Err(RecvTimeoutError::Disconnected) => return None,
            }
        }
        queue.try_iter().take(super::QUEUE).try_for_each(|input| self.handle(input))
    }

    fn handle(&mut self, input: Input) -> Option<()> {
        match input {
            Input::Port(Brought::CuffStarted) => self.hear_cuff(Action::CuffStarted {}),
            Input::Port(Brought::Cuff(cuff)) => self.hear_cuff(Action::Cuff {
                systolic_mmhg: cuff.systolic().0,
                diastolic_mmhg: cuff.diastolic().0,
            }),
            Input::Port(Brought::Samples(samples)) => {
                samples.into_iter().for_each(|sample| self.chair.handle_sample(sample))
            }
            Input::Broker(Event::Connected) => {
                self.announce(true);
                for (topic, entity) in &self.discovery {
                    self.outlet.link.publish(topic.clone(), entity, Delivery::Retained);
                }
            }
            Input::Broker(Event::Message { topic, payload, .. })
                if topic == self.outlet.address.topic(Topic::Status) =>
            {
                if self.twin.hear(&payload, self.offline.instance.as_ref(), Instant::now()) {
                    self.chair.handle_twin();
                }
            }
            // An empty message is how a retained one is cleared.
            Input::Broker(Event::Message { payload, retained, .. }) if !payload.is_empty() => {
                self.obey(Request::parse(&payload), retained)
            }
            Input::Broker(_) => {}
            Input::Page(request) => self.obey(request, false),
            Input::Recalled(request, Ok(ended)) => {
                let reply = self.chair.handle_amendment(request, *ended);
                self.conclude(reply);
            }
            Input::Recalled(request, Err(why)) => self.conclude(Reply::new(request.id, Err(why))),
            Input::Done(reply) => self.conclude(reply),
            Input::Stop => return None,
        }
        Some(())
    }

    fn obey(&mut self, request: Request, retained: bool) {
        let busy =
            |id| Reply::new(id, Err("too many commands at once; try again in a second".to_owned()));
        let reply = match request {
            Request { id, action: Ok(Action::Resend(wanted)), .. } if !retained => {
                if self.desk.resend(id.clone(), wanted) {
                    return;
                }
                busy(id)
            }
            Request { id, .. } if self.commands >= COMMANDS_A_SECOND => busy(id),
            Request { id, action: Ok(Action::Erase(erasure)), .. } if !retained => {
                self.commands += 1;
                self.chair.handle_erasure(&erasure.pseudonym);
                let scope = self.starts.scope(erasure, Instant::now(), Timestamp::now());
                if self.errands.erase(id.clone(), scope) {
                    return;
                }
                busy(id)
            }
            request => {
                self.commands += 1;
                if let Some(ended) = self.chair.amended(&request).filter(|_| !retained) {
                    return self.errands.recall(ended, request);
                }
                let reply = self.chair.handle_request(request, retained);
                return self.conclude(reply);
            }
        };
        self.outlet.publish(Topic::Reply, &reply, Delivery::Acknowledged);
    }

    /// Records and publishes what a command has done, and then its reply.
    fn conclude(&mut self, reply: Reply) {
        match &reply.reason {
            None => info!(id = reply.id, repeated = reply.repeated, "command accepted"),
            Some(reason) => warn!(id = reply.id, reason, "command refused"),
        }
        self.record();
        self.announce(false);
        self.outlet.publish(Topic::Reply, &reply, Delivery::Acknowledged);
    }

    fn hear_cuff(&mut self, action: Action) {
        self.obey(action.into(), false);
    }

    fn finish(&mut self, second: u64) {
        self.commands = 0;
        let age = self.epoch.elapsed().saturating_sub(Duration::from_secs(second));
        if self.desk.take_abandoned() {
            self.chair.handle_abandoned();
        }
        let storage = self.desk.health(Instant::now()).storage;
        let vitals = self.chair.handle_second(time_ago(age), storage);
        self.log_changes(&vitals);
        self.record();
        if age <= STALE {
            // The status goes first, so that no value is shown without the alert that it brings.
            self.announce(second.is_multiple_of(STATUS_EVERY_S));
            self.outlet.publish(Topic::Vitals, &vitals, Delivery::Live);
            self.outlet.publish(Topic::Waveform, &self.chair.poll_waveform(), Delivery::Live);
        }
    }

    fn record(&mut self) {
        let entries = self.chair.poll_entries();
        for entry in &entries {
            match entry {
                Entry::Record(Record::Alert(record)) => warn!("{}", record.alert),
                // What staff enter is about a patient, and stays out of the log.
                Entry::Record(Record::Trend(trend))
                    if trend.event.as_ref().is_some_and(|event| event.is_milestone()) =>
                {
                    let id = trend.vitals.header.treatment.as_ref();
                    if let (Some(id), Some(message::Event::Started { .. })) = (id, &trend.event) {
                        self.starts.note(id.clone(), Instant::now());
                    }
                    let treatment = id.map(|id| id.as_str());
                    trend.event.iter().for_each(|event| info!(treatment, "{event}"));
                }
                _ => {}
            }
        }
        self.desk.record(entries, self.chair.state().clone());
        self.desk.send_held_up_alerts(&self.outlet.link, &self.outlet.address);
    }

    /// Publishes the status if it has news, or if `is_due`.
    fn announce(&mut self, is_due: bool) {
        let outbox = self.desk.reported().holdings;
        let news: News = (
            self.ports.iter().map(|port| port.borrow().state).collect(),
            self.chair.treatment().cloned(),
            self.chair.alerts(),
            self.chair.pending(),
            self.outlet.link.refused(),
            outbox.is_some(),
        );
        let is_new_to = |told: &Option<News>| is_due || told.as_ref() != Some(&news);
        let Outlet { address, link, .. } = &self.outlet;
        let (for_page, for_broker) =
            (is_new_to(&self.shown), link.connection().is_some() && is_new_to(&self.announced));
        if !for_page && !for_broker {
            return;
        }
        let (_, treatment, alerts, pending, refused_subscriptions, _) = news.clone();
        let status = Status {
            online: true,
            time: Some(time_ago(Duration::ZERO)),
            ports: self.ports.iter().map(|port| port.borrow().clone()).collect(),
            dropped_messages: link.dropped(),
            treatment,
            alerts,
            outbox,
            pending,
            refused_subscriptions,
            limits: self.chair.limits(),
            ..self.offline.clone()
        };
        if for_page {
            self.outlet.show(Topic::Status, &status);
        }
        if for_broker {
            let is_sent = link.publish(address.topic(Topic::Status), &status, Delivery::Retained);
            self.announced = is_sent.then(|| news.clone());
        }
        self.shown = Some(news);
        self.status.send_replace(status);
    }

    fn log_changes(&mut self, vitals: &Vitals) {
        let qualities = [vitals.pressure_quality, vitals.bcg_quality, vitals.model_quality];
        if std::mem::replace(&mut self.logged, qualities) != qualities {
            let [pressure, bcg, model] = qualities.map(|quality| word(&quality));
            info!(%pressure, %bcg, %model, "signal quality");
        }
    }
}

/// The time of day a moment ago, to the millisecond. No measurement is computed from it, because a
/// Pi's clock may step.
fn time_ago(age: Duration) -> Timestamp {
    Timestamp::from_millisecond(Timestamp::now().as_millisecond() - age.as_millis() as i64)
        .unwrap_or_default()
}
