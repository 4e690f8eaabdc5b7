//! Each device's driver against an emulator on a pty, written from the same descriptions. None of
//! this shows that the hardware behaves so.

use std::{
    f64::consts::E,
    fs::{self, File},
    io::{Read, Write},
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU32, Ordering::Relaxed},
    },
    thread,
    time::{Duration, Instant},
};

use tempfile::TempDir;

use crate::{rig::query, support::*};

/// A device that runs until it is dropped.
struct Emulator(Arc<AtomicBool>);

/// What an emulator has to work with on each turn.
struct Wire {
    device: File,
    /// What the host has sent, and the emulator has not taken yet.
    heard: Vec<u8>,
    now_s: f64,
}

impl Wire {
    fn say(&mut self, bytes: &[u8]) {
        self.device.write_all(bytes).ok();
    }

    fn host_baud(&self) -> u32 {
        rustix::termios::tcgetattr(&self.device).unwrap().output_speed()
    }
}

impl Emulator {
    fn start(link: &Path, mut turn: impl FnMut(&mut Wire) + Send + 'static) -> Self {
        let device = raw_pty(link);
        let (is_on, start) = (Arc::new(AtomicBool::new(true)), Instant::now());
        let (mut wire, running) = (Wire { device, heard: Vec::new(), now_s: 0.0 }, is_on.clone());
        thread::spawn(move || {
            while running.load(Relaxed) {
                wire.device.read_to_end(&mut wire.heard).ok();
                wire.now_s = start.elapsed().as_secs_f64();
                turn(&mut wire);
                thread::sleep(Duration::from_millis(4));
            }
        });
        Self(is_on)
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        self.0.store(false, Relaxed);
    }
}

/// A pulse of 75 a minute, from 0 to about 1.
fn pulse(time_s: f64) -> f64 {
    let phase = (time_s / 0.8).fract();
    let hump = |peak: f64| (phase / peak * E.powf(1.0 - phase / peak)).powi(2);
    0.88 * hump(0.13) + 0.27 * hump(0.42) * (1.0 - phase)
}

/// A DI-1100 with a tonometer on its second input. It loses a byte each time that `losses` rises.
fn dataq(link: &Path, losses: Arc<AtomicU32>) -> Emulator {
    let (mut settings, mut scan, mut lost) = (Vec::<String>::new(), None, 0);
    Emulator::start(link, move |wire| {
        while let Some(end) = wire.heard.iter().position(|&byte| byte == b'\r') {
            let command = String::from_utf8(wire.heard.drain(..=end).collect()).unwrap();
            match command.trim() {
                "stop" => (settings, scan) = (Vec::new(), None),
                "start"
                    if settings
                        == ["encode 0", "ps 0", "slist 0 0", "slist 1 1", "srate 60000"] =>
                {
                    scan = Some((wire.now_s, 0))
                }
                other => settings.push(other.to_owned()),
            }
            if scan.is_none() {
                wire.say(command.as_bytes());
            }
        }
        let Some((start_s, sent)) = &mut scan else { return };
        while f64::from(*sent) < 1e3 * (wire.now_s - *start_s) {
            let noise = 16 * (*sent as i16 % 5 * 3);
            let words = [3, (400.0 * pulse(*start_s + f64::from(*sent) / 1e3)) as i16 * 16 + noise]
                .map(i16::to_le_bytes)
                .concat();
            let skipped = usize::from(std::mem::replace(&mut lost, losses.load(Relaxed)) != lost);
            wire.say(&words[3 * skipped..]);
            *sent += 1;
        }
    })
}

/// Starts a daemon with no broker on these ports, and returns its store.
fn chair(folder: &Path, ports: &str) -> (Process, PathBuf) {
    let config = folder.join("chair.toml");
    let common = format!(
        "ward = 't'\nchair = 1\nstore.path = 'chair.db'\nmqtt = {{ host = '127.0.0.1', port = {} }}",
        free_port()
    );
    fs::write(&config, format!("{common}\n{ports}")).unwrap();
    let log = File::create(folder.join("log")).unwrap();
    (
        Process::start(chairside(&["run", "--config", text(&config)]).stderr(log)),
        folder.join("chair.db"),
    )
}

fn newest(store: &Path, field: &str) -> Option<f64> {
    query(
        store,
        &format!(
            "SELECT coalesce(json ->> '{field}', '') || '' FROM seconds ORDER BY rowid DESC LIMIT 1"
        ),
    )
    .first()?
    .parse()
    .ok()
}

const DATAQ: &str = "[[port]]\npath = 'adc'\nprotocol = 'dataq'\nrate_hz = 1000\ncolumns = ['skip', 'pressure_raw']\n";

#[test]
fn an_and_cuff_calibrates_a_dataq_tonometer_which_survives_a_lost_byte() {
    let (folder, losses, has_measured) =
        (TempDir::new().unwrap(), Arc::new(AtomicU32::new(0)), Arc::new(AtomicBool::new(false)));
    let _adc = dataq(&folder.path().join("adc"), losses.clone());
    let (measured, was_written) = (has_measured.clone(), Arc::new(AtomicBool::new(false)));
    let written = was_written.clone();
    let _cuff = Emulator::start(&folder.path().join("cuff"), move |wire| {
        written.fetch_or(!wire.heard.is_empty(), Relaxed);
        if wire.host_baud() == 2400 && measured.swap(false, Relaxed) {
            wire.say(
                "\x16\x16\x0100\x02TM2655|2603010815|RB|M|E00|S142|M100|D 81|P 75|I17|L139\x03?"
                    .replace('|', "\x1e")
                    .as_bytes(),
            );
        }
    });
    let (_daemon, store) =
        chair(folder.path(), &format!("{DATAQ}[[port]]\npath = 'cuff'\nprotocol = 'and'"));
    wait_until("a pulse", || {
        newest(&store, "pulse_rate_bpm").is_some_and(|bpm| (bpm - 75.0).abs() < 1.0)
    });
    assert_eq!(newest(&store, "systolic_mmhg"), None);
    has_measured.store(true, Relaxed);
    let is_calibrated =
        || newest(&store, "systolic_mmhg").is_some_and(|mmhg| (mmhg - 142.0).abs() < 2.0);
    wait_until("the calibration", is_calibrated);

    losses.store(1, Relaxed);
    let log = || fs::read_to_string(folder.path().join("log")).unwrap();
    wait_until("the fault", || log().contains("out of step"));
    // The hole may be too short to withhold the pressure, so wait until it has left the window.
    let clear_s = newest(&store, "elapsed_s").unwrap() + 15.0;
    wait_until("the restart", || newest(&store, "elapsed_s") > Some(clear_s) && is_calibrated());
    let wrong = "SELECT json FROM seconds WHERE abs(json ->> 'systolic_mmhg' - 142) > 5";
    assert!(query(&store, wrong).is_empty() && !was_written.load(Relaxed));
}

#[test]
fn a_par_cuff_is_asked_for_its_result_and_nothing_else() {
    let (folder, is_asked_wrongly) = (TempDir::new().unwrap(), Arc::new(AtomicBool::new(false)));
    let _adc = dataq(&folder.path().join("adc"), Arc::default());
    let (wrongly, mut opened_s, mut has_measured) = (is_asked_wrongly.clone(), None, false);
    let _cuff = Emulator::start(&folder.path().join("cuff"), move |wire| {
        opened_s = opened_s.or((wire.host_baud() == 4800).then_some(wire.now_s));
        if opened_s.is_some_and(|opened_s| wire.now_s > opened_s + 15.0)
            && !std::mem::replace(&mut has_measured, true)
        {
            wire.say(b"\x02160C0S3\x03\r\x02035C0S3\x03\r\x02999\x03\r");
        }
        match &std::mem::take(&mut wire.heard)[..] {
            b"\x0218;;DF\x03" => wire.say(b"\x02S1;A0;C00;M00;P101065076;R060;T    ;;F3\x03\r"),
            other => drop(wrongly.fetch_or(!other.is_empty(), Relaxed)),
        }
    });
    let (_daemon, store) =
        chair(folder.path(), &format!("{DATAQ}[[port]]\npath = 'cuff'\nprotocol = 'par'"));
    wait_until("the calibration", || {
        newest(&store, "diastolic_mmhg").is_some_and(|mmhg| (mmhg - 65.0).abs() < 1.0)
    });
    assert_eq!(query(&store, "SELECT event FROM events WHERE event ->> 'kind' = 'cuff'").len(), 1);
    let kinds = query(&store, "SELECT event ->> 'kind' FROM events WHERE event LIKE '%cuff%'");
    assert_eq!(kinds, ["cuff_started", "cuff"]);
    assert!(!is_asked_wrongly.load(Relaxed));
}

/// A WitMotion sensor as it leaves the factory. It counts how often its settings are saved.
fn witmotion(link: &Path, saves: Arc<AtomicU32>) -> Emulator {
    let (mut baud, mut rate_hz, mut sends_angles, mut unlocked_s, mut next_s) =
        (9600, 10.0, true, f64::MIN, 0.0);
    Emulator::start(link, move |wire| {
        let is_understood = wire.host_baud() == baud;
        for command in std::mem::take(&mut wire.heard).chunks(5).filter(|_| is_understood) {
            match command {
                [0xFF, 0xAA, 0x69, 0x88, 0xB5] => unlocked_s = wire.now_s,
                _ if wire.now_s - unlocked_s > 10.0 => {}
                [0xFF, 0xAA, 0x04, 0x06, 0] => (baud, unlocked_s) = (115_200, f64::MIN),
                [0xFF, 0xAA, 0x03, 0x0B, 0] => rate_hz = 200.0,
                [0xFF, 0xAA, 0x02, 0x02, 0] => sends_angles = false,
                [0xFF, 0xAA, 0, 0, 0] => drop(saves.fetch_add(u32::from(!sends_angles), Relaxed)),
                _ => {}
            }
        }
        while next_s < wire.now_s {
            next_s += 1.0 / rate_hz;
            let frames =
                b"\x55\x51\xDF\x00\x53\x00\x0F\x08\x1F\x0F\x1D\x55\x53\0\0\0\0\0\0\0\0\xA8";
            wire.say(if is_understood {
                &frames[..if sends_angles { 22 } else { 11 }]
            } else {
                b"\xF8\x80\x00"
            });
        }
    })
}

#[test]
fn a_factory_fresh_witmotion_is_recognised_and_set_up_once() {
    let (folder, saves) = (TempDir::new().unwrap(), Arc::new(AtomicU32::new(0)));
    let link = folder.path().join("imu");
    let _sensor = witmotion(&link, saves.clone());
    let table = stdout(&["check", "--port", text(&link)]);
    assert!(
        table.contains("WitMotion accelerometer at 9600 baud") && saves.load(Relaxed) == 0,
        "{table}"
    );
    for _ in 0..2 {
        let _chair = chair(folder.path(), &table);
        wait_until("a flat signal", || {
            fs::read_to_string(folder.path().join("log")).unwrap().contains("bcg=no_pulse")
        });
        assert_eq!(saves.load(Relaxed), 1);
    }
}

#[test]
fn a_board_at_another_speed_is_named_and_then_read_through_its_banner_and_restart() {
    let (folder, mut taken) = (TempDir::new().unwrap(), 0u32);
    let _board = Emulator::start(&folder.path().join("board"), move |wire| {
        while f64::from(taken) < 250.0 * wire.now_s {
            // It restarts every eight seconds, and its counter wraps at 256.
            let banner = if taken % 2000 == 0 { "\r\nTonometer v2 ready\r\n" } else { "" };
            let line = format!(
                "{banner}{},{:.0}\r\n",
                taken % 2000 % 256,
                500.0 + 4000.0 * pulse(f64::from(taken) / 250.0)
            );
            let bytes = if wire.host_baud() == 230_400 { line.as_bytes() } else { b"\xF8\x80\x00" };
            wire.say(bytes);
            taken += 1;
        }
    });
    let port = |baud| {
        format!(
            "[[port]]\npath = 'board'\nbaud = {baud}\nrate_hz = 250\ncolumns = ['counter', 'pressure_raw']"
        )
    };
    let (daemon, _) = chair(folder.path(), &port(9600));
    wait_until("the fault", || {
        fs::read_to_string(folder.path().join("log")).unwrap().contains("check baud")
    });
    assert!(daemon.busy_share() < 0.5 && daemon.terminate());
    let check = ["check", "--config", &format!("{}/chair.toml", text(folder.path()))];
    let report = failure(&check);
    assert!(report.contains("garbled") && report.contains("try baud = 230400"), "{report}");

    drop(chair(folder.path(), &port(230_400)));
    let report = failure(&check);
    assert!(
        report.contains("ok    port") && report.contains("tonometer: a clear pulse of 75 a minute"),
        "{report}"
    );
}

#[test]
fn check_measures_a_chair_that_is_knocked_and_prints_a_key_that_the_config_takes() {
    let (folder, mut taken) = (TempDir::new().unwrap(), 0u32);
    let _board = Emulator::start(&folder.path().join("board"), move |wire| {
        while f64::from(taken) < 250.0 * wire.now_s {
            // 12 Hz with a quality of 3, every two seconds.
            let since_s = f64::from(taken % 500) / 250.0;
            let ringing = 0.1 * (-12.57 * since_s).exp() * (74.34 * since_s).cos();
            let noise = f64::from(taken.wrapping_mul(2_654_435_761) >> 29) * 1e-4;
            wire.say(format!("0.0,{:.5},0.8\n", 0.6 + ringing + noise).as_bytes());
            taken += 1;
        }
    });
    let port = "[[port]]\npath = 'board'\nprotocol = 'lines'\nrate_hz = 250\n\
                columns = ['ax', 'ay', 'az']\nacceleration_unit = 'g'\n";
    let config = folder.path().join("chair.toml");
    let check = |model: &str| {
        let head = format!("ward = 'w'\n[mqtt]\nhost = '127.0.0.1'\nport = {}", free_port());
        fs::write(&config, format!("{head}\n[store]\npath = 'chair.db'\n{port}[model]\n{model}"))
            .unwrap();
        failure(&["check", "--config", text(&config)])
    };
    let report = check("");
    let key = report.split_once("so put ").and_then(|(_, rest)| rest.split_once(" in [model]"));
    let key = key.unwrap_or_else(|| panic!("{report}")).0;
    assert!(["\"11.9/", "\"12/", "\"12.1/"].iter().any(|near| key.contains(near)), "{key}");
    assert!(check(key).contains("as the config says"));
    assert!(check("resonance = '120/3'").contains("frequency must be from 4 to 40"));
}
