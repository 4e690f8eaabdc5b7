//! Chairs and ward servers whose time of day is wrong.

use std::{fs, thread, time::Duration};

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::{fake_clock::FakeClock, installation::*, postgres::Cluster, rig::*, support::*, tls};

const DAY_S: i64 = 86_400;
const WARD_FILE: &str = "path = 'ward.db'";
const IDS: &str = "SELECT id FROM treatments ORDER BY key";

fn side_by_side<T: Send>(cases: impl IntoIterator<Item = T>, test: impl Fn(T) + Sync) {
    thread::scope(|scope| {
        cases.into_iter().for_each(|case| drop(scope.spawn(|| test(case))));
    });
}

/// The ids of a patient's ended treatments, as the ward has them.
fn on_ward(site: &Installation, pseudonym: &str) -> Vec<String> {
    let page = site.display.get(&format!("/api/patients/{pseudonym}"));
    let ended =
        page["treatments"].as_array().into_iter().flatten().filter(|own| own["ended"].is_string());
    ended.map(|own| own["id"].as_str().unwrap().to_owned()).collect()
}

#[test]
#[ignore = "needs Mosquitto, PostgreSQL and faketime"]
fn no_setting_of_a_clock_deletes_a_treatment_and_age_still_does() {
    side_by_side([None, Some(Cluster::on(free_port()))], |cluster| {
        let keys = cluster.as_ref().map(|own| format!("{}keep_days = 90", own.keys()));
        let site = Installation::new(keys.as_deref().unwrap_or(WARD_FILE));
        let clock = FakeClock::new(site.file("clock"));
        clock.set_ahead(-120 * DAY_S);
        // A certificate that was issued today is not valid by a clock that is behind.
        let ward_clock = FakeClock::new(site.file("ward-clock"));
        ward_clock.set_ahead(if cluster.is_some() { 0 } else { -120 * DAY_S });
        let _server = site.display.serve(ward_clock.give_to(&mut site.ward()));
        let _daemon = Process::start(clock.give_to(&mut site.chair()));
        site.say(json!({"command": "start", "pseudonym": "A"}));
        site.say(json!({"command": "end"}));
        wait_until("the end", || on_ward(&site, "A").len() == 1);
        for ahead_s in [0, 365 * DAY_S, 0] {
            [&clock, &ward_clock].iter().for_each(|clock| clock.set_ahead(ahead_s));
            thread::sleep(Duration::from_secs(if ahead_s == 0 { 1 } else { 12 }));
        }
        assert_eq!((query(&site.file("chair.db"), IDS).len(), on_ward(&site, "A").len()), (1, 1));

        let age = "UPDATE treatments SET seen_s = seen_s - 90 * 86400";
        let in_file = |name| rusqlite::Connection::open(site.file(name))?.execute_batch(age);
        in_file("chair.db").unwrap();
        match &cluster {
            Some(cluster) => drop(cluster.query(age)),
            None => in_file("ward.db").unwrap(),
        }
        wait_until("the deletions", || {
            query(&site.file("chair.db"), IDS).is_empty() && on_ward(&site, "A").is_empty()
        });
    });
}

/// Kills a chair under a patient who has a limit of their own, and starts it with its clock so far ahead. Gives the
/// treatment from before, and the processes.
fn reboot(site: &mut Installation, clock: &FakeClock, ahead_s: i64) -> (Value, [Process; 2]) {
    site.seat(130.0);
    let (server, daemon) = (site.display.start(), Process::start(&mut site.chair()));
    site.say(json!({"command": "start", "pseudonym": "A"}));
    site.say(json!({"command": "limits", "limits": {"nadir90": 110}}));
    let before = site.next("trend", |record| record["event"]["kind"] == "limits")["summary"].take();
    drop(daemon);
    site.next("status", |status| status["online"] == false);
    clock.set_ahead(ahead_s);
    let daemon = Process::start(clock.give_to(&mut site.chair()));
    site.next("status", |status| status["online"] == true);
    site.next("vitals", |own| own["treatment"].is_string() && own["systolic_mmhg"].is_number());
    (before, [server, daemon])
}

#[test]
#[ignore = "needs Mosquitto and faketime"]
fn a_short_reboot_with_a_wrong_clock_keeps_the_patients_own_limit() {
    side_by_side([-3000, DAY_S - Timestamp::now().as_second(), 365 * DAY_S], |ahead_s| {
        let mut site = Installation::new(WARD_FILE);
        let clock = FakeClock::new(site.file("clock"));
        let (before, _running) = reboot(&mut site, &clock, ahead_s);
        clock.set_ahead(0);
        site.seat(103.0);
        let status = site.status_with("nadir90");
        for field in ["id", "started", "pseudonym", "limits"] {
            assert_eq!(status["treatment"][field], before[field], "{ahead_s}");
        }
        assert_eq!(alert(&status, "treatment_interrupted"), None);
        assert_eq!(site.display.status()["name_clash"], false);
        site.say(json!({"command": "end"}));
        wait_until("the end", || on_ward(&site, "A").len() == 1);
        let table = site.display.request("/api/treatments.csv", "", "").1;
        assert!(column(&table, "minutes").iter().all(|own| (0.0..5.0).contains(own)), "{table}");
    });
}

#[test]
#[ignore = "needs Mosquitto and faketime"]
fn staff_are_told_of_a_treatment_that_a_long_outage_has_replaced() {
    let mut site = Installation::new(WARD_FILE);
    let clock = FakeClock::new(site.file("clock"));
    // The Pi wakes with the time that it saved, and then learns that it was off for two hours.
    let (before, _running) = reboot(&mut site, &clock, -600);
    clock.set_ahead(7200);
    let status = site.next("status", |status| {
        let told = alert(status, "treatment_interrupted");
        told.is_some() && status["treatment"]["id"] != before["id"]
    });
    let treatment = &status["treatment"];
    assert!(treatment["pseudonym"].is_null() && treatment["limits"] == json!({}));
    site.say(json!({"command": "acknowledge", "alert": "treatment_interrupted"}));
    site.next("status", |status| alert(status, "treatment_interrupted").is_none());
}

#[test]
#[ignore = "needs Mosquitto and faketime"]
fn a_chair_that_is_hours_off_erases_what_came_before_an_order_and_spares_the_rest() {
    let cases = [(7200, 7200), (-7200, -7200), (7200, 0), (-7200, 0)];
    side_by_side(cases, |(ahead_s, later_ahead_s)| {
        let site = Installation::new(WARD_FILE);
        let (clock, store) = (FakeClock::new(site.file("clock")), site.file("chair.db"));
        clock.set_ahead(ahead_s);
        let (_server, daemon) =
            (site.display.start(), Process::start(clock.give_to(&mut site.chair())));
        site.say(json!({"command": "start", "pseudonym": "A"}));
        site.say(json!({"command": "end"}));
        wait_until("the end", || on_ward(&site, "A").len() == 1);
        assert!(daemon.terminate());

        // The chair loses its broker, and staff go on at its own page.
        let (config, relay_port) = (site.file("chair.toml"), free_port());
        let page = Display { config: config.clone(), port: free_port() };
        let keys = fs::read_to_string(&config).unwrap();
        let keys =
            keys.replace(&format!("port = {}", site.mqtt_port), &format!("port = {relay_port}"));
        fs::write(&config, format!("{keys}[http]\nlisten = '127.0.0.1:{}'", page.port)).unwrap();
        let mut daemon = page.serve(clock.give_to(&mut site.chair()));
        let treat = |number: usize| {
            for mut command in
                [json!({"command": "start", "pseudonym": "A"}), json!({"command": "end"})]
            {
                command["id"] = format!("{}-{number}", command["command"]).into();
                assert_eq!(page.command("t/1", &command)["accepted"], true);
            }
            wait_until("the record", || query(&store, IDS).len() == number);
        };
        treat(2);
        assert!(site.display.request("/api/patients/A/erase", JSON, "{}").1.contains("\"erased\""));
        thread::sleep(Duration::from_secs(3));
        treat(3);
        let later = query(&store, IDS).split_off(2);

        // Either its clock is corrected, or it restarts and has only that clock to go by.
        clock.set_ahead(later_ahead_s);
        if later_ahead_s == ahead_s {
            assert!(daemon.terminate());
            daemon = page.serve(clock.give_to(&mut site.chair()));
        }
        relay(relay_port, site.mqtt_port);
        wait_until("the order", || site.display.get("/api/patients/A")["erasing"] == json!([]));
        assert_eq!((query(&store, IDS), on_ward(&site, "A")), (later.clone(), later.clone()));

        // A ward of an earlier release gives only a time.
        for (hours, reply) in [(-5, "spared"), (5, "erased")] {
            let before = Timestamp::now() + SignedDuration::from_hours(hours);
            let erase =
                json!({"command": "erase", "id": reply, "pseudonym": "A", "before": before});
            let mut publish =
                mosquitto_client("mosquitto_pub", site.mqtt_port, "chairside/t/1/command");
            tls::succeeds(publish.args(["-m", &erase.to_string()]));
            assert_eq!(site.next("reply", |own| own["id"] == reply)[reply], json!(later));
        }
        assert!(daemon.terminate());
    });
}
