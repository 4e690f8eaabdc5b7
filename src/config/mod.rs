//! The daemon's TOML config. Unknown keys and impossible values are refused by name.

mod load;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

pub use load::ConfigError;
use serde::Deserialize;

use crate::{
    device::spec::PortSpec,
    message::{Address, Name},
    model::{
        calibration::{Method, Model},
        patient::{Patient, Sex},
        tree::{Site, Tree},
    },
    monitor::Settings,
    mqtt::Broker,
    signal::pressure::WINDOWS_S,
    text,
    units::{Age, Cuff, Height, Pwv, Weight},
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ChairFile {
    ward: Name,
    chair: Name,
    #[serde(default)]
    mqtt: Broker,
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
}

/// A checked set-up of one chair.
#[derive(Debug, Clone)]
pub struct ChairConfig {
    /// Which chair this is.
    pub address: Address,
    /// Where it publishes.
    pub broker: Broker,
    /// One or two ports, with at most one sensor of each kind between them.
    pub ports: Vec<PortSpec>,
    /// How its monitor starts.
    pub settings: Settings,
}

impl ChairConfig {
    /// Reads and checks a file.
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        Self::parse(&text::read_small(path)?, path.parent().unwrap_or(Path::new("")))
    }

    /// Checks a config's text. Its relative paths start from `folder`.
    pub fn parse(text: &str, folder: &Path) -> Result<Self, ConfigError> {
        let ChairFile { ward, chair, mqtt, patient, model, port: mut ports } =
            load::deserialize(text)?;
        if let Some((key, why)) = mqtt.fault() {
            return Err(ConfigError::key(format!("mqtt.{key}"), why));
        }
        check_ports(&ports)?;
        ports.iter_mut().for_each(|port| port.path = folder.join(&port.path));

        let window_s = model.window_s.unwrap_or(Settings::DEFAULT_WINDOW_S);
        if !WINDOWS_S.contains(&window_s) {
            let why = format!(
                "must be from {} to {}, not {window_s}",
                WINDOWS_S.start(),
                WINDOWS_S.end()
            );
            return Err(ConfigError::key("model.window_s", why));
        }
        let tree = load_tree(model.tree.map(|path| folder.join(path)).as_deref());
        let tree = tree.map_err(|why| ConfigError::key("model.tree", why))?;
        let PatientTable {
            age_y: age,
            sex,
            height_cm: height,
            weight_kg: weight,
            cuff,
            pwv_m_s: pwv,
        } = patient;
        let settings = Settings {
            model: Model { tree: tree.into(), site: model.site, method: model.method },
            window_s,
            patient: Patient { age, sex, height, weight },
            cuff,
            pwv,
        };
        Ok(Self { address: Address { ward, chair }, broker: mqtt, ports, settings })
    }
}

/// The artery tree in a CSV file, or else the built-in one.
pub fn load_tree(path: Option<&Path>) -> Result<Tree, String> {
    let Some(path) = path else { return Tree::built_in().map_err(|error| error.to_string()) };
    let named = |error: &dyn std::fmt::Display| format!("{}: {error}", path.display());
    let text = text::read_small(path).map_err(|error| named(&error))?;
    Tree::from_csv(&text).map_err(|error| named(&error))
}

fn check_ports(ports: &[PortSpec]) -> Result<(), ConfigError> {
    if ports.is_empty() {
        return Err(ConfigError::key(
            "port",
            "there must be a [[port]] table for each serial port",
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
