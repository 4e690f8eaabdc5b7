use std::{fs, io::Read, path::PathBuf};

use tempfile::TempDir;

use crate::support::*;

fn file(folder: &TempDir, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.path().join(name);
    fs::write(&path, content).unwrap();
    path
}

#[test]
fn a_simulated_patient_comes_back_with_every_field_of_the_interface() {
    let folder = TempDir::new().unwrap();
    let (out, truth) = (folder.path().join("out.csv"), folder.path().join("truth.csv"));
    let flags = ["simulate", "--duration", "20", "--age", "45", "--pulse-rate", "66"];
    stdout(&[&flags[..], &["--out", text(&out), "--truth", text(&truth)]].concat());
    assert_eq!(fs::read_to_string(&out).unwrap(), stdout(&flags));

    let vitals = analyze(&out, &["--age", "45", "--sex", "M"]);
    assert_eq!(
        vitals.iter().map(|v| number(v, "elapsed_s")).collect::<Vec<_>>(),
        (1..=20).map(f64::from).collect::<Vec<_>>()
    );
    let measured = "pulse_rate_bpm systolic_mmhg diastolic_mmhg mean_mmhg central_systolic_mmhg \
        central_pulse_pressure_mmhg stroke_volume_ml stroke_volume_low_ml stroke_volume_high_ml \
        stroke_volume_model_ml stroke_volume_bcg_ml cardiac_output_l_min cardiac_index_l_min_m2 \
        resistance_dyn_s_cm5 lvet_ms pwv_m_s pwv_low_m_s pwv_high_m_s emax_mmhg_ml fit_error_pct";
    for field in measured.split(' ') {
        assert!(
            vitals[0].get(field).unwrap().is_null() && number(&vitals[19], field) > 0.0,
            "{field}"
        );
    }
    let others = "schema ward chair treatment seq time pulse_pressure_variation_pct pwv_source pressure_quality bcg_quality";
    assert!(others.split(' ').all(|field| vitals[0].get(field).is_some()));

    let volumes = column(&fs::read_to_string(truth).unwrap(), "stroke_volume_ml");
    assert!(
        (number(&vitals[19], "stroke_volume_low_ml")..number(&vitals[19], "stroke_volume_high_ml"))
            .contains(&volumes[0])
    );
    let feet =
        analyze(&out, &["--beats"]).into_iter().filter(|beat| beat["source"] == "pressure").count();
    assert!(feet.abs_diff(volumes.len()) <= 1);

    let paper = analyze(&out, &["--method", "wolos"]).pop().unwrap();
    assert!(
        paper["stroke_volume_bcg_ml"].is_null()
            && number(&paper, "stroke_volume_ml") == number(&paper, "stroke_volume_model_ml")
    );
}

#[test]
fn the_table_and_the_csv_have_a_line_for_each_second() {
    let folder = TempDir::new().unwrap();
    let raw = file(&folder, "raw.csv", stdout(&["simulate", "--duration", "10", "--raw"]));
    let table = stdout(&["analyze", text(&raw)]);
    assert!(table.lines().count() == 11 && table.lines().last().unwrap().contains("uncalibrated"));
    let csv = stdout(&["analyze", text(&raw), "--format", "csv", "--cuff", "150/90"]);
    let (header, last) = (csv.lines().next().unwrap(), csv.lines().last().unwrap());
    assert!((column(&format!("{header}\n{last}"), "systolic_mmhg")[0] - 150.0).abs() < 2.0);
    assert!(csv.lines().all(|line| line.split(',').count() == header.split(',').count()));
}

#[test]
fn a_single_beat_gives_one_message_and_a_flat_one_gives_no_numbers() {
    let folder = TempDir::new().unwrap();
    let beat = |values: &[f64]| {
        let rows =
            values.iter().enumerate().map(|(i, value)| format!("{},{value}\n", i as f64 / 250.0));
        file(&folder, "beat.csv", format!("time_s,pressure_mmhg\n{}", rows.collect::<String>()))
    };
    let pressure = column(
        &stdout(&["simulate", "--noise", "0", "--pulse-rate", "75", "--duration", "2"]),
        "pressure_mmhg",
    );
    let vitals = analyze(&beat(&pressure[30..230]), &["--single-beat", "--pwv", "8.7"]);
    assert_eq!(
        (vitals.len(), number(&vitals[0], "pulse_rate_bpm"), number(&vitals[0], "pwv_m_s")),
        (1, 75.0, 8.7)
    );
    assert!((50.0..75.0).contains(&number(&vitals[0], "stroke_volume_ml")));
    let flat = analyze(&beat(&[80.0; 200]), &["--single-beat"]).remove(0);
    assert!(flat["pressure_quality"] == "no_pulse" && flat["mean_mmhg"].is_null());
    assert!(failure(&["analyze", text(&beat(&pressure[30..230]))]).contains("--single-beat"));
}

#[test]
fn each_wfdb_format_reads_like_the_csv() {
    let folder = TempDir::new().unwrap();
    let counts: Vec<i16> = simulated_pressure()[..3000]
        .iter()
        .map(|mmhg| (2.0 * mmhg - 180.0).round() as i16)
        .collect();
    let rows = counts
        .iter()
        .enumerate()
        .map(|(i, count)| format!("{},{}\n", i as f64 / 250.0, f64::from(count + 180) / 2.0));
    let expected = analyze(
        &file(&folder, "r.csv", format!("time_s,pressure_mmhg\n{}", rows.collect::<String>())),
        &[],
    );
    assert!(expected[11]["stroke_volume_ml"].is_number());

    // Each frame is a pulmonary pressure of 0, then the arterial one.
    let sixteen: Vec<u8> =
        counts.iter().flat_map(|count| [[0, 0], count.to_le_bytes()].concat()).collect();
    for (name, format, bytes) in [
        ("r.mat", "16+24", [&[9; 24], &sixteen[..]].concat()),
        ("r.dat", "80", counts.iter().flat_map(|count| [128, (count + 128) as u8]).collect()),
        (
            "r.dat",
            "212",
            counts.iter().flat_map(|count| [0, (count >> 8 << 4) as u8, *count as u8]).collect(),
        ),
        ("r.dat", "16", sixteen),
    ] {
        file(&folder, name, bytes);
        let signals = format!(
            "{name} {format} 2/mmHg 16 0 0 0 0 PAP\n{name} {format} 2(-180)/mmHg 16 0 0 0 0 ABP\n"
        );
        let header = file(&folder, "r.hea", format!("# a comment\nr 2 250 3000\n{signals}"));
        assert_eq!(analyze(&header, &[]), expected, "{format}");
    }
    file(&folder, "r.dat", [0; 8000]);
    assert!(
        failure(&["analyze", text(&folder.path().join("r.hea"))])
            .contains("r.dat ends after 2000 of its 3000")
    );
}

#[test]
fn bad_recordings_are_refused_with_the_cause() {
    let folder = TempDir::new().unwrap();
    for (name, content, message) in [
        ("a.csv", "time_s,spo2\n0,1\n", "no arterial pressure and no BCG among"),
        ("a.csv", "time_s,bcg\n", "fewer than two samples"),
        ("a.csv", "time_s,ax,ay\n", "must come together"),
        ("a.csv", "time_s,bcg\n0,1\n4,1\n8,1\n", "is the time in seconds?"),
        ("a.csv", "time_s,bcg\n0,1\n0,1\n", "does not advance"),
        ("a.csv", "time_s,bcg\n1,1\n0.5,1\n", "line 3: the time goes back"),
        ("a.csv", "time_s,bcg\n0,1\n1e9,1\n", "line 3: the time jumps"),
        ("a.csv", "time_s,ax,ay,az\n0,0,0,1\n0.01,0,0,1\n", "looks like g"),
        ("a.hea", "a 1 250\na.dat 16 200/mV 16 0 0 0 0 II\n", "no arterial pressure"),
        ("a.hea", "a 1 250\na.dat 310 1/mmHg 16 0 0 0 0 ABP\n", "is not supported"),
        ("a.hea", "a 1 250\n../a.dat 16 1/mmHg 16 0 0 0 0 ABP\n", "beside the header"),
        ("a.hea", "a 1 250\nlost.dat 16 1/mmHg 16 0 0 0 0 ABP\n", "lost.dat: "),
        ("a.hea", "a/3 1 250\n", "multi-segment"),
    ] {
        let error = failure(&["analyze", text(&file(&folder, name, content))]);
        assert!(error.contains(name) && error.contains(message), "{error}");
    }
    assert!(failure(&["analyze", "a.csv", "--height", "1.8"]).contains("height must be from 120"));
}

#[test]
fn the_progress_bar_is_for_terminals_only() {
    let folder = TempDir::new().unwrap();
    let recording = file(&folder, "r.csv", stdout(&["simulate", "--duration", "10"]));
    let notes = chairside(&["analyze", text(&recording)]).output().unwrap().stderr;
    let notes = String::from_utf8(notes).unwrap();
    assert!(notes.lines().all(|line| line.starts_with("note: the ")), "{notes}");
    assert!(
        notes.contains("the pressure is \"pressure_mmhg\" (column 2), at 250 Hz, in mmHg"),
        "{notes}"
    );

    let (mut screen, terminal) = open_pty();
    let terminal = fs::File::options().write(true).open(terminal).unwrap();
    let _running = Process::start(
        chairside(&["analyze", text(&recording)]).env("TERM", "xterm").stderr(terminal),
    );
    let mut drawn = Vec::new();
    // The read ends with an error when the program closes the terminal.
    screen.read_to_end(&mut drawn).ok();
    assert!(String::from_utf8_lossy(&drawn).contains(" % "));
}

#[test]
fn an_accelerometer_alone_gives_a_marked_change_and_no_volume() {
    let folder = tempfile::TempDir::new().unwrap();
    let both =
        stdout(&["simulate", "--scenario", "hypovolaemia", "--duration", "300", "--seed", "1"]);
    let rows = both.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let chair: String =
        rows.map(|cells| format!("{},{}\n", cells[0], cells[2..].join(","))).collect();
    let path = folder.path().join("chair.csv");
    std::fs::write(&path, chair).unwrap();
    let lines = stdout(&["analyze", text(&path), "--format", "jsonl"]);
    let last: serde_json::Value = serde_json::from_str(lines.lines().last().unwrap()).unwrap();
    assert!(last["stroke_volume_change_pct"].as_f64().unwrap() < -10.0, "{last}");
    assert!(last["stroke_volume_change_source"] == "bcg" && last["stroke_volume_ml"].is_null());
    assert!(stdout(&["analyze", text(&path)]).lines().last().unwrap().contains("% by bcg"));
}
