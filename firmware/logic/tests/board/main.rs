//! What a host reads from the board as its sensors come, fail and go.

#![allow(clippy::unwrap_used, clippy::panic)]

mod bench;

use bench::{Bench, World};

const WELL: &str = "adxl355=ok ads1220=ok";

fn started() -> Bench {
    let mut bench = Bench::new(|_| {});
    assert_eq!(bench.run(1.0).health, WELL);
    bench
}

#[test]
fn each_line_has_both_sensors_of_one_instant_whatever_the_accelerometers_rate_and_phase() {
    for (period_us, phase_us) in [(4000, 0), (4000, 1500), (4000, 2999), (3920, 700), (4080, 3500)]
    {
        let mut bench = Bench::new(|world| {
            world.period_us = period_us;
            world.next_edge_us += phase_us;
        });
        bench.run(0.2);
        let rows = bench.run(12.0).rows;
        assert!(rows.len().abs_diff(12_000_000 / period_us as usize) <= 1);
        for pair in rows.windows(2) {
            let [[last_counter, last_pressure, ..], [counter, pressure, x, y, z]] =
                [pair[0], pair[1]].map(|row| row.map(Option::unwrap));
            // Also where a test of the wires displaced a sample.
            assert_eq!(
                (counter - last_counter, pressure - last_pressure),
                (1, period_us as i32 / 10)
            );
            let mismatch_us = 10 * (x - pressure).rem_euclid(500_000);
            assert!(mismatch_us < 400, "{mismatch_us}");
            assert_eq!((y, z), (-87_296, 240_358));
        }
    }
}

#[test]
fn a_sensor_that_fails_is_named_and_withheld_and_the_other_goes_on_until_it_is_back() {
    type Change = fn(&mut World, bool);
    let faults: [(Change, &str); 10] = [
        (|world, is_well| world.has_accelerometer = is_well, "adxl355=missing ads1220=ok"),
        (
            |world, is_well| (world.has_accelerometer, world.idle) = (is_well, 0xFF),
            "adxl355=missing ads1220=ok",
        ),
        (|world, is_well| world.has_its_signal = is_well, "adxl355=stalled ads1220=ok"),
        (|world, is_well| world.has_converter = is_well, "adxl355=ok ads1220=missing"),
        (
            |world, is_well| (world.has_converter, world.idle) = (is_well, 0xFF),
            "adxl355=ok ads1220=missing",
        ),
        (|world, is_well| world.converts = is_well, "adxl355=ok ads1220=stalled"),
        (
            |world, is_well| world.outputs[0] = if is_well { 0.5 } else { 1.0 },
            "adxl355=ok ads1220=open",
        ),
        (
            |world, is_well| world.outputs[1] = if is_well { 0.5 } else { 1.0 },
            "adxl355=ok ads1220=open",
        ),
        // The bridge's supply, and its ground.
        (
            |world, is_well| world.outputs = [if is_well { 0.5 } else { 0.01 }; 2],
            "adxl355=ok ads1220=open",
        ),
        (
            |world, is_well| world.outputs = [if is_well { 0.5 } else { 1.0 }; 2],
            "adxl355=ok ads1220=open",
        ),
    ];
    for (change, health) in faults {
        let left = if health.starts_with("adxl355=ok") { [0, 500] } else { [500, 0] };
        let mut from_the_start = Bench::new(|world| change(world, false));
        assert!(from_the_start.run(1.0).counts().contains(&0), "{health}");
        let mut later = started();
        later.change(|world| change(world, false)).run(5.0);
        for mut bench in [from_the_start, later] {
            let heard = bench.run(2.0);
            assert_eq!((heard.counts(), &*heard.health), (left, health));
            bench.change(|world| change(world, true)).run(1.2);
            let heard = bench.run(2.0);
            assert_eq!((heard.counts(), &*heard.health), ([500; 2], WELL), "after {health}");
        }
    }
}

#[test]
fn the_pressure_has_no_gap_when_the_accelerometer_loses_its_power_and_settings() {
    let mut bench = started();
    let heard = bench.change(World::power_accelerometer).run(3.0);
    let [pressures, axes] = heard.counts();
    assert!(pressures == heard.rows.len() && pressures >= 748 && (400..700).contains(&axes));
    assert_eq!(heard.health, WELL);
}

#[test]
fn an_accelerometer_that_cannot_be_set_up_does_not_set_the_pace() {
    let mut bench =
        Bench::new(|world| (world.has_accelerometer, world.registers[0x2D]) = (false, 0));
    assert_eq!(bench.run(4.0).rows.len(), 1000);
}

#[test]
fn a_board_with_no_sensor_counts_and_says_so_and_flashes_faster() {
    let flashes = |bench: &mut Bench| {
        let lit: Vec<bool> =
            (0..=1000).map(|_| (bench.run(0.004), bench.board.is_lit()).1).collect();
        lit.windows(2).filter(|pair| pair == &[false, true]).count()
    };
    let mut bench =
        Bench::new(|world| (world.has_accelerometer, world.has_converter) = (false, false));
    let heard = bench.run(1.0);
    assert_eq!(heard.rows[249], [Some(249), None, None, None, None]);
    assert_eq!(heard.health, "adxl355=missing ads1220=missing");
    assert_eq!([flashes(&mut bench), flashes(&mut started())], [20, 4]);
}

#[test]
fn clipped_peaks_are_reported_and_still_sent_and_a_knock_is_not_a_fault() {
    let mut bench = started();
    bench.change(|world| {
        world.pressure = |time_us| if time_us % 2_000_000 < 40_000 { -8_388_608 } else { 9 };
        world.axes = |time_us| [0, 0, if time_us % 2_000_000 < 12_000 { 524_287 } else { 256_000 }];
    });
    bench.run(2.0);
    for _ in 0..4 {
        let heard = bench.run(1.0);
        assert_eq!((heard.counts(), &*heard.health), ([250; 2], "adxl355=ok ads1220=rail"));
    }
    bench.change(|world| (world.pressure, world.axes) = (|_| 9, |_| [-524_288; 3]));
    assert_eq!(bench.run(4.0).health, "adxl355=rail ads1220=ok");
}

#[test]
fn a_host_that_stops_reading_loses_the_oldest_lines_and_can_count_them() {
    let mut bench = started();
    let last = |bench: &mut Bench| bench.run(0.1).rows.last().unwrap()[0].unwrap();
    for (pause_s, lost) in [(0.2, 0..1), (10.0, 2436..2439)] {
        let before = last(&mut bench);
        bench.change(|world| world.host_reads = false).run(pause_s);
        let after = bench.change(|world| world.host_reads = true).run(0.1).rows[0][0].unwrap();
        assert!(lost.contains(&(after - before - 1)), "{before} {after}");
    }
}

#[test]
fn the_counter_wraps_at_16_bits() {
    let mut bench = Bench::new(|world| world.pressure = |_| -8_000_000);
    let rows = bench.run(263.0).rows;
    assert_eq!([rows[65_535][0], rows[65_536][0]], [Some(65_535), Some(0)]);
}
