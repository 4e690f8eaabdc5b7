//! A broker that refuses subscriptions, which Mosquitto does with its dynamic access rules.

use std::{fs, path::Path, process::Command};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{mosquitto::*, rig::*, support::*, tls::succeeds};

/// Anybody may publish, and subscribe to a status. The user `admin` changes the rules.
fn broker(folder: &Path, port: u16) -> Process {
    let path = folder.join("rules.json");
    succeeds(Command::new("mosquitto_ctrl").args([
        "dynsec",
        "init",
        text(&path),
        "admin",
        "secret",
    ]));
    let plugin =
        format!("/usr/lib/{}-linux-gnu/mosquitto_dynamic_security.so", std::env::consts::ARCH);
    assert!(fs::exists(&plugin).unwrap(), "there is no {plugin}");
    let config = format!(
        "listener {port} 127.0.0.1\nallow_anonymous true\nplugin {plugin}\nplugin_opt_config_file {}\n",
        text(&path)
    );
    let broker = mosquitto_with(folder, port, &config);
    let rule =
        json!({"acltype": "subscribePattern", "topic": "chairside/+/+/status", "allow": true});
    for command in [
        allow("publishClientSend"),
        json!({"command": "createRole", "rolename": "reader", "acls": [rule]}),
        json!({"command": "createGroup", "groupname": "anybody", "roles": [{"rolename": "reader"}]}),
        json!({"command": "setAnonymousGroup", "groupname": "anybody"}),
    ] {
        control(port, &command);
    }
    broker
}

fn allow(access: &str) -> Value {
    json!({"command": "setDefaultACLAccess", "acls": [{"acltype": access, "allow": true}]})
}

fn control(port: u16, command: &Value) {
    let message = json!({"commands": [command]}).to_string();
    let mut client = mosquitto_client("mosquitto_pub", port, "$CONTROL/dynamic-security/v1");
    succeeds(client.args(["-u", "admin", "-P", "secret", "-q", "1", "-m", &message]));
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_refused_subscription_is_shown_and_asked_for_until_it_is_granted() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let _broker = broker(folder.path(), port);
    let status = subscribe(port, "status");
    let config = write_config(folder.path(), port, "pressure_mmhg");
    let _daemon = Process::start(&mut chairside(&["run", "--config", text(&config)]));
    let display = Display::new(folder.path(), &format!("port = {port}"), "");
    let _server = display.start();
    next(&status, |status| status["refused_subscriptions"] == json!(["chairside/t/1/command"]));
    wait_until("the ward to say so", || display.tick()["refused"] == true);
    assert_eq!(display.tick()["broker"], false);
    for config in [&config, &display.config] {
        let report = failure(&["check", "--config", text(config)]);
        assert!(report.contains("it refuses a subscription to chairside/"), "{report}");
    }

    // This throws no client off, so only asking again can mend it.
    control(port, &allow("subscribe"));
    next(&status, |status| status["refused_subscriptions"].as_array().is_none_or(Vec::is_empty));
    let start = json!({"id": "1", "command": "start", "pseudonym": "P"});
    assert_eq!(display.command("t/1", &start)["accepted"], true);
    assert_eq!(display.tick()["refused"], false);
}
