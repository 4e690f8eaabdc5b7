//! The chair `t/1` and a ward server around one Mosquitto, with a subscriber that hears the chair.

use std::{
    path::PathBuf,
    process::Command,
    sync::atomic::{AtomicU32, Ordering},
    time::Instant,
};

use serde_json::Value;
use tempfile::TempDir;

use crate::{rig::*, support::*, tls};

pub struct Installation {
    pub display: Display,
    pub mqtt_port: u16,
    chair_config: PathBuf,
    sensor: Option<Sensor>,
    subscriber: Process,
    _broker: Process,
    folder: TempDir,
}

impl Installation {
    /// With neither service started. `store` has the keys of the ward's `[store]`.
    pub fn new(store: &str) -> Self {
        let (folder, mqtt_port) = (TempDir::new().unwrap(), free_port());
        let broker = mosquitto(folder.path(), mqtt_port);
        let subscriber = Process::start(
            mosquitto_client("mosquitto_sub", mqtt_port, "chairside/t/1/+")
                .args(["-v", "-q", "1", "-t", "ready"]),
        );
        tls::succeeds(
            mosquitto_client("mosquitto_pub", mqtt_port, "ready").args(["-r", "-m", "1"]),
        );
        next_where(&subscriber.lines, |line| line == "ready 1");
        let mqtt = format!("host = '127.0.0.1:{mqtt_port}'");
        Self {
            display: Display::with_store(folder.path(), store, &mqtt, ""),
            mqtt_port,
            chair_config: write_config(folder.path(), mqtt_port, "pressure_mmhg"),
            sensor: None,
            subscriber,
            _broker: broker,
            folder,
        }
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Seats a steady patient with about this systolic pressure, in place of any other.
    pub fn seat(&mut self, systolic_mmhg: f64) {
        let pressure = simulated_pressure().repeat(3);
        let scale = systolic_mmhg / pressure.iter().copied().fold(0.0, f64::max);
        self.sensor = None;
        let sensor = Sensor::plug(&self.file("tty"));
        let values = pressure.iter().map(|mmhg| scale * mmhg).collect();
        self.sensor.insert(sensor).send(values, Instant::now());
    }

    pub fn chair(&self) -> Command {
        chairside(&["run", "--config", text(&self.chair_config)])
    }

    pub fn ward(&self) -> Command {
        chairside(&["ward", "--config", text(&self.display.config)])
    }

    /// Has the chair carry out a command, through the ward server.
    #[track_caller]
    pub fn say(&self, mut command: Value) {
        static SAID: AtomicU32 = AtomicU32::new(0);
        command["id"] = SAID.fetch_add(1, Ordering::Relaxed).to_string().into();
        assert_eq!(self.display.command("t/1", &command)["reason"], Value::Null);
    }

    /// The next message on one of the chair's topics that suits.
    #[track_caller]
    pub fn next(&self, leaf: &str, mut suits: impl FnMut(&Value) -> bool) -> Value {
        let (topic, mut message) = (format!("chairside/t/1/{leaf} "), Value::Null);
        next_where(&self.subscriber.lines, |line| {
            line.strip_prefix(&topic).is_some_and(|json| {
                message = serde_json::from_str(json).unwrap();
                suits(&message)
            })
        });
        message
    }

    /// The next status that has an alert of this kind.
    #[track_caller]
    pub fn status_with(&self, kind: &str) -> Value {
        self.next("status", |status| alert(status, kind).is_some())
    }
}

/// A status's alert of one kind.
pub fn alert<'a>(status: &'a Value, kind: &str) -> Option<&'a Value> {
    status["alerts"].as_array()?.iter().find(|alert| alert["alert"] == kind)
}
