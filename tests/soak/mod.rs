//! Days of signal through a chair and its store, as fast as they go.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use chairside_core::{
    signal::Sample,
    treatment::{Chair, State, Storage},
};
use chairside_lab::sim::{
    scenario::{Plan, Scenario},
    sensors::{RATE_HZ, Sensed},
};
use jiff::Timestamp;

use crate::{
    config::ChairConfig,
    store::{Keeper, Store},
};

/// Ten minutes of a restless patient are played over and over.
const LOOP_S: usize = 600;
/// Each treatment lasts nearly four hours, and the chair is then empty until the next.
const SHIFT_S: usize = 14_400;

fn resident_mb() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let kilobytes = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:")?.trim().strip_suffix(" kB"))
        .unwrap();
    kilobytes.parse::<f64>().unwrap() / 1e3
}

/// `CHAIRSIDE_SOAK_HOURS` shortens it.
#[test]
#[ignore = "slow, and needs its process to itself"]
fn soak_72_hours_with_flat_memory() {
    let hours: usize =
        std::env::var("CHAIRSIDE_SOAK_HOURS").map_or(72, |hours| hours.parse().unwrap());
    let folder = tempfile::TempDir::new().unwrap();
    let port = "path = 'p'\nrate_hz = 250\nacceleration_unit = 'm/s2'\ncolumns = ['pressure_mmhg', 'ax', 'ay', 'az']";
    let store = format!("path = {:?}\nlimit_mb = 200", folder.path().join("chair.db"));
    let config = ChairConfig::parse(
        &format!("ward = 'w'\nchair = 1\n[store]\n{store}\n[[port]]\n{port}"),
        Path::new(""),
    )
    .unwrap();
    let plan = Plan::new(Scenario::Restless, Default::default(), 1, LOOP_S as f64);
    let played: Vec<Sensed> = plan.start().unwrap().take(LOOP_S * RATE_HZ as usize).collect();

    let (address, start) = (&config.setup.address, Timestamp::now());
    let (mut store, mut chair) = (
        Store::open(&config.store).unwrap(),
        Chair::new(config.setup.clone(), State::default(), start, 1),
    );
    let (mut hourly_mb, mut volumes) = (Vec::new(), 0);
    for (second, samples) in played.chunks(RATE_HZ as usize).cycle().take(3600 * hours).enumerate()
    {
        let samples = samples
            .iter()
            .flat_map(Sensed::samples)
            .filter(|_| second % SHIFT_S < SHIFT_S - LOOP_S);
        samples.for_each(|sample| {
            chair.handle_sample(Sample {
                time_s: sample.time_s + (second / LOOP_S * LOOP_S) as f64,
                ..sample
            })
        });
        let vitals =
            chair.handle_second(start + Duration::from_secs(second as u64 + 1), Storage::default());
        volumes += usize::from(vitals.stroke_volume_ml.is_some());
        if second % 30 == 0 {
            store.commit(address, &chair.poll_entries(), chair.state()).unwrap();
            let waiting = store.waiting(0, 100).unwrap();
            store
                .mark_delivered(&waiting.iter().map(|record| record.key).collect::<Vec<_>>())
                .unwrap();
            while store.tend(Instant::now()).unwrap() {}
        }
        hourly_mb.extend((second % 3600 == 3599).then(resident_mb));
    }
    let (first, last) = (hourly_mb[0], hourly_mb[hours - 1]);
    let file_mb = std::fs::metadata(&config.store.path).unwrap().len() / 1_000_000;
    let marks = [1, 4, 40].into_iter().filter(|&hour| hour < hours).chain([hours]);
    let marks: Vec<_> =
        marks.map(|hour| format!("{hour} h: {:.1} MB", hourly_mb[hour - 1])).collect();
    println!("{}; the store has {file_mb} MB", marks.join(", "));
    assert!(last < first + 3.0 && file_mb <= 210 && volumes > 2400 * hours);
    assert_eq!(store.holdings(address).unwrap().dropped, 0);
}
