use std::time::Instant;

use chairside_core::{
    message::{Address, Header, Holdings, Numbered, Record, Span, Trend, Vitals, Wanted},
    monitor::tape::Tape,
    treatment::{Entry, State},
};
use jiff::SignedDuration;
use tempfile::TempDir;

use super::*;
use crate::store::Keeper;

fn address() -> Address {
    Address { ward: "w".parse().unwrap(), chair: "1".parse().unwrap() }
}

fn spec(folder: &TempDir, name: &str) -> FileSpec {
    FileSpec { path: folder.path().join(name), signals: true, keep_days: 90, limit_mb: 1 }
}

/// Commits some trend records, each with `signal_bytes` of signal that cannot be packed.
fn record(store: &mut Store, treatment: &str, count: u32, signal_bytes: usize) {
    let id: Name = treatment.parse().unwrap();
    let entries = (0..count).flat_map(|second| {
        let vitals = Vitals {
            header: Header { treatment: Some(id.clone()), ..Header::at(0) },
            ..Vitals::default()
        };
        let packed = (0..signal_bytes as u64)
            .map(|i| (i.pow(3).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as u8)
            .collect();
        let trend = Trend { vitals, ..Trend::default() };
        [
            Entry::Record(Record::Trend(trend.into())),
            Entry::Tape(id.clone(), Tape { second, packed, ..Tape::default() }.into()),
        ]
    });
    store.commit(&address(), &entries.collect::<Vec<_>>(), &State::default()).unwrap();
}

fn count(store: &Store, table: &str) -> u32 {
    store.db.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0)).unwrap()
}

fn deliver(store: &mut Store, count: usize) {
    let keys: Vec<i64> =
        store.waiting(0, count).unwrap().iter().map(|waiting| waiting.key).collect();
    store.mark_delivered(&keys).unwrap();
}

fn prune(store: &mut Store, days_later: u64) {
    for now in [Instant::now(), Instant::now() + Duration::from_hours(24 * days_later)] {
        while store.prune(now, true).unwrap() {}
    }
}

#[test]
fn the_database_is_synced_in_full_by_an_sqlite_without_the_wal_reset_race() {
    let folder = TempDir::new().unwrap();
    let store = Store::open(&spec(&folder, "a/b.db")).unwrap();
    let sql = "SELECT journal_mode || synchronous || auto_vacuum FROM pragma_journal_mode, pragma_synchronous, pragma_auto_vacuum";
    assert_eq!(store.db.query_row(sql, [], |row| row.get::<_, String>(0)).unwrap(), "wal22");
    assert!(rusqlite::version_number() >= 3_051_003);
}

#[test]
fn undelivered_records_wait_in_order_through_a_restart() {
    let folder = TempDir::new().unwrap();
    let mut store = Store::open(&spec(&folder, "a.db")).unwrap();
    record(&mut store, "t", 5, 0);
    deliver(&mut store, 2);
    drop(store);
    let mut store = Store::open(&spec(&folder, "a.db")).unwrap();
    record(&mut store, "t", 1, 0);
    let seq = |json: &str| serde_json::from_str::<Trend>(json).unwrap().vitals.header.seq;
    assert_eq!(
        store.waiting(0, 10).unwrap().iter().map(|waiting| seq(&waiting.json)).collect::<Vec<_>>(),
        [3, 4, 5, 6]
    );
    let holdings = store.holdings(&address()).unwrap();
    assert_eq!((holdings.trend, holdings.waiting), (Span { first: 1, delivered: 2 }, 4));
}

#[test]
fn a_ward_asks_for_each_gap_until_it_has_every_record_once() {
    let folder = TempDir::new().unwrap();
    let (mut chair, mut ward) = (
        Store::open(&spec(&folder, "c.db")).unwrap(),
        Store::open(&spec(&folder, "w.db")).unwrap(),
    );
    record(&mut chair, "t", 260, 0);
    deliver(&mut chair, 250);
    let holdings = chair.holdings(&address()).unwrap();
    let resend = |ward: &mut Store, wanted| {
        let backfill = chair.backfill(&address(), wanted).unwrap().unwrap();
        let entries = backfill.records.into_iter().map(|json| {
            (address(), Entry::Record(Record::from_json(Numbered::Trend, json).unwrap()))
        });
        ward.receive(&entries.collect::<Vec<_>>()).unwrap();
        vec![(address(), backfill.covers)]
    };
    for (from, to) in [(1, 10), (5, 12), (20, 30)] {
        resend(
            &mut ward,
            Wanted { stream: holdings.stream.clone(), topic: Numbered::Trend, from, to },
        );
    }
    let (mut asked, mut answered) = (Vec::new(), Vec::new());
    while let Some((_, wanted)) = ward.gaps(&[(&address(), &holdings)], &answered).unwrap().pop() {
        asked.push((wanted.from, wanted.to));
        answered = resend(&mut ward, wanted);
    }
    assert_eq!(asked, [(13, 19), (31, 250), (131, 250), (231, 250)]);
    assert_eq!(count(&ward, "records"), 250);

    // What the chair has deleted is not asked for.
    let later = Holdings { trend: Span { first: 400, delivered: 410 }, ..holdings.clone() };
    assert_eq!(ward.gaps(&[(&address(), &later)], &[]).unwrap()[0].1.from, 400);
}

#[test]
fn age_spares_what_is_undelivered() {
    let folder = TempDir::new().unwrap();
    let mut store = Store::open(&spec(&folder, "a.db")).unwrap();
    ["a", "b", "c"].into_iter().for_each(|treatment| record(&mut store, treatment, 10, 10));
    deliver(&mut store, 15);
    prune(&mut store, 89);
    assert_eq!(count(&store, "records"), 30);
    prune(&mut store, 91);
    assert_eq!((count(&store, "records"), count(&store, "tapes")), (20, 20));
    assert_eq!(store.holdings(&address()).unwrap().dropped, 0);
}

#[test]
fn size_takes_signals_first_and_counts_undelivered_records_when_it_must_take_them() {
    let folder = TempDir::new().unwrap();
    let mut store = Store::open(&spec(&folder, "a.db")).unwrap();
    record(&mut store, "a", 100, 20_000);
    deliver(&mut store, 60);
    record(&mut store, "b", 10, 0);
    prune(&mut store, 0);
    assert!(count(&store, "records") == 110 && (10..60).contains(&count(&store, "tapes")));
    record(&mut store, "b", 20_000, 0);
    prune(&mut store, 0);
    let holdings = store.holdings(&address()).unwrap();
    assert_eq!((holdings.dropped, holdings.trend.first, holdings.waiting), (40, 101, 20_010));
}

#[test]
fn a_full_disk_loses_nothing_that_was_stored_and_skips_no_number() {
    let folder = TempDir::new().unwrap();
    let mut store = Store::open(&spec(&folder, "a.db")).unwrap();
    record(&mut store, "a", 3, 0);
    store.db.pragma_update(None, "max_page_count", 1).unwrap();
    let trend = Trend::default();
    let entries = vec![Entry::Record(Record::Trend(trend.into())); 50];
    assert!(store.commit(&address(), &entries, &State::default()).unwrap_err().is_disk_full());
    store.db.pragma_update(None, "max_page_count", 100_000).unwrap();
    store.commit(&address(), &entries, &State::default()).unwrap();
    assert_eq!((count(&store, "records"), store.holdings(&address()).unwrap().waiting), (53, 53));
}

#[test]
fn a_damaged_file_is_set_aside_and_one_that_is_not_ours_is_left_alone() {
    let folder = TempDir::new().unwrap();
    let spec = spec(&folder, "a.db");
    fs::write(&spec.path, [7; 5000]).unwrap();
    let store = Store::open(&spec).unwrap();
    let kept = fs::read_dir(folder.path()).unwrap().map(|entry| entry.unwrap().path());
    assert_eq!(kept.filter(|path| fs::read(path).unwrap() == [7; 5000]).count(), 1);

    let refusal = || Store::open(&spec).err().unwrap().to_string();
    assert!(refusal().contains("another chairside process"));
    drop(store);
    for (pragma, why) in
        [("user_version", "later release"), ("application_id", "another program's")]
    {
        Connection::open(&spec.path).unwrap().pragma_update(None, pragma, 99).unwrap();
        assert!(refusal().contains(why));
    }
}

#[test]
fn an_older_file_is_packed_whole_without_growing_and_a_damaged_tape_is_left_as_it_is() {
    let folder = TempDir::new().unwrap();
    let spec = FileSpec { limit_mb: 100, ..spec(&folder, "a.db") };
    fs::write(&spec.path, include_bytes!("../../../tests/program/released/ward-1.sqlite")).unwrap();
    let read = || {
        let archive = crate::store::Archive::open(&spec.path).unwrap();
        let mut all = Vec::new();
        for listed in archive.treatments(&Default::default()).unwrap() {
            let outcome = archive.each_tape::<StoreError>(&listed, |tape| {
                all.push(format!("{tape:?}"));
                Ok(())
            });
            all.push(format!("{:?} {outcome:?}", archive.trend(&listed, 1)));
        }
        all
    };
    let damage = "UPDATE tapes SET samples = x'ff' WHERE rowid = (SELECT max(rowid) FROM tapes)";
    Connection::open(&spec.path).unwrap().execute(damage, []).unwrap();
    let before = read();
    let mut store = Store::open(&spec).unwrap();
    let pages = |store: &Store, name| {
        store.db.pragma_query_value(None, name, |row| row.get::<_, u32>(0)).unwrap()
    };
    let full = pages(&store, "page_count");
    store.db.pragma_update(None, "max_page_count", full).unwrap();
    while store.tidy(Timestamp::now() + SignedDuration::from_hours(1)).unwrap() {}
    assert!(pages(&store, "page_count") - pages(&store, "freelist_count") < full * 2 / 3);
    assert!(before.len() > 100 && before.concat().contains("are damaged") && read() == before);
}

#[test]
fn a_minute_that_has_ended_the_process_again_and_again_is_left_loose() {
    let folder = TempDir::new().unwrap();
    let mut store = Store::open(&spec(&folder, "a.db")).unwrap();
    record(&mut store, "t", 130, 0);
    store.db.execute("INSERT INTO meta VALUES ('tries', 4)", []).unwrap();
    while store.tidy(Timestamp::now()).unwrap() {}
    assert_eq!(["loose_tapes", "reels", "tapes"].map(|table| count(&store, table)), [70, 1, 130]);
}
