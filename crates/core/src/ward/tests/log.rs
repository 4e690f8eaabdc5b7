//! The alert log.

use super::*;

/// Each line's kind, who answered it, and whether it has a start and an end.
fn lines(servers: &[&Server]) -> Value {
    let histories = || servers.iter().map(|server| &server.history);
    let chairs = servers[0].history.sources.iter().flat_map(|source| source.alerts.clone());
    let wards = histories().flat_map(|history| history.ward_records.clone());
    let log = alert_log(chairs.rev().collect(), wards.rev().collect(), Timestamp::UNIX_EPOCH);
    let said = |line: Value| {
        json!([line["alert"], line["by"], line["raised"].is_string(), line["cleared"].is_string()])
    };
    log.iter().map(|line| said(json!(line))).collect()
}

#[test]
fn an_arrest_that_is_answered_twice_and_an_outage_that_two_servers_saw_have_one_line_each() {
    for raising in FIRST_RAISINGS {
        let mut servers = [Server::new(), Server::new()];
        for server in &mut servers {
            server.hear_arrest("a", raising);
            server.hear(will("a"));
        }
        let open =
            json!([["monitor_offline", null, true, false], ["pulse_lost", null, true, false]]);
        assert_eq!(lines(&servers.each_ref()), open);

        let kind = Some(crate::message::AlertKind::PulseLost);
        servers[0].acknowledge_only(Acknowledgement {
            kind,
            by: "n1".parse().ok(),
            other_monitor: None,
        });
        for server in &mut servers {
            server.hear(status("a", 1, &[arrest(raising, "raised")]));
            server.wait(2.0);
            server.hear_record(
                "a",
                2,
                merged(arrest(raising, "acknowledged"), json!({"by": "n2"})),
            );
            server.hear_record("a", 3, arrest(raising, "cleared"));
        }
        let ended =
            json!([["monitor_offline", null, true, true], ["pulse_lost", "n1", true, true]]);
        assert_eq!(lines(&servers.each_ref()), ended);
    }
}

#[test]
fn an_outage_keeps_its_line_through_a_restart_and_the_next_has_its_own() {
    let mut server = Server::new();
    server.hear(status("a", 0, &[]));
    server.hear_record("a", 1, arrest(1, "cleared"));
    server.hear(will("a"));
    let mut server = server.restarted();
    server.hear_retained(will("a"));
    server.acknowledge("n1");
    let mut server = server.restarted();
    server.hear(status("a", 1, &[]));
    server.hear(will("a"));
    let expected = [
        json!(["monitor_offline", null, true, false]),
        json!(["monitor_offline", "n1", true, true]),
    ];
    assert_eq!(lines(&[&server]).as_array().unwrap()[..2], expected);
}

#[test]
fn an_alert_whose_record_comes_late_has_a_line_at_once_and_only_one() {
    let mut server = Server::new();
    server.hear(status("a", 0, &[arrest(1, "raised")]));
    server.wait(2.0);
    let expected = json!([["pulse_lost", null, true, false]]);
    assert_eq!(lines(&[&server]), expected);
    server.hear_record("a", 1, arrest(1, "raised"));
    assert_eq!(lines(&[&server]), expected);
}
