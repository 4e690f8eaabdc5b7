//! `validate`, on cases that need no outside data.

use std::{fs, path::Path};

use tempfile::TempDir;

use crate::support::*;

/// Runs some parts, with the small cohort that `reached.txt` is for, and fails if a figure is worse than
/// that table says. A missed target is only printed.
fn guard(data: &Path, parts: &str) -> TempDir {
    let plots = TempDir::new().unwrap();
    let reached = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/program/reached.txt");
    let size = ["--patients", "10", "--minutes", "40"];
    let flags = ["--plots", text(plots.path()), "--reached", reached, "--only", parts];
    println!("{}", stdout(&[&["validate", text(data)], &size[..], &flags].concat()));
    plots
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

    let reached = data.path().join("reached.csv");
    let guarded = [&flags[..4], &["--reached", text(&reached)]].concat();
    let write_reached = |worst: &str| {
        let lobes = "bed-bcg,\"I-J, cell\",SD,8\nbed-bcg,\"I-J, cell\",share,50\n";
        let table =
            format!("part,measure,figure,worst\nbed-bcg,\"Beats, cell\",F1,{worst}\n{lobes}");
        fs::write(&reached, table).unwrap();
    };
    write_reached("0.1");
    assert!(stdout(&guarded).contains("| ≥ 0.97 | **no** |"));
    write_reached("0.9");
    assert!(failure(&guarded).contains("worse than the 0.9 that was reached"));
}

#[test]
fn a_phone_that_is_never_handled_misses_the_target_for_handling() {
    let data = TempDir::new().unwrap();
    let folder = data.path().join("chest-accelerometer");
    fs::create_dir(&folder).unwrap();
    let rows: String = (0..500).map(|i| format!("{},0,0,9.8\n", f64::from(i) / 100.0)).collect();
    fs::write(folder.join("short.csv"), format!("time_s,ax,ay,az\n{rows}")).unwrap();
    let tables = stdout(&["validate", text(data.path()), "--only", "chest-accelerometer"]);
    assert!(tables.ends_with("Targets missed: 3.\n"), "{tables}");
}

#[test]
#[ignore = "slow"]
fn no_figure_on_virtual_patients_has_fallen_back() {
    let plots =
        guard(Path::new("."), "noise,extremes,ventilated,cohort,pwv,bcg-alone,ordinary,danger");
    for name in ["cohort.svg", "ventilated.svg"] {
        assert!(fs::read_to_string(plots.path().join(name)).unwrap().contains("<circle"));
    }
}

#[test]
#[ignore = "needs the outside data"]
fn no_figure_on_outside_data_has_fallen_back() {
    let real = "icu,icu-more,icu-danger,icu-rhythms,valsalva,surgery,returning,bench,ages,bed-bcg,lab-bcg,mat-bcg";
    guard(&outside(""), &format!("pwdb,paired,{real},chest-accelerometer,valve-chest"));
}
