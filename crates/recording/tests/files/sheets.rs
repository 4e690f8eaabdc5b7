//! The block of numbers, and the heading that fits it.

use super::*;

#[test]
fn names_stay_over_their_columns_where_spaces_separate() {
    for heading in [
        "# time_s ABP_mmHg PAP_mmHg\n",
        "#time_s ABP_mmHg PAP_mmHg\n",
        "% time_s ABP_mmHg PAP_mmHg\n",
        "# time_s,ABP_mmHg,PAP_mmHg\n",
        "# columns: time_s ABP_mmHg PAP_mmHg\n# saved by a script\n",
        "Time (s) ABP (mmHg) PAP (mmHg)\n",
        "Time [s] ABP [mm Hg] PAP [mm Hg]\n",
        "Time s ABP mmHg PAP mmHg\n",
        "Time (s) Radial pressure (mmHg) Pulmonary pressure (mmHg)\n",
        "\"Time (s)\" \"Radial pressure (mmHg)\" \"PA pressure (mmHg)\"\n",
        "Elapsed time    Arterial line mmHg    PA line mmHg\n-----  ----  ----\n",
        "Time ABP PAP\n(s) (mmHg) (mmHg)\n",
    ] {
        read(table(heading, |At { t, abp, pap, .. }| format!("  {t:.6e}   {abp} {pap}")), "")
            .assert_whole();
    }
}

#[test]
fn titles_settings_and_units_above_the_names_are_told_from_them() {
    for heading in [
        "Arterial line recording\nTime (s),PAP (mmHg),ABP (mmHg)\n",
        "ABP,of bed 3,on Monday\nTime (s),PAP (mmHg),ABP (mmHg)\n",
        "Pressure study,,\nAge,61,\n,,\nTime (s),PAP (mmHg),ABP (mmHg)\n",
        "sep=,\n3\n125,1500\nTime (s),PAP (mmHg),ABP (mmHg)\n",
        "Time,PAP,Radial\ns,mmHg,mmHg\n",
        "Time,PAP,Radial\n[s],[mmHg],[mmHg]\nGain,1,1\n",
        "Time,PAP,Radial\ns,mmHg,mmHg\n,CH1,CH2\n",
        "'Elapsed time','PAP','Radial'\n'seconds','mmHg','mmHg'\n",
        "#,time_s,pap_mmhg,abp_mmhg\n",
        "time_s,pap_mmhg,abp_mmhg,Comment\n",
        &format!("{}time_s,pap_mmhg,abp_mmhg\n", "Setting: 7\n".repeat(400)),
    ] {
        read(table(heading, |At { t, abp, pap, .. }| format!("{t},{pap},{abp}")), "")
            .assert_whole();
    }
}

#[test]
fn columns_of_words_dates_and_row_numbers_keep_their_places() {
    let clock = |t: f64| format!("10:00:{t:06.3}");
    let files = [
        table("Device;Time (s);Bed;ABP (mmHg)\n", |At { t, abp, .. }| {
            format!("COM 3;{t};Bed 4, left;{abp}").replace('.', ",")
        }),
        table(",time_s,abp_mmhg\n", |At { i, t, abp, .. }| format!("{i},{t},{abp}")),
        table("\"time_s\" \"abp_mmhg\"\n", |At { i, t, abp, .. }| {
            format!("\"{}\" {t} {abp}", i + 1)
        }),
        table("Time ABP\n", |At { t, abp, .. }| format!("2026-03-01 {} {abp}", clock(t))),
        table("Date\tTime\tABP\n", |At { t, abp, .. }| format!("01.03.2026\t{}\t{abp}", clock(t))),
        table(
            "'Time and date','ABP'\n'hh:mm:ss.mmm dd/mm/yyyy','mmHg'\n",
            |At { t, abp, .. }| format!("'[{} 01/03/2026]',{abp}", clock(t)),
        ),
        table("'Elapsed time','ABP'\n'hh:mm:ss.mmm','mmHg'\n", |At { t, abp, .. }| {
            format!("'0:{t:06.3}',{abp}")
        }),
        table("'sample interval','ABP'\n'0.008 sec','mmHg'\n", |At { i, abp, .. }| {
            format!("{i},{abp}")
        }),
        table("Rate;125;\nFlow;Radial;CO2\ncm/s;mmHg;mmHg\n", |At { abp, .. }| {
            format!("50;{abp};35")
        }),
        table("Time (s) ABP (mmHg)\n", |At { t, abp, .. }| {
            format!("{t:.3} {abp:.1}").replace('.', ",")
        }),
        table("# fs = 125 Hz\nABP (mmHg)\n", |At { abp, .. }| {
            format!("{abp:.1}").replace('.', ",")
        }),
    ];
    files.iter().for_each(|file| read(file, "").assert_whole());
}

#[test]
fn names_that_do_not_fit_are_not_used() {
    for heading in ["Time (s),Temp, core,ABP (mmHg),Flow\n", "Time (s),ABP (mmHg),Flow\n"] {
        let file = table(heading, |At { t, abp, pap, .. }| format!("{t},37,{abp},{pap}"));
        let error = refusal(&file, "");
        assert!(
            error.contains("do not fit the 4 columns")
                && error.contains("--pressure-column 3 --pressure-unit mmhg"),
            "{error}"
        );
        read(&file, "--pressure-column 3 --pressure-unit mmhg").assert_whole();
    }
}

#[test]
fn with_no_heading_columns_go_by_number() {
    let timed = table("", |At { t, abp, pap, .. }| format!("{t}\t{pap}\t{abp}"));
    read(&timed, "--pressure-column 3 --pressure-unit mmhg").assert_whole();
    let counted = table("", |At { i, abp, .. }| format!("{i},{abp}"));
    assert!(
        refusal(&counted, "--pressure-column 2 --pressure-unit mmhg").contains("or give --rate")
    );
    read(&counted, "--pressure-column 2 --pressure-unit mmhg --rate 125").assert_whole();

    let counts = table("# rate 125 Hz\n# channel: bed\n", |At { bcg, .. }| {
        format!("{:.0}", 2048.0 + 1e4 * bcg)
    });
    assert!(refusal(&counts, "").contains("--bcg-column 1"));
    let rows = read(&counts, "--bcg-column 1").rows;
    assert_eq!(
        (rows.len(), rows[125]),
        (ROWS, Row { time_s: 1.0, readings: [None, Some(Reading::Bcg(2048.0))] })
    );
}

const LABCHART: &str = "Interval=\t0.008 s\nExcelDateTime=\t4.6082e+04\t01/03/2026 10:00:00.000\nTimeFormat=\tStartOfBlock\n\
    DateFormat=\t\nChannelTitle=\tPA\tFinger Pressure\tECG\nRange=\t10.000 V\t10.000 V\t2.000 mV\nUnitName=\tmmHg\tmmHg\t*\n\
    TopValue=\t300\t300\t*\nBottomValue=\t0\t0\t*\n";

#[test]
fn labchart_is_read_with_any_of_its_leading_columns() {
    let comment = |i: usize| if i % 400 == 7 { "\t#* tilt 60 " } else { "" };
    let leads: [&dyn Fn(f64) -> String; 6] = [
        &|t| format!("{t}\t"),
        &|t| format!("{:.4e}\t", t / 60.0),
        &|t| format!("{}\t", (1e3 * t).round()),
        &|t| if t < 5.0 { format!("{:.3}\t", 55.0 + t) } else { format!("1:{:06.3}\t", t - 5.0) },
        &|t| format!("{}\t3/1/2026\t", 36_000.0 + t),
        &|_| String::new(),
    ];
    for lead in leads {
        let file = table(LABCHART, |At { i, t, abp, pap, .. }| {
            format!("{}{pap}\t{abp}\tNaN{}", lead(t), comment(i))
        });
        read(file.replace('\n', "\r\n"), "").assert_whole();
    }
    let file = table(LABCHART, |At { t, abp, pap, .. }| format!("{t}\t{pap}\t{abp}\t0"));
    read(file.replace('.', ","), "").assert_whole();
    let unconverted = read(file.replace("mmHg\tmmHg", "*\t*"), "");
    assert_eq!(unconverted.rows[0].readings[0], Some(Reading::RawPressure(60.0)));
}

#[test]
fn a_second_block_follows_after_a_pause_unless_its_settings_differ() {
    let block = table(LABCHART, |At { t, abp, pap, .. }| format!("{t}\t{pap}\t{abp}\t0"));
    let both = read(block.clone() + &block.replace("4.6082", "4.6083"), "");
    both.assert_says("line 1519: a new block starts");
    assert_eq!((both.rows.len(), both.pressures()[ROWS]), (2 * ROWS, (13.992, 60.0)));
    let swapped = block.replace("PA\tFinger Pressure", "Finger Pressure\tPA");
    assert!(refusal(block + &swapped, "").contains("line 1514: a new block has other settings"));
}

#[test]
fn acqknowledge_is_read_with_its_time_in_any_unit_or_none() {
    let top = "run 1.acq\nRecording on: 2026-03-01 10:00:00.000\n8 msec/sample\n3 channels\nTrigger\n\nPAP\nmmHg\nBlood Pressure\nmmHg\n";
    let row = |time: String, At { abp, pap, .. }: At| format!("{time}0\t{pap}\t{abp}\t");
    let files = [
        table(&format!("{top}sec\tCH1\tCH2\tCH3\t\n\t1500\t1500\t1500\t\n"), |at| {
            row(format!("{}\t", at.t), at)
        }),
        table(&format!("{top}min\tCH1\tCH2\tCH3\t\n\t1500\t1500\t1500\t\n"), |at| {
            row(format!("{:.5e}\t", at.t / 60.0), at)
        }),
        table(&format!("{top}milliSec\tCH1\tCH2\tCH3\t\n"), |at| {
            row(format!("{}\t", 8 * at.i), at)
        }),
        table(&format!("{top}CH1\tCH2\tCH3\t\n1500\t1500\t1500\t\n"), |at| row(String::new(), at)),
        table(
            &format!("{top}sec\tCH1\tCH2\tCH3\t\n\t1500 samples\t1500 samples\t1500 samples\t\n"),
            |at| row(format!("{}\t", at.t), at),
        )
        .replace('\t', ","),
    ];
    files.iter().for_each(|file| read(file.replace('\n', "\r\n"), "").assert_whole());
    let heading = format!("{top}min\tCH1\tCH2\tCH3\t\n");
    read(table(&heading, |at| row(format!("{:.4}\t", at.t / 60.0), at)), "").assert_whole();
}

#[test]
fn finapres_nova_and_vitaldb_need_no_flags() {
    let top = "NOVAScope : 20210222_V1.12\nSerial number : 1\nHardware config : ArmCuff;AnalogIO\n\n\
        Measurement;Reference;Age(yrs);Height(cm);Weight(kg);Gender\n\"2026-03-01_10.00.00\";;61;170;72;Male\n\n";
    let marker = |i: usize| if i == 700 { "\"Cuff = Cuff2; 3\"" } else { "" };
    for name in ["fiAP(mmHg)", "reBAP(mm Hg)"] {
        let heading = format!("{top}Time(sec);{name};Marker;Region;\n");
        read(
            table(&heading, |At { i, t, abp, .. }| {
                format!("{:.4};{abp:.4};{};;", t + 0.2, marker(i))
            }),
            "",
        )
        .assert_whole();
    }
    let stamp = |At { i, t, .. }: At| {
        if (2..ROWS - 1).contains(&i) { String::new() } else { t.to_string() }
    };
    let in_commas = table("Time;SNUADC/ART\n", |at| format!("{};{:.1}", stamp(at), at.abp));
    read(in_commas.replace('.', ","), "").assert_whole();
    for first in [0, 1200] {
        let value = |at: At| {
            if at.i < first || (1300..1340).contains(&at.i) {
                String::new()
            } else {
                at.abp.to_string()
            }
        };
        let read =
            read(table("Time,SNUADC/ART\n", |at| format!("{},{}", stamp(at), value(at))), "");
        read.assert_kept(|i| i >= first && !(1300..1340).contains(&i), 1e-5);
        read.assert_says("in mmHg, which is assumed");
    }
}

#[test]
fn a_cut_last_line_and_a_footer_are_noted_and_a_bad_row_within_is_refused() {
    let file =
        table("time_s,pap_mmhg,abp_mmhg\n", |At { t, abp, pap, .. }| format!("{t},{pap},{abp}"));
    for (end, note) in [
        ("1", "line, 1502, is cut short"),
        ("12.0,1", "cut short"),
        ("12.0,18,6e", "cut short"),
        ("12.0,18,6\0\0\0\0", "cut short"),
        ("\nEnd of export\nMean,25,88\n", "from line 1503 on"),
    ] {
        let read = read(file.clone() + end, "");
        read.assert_whole();
        read.assert_says(note);
    }
    read(file.trim_end(), "").assert_whole();
    for (bad, fault) in [
        ("9.6,18,high", "line 1202: \"high\" in \"abp_mmhg\" (column 3) is not a number"),
        ("9.6,18,6,5", "line 1202: 4 cells under 3 headings"),
        ("pause", "line 1202: \"pause\""),
    ] {
        let error = refusal(file.replace("\n9.6,", &format!("\n{bad}\n9.6,")), "");
        assert!(error.contains(fault), "{error}");
    }
}
