//! The cost of a calibration, and of a whole second of monitoring.

mod full_order;
#[path = "../support/mod.rs"]
mod support;
mod workloads;

use std::{error::Error, time::Duration};

use criterion::Criterion;
use full_order::full_order_calibration;
use support::once;
use workloads::{both_sensors, calibration, monitor_second};

fn main() -> Result<(), Box<dyn Error>> {
    let mut criterion =
        Criterion::default().measurement_time(Duration::from_secs(3)).configure_from_args();
    for (name, mut work) in [
        ("warm_calibration", calibration(true)?),
        ("both_sensors", both_sensors()?),
        ("cold_calibration", calibration(false)?),
        ("monitor_second", monitor_second()?),
    ] {
        criterion.bench_function(name, |bencher| bencher.iter(&mut work));
    }
    criterion.final_summary();
    if once::is_wanted("full_order_calibration") {
        let mut cold = calibration(false)?;
        let reduced_s = once::timed(|| (0..200).for_each(|_| cold())).0 / 200.0;
        let (full_s, outcome) = once::timed(full_order_calibration);
        let (evaluations, misfit) = outcome?;
        println!(
            "full_order_calibration: {full_s:.0} s for {evaluations} evaluations, to {misfit:.1} mmHg; \
             that is {:.0} cold calibrations of {:.1} ms",
            full_s / reduced_s,
            1e3 * reduced_s
        );
    }
    Ok(())
}
