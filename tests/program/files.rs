//! Recordings as people have them.

use std::fs;

use tempfile::TempDir;

use crate::support::*;

/// Twelve seconds of pressure and acceleration.
fn rows() -> Vec<[f64; 4]> {
    let csv = stdout(&["simulate", "--duration", "12"]);
    let [pressure, x, y, z] = ["pressure_mmhg", "ax", "ay", "az"].map(|name| column(&csv, name));
    (0..pressure.len()).map(|i| [pressure[i], x[i], y[i], z[i]]).collect()
}

fn table(header: &str, row: impl Fn(usize, [f64; 4]) -> String) -> String {
    rows()
        .into_iter()
        .enumerate()
        .fold(format!("{header}\n"), |text, (i, values)| text + &row(i, values) + "\n")
}

fn numbers(name: &str, content: impl AsRef<[u8]>, flags: &[&str]) -> [f64; 3] {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join(name), content).unwrap();
    let last = analyze(&folder.path().join(name), flags).pop().unwrap();
    ["systolic_mmhg", "stroke_volume_ml", "bcg_sv2_ml"].map(|field| number(&last, field))
}

fn refusal(name: &str, content: impl AsRef<[u8]>, flags: &[&str]) -> String {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join(name), content).unwrap();
    failure(&[&["analyze", text(&folder.path().join(name))], flags].concat())
}

fn clean() -> [f64; 3] {
    numbers(
        "r.csv",
        table("time_s,pressure_mmhg,ax,ay,az", |i, [p, x, y, z]| {
            format!("{},{p},{x},{y},{z}", i as f64 / 250.0)
        }),
        &[],
    )
}

const G: f64 = 9.80665;

#[test]
fn other_headers_units_and_clocks_give_the_clean_files_result() {
    let stamped = |i: usize, [p, x, y, z]: [f64; 4]| {
        let (ms, day) = ((86_395_000 + 4 * i) % 86_400_000, 1 + usize::from(i >= 1250));
        format!(
            "0{day}/02/2026 {:02}:{:02}:{:02}.{:03};{p};{x};{y};{z}",
            ms / 3_600_000,
            ms / 60_000 % 60,
            ms / 1000 % 60,
            ms % 1000
        )
        .replace('.', ",")
    };
    let in_other_units = |i: usize, [p, x, y, z]: [f64; 4]| {
        format!("{},{},{},{},{}", 4 * i, p / 7.50062, x / G, y / G, z / G)
    };
    let flags = "--time-column Zeit --time-unit ms --pressure-column Druck --pressure-unit kPa --axis-columns u,v,w --acceleration-unit g";
    let expected = clean();
    for (content, flags) in [
        (table("Chair 3\n\nTimestamp;ABP (mmHg);Accel X;Accel Y;Accel Z", stamped), ""),
        (table("Time (ms),Pressure [kPa],ax (g),ay (g),az (g)", in_other_units), ""),
        (table("Zeit,Druck,u,v,w", in_other_units), flags),
        (
            table("pressure_mmhg\tax_mg\tay_mg\taz_mg", |_, [p, x, y, z]| {
                format!("{p}\t{}\t{}\t{}", 1e3 * x / G, 1e3 * y / G, 1e3 * z / G)
            }),
            "--rate 250",
        ),
    ] {
        assert_eq!(
            numbers("r.txt", &content, &flags.split_whitespace().collect::<Vec<_>>()),
            expected,
            "{}",
            &content[..80]
        );
    }
}

#[test]
fn what_is_ambiguous_or_plainly_in_another_unit_is_named() {
    let pressure = |header, factor: f64| {
        table(header, move |i, [p, ..]| format!("{},{}", i as f64 / 250.0, p * factor))
    };
    for (content, flags, message) in [
        (pressure("time_s,pressure_mmhg", 1.0 / 7.5), &[][..], "looks like kPa"),
        (pressure("time_s,pressure_mmhg", 133.3), &[], "--pressure-unit raw"),
        (pressure("time_s,pressure_kpa", 1.0), &[], "--pressure-unit raw"),
        (pressure("time_s,pressure", 1.0), &[], "give --pressure-unit"),
        (pressure("n,pressure_mmhg", 1.0), &[], "or give --rate"),
        (pressure("time_s,p", 1.0), &["--pressure-column", "q"], "there is no \"q\""),
        (pressure("time_s,bcg", 1.0), &["--rate", "9"], "outside the limits of 40 to 4000 Hz"),
        (table("time,bcg", |_, _| "08:15:02,1".to_owned()), &[], "--rate"),
        (
            table("time,bcg", |i, _| format!("15:{},1", i as f64 / 250.0)),
            &[],
            "needs hours, minutes and seconds",
        ),
    ] {
        let error = refusal("r.csv", content, flags);
        assert!(error.contains(message), "{error}");
    }
}

/// An EDF+D file with the pressure in kPa at 250 Hz and the axes in g at 125 Hz. Its last two records
/// come after `gap_s`.
fn edf(gap_s: usize) -> Vec<u8> {
    let columns =
        |width: usize, values: [&str; 5]| values.map(|value| format!("{value:<width$}")).concat();
    let mut bytes = [
        format!("{:<184}{:<8}{:<44}{:<8}{:<8}{:<4}", 0, 1536, "EDF+D", 12, 1, 5),
        columns(16, ["ART", "Acc X", "Acc Y", "Acc Z", "EDF Annotations"]),
        columns(80, [""; 5]),
        columns(8, ["kPa", "g", "g", "g", ""]),
        columns(8, ["-32", "-1", "-1", "-1", "-1"]),
        columns(8, ["32", "1", "1", "1", "1"]),
        columns(8, ["-32000"; 5]),
        columns(8, ["32000"; 5]),
        columns(80, [""; 5]),
        columns(8, ["250", "125", "125", "125", "8"]),
        columns(32, [""; 5]),
    ]
    .concat()
    .into_bytes();
    for (second, rows) in rows().chunks(250).enumerate() {
        for (signal, step, factor) in
            [(0, 1, 1e3 / 7.50062), (1, 2, 32e3 / G), (2, 2, 32e3 / G), (3, 2, 32e3 / G)]
        {
            bytes.extend(
                rows.iter()
                    .step_by(step)
                    .flat_map(|row| ((row[signal] * factor).round() as i16).to_le_bytes()),
            );
        }
        bytes.extend(
            format!("{:\0<16}", format!("+{}\x14\x14", second + gap_s * usize::from(second >= 10)))
                .bytes(),
        );
    }
    bytes
}

#[test]
fn an_edf_gives_the_clean_files_result_and_keeps_its_gaps() {
    for ((got, expected), tolerance) in
        numbers("r.EDF", edf(0), &[]).into_iter().zip(clean()).zip([0.1, 1.0, 4.0])
    {
        assert!((got - expected).abs() <= tolerance, "{got} against {expected}");
    }
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("r.edf"), edf(30)).unwrap();
    let vitals = analyze(&folder.path().join("r.edf"), &[]);
    assert!(vitals.len() == 42 && vitals[20]["pressure_quality"] == "absent");
    assert!(refusal("r.edf", &edf(0)[..9000], &[]).contains("ends after 5 of its 12 records"));
    assert!(refusal("r.edf", "time_s,bcg", &[]).contains("EDF header"));
}
