//! A ward server to talk HTTP to, a Mosquitto, and a look into stores.

use std::{
    fs,
    io::{self, BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    path::{Path, PathBuf},
    process::{Command, Stdio},
    thread,
};

use rusqlite::{Connection, OpenFlags};
use serde_json::Value;

use crate::support::*;

pub const JSON: &str = "Content-Type: application/json\r\n";

/// Runs Mosquitto with a config that makes it listen on `port`.
pub fn mosquitto_with(folder: &Path, port: u16, config: &str) -> Process {
    let path = folder.join("mosquitto.conf");
    // Started by root, it would turn into a user who cannot read the test's folder.
    fs::write(&path, format!("user root\n{config}")).unwrap();
    let broker =
        Process::start(Command::new("mosquitto").arg("-c").arg(path).stderr(Stdio::null()));
    wait_until("Mosquitto", || TcpStream::connect(("127.0.0.1", port)).is_ok());
    broker
}

pub fn mosquitto(folder: &Path, port: u16) -> Process {
    mosquitto_with(folder, port, &format!("listener {port} 127.0.0.1\nallow_anonymous true\n"))
}

/// One of Mosquitto's clients, on a topic of the broker at `port`.
pub fn mosquitto_client(program: &str, port: u16, topic: &str) -> Command {
    let mut command = Command::new(program);
    command.args(["-h", "127.0.0.1", "-p", &port.to_string(), "-t", topic]);
    command
}

/// Joins the first connection to one port of this machine to another.
pub fn relay(from: u16, to: u16) {
    let (client, _) = TcpListener::bind(("127.0.0.1", from)).unwrap().accept().unwrap();
    let server = TcpStream::connect(("127.0.0.1", to)).unwrap();
    for (mut source, mut sink) in
        [(client.try_clone().unwrap(), server.try_clone().unwrap()), (server, client)]
    {
        thread::spawn(move || io::copy(&mut source, &mut sink));
    }
}

/// A ward server's config and port.
pub struct Display {
    pub config: PathBuf,
    pub port: u16,
}

impl Display {
    pub fn new(folder: &Path, mqtt: &str, http: &str) -> Self {
        Self::with_store(folder, "path = 'ward.db'", &format!("host = '127.0.0.1'\n{mqtt}"), http)
    }

    /// The same with all the keys of `[store]` and `[mqtt]` given.
    pub fn with_store(folder: &Path, store: &str, mqtt: &str, http: &str) -> Self {
        let (config, port) = (folder.join("ward.toml"), free_port());
        fs::write(
            &config,
            format!(
                "[store]\n{store}\n[mqtt]\n{mqtt}\n[http]\nlisten = '127.0.0.1:{port}'\n{http}"
            ),
        )
        .unwrap();
        Self { config, port }
    }

    pub fn start(&self) -> Process {
        self.start_as("ward")
    }

    pub fn start_as(&self, subcommand: &str) -> Process {
        self.serve(&mut chairside(&[subcommand, "--config", text(&self.config)]))
    }

    /// Starts a command, and waits until it listens.
    pub fn serve(&self, command: &mut Command) -> Process {
        let server = Process::start(command);
        self.wait_for_port();
        server
    }

    pub fn wait_for_port(&self) {
        wait_until("the server", || TcpStream::connect(("127.0.0.1", self.port)).is_ok());
    }

    /// The status and the body. Each header ends in CR LF; a request with a body is a POST.
    pub fn request(&self, path: &str, headers: &str, body: &str) -> (u16, String) {
        let response = self.response(path, headers, body);
        (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.to_owned())
    }

    /// The same as it came, with its headers.
    pub fn response(&self, path: &str, headers: &str, body: &str) -> String {
        let mut socket = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        let method = if body.is_empty() { "GET" } else { "POST" };
        let host = if headers.contains("Host:") { "" } else { "Host: localhost\r\n" };
        let request = format!(
            "{method} {path} HTTP/1.0\r\n{host}{headers}Content-Length: {}\r\n\r\n{body}",
            body.len()
        );
        socket.write_all(request.as_bytes()).unwrap();
        let mut response = Vec::new();
        socket.read_to_end(&mut response).ok();
        String::from_utf8_lossy(&response).into_owned()
    }

    pub fn get(&self, path: &str) -> Value {
        serde_json::from_str(&self.request(path, "", "").1).unwrap_or_default()
    }

    /// What the server says of itself.
    pub fn tick(&self) -> Value {
        self.events().next().unwrap()["body"].take()
    }

    /// The status that a new page is given of the first chair, if there is one.
    pub fn status(&self) -> Value {
        let second = self.events().nth(1);
        second.filter(|event| event["kind"] == "status").unwrap_or_default()["body"].take()
    }

    pub fn events(&self) -> impl Iterator<Item = Value> {
        let mut socket = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        socket.write_all(b"GET /api/stream HTTP/1.0\r\nHost: localhost\r\n\r\n").unwrap();
        let events = BufReader::new(socket).lines().map_while(Result::ok);
        events.filter_map(|line| serde_json::from_str(line.strip_prefix("data: ")?).ok())
    }

    /// Sends a command, with the same id again until the chair has answered.
    pub fn command(&self, chair: &str, command: &Value) -> Value {
        let mut reply = Value::Null;
        wait_until("the chair's reply", || {
            let (_, body) =
                self.request(&format!("/api/chairs/{chair}/commands"), JSON, &command.to_string());
            reply = serde_json::from_str(&body).unwrap_or_default();
            reply.is_object()
        });
        reply
    }
}

/// The one text column of a query's rows; nothing while the store is not there yet.
pub fn query(store: &Path, sql: &str) -> Vec<String> {
    let rows = || -> rusqlite::Result<_> {
        let db = Connection::open_with_flags(store, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        db.prepare(sql)?.query_map([], |row| row.get(0))?.collect()
    };
    rows().unwrap_or_default()
}
