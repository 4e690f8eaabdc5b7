//! A ward behind real nginx.

use std::{fs, net::TcpStream, path::Path, process::Command};

use tempfile::TempDir;

use crate::{rig::*, support::*, tls};

/// Runs nginx with a `server` block that listens on `port`.
fn nginx(folder: &Path, port: u16, server: &str) -> Process {
    let places = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {kind};"));
    let config = format!(
        "daemon off; master_process off; pid pid; error_log stderr; events {{}} http {{ access_log off; {} {server} }}",
        places.concat()
    );
    fs::write(folder.join("nginx.conf"), config).unwrap();
    let proxy = Process::start(Command::new("nginx").args([
        "-e",
        "stderr",
        "-p",
        text(folder),
        "-c",
        "nginx.conf",
    ]));
    wait_until("nginx", || TcpStream::connect(("127.0.0.1", port)).is_ok());
    proxy
}

#[test]
#[ignore = "needs nginx"]
fn the_shipped_proxy_is_live_and_lets_nobody_in_without_a_password() {
    let (scratch, port) = (TempDir::new().unwrap(), free_port());
    let folder = scratch.path();
    tls::succeeds(
        Command::new(tls::shipped("issue-certificate"))
            .args(["display", "DNS:ward.test"])
            .current_dir(folder),
    );
    fs::write(folder.join("staff"), "a long enough one").unwrap();
    let ward = Display::new(folder, &format!("port = {}", free_port()), "password_file = 'staff'");
    let shipped =
        fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/config/nginx/chairside.conf"))
            .unwrap();
    let server = shipped
        .replace("listen 443", &format!("listen 127.0.0.1:{port}"))
        .replace("/etc/nginx/chairside", text(folder))
        .replace(":8080", &format!(":{}", ward.port));
    let (server_process, _proxy) = (ward.start(), nginx(folder, port, &server));
    let curl = |path: &str, flags: &[&str]| {
        let mut curl = Command::new("curl");
        curl.args([
            "-sN",
            "--noproxy",
            "*",
            "--cacert",
            "ca.crt",
            "--resolve",
            &format!("ward.test:{port}:127.0.0.1"),
        ]);
        Process::start(
            curl.args(flags).arg(format!("https://ward.test:{port}{path}")).current_dir(folder),
        )
    };
    let staff = ["-u", "any:a long enough one"];
    next_where(&curl("/", &[]).lines, |line| line.contains("a password is needed"));

    // A buffer would hold the first ticks until it was full, and give none in the few seconds that curl waits.
    let stream = curl("/api/stream", &[&staff[..], &["--max-time", "8"]].concat());
    next_where(&stream.lines, |line| {
        line.contains(r#""role":"staff""#) && line.contains(r#""has_password":true"#)
    });
    let origin = format!("Origin: https://ward.test:{port}");
    let command = [
        &staff[..],
        &["-H", &origin, "-H", "Content-Type: application/json", "-d", r#"{"command":"end"}"#],
    ]
    .concat();
    next_where(&curl("/api/chairs/t/1/commands", &command).lines, |line| {
        line.contains("the broker is down")
    });

    drop(server_process);
    fs::write(
        &ward.config,
        fs::read_to_string(&ward.config).unwrap().replace("password_file", "#"),
    )
    .unwrap();
    let _open = ward.start();
    next_where(&curl("/", &[]).lines, |line| line.contains("answers only to localhost"));
    assert!(
        failure(&["check", "--config", text(&ward.config)])
            .contains("note  the display has no password")
    );
}
