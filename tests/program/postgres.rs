//! A PostgreSQL cluster of a test's own, on loopback, with TLS and a password.

use std::{
    fs,
    os::unix::{
        fs::{PermissionsExt, chown},
        process::CommandExt,
    },
    path::{Path, PathBuf},
    process::{Child, Command, Output, Stdio},
    thread::sleep,
    time::Duration,
};

use rustix::process::{Pid, Signal, geteuid, kill_process};
use tempfile::TempDir;

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65_534;
const PASSWORD: &str = "only for a test";

pub struct Cluster {
    server: Option<Child>,
    pub port: u16,
    folder: TempDir,
}

/// Debian keeps the server's programs off the path.
fn program(name: &str) -> Command {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let path = versions
        .map(|version| version.path().join("bin").join(name))
        .filter(|path| path.exists())
        .max();
    let mut command = Command::new(path.unwrap_or(name.into()));
    if geteuid().is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    command.current_dir("/");
    command
}

fn succeed(command: &mut Command) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
}

impl Cluster {
    pub fn on(port: u16) -> Self {
        let folder = TempDir::new().unwrap();
        let issue =
            Path::new(env!("CARGO_MANIFEST_DIR")).join("config/mosquitto/issue-certificate");
        succeed(Command::new(issue).args(["server", "IP:127.0.0.1"]).current_dir(&folder));
        fs::write(folder.path().join("password"), PASSWORD).unwrap();
        fs::set_permissions(folder.path().join("server.key"), fs::Permissions::from_mode(0o600))
            .unwrap();
        for name in
            ["", "server.key", "server.crt", "password"].into_iter().filter(|_| geteuid().is_root())
        {
            chown(folder.path().join(name), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let flags =
            "-D data -U ward -A scram-sha-256 --pwfile password -E UTF8 --no-locale --no-sync";
        succeed(program("initdb").args(flags.split(' ')).current_dir(&folder));
        let mut cluster = Self { server: None, port, folder };
        cluster.start();
        cluster
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The keys of a `[store]` table that reach it.
    pub fn keys(&self) -> String {
        let (ca, password) = (self.file("ca.crt"), self.file("password"));
        format!(
            "url = '{}?sslmode=verify-full'\nca_file = {ca:?}\npassword_file = {password:?}\n",
            self.url()
        )
    }

    pub fn url(&self) -> String {
        format!("postgresql://ward@127.0.0.1:{}/postgres", self.port)
    }

    /// After a kill it refuses to start until the last one's processes have gone.
    pub fn start(&mut self) {
        for _ in 0..600 {
            if self.server.as_mut().is_none_or(|server| server.try_wait().unwrap().is_some()) {
                let flags = format!(
                    "-D data -p {} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c ssl=on \
                     -c ssl_cert_file=../server.crt -c ssl_key_file=../server.key",
                    self.port
                );
                let mut command = program("postgres");
                self.server = Some(
                    command
                        .args(flags.split(' '))
                        .current_dir(&self.folder)
                        .stderr(Stdio::null())
                        .spawn()
                        .unwrap(),
                );
            }
            if self.psql("SELECT 1").status.success() {
                return;
            }
            sleep(Duration::from_millis(100));
        }
        panic!("PostgreSQL did not start");
    }

    /// Ends the server and each of its processes with no warning, as a power cut would.
    pub fn kill(&mut self) {
        let Some(mut server) = self.server.take() else { return };
        let id = server.id();
        kill_process(Pid::from_child(&server), Signal::STOP).unwrap();
        let children = children(id);
        children.into_iter().for_each(|child| kill_process(child, Signal::KILL).unwrap_or(()));
        server.kill().unwrap();
        server.wait().unwrap();
    }

    fn psql(&self, sql: &str) -> Output {
        let mut command = program("psql");
        command.args(["-XAtq", "-v", "ON_ERROR_STOP=1", "-c", sql, &self.url()]);
        command
            .env("PGPASSWORD", PASSWORD)
            .env("PGOPTIONS", "-c search_path=chairside")
            .env("HOME", "/")
            .output()
            .unwrap()
    }

    /// A query's rows, as an analyst would get them.
    #[track_caller]
    pub fn query(&self, sql: &str) -> Vec<String> {
        let output = self.psql(sql);
        assert!(output.status.success(), "{sql}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().lines().map(str::to_owned).collect()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if let Some(mut server) = self.server.take() {
            kill_process(Pid::from_child(&server), Signal::QUIT).ok();
            server.wait().ok();
        }
    }
}

fn children(parent: u32) -> Vec<Pid> {
    let child = |entry: fs::DirEntry| {
        let stat = fs::read_to_string(entry.path().join("stat")).ok()?;
        let is_child = stat.rsplit_once(") ")?.1.split(' ').nth(1)?.parse() == Ok(parent);
        Pid::from_raw(entry.file_name().to_str()?.parse().ok()?).filter(|_| is_child)
    };
    fs::read_dir("/proc").unwrap().flatten().filter_map(child).collect()
}
