//! An alert through crashes of its chair, the broker and the server.

use super::*;

#[test]
fn an_older_retained_status_ends_no_alert() {
    for raising in FIRST_RAISINGS {
        let mut server = Server::new();
        server.hear_arrest("a", raising);
        server.hear(will("a"));
        for older in [status("a", 0, &[]), status("before", 0, &[]), will("before")] {
            let mut restarted = server.restarted();
            restarted.hear_retained(older.clone());
            assert_eq!(restarted.alerts()[0], "pulse_lost raised", "{older}");

            let mut late = Server::unrestored("1", server.now_s, server.history.clone());
            late.hear_retained(older);
            late.wait(5.0);
            late.restore();
            assert_eq!(late.restarted().alerts()[0], "pulse_lost raised");
            assert_eq!(late.calls().sounding[0].level, crate::message::Priority::High);
        }
        server.hear_retained(status("a", 0, &[]));
        assert_eq!(server.alerts(), ["pulse_lost raised", "monitor_offline raised"]);
        assert!(!server.view().status.online);
    }
}

#[test]
fn an_older_retained_status_brings_back_neither_an_alert_nor_a_patient() {
    for raising in FIRST_RAISINGS {
        let mut server = Server::new();
        server.hear_arrest("a", raising);
        server.hear(status("a", 0, &[]));
        server.hear_record("a", 3, arrest(raising, "cleared"));
        server.hear_record("a", 2, arrest(raising, "acknowledged"));
        let older = merged(
            status("a", 0, &[arrest(raising, "raised")]),
            json!({"treatment": treatment("last")}),
        );
        for mut server in [server.restarted(), server] {
            server.hear_retained(older.clone());
            assert_eq!(server.alerts(), NONE);
            assert_eq!(server.patient().unwrap(), "a");
        }
    }
}

#[test]
fn a_newer_retained_status_is_believed() {
    for raising in FIRST_RAISINGS {
        let mut server = Server::new();
        server.hear_arrest("a", raising);
        let stop = merged(status("a", 3, &[]), json!({"online": false, "treatment": null}));
        for mut server in [server.restarted(), server] {
            server.hear_retained(stop.clone());
            assert_eq!((server.alerts().len(), server.patient()), (0, None));
            assert!(
                server
                    .restarted()
                    .chair
                    .view(server.now_s)
                    .is_none_or(|view| view.alerts.is_empty())
            );
        }

        // This one may be older or newer, and what it adds is the safer belief.
        let mut server = Server::new();
        server.hear(status("a", 0, &[]));
        server.hear_retained(status("a", 0, &[arrest(raising, "raised")]));
        assert_eq!(server.alerts(), ["pulse_lost raised"]);
    }
}

#[test]
fn an_alert_that_only_a_status_told_is_stored_with_its_end() {
    for raising in FIRST_RAISINGS {
        let mut server = Server::new();
        server.hear(status("a", 0, &[arrest(raising, "raised")]));
        server.wait(1.5);
        assert_eq!(server.restarted().alerts(), ["pulse_lost raised"]);
        server.hear(status("a", 0, &[alert("pulse_lost", raising, json!({"over": true}))]));
        server.wait(1.5);
        assert!(server.restarted().view().status.alerts[0].over);
        server.hear(status("a", 0, &[]));
        server.wait(1.5);
        assert!(!server.restarted().chair.has_tile(server.now_s));
    }
}

#[test]
fn the_ward_records_nothing_that_the_chair_has() {
    let mut server = Server::new();
    server.hear_arrest("a", 1);
    server.wait(2.0);
    server.hear_record("a", 2, arrest(1, "acknowledged"));
    server.hear(status("a", 1, &[arrest(1, "acknowledged")]));
    server.wait(2.0);
    assert_eq!(server.history.ward_records, []);
}

#[test]
fn a_backlog_raises_nothing_at_a_chair_that_is_sending_but_its_last_record_counts() {
    let mut server = Server::new();
    server.hear(status("a", 0, &[]));
    server.hear_record("a", 1, arrest(1, "raised"));
    assert_eq!(server.alerts(), NONE);
    server.hear_record("a", 2, arrest(1, "cleared"));
    server.hear_record("a", 3, arrest(2, "raised"));
    server.hear(will("a"));
    assert_eq!(server.alerts(), ["pulse_lost raised", "monitor_offline raised"]);
}

#[test]
fn an_acknowledgement_outlasts_the_server_until_the_chair_says_otherwise() {
    for raising in FIRST_RAISINGS {
        let mut server = Server::new();
        server.hear_arrest("a", raising);
        server.hear(will("a"));
        assert!(server.acknowledge("n1") && server.acknowledge("n2"));
        for retained in [will("a"), status("a", 0, &[arrest(raising, "raised")])] {
            let mut server = server.restarted();
            server.hear_retained(retained);
            server.wait(31.0);
            assert_eq!(
                server.alerts(),
                ["pulse_lost acknowledged", "monitor_offline acknowledged"]
            );
        }

        server.hear(merged(status("a", 1, &[arrest(raising, "raised")]), json!({"instance": "b"})));
        assert_eq!(server.alerts(), ["pulse_lost raised"]);
        server.hear(will("b"));
        let mut server = server.restarted();
        server.hear_retained(will("b"));
        assert_eq!(server.alerts(), ["pulse_lost raised", "monitor_offline raised"]);
    }
}

#[test]
fn a_live_chair_is_left_to_acknowledge_its_own_alert() {
    let mut server = Server::new();
    server.hear_arrest("a", 1);
    assert!(!server.acknowledge("n1"));
    assert_eq!(server.alerts(), ["pulse_lost raised"]);
    server.has_broker = false;
    assert!(server.acknowledge("n1"));
    assert_eq!(server.alerts(), ["pulse_lost acknowledged"]);
}

#[test]
fn a_chair_that_falls_silent_is_an_outage_unless_the_ward_is_deaf() {
    let mut server = Server::new();
    server.hear(status("a", 0, &[]));
    server.hear_vitals("a");
    server.wait(6.0);
    assert_eq!((server.alerts().len(), &*server.calls().sounding[0].detail), (0, "No data"));
    server.has_broker = false;
    server.wait(60.0);
    (server.has_broker, server.started_s) = (true, server.now_s);
    server.wait(29.0);
    assert_eq!(server.alerts(), NONE);
    server.wait(2.0);
    assert_eq!(server.alerts(), ["monitor_offline raised"]);
    assert!(server.acknowledge("n1") && server.calls().sounding.is_empty());
    server.hear_vitals("a");
    assert_eq!(server.alerts(), NONE);
    server.hear(will("a"));
    assert_eq!(server.alerts(), ["monitor_offline raised"]);
}

#[test]
fn an_outage_that_began_while_the_server_was_down_is_not_the_acknowledged_one() {
    let mut server = Server::new();
    server.hear_arrest("a", 1);
    server.hear(will("a"));
    server.acknowledge("n1");
    let mut server = server.restarted();
    server.hear_retained(will("b"));
    assert_eq!(server.alerts()[1], "monitor_offline raised");
}

#[test]
fn two_servers_share_an_acknowledgement_but_not_for_a_later_raising() {
    let mut servers = [Server::new(), Server::new()];
    for server in &mut servers {
        server.hear_arrest("a", 1);
        server.hear(will("a"));
    }
    let [first, second] = &mut servers;
    first.acknowledge("n1");
    second.read(first);
    assert_eq!(second.alerts(), ["pulse_lost acknowledged", "monitor_offline acknowledged"]);
    second.hear(status("a", 1, &[arrest(2, "raised")]));
    second.hear(will("a"));
    second.read(first);
    assert_eq!(second.alerts(), ["pulse_lost raised", "monitor_offline raised"]);
}

#[test]
fn a_tile_is_removed_only_once_answered_and_stays_away_until_its_chair_runs() {
    let mut server = Server::new();
    server.hear_arrest("a", 1);
    assert_eq!(server.chair.why_it_stays(server.now_s), Some("the chair's monitor is running"));
    server.hear(will("a"));
    server.remove();
    assert!(
        server.chair.has_tile(server.now_s) && server.chair.why_it_stays(server.now_s).is_some()
    );
    server.acknowledge("n1");
    server.remove();
    assert!(server.chair.is_removed() && server.restarted().chair.is_removed());

    let after = |status: Value, retained| {
        let mut next = Server::unrestored("1", server.now_s, server.history.clone());
        next.take(status, retained);
        next.restore();
        [&next, &next.restarted()].map(|own| own.chair.has_tile(own.now_s))
    };
    assert_eq!(after(status("a", 0, &[arrest(1, "raised")]), true), [false; 2]);
    assert_eq!(after(status("a", 1, &[]), false), [true; 2]);
    assert_eq!(after(will("b"), true), [true; 2]);
}
