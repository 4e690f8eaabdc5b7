//! A connection that keeps itself up, and never makes its users wait.
//!
//! rumqttc blocks a publisher while nobody polls, reconnects with no pause, forgets subscriptions,
//! and delivers what was queued during an outage however old it is. So polling has its own task,
//! publishing only ever tries, and nothing is queued while the broker is away.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use rumqttc::{
    AsyncClient, ConnectionError, EventLoop, LastWill, MqttOptions, Outgoing, Packet, QoS,
    StateError, SubscribeFilter, SubscribeReasonCode, mqttbytes,
};
use serde::Serialize;
use tokio::{task::JoinHandle, time::sleep};
use tracing::{debug, info, warn};

use super::{Broker, PACKET_LIMIT_BYTES, broker::client, ledger::Ledger};

/// Messages that may wait for the socket.
const QUEUE: usize = 64;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(4);
/// An oversized message breaks the connection, and a retained one does so at each subscription.
/// Staying deaf for this long keeps our own messages flowing meanwhile.
const DEAF: Duration = Duration::from_secs(30);
/// The largest packet that MQTT can carry.
const PROTOCOL_LIMIT_BYTES: usize = 268_435_455;

/// One of a broker's hosts, in words and as a connection needs it.
type Node = (String, MqttOptions);

/// How a message is sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    /// QoS 0: worth nothing later.
    Live,
    /// QoS 1.
    Acknowledged,
    /// QoS 1, and kept by the broker for later subscribers.
    Retained,
}

/// What the connection tells its owner.
#[derive(Debug)]
pub enum Event {
    /// The broker has accepted us, for the first time or again. It may have lost all it retained.
    Connected,
    /// There is news for [`Link::take_acknowledged`].
    Acknowledged,
    /// A message on a subscribed topic.
    Message {
        /// Its topic.
        topic: String,
        /// Its bytes.
        payload: Vec<u8>,
        /// Whether the broker had kept it from before we subscribed.
        retained: bool,
    },
}

/// Who we are to the broker.
#[derive(Debug)]
pub struct Session {
    /// Another client with the same one throws us off.
    pub client_id: String,
    /// What we subscribe to.
    pub filters: Vec<String>,
    /// The topic and payload that the broker retains if we vanish.
    pub will: Option<(String, Vec<u8>)>,
    /// Whether a message of any size is read. That costs memory, but then no sender can break the
    /// connection that all the others' messages come through.
    pub reads_any_size: bool,
}

/// A handle to publish with, from any thread.
#[derive(Clone)]
pub struct Link {
    client: AsyncClient,
    ledger: Arc<Mutex<Ledger>>,
    dropped: Arc<AtomicU64>,
    refused: Arc<Mutex<Vec<String>>>,
}

impl Link {
    /// Starts the task that connects, subscribes and calls `handle`, which must not block. The task
    /// ends after [`Self::close`].
    pub fn open(
        broker: &Broker,
        session: Session,
        handle: impl FnMut(Event) + Send + 'static,
    ) -> (Self, JoinHandle<()>) {
        let node = |node: Broker| {
            let mut options = node.options(session.client_id.clone());
            if let Some((topic, payload)) = session.will.clone() {
                options.set_last_will(LastWill::new(topic, payload, QoS::AtLeastOnce, true));
            }
            if session.reads_any_size {
                options.set_max_packet_size(PROTOCOL_LIMIT_BYTES, PACKET_LIMIT_BYTES);
            }
            (node.to_string(), options)
        };
        let nodes: Vec<Node> = broker.nodes().into_iter().map(node).collect();
        let (client, events) = client(node(broker.clone()).1, QUEUE);
        let link = Self {
            client,
            ledger: Arc::default(),
            dropped: Arc::default(),
            refused: Arc::default(),
        };
        let task = tokio::spawn(link.clone().keep_up(events, nodes, session.filters, handle));
        (link, task)
    }

    /// Sends a message as JSON if that can be done now. False, and counted, if it is dropped.
    pub fn publish(&self, topic: String, message: &impl Serialize, delivery: Delivery) -> bool {
        let is_sent = serde_json::to_vec(message)
            .is_ok_and(|payload| self.queue(topic, payload, delivery, None));
        self.dropped.fetch_add(u64::from(!is_sent), Relaxed);
        is_sent
    }

    /// Sends a payload at QoS 1, if `connection` is still the current one and has room. The broker's
    /// acknowledgement brings `ticket` back through [`Self::take_acknowledged`].
    pub fn deliver(&self, topic: String, payload: Vec<u8>, connection: u64, ticket: i64) -> bool {
        self.queue(topic, payload, Delivery::Acknowledged, Some((connection, ticket)))
    }

    /// The tickets that were acknowledged since the last call, in order.
    pub fn take_acknowledged(&self) -> Vec<i64> {
        std::mem::take(&mut self.ledger.lock().acknowledged)
    }

    /// A number that changes with each connection; `None` while the broker is away.
    pub fn connection(&self) -> Option<u64> {
        self.ledger.lock().connection
    }

    /// The filters that the broker last refused. They are asked for again with each keep-alive.
    pub fn refused(&self) -> Vec<String> {
        self.refused.lock().clone()
    }

    /// Makes the broker forget a retained message. False if that cannot be asked now.
    pub fn clear(&self, topic: String) -> bool {
        self.queue(topic, Vec::new(), Delivery::Retained, None)
    }

    /// How many messages [`Self::publish`] has dropped.
    pub fn dropped(&self) -> u64 {
        self.dropped.load(Relaxed)
    }

    /// Leaves the broker after what is queued, without the last will. False if it is not connected.
    pub fn close(&self) -> bool {
        self.connection().is_some() && self.client.try_disconnect().is_ok()
    }

    fn queue(
        &self,
        topic: String,
        payload: Vec<u8>,
        delivery: Delivery,
        tracked: Option<(u64, i64)>,
    ) -> bool {
        let qos = if delivery == Delivery::Live { QoS::AtMostOnce } else { QoS::AtLeastOnce };
        // The lock keeps the ledger's order the same as the client's.
        let mut ledger = self.ledger.lock();
        let is_queued = ledger
            .connection
            .is_some_and(|current| tracked.is_none_or(|(meant, _)| meant == current))
            && topic.len() + payload.len() + 16 < PACKET_LIMIT_BYTES
            && self.client.try_publish(topic, qos, delivery == Delivery::Retained, payload).is_ok();
        if is_queued && delivery != Delivery::Live {
            ledger.queue(tracked.map(|(_, ticket)| ticket));
        }
        is_queued
    }

    async fn keep_up(
        self,
        mut events: EventLoop,
        nodes: Vec<Node>,
        filters: Vec<String>,
        mut handle: impl FnMut(Event),
    ) {
        use rumqttc::Event::{Incoming, Outgoing as Sent};
        let (mut pause, mut deaf_until) = (FIRST_PAUSE, Instant::now());
        let (mut node, mut last_errors) = (0, vec![String::new(); nodes.len()]);
        let (mut connections, mut is_subscribed, mut is_closing) = (0, false, false);
        loop {
            let (broker, last_error) = (&nodes[node].0, &mut last_errors[node]);
            match events.poll().await {
                Ok(Incoming(Packet::ConnAck(_))) => {
                    info!(broker, "connected to the broker");
                    is_subscribed = false;
                    self.subscribe(&filters, deaf_until);
                    connections += 1;
                    self.ledger.lock().connection = Some(connections);
                    handle(Event::Connected);
                }
                // Only a connection that has lasted is forgiven: two clients with one id throw
                // each other off at once, again and again.
                Ok(Incoming(Packet::PingResp)) => {
                    (pause, *last_error) = (FIRST_PAUSE, String::new());
                }
                // Our own pings pace the retries, so that no broker can speed them up.
                Ok(Sent(Outgoing::PingReq)) if !is_subscribed => {
                    self.subscribe(&filters, deaf_until)
                }
                Ok(Incoming(Packet::Publish(message))) => {
                    handle(Event::Message {
                        topic: message.topic,
                        payload: message.payload.into(),
                        retained: message.retain,
                    });
                }
                Ok(Sent(Outgoing::Publish(packet @ 1..))) => self.ledger.lock().send(packet),
                Ok(Incoming(Packet::PubAck(ack))) if self.ledger.lock().acknowledge(ack.pkid) => {
                    handle(Event::Acknowledged)
                }
                Ok(Incoming(Packet::SubAck(ack))) => {
                    is_subscribed = self.take_grants(&filters, &ack.return_codes)
                }
                // Closing the socket before the broker does could reset it, and lose the last messages.
                Ok(Sent(Outgoing::Disconnect)) => is_closing = true,
                Ok(_) => {}
                Err(_) if is_closing => return,
                Err(error) => {
                    self.ledger.lock().disconnect();
                    // Whatever was still on its way out will be stale, or sent again by the outbox.
                    events.clean();
                    events.pending.clear();
                    events.state.events.clear();
                    events.state.collision = None;
                    if is_oversized(&error) {
                        deaf_until = Instant::now() + DEAF;
                    }
                    let error = error.to_string();
                    if error == *last_error {
                        debug!(broker, error, "still no broker");
                    } else {
                        warn!(
                            broker,
                            error,
                            "no connection to the broker; the rest goes on, and so do retries"
                        );
                    }
                    *last_error = error;
                    // The pause is for a whole round of the hosts.
                    sleep(pause / nodes.len() as u32).await;
                    node = (node + 1) % nodes.len();
                    events.mqtt_options = nodes[node].1.clone();
                    if node == 0 {
                        pause = (2 * pause).min(LONGEST_PAUSE);
                    }
                }
            }
        }
    }

    /// Asks for all the filters at once, so that any answer's codes are in their order.
    fn subscribe(&self, filters: &[String], deaf_until: Instant) {
        if Instant::now() >= deaf_until && !filters.is_empty() {
            let all =
                filters.iter().map(|filter| SubscribeFilter::new(filter.clone(), QoS::AtLeastOnce));
            self.client.try_subscribe_many(all).ok();
        }
    }

    /// True if all were granted.
    fn take_grants(&self, filters: &[String], codes: &[SubscribeReasonCode]) -> bool {
        let refused =
            filters.iter().zip(codes).filter(|(_, code)| **code == SubscribeReasonCode::Failure);
        let refused: Vec<String> = refused.map(|(filter, _)| filter.clone()).collect();
        if std::mem::replace(&mut *self.refused.lock(), refused.clone()) != refused {
            match refused.is_empty() {
                true => info!("the broker now grants every subscription"),
                false => warn!(?refused, "the broker refused a subscription; see its access rules"),
            }
        }
        refused.is_empty()
    }
}

fn is_oversized(error: &ConnectionError) -> bool {
    use mqttbytes::Error::PayloadSizeLimitExceeded;
    matches!(
        error,
        ConnectionError::MqttState(StateError::Deserialization(PayloadSizeLimitExceeded(_)))
    )
}
