//! The cost of a calibration, and of a whole second of monitoring.

use std::{error::Error, time::Duration};

use chairside::bench::{calibration, monitor_second};
use criterion::Criterion;

fn main() -> Result<(), Box<dyn Error>> {
    let mut criterion =
        Criterion::default().measurement_time(Duration::from_secs(3)).configure_from_args();
    for (name, mut work) in [
        ("warm_calibration", calibration(true)?),
        ("cold_calibration", calibration(false)?),
        ("monitor_second", monitor_second()?),
    ] {
        criterion.bench_function(name, |bencher| bencher.iter(&mut work));
    }
    criterion.final_summary();
    Ok(())
}
