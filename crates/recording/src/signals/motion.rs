//! Which signals are the accelerometer, and on what scale.
//!
//! Three axes at rest add up to gravity, so they carry their own scale. If nothing gives one, the liveliest
//! axis is used alone, which leaves out only the numbers that need m/s².

use chairside_core::{stats, units::GRAVITY_M_S2};

use super::{
    Choice, Offered,
    label::Role,
    looks::brief,
    unit::{Measure, Unit},
};

/// Gravity shows as a size that keeps within this share for half of the time, over at least this long.
const STEADY: (f64, f64) = (0.1, 1.0);
/// No body in a chair feels this many m/s², so such values are counts or mg.
const COUNTS: f64 = 50.0;

/// The signals that give the BCG.
#[derive(Debug, Clone, Copy)]
pub enum Motion {
    /// With each axis's unit in m/s².
    Axes([(usize, f64); 3]),
    /// In any unit.
    One(usize),
}

/// The usual size of the acceleration, and whether it is steady enough to be gravity.
pub fn size([x, y, z]: [&Offered; 3]) -> (f64, bool) {
    let sizes = x
        .looks
        .values()
        .zip(y.looks.values())
        .zip(z.looks.values())
        .map(|((x, y), z)| x.hypot(y).hypot(z));
    let [low, usual, high] = [0.25, 0.5, 0.75].map(|share| stats::quantile(sizes.clone(), share));
    (usual, high - low < STEADY.0 * usual && x.looks.length_s() >= STEADY.1)
}

/// A converter with no sign puts zero in the middle of its range, and those three offsets outweigh gravity.
fn has_offsets(axes: [&Offered; 3], size: f64) -> bool {
    let levels = axes.map(|axis| stats::median(axis.looks.values()));
    let is_round = (size.log2() - size.log2().round()).abs() < 0.04;
    stats::min(levels) > 0.5 * stats::max(levels) && !is_round
}

impl Choice<'_> {
    /// The accelerometer.
    pub(super) fn motion(&mut self) -> Option<Motion> {
        let one = match (&self.layout.bcg_column, &self.layout.axis_columns[..]) {
            (Some(typed), _) => self.named(typed)?,
            (None, [x, y, z]) => {
                let [x, y, z] = [x, y, z].map(|typed| self.named(typed));
                return self.scaled([x?, y?, z?]);
            }
            (None, [_, ..]) => {
                self.faults.push(
                    "the three axes must come together; name a single one with --bcg-column"
                        .to_owned(),
                );
                return None;
            }
            (None, []) => match self.accelerometers()[..] {
                [] => self.find_bcg()?,
                ref found => {
                    let axes = self.only("the accelerometer", found, |choice, axes| {
                        (choice.call_all(axes), axis_flags(*axes))
                    })?;
                    return self.scaled(axes);
                }
            },
        };
        self.take("BCG", &[one], "in any unit");
        Some(Motion::One(one))
    }

    /// The sets of three axes whose names suit best.
    fn accelerometers(&self) -> Vec<[usize; 3]> {
        let of = |axis: usize, sensor: &str| {
            let role = Role::Axis(axis, sensor.to_owned());
            (0..self.offered.len()).filter(move |&index| {
                self.offered[index].label.role == role && !self.is_claimed(index)
            })
        };
        let mut found = Vec::new();
        for (x, signal) in self.offered.iter().enumerate() {
            let Role::Axis(0, sensor) = &signal.label.role else { continue };
            let nth = of(0, sensor).take_while(|&other| other < x).count();
            let (Some(y), Some(z)) = (of(1, sensor).nth(nth), of(2, sensor).nth(nth)) else {
                continue;
            };
            // A phone works its linear acceleration out from the same sensor.
            let rank = match &signal.label {
                label if label.is("ax") => 0,
                label if label.has("linear lin user") => 2,
                label if label.is_acceleration() => 1,
                label
                    if label.unit.is_none()
                        || size([x, y, z].map(|index| &self.offered[index])).1 =>
                {
                    3
                }
                _ => continue,
            };
            found.push((rank, [x, y, z]));
        }
        let best = found.iter().map(|(rank, _)| *rank).min();
        found.into_iter().filter(|(rank, _)| Some(*rank) == best).map(|(_, axes)| axes).collect()
    }

    fn find_bcg(&mut self) -> Option<usize> {
        let is_bcg = |index: &usize| {
            let label = &self.offered[*index].label;
            !self.is_claimed(*index)
                && (label.role == Role::Bcg
                    || matches!(label.role, Role::Axis(..)) && label.has("bcg"))
        };
        let mut found: Vec<usize> = (0..self.offered.len()).filter(is_bcg).collect();
        if found.iter().any(|&index| self.offered[index].label.is("bcg")) {
            found.retain(|&index| self.offered[index].label.is("bcg"));
        }
        self.only("the BCG", &found, |choice, &index| {
            (choice.call(index), format!("--bcg-column {}", index + 1))
        })
    }

    fn scaled(&mut self, indices: [usize; 3]) -> Option<Motion> {
        let axes = indices.map(|index| &self.offered[index]);
        let (size, is_gravity) = size(axes);
        let units = axes
            .map(|axis| self.layout.acceleration_unit.map(Unit::from).or(axis.label.unit.clone()));
        let m_s2 = units.each_ref().map(|unit| match unit.as_ref()?.measure {
            Measure::Acceleration(m_s2) => Some(m_s2),
            _ => None,
        });
        let has_fractions =
            axes.iter().flat_map(|axis| axis.looks.values()).any(|value| value.fract() != 0.0);
        let by_gravity = |name: &str| format!("in {name}, as gravity shows");
        let (m_s2, words) = match (m_s2, &units[0]) {
            ([Some(x), Some(y), Some(z)], Some(unit)) => {
                self.check_size(indices, size * x);
                ([x, y, z], format!("in {}", unit.name))
            }
            _ if is_gravity && (9.0..10.6).contains(&size) => ([1.0; 3], by_gravity("m/s²")),
            _ if is_gravity && (0.9..1.1).contains(&size) => ([GRAVITY_M_S2; 3], by_gravity("g")),
            _ if is_gravity && size > COUNTS && !has_offsets(axes, size) => {
                ([GRAVITY_M_S2 / size; 3], by_gravity(&format!("counts of {} to 1 g", brief(size))))
            }
            (_, None)
                if !(size > COUNTS) && has_fractions || !(axes[0].looks.length_s() >= STEADY.1) =>
            {
                self.check_size(indices, size);
                ([1.0; 3], "in m/s², which is assumed: no unit is stated and no gravity shows; see --acceleration-unit".to_owned())
            }
            _ => {
                let liveliness = |&index: &usize| {
                    let bulk = self.offered[index].looks.bulk();
                    bulk.high - bulk.low
                };
                let one =
                    indices.into_iter().max_by(|a, b| liveliness(a).total_cmp(&liveliness(b)))?;
                self.take("BCG", &[one], "in any unit, since nothing gives the scale of the three axes; see --acceleration-unit");
                return Some(Motion::One(one));
            }
        };
        self.take("BCG", &indices, &words);
        Some(Motion::Axes([0, 1, 2].map(|axis| (indices[axis], m_s2[axis]))))
    }

    /// Gravity gives away an accelerometer that was logged in another unit than it states.
    fn check_size(&mut self, indices: [usize; 3], m_s2: f64) {
        let advice = match m_s2 {
            0.9..1.1 if self.layout.acceleration_unit.is_none() => "g; give --acceleration-unit g",
            900.0..1100.0 => "mg; give --acceleration-unit mg",
            90.0..106.0 => "m/s² taken for g; give --acceleration-unit m/s2",
            COUNTS.. => {
                "another unit; give the right --acceleration-unit, or one axis as --bcg-column"
            }
            _ => return,
        };
        self.faults.push(format!(
            "an acceleration of {m_s2:.2} m/s² in {} looks like {advice}",
            self.call_all(&indices)
        ));
    }
}

/// The flags that take three signals as the axes.
pub fn axis_flags([x, y, z]: [usize; 3]) -> String {
    format!("--axis-columns {},{},{}", x + 1, y + 1, z + 1)
}
