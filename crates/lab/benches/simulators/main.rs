//! The cost of the full-order models.

#[path = "../support/mod.rs"]
mod support;
mod workloads;

use std::error::Error;

use criterion::Criterion;
use support::once;
use workloads::{
    ards_calibration, scenario_minute, scenario_start, ventilated_minute, ventilated_start,
    wolos_eight_seconds,
};

fn main() -> Result<(), Box<dyn Error>> {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group = criterion.benchmark_group("simulators");
    for (name, mut work) in [
        ("wolos_eight_seconds", wolos_eight_seconds()?),
        ("scenario_start", scenario_start()?),
        ("scenario_minute", scenario_minute()?),
        ("ventilated_start", ventilated_start()?),
        ("ventilated_minute", ventilated_minute()?),
    ] {
        group.bench_function(name, |bencher| bencher.iter(&mut work));
    }
    group.finish();
    criterion.final_summary();
    if once::is_wanted("simulators/ards_calibration") {
        println!("simulators/ards_calibration: {:.1} s", once::timed(ards_calibration).0);
    }
    Ok(())
}
