//! Which alert leads, in which words, and what sounds.

use super::*;
use crate::message::Priority;

fn chair(name: &str, alerts: &[Value]) -> ChairView {
    let mut server = Server::start(name, 0.0, History::default());
    server.hear(status("a", 0, alerts));
    server.hear_vitals("a");
    server.view()
}

fn over(kind: &str) -> Value {
    alert(kind, 1, json!({"over": true, "escalated": true}))
}

fn words(calls: &[Call]) -> Vec<String> {
    let name = |call: &Call| call.address.as_ref().map(|own| own.chair.to_string());
    calls
        .iter()
        .map(|own| format!("{} {}: {}", own.heading, name(own).unwrap_or_default(), own.detail))
        .collect()
}

#[test]
fn present_danger_leads_a_tile_and_hides_no_unanswered_alert() {
    let medium = alert("pulse_low", 1, json!({"priority": "medium"}));
    let fall = alert("nadir90", 1, json!({"driver": "output"}));
    for (alerts, expected) in [
        (vec![fall], "*** nadir90\noutput fell"),
        (vec![over("nadir90"), arrest(1, "raised")], "*** pulse_lost, 1 more"),
        (
            vec![over("nadir90"), arrest(1, "acknowledged")],
            "Seen *** pulse_lost\nNEW *** nadir90: now over",
        ),
        (vec![over("pulse_lost"), medium], "** pulse_low\nNEW *** pulse_lost: now over"),
        (vec![alert("pulse_lost", 1, json!({"not_watched": true}))], "*** pulse_lost\nnot watched"),
    ] {
        let expected =
            Banner { level: Some(Priority::High), is_unseen: true, text: expected.to_owned() };
        assert_eq!(chair("1", &alerts).display().live, expected);
    }
    let seen = chair("1", &[arrest(1, "acknowledged")]).display();
    assert_eq!((&*seen.live.text, seen.live.is_unseen), ("*** pulse_lost, seen", false));
    assert_eq!((&*seen.stale.text, seen.stale.level), ("Last: *** pulse_lost", None));
    let both = chair("1", &[over("nadir90"), arrest(1, "acknowledged")]).display();
    assert_eq!(both.stale.text, "Last: *** pulse_lost\nNEW *** nadir90: now over");
}

#[test]
fn present_danger_leads_the_bar_whether_or_not_it_has_been_answered() {
    let recovered = chair("1", &[over("pulse_lost")]);
    let past = "UNANSWERED 1: pulse_lost, now over";
    assert_eq!(words(&Calls::connected([&recovered]).bar), [past]);
    for (present, heading) in [
        (alert("pulse_lost", 1, json!({"escalated": true})), "UNANSWERED"),
        (arrest(1, "raised"), "NEW"),
        (arrest(1, "acknowledged"), "Seen"),
    ] {
        let pulseless = chair("2", &[present]);
        let calls = Calls::connected([&recovered, &pulseless]);
        assert_eq!(words(&calls.bar), [&format!("{heading} 2: pulse_lost"), past]);
        assert_eq!(
            calls.chairs[0].address.as_ref() == Some(&pulseless.status.address),
            heading != "Seen"
        );
        assert_eq!(Calls::connected([&pulseless]).bar.len(), usize::from(heading == "UNANSWERED"));
    }
}

#[test]
fn the_loudest_unanswered_alert_sounds_and_a_lost_connection_calls() {
    let medium = alert("pulse_low", 1, json!({"priority": "medium"}));
    let low = alert("cuff_stale", 1, json!({"priority": "low"}));
    let chairs =
        [chair("1", &[low]), chair("2", &[medium, over("nadir90"), arrest(1, "acknowledged")])];
    let calls = Calls::connected(&chairs);
    let expected = ["UNANSWERED 2: nadir90, now over", "NEW 2: pulse_low", "NEW 1: cuff_stale"];
    assert_eq!(words(&calls.sounding), expected);
    assert_eq!(words(&calls.chairs), expected[..1]);
    let lost = Calls::cut_off([&chair("1", &[arrest(1, "raised")])]);
    assert_eq!(words(&lost.sounding), ["UNANSWERED 1: pulse_lost", "NEW : No connection"]);
}

#[test]
fn each_raising_has_a_key_of_its_own_which_it_keeps_when_it_is_over() {
    for [first, second] in [[0, 0], [1, 2]] {
        let mut server = Server::new();
        let mut key = |alert: Value| {
            server.hear(status("a", 0, &[alert]));
            server.calls().sounding.remove(0).key
        };
        let silenced = key(arrest(first, "raised"));
        assert_eq!(
            key(alert("pulse_lost", first, json!({"over": true, "escalated": true}))),
            silenced
        );
        assert_ne!(key(arrest(second, "raised")), silenced);
    }
}
