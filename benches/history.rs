//! A ward's history at scale: 1,000 chairs into PostgreSQL, and a patient's page among 50,000 treatments in either store.
//!
//! The records are copies of a real one. It fails if one is lost, if a page takes half a second, or if it takes twice as long
//! as among 5,000. Needs Mosquitto and PostgreSQL.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "it ends at a fault")]

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/program/postgres.rs"]
mod postgres;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/program/rig.rs"]
mod rig;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/program/support.rs"]
mod support;

use std::{
    fs,
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use jiff::Timestamp;
use postgres::Cluster;
use rig::{Display, mosquitto, query};
use rumqttc::{AsyncClient, MqttOptions, QoS};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use serde_json::{Value, json};
use support::{free_port, stdout, text, wait_until};
use tokio::{task::JoinSet, time::sleep};

const RELEASED: &[u8] = include_bytes!("../tests/program/released/ward-1.sqlite");
const CHAIRS: u32 = 1000;
const SECONDS: u32 = 120;
const OWN_TREATMENTS: u32 = 500;

/// A periodic record with every number, and the one that ended its treatment.
fn samples() -> Result<[Value; 2]> {
    let file = tempfile::NamedTempFile::new()?;
    fs::write(&file, RELEASED)?;
    let last = |condition| {
        query(
            file.path(),
            &format!("SELECT json FROM records WHERE json ->> 'chair' = '1' AND {condition}"),
        )
        .pop()
        .unwrap()
    };
    let conditions = [
        "json ->> 'stroke_volume_change_pct' IS NOT NULL AND json ->> 'event' IS NULL",
        "json -> 'event' ->> 'kind' = 'ended'",
    ];
    Ok(conditions.map(|condition| serde_json::from_str(&last(condition)).unwrap()))
}

/// Plays one chair: vitals each second, a trend record every five and a status every ten.
async fn chair(number: u32, port: u16, mut record: Value) -> Result<()> {
    sleep(Duration::from_millis((10_000 * number / CHAIRS).into())).await;
    let (client, mut events) =
        AsyncClient::new(MqttOptions::new(format!("chair-{number}"), "127.0.0.1", port), 64);
    tokio::spawn(async move { while events.poll().await.is_ok() {} });
    let (name, mut ticks) = (number.to_string(), tokio::time::interval(Duration::from_secs(1)));
    (record["chair"], record["treatment"]) = (name.clone().into(), format!("t{number}").into());
    for second in 1..=SECONDS {
        ticks.tick().await;
        (record["seq"], record["elapsed_s"], record["time"]) = (
            (second / 5).into(),
            second.into(),
            json!(Timestamp::now().round(jiff::Unit::Millisecond)?),
        );
        let outbox = json!({
            "stream": record["stream"], "trend": {"first": 1, "delivered": second / 5}, "alerts": {"first": 1, "delivered": 0},
            "waiting": 0, "dropped": 0,
        });
        let status = json!({"schema": 1, "ward": "t", "chair": name, "online": true, "version": "0", "ports": [], "dropped_messages": 0, "outbox": outbox});
        let all = [
            ("vitals", 1, QoS::AtMostOnce, &record),
            ("trend", 5, QoS::AtLeastOnce, &record),
            ("status", 10, QoS::AtLeastOnce, &status),
        ];
        for (leaf, _, qos, message) in
            all.into_iter().filter(|(_, every, ..)| second.is_multiple_of(*every))
        {
            client
                .publish(format!("chairside/t/{number}/{leaf}"), qos, false, message.to_string())
                .await?;
        }
    }
    sleep(Duration::from_secs(2)).await;
    Ok(())
}

/// These chairs answer no `resend`, so each record must get through the first time.
fn many_chairs(record: &Value) -> Result<()> {
    let (folder, port, database) = (tempfile::tempdir()?, free_port(), Cluster::on(free_port()));
    let _broker = mosquitto(folder.path(), port);
    let display = Display::with_store(
        folder.path(),
        &database.keys(),
        &format!("host = '127.0.0.1:{port}'"),
        "",
    );
    let server = display.start();
    wait_until("the broker", || display.tick()["broker"] == true);
    let busy = std::thread::scope(|scope| {
        let chairs = scope.spawn(|| {
            tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
                let chairs: JoinSet<_> =
                    (0..CHAIRS).map(|number| chair(number, port, record.clone())).collect();
                chairs.join_all().await.into_iter().collect::<Result<()>>()
            })
        });
        std::thread::sleep(Duration::from_secs((SECONDS / 2).into()));
        let busy = server.busy_share();
        chairs.join().unwrap().map(|()| busy)
    })?;
    let [stored, bytes] = ["count(*)", "pg_total_relation_size('trend') / count(*)"]
        .map(|sql| database.query(&format!("SELECT {sql} FROM trend")).remove(0));
    let sent = CHAIRS * SECONDS / 5;
    println!(
        "{CHAIRS} chairs for {SECONDS} s: {stored} of {sent} trend records stored, at {bytes} bytes each; the server used {:.0} % of a core",
        100.0 * busy
    );
    ensure!(stored == sent.to_string(), "records were lost");
    Ok(())
}

/// A store of the first release with so many treatments, of which the patient's are spread among the rest. Each has two
/// records, since a page reads only the outcomes that were worked out from them.
fn write_years(path: &Path, count: u32, [point, end]: &[Value; 2]) -> Result<()> {
    fs::write(path, RELEASED)?;
    let mut db = rusqlite::Connection::open(path)?;
    let batch = db.transaction()?;
    batch.execute("DELETE FROM records", [])?;
    for number in 0..count {
        let is_own = number.is_multiple_of(count / OWN_TREATMENTS);
        let (id, started) = (
            format!("t{number}"),
            Timestamp::from_second(1_500_000_000 + 3600 * i64::from(number))?,
        );
        let pseudonym = if is_own { "own".to_owned() } else { format!("p{}", number % 300) };
        let mut end = end.clone();
        (end["summary"]["id"], end["summary"]["pseudonym"]) = (id.clone().into(), pseudonym.into());
        (end["summary"]["started"], end["summary"]["ended"]) =
            (json!(started), json!(started + Duration::from_secs(14_400)));
        for (seq, mut record) in (2 * number + 1..).zip([point.clone(), end]) {
            (record["seq"], record["treatment"]) = (seq.into(), id.clone().into());
            let sql = "INSERT INTO records (stream, seq, json) SELECT key, ?, ? FROM streams WHERE (chair, topic) = ('1', 'trend')";
            batch.prepare_cached(sql)?.execute((seq, record.to_string()))?;
        }
    }
    Ok(batch.commit()?)
}

/// The median time of the patient's page.
fn page_time(count: u32, is_file: bool, samples: &[Value; 2]) -> Result<Duration> {
    let (folder, database) = (tempfile::tempdir()?, (!is_file).then(|| Cluster::on(free_port())));
    let keys = database.as_ref().map_or("path = 'ward.db'".to_owned(), Cluster::keys);
    let (display, years) = (
        Display::with_store(
            folder.path(),
            &keys,
            &format!("host = '127.0.0.1:{}'", free_port()),
            "",
        ),
        folder.path().join("years.db"),
    );
    write_years(&years, count, samples)?;
    stdout(&["import", "--config", text(&display.config), text(&years)]);
    let _server = display.start();
    let open = |_| {
        let start = Instant::now();
        let (_, page) = display.request("/api/patients/own", "", "");
        let time = start.elapsed();
        assert_eq!(page.matches("\"hypotensions\"").count(), OWN_TREATMENTS as usize);
        time
    };
    let mut times: Vec<Duration> = (0..41).map(open).collect();
    let first = times[0];
    times.sort();
    let store = if is_file { "SQLite" } else { "PostgreSQL" };
    println!(
        "{store}, {OWN_TREATMENTS} treatments among {count}: median {:.1?}, first {first:.1?}",
        times[20]
    );
    ensure!(times[40] < Duration::from_millis(500), "a page took {:?}", times[40]);
    Ok(times[20])
}

fn main() -> Result<()> {
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum })?;
    let samples = samples()?;
    for is_file in [true, false] {
        let (few, many) =
            (page_time(5000, is_file, &samples)?, page_time(50_000, is_file, &samples)?);
        ensure!(many < 2 * few, "the page is over twice as slow among ten times as many");
    }
    many_chairs(&samples[0])
}
