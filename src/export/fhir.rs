//! A FHIR R4 bundle: the patient's pseudonym, the chair, each quantity's median in each minute,
//! and each cuff reading.
//!
//! The LOINC and IEEE 11073 codes were checked against published implementation guides. A quantity
//! that has no code there is left out. R4 requires its vital-signs profiles of the pulse rate and
//! the pressures, which makes those one panel.

use chairside_core::{
    message::{PwvSource, Vitals, rounded},
    model::patient::{Patient, Sex},
    stats,
};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::store::Chart;

struct Quantity {
    name: &'static str,
    loinc: Option<&'static str>,
    mdc: Option<&'static str>,
    ucum: &'static str,
    value: fn(&Vitals, &Patient) -> Option<f64>,
}

const fn quantity(
    name: &'static str,
    (loinc, mdc): (&'static str, &'static str),
    ucum: &'static str,
    value: fn(&Vitals, &Patient) -> Option<f64>,
) -> Quantity {
    let loinc = if loinc.is_empty() { None } else { Some(loinc) };
    Quantity { name, loinc, mdc: if mdc.is_empty() { None } else { Some(mdc) }, ucum, value }
}

const HEART_RATE: &str = "8867-4";
const PROFILES: &str = "http://hl7.org/fhir/StructureDefinition";

/// The components of the blood pressure panel.
const PRESSURES: [Quantity; 3] = [
    quantity("Systolic pressure", ("8480-6", "150017"), "mm[Hg]", |vitals, _| vitals.systolic_mmhg),
    quantity("Diastolic pressure", ("8462-4", "150018"), "mm[Hg]", |vitals, _| {
        vitals.diastolic_mmhg
    }),
    quantity("Mean pressure", ("8478-0", "150019"), "mm[Hg]", |vitals, _| vitals.mean_mmhg),
];

const QUANTITIES: [Quantity; 7] = [
    quantity("Pulse rate", (HEART_RATE, "149514"), "/min", |vitals, _| vitals.pulse_rate_bpm),
    quantity("Stroke volume", ("20562-5", "150404"), "mL", |vitals, _| vitals.stroke_volume_ml),
    // An index on an assumed body, like a PWV from age, is not an observation.
    quantity("Stroke volume index", ("76297-1", "150636"), "mL/m2", |vitals, patient| {
        Some(vitals.stroke_volume_ml? / known_surface_m2(patient)?)
    }),
    quantity("Cardiac output", ("8741-1", "150276"), "L/min", |vitals, _| {
        vitals.cardiac_output_l_min
    }),
    quantity("Cardiac index", ("75919-1", "149772"), "L/(min.m2)", |vitals, patient| {
        Some(vitals.cardiac_output_l_min? / known_surface_m2(patient)?)
    }),
    quantity("Systemic vascular resistance", ("", "150312"), "dyn.s/cm5", |vitals, _| {
        vitals.resistance_dyn_s_cm5
    }),
    quantity("Pulse wave velocity", ("77196-4", ""), "m/s", |vitals, _| {
        vitals.pwv_m_s.filter(|_| vitals.pwv_source != Some(PwvSource::Age))
    }),
];

fn concept(name: &str, loinc: Option<&str>, mdc: Option<&str>) -> Value {
    let systems = [("http://loinc.org", loinc), ("urn:iso:std:iso:11073:10101", mdc)];
    let coding = systems
        .into_iter()
        .filter_map(|(system, code)| code.map(|code| json!({"system": system, "code": code})));
    json!({"coding": coding.collect::<Vec<_>>(), "text": name})
}

impl Quantity {
    /// The code and the value, which are a component or the heart of an observation.
    fn measured(&self, value: f64) -> Value {
        let Self { name, loinc, mdc, ucum, .. } = *self;
        json!({
            "code": concept(name, loinc, mdc),
            "valueQuantity": {"value": value, "unit": ucum, "system": "http://unitsofmeasure.org", "code": ucum},
        })
    }

    fn median(&self, points: &[&Vitals], patient: &Patient) -> Option<f64> {
        rounded(stats::median(points.iter().filter_map(|vitals| (self.value)(vitals, patient))), 2)
    }
}

/// The heart of a blood pressure, from values in the order of [`PRESSURES`]. The mean may be missing.
fn panel(mmhg: [Option<f64>; 3]) -> Option<Value> {
    let components =
        PRESSURES.iter().zip(mmhg).filter_map(|(kind, mmhg)| Some(kind.measured(mmhg?)));
    mmhg[0].and(mmhg[1]).map(|_| {
        json!({
            "meta": {"profile": [format!("{PROFILES}/bp")]},
            "code": concept("Blood pressure", Some("85354-9"), Some("150016")),
            "component": components.collect::<Vec<_>>(),
        })
    })
}

fn observation(mut heart: Value, patient: &str) -> Value {
    let category = json!({"system": "http://terminology.hl7.org/CodeSystem/observation-category", "code": "vital-signs"});
    heart["resourceType"] = "Observation".into();
    heart["status"] = "final".into();
    heart["category"] = json!([{"coding": [category]}]);
    heart["subject"] = json!({"reference": patient});
    heart
}

fn known_surface_m2(patient: &Patient) -> Option<f64> {
    patient.height.and(patient.weight).map(|_| patient.surface_m2())
}

/// The bundle of one treatment. The same treatment always gets the same identifiers.
pub fn bundle(chart: &Chart) -> Value {
    let (address, summary) = (&chart.listed.address, &chart.listed.summary);
    let url = |part: &str| {
        let name = format!("chairside/{}/{}/{}/{part}", address.ward, address.chair, summary.id);
        Uuid::new_v5(&Uuid::NAMESPACE_URL, name.as_bytes()).urn().to_string()
    };
    let mut patient = json!({"resourceType": "Patient"});
    if let Some(pseudonym) = &summary.pseudonym {
        patient["identifier"] = json!([{"value": pseudonym}]);
    }
    patient["gender"] = summary
        .patient
        .sex
        .map_or("unknown", |sex| if sex == Sex::Female { "female" } else { "male" })
        .into();
    let device = json!({
        "resourceType": "Device",
        "identifier": [{"value": format!("{}/{}", address.ward, address.chair)}],
        "deviceName": [{"name": "chairside", "type": "model-name"}],
        "note": [{"text": "For research. Not a medical device."}],
    });
    let mut entries = vec![
        json!({"fullUrl": url("patient"), "resource": patient}),
        json!({"fullUrl": url("device"), "resource": device}),
    ];

    let periodic: Vec<&Vitals> = chart
        .trend
        .iter()
        .filter(|trend| trend.event.is_none())
        .map(|trend| &trend.vitals)
        .collect();
    let minute = |vitals: &Vitals| vitals.header.treatment_s.unwrap_or(0).saturating_sub(1) / 60;
    for points in periodic.chunk_by(|a, b| minute(a) == minute(b)) {
        let times = || points.iter().filter_map(|vitals| vitals.header.time);
        let Some((start, end)) = times().min().zip(times().max()) else { continue };
        let singles = QUANTITIES.iter().filter_map(|quantity| {
            let mut heart = quantity.measured(quantity.median(points, &summary.patient)?);
            if quantity.loinc == Some(HEART_RATE) {
                heart["meta"] = json!({"profile": [format!("{PROFILES}/heartrate")]});
            }
            Some((quantity.name, heart))
        });
        let pressure =
            panel(PRESSURES.each_ref().map(|kind| kind.median(points, &summary.patient)));
        for (name, heart) in singles.chain(pressure.map(|heart| ("Blood pressure", heart))) {
            let mut observation = observation(heart, &url("patient"));
            observation["effectivePeriod"] = json!({"start": start, "end": end});
            observation["device"] = json!({"reference": url("device")});
            entries.push(json!({"fullUrl": url(&format!("{name}/{}", minute(points[0]))), "resource": observation}));
        }
    }
    for (index, cuff) in chart.cuffs().into_iter().enumerate() {
        let heart = panel([Some(cuff.systolic_mmhg), Some(cuff.diastolic_mmhg), None]);
        let Some((time, heart)) = cuff.time.zip(heart) else { continue };
        let mut observation = observation(heart, &url("patient"));
        observation["effectiveDateTime"] = json!(time);
        observation["method"] = json!({"text": "Arm cuff"});
        let name = format!("Blood pressure/cuff/{index}/{}", cuff.treatment_s);
        entries.push(json!({"fullUrl": url(&name), "resource": observation}));
    }
    json!({
        "resourceType": "Bundle",
        "identifier": {"system": "urn:ietf:rfc:3986", "value": url("bundle")},
        "type": "collection",
        "entry": entries,
    })
}
