use std::{
    fs::File,
    io::{BufRead, BufReader, Write},
    net::TcpListener,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU32, Ordering},
        mpsc::{Receiver, channel},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use rustix::{process, pty};
use serde_json::Value;

/// Only a guard against hanging: no test measures speed with it.
const PATIENCE: Duration = Duration::from_secs(90);

pub fn chairside(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_chairside"));
    command.args(args).env_remove("RUST_LOG");
    command
}

pub fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

pub fn stdout(args: &[&str]) -> String {
    let output = chairside(args).output().unwrap();
    assert!(output.status.success(), "{args:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Everything that a failing command prints.
pub fn failure(args: &[&str]) -> String {
    let output = chairside(args).output().unwrap();
    assert!(matches!(output.status.code(), Some(1 | 2)), "{args:?}: {output:?}");
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

pub fn analyze(file: &Path, flags: &[&str]) -> Vec<Value> {
    let lines = stdout(&[&["analyze", text(file), "--format", "jsonl"], flags].concat());
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[track_caller]
pub fn number(message: &Value, field: &str) -> f64 {
    message[field].as_f64().unwrap_or_else(|| panic!("no {field} in {message}"))
}

pub fn outside(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("CHAIRSIDE_DATA").expect("set CHAIRSIDE_DATA")).join(name)
}

/// One column of a plain CSV text.
pub fn column(csv: &str, name: &str) -> Vec<f64> {
    let index = csv.lines().next().unwrap().split(',').position(|heading| heading == name).unwrap();
    csv.lines().skip(1).map(|line| line.split(',').nth(index).unwrap().parse().unwrap()).collect()
}

/// A port that no other test of this process gets, and that the system gives to no socket by itself. Some tests leave
/// theirs unused while a client keeps trying it.
pub fn free_port() -> u16 {
    static GIVEN: AtomicU32 = AtomicU32::new(0);
    let next = || {
        10_000 + (std::process::id() % 100 * 200 + GIVEN.fetch_add(1, Ordering::Relaxed)) % 20_000
    };
    std::iter::repeat_with(|| next() as u16)
        .find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok())
        .unwrap()
}

pub fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

/// Takes items from a channel until one suits.
#[track_caller]
pub fn next_where<T>(items: &Receiver<T>, mut suits: impl FnMut(&T) -> bool) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        let left = deadline.checked_duration_since(Instant::now()).expect("nothing suitable came");
        let item = items.recv_timeout(left).expect("nothing suitable came");
        if suits(&item) {
            return item;
        }
    }
}

/// A child that is killed when the test ends, and the lines that it prints.
pub struct Process {
    child: Child,
    pub lines: Receiver<String>,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command
            .stdout(Stdio::piped())
            .spawn()
            .unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let (sender, lines) = channel();
        let out = BufReader::new(child.stdout.take().unwrap());
        thread::spawn(move || {
            out.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Self { child, lines }
    }

    /// The share of a core that it uses over the next two seconds.
    pub fn busy_share(&self) -> f64 {
        let ticks = || {
            let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.child.id())).unwrap();
            stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>()
        };
        let before = ticks();
        thread::sleep(Duration::from_secs(2));
        (ticks() - before) / 200.0
    }

    /// The most memory that it has had resident.
    #[allow(dead_code, reason = "a benchmark uses it")]
    pub fn peak_resident_mb(&self) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        peak.trim().trim_end_matches(" kB").parse::<f64>().unwrap() * 1024.0 / 1e6
    }

    pub fn signal(&self, signal: process::Signal) {
        process::kill_process(process::Pid::from_child(&self.child), signal).unwrap();
    }

    /// Sends SIGTERM, and tells whether the process ended well.
    pub fn terminate(self) -> bool {
        self.signal(process::Signal::TERM);
        self.ends_well()
    }

    /// Waits for its end, and tells whether that was a success.
    pub fn ends_well(mut self) -> bool {
        wait_until("the process to end", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().success()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

/// The device's end of a new pseudo-terminal, and the path of the other end.
pub fn open_pty() -> (File, PathBuf) {
    let master =
        pty::openpt(pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY | pty::OpenptFlags::CLOEXEC)
            .unwrap();
    pty::unlockpt(&master).unwrap();
    let path = pty::ptsname(&master, Vec::new()).unwrap().into_string().unwrap();
    (master.into(), path.into())
}

/// The device's end of a pty that neither blocks nor echoes. The other end is at `link`.
pub fn raw_pty(link: &Path) -> File {
    let (device, path) = open_pty();
    rustix::fs::fcntl_setfl(&device, rustix::fs::OFlags::NONBLOCK).unwrap();
    let mut mode = rustix::termios::tcgetattr(&device).unwrap();
    mode.make_raw();
    rustix::termios::tcsetattr(&device, rustix::termios::OptionalActions::Now, &mode).unwrap();
    std::os::unix::fs::symlink(path, link).unwrap();
    device
}

/// A sensor behind a stable link. Dropping it unplugs it.
pub struct Sensor {
    device: Arc<File>,
    link: PathBuf,
    is_unplugged: Arc<AtomicBool>,
    sender: Option<JoinHandle<()>>,
}

impl Sensor {
    pub fn plug(link: &Path) -> Self {
        Self {
            device: raw_pty(link).into(),
            link: link.into(),
            is_unplugged: Arc::default(),
            sender: None,
        }
    }

    /// Sends `counter,value` lines at 250 Hz in bursts, with the first taken at `start`.
    pub fn send(&mut self, values: Vec<f64>, start: Instant) {
        let (device, is_unplugged) = (self.device.clone(), self.is_unplugged.clone());
        self.sender = Some(thread::spawn(move || {
            let lines: Vec<String> = values
                .iter()
                .enumerate()
                .map(|(i, value)| format!("\n{},{value}\r", i % 256))
                .collect();
            for (index, burst) in
                (0..).zip(lines.chunks(4)).take_while(|_| !is_unplugged.load(Ordering::Relaxed))
            {
                let due = start + Duration::from_millis(16 * index + 12);
                thread::sleep(due.saturating_duration_since(Instant::now()));
                (&*device).write_all(burst.concat().as_bytes()).ok();
            }
        }));
    }
}

impl Drop for Sensor {
    fn drop(&mut self) {
        self.is_unplugged.store(true, Ordering::Relaxed);
        self.sender.take().map(JoinHandle::join);
        std::fs::remove_file(&self.link).ok();
    }
}

/// Writes the config of chair `t/1`, with its one sensor at `folder/tty` and its store at
/// `folder/chair.db`.
pub fn write_config(folder: &Path, mqtt_port: u16, signal: &str) -> PathBuf {
    let path = folder.join("chair.toml");
    let port = format!(
        "path = 'tty'\nrate_hz = 250\ncounter_modulus = 256\ncolumns = ['counter', '{signal}']"
    );
    let rest = "[store]\npath = 'chair.db'\n[treatment]\ntrend_every_s = 1\n";
    let mqtt = format!("host = '127.0.0.1'\nport = {mqtt_port}");
    std::fs::write(
        &path,
        format!("ward = 't'\nchair = 1\n[mqtt]\n{mqtt}\n[[port]]\n{port}\n{rest}"),
    )
    .unwrap();
    path
}

pub fn simulated_pressure() -> Vec<f64> {
    column(&stdout(&["simulate", "--duration", "120"]), "pressure_mmhg")
}
