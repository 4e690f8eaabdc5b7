//! A connection that keeps itself up, and never makes its users wait.
//!
//! rumqttc blocks a publisher while nobody polls, reconnects with no pause, forgets subscriptions,
//! and delivers what was queued during an outage however old it is. So polling has its own task,
//! publishing only ever tries, and nothing is queued while the broker is away.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use rumqttc::{
    AsyncClient, ConnectionError, EventLoop, LastWill, Outgoing, Packet, QoS, StateError, mqttbytes,
};
use serde::Serialize;
use tokio::{task::JoinHandle, time::sleep};
use tracing::{debug, info, warn};

use super::{Broker, PACKET_LIMIT_BYTES};

/// Messages that may wait for the socket.
const QUEUE: usize = 32;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(4);
/// An oversized message breaks the connection, and a retained one does so at each subscription.
/// Staying deaf for this long keeps our own messages flowing meanwhile.
const DEAF: Duration = Duration::from_secs(30);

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
    /// A message on a subscribed topic.
    Message {
        /// Its bytes.
        payload: Vec<u8>,
        /// Whether the broker had kept it from before we subscribed.
        retained: bool,
    },
}

#[derive(Debug, Default)]
struct Shared {
    is_up: AtomicBool,
    dropped: AtomicU64,
}

/// A handle to publish with, from any thread.
#[derive(Clone)]
pub struct Link {
    client: AsyncClient,
    shared: Arc<Shared>,
}

impl Link {
    /// Starts the task that connects, subscribes to `filter` and calls `handle`, which must not
    /// block. The broker retains `will`, a topic and a payload, if we vanish. The task ends after
    /// [`Self::close`].
    pub fn open(
        broker: &Broker,
        client_id: String,
        filter: String,
        will: Option<(String, Vec<u8>)>,
        handle: impl FnMut(Event) + Send + 'static,
    ) -> (Self, JoinHandle<()>) {
        let mut options = broker.options(client_id);
        if let Some((topic, payload)) = will {
            options.set_last_will(LastWill::new(topic, payload, QoS::AtLeastOnce, true));
        }
        let (client, events) = AsyncClient::new(options, QUEUE);
        let link = Self { client, shared: Arc::default() };
        let task = tokio::spawn(link.clone().keep_up(events, broker.to_string(), filter, handle));
        (link, task)
    }

    /// Sends a message as JSON if that can be done now. False, and counted, if it is dropped.
    pub fn publish(&self, topic: String, message: &impl Serialize, delivery: Delivery) -> bool {
        let qos = if delivery == Delivery::Live { QoS::AtMostOnce } else { QoS::AtLeastOnce };
        let is_sent = self.is_up()
            && serde_json::to_vec(message).is_ok_and(|payload| {
                topic.len() + payload.len() + 16 < PACKET_LIMIT_BYTES
                    && self
                        .client
                        .try_publish(topic, qos, delivery == Delivery::Retained, payload)
                        .is_ok()
            });
        self.shared.dropped.fetch_add(u64::from(!is_sent), Relaxed);
        is_sent
    }

    /// Whether the broker is connected.
    pub fn is_up(&self) -> bool {
        self.shared.is_up.load(Relaxed)
    }

    /// How many messages [`Self::publish`] has dropped.
    pub fn dropped(&self) -> u64 {
        self.shared.dropped.load(Relaxed)
    }

    /// Leaves the broker after what is queued, without the last will. False if it is not connected.
    pub fn close(&self) -> bool {
        self.is_up() && self.client.try_disconnect().is_ok()
    }

    async fn keep_up(
        self,
        mut events: EventLoop,
        broker: String,
        filter: String,
        mut handle: impl FnMut(Event),
    ) {
        use rumqttc::Event::{Incoming, Outgoing as Sent};
        let (mut pause, mut deaf, mut last_error, mut is_closing) =
            (FIRST_PAUSE, Duration::ZERO, String::new(), false);
        loop {
            match events.poll().await {
                Ok(Incoming(Packet::ConnAck(_))) => {
                    info!(broker, "connected to the broker");
                    self.subscribe(&filter, std::mem::take(&mut deaf));
                    self.shared.is_up.store(true, Relaxed);
                    handle(Event::Connected);
                }
                // Only a connection that has lasted is forgiven: two clients with one id throw
                // each other off at once, again and again.
                Ok(Incoming(Packet::PingResp)) => {
                    (pause, last_error) = (FIRST_PAUSE, String::new())
                }
                Ok(Incoming(Packet::Publish(message))) => handle(Event::Message {
                    payload: message.payload.to_vec(),
                    retained: message.retain,
                }),
                Ok(Incoming(Packet::SubAck(ack)))
                    if ack.return_codes.contains(&rumqttc::SubscribeReasonCode::Failure) =>
                {
                    warn!(broker, filter, "the broker refused the subscription");
                }
                // Closing the socket before the broker does could reset it, and lose the last messages.
                Ok(Sent(Outgoing::Disconnect)) => is_closing = true,
                Ok(_) => {}
                Err(_) if is_closing => return,
                Err(error) => {
                    self.shared.is_up.store(false, Relaxed);
                    if is_oversized(&error) {
                        deaf = DEAF;
                    }
                    let error = error.to_string();
                    if error == last_error {
                        debug!(broker, error, "still no broker");
                    } else {
                        warn!(
                            broker,
                            error,
                            "no connection to the broker; monitoring goes on, and so do retries"
                        );
                    }
                    last_error = error;
                    sleep(pause).await;
                    pause = (2 * pause).min(LONGEST_PAUSE);
                    // Whatever was still on its way out is stale by now.
                    events.clean();
                    events.pending.clear();
                }
            }
        }
    }

    fn subscribe(&self, filter: &str, after: Duration) {
        if after.is_zero() && self.client.try_subscribe(filter, QoS::AtLeastOnce).is_ok() {
            return;
        }
        let (client, filter) = (self.client.clone(), filter.to_owned());
        tokio::spawn(async move {
            sleep(after).await;
            client.subscribe(filter, QoS::AtLeastOnce).await
        });
    }
}

fn is_oversized(error: &ConnectionError) -> bool {
    use mqttbytes::Error::PayloadSizeLimitExceeded;
    matches!(
        error,
        ConnectionError::MqttState(StateError::Deserialization(PayloadSizeLimitExceeded(_)))
    )
}
