//! Two chairs, two ward servers, one PostgreSQL and three NATS nodes, of which one part at a time is killed.

use std::{
    fs::{self, File},
    net::TcpStream,
    path::Path,
    process::{Command, Stdio},
    thread::sleep,
    time::{Duration, Instant},
};

use rand::{RngExt, SeedableRng};
use serde_json::json;
use tempfile::TempDir;

use crate::{postgres::Cluster, rig::*, support::*};

/// Each node's ports: for NATS's own clients, for the other nodes, and for MQTT.
type Ports = [[u16; 3]; 3];

fn nats(folder: &Path, ports: &Ports, node: usize) -> Process {
    let ([own, cluster, mqtt], config) = (ports[node], folder.join(format!("nats-{node}.conf")));
    let routes = ports.map(|[_, port, _]| format!("nats://127.0.0.1:{port}"));
    let text = format!(
        "server_name: n{node}\nlisten: 127.0.0.1:{own}\njetstream {{ store_dir: {:?} }}\n\
         cluster {{ name: ward, listen: 127.0.0.1:{cluster}, routes: {routes:?} }}\nmqtt {{ listen: 127.0.0.1:{mqtt} }}",
        folder.join(format!("nats-{node}"))
    );
    fs::write(&config, text).unwrap();
    let server =
        Process::start(Command::new("nats-server").arg("-c").arg(config).stderr(Stdio::null()));
    wait_until("a NATS node", || TcpStream::connect(("127.0.0.1", mqtt)).is_ok());
    server
}

/// Whether a server streams new vitals of the first chair within a few seconds.
fn is_live(display: &Display) -> bool {
    let mut ticks = 0;
    let events = display.events().take_while(|event| {
        ticks += u32::from(event["kind"] == "tick");
        ticks < 5
    });
    events.filter(|event| event["kind"] == "vitals" && event["chair"] == "1").nth(1).is_some()
}

#[test]
#[ignore = "needs PostgreSQL and NATS"]
fn every_committed_record_is_stored_once_through_30_kills_of_the_database_the_servers_and_the_broker()
 {
    let (folders, mut database) =
        ([(); 4].map(|()| TempDir::new().unwrap()), Cluster::on(free_port()));
    let ports: Ports = [(); 3].map(|()| [(); 3].map(|()| free_port()));
    let mut nodes = [0, 1, 2].map(|node| Some(nats(folders[0].path(), &ports, node)));
    let hosts = |first: usize| {
        format!(
            "host = {:?}",
            [0, 1, 2].map(|i| format!("127.0.0.1:{}", ports[(first + i) % 3][2]))
        )
    };
    let displays = [0, 1].map(|ward| {
        Display::with_store(folders[2 + ward].path(), &database.keys(), &hosts(ward), "")
    });
    let mut servers = displays.each_ref().map(|display| Some(display.start()));
    let pressure = simulated_pressure().repeat(8);
    let chairs = [0, 1].map(|chair| {
        let folder = folders[chair].path();
        let (mut sensor, config) =
            (Sensor::plug(&folder.join("tty")), write_config(folder, 1, "pressure_mmhg"));
        sensor.send(pressure.clone(), Instant::now());
        let own =
            fs::read_to_string(&config).unwrap().replace("host = '127.0.0.1'", &hosts(2 * chair));
        fs::write(&config, own.replace("chair = 1", &format!("chair = {}", chair + 1))).unwrap();
        (
            sensor,
            Process::start(
                chairside(&["run", "--config", text(&config)])
                    .stderr(File::create(folder.join("log")).unwrap()),
            ),
        )
    });
    let node_in_use = |chair: usize| {
        let log = fs::read_to_string(folders[chair].path().join("log")).unwrap();
        let line =
            log.lines().rfind(|line| line.contains("connected to the broker")).unwrap().to_owned();
        ports.iter().position(|[.., mqtt]| line.contains(&format!(":{mqtt}"))).unwrap()
    };
    let say = |command: &str| {
        for chair in ["t/1", "t/2"] {
            assert_eq!(
                displays[0].command(chair, &json!({"id": command, "command": command}))["accepted"],
                true
            );
        }
    };
    say("start");

    let (mut random, mut kills, mut worst) =
        (rand_pcg::Pcg64::seed_from_u64(1), [0; 4], Duration::ZERO);
    for _ in 0..30 {
        sleep(Duration::from_millis(random.random_range(0..2000)));
        let (victim, node, killed) =
            (random.random_range(0..4), node_in_use(random.random_range(0..2)), Instant::now());
        kills[victim] += 1;
        // Dropping a process sends it SIGKILL.
        match victim {
            0 | 1 => servers[victim] = None,
            2 => database.kill(),
            _ => nodes[node] = None,
        }
        // Whatever is down, a display that is up goes live again without it.
        let up = &displays[usize::from(victim == 0)];
        wait_until("live numbers", || is_live(up));
        worst = worst.max(killed.elapsed());
        match victim {
            0 | 1 => servers[victim] = Some(displays[victim].start()),
            2 => database.start(),
            _ => nodes[node] = Some(nats(folders[0].path(), &ports, node)),
        }
    }
    say("end");

    let at_chairs = || {
        let sql = "SELECT chair || '|' || topic || '|' || seq || '|' || (json ->> 'treatment_s')
            FROM records JOIN streams ON streams.key = stream WHERE treatment IS NOT NULL ORDER BY topic, seq";
        [0, 1].map(|chair| query(&folders[chair].path().join("chair.db"), sql)).concat()
    };
    let sql = "SELECT chair, topic, seq, treatment_s
        FROM (SELECT stream, seq, treatment_s FROM trend UNION ALL SELECT stream, seq, treatment_s FROM alerts) records
        JOIN streams ON key = stream WHERE treatment_s IS NOT NULL ORDER BY 1, 2, 3";
    wait_until("the ends", || {
        database.query("SELECT id FROM treatments WHERE ended IS NULL").is_empty()
    });
    wait_until("the gaps to be filled", || database.query(sql) == at_chairs());
    drop(chairs);
    for folder in &folders[..2] {
        let store = folder.path().join("chair.db");
        let id = query(&store, "SELECT id FROM treatments ORDER BY key DESC").remove(0);
        let export = |flag, path: &Path| stdout(&["export", flag, text(path), "--treatment", &id]);
        assert_eq!(export("--config", &displays[1].config), export("--store", &store));
    }
    println!(
        "kills of the two servers, the database and the broker: {kills:?}; {} records; live again within {worst:.0?}",
        at_chairs().len()
    );
    assert!(at_chairs().len() > 100 && kills.iter().all(|count| *count > 2));
}
