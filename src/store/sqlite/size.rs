//! What four hours take in a chair's store and in a ward's.

use std::time::{Duration, Instant};

use chairside_core::{
    message::{Action, Record, Vitals},
    monitor::Monitor,
    signal::{Reading, Sample},
    treatment::{Chair, Entry, State, Storage},
    units::GRAVITY_M_S2,
};
use chairside_lab::sim::{
    scenario::{Plan, Scenario},
    sensors::{RATE_HZ, Sensed},
};
use jiff::Timestamp;
use rand::{RngExt, SeedableRng};

use crate::{
    config::ChairConfig,
    store::{Appetite, Archive, FileSpec, Keeper, Store, StoreError},
    ward::heard::as_tape,
};

const LOOP_S: usize = 600;
const FOUR_HOURS_S: usize = 14_400;

/// The monitor's own numbers, without those that a treatment adds.
fn measured(vitals: &Vitals) -> [Option<f64>; 5] {
    [
        vitals.systolic_mmhg,
        vitals.stroke_volume_ml,
        vitals.pwv_m_s,
        vitals.bcg_sv4_ml,
        vitals.fit_error_pct,
    ]
}

/// The simulator's converters are coarse, so their steps are filled with noise: down to an ADXL355's count, and to a 24-bit
/// converter with 2000 counts to a mmHg. Each sensor has a clock of its own. The patient is restless.
#[test]
#[ignore = "slow"]
fn four_hours_of_both_sensors_fit_in_25_mb_and_replay_exactly() {
    let folder = tempfile::TempDir::new().unwrap();
    let port = "path = 'p'\nrate_hz = 250\nacceleration_unit = 'g'\ncolumns = ['pressure_raw', 'ax', 'ay', 'az']";
    let text = format!("ward = 'w'\nchair = 1\nstore.path = 'chair.db'\n[[port]]\n{port}");
    let config = ChairConfig::parse(&text, folder.path()).unwrap();
    let plan = Plan::new(Scenario::Restless, Default::default(), 1, LOOP_S as f64);
    let played: Vec<Sensed> = plan.start().unwrap().take(LOOP_S * RATE_HZ as usize).collect();
    let (address, start, mut random) = (
        &config.setup.address,
        "2026-03-01T08:00:00.123Z".parse::<Timestamp>().unwrap(),
        rand_pcg::Pcg64::seed_from_u64(1),
    );
    let ward_spec = FileSpec { path: folder.path().join("ward.db"), ..config.store.clone() };
    let (mut store, mut ward) =
        (Store::open(&config.store).unwrap(), Store::open(&ward_spec).unwrap());
    let (mut chair, mut heard) =
        (Chair::new(config.setup.clone(), State::default(), start, 1), Vec::new());
    let mut rows = (0..).zip(played.iter().cycle());
    for second in 1..=FOUR_HOURS_S {
        if second % 1800 == 1 {
            chair.handle_request(
                Action::Cuff { systolic_mmhg: 130.0, diastolic_mmhg: 65.0 }.into(),
                false,
            );
            chair.handle_request(
                Action::Ultrafiltration { rate_ml_h: 700.0.try_into().unwrap() }.into(),
                false,
            );
        }
        for (index, sensed) in rows.by_ref().take(RATE_HZ as usize) {
            let time_s = f64::from(index) / RATE_HZ;
            let raw = (2000.0 * (sensed.mmhg + random.random_range(-0.05..0.05))).round();
            let axes =
                sensed.axes.map(|m_s2| m_s2 + GRAVITY_M_S2 * random.random_range(-31e-6..31e-6));
            for (reading, wander_s) in
                [(Reading::RawPressure(raw), 9.0), (Reading::Acceleration(axes), 13.0)]
            {
                chair.handle_sample(Sample {
                    time_s: time_s + 5e-4 * (time_s / wander_s).sin(),
                    reading,
                });
            }
        }
        chair.handle_second(start + Duration::from_secs(second as u64), Storage::default());
        heard.extend(as_tape(&chair.poll_waveform()).map(|tape| (address.clone(), tape)));
        if second % 60 == 0 {
            store.commit(address, &chair.poll_entries(), chair.state()).unwrap();
            let waiting = store.waiting(0, 1000).unwrap();
            store
                .mark_delivered(&waiting.iter().map(|record| record.key).collect::<Vec<_>>())
                .unwrap();
            let trend = waiting.iter().filter_map(|record| serde_json::from_str(&record.json).ok());
            heard.extend(trend.map(|trend| (address.clone(), Entry::Record(Record::Trend(trend)))));
            ward.receive(&std::mem::take(&mut heard)).unwrap();
            while store.tend(Instant::now()).unwrap() | ward.tend(Instant::now()).unwrap() {}
        }
    }
    drop((store, ward));

    for (spec, appetite) in [(&config.store, Appetite::CHAIR), (&ward_spec, Appetite::WARD)] {
        let sql = "SELECT sum(pgsize) / 1e6 FROM dbstat WHERE name IN ('reels', 'loose_tapes')";
        let signals_mb: f64 = rusqlite::Connection::open(&spec.path)
            .unwrap()
            .query_row(sql, [], |row| row.get(0))
            .unwrap();
        let all_mb = spec.path.metadata().unwrap().len() as f64 / 1e6;
        println!(
            "{:?} has {all_mb:.1} MB, of which {signals_mb:.1} are signals",
            spec.path.file_name().unwrap()
        );
        assert!(all_mb - signals_mb <= appetite.mb()[0] && all_mb <= appetite.mb()[1].min(25.0));
    }

    let archive = Archive::open(&config.store.path).unwrap();
    let listed = archive.treatments(&Default::default()).unwrap().remove(0);
    let (mut monitor, mut replayed) = (Monitor::new(config.setup.settings), Vec::new());
    let play = |tape: chairside_core::monitor::tape::Tape| {
        replayed.push(measured(&monitor.play(tape.unpacked()).vitals));
        Ok::<_, StoreError>(())
    };
    archive.each_tape(&listed, play).unwrap();
    assert!(replayed.iter().filter(|own| own[1].is_some()).count() > FOUR_HOURS_S / 2);
    assert!(replayed == archive.seconds(&listed).unwrap().iter().map(measured).collect::<Vec<_>>());
}
