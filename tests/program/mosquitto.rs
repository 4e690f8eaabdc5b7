//! The daemon against a real Mosquitto on a free loopback port.

use std::{
    fs,
    net::TcpStream,
    path::Path,
    process::{Command, Stdio},
    time::{Duration, Instant},
};

use serde_json::Value;
use tempfile::TempDir;

use crate::support::*;

fn mosquitto(folder: &Path, port: u16) -> Process {
    let config = folder.join("mosquitto.conf");
    fs::write(&config, format!("listener {port} 127.0.0.1\nallow_anonymous true\n")).unwrap();
    let broker =
        Process::start(Command::new("mosquitto").arg("-c").arg(config).stderr(Stdio::null()));
    wait_until("Mosquitto", || TcpStream::connect(("127.0.0.1", port)).is_ok());
    broker
}

fn client(program: &str, port: u16, leaf: &str) -> Command {
    let mut command = Command::new(program);
    command.args([
        "-h",
        "127.0.0.1",
        "-p",
        &port.to_string(),
        "-t",
        &format!("chairside/t/1/{leaf}"),
    ]);
    command
}

fn subscribe(port: u16, leaf: &str) -> Process {
    Process::start(&mut client("mosquitto_sub", port, leaf))
}

#[track_caller]
fn next(subscriber: &Process, suits: impl Fn(&Value) -> bool) -> Value {
    let parse = |line: &String| serde_json::from_str(line).unwrap();
    parse(&next_where(&subscriber.lines, |line| suits(&parse(line))))
}

#[test]
#[ignore = "needs Mosquitto and the outside data"]
fn a_real_recording_arrives_with_the_values_that_analyze_gives() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let recording = outside("icu/v292s.csv");
    let (expected, pressure) = (
        analyze(&recording, &[]),
        column(&fs::read_to_string(&recording).unwrap(), "pressure_mmhg"),
    );
    let _broker = mosquitto(folder.path(), port);
    let subscriber = subscribe(port, "vitals");
    let mut sensor = Sensor::plug(&folder.path().join("tty"));
    let config = write_config(folder.path(), port, "pressure_mmhg");
    let _daemon = Process::start(&mut chairside(&["run", "--config", text(&config)]));

    // The recording starts on one of the daemon's seconds, so that both cut the same windows.
    let first = next(&subscriber, |_| true);
    let ended: jiff::Timestamp = first["time"].as_str().unwrap().parse().unwrap();
    let until_start = (ended + Duration::from_secs(2)).duration_since(jiff::Timestamp::now());
    sensor.send(pressure, Instant::now() + until_start.unsigned_abs());
    let start_s = number(&first, "elapsed_s") + 2.0;

    let limits = [
        ("pulse_rate_bpm", 0.5),
        ("systolic_mmhg", 0.5),
        ("diastolic_mmhg", 0.5),
        ("stroke_volume_ml", 1.0),
        ("lvet_ms", 5.0),
        ("pwv_m_s", 0.05),
    ];
    let mut worst = limits.map(|_| 0.0f64);
    for replayed in &expected[14..60] {
        let live = next(&subscriber, |live| {
            number(live, "elapsed_s") == start_s + number(replayed, "elapsed_s")
        });
        for ((field, limit), worst) in limits.iter().zip(&mut worst) {
            *worst = worst.max((number(&live, field) - number(replayed, field)).abs());
            assert!(*worst <= *limit, "{field}: {live} against {replayed}");
        }
    }
    println!("largest differences of {:?}: {worst:.2?}", limits.map(|(field, _)| field));
}

#[test]
#[ignore = "needs Mosquitto"]
fn monitoring_goes_on_without_a_broker_and_nothing_stale_follows() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let mut sensor = Sensor::plug(&folder.path().join("tty"));
    sensor.send(simulated_pressure(), Instant::now());
    let (config, log) =
        (write_config(folder.path(), port, "pressure_mmhg"), folder.path().join("log"));
    let daemon = Process::start(
        chairside(&["run", "--config", text(&config)]).stderr(fs::File::create(&log).unwrap()),
    );
    wait_until("a pulse", || fs::read_to_string(&log).unwrap().contains("pressure=ok"));
    assert!(fs::read_to_string(&log).unwrap().contains("no connection to the broker"));

    let mut seen = 3.0;
    for _ in 0..2 {
        let _broker = mosquitto(folder.path(), port);
        let first = next(&subscribe(port, "vitals"), |_| true);
        assert!(number(&first, "seq") > seen && first["stroke_volume_ml"].is_number());
        seen = number(&first, "seq");
        assert!(
            number(
                &next(&subscribe(port, "status"), |status| status["online"] == true),
                "dropped_messages"
            ) > 0.0
        );
    }

    // A cuff reading that the broker kept from some earlier time must not be acted on.
    let _broker = mosquitto(folder.path(), port);
    let status = subscribe(port, "status");
    next(&status, |status| status["online"] == true);
    drop(daemon);
    assert!(next(&status, |status| status["online"] == false)["time"].is_null());
    let replies = subscribe(port, "reply");
    let cuff = r#"{"command":"cuff","systolic_mmhg":150,"diastolic_mmhg":90}"#;
    assert!(
        client("mosquitto_pub", port, "command")
            .args(["-r", "-q", "1", "-m", cuff])
            .status()
            .unwrap()
            .success()
    );
    let _daemon = Process::start(&mut chairside(&["run", "--config", text(&config)]));
    assert!(
        next(&replies, |reply| reply["accepted"] == false)["reason"]
            .as_str()
            .unwrap()
            .contains("retained")
    );
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_huge_retained_command_does_not_silence_the_chair() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let _broker = mosquitto(folder.path(), port);
    let huge = folder.path().join("huge");
    fs::write(&huge, vec![b'x'; 2 << 20]).unwrap();
    assert!(
        client("mosquitto_pub", port, "command")
            .args(["-r", "-q", "1", "-f", text(&huge)])
            .status()
            .unwrap()
            .success()
    );
    let (config, vitals) = (write_config(folder.path(), port, "bcg"), subscribe(port, "vitals"));
    let _daemon = Process::start(&mut chairside(&["run", "--config", text(&config)]));
    let seconds: Vec<f64> = (0..5).map(|_| number(&next(&vitals, |_| true), "seq")).collect();
    assert_eq!(seconds[4] - seconds[0], 4.0);
}
