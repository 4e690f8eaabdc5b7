//! A patient across two real chairs, with the ward's history in a file and in PostgreSQL.

use std::{fs, path::PathBuf};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{daemon::broker, postgres::Cluster, rig::*, support::*};

struct Ward {
    display: Display,
    chairs: [PathBuf; 2],
    commands: u32,
}

impl Ward {
    fn start_chair(&self, chair: usize) -> Process {
        Process::start(&mut chairside(&["run", "--config", text(&self.chairs[chair - 1])]))
    }

    #[track_caller]
    fn say(&mut self, chair: usize, mut command: Value) {
        self.commands += 1;
        command["id"] = self.commands.to_string().into();
        assert_eq!(self.display.command(&format!("t/{chair}"), &command)["reason"], Value::Null);
    }

    /// A patient's page, once it has what is awaited.
    fn page(&self, pseudonym: &str, is_ready: impl Fn(&[Value]) -> bool) -> Vec<Value> {
        let mut all = None;
        wait_until("the patient's page", || {
            all = self.display.get(&format!("/api/patients/{pseudonym}"))["treatments"]
                .as_array()
                .cloned();
            all.as_deref().is_some_and(&is_ready)
        });
        all.unwrap()
    }

    /// What a chair's own store has of a patient.
    fn at_chair(&self, chair: usize, pseudonym: &str) -> usize {
        stdout(&["treatments", "--config", text(&self.chairs[chair - 1]), "--pseudonym", pseudonym])
            .lines()
            .count()
            - 1
    }
}

#[test]
fn a_patient_is_followed_corrected_exported_and_erased_in_a_file() {
    follow("path = 'ward.db'");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_patient_is_followed_corrected_exported_and_erased_in_postgresql() {
    let cluster = Cluster::on(free_port());
    follow(&cluster.keys());
}

fn follow(store: &str) {
    let (folders, (_broker, port)) = ([(); 3].map(|()| TempDir::new().unwrap()), broker());
    let chairs = [1, 2].map(|chair| {
        let config = write_config(folders[chair].path(), port, "pressure_mmhg");
        fs::write(
            &config,
            fs::read_to_string(&config).unwrap().replace("chair = 1", &format!("chair = {chair}")),
        )
        .unwrap();
        config
    });
    let display = Display::with_store(
        folders[0].path(),
        store,
        &format!("host = '127.0.0.1'\nport = {port}"),
        "",
    );
    fs::write(
        &display.config,
        format!("ward = 't'\n{}", fs::read_to_string(&display.config).unwrap()),
    )
    .unwrap();
    let mut ward = Ward { display, chairs, commands: 0 };
    let (_server, _first) = (ward.display.start(), ward.start_chair(1));

    ward.say(1, json!({"command": "start", "pseudonym": "P-1", "height_cm": 190}));
    ward.say(1, json!({"command": "dialysis", "weight_before_kg": 83, "dry_weight_kg": 80, "goal_ml": 3000}));
    ward.say(1, json!({"command": "cuff", "systolic_mmhg": 84, "diastolic_mmhg": 50}));
    ward.say(1, json!({"command": "fluid_removed", "volume_ml": 2400}));
    ward.say(1, json!({"command": "saline", "volume_ml": 200}));
    ward.say(1, json!({"command": "end"}));
    let id =
        ward.page("P-1", |all| all.first().is_some_and(|own| own["ended"].is_string()))[0]["id"]
            .clone();
    ward.say(1, json!({"command": "dialysis", "treatment": id, "weight_after_kg": 80.8}));
    let row = &ward.page("P-1", |all| all[0]["weight_after_kg"] == 80.8)[0];
    assert_eq!(
        ["hypotensions", "fluid_removed_ml", "saline_ml"].map(|field| number(row, field)),
        [1.0, 2400.0, 200.0]
    );

    let second = ward.start_chair(2);
    ward.say(2, json!({"command": "start", "pseudonym": "P-1"}));
    let present = ward.page("P-1", |all| all.len() == 2)[0]["id"].as_str().unwrap().to_owned();
    let recall = ward.display.get(&format!("/api/patients/P-1/recall?treatment={present}"));
    assert_eq!([&recall["treatments"], &recall["hypotensive"]], [1, 1]);
    ward.say(2, json!({"command": "carry_over", "pseudonym": "P-1", "offer": recall["offer"]}));
    ward.page("P-1", |all| all[0]["height_cm"] == 190.0 && all[0]["dry_weight_kg"] == 80.0);

    // The first treatment was another patient's, so the chair that is running gives back what it took.
    ward.say(1, json!({"command": "rename", "treatment": id, "pseudonym": "P-2"}));
    let second_store = folders[2].path().join("chair.db");
    wait_until("the taking back", || {
        !query(&second_store, "SELECT event FROM events WHERE event LIKE '%taken_back%'").is_empty()
    });
    assert!(ward.page("P-1", |all| all.len() == 1)[0]["height_cm"].is_null());

    let (config, out) = (ward.display.config.clone(), folders[0].path().join("out"));
    let table = stdout(&[
        "treatments",
        "--config",
        text(&config),
        "--format",
        "csv",
        "--since",
        "2020-01-01",
    ]);
    assert!(table.lines().count() == 3 && table.contains(",83.0,80.8,80.0,3000.0,"), "{table}");
    assert_eq!(
        ward.display.request("/api/treatments.csv?until=2020-01-01", "", "").1.lines().count(),
        1
    );
    stdout(&["export", "--config", text(&config), "--pseudonym", "P-2", "--out", text(&out)]);
    let records = fs::read_to_string(out.join(format!("{}.jsonl", id.as_str().unwrap()))).unwrap();
    assert!(records.contains("\"saline\"") && !records.contains(&present));
    assert!(
        ward.display
            .request("/api/patients/P-2/records.jsonl", "", "")
            .1
            .starts_with(records.lines().next().unwrap())
    );
    assert!(
        failure(&["export", "--config", text(&config), "--pseudonym", "P-1", "--out", text(&out)])
            .contains("not empty")
    );

    let erase = |ward: &Ward| ward.display.request("/api/patients/P-1/erase", JSON, "{}").1;
    assert!(erase(&ward).contains("is running"));
    ward.say(2, json!({"command": "end"}));
    ward.page("P-1", |all| all[0]["ended"].is_string());
    assert!(second.terminate());
    assert!(erase(&ward).contains(&present));
    wait_until("the first chair", || {
        ward.display.get("/api/patients/P-1")["erasing"] == json!([{"ward": "t", "chair": "2"}])
    });
    assert!(
        stdout(&["check", "--config", text(&config)]).contains("yet to confirm an erasure: t/2")
    );
    let _second = ward.start_chair(2);
    wait_until("the chair that was off", || {
        ward.display.get("/api/patients/P-1") == json!({"treatments": [], "erasing": []})
    });
    assert_eq!((ward.at_chair(2, "P-1"), ward.at_chair(1, "P-2")), (0, 1));
    let named = query(&folders[1].path().join("chair.db"), "SELECT json FROM records").concat();
    assert!(named.contains("P-2") && !named.contains("P-1"));

    assert!(
        failure(&["erase", "--config", text(&config), "--pseudonym", "P-2"]).contains("add --yes")
    );
    assert!(
        stdout(&["erase", "--config", text(&config), "--pseudonym", "P-2", "--yes"])
            .starts_with("Erased 1 ")
    );
    wait_until("the chair to erase it too", || ward.at_chair(1, "P-2") == 0);
}
