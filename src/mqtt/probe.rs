//! Short visits to a broker, to learn what it lets us do.
//!
//! In MQTT 3.1.1 a broker acknowledges a message that its access rules drop. So a message must be heard again to be
//! believed, or be sent in MQTT 5, whose acknowledgement has a reason.

use std::time::Duration;

use rumqttc::{AsyncClient, Event, EventLoop, Packet, QoS, SubscribeReasonCode, v5};
use tokio::time::timeout;

use super::{Broker, broker::client};

const ANSWER: Duration = Duration::from_secs(3);

/// Not a daemon's, so that a running one is not thrown off the broker.
fn client_id() -> String {
    format!("chairside-check-{}", std::process::id())
}

/// A connection, as a daemon would make it.
pub struct Visit {
    client: AsyncClient,
    events: EventLoop,
    /// The topic of the last retained message that came.
    retained: Option<String>,
}

impl Visit {
    /// Connects, or says why the broker would not have us.
    pub async fn begin(broker: &Broker) -> Result<Self, String> {
        let (client, mut events) = client(broker.options(client_id()), 4);
        events.poll().await.map_err(|error| error.to_string())?;
        Ok(Self { client, events, retained: None })
    }

    /// Subscribes, or says that this was refused.
    pub async fn subscribe(&mut self, filter: &str) -> Result<(), String> {
        self.client.try_subscribe(filter, QoS::AtLeastOnce).map_err(|error| error.to_string())?;
        match self.next(|packet| matches!(packet, Packet::SubAck(_))).await? {
            Some(Packet::SubAck(ack)) if ack.return_codes != [SubscribeReasonCode::Failure] => {
                Ok(())
            }
            _ => Err(format!("it refuses a subscription to {filter}")),
        }
    }

    /// Whether a message comes back through a subscription that was made.
    pub async fn echoes(&mut self, topic: &str, payload: Vec<u8>) -> Result<bool, String> {
        let sent = self.client.try_publish(topic, QoS::AtLeastOnce, false, payload);
        sent.map_err(|error| error.to_string())?;
        let is_it =
            |packet: &Packet| matches!(packet, Packet::Publish(heard) if heard.topic == topic);
        Ok(self.next(is_it).await?.is_some())
    }

    /// The topic of any retained message, if one comes.
    pub async fn retained_topic(&mut self) -> Result<Option<String>, String> {
        if self.retained.is_none() {
            self.next(|packet| matches!(packet, Packet::Publish(heard) if heard.retain)).await?;
        }
        Ok(self.retained.clone())
    }

    async fn next(&mut self, suits: impl Fn(&Packet) -> bool) -> Result<Option<Packet>, String> {
        let wait = async {
            loop {
                let event = self.events.poll().await.map_err(|error| {
                    format!("it broke the connection: {error}. Does a daemon run with this login?")
                })?;
                let Event::Incoming(packet) = event else { continue };
                if let Packet::Publish(heard) = &packet
                    && heard.retain
                {
                    self.retained = Some(heard.topic.clone());
                }
                if suits(&packet) {
                    return Ok(packet);
                }
            }
        };
        timeout(ANSWER, wait).await.ok().transpose()
    }
}

/// Whether the broker says that it takes this message; `None` if it does not say, as one without MQTT 5 cannot.
pub async fn takes(broker: &Broker, topic: &str, payload: Vec<u8>) -> Option<bool> {
    use v5::mqttbytes::v5::{Packet, PubAckReason};
    let (client, mut events) = v5::AsyncClient::new(broker.options_5(client_id()), 1);
    events.poll().await.ok()?;
    client.try_publish(topic, v5::mqttbytes::QoS::AtLeastOnce, false, payload).ok()?;
    let reason = async {
        loop {
            if let v5::Event::Incoming(Packet::PubAck(ack)) = events.poll().await.ok()? {
                return Some(ack.reason);
            }
        }
    };
    let reason = timeout(ANSWER, reason).await.ok()??;
    Some(matches!(reason, PubAckReason::Success | PubAckReason::NoMatchingSubscribers))
}
