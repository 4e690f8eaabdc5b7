use super::*;
use crate::device::spec::Column;

const MINIMAL: &str =
    "ward = 'a'\nchair = 3\n[[port]]\npath = 'p'\nrate_hz = 250\ncolumns = ['pressure_raw']\n";

fn parse(text: &str) -> Result<ChairConfig, String> {
    ChairConfig::parse(text, Path::new("/etc/chairside")).map_err(|error| error.to_string())
}

#[test]
fn the_example_is_valid_and_so_are_its_commented_keys() {
    let example = include_str!("../../config/chair.toml");
    assert_eq!(parse(example).unwrap().ports.len(), 1);
    let (one_port, two_ports) = example.split_once("# With the sensors on two ports").unwrap();
    let uncommented = |text: &str| {
        let lines = text.lines().map(|line| {
            line.strip_prefix('#')
                .filter(|rest| rest.starts_with(|c: char| c.is_alphabetic() || c == '['))
                .unwrap_or(line)
        });
        lines
            .filter(|line| {
                !line.starts_with("tree") && !line.contains("_file") && !line.starts_with("tls")
            })
            .collect::<Vec<_>>()
            .join("\n")
    };
    assert!(parse(&uncommented(one_port)).unwrap().setup.settings.cuff.is_some());
    let two_ports = uncommented(&format!("ward = 'a'\n# {two_ports}"));
    assert_eq!(parse(&two_ports).unwrap().ports.len(), 3);
}

#[test]
fn letter_case_does_not_matter_except_in_names_and_paths() {
    let config = parse(&MINIMAL.to_uppercase()).unwrap();
    assert_eq!(
        config.setup.address.topic(chairside_core::message::Topic::Vitals),
        "chairside/A/3/vitals"
    );
    assert_eq!(config.ports[0].path, Path::new("/etc/chairside/P"));
    assert_eq!(config.ports[0].columns, [Column::PressureRaw]);
}

#[test]
fn faults_are_refused_by_name() {
    let second = "[[port]]\npath = 'q'\nrate_hz = 200\n";
    for (addition, message) in [
        ("bauds = 9600", "port[0].bauds: unknown field `bauds`"),
        ("pressure_scale = 0.0", "port[0].pressure_scale: must be"),
        ("counter_modulus = 256", "port[0].counter_modulus: needs a counter"),
        ("RATE_HZ = 100", "rate_hz: is given twice"),
        ("[patient]\nheight_cm = 1.7", "patient.height_cm: height must be from 120"),
        ("[patient]\ncuff = '80/120'", "patient.cuff: cuff reading 80/120"),
        ("[patient]\nweight_kg = 70,5", "line 8"),
        ("[model]\nmethod = 'best'", "model.method: unknown variant `best`"),
        ("[model]\nwindow_s = nan", "model.window_s: must be"),
        ("[model]\ntree = 'none.csv'", "model.tree: /etc/chairside/none.csv"),
        ("[alerts.nadir90]\nlimit = 9", "alerts.nadir90.limit: must be from 60"),
        ("[alerts.sensor_off]\nlimit = 9", "alerts.sensor_off.limit: does not apply"),
        ("[alerts.nadir80]\nlimit = 80", "unknown variant `nadir80`"),
        ("[treatment]\nend_after_s = 1", "treatment.end_after_s: must be"),
        ("[store]\nkeep_days = 0", "store.keep_days: must be"),
        ("[store]\nurl = 'postgresql://h/d'", "store.url: is for a ward"),
        ("[mqtt]\nhost = []", "mqtt.host: must be"),
        ("[mqtt]\nhosts = ['a', 'b:0']", "mqtt.host: must be"),
        ("[mqtt]\npassword = 'x'", "mqtt.password: unknown field"),
        ("[mqtt]\nca_file = 'ca.pem'", "mqtt.ca_file: /etc/chairside/ca.pem"),
        ("[mqtt]\ncert_file = 'a.pem'", "mqtt.key_file: and cert_file"),
        ("[mqtt]\nport = 70000", "mqtt.port: "),
        ("[mqtt]\nhost = 'mqtt://ward'", "mqtt.host: "),
        (
            &format!("{second}protocol = 'witmotion'\nbaud = 9600"),
            "port[1].baud: 9600 cannot carry",
        ),
        (&format!("{second}columns = ['ax', 'ay']"), "port[1].columns: must have each"),
        (
            &format!("{second}columns = ['ax', 'ay', 'az']"),
            "port[1].acceleration_unit: must be given",
        ),
        (&format!("{second}columns = ['pressure_mmhg']"), "already carries the pressure"),
    ] {
        let error = parse(&format!("{MINIMAL}{addition}")).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
    assert!(parse(&MINIMAL.replace("'a'", "'a/#'")).unwrap_err().starts_with("ward: a name has"));
    assert!(parse("chair = 'a'").unwrap_err().contains("missing field `ward`"));
}

#[test]
fn a_ward_off_loopback_needs_a_long_password() {
    let folder = tempfile::TempDir::new().unwrap();
    std::fs::write(folder.path().join("long"), "\u{feff}twelve letters\r\n").unwrap();
    std::fs::write(folder.path().join("short"), "ward").unwrap();
    let parse =
        |text: &str| WardConfig::parse(text, folder.path()).map_err(|error| error.to_string());
    assert!(parse(include_str!("../../config/ward.toml")).unwrap().site.listen.ip().is_loopback());
    assert!(parse("").unwrap().site.listen.ip().is_loopback());
    let open = |keys: &str| parse(&format!("[http]\nlisten = '0.0.0.0:8080'\n{keys}"));
    assert!(open("").unwrap_err().contains("not on loopback"));
    assert!(open("password_file = 'short'").unwrap_err().contains("at least 12"));
    assert!(open("password_file = 'long'\nviewer_password_file = 'long'").is_err());
    assert!(
        open("viewer_password_file = 'long'")
            .unwrap()
            .site
            .passwords
            .viewer
            .unwrap()
            .matches(b"twelve letters")
    );
}

#[test]
fn a_no_break_space_is_a_space_except_within_quotes() {
    let spaced =
        MINIMAL.replace(' ', "\u{a0}").replace("'p'", "\"p\\\"\u{a0}q\"\u{202f}# it's pasted");
    let config = parse(&format!("\u{a0}\u{200b}\n{spaced}")).unwrap();
    assert!(config.ports[0].path.ends_with("p\"\u{a0}q"));
}

#[test]
fn each_of_several_hosts_may_have_its_own_port() {
    let config =
        WardConfig::parse("[mqtt]\nhost = ['a', 'b:2', '::1', '[::1]:4']\nport = 9", Path::new(""))
            .unwrap();
    let nodes: Vec<String> = config.broker.nodes().iter().map(ToString::to_string).collect();
    assert_eq!(nodes, ["a:9", "b:2", "[::1]:9", "[::1]:4"]);
}

#[test]
fn a_database_elsewhere_has_tls_unless_that_is_turned_off_and_its_password_is_never_shown() {
    let parse = |url: &str, more: &str| {
        WardConfig::parse(&format!("[store]\nurl = '{url}'\n{more}"), Path::new(""))
    };
    for (url, has_tls) in [
        ("postgresql://u:secret@localhost/d", false),
        ("POSTGRES://u:secret@db.example.org/d?sslmode=disable", false),
        ("postgresql://u:secret@db.example.org/d", true),
        ("postgresql://u:secret@db.example.org/d?sslmode=prefer&connect_timeout=3", true),
        ("postgresql://u:secret@127.0.0.1/d?sslmode=verify-full", true),
    ] {
        match parse(url, "").map(|config| config.store) {
            Ok(Place::Database(database)) => assert!(
                database.has_tls() == has_tls && !format!("{database:?}").contains("secret")
            ),
            // This machine has no authorities to trust.
            other => {
                assert!(has_tls && other.unwrap_err().to_string().starts_with("store.ca_file"))
            }
        }
    }
    for (url, more, why) in [
        ("mysql://u:secret@h/d", "", "store.url: must be like"),
        ("postgresql://u:secret@h/d?sslmode=yes", "", "its sslmode must be"),
        ("postgresql://u:secret@h:port/d", "", "store.url: invalid value for option `port`"),
        ("postgresql://localhost/d", "limit_mb = 5", "store.limit_mb: is for a file"),
    ] {
        let error = parse(url, more).unwrap_err().to_string();
        assert!(error.contains(why) && !error.contains("secret"), "{error}");
    }
}
