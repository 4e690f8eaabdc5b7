//! `validate`, on cases that need no outside data.

use std::{fs, path::Path};

use tempfile::TempDir;

use crate::support::*;

/// What `validate` prints. Its plots are thrown away.
pub fn tables(data: &Path, flags: &[&str]) -> String {
    let plots = TempDir::new().unwrap();
    stdout(&[&["validate", text(data), "--plots", text(plots.path())], flags].concat())
}

#[test]
fn a_wrong_reference_misses_the_target_that_the_right_one_meets() {
    let data = TempDir::new().unwrap();
    let (folder, truth) = (data.path().join("bed-bcg"), data.path().join("truth.csv"));
    let flags = ["validate", text(data.path()), "--only", "bed-bcg", "--strict"];
    assert!(failure(&flags).contains("lacks these folders: bed-bcg"));
    assert!(failure(&flags[..2]).contains("lacks these folders: pwdb, icu"));

    fs::create_dir(&folder).unwrap();
    let both = stdout(&["simulate", "--duration", "90", "--noise", "0.3", "--truth", text(&truth)]);
    let chair = both.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let chair: String =
        chair.map(|cells| format!("{},{}\n", cells[0], cells[2..].join(","))).collect();
    fs::write(folder.join("cell.csv"), chair).unwrap();
    assert!(failure(&flags).contains("r_peaks_neurokit2.csv"));

    let beats_s = column(&fs::read_to_string(truth).unwrap(), "time_s");
    let write_peaks = |stretch: f64| {
        let rows: String = beats_s.iter().map(|time_s| format!("{}\n", time_s * stretch)).collect();
        fs::write(folder.join("r_peaks_neurokit2.csv"), format!("time_s\n{rows}")).unwrap();
    };
    write_peaks(1.0);
    assert!(stdout(&flags).contains("| ≥ 0.97 | yes |"));
    write_peaks(1.02);
    assert!(failure(&flags).contains("| ≥ 0.97 | **no** |"));
    assert!(stdout(&flags[..4]).ends_with("Targets missed: 1.\n"));
}

#[test]
#[ignore = "slow"]
fn the_targets_on_virtual_patients_are_met_and_drawn() {
    let folder = TempDir::new().unwrap();
    let flags =
        ["--only", "noise,extremes,ventilated,cohort", "--patients", "10", "--minutes", "40"];
    let here = text(folder.path());
    let tables = stdout(&[&["validate", here, "--plots", here], &flags[..]].concat());
    println!("{tables}");
    // Ten patients are too few to tell which source of PWV or of the trend is the better.
    let mut missed = tables.lines().filter(|line| line.contains("**no**"));
    assert!(missed.all(|line| line.contains("PWV") || line.contains("both sources")));
    assert!(tables.matches("| yes |").count() >= 12);
    for name in ["cohort.svg", "ventilated.svg"] {
        assert!(fs::read_to_string(folder.path().join(name)).unwrap().contains("<circle"));
    }
}

#[test]
#[ignore = "slow"]
fn virtual_patients_in_danger_bring_high_alerts_and_others_do_not() {
    let folder = TempDir::new().unwrap();
    let tables = tables(folder.path(), &["--only", "danger", "--patients", "20", "--strict"]);
    println!("{tables}");
    assert_eq!(tables.matches("| yes |").count(), 5);
}
