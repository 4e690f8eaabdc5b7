//! The chair daemon's config.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use chairside_core::{
    message::{Address, AlertKind, Name},
    model::{
        calibration::{Method, Model},
        patient::{Patient, Sex},
        tree::{Site, Tree},
    },
    monitor::Settings,
    signal::pressure::WINDOWS_S,
    treatment::{
        Sensors, Setup,
        rules::{RuleTable, Rules, TreatmentRules, alert_rules},
    },
    units::{Age, Cuff, Height, Pwv, Resonance, Weight},
};
use serde::Deserialize;

use super::{
    ConfigError,
    http::{HttpTable, SiteSpec},
    load,
    store::StoreTable,
};
use crate::{
    device::spec::{Column, PortSpec},
    host::metrics::MetricsSpec,
    mqtt::{Broker, BrokerTable},
    store::FileSpec,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ChairFile {
    ward: Option<Name>,
    chair: Option<Name>,
    http: Option<HttpTable>,
    #[serde(default)]
    metrics: MetricsSpec,
    #[serde(default)]
    home_assistant: bool,
    #[serde(default)]
    mqtt: BrokerTable,
    #[serde(default)]
    store: StoreTable,
    #[serde(default)]
    treatment: TreatmentRules,
    #[serde(default)]
    alerts: BTreeMap<AlertKind, RuleTable>,
    #[serde(default)]
    patient: PatientTable,
    #[serde(default)]
    model: ModelTable,
    #[serde(default)]
    port: Vec<PortSpec>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct PatientTable {
    age_y: Option<Age>,
    sex: Option<Sex>,
    height_cm: Option<Height>,
    weight_kg: Option<Weight>,
    cuff: Option<Cuff>,
    pwv_m_s: Option<Pwv>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct ModelTable {
    method: Method,
    site: Site,
    tree: Option<PathBuf>,
    window_s: Option<f64>,
    resonance: Option<Resonance>,
}

/// A checked set-up of one chair.
#[derive(Debug, Clone)]
pub struct ChairConfig {
    /// Which chair this is, and how it monitors.
    pub setup: Setup,
    /// Where it publishes.
    pub broker: Broker,
    /// With at most one tonometer and one accelerometer between them.
    pub ports: Vec<PortSpec>,
    /// Where it keeps its treatments.
    pub store: FileSpec,
    /// Whether it announces itself to Home Assistant.
    pub home_assistant: bool,
    /// Its Prometheus endpoint.
    pub metrics: MetricsSpec,
    /// Its own page, if it serves one.
    pub site: Option<SiteSpec>,
}

/// Reads the rules of a chair's config, which need have no name, no port and no broker.
pub fn parse_rules(text: &str, folder: &Path) -> Result<Rules, ConfigError> {
    load::deserialize::<ChairFile>(text)?.rules(folder)
}

impl ChairFile {
    fn rules(&self, folder: &Path) -> Result<Rules, ConfigError> {
        let ModelTable { method, site, ref tree, window_s, resonance } = self.model;
        let window_s = window_s.unwrap_or(Settings::DEFAULT_WINDOW_S);
        if !WINDOWS_S.contains(&window_s) {
            let why = format!(
                "must be from {} to {}, not {window_s}",
                WINDOWS_S.start(),
                WINDOWS_S.end()
            );
            return Err(ConfigError::key("model.window_s", why));
        }
        let tree = match tree {
            Some(path) => chairside_recording::arteries::load(&folder.join(path)),
            None => Tree::built_in().map_err(|error| error.to_string()),
        };
        let tree = tree.map_err(|why| ConfigError::key("model.tree", why))?;
        let PatientTable {
            age_y: age,
            sex,
            height_cm: height,
            weight_kg: weight,
            cuff,
            pwv_m_s: pwv,
        } = self.patient;
        let settings = Settings {
            model: Model { tree: tree.into(), site, method },
            window_s,
            patient: Patient { age, sex, height, weight },
            cuff,
            pwv,
            resonance,
        };
        let named = |(key, why)| ConfigError::Key { key, why };
        let (treatment, alerts) =
            (self.treatment.checked().map_err(named)?, alert_rules(&self.alerts).map_err(named)?);
        Ok(Rules { settings, treatment, alerts })
    }
}

impl ChairConfig {
    /// Checks a config's text. Its relative paths start from `folder`.
    pub fn parse(text: &str, folder: &Path) -> Result<Self, ConfigError> {
        let file: ChairFile = load::deserialize(text)?;
        let rules = file.rules(folder);
        let ChairFile {
            ward,
            chair,
            http,
            metrics,
            home_assistant,
            mqtt,
            store,
            port: mut ports,
            ..
        } = file;
        let ward = ward.ok_or_else(|| ConfigError::key("top level", "missing field `ward`"))?;
        // One config then serves every chair of a ward.
        let host_name = || rustix::system::uname().nodename().to_string_lossy().parse();
        let chair = chair.map_or_else(host_name, Ok).map_err(|why| {
            ConfigError::key(
                "chair",
                format!("is not given, and the host's name will not do: {why}"),
            )
        })?;
        check_ports(&ports)?;
        ports.iter_mut().for_each(|port| port.path = folder.join(&port.path));
        let sensors = Sensors {
            has_pressure: ports.iter().any(PortSpec::has_pressure),
            is_raw: ports.iter().any(|port| port.columns.contains(&Column::PressureRaw)),
            has_motion: ports.iter().any(PortSpec::has_motion),
            has_cuff: ports.iter().any(PortSpec::is_cuff),
        };
        let store = store.for_chair(folder, &format!("chair-{ward}-{chair}.db"))?;
        Ok(Self {
            setup: Setup::new(Address { ward, chair }, rules?, sensors),
            broker: super::broker(mqtt, folder)?,
            ports,
            store,
            home_assistant,
            metrics,
            site: http.map(|table| table.checked(folder)).transpose()?,
        })
    }
}

fn check_ports(ports: &[PortSpec]) -> Result<(), ConfigError> {
    if ports.is_empty() {
        return Err(ConfigError::key(
            "port",
            "there must be a [[port]] table for a tonometer, an accelerometer or a cuff",
        ));
    }
    for (index, port) in ports.iter().enumerate() {
        let earlier = |has: &dyn Fn(&PortSpec) -> bool| has(port) && ports[..index].iter().any(has);
        let clash = [
            (
                "path",
                earlier(&|other| other.path == port.path),
                "is used by an earlier port; one table can list both sensors",
            ),
            (
                "columns",
                earlier(&PortSpec::has_pressure),
                "an earlier port already carries the pressure",
            ),
            (
                "columns",
                earlier(&PortSpec::has_motion),
                "an earlier port already carries the accelerometer",
            ),
        ];
        let clash =
            clash.into_iter().find(|rule| rule.1).map(|(key, _, why)| (key, why.to_owned()));
        if let Some((key, why)) = port.fault().or(clash) {
            return Err(ConfigError::key(format!("port[{index}].{key}"), why));
        }
    }
    Ok(())
}
