//! The daemon against a real Mosquitto on a free loopback port.

use std::{
    fs,
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    process::Command,
    thread,
    time::{Duration, Instant},
};

use serde_json::Value;
use tempfile::TempDir;

use crate::{rig::*, support::*};

fn client(program: &str, port: u16, leaf: &str) -> Command {
    mosquitto_client(program, port, &format!("chairside/t/1/{leaf}"))
}

pub fn subscribe(port: u16, leaf: &str) -> Process {
    Process::start(&mut client("mosquitto_sub", port, leaf))
}

#[track_caller]
pub fn next(subscriber: &Process, suits: impl Fn(&Value) -> bool) -> Value {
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

#[test]
#[ignore = "needs Mosquitto"]
fn records_arrive_in_order_after_an_outage_and_home_assistant_is_told() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let mut sensor = Sensor::plug(&folder.path().join("tty"));
    sensor.send(simulated_pressure(), Instant::now());
    let (config, store) =
        (write_config(folder.path(), port, "pressure_mmhg"), folder.path().join("chair.db"));
    fs::write(&config, format!("home_assistant = true\n{}", fs::read_to_string(&config).unwrap()))
        .unwrap();
    let run = || Process::start(&mut chairside(&["run", "--config", text(&config)]));

    // This broker takes the connection and the records, and acknowledges none of them.
    let (deaf, daemon) = (TcpListener::bind(("127.0.0.1", port)).unwrap(), run());
    let connection = thread::spawn(move || {
        let mut socket = deaf.accept().unwrap().0;
        socket.write_all(&[0x20, 2, 0, 0]).unwrap();
        let mut heard = Vec::new();
        while !String::from_utf8_lossy(&heard).contains("/trend") {
            let mut buffer = [0; 4096];
            let length = socket.read(&mut buffer).unwrap();
            assert!(length > 0);
            heard.extend(&buffer[..length]);
            socket.write_all(&[0xD0, 0]).unwrap();
        }
    });
    connection.join().unwrap();
    wait_until("a backlog", || query(&store, "SELECT json FROM records").len() > 20);
    assert!(
        daemon.terminate()
            && query(&store, "SELECT name FROM streams WHERE settled > 0").is_empty()
    );

    let _broker = mosquitto(folder.path(), port);
    assert!(
        client("mosquitto_pub", port, "trend")
            .args(["-r", "-q", "1", "-m", "0"])
            .status()
            .unwrap()
            .success()
    );
    let trend = subscribe(port, "trend");
    next(&trend, |ready| *ready == 0);
    let _daemon = run();
    assert!((1..=25).all(|seq| next(&trend, |_| true)["seq"] == seq));
    let entity = Process::start(
        client("mosquitto_sub", port, "none")
            .args(["-t", "homeassistant/sensor/+/stroke_volume_ml/config"]),
    );
    assert_eq!(next(&entity, |_| true)["state_topic"], "chairside/t/1/vitals");
}

#[test]
#[ignore = "needs Mosquitto"]
fn one_chairs_rubbish_does_not_interrupt_anothers_vitals_on_the_ward() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let (_broker, config) =
        (mosquitto(folder.path(), port), write_config(folder.path(), port, "bcg"));
    let display = Display::new(folder.path(), &format!("port = {port}"), "");
    let (_server, _daemon) =
        (display.start(), Process::start(&mut chairside(&["run", "--config", text(&config)])));
    let mut stream = TcpStream::connect(("127.0.0.1", display.port)).unwrap();
    stream.write_all(b"GET /api/stream HTTP/1.0\r\nHost: localhost\r\n\r\n").unwrap();
    let events = BufReader::new(stream).lines().filter_map(|line| {
        serde_json::from_str::<Value>(line.unwrap().strip_prefix("data: ")?).ok()
    });
    let mut vitals =
        events.take(100).filter(|event| event["kind"] != "tick" && event["kind"] != "status");
    let first = number(&vitals.next().unwrap()["body"]["vitals"], "seq");

    let rubbish = folder.path().join("rubbish");
    for (leaf, payload) in
        [("status", vec![b'['; 5 << 20]), ("vitals", vec![b'['; 20_000]), ("trend", vec![0xFF; 9])]
    {
        fs::write(&rubbish, payload).unwrap();
        let topic = format!("chairside/t/2/{leaf}");
        let flags = [
            "-h",
            "127.0.0.1",
            "-p",
            &port.to_string(),
            "-t",
            &topic,
            "-r",
            "-q",
            "1",
            "-f",
            text(&rubbish),
        ];
        assert!(Command::new("mosquitto_pub").args(flags).status().unwrap().success());
    }
    let later: Vec<f64> =
        vitals.take(6).map(|event| number(&event["body"]["vitals"], "seq") - first).collect();
    assert_eq!(later, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
}
