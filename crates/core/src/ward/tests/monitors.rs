//! More than one monitor under a chair's name.

use super::*;

/// The monitor `a` has outlasted `b`, whose patient has no pulse.
fn after_a_clash(own: &[Value], other: Value) -> Server {
    let mut server = Server::new();
    for _ in 0..2 {
        server.hear(status("a", 0, own));
        server.hear(other.clone());
    }
    assert!(server.view().name_clash && server.patient().is_none());
    server.hear(will("b"));
    for _ in 0..4 {
        server.wait(10.0);
        server.hear(status("a", 0, own));
        server.hear_vitals("a");
    }
    assert!(!server.view().name_clash);
    server
}

fn other() -> Value {
    status("b", 0, &[arrest(1, "raised")])
}

#[test]
fn the_other_monitors_alert_says_whose_it_is() {
    let mut server = after_a_clash(&[], other());
    let display = server.view().display();
    assert_eq!(display.live.text, "*** Other monitor (b): pulse_lost");
    assert!(display.hides_patient && server.calls().bar[0].is_escalated);

    let mut restarted = server.restarted();
    restarted.hear(status("a", 0, &[]));
    assert_eq!(restarted.view().display().live.text, "*** Other monitor: pulse_lost");

    assert!(server.acknowledge("n1") && !server.view().display().hides_patient);
    assert_eq!((server.alerts().len(), server.patient().unwrap()), (0, "a".to_owned()));
}

#[test]
fn each_patients_arrest_is_shown_and_answered_by_itself() {
    let mut server = after_a_clash(&[arrest(1, "raised")], other());
    let banner = server.view().display().live.text;
    assert_eq!(banner, "*** pulse_lost\nNEW *** Other monitor (b): pulse_lost");
    let whose =
        |other| Acknowledgement { other_monitor: Some(other), ..Acknowledgement::default() };
    assert!(!server.acknowledge_only(whose(false)) && server.alerts().len() == 2);
    assert!(server.acknowledge_only(whose(true)));
    assert_eq!(server.view().display().live.text, "*** pulse_lost");
}

#[test]
fn a_copy_of_the_card_is_another_monitor() {
    let copy = merged(status("a", 0, &[arrest(1, "raised")]), json!({"instance": "b"}));
    let server = after_a_clash(&[], copy);
    assert_eq!(server.view().display().live.text, "*** Other monitor (a): pulse_lost");
}

#[test]
fn a_daemon_that_restarts_or_changes_its_store_is_the_same_monitor() {
    let without_store = json!({"instance": "b", "outbox": null});
    let new_store = json!({"outbox": status("new", 0, &[])["outbox"]});
    for change in [json!({"instance": "b"}), without_store, new_store] {
        let mut server = Server::new();
        server.hear_arrest("a", 1);
        server.hear(merged(status("a", 1, &[arrest(1, "raised")]), change.clone()));
        assert_eq!(server.view().display().live.text, "*** pulse_lost", "{change}");
        server.hear(merged(status("a", 1, &[]), change.clone()));
        server.wait(1.5);
        assert_eq!([server.alerts(), server.restarted().alerts()], [NONE; 2], "{change}");
    }
}

#[test]
fn a_treatment_that_is_taken_up_again_is_no_clash_if_the_status_names_it() {
    let mut server = Server::new();
    for id in ["a", "next", "a"] {
        server.hear(merged(status("a", 0, &[]), json!({"treatment": treatment(id)})));
        server.hear_vitals(id);
    }
    assert!(!server.view().name_clash);
    server.hear_vitals("next");
    assert!(server.view().name_clash);
}
