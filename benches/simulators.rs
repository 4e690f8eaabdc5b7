//! The cost of the full-order models.

use std::error::Error;

use chairside::bench::{scenario_minute, scenario_start, wolos_eight_seconds};
use criterion::Criterion;

fn main() -> Result<(), Box<dyn Error>> {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group = criterion.benchmark_group("simulators");
    for (name, mut work) in [
        ("wolos_eight_seconds", wolos_eight_seconds()?),
        ("scenario_start", scenario_start()?),
        ("scenario_minute", scenario_minute()?),
    ] {
        group.bench_function(name, |bencher| bencher.iter(&mut work));
    }
    group.finish();
    criterion.final_summary();
    Ok(())
}
