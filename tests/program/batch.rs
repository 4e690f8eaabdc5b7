//! `analyze` for researchers: many files, a row for each, and plots.

use std::{fs, path::PathBuf};

use serde_json::Value;
use tempfile::TempDir;

use crate::support::*;

/// A long recording, a bad one, and a short one with an awkward name whose peaks are cut off from 12 s on.
fn files(folder: &TempDir) -> [PathBuf; 3] {
    let long = stdout(&["simulate", "--duration", "40", "--pulse-rate", "66"]);
    let pressures = column(&long, "pressure_mmhg");
    let rail = 0.85 * pressures.iter().copied().fold(0.0, f64::max);
    let rows = pressures
        .iter()
        .take(7000)
        .enumerate()
        .map(|(i, mmhg)| format!("{}\n", if i < 3000 { *mmhg } else { mmhg.min(rail) }));
    let contents = [
        long,
        "time_s,spo2\n0,97\n0.01,97\n".to_owned(),
        format!("Rate,250\n<b>ABP</b> (mmHg)\n{}", rows.collect::<String>()),
    ];
    let paths = ["long.csv", "bad.csv", "a,\"b\" <i>&;=1.csv"].map(|name| folder.path().join(name));
    paths.iter().zip(contents).for_each(|(path, content)| fs::write(path, content).unwrap());
    paths
}

/// What is printed on each stream, by a run in which one file fails.
fn run(paths: &[PathBuf], flags: &[&str]) -> [String; 2] {
    let output = chairside(&["analyze"]).args(paths).args(flags).output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
}

fn parsed(lines: &str) -> Vec<Value> {
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn many_files_come_in_order_as_each_does_alone_and_a_bad_one_stops_no_other() {
    let folder = TempDir::new().unwrap();
    let paths = files(&folder);
    let [lines, notes] = run(&paths, &["--format", "jsonl"]);
    let alone = [&paths[0], &paths[2]].map(|path| {
        let mut seconds = analyze(path, &[]);
        seconds.iter_mut().for_each(|second| second["file"] = text(path).into());
        seconds
    });
    assert_eq!(parsed(&lines), alone.concat());
    assert!(
        notes.contains("long.csv: the pressure is")
            && notes.contains("bad.csv: no arterial pressure"),
        "{notes}"
    );
    assert!(notes.ends_with("error: 1 of the 3 files could not be analysed\n"));

    let [table, _] = run(&paths, &["--format", "csv"]);
    let mut table = csv::Reader::from_reader(table.as_bytes());
    assert_eq!(&table.headers().unwrap()[0], "file");
    let rows: Vec<_> = table.records().map(Result::unwrap).collect();
    assert!(rows.len() == 68 && rows[67][0].ends_with("a,\"b\" <i>&;'=1.csv"), "{:?}", rows.last());
}

#[test]
fn the_summary_has_a_row_for_each_file_that_agrees_with_its_seconds() {
    let folder = TempDir::new().unwrap();
    let paths = files(&folder);
    let [long, bad, cut] =
        parsed(&run(&paths, &["--summary", "--format", "jsonl"])[0]).try_into().unwrap();
    let mut systolic: Vec<f64> = analyze(&paths[0], &[])
        .iter()
        .filter_map(|second| second["systolic_mmhg"].as_f64())
        .collect();
    systolic.sort_by(f64::total_cmp);
    assert_eq!(
        ["duration_s", "with_pressure_pct", "lowest_systolic_mmhg", "systolic_mmhg"]
            .map(|field| number(&long, field)),
        [40.0, 2.5 * systolic.len() as f64, systolic[0], systolic[(systolic.len() - 1) / 2]]
    );
    assert!((number(&long, "pulse_rate_bpm") - 66.0).abs() < 1.0 && long["error"].is_null());
    assert!(
        bad["error"].as_str().unwrap().starts_with("no arterial pressure")
            && bad["duration_s"].is_null()
    );
    assert!(cut["withheld_for"] == "clipped" && cut["bcg_signal"].is_null(), "{cut}");
    assert_eq!(run(&paths, &["--summary"])[0].lines().count(), 4);
    assert_eq!(analyze(&paths[0], &["--summary"]), [long]);
}

#[test]
fn a_plot_has_the_signals_the_trends_and_the_reasons_and_keeps_names_as_text() {
    let folder = TempDir::new().unwrap();
    let (paths, plots) = (files(&folder), folder.path().join("plots"));
    run(&[&paths[..], &paths[..1]].concat(), &["--summary", "--plot", text(&plots)]);
    assert_eq!(fs::read_dir(&plots).unwrap().count(), 3);
    let long = fs::read_to_string(plots.join("long.csv-2.svg")).unwrap();
    for words in ["Pressure, mmHg", "BCG, filtered", "Pulse rate", "Stroke volume and", "settling"]
    {
        assert!(long.contains(words), "{words}");
    }
    let file = folder.path().join("cut.svg");
    stdout(&["analyze", text(&paths[2]), "--plot", text(&file)]);
    let cut = fs::read_to_string(file).unwrap();
    assert!(cut.contains("clipped") && !long.contains("clipped") && !cut.contains("BCG"));
    assert!(cut.contains("&lt;b&gt;ABP") && !cut.contains("<b>") && !cut.contains("<i>"));

    // A recording that is taken for the plot's name is not written over.
    let before = fs::read(&paths[0]).unwrap();
    assert!(
        failure(&["analyze", "--plot", text(&paths[0]), text(&paths[2])]).contains("ends in .svg")
    );
    assert_eq!(fs::read(&paths[0]).unwrap(), before);
}
