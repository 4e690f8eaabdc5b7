//! Where the built-in tree's arteries run, for the momentum sum of Rabineau et al. 2021 (eq. 22).
//!
//! The sum needs only each artery's chord: the vector from its inlet to its outlet. That is its
//! tabulated length times a course taken from ordinary anatomy, which is shorter than 1 where the
//! artery bends. The axes are the paper's: x to the right, y headwards, z to the back. The patient
//! reclines with straight legs and the arms alongside.

use nalgebra::Vector3;

use crate::model::tree::Artery;

/// From the left ventricle's centre to the aortic valve, in cm.
pub const LEFT_OUTFLOW_CM: Vector3<f64> = Vector3::new(3.0, 3.5, 1.0);
/// From the right ventricle's centre to the end of the main pulmonary artery, in cm. The right
/// heart is given the left's flow.
pub const RIGHT_OUTFLOW_CM: Vector3<f64> = Vector3::new(-2.0, 6.0, 4.0);

/// The first part of a name that matches gives the course, as on the right side of the body. The
/// paper leaves out the forearm, the intercostals and the small branches of the celiac.
const COURSES: [(&str, [f64; 3]); 21] = [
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

/// An artery's chord in cm, for a person of 175 cm.
pub fn chord_cm(artery: &Artery) -> Vector3<f64> {
    let course = COURSES.iter().find(|(name, _)| artery.name.contains(name));
    let [x, y, z] = course.map_or([0.0; 3], |(_, course)| *course);
    let side = if artery.name.starts_with("l.") { -1.0 } else { 1.0 };
    Vector3::new(side * x, y, z) * artery.length_cm
}
