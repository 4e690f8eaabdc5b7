//! Which signals are taken, and in what unit.

use chairside_core::units::GRAVITY_M_S2;

use super::*;

/// A table of the time, another column, and the arterial pressure.
fn beside(names: &str, other: impl Fn(At) -> f64) -> String {
    table(&format!("Time (s),{names}\n"), |at| format!("{},{},{}", at.t, other(at), at.abp))
}

#[test]
fn the_arterial_wave_is_taken_by_its_name_or_by_its_values() {
    let held = |at: At| 85.0 + (at.t / 0.84).floor() % 3.0;
    for file in [
        beside("Pressure PA (mmHg),Pressure radial (mmHg)", |at| at.pap),
        beside("Pressure 1 (mmHg),Pressure 2 (mmHg)", |at| at.pap),
        beside("P1 (mmHg),P2 (mmHg)", |at| at.pap),
        beside("Pulmonary artery (mmHg),Channel 2 (mmHg)", |at| at.abp - 5.0),
        beside("Pressure A (mmHg),Pressure B (mmHg)", |at| 1.6 * (at.abp - 57.0)),
        beside("ABP Mean (mmHg),ABP (mmHg)", |_| 85.0),
        beside("ABP (mmHg),ABP wave (mmHg)", held),
        beside("ART1,ART2", |_| 0.0),
        beside("Aortic (mmHg),Radial (mmHg)", |at| at.abp - 5.0),
        beside("fiAP(mmHg),reBAP(mmHg)", |at| at.abp - 5.0),
        beside("Pressure (hPa),BP", |_| 1013.2),
        beside("Tonometer (V),ABP (mmHg)", |at| at.abp / 100.0),
    ] {
        let read = read(file, "");
        read.assert_whole();
        read.assert_says("(column 3), at 125 Hz, in mmHg");
        read.assert_says("passed over");
    }
}

#[test]
fn two_that_could_be_meant_are_listed_in_full_with_flags_that_work() {
    let long =
        "Arterial pressure from the left side by the second transducer of the blue trolley (mmHg)";
    for (file, name) in [
        (beside(&format!("{long},ABP (mmHg)"), |at| at.abp - 5.0), long),
        (beside("ABP (mmHg),ABP (mmHg)", |at| at.abp - 5.0), "ABP (mmHg)"),
        (beside("Radial (mmHg),P2 (mmHg)", |at| at.pap), "Radial (mmHg)"),
        (beside("Radial (mmHg),Femoral (mmHg)", |_| 0.0), "Radial (mmHg)"),
    ] {
        let error = refusal(&file, "");
        assert!(
            error.contains(&format!(
                "--pressure-column 2 for \"{name}\" (column 2), or --pressure-column 3 for"
            )),
            "{error}"
        );
        read(&file, "--pressure-column 3").assert_whole();
    }
    let idle = table("time_s,Pressure 1 (mmHg),Pressure 2 (mmHg)\n", |At { t, pap, .. }| {
        format!("{t},{pap},0")
    });
    assert!(refusal(idle, "").contains("more than one signal"));
}

#[test]
fn another_pressure_is_never_taken_for_want_of_an_arterial_one() {
    for name in
        ["PAP (mmHg)", "CVP (mmHg)", "Channel 1 (mmHg)", "ABP Mean (mmHg)", "Solar8000/ART_MBP"]
    {
        let error = refusal(
            table(&format!("time_s,{name}\n"), |At { t, pap, .. }| format!("{t},{pap}")),
            "",
        );
        assert!(error.contains("no arterial pressure") && error.contains(name), "{error}");
    }
}

#[test]
fn a_line_in_shock_is_still_taken() {
    let read = read(table("time_s,ABP,CVP\n", |At { t, pap, .. }| format!("{t},{pap},8")), "");
    assert_eq!(read.pressures()[20].1, at(20).pap);
}

#[test]
fn one_refusal_names_all_that_is_missing() {
    let file = table("n;Druck;bcg left;bcg right\n", |At { i, abp, bcg, .. }| {
        format!("{i};{abp};{bcg};{bcg}")
    });
    let error = refusal(&file, "");
    for advice in [
        "3 things",
        "--bcg-column 3 for",
        "--bcg-column 4 for",
        "--pressure-unit mmhg",
        "give --rate",
        "a wave from",
    ] {
        assert!(error.contains(advice), "{error}");
    }
    read(&file, "--bcg-column 4 --pressure-unit mmhg --rate 125").assert_whole();
}

#[test]
fn a_stated_unit_holds_unless_the_pulse_belies_it() {
    let scaled = |unit: &str, factor: f64| {
        table(&format!("time_s,ABP ({unit})\n"), |At { t, abp, .. }| {
            format!("{t},{}", abp * factor)
        })
    };
    for (unit, factor) in
        [("kPa", 0.133_322), ("Pa", 133.322), ("hPa", 1.333_22), ("cmH2O", 1.359_51)]
    {
        read(scaled(unit, factor), "").assert_whole();
    }
    assert!(refusal(scaled("mmHg", 0.133), "").contains("looks like kPa"));
    assert!(
        refusal(scaled("mmHg", 0.133).replace(" (mmHg)", ""), "").contains("give --pressure-unit")
    );
    assert!(refusal(scaled("kPa", 1.0), "").contains("in another unit"));
    for idle in [
        |at: At| 19.0 + (at.i * 7919 % 13) as f64 / 2.0,
        |at: At| at.pap / 2.0,
        |_| -495.0,
        |_| 500.0,
    ] {
        let file = table("time_s,ABP (mmHg)\n", |at| {
            format!("{},{}", at.t, if at.i < 1050 { idle(at) } else { at.abp })
        });
        assert_eq!(read(file, "").pressures()[1200].1, at(1200).abp);
    }
}

/// A tilted accelerometer with a column beside it, in units of which `a_g` make 1 g.
fn tilted(names: &str, a_g: f64, gravity: [f64; 3], other: &str) -> String {
    table(&format!("Time (s),{names}\n"), |At { t, bcg, .. }| {
        let [x, y, z] = [gravity[0], gravity[1] + bcg / GRAVITY_M_S2, gravity[2]].map(|g| g * a_g);
        format!("{t},{x},{y},{z}{other}")
    })
}

const TILT: [f64; 3] = [0.36, 0.48, -0.8];

#[test]
fn three_axes_are_scaled_by_their_unit_or_by_gravity() {
    for (file, words) in [
        (
            tilted(
                "Acceleration X(g),Acceleration Y(g),Acceleration Z(g),Pressure(Pa)",
                1.0,
                TILT,
                ",101325",
            ),
            "passed over: \"Pressure(Pa)\"",
        ),
        (
            tilted("AccX,AccY,AccZ,GyroX,GyroY,GyroZ,Pressure", 1.0, TILT, ",0,0,0,1013.25"),
            "in g, as gravity shows",
        ),
        (tilted("ax,ay,az,pressure", GRAVITY_M_S2, TILT, ",0"), "in m/s², as gravity shows"),
        (tilted("ax,ay,az", 16_384.0, TILT, ""), "in counts of 16380 to 1 g"),
        (tilted("x (LSB),y (LSB),z (LSB)", 256_000.0, TILT, ""), "in counts of 256000 to 1 g"),
        (tilted("X [mg],Y [mg],Z [mg]", 1e3, TILT, ""), "in mg"),
    ] {
        let read = read(file, "");
        read.assert_says(words);
        let [None, Some(Reading::Acceleration(axes))] = read.rows[0].readings else {
            panic!("{}", read.notes)
        };
        assert!(
            axes.iter().zip(TILT).all(|(m_s2, g)| (m_s2 - g * GRAVITY_M_S2).abs() < 0.002),
            "{axes:?}"
        );
    }
    assert!(
        refusal(tilted("ax (m/s2),ay (m/s2),az (m/s2)", 1.0, TILT, ""), "")
            .contains("give --acceleration-unit g")
    );
}

#[test]
fn axes_with_no_gravity_say_what_is_assumed_and_those_with_no_scale_give_no_size() {
    let linear = |names: &str| read(tilted(names, GRAVITY_M_S2, [0.0; 3], ""), "");
    linear("accel_x,accel_y,accel_z").assert_says("in m/s², which is assumed");
    let stated = linear(
        "Linear Acceleration x (m/s^2),Linear Acceleration y (m/s^2),Linear Acceleration z (m/s^2)",
    );
    assert!(
        !stated.notes.contains("assumed")
            && matches!(stated.rows[5].readings[1], Some(Reading::Acceleration(_)))
    );
    let offset = read(tilted("ax,ay,az", 102.0, [5.0, 5.0, 6.0], ""), "");
    offset.assert_says("\"ay\" (column 3), at 125 Hz, in any unit");
    assert_eq!(offset.rows[0].readings[1], Some(Reading::Bcg(510.0)));
}

#[test]
fn two_accelerometers_are_listed() {
    let error =
        refusal(tilted("Acc1 X,Acc1 Y,Acc1 Z,Acc2 X,Acc2 Y,Acc2 Z", 1.0, TILT, ",0,0,1"), "");
    assert!(
        error.contains("--axis-columns 2,3,4 for") && error.contains("--axis-columns 5,6,7 for"),
        "{error}"
    );
}
