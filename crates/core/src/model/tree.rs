//! Artery trees as data.
//!
//! The built-in tree is table 2 of Rabineau et al. 2021 (Front. Physiol. 12:734311, CC BY): 55
//! systemic arteries from MR angiography, with outlets from Liang et al. 2009.

use serde::Deserialize;

const BUILT_IN: &str = include_str!("systemic-55.csv");

/// The built-in table is one slim young woman's arteries at diastolic pressure. These factors on the
/// radii of its aorta and of the rest bring it to the population's. They are fitted (see
/// `docs/method.md`).
const BUILT_IN_AORTIC_FACTOR: f64 = 1.4;
const BUILT_IN_BRANCH_FACTOR: f64 = 1.1;

/// Where the pulse is measured.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, strum::VariantArray, strum::EnumMessage,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Site {
    /// The wrist.
    #[default]
    Radial,
    /// The crook of the elbow.
    Brachial,
}

/// A three-element Windkessel that stands for the bed beyond a terminal artery.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Outlet {
    /// The resistance before the compliance, in mmHg·s/ml.
    pub proximal: f64,
    /// The resistance after it, in mmHg·s/ml.
    pub distal: f64,
    /// In ml/mmHg.
    pub compliance: f64,
}

impl Outlet {
    /// The bed of a body with `volume` times the tissue.
    pub fn sized(self, volume: f64) -> Self {
        Self {
            proximal: self.proximal / volume,
            distal: self.distal / volume,
            compliance: self.compliance * volume,
        }
    }
}

/// One tapering artery.
#[derive(Debug, Clone, PartialEq)]
pub struct Artery {
    /// In lower case.
    pub name: String,
    /// The position in the tree of the artery that feeds it; `None` for the root.
    pub parent: Option<usize>,
    /// Along the centreline.
    pub length_cm: f64,
    /// The lumen's radius at the proximal end.
    pub inlet_cm: f64,
    /// The lumen's radius at the distal end.
    pub outlet_cm: f64,
    /// Present on the terminal arteries.
    pub outlet: Option<Outlet>,
    /// False for those that a table leaves out of the ballistocardiogram.
    pub counts_in_bcg: bool,
}

impl Artery {
    /// Whether this is a part of the aorta, which widens with age.
    pub fn is_aorta(&self) -> bool {
        self.name.contains("aort")
    }
}

/// Why some arteries are not a usable tree.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct TreeError(pub String);

/// A tree for a person of 175 cm. Every artery comes after its parent.
#[derive(Debug, Clone, PartialEq)]
pub struct Tree {
    arteries: Vec<Artery>,
    radial: usize,
    brachial: usize,
    aortic_factor: f64,
}

/// A row of the built-in table. Its ids count from 1, in the order of the rows.
#[derive(Deserialize)]
struct Row {
    name: String,
    parent: usize,
    length_cm: f64,
    r_in_cm: f64,
    r_out_cm: f64,
    r0_mmhg_s_ml: Option<f64>,
    r1_mmhg_s_ml: Option<f64>,
    c1_ml_mmhg: Option<f64>,
    counts_in_bcg: u8,
}

impl From<Row> for Artery {
    fn from(row: Row) -> Self {
        let outlet = row.r0_mmhg_s_ml.zip(row.r1_mmhg_s_ml).zip(row.c1_ml_mmhg);
        Self {
            name: row.name.to_lowercase(),
            parent: row.parent.checked_sub(1),
            length_cm: row.length_cm,
            inlet_cm: row.r_in_cm,
            outlet_cm: row.r_out_cm,
            outlet: outlet.map(|((proximal, distal), compliance)| Outlet {
                proximal,
                distal,
                compliance,
            }),
            counts_in_bcg: row.counts_in_bcg != 0,
        }
    }
}

impl Tree {
    /// The tree that is used unless another is loaded.
    pub fn built_in() -> Result<Self, TreeError> {
        let mut tree = Self { aortic_factor: BUILT_IN_AORTIC_FACTOR, ..Self::published()? };
        for artery in &mut tree.arteries {
            let factor =
                if artery.is_aorta() { BUILT_IN_AORTIC_FACTOR } else { BUILT_IN_BRANCH_FACTOR };
            artery.inlet_cm *= factor;
            artery.outlet_cm *= factor;
        }
        Ok(tree)
    }

    /// The built-in table as its authors print it.
    pub fn published() -> Result<Self, TreeError> {
        let rows = csv::Reader::from_reader(BUILT_IN.as_bytes()).into_deserialize::<Row>();
        let arteries = rows.map(|row| row.map(Artery::from)).collect::<Result<_, _>>();
        Self::new(arteries.map_err(|error| TreeError(error.to_string()))?)
    }

    /// Checks arteries that each come after their parent.
    pub fn new(arteries: Vec<Artery>) -> Result<Self, TreeError> {
        for (index, artery) in arteries.iter().enumerate() {
            if artery.parent.map_or(index > 0, |parent| parent >= index) {
                return shape(format!("{:?} does not come after its parent", artery.name));
            }
            let is_terminal = arteries.iter().all(|other| other.parent != Some(index));
            if is_terminal && artery.outlet.is_none() {
                return shape(format!("{:?} ends with neither branch nor outlet", artery.name));
            }
        }
        if !arteries.iter().any(Artery::is_aorta) {
            return shape("no artery has \"aorta\" in its name");
        }
        let radials = (0..arteries.len()).filter(|&i| arteries[i].name.contains("radial"));
        let radial = radials.min_by_key(|&i| !arteries[i].name.starts_with('l'));
        match radial.and_then(|radial| Some((radial, arteries[radial].parent?))) {
            Some((radial, brachial)) => Ok(Self { arteries, radial, brachial, aortic_factor: 1.0 }),
            None => shape("no branch has \"radial\" in its name, so the sensor has no place"),
        }
    }

    /// The arteries, from the root.
    pub fn arteries(&self) -> &[Artery] {
        &self.arteries
    }

    /// How much wider than in its table the aorta has been made.
    pub fn aortic_factor(&self) -> f64 {
        self.aortic_factor
    }

    /// The artery under the sensor, and how far along it the sensor sits, from 0 to 1.
    pub fn place(&self, site: Site) -> (usize, f64) {
        match site {
            Site::Radial => (self.radial, 0.9),
            Site::Brachial => (self.brachial, 1.0),
        }
    }
}

fn shape<T>(fault: impl Into<String>) -> Result<T, TreeError> {
    Err(TreeError(fault.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_tree_has_its_sensor_on_the_left_arm() {
        let tree = Tree::built_in().unwrap();
        assert_eq!(tree.arteries().len(), 55);
        assert_eq!(tree.arteries()[tree.place(Site::Radial).0].name, "l. radial");
        assert_eq!(tree.arteries()[tree.place(Site::Brachial).0].name, "l. subclavian ii");
    }
}
