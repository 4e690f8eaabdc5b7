//! The daemon on real ptys. The demo's broker serves, so nothing needs installing.

use std::{
    sync::mpsc::{Receiver, channel},
    time::Instant,
};

use rumqttc::{Client, Event, MqttOptions, Packet, QoS};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::*;

/// The demo, for its broker's sake, and that broker's port.
pub fn broker() -> (Process, u16) {
    let port = free_port();
    let flags = [
        "demo",
        "--chairs",
        "1",
        "--history",
        "0",
        "--port",
        "0",
        "--mqtt-port",
        &port.to_string(),
    ];
    let demo = Process::start(chairside(&flags).env("TMPDIR", env!("CARGO_TARGET_TMPDIR")));
    wait_until("the broker", || std::net::TcpStream::connect(("127.0.0.1", port)).is_ok());
    (demo, port)
}

/// A broker, and a client that hears all of chair `t/1`.
struct Ward {
    port: u16,
    client: Client,
    messages: Receiver<(String, Value)>,
    _broker: Process,
}

impl Ward {
    fn start() -> Self {
        let (broker, port) = broker();
        let mut options = MqttOptions::new("test", "127.0.0.1", port);
        options.set_max_packet_size(1 << 20, 1 << 20);
        let (client, mut connection) = Client::new(options, 10);
        client.subscribe("chairside/t/1/+", QoS::AtLeastOnce).unwrap();
        let (sender, messages) = channel();
        std::thread::spawn(move || {
            for event in connection.iter().map_while(Result::ok) {
                if let Event::Incoming(Packet::Publish(message)) = event {
                    let leaf = message.topic.rsplit('/').next().unwrap().to_owned();
                    sender.send((leaf, serde_json::from_slice(&message.payload).unwrap())).ok();
                }
            }
        });
        Self { port, client, messages, _broker: broker }
    }

    #[track_caller]
    fn next(&self, topic: &str, suits: impl Fn(&Value) -> bool) -> Value {
        next_where(&self.messages, |(leaf, message)| leaf == topic && suits(message)).1
    }

    #[track_caller]
    fn port_becomes(&self, state: &str) {
        self.next("status", |status| status["ports"][0]["state"] == state);
    }

    fn command(&self, command: &Value) -> Value {
        self.client
            .publish("chairside/t/1/command", QoS::AtLeastOnce, false, command.to_string())
            .unwrap();
        self.next("reply", |reply| reply["id"] == command["id"])
    }
}

#[test]
fn the_demo_shows_a_stroke_volume_from_both_sensors_on_every_wiring() {
    let demo =
        Process::start(&mut chairside(&["demo", "--chairs", "3", "--history", "1", "--port", "0"]));
    assert!(next_where(&demo.lines, |_| true).contains("http://127.0.0.1:"));
    for chair in ["1", "2", "3"] {
        next_where(&demo.lines, |line| {
            let words: Vec<&str> = line.split_whitespace().collect();
            words.first() == Some(&chair) && words.windows(3).any(|w| w == ["bcg", "ok", "ok"])
        });
    }
    assert!(demo.terminate());
}

#[test]
fn a_port_that_is_missing_silent_or_unplugged_is_reported_and_retried() {
    let (ward, folder) = (Ward::start(), TempDir::new().unwrap());
    let config = write_config(folder.path(), ward.port, "pressure_mmhg");
    let daemon = Process::start(&mut chairside(&["run", "--config", text(&config)]));
    ward.port_becomes("missing");
    ward.next("vitals", |vitals| vitals["pressure_quality"] == "absent");

    let mut sensor = Sensor::plug(&folder.path().join("tty"));
    ward.port_becomes("silent");
    sensor.send(simulated_pressure(), Instant::now());
    ward.port_becomes("ok");
    ward.next("vitals", |vitals| vitals["stroke_volume_ml"].is_number());

    drop(sensor);
    let gone = ward.next("vitals", |vitals| vitals["pressure_quality"] == "absent");
    assert!(gone["stroke_volume_ml"].is_null() && gone["systolic_mmhg"].is_null());
    let mut sensor = Sensor::plug(&folder.path().join("tty"));
    sensor.send(simulated_pressure(), Instant::now());
    ward.next("vitals", |vitals| vitals["stroke_volume_ml"].is_number());

    assert!(daemon.terminate());
    assert!(ward.next("status", |status| status["online"] == false)["time"].is_string());
}

#[test]
fn commands_calibrate_a_raw_tonometer_and_bad_ones_are_answered() {
    let (ward, folder) = (Ward::start(), TempDir::new().unwrap());
    let mut sensor = Sensor::plug(&folder.path().join("tty"));
    sensor.send(simulated_pressure(), Instant::now());
    let config = write_config(folder.path(), ward.port, "pressure_raw");
    let _daemon = Process::start(&mut chairside(&["run", "--config", text(&config)]));
    ward.next("vitals", |vitals| vitals["pressure_quality"] == "uncalibrated");

    let refused = ward
        .command(&json!({"command": "cuff", "id": "a", "systolic_mmhg": 15, "diastolic_mmhg": 9}));
    assert!(
        refused["accepted"] == false && refused["reason"].as_str().unwrap().contains("systolic")
    );
    for command in [
        json!({"command": "pwv", "id": "b", "pwv_m_s": 9.5}),
        json!({"command": "patient", "id": "c", "age_y": 70, "sex": "f"}),
        json!({"command": "cuff", "id": "d", "systolic_mmhg": 150, "diastolic_mmhg": 90}),
    ] {
        assert_eq!(ward.command(&command)["accepted"], true);
    }
    let vitals = ward.next("vitals", |vitals| vitals["pressure_quality"] == "ok");
    assert_eq!((number(&vitals, "systolic_mmhg"), number(&vitals, "pwv_m_s")), (150.0, 9.5));
    assert!(vitals["ward"] == "t" && vitals["chair"] == "1" && vitals["time"].is_string());
    let waveform = ward.next("waveform", |_| true);
    let samples = waveform["pressure_mmhg"].as_array().unwrap();
    assert!(
        samples.len() == 125
            && samples.iter().all(|mmhg| (80.0..160.0).contains(&mmhg.as_f64().unwrap()))
    );
}

#[test]
fn check_fails_on_a_pulse_that_is_inverted_or_in_other_units_and_not_on_an_empty_chair() {
    let (ward, pressure) = (Ward::start(), simulated_pressure());
    let check = |column: &str, scale: f64, fault: Option<&str>| {
        let folder = TempDir::new().unwrap();
        let config = write_config(folder.path(), ward.port, column);
        let mut sensor = Sensor::plug(&folder.path().join("tty"));
        let noisy = (0u32..)
            .zip(&pressure)
            .map(|(i, mmhg)| scale * mmhg + f64::from(i.wrapping_mul(2_654_435_761) >> 29) * 1e-3);
        sensor.send(noisy.collect(), Instant::now());
        let output = chairside(&["check", "--config", text(&config)]).output().unwrap();
        let report = String::from_utf8(output.stdout).unwrap();
        assert_eq!(output.status.success(), fault.is_none(), "{column} × {scale}: {report}");
        assert!(report.contains(fault.unwrap_or("no pulse")), "{column} × {scale}: {report}");
    };
    std::thread::scope(|scope| {
        for (column, scale, fault) in [
            ("pressure_raw", -1.0, Some("upside down")),
            ("pressure_mmhg", 0.1333, Some("not a person's")),
            ("pressure_mmhg", 0.01, Some("not a person's")),
            ("pressure_mmhg", 133.3, Some("not a person's")),
            ("pressure_mmhg", 0.0, None),
            ("pressure_raw", 0.0, None),
        ] {
            scope.spawn(move || check(column, scale, fault));
        }
    });
}

#[test]
fn check_says_what_is_wrong_with_a_set_up() {
    let folder = TempDir::new().unwrap();
    let config = write_config(folder.path(), free_port(), "pressure_mmhg");
    let check = ["check", "--config", text(&config)];
    let report = failure(&check);
    assert!(
        report.contains("tty: missing") && report.contains("FAIL  broker 127.0.0.1"),
        "{report}"
    );

    let ward = Ward::start();
    write_config(folder.path(), ward.port, "pressure_mmhg");
    let mut sensor = Sensor::plug(&folder.path().join("tty"));
    sensor.send(simulated_pressure(), Instant::now());
    assert!(stdout(&check).contains(" 0 lost"));

    let good = std::fs::read_to_string(&config).unwrap();
    for (right, wrong, message) in [
        ("rate_hz = 250", "rate_hz = 500", "rate_hz = 500 is wrong"),
        ("rate_hz", "rate", "unknown field `rate`"),
    ] {
        std::fs::write(&config, good.replace(right, wrong)).unwrap();
        let report = failure(&check);
        assert!(report.contains(message), "{report}");
    }
}
