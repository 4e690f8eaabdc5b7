//! Where the arteries run, for the momentum sum of Rabineau et al. 2021 (eq. 22).
//!
//! The sum needs only each artery's chord: the vector from its inlet to its outlet. That is its
//! tabulated length times a course taken from ordinary anatomy, which is shorter than 1 where the
//! artery bends. The axes are the paper's: x to the right, y headwards, z to the back. The patient
//! reclines with straight legs and the arms alongside.

use chairside_core::model::tree::Artery;
use nalgebra::Vector3;

/// From the left ventricle's centre to the aortic valve, in cm.
pub const LEFT_OUTFLOW_CM: Vector3<f64> = Vector3::new(3.0, 3.5, 1.0);
/// From the right ventricle's centre to the pulmonary valve.
pub const RIGHT_OUTFLOW_CM: Vector3<f64> = Vector3::new(-1.0, 4.0, 0.5);
/// From the left atrium's centre to the left ventricle's.
pub const LEFT_INFLOW_CM: Vector3<f64> = Vector3::new(-3.5, -2.5, -4.0);
/// From the right atrium's centre to the right ventricle's.
pub const RIGHT_INFLOW_CM: Vector3<f64> = Vector3::new(-4.0, -1.0, -2.5);

/// The first part of a name that matches gives the course, as on the right side of the body.
const COURSES: [(&str, [f64; 3]); 25] = [
    ("main pulmonary", [-0.2, 0.5, 0.75]),
    ("inferior pulmonary", [0.5, -0.75, 0.3]),
    ("superior pulmonary", [0.6, 0.7, 0.0]),
    (". pulmonary", [0.9, 0.0, 0.35]),
    ("ascending aorta", [0.2, 0.95, -0.2]),
    ("aortic arch ii", [-0.6, 0.1, 0.75]),
    ("aortic arch", [-0.6, 0.6, 0.5]),
    ("thoracic aorta ii", [0.1, -0.98, -0.1]),
    ("thoracic aorta", [-0.15, -0.65, 0.5]),
    ("abdominal aorta", [0.0, -0.98, -0.15]),
    ("brachiocephalic", [0.5, 0.85, 0.0]),
    ("subclavian ii", [0.35, -0.7, 0.0]),
    ("subclavian", [0.6, 0.7, 0.1]),
    ("carotid", [0.1, 0.95, 0.1]),
    ("vertebral", [-0.1, 0.85, 0.15]),
    ("celiac ii", [0.0, 0.0, 0.0]),
    ("celiac", [0.0, -0.3, -0.9]),
    ("mesenteric", [0.0, -0.85, -0.4]),
    ("renal", [0.9, -0.25, 0.3]),
    ("common iliac", [0.45, -0.85, 0.15]),
    ("internal iliac", [0.2, -0.7, 0.6]),
    ("external iliac", [0.25, -0.9, -0.25]),
    ("deep femoral", [0.2, -0.92, 0.2]),
    ("femoral", [0.0, -0.98, 0.1]),
    ("tibial", [0.0, -0.99, 0.0]),
];

/// An artery's chord in cm, at its tabulated length. It is zero for one whose course is unknown.
pub fn chord_cm(artery: &Artery) -> Vector3<f64> {
    let course =
        COURSES.iter().find(|(name, _)| artery.counts_in_bcg && artery.name.contains(name));
    let [x, y, z] = course.map_or([0.0; 3], |(_, course)| *course);
    let side = if is_left(artery) { -1.0 } else { 1.0 };
    Vector3::new(side * x, y, z) * artery.length_cm
}

/// Whether its name puts an artery on the left side.
pub fn is_left(artery: &Artery) -> bool {
    ["l.", "l ", "left"].iter().any(|side| artery.name.starts_with(side))
}

/// Whether an artery feeds the head or an arm, and so drains to the superior vena cava.
pub fn is_above_heart(artery: &Artery) -> bool {
    let upper = ["vertebral", "carotid", "radial", "ulnar", "interosseous"];
    upper.iter().any(|name| artery.name.contains(name))
}

/// Whether an artery runs in an arm.
pub fn is_in_arm(artery: &Artery) -> bool {
    ["subclavian ii", "radial", "ulnar", "interosseous"]
        .iter()
        .any(|name| artery.name.contains(name))
}

/// The body's velocity in m/s, when the blood's flows times their chords come to `flow_ml_cm_s`.
pub fn recoil_m_s(flow_ml_cm_s: Vector3<f64>, density_g_ml: f64, weight_kg: f64) -> Vector3<f64> {
    flow_ml_cm_s * (-density_g_ml * 1e-5 / weight_kg)
}
