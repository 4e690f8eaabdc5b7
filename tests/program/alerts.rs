//! `analyze --alerts`, on the simulator's arrests and collapses.

use std::{fs, path::PathBuf};

use serde_json::Value;
use tempfile::TempDir;

use crate::support::*;

struct Case {
    folder: TempDir,
    file: PathBuf,
    /// The time and the systolic pressure of each true beat.
    beats: Vec<(f64, f64)>,
}

impl Case {
    fn simulate(flags: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let (file, truth) = (folder.path().join("case.csv"), folder.path().join("truth.csv"));
        let outputs =
            ["simulate", "--duration", "150", "--out", text(&file), "--truth", text(&truth)];
        stdout(&outputs.into_iter().chain(flags.split(' ')).collect::<Vec<_>>());
        let truth = fs::read_to_string(truth).unwrap();
        let beats =
            column(&truth, "time_s").into_iter().zip(column(&truth, "systolic_mmhg")).collect();
        Self { folder, file, beats }
    }

    /// Rewrites each row's cells, given its time. The header's time is NaN.
    fn edit(&self, change: impl Fn(f64, &mut Vec<String>)) {
        let row = |line: &str| {
            let mut cells: Vec<String> = line.split(',').map(str::to_owned).collect();
            change(cells[0].parse().unwrap_or(f64::NAN), &mut cells);
            cells.join(",") + "\n"
        };
        fs::write(
            &self.file,
            fs::read_to_string(&self.file).unwrap().lines().map(row).collect::<String>(),
        )
        .unwrap();
    }

    fn beside(&self, name: &str, content: &str) -> String {
        let path = self.folder.path().join(name);
        fs::write(&path, content).unwrap();
        text(&path).to_owned()
    }

    fn alerts(&self, flags: &[&str]) -> Vec<Value> {
        analyze(&self.file, &[&["--alerts"], flags].concat())
    }
}

fn life(alerts: &[Value], kind: &str) -> Vec<(String, f64)> {
    let own = alerts.iter().filter(|record| record["alert"] == kind);
    own.map(|record| (record["state"].as_str().unwrap().to_owned(), number(record, "elapsed_s")))
        .collect()
}

#[test]
fn an_arrest_is_a_high_alert_within_15_s_on_any_sensors() {
    for (seed, kept) in [(1, [0, 1, 2, 3, 4].as_slice()), (2, &[0, 1]), (4, &[0, 2, 3, 4])] {
        let case = Case::simulate(&format!("--scenario arrest --seed {seed}"));
        case.edit(|_, cells| *cells = kept.iter().map(|&i| cells[i].clone()).collect());
        let (last_s, alerts) = (case.beats.last().unwrap().0, case.alerts(&[]));
        assert!((90.0..100.2).contains(&last_s), "{last_s}");
        let [(state, raised_s)] = &life(&alerts, "pulse_lost")[..] else { panic!("{alerts:?}") };
        assert!(state == "raised" && (last_s..last_s + 15.0).contains(raised_s), "{raised_s}");
        let lost = alerts.iter().find(|record| record["alert"] == "pulse_lost").unwrap();
        assert!(lost["priority"] == "high" && lost["technical"] == false && lost["time"].is_null());
        let after = &analyze(&case.file, &[])[last_s as usize + 5..];
        assert!(after.iter().all(|second| second["pulse_rate_bpm"].is_null()), "{seed}");
    }
}

#[test]
fn a_tonometer_that_is_lost_while_the_bcg_has_the_heartbeat_is_technical() {
    let case = Case::simulate("--raw");
    case.edit(|time_s, cells| {
        if time_s > 40.0 {
            cells[1] = "13000".into();
        }
    });
    let alerts = case.alerts(&["--cuff", "135/60"]);
    assert_eq!(life(&alerts, "sensor_off").len(), 1);
    assert!(alerts.iter().all(|record| record["technical"] == true), "{alerts:?}");
}

#[test]
fn a_collapse_on_a_raw_tonometer_is_a_high_alert_even_if_the_patient_stirs() {
    for seed in [1, 2, 4] {
        let case = Case::simulate(&format!("--scenario collapse --raw --seed {seed}"));
        let (under_s, _) = case.beats.iter().find(|(_, mmhg)| *mmhg < 90.0).unwrap();
        assert!(*under_s > 75.0 && (58.0..82.0).contains(&case.beats.last().unwrap().1));
        let alerts = case.alerts(&["--cuff", &format!("{:.0}/65", case.beats[3].1)]);
        assert!((75.0..under_s + 30.0).contains(&life(&alerts, "nadir90")[0].1), "{seed}");
    }
}

#[test]
fn commands_and_a_config_act_at_their_times_and_faults_are_named() {
    let case = Case::simulate("--scenario arrest");
    let config = case
        .beside("rules.toml", "[alerts.systolic_high]\nlimit = 150\n[patient]\ncuff = '155/70'");
    let commands = case.beside(
        "commands.jsonl",
        "{\"elapsed_s\": 130.5, \"command\": \"acknowledge\"}\r\n\r\n\
         {\"elapsed_s\": 95, \"command\": \"pause\", \"duration_s\": 30}\r\n",
    );
    let alerts = case.alerts(&["--commands", &commands, "--config", &config]);
    assert_eq!(
        life(&alerts, "pulse_lost"),
        [("raised".into(), 125.0), ("acknowledged".into(), 130.0)]
    );
    assert_eq!(alerts[0]["message"], "Systolic over 150 (cuff 155/70)");
    assert!(alerts.iter().zip(1..).all(|(record, seq)| record["seq"] == seq));
    assert_eq!(life(&case.alerts(&["--config", &config, "--cuff", "135/65"]), "systolic_high"), []);

    let file = text(&case.file);
    for (content, words) in [
        ("\n{\"command\": \"end\"}", "line 2: `elapsed_s` must be"),
        ("{\"elapsed_s\": 1, \"command\": \"stop\"}", "line 1: unknown variant `stop`"),
        ("[{", "line 1: each line must be"),
    ] {
        let commands = case.beside("bad.jsonl", content);
        assert!(failure(&["analyze", file, "--alerts", "--commands", &commands]).contains(words));
    }
    assert!(failure(&["analyze", file, "--commands", &commands]).contains("--alerts"));
    let config = case.beside("bad.toml", "[alerts.pulse_lost]\nlimit = 1");
    assert!(
        failure(&["analyze", file, "--alerts", "--config", &config]).contains("does not apply")
    );
}
