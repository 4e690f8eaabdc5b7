//! A FHIR R4 bundle: the patient's pseudonym, the chair, each quantity's median in each minute,
//! and each cuff reading.
//!
//! The LOINC and IEEE 11073 codes were checked against published implementation guides. A quantity
//! that has no code there is left out.

use chairside_core::{
    message::{PwvSource, Vitals, rounded},
    model::patient::{Patient, Sex},
    stats,
};
use jiff::Timestamp;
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

const QUANTITIES: [Quantity; 10] = [
    quantity("Pulse rate", ("8867-4", "149514"), "/min", |vitals, _| vitals.pulse_rate_bpm),
    quantity("Systolic pressure", ("8480-6", "150017"), "mm[Hg]", |vitals, _| vitals.systolic_mmhg),
    quantity("Diastolic pressure", ("8462-4", "150018"), "mm[Hg]", |vitals, _| {
        vitals.diastolic_mmhg
    }),
    quantity("Mean pressure", ("8478-0", "150019"), "mm[Hg]", |vitals, _| vitals.mean_mmhg),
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

impl Quantity {
    fn observation(
        &self,
        value: f64,
        (start, end): (Timestamp, Timestamp),
        patient: &str,
    ) -> Value {
        let Self { name, loinc, mdc, ucum, .. } = self;
        let systems = [("http://loinc.org", loinc), ("urn:iso:std:iso:11073:10101", mdc)];
        let coding = systems
            .into_iter()
            .filter_map(|(system, code)| code.map(|code| json!({"system": system, "code": code})));
        json!({
            "resourceType": "Observation",
            "status": "final",
            "code": {"coding": coding.collect::<Vec<_>>(), "text": name},
            "subject": {"reference": patient},
            "effectivePeriod": {"start": start, "end": end},
            "valueQuantity": {"value": value, "unit": ucum, "system": "http://unitsofmeasure.org", "code": ucum},
        })
    }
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
        for quantity @ Quantity { name, value, .. } in &QUANTITIES {
            let values = points.iter().filter_map(|vitals| value(vitals, &summary.patient));
            let Some(median) = rounded(stats::median(values), 2) else { continue };
            let mut observation = quantity.observation(median, (start, end), &url("patient"));
            observation["device"] = json!({"reference": url("device")});
            entries.push(json!({"fullUrl": url(&format!("{name}/{}", minute(points[0]))), "resource": observation}));
        }
    }
    let [_, systolic, diastolic, ..] = &QUANTITIES;
    for (index, cuff) in chart.cuffs().into_iter().enumerate() {
        let Some(time) = cuff.time else { continue };
        for (quantity, mmhg) in [(systolic, cuff.systolic_mmhg), (diastolic, cuff.diastolic_mmhg)] {
            let mut observation = quantity.observation(mmhg, (time, time), &url("patient"));
            observation["method"] = json!({"text": "Arm cuff"});
            let name = format!("{}/cuff/{index}/{}", quantity.name, cuff.treatment_s);
            entries.push(json!({"fullUrl": url(&name), "resource": observation}));
        }
    }
    json!({
        "resourceType": "Bundle",
        "identifier": {"system": "urn:ietf:rfc:3986", "value": url("bundle")},
        "type": "collection",
        "entry": entries,
    })
}
