//! Home Assistant's MQTT discovery: retained messages that describe a chair's sensors to it.

use serde_json::{Value, json};

use super::{Address, Topic};

/// The field of `vitals`, its name, and its unit.
const SENSORS: [(&str, &str, &str); 11] = [
    ("pulse_rate_bpm", "Pulse rate", "bpm"),
    ("systolic_mmhg", "Systolic pressure", "mmHg"),
    ("diastolic_mmhg", "Diastolic pressure", "mmHg"),
    ("mean_mmhg", "Mean pressure", "mmHg"),
    ("stroke_volume_ml", "Stroke volume", "mL"),
    ("stroke_volume_change_pct", "Stroke volume change", "%"),
    ("cardiac_output_l_min", "Cardiac output", "L/min"),
    ("resistance_dyn_s_cm5", "Resistance", "dyn·s/cm⁵"),
    ("pwv_m_s", "Pulse wave velocity", "m/s"),
    ("breathing_rate_per_min", "Breathing rate", "/min"),
    ("pulse_pressure_variation_pct", "Pulse pressure variation", "%"),
];

/// The topics and payloads that announce a chair.
pub fn announcements(address: &Address) -> Vec<(String, Value)> {
    // An id there may only have ASCII letters, digits, `-` and `_`, and two chairs must not share one.
    let escaped = |c: char| {
        if c.is_ascii_alphanumeric() { c.to_string() } else { format!("-{:x}-", u32::from(c)) }
    };
    let [ward, chair] = [&address.ward, &address.chair]
        .map(|name| name.as_str().chars().map(escaped).collect::<String>());
    let node = format!("chairside_{ward}_{chair}");
    let announce = |component: &str, object: &str, mut entity: Value| {
        entity["unique_id"] = format!("{node}_{object}").into();
        entity["availability_topic"] = address.topic(Topic::Status).into();
        entity["availability_template"] =
            "{{ 'online' if value_json.online else 'offline' }}".into();
        entity["device"] = json!({
            "identifiers": [node],
            "name": format!("Chair {} ({})", address.chair, address.ward),
            "model": "chairside",
            "sw_version": env!("CARGO_PKG_VERSION"),
        });
        (format!("homeassistant/{component}/{node}/{object}/config"), entity)
    };
    let sensors = SENSORS.map(|(field, name, unit)| {
        let entity = json!({
            "name": name,
            "state_topic": address.topic(Topic::Vitals),
            "value_template": format!("{{{{ value_json.{field} }}}}"),
            "unit_of_measurement": unit,
            "state_class": "measurement",
            "expire_after": 5,
        });
        announce("sensor", field, entity)
    });
    let alert = json!({
        "name": "Alert",
        "device_class": "problem",
        "state_topic": address.topic(Topic::Status),
        "value_template": "{{ 'ON' if value_json.alerts else 'OFF' }}",
        // A broker that has crashed sends no last will. The status is repeated every 10 s.
        "expire_after": 35,
    });
    sensors.into_iter().chain([announce("binary_sensor", "alert", alert)]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::message::Vitals;

    #[test]
    fn nothing_outlives_a_chair_that_dies_unannounced() {
        let address = Address { ward: "w".parse().unwrap(), chair: "chair-7".parse().unwrap() };
        for (topic, entity) in announcements(&address) {
            assert!(entity["expire_after"].is_u64() && topic.contains("/chairside_w_chair-2d-7/"));
        }
    }

    #[test]
    fn every_sensor_is_a_field_of_the_vitals_under_a_plain_id() {
        let vitals = serde_json::to_value(Vitals::default()).unwrap();
        assert!(SENSORS.iter().all(|(field, ..)| vitals.get(field).is_some()));
        let address = Address { ward: "Süd".parse().unwrap(), chair: "1".parse().unwrap() };
        assert_eq!(
            announcements(&address)[0].0,
            "homeassistant/sensor/chairside_S-fc-d_1/pulse_rate_bpm/config"
        );
    }
}
