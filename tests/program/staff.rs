//! Accounts, beside the shared password.

use std::{fs, io::Write, path::Path, process::Stdio};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{daemon::broker, rig::*, support::*};

fn add(config: &Path, name: &str, password: &str) -> bool {
    let mut command = chairside(&["staff", "add", name, "--config", text(config)]);
    let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(password.as_bytes()).unwrap();
    child.wait().unwrap().success()
}

fn login(name_and_password: &str) -> String {
    format!("Authorization: Basic {}\r\n{JSON}", BASE64_STANDARD.encode(name_and_password))
}

#[test]
fn only_an_accounts_password_puts_its_name_to_an_entry() {
    let (folder, (_broker, port)) = (TempDir::new().unwrap(), broker());
    fs::write(folder.path().join("shared"), "the shared password").unwrap();
    fs::write(folder.path().join("viewer"), "the wall's password").unwrap();
    let keys =
        "password_file = 'shared'\nviewer_password_file = 'viewer'\naccounts_file = 'accounts'";
    let display = Display::new(folder.path(), &format!("port = {port}"), keys);
    let config = write_config(folder.path(), port, "pressure_mmhg");
    let _running =
        (display.start(), Process::start(&mut chairside(&["run", "--config", text(&config)])));
    assert!(!add(&display.config, "n1", "short\n"));
    assert!(
        add(&display.config, "n1", "first: pässword\r\n")
            && add(&display.config, "n2", "second password")
    );
    assert_eq!(stdout(&["staff", "list", "--config", text(&display.config)]), "n1\nn2\n");
    assert!(!fs::read_to_string(folder.path().join("accounts")).unwrap().contains("second"));

    let mark = |headers: &str, note: &str| {
        let command =
            json!({"id": note, "command": "mark", "note": note, "by": "forged"}).to_string();
        display.request("/api/chairs/t/1/commands", headers, &command).0
    };
    wait_until("the chair and the account", || mark(&login("N1:first: pässword"), "a") == 200);
    assert_eq!(mark(&login("n2:the shared password"), "b"), 200);
    assert_eq!(mark(&login("n2:first: pässword"), "x"), 401);

    let wall = login("wall:the wall's password");
    let sign_in = |password| {
        display.response(
            "/api/session",
            &wall,
            &json!({"name": "n2", "password": password}).to_string(),
        )
    };
    assert!(
        sign_in("the shared password").contains("wrong name or password")
            && mark(&wall, "x") == 403
    );
    let response = sign_in("second password");
    let cookie = response
        .lines()
        .find_map(|line| line.strip_prefix("set-cookie: ").filter(|own| own.contains("-staff-")));
    let signed_in = format!("{wall}Cookie: {}\r\n", cookie.unwrap().split(';').next().unwrap());
    assert_eq!(mark(&signed_in, "c"), 200);
    let marks = || {
        let sql = "SELECT json_array(json -> 'event' ->> 'note', json ->> 'by') FROM records WHERE json LIKE '%\"mark\"%'";
        query(&folder.path().join("ward.db"), sql)
            .iter()
            .map(|row| serde_json::from_str::<Value>(row).unwrap())
            .collect::<Value>()
    };
    wait_until("the marks", || marks()[2].is_array());
    assert_eq!(marks(), json!([["a", "n1"], ["b", null], ["c", "n2"]]));
    for path in ["/api/treatments.csv", "/api/patients/a/records.jsonl"] {
        assert_eq!([&wall, &signed_in].map(|who| display.request(path, who, "").0), [403, 200]);
    }
    assert_eq!(display.request("/api/patients/a/erase", &wall, "{}").0, 403);

    stdout(&["staff", "remove", "N2", "--config", text(&display.config)]);
    wait_until("the removed account to be signed out", || mark(&signed_in, "c") == 403);
}
