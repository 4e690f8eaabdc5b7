//! What a ward does to a chair. None of it may lose stored data, spin a core or show an old number.

use std::{
    fs::{self, File},
    io::{BufReader, Read, Seek, SeekFrom, Write},
    net::TcpListener,
    os::unix::net::UnixDatagram,
    path::PathBuf,
    process::Command,
    thread::sleep,
    time::{Duration, Instant},
};

use rand::{RngExt, SeedableRng};
use rustix::mount::{MountFlags, UnmountFlags, mount, mount_remount, unmount};
use tempfile::TempDir;

use crate::{fake_clock::FakeClock, rig::*, support::*, tls};

/// A chair with a patient on its sensor, and a metrics port.
struct Bed {
    config: PathBuf,
    store: PathBuf,
    mqtt_port: u16,
    metrics: Display,
    _sensor: Sensor,
    folder: TempDir,
}

impl Bed {
    fn new() -> Self {
        let (folder, mqtt_port) = (TempDir::new().unwrap(), free_port());
        let mut sensor = Sensor::plug(&folder.path().join("tty"));
        sensor.send(simulated_pressure(), Instant::now());
        let config = write_config(folder.path(), mqtt_port, "pressure_mmhg");
        let metrics = Display { config: config.clone(), port: free_port() };
        let bed = Self {
            config,
            store: folder.path().join("chair.db"),
            mqtt_port,
            metrics,
            _sensor: sensor,
            folder,
        };
        bed.edit(
            "[store]",
            &format!("[metrics]\nlisten = '127.0.0.1:{}'\n[store]", bed.metrics.port),
        );
        bed
    }

    fn edit(&self, old: &str, new: &str) {
        fs::write(&self.config, fs::read_to_string(&self.config).unwrap().replace(old, new))
            .unwrap();
    }

    fn command(&self) -> Command {
        let mut command = chairside(&["run", "--config", text(&self.config)]);
        command.stderr(File::create(self.folder.path().join("log")).unwrap());
        command
    }

    fn start(&self) -> Process {
        Process::start(&mut self.command())
    }

    fn wait_for_log(&self, words: &str) {
        wait_until(words, || {
            fs::read_to_string(self.folder.path().join("log")).unwrap().contains(words)
        });
    }

    fn wait_for_alert(&self, alert: &str, stands: bool) {
        self.metrics.wait_for_port();
        wait_until(alert, || {
            self.metrics.request("/metrics", "", "").1.contains(&format!("alert=\"{alert}\"}} 1"))
                == stands
        });
    }

    fn seconds(&self) -> Vec<String> {
        query(&self.store, "SELECT json FROM seconds ORDER BY rowid")
    }

    /// Waits until a few more seconds with a stroke volume are stored.
    fn goes_on(&self) {
        let count = || {
            query(&self.store, "SELECT json FROM seconds WHERE json ->> 'stroke_volume_ml' > 0")
                .len()
        };
        let before = count();
        wait_until("more seconds", || count() > before + 2);
    }
}

#[test]
fn a_busy_or_missing_port_is_waited_for_without_spinning() {
    let bed = Bed::new();
    let holder = File::open(bed.folder.path().join("tty")).unwrap();
    holder.lock().unwrap();
    let daemon = bed.start();
    bed.wait_for_log("state=unavailable");
    bed.metrics.wait_for_port();
    let metrics = bed.metrics.request("/metrics", "", "").1;
    assert!(metrics.contains("chairside_broker_connected 0\n") && !metrics.contains("mmhg"));
    assert!(daemon.busy_share() < 0.5);
    drop(holder);
    bed.goes_on();
    assert!(bed.metrics.request("/metrics", "", "").1.contains("tty\"} 1\n"));
    let Bed { _sensor: sensor, folder, .. } = bed;
    drop(sensor);
    wait_until("the unplugging", || {
        fs::read_to_string(folder.path().join("log")).unwrap().contains("state=unplugged")
    });
    assert!(daemon.busy_share() < 0.5);
}

#[test]
fn systemd_hears_ready_and_then_the_watchdog_with_no_sensor_and_no_broker() {
    let folder = TempDir::new().unwrap();
    let chair = write_config(folder.path(), free_port(), "bcg");
    let ward = Display::new(folder.path(), &format!("port = {}", free_port()), "").config;
    for (command, config) in [("run", chair), ("ward", ward)] {
        let path = folder.path().join(command);
        let socket = UnixDatagram::bind(&path).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        let script = "WATCHDOG_PID=$$ WATCHDOG_USEC=30000000 exec \"$@\"";
        let args = [
            "-c",
            script,
            "sh",
            env!("CARGO_BIN_EXE_chairside"),
            command,
            "--config",
            text(&config),
        ];
        let _service = Process::start(Command::new("sh").args(args).env("NOTIFY_SOCKET", &path));
        for expected in ["READY=1", "WATCHDOG=1", "WATCHDOG=1"] {
            let mut message = [0; 64];
            let length = socket.recv(&mut message).unwrap();
            assert_eq!(message[..length].trim_ascii(), expected.as_bytes());
        }
    }
}

#[test]
fn sigterm_at_any_moment_keeps_what_was_stored_and_the_treatment() {
    let (bed, mut random) = (Bed::new(), rand_pcg::Pcg64::seed_from_u64(1));
    let daemon = bed.start();
    bed.goes_on();
    assert!(daemon.terminate());
    for round in 0..24 {
        let (before, daemon) = (bed.seconds(), bed.start());
        sleep(Duration::from_millis(random.random_range(0..[20, 200, 1500][round % 3])));
        // Before its first line of log it has opened nothing, and the signal itself may end it.
        assert!(daemon.terminate() || fs::read(bed.folder.path().join("log")).unwrap().is_empty());
        assert!(bed.seconds().starts_with(&before));
    }
    assert_eq!(query(&bed.store, "PRAGMA integrity_check"), ["ok"]);
    assert_eq!(query(&bed.store, "SELECT id FROM treatments").len(), 1);
}

#[test]
fn a_damaged_store_is_set_aside_and_said_so_and_monitoring_goes_on() {
    let bed = Bed::new();
    let daemon = bed.start();
    bed.goes_on();
    assert!(daemon.terminate());
    // The first page is whole, so the damage shows only once the store is in use.
    let mut file = File::options().write(true).open(&bed.store).unwrap();
    file.seek(SeekFrom::Start(5 * 4096)).and_then(|_| file.write_all(&[7; 40_000])).unwrap();
    let _daemon = bed.start();
    bed.wait_for_log("the store is damaged");
    bed.wait_for_alert("store_fault", true);
    bed.goes_on();
    assert!(
        fs::read_dir(bed.folder.path())
            .unwrap()
            .any(|entry| text(&entry.unwrap().path()).contains(".damaged-"))
    );
}

#[test]
#[ignore = "needs Mosquitto"]
fn damage_that_only_pruning_meets_is_said_and_the_outbox_is_delivered_first() {
    let bed = Bed::new();
    bed.edit("[store]", "[store]\nlimit_mb = 1");
    let daemon = bed.start();
    bed.goes_on();
    assert!(daemon.terminate());
    // The store is put over its limit, and the page of its oldest signals is spoilt.
    let db = rusqlite::Connection::open(&bed.store).unwrap();
    db.execute("INSERT INTO meta VALUES ('ballast', zeroblob(2000000))", []).unwrap();
    let sql = "SELECT pgoffset FROM dbstat WHERE name = 'loose_tapes' AND pagetype = 'leaf' ORDER BY path";
    let offset: u32 = db.query_row(sql, [], |row| row.get(0)).unwrap();
    drop(db);
    let mut file = File::options().write(true).open(&bed.store).unwrap();
    file.seek(SeekFrom::Start(offset.into())).and_then(|_| file.write_all(&[7; 4096])).unwrap();
    let ward = Display::new(bed.folder.path(), &format!("port = {}", bed.mqtt_port), "");
    fs::write(
        &ward.config,
        fs::read_to_string(&ward.config).unwrap().replace("ward.db", "chair.db"),
    )
    .unwrap();
    assert!(
        failure(&["check", "--config", text(&ward.config)]).contains("chair.db: it is damaged")
    );

    let _daemon = bed.start();
    bed.wait_for_alert("store_fault", true);
    bed.goes_on();
    let waiting = query(&bed.store, "SELECT json FROM records");
    // The listener is ready before the chair can reach the broker.
    let open_port = free_port();
    let listeners = format!("listener {open_port} 127.0.0.1\nallow_anonymous true\n");
    let _broker = mosquitto_with(bed.folder.path(), open_port, &listeners);
    let heard = Process::start(
        mosquitto_client("mosquitto_sub", open_port, "chairside/t/1/+")
            .args(["-q", "1", "-t", "ready"]),
    );
    tls::succeeds(
        mosquitto_client("mosquitto_pub", open_port, "ready").args(["-r", "-m", "ready"]),
    );
    next_where(&heard.lines, |line| line == "ready");
    relay(bed.mqtt_port, open_port);
    let mut missing: Vec<&String> = waiting.iter().collect();
    assert!(missing.len() > 5);
    next_where(&heard.lines, |line| {
        missing.retain(|json| *json != line);
        missing.is_empty()
    });
    bed.wait_for_log("a new one is started");
    bed.goes_on();
}

#[test]
fn acknowledgements_out_of_order_deliver_each_record_once() {
    let bed = Bed::new();
    let _daemon = bed.start();
    bed.goes_on();
    bed.goes_on();
    // A broker that acknowledges each pair of messages in the wrong order.
    let (mut socket, _) =
        TcpListener::bind(("127.0.0.1", bed.mqtt_port)).unwrap().accept().unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let (mut held, mut numbers, mut bytes) =
        (Vec::new(), Vec::new(), BufReader::new(socket.try_clone().unwrap()).bytes());
    while numbers.len() < 20 {
        let mut next = || bytes.next().unwrap().unwrap();
        let (kind, mut length) = (next(), 0);
        for shift in (0..).step_by(7) {
            let part = usize::from(next());
            length += (part & 0x7F) << shift;
            if part < 0x80 {
                break;
            }
        }
        let body: Vec<u8> = (0..length).map(|_| next()).collect();
        match kind {
            0x10 => socket.write_all(&[0x20, 2, 0, 0]).unwrap(),
            0xC0 => socket.write_all(&[0xD0, 0]).unwrap(),
            0x32 | 0x33 => {
                let (topic, rest) = body[2..].split_at(body[1].into());
                let json: serde_json::Value = serde_json::from_slice(&rest[2..]).unwrap();
                numbers.extend(json["seq"].as_u64().filter(|_| topic.ends_with(b"/trend")));
                held.insert(0, [0x40, 2, rest[0], rest[1]]);
            }
            _ => {}
        }
        if held.len() == 2 {
            socket.write_all(&std::mem::take(&mut held).concat()).unwrap();
        }
    }
    assert_eq!(numbers, Vec::from_iter(1..=20));
    wait_until("the deliveries to be marked", || {
        !query(&bed.store, "SELECT topic FROM streams WHERE settled >= 18").is_empty()
    });
}

/// A small disk of the test's own.
pub struct Disk(pub PathBuf);

impl Disk {
    pub fn mount(folder: PathBuf, size: &std::ffi::CStr) -> Self {
        fs::create_dir(&folder).unwrap();
        mount("tmpfs", &folder, "tmpfs", MountFlags::empty(), size).unwrap();
        Self(folder)
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        unmount(&self.0, UnmountFlags::DETACH).ok();
    }
}

#[test]
#[ignore = "needs root"]
fn a_full_disk_and_a_read_only_one_raise_alerts_and_lose_no_second() {
    let mut bed = Bed::new();
    let disk = Disk::mount(bed.folder.path().join("disk"), c"size=300m");
    bed.edit("'chair.db'", "'disk/chair.db'");
    bed.store = disk.0.join("chair.db");
    let daemon = bed.start();
    bed.goes_on();
    let mut filler = File::create(disk.0.join("filler")).unwrap();
    while filler.write_all(&[0; 1 << 16]).is_ok() {}
    bed.wait_for_alert("disk_full", true);
    bed.wait_for_log("the store cannot be written");
    assert!(daemon.busy_share() < 0.5);
    filler.set_len(0).unwrap();
    drop(filler);
    bed.wait_for_alert("disk_full", false);
    assert!(daemon.terminate());
    let before = bed.seconds();
    assert_eq!(
        query(&bed.store, "SELECT max(second) || '' FROM seconds"),
        [before.len().to_string()]
    );

    mount_remount(&disk.0, MountFlags::RDONLY, "").unwrap();
    let daemon = bed.start();
    bed.wait_for_alert("store_fault", true);
    bed.wait_for_log("pressure=ok");
    assert!(daemon.busy_share() < 0.5);
    mount_remount(&disk.0, MountFlags::empty(), "").unwrap();
    bed.wait_for_alert("store_fault", false);
    assert!(bed.seconds().starts_with(&before) && bed.seconds().len() > before.len() + 5);
    assert_eq!(
        query(&bed.store, "SELECT id FROM treatments WHERE summary ->> 'ended' IS NULL").len(),
        1
    );
}

#[test]
#[ignore = "needs faketime"]
fn a_clock_that_starts_unset_steps_both_ways_and_leaves_summer_time_breaks_no_treatment() {
    let bed = Bed::new();
    let clock = FakeClock::new(bed.folder.path().join("clock"));
    clock.set("1970-01-02T00:00:00Z");
    let daemon = Process::start(clock.give_to(&mut bed.command()));
    // Central Europe leaves summer time at 01:00 UTC on this day.
    for time in ["2027-10-31T06:00:00Z", "2027-10-31T01:00:02Z"] {
        bed.goes_on();
        clock.set(time);
    }
    wait_until("the steps", || {
        query(&bed.store, "SELECT event FROM events WHERE event ->> 'kind' = 'clock_set'").len()
            == 2
    });
    bed.goes_on();
    assert!(daemon.terminate());

    let csv = stdout(&["export", "--store", text(&bed.store), "--format", "seconds"]);
    let times: Vec<jiff::Timestamp> =
        csv.lines().skip(1).map(|row| row.split(',').nth(3).unwrap().parse().unwrap()).collect();
    assert!(
        times.len() == bed.seconds().len()
            && times
                .windows(2)
                .all(|pair| pair[1].duration_since(pair[0]).as_secs_f64().round() == 1.0)
    );
    let report = chairside(&["report", "--store", text(&bed.store)])
        .env("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        .output()
        .unwrap()
        .stdout;
    let report = String::from_utf8(report).unwrap();
    assert!(
        report.contains("2027-10-31 02:59 CEST")
            && report.contains("0 h 00 min")
            && report.contains("02:00 Clock set"),
        "{report}"
    );
}

#[test]
#[ignore = "needs Mosquitto and faketime"]
fn a_treatment_waits_for_a_broker_that_is_down_refusing_expired_or_mute() {
    let bed = Bed::new();
    let (folder, port) = (bed.folder.path(), bed.mqtt_port);
    let issue = tls::shipped("issue-certificate");
    for (year, name) in [("2010", "expired"), ("2026", "broker")] {
        tls::succeeds(
            Command::new("faketime")
                .args([&format!("{year}-01-01"), &issue, name, "IP:127.0.0.1"])
                .current_dir(folder),
        );
    }
    fs::write(folder.join("password"), "the right one").unwrap();
    bed.edit("[mqtt]", "[mqtt]\nca_file = 'ca.crt'\nusername = '1'\npassword_file = 'password'");
    bed.edit("[treatment]", "[treatment]\nend_after_s = 10");
    let broker = |certificate: &str, password: &str| {
        tls::succeeds(
            Command::new("mosquitto_passwd")
                .args(["-b", "-c", "users", "1", password])
                .current_dir(folder),
        );
        let files = format!(
            "certfile {0}/{certificate}.crt\nkeyfile {0}/{certificate}.key\npassword_file {0}/users",
            text(folder)
        );
        mosquitto_with(folder, port, &format!("listener {port} 127.0.0.1\n{files}\n"))
    };
    let daemon = bed.start();
    let outlasts = |cause: &str| {
        bed.wait_for_log(cause);
        bed.goes_on();
        assert!(daemon.busy_share() < 0.5);
    };
    outlasts("refused");
    for (certificate, password, cause) in
        [("expired", "the right one", "expired"), ("broker", "another", "NotAuthorized")]
    {
        let _broker = broker(certificate, password);
        outlasts(cause);
    }
    let mute = TcpListener::bind(("127.0.0.1", port)).unwrap();
    outlasts("timeout");

    let Bed { _sensor: sensor, store, .. } = bed;
    drop((mute, sensor));
    wait_until("the end", || {
        !query(&store, "SELECT id FROM treatments WHERE summary ->> 'ended' IS NOT NULL").is_empty()
    });
    assert!(query(&store, "SELECT name FROM streams WHERE settled > 0").is_empty());
    let _broker = broker("broker", "the right one");
    wait_until("the delivery", || {
        !query(&store, "SELECT name FROM streams WHERE topic = 'trend' AND settled = last")
            .is_empty()
    });
}
