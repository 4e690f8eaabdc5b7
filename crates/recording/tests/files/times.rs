//! Every sample keeps its time.

use super::*;

fn is_there(i: usize) -> bool {
    i % 37 != 5 && !(600..700).contains(&i)
}

#[test]
fn missing_samples_keep_their_time_however_they_are_written() {
    for (mark, end) in [
        ("", "\n"),
        ("\"\"", "\r\n"),
        ("NaN", "\n"),
        ("#N/A", "\r"),
        ("", "\r\r\n"),
        ("--", "\n\n"),
    ] {
        let file =
            table(
                "ART (mmHg)\n",
                |At { i, abp, .. }| if is_there(i) { abp.to_string() } else { mark.to_owned() },
            );
        read(file.replace('\n', end) + "\n\n", "--rate 125").assert_kept(is_there, 1e-5);
    }
    for empty in [",", ",,", "0,", "0", "nan,nan"] {
        let file = table("ECG,ART (mmHg)\n", |At { i, abp, .. }| {
            if is_there(i) { format!("0,{abp}") } else { empty.to_owned() }
        });
        read(file, "--rate 125").assert_kept(is_there, 1e-5);
    }
    let early = table(
        "ART (mmHg)\n",
        |At { i, abp, .. }| if i > 1400 { "\"\"".to_owned() } else { abp.to_string() },
    );
    assert_eq!(read(early + "\n\n", "--rate 125").rows.last().unwrap().time_s, at(ROWS - 1).t);
    let late = table(
        "ART (mmHg)\n",
        |At { i, abp, .. }| if i < 1100 { "\"\"".to_owned() } else { abp.to_string() },
    );
    read(late, "--rate 125").assert_kept(|i| i >= 1100, 1e-5);
}

#[test]
fn blank_lines_comments_and_repeated_names_among_several_columns_are_no_samples() {
    let extra = |i: usize| {
        ["\n", "# moved\n", "ECG,ART (mmHg)\n"]
            .get(i % 200)
            .filter(|_| i > 50)
            .copied()
            .unwrap_or_default()
    };
    read(
        table("ECG,ART (mmHg)\n", |At { i, abp, .. }| format!("{}0,{abp}", extra(i))),
        "--rate 125",
    )
    .assert_whole();
}

#[test]
fn a_spaced_row_that_lacks_a_cell_gives_no_other_columns_value() {
    let row = |At { i, t, abp, pap, .. }| {
        if is_there(i) { format!("{t} {abp} {pap}") } else { format!("{t}  {pap}") }
    };
    read(table("time_s abp_mmhg pap_mmhg\n", row), "").assert_kept(is_there, 1e-5);
}

#[test]
fn rows_that_share_a_stamp_are_spread_evenly() {
    let stamps: [&dyn Fn(At) -> String; 5] = [
        &|at| format!("10:00:{:06.3}", (at.t * 30.0).ceil() / 30.0),
        &|at| format!("2026-03-01 10:00:{:02}", (at.t + 0.3).floor()),
        &|at| format!("15:{:04.1}", at.t),
        &|at| format!("{:.2}", at.t),
        &|at| if at.i % 25 == 0 { at.t.to_string() } else { String::new() },
    ];
    for stamp in stamps {
        let read =
            read(table("time,pressure_mmhg\n", |at| format!("{},{}", stamp(at), at.abp)), "");
        read.assert_kept(|_| true, 0.02);
        read.assert_says("spread evenly");
    }
}

#[test]
fn two_sensors_that_take_turns_at_a_stamp_keep_it() {
    let read = read(
        table("time_s,pressure_mmhg,bcg\n", |At { t, abp, bcg, .. }| {
            format!("{t},{abp},\n{t},,{bcg}")
        }),
        "",
    );
    read.assert_whole();
    assert_eq!(read.rows[3].time_s, 0.008);
}

#[test]
fn a_times_unit_comes_from_its_name_its_size_or_the_stated_rate_and_is_not_guessed() {
    let file = |heading: &str, time: &dyn Fn(At) -> f64| {
        table(heading, |at| format!("{},{}", time(at), at.abp))
    };
    let ms = |at: At| 8.0 * at.i as f64;
    for file in [
        file("Time (min),ABP\n", &|at| at.t / 60.0),
        file("millis,ABP\n", &ms),
        file("Zeit [µs],ABP\n", &|at| 1e3 * ms(at)),
        file("timestamp,ABP\n", &|at| 1.77e12 + ms(at)),
        file("timestamp,ABP\n", &|at| 1.77e18 + 1e6 * ms(at)),
        file("Sample rate: 125 Hz\ntime,ABP\n", &ms),
    ] {
        read(file, "").assert_whole();
    }
    assert!(refusal(file("time,ABP\n", &ms), "").contains("With --time-unit ms it is 125 Hz"));
    read(file("time,ABP\n", &ms), "--time-unit ms").assert_whole();
}

#[test]
fn of_two_time_columns_the_finer_is_taken_and_two_rates_are_refused() {
    let packed = |t: f64| format!("10:00:{:06.3}", (t * 10.0).ceil() / 10.0);
    read(
        table("Time,Chip Time(),ABP\n", |At { t, abp, .. }| {
            format!("{},2026-3-1 10:00:{t:06.3},{abp}", packed(t))
        }),
        "",
    )
    .assert_whole();
    let paired = table("Time (s),ECG,Time (s),ABP\n", |At { t, abp, .. }| {
        format!("{},0,{t},{abp}", t / 8.0)
    });
    assert!(refusal(&paired, "").contains("--time-column 3 for 125 Hz"));
    read(&paired, "--time-column 3").assert_whole();
}
