//! Proves that a chair's or a ward's messages get through the broker. None of them changes what a display shows.

use chairside_core::message::{Address, Name, Reply, Topic, discovery};
use jiff::Timestamp;

use super::Report;
use crate::{
    config::{ChairConfig, WardConfig},
    mqtt::{
        Broker,
        probe::{Visit, takes},
    },
    store::salt,
};

/// That a message got through, or else why that is not known.
type Proof = Result<(), &'static str>;

fn conclude(report: &mut Report, broker: &Broker, outcome: Result<Proof, String>) {
    let subject = format!("broker {broker}");
    let verdict = outcome.map(|proof| match proof {
        Ok(()) => "a message gets through".to_owned(),
        Err(why) => {
            report.note(format!("no message is proven to get through: {why}"));
            "accepts connections".to_owned()
        }
    });
    report.find(subject, verdict);
}

/// Sends a reply that answers no command.
pub async fn try_chair(config: &ChairConfig, report: &mut Report) {
    let ChairConfig { broker, setup, home_assistant, .. } = config;
    let mut working = None;
    for node in broker.nodes() {
        let outcome = speak_as(&node, &setup.address).await;
        working = working.or(outcome.is_ok().then(|| node.clone()));
        conclude(report, &node, outcome);
    }
    let announcements = discovery::announcements(&setup.address);
    if let Some(((topic, entity), node)) =
        announcements.first().filter(|_| *home_assistant).zip(working)
        && let Some(is_taken) = takes(&node, topic, entity.to_string().into()).await
    {
        let node = topic.split('/').nth(2).unwrap_or_default();
        let verdict = match is_taken {
            true => Ok("the broker takes the chair's announcement".to_owned()),
            false => Err(format!(
                "this chair's user needs the rule: topic write homeassistant/+/{node}/#"
            )),
        };
        report.find("Home Assistant".to_owned(), verdict);
    }
}

async fn speak_as(broker: &Broker, address: &Address) -> Result<Proof, String> {
    let mut visit = Visit::begin(broker).await?;
    visit.subscribe(&address.topic(Topic::Command)).await?;
    let (topic, id) = (address.topic(Topic::Reply), Name::unique(Timestamp::now(), salt()));
    let reply = Reply::new(Some(format!("check-{id}")), Ok(()));
    let reply = serde_json::to_vec(&reply).map_err(|error| error.to_string())?;
    drop(visit);
    match takes(broker, &topic, reply.clone()).await {
        Some(true) => Ok(Ok(())),
        Some(false) => Err(format!(
            "its access rules drop {topic}; is this the login of chair {}, and are the rules for the ward {}?",
            address.chair, address.ward
        )),
        None => {
            let mut visit = Visit::begin(broker).await?;
            let is_heard =
                visit.subscribe(&topic).await.is_ok() && visit.echoes(&topic, reply).await?;
            Ok(is_heard.then_some(()).ok_or(
                "the broker has no MQTT 5, and the chair cannot hear itself; look for its tile",
            ))
        }
    }
}

/// Sends an empty command to a chair that does not exist, and listens for it.
pub async fn try_ward(config: &WardConfig, report: &mut Report) {
    for node in config.broker.nodes() {
        conclude(report, &node, listen_as(config, &node).await);
    }
}

async fn listen_as(config: &WardConfig, broker: &Broker) -> Result<Proof, String> {
    let mut visit = Visit::begin(broker).await?;
    visit.subscribe(&config.filter()).await?;
    let ward = match &config.ward {
        Some(ward) => Some(ward.clone()),
        None => {
            visit.retained_topic().await?.and_then(|topic| Some(Address::of_topic(&topic)?.0.ward))
        }
    };
    let chair = Name::unique(Timestamp::now(), salt());
    let nobody = Address { ward: ward.clone().unwrap_or_else(|| chair.clone()), chair };
    match (visit.echoes(&nobody.topic(Topic::Command), Vec::new()).await?, ward) {
        (true, _) => Ok(Ok(())),
        (false, None) => {
            Ok(Err("no chair is heard yet; set `ward` to try that ward's access rules"))
        }
        (false, Some(ward)) => Err(format!(
            "a command does not get through; this login must read chairside/{ward}/# and write chairside/{ward}/+/command"
        )),
    }
}
