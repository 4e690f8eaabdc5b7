//! What blood carries at given tensions, and its pH: eqs. 5-14 of Das et al. 2017.
//!
//! ```text
//! S = 1 / (1 + 23400 / (P³ + 150 P)),    P = PO₂ × 10^(0.48 (pH − 7.4) − 0.024 (T − 37) − 0.0013 BE)
//! pH = 6.1 + log(HCO₃ / 0.225 PCO₂),     HCO₃ = 24.4 − (2.3 Hb + 7.7)(pH − 7.4) + BE / (1 − 0.023
//! Hb)
//! ```
//!
//! Tensions are in mmHg, and contents in ml of dry gas at 0 °C for each ml of blood. All that
//! depends on PCO₂ alone is tabulated against its root, since each alveolus asks at every step.

use std::f64::consts::LN_10;

use chairside_core::units::MmHg;

use super::quantities::{Gases, KPa};

/// The atmosphere's 101.3 kPa, less the vapour that saturates every airway.
pub const DRY_MMHG: f64 = 712.3;
const CELSIUS: f64 = 37.2;
/// Hüfner's constant: the oxygen that a gram of haemoglobin binds.
const HUFNER_ML_G: f64 = 1.34;
/// The contents that one mmHg dissolves.
const O2_SOLUBILITY: f64 = 3.1e-5;
const N2_SOLUBILITY: f64 = 1.7e-5;
/// The table's rows for each unit of the root of PCO₂.
const ROWS: f64 = 10.0;
/// Eq. 8 has a pole at a pH of 8.142, so it is held level from here.
const HIGHEST_PH: f64 = 7.8;
/// The kidneys leave a pH in this range alone.
const NEUTRAL_PH: (f64, f64) = (7.36, 7.4);
/// Their step in base excess, and the furthest that they go, in mmol/l.
const RENAL_STEP: f64 = 0.1;
const MOST_EXCESS: f64 = 15.0;

/// What follows from one PCO₂.
#[derive(Debug, Clone, Copy)]
struct Row {
    ph: f64,
    /// Eq. 7's factor on PO₂.
    bohr: f64,
    /// Eq. 9.
    plasma: f64,
    /// Eq. 8's correction for the red cells, before the saturation's part.
    cells: f64,
}

/// One patient's blood.
#[derive(Debug, Clone)]
pub struct Blood {
    haemoglobin_g_l: f64,
    base_excess: f64,
    rows: Vec<Row>,
}

/// Blood that has come to equilibrium with some tensions.
#[derive(Debug, Clone, Copy)]
pub struct Equilibrium {
    /// What it carries.
    pub contents: Gases,
    /// How much more it would carry for one more mmHg of each gas.
    pub slopes: Gases,
    /// The share of its haemoglobin that holds oxygen.
    pub saturation: f64,
    /// Of its plasma.
    pub ph: f64,
}

impl Blood {
    /// The blood of a patient whose kidneys have had days to answer an arterial PCO₂.
    pub fn compensated(haemoglobin_g_l: f64, paco2: MmHg) -> Self {
        let bare = Self { haemoglobin_g_l, base_excess: 0.0, rows: Vec::new() };
        let ph = bare.row(paco2.0).ph.clamp(NEUTRAL_PH.0, NEUTRAL_PH.1);
        let missing = dissociated(paco2.0, ph) - bare.bicarbonate(ph);
        bare.with_excess(missing * (1.0 - 0.023 * bare.haemoglobin_mmol_l()))
    }

    /// Takes one step of renal compensation for an arterial pH.
    pub fn compensate(&mut self, ph: f64) {
        let direction = f64::from(ph < NEUTRAL_PH.0) - f64::from(ph > NEUTRAL_PH.1);
        *self = self.with_excess(self.base_excess + direction * RENAL_STEP);
    }

    fn with_excess(&self, base_excess: f64) -> Self {
        let base_excess = base_excess.clamp(-MOST_EXCESS, MOST_EXCESS);
        let bare = Self { base_excess, rows: Vec::new(), ..*self };
        let roots = (0..(ROWS * DRY_MMHG.sqrt()) as usize + 2).map(|row| row as f64 / ROWS);
        Self { rows: roots.map(|root| bare.row(root * root)).collect(), ..bare }
    }

    fn haemoglobin_mmol_l(&self) -> f64 {
        self.haemoglobin_g_l / 16.11
    }

    /// The fall in bicarbonate for each unit of pH.
    fn buffering(&self) -> f64 {
        2.3 * self.haemoglobin_mmol_l() + 7.7
    }

    /// Van Slyke's line (eq. 14), in mmol/l.
    fn bicarbonate(&self, ph: f64) -> f64 {
        let excess = self.base_excess / (1.0 - 0.023 * self.haemoglobin_mmol_l());
        24.4 - self.buffering() * (ph - 7.4) + excess
    }

    fn row(&self, pco2_mmhg: f64) -> Row {
        let ph = (0..8).fold(7.4, |ph, _| {
            let dissociated = dissociated(pco2_mmhg, ph);
            ph + (self.bicarbonate(ph) - dissociated) / (self.buffering() + LN_10 * dissociated)
        });
        let (acidity, cooling) = (7.4 - ph, 37.0 - CELSIUS);
        let solubility = 0.0307 + 0.000_57 * cooling + 0.000_02 * cooling * cooling;
        let pk = 6.086 + 0.042 * acidity + (38.0 - CELSIUS) * (0.004_72 + 0.001_39 * acidity);
        Row {
            ph,
            bohr: 10f64.powf(-0.48 * acidity + 0.024 * cooling - 0.0013 * self.base_excess),
            plasma: 0.022_26 * solubility * pco2_mmhg * (1.0 + 10f64.powf(ph - pk)),
            cells: 0.002_89 * self.haemoglobin_g_l / (8.142 - ph.min(HIGHEST_PH)),
        }
    }

    /// This blood at some tensions.
    pub fn at(&self, tensions: Gases) -> Equilibrium {
        let place = ROWS * tensions.co2.sqrt();
        let index = (place as usize).min(self.rows.len() - 2);
        let (below, above) = (self.rows[index], self.rows[index + 1]);
        let between =
            |of: fn(Row) -> f64| of(below) + (place - index as f64) * (of(above) - of(below));

        let bohr = between(|row| row.bohr);
        let standard = bohr * tensions.o2;
        let free = 1.0 / (23_400.0 + standard * (standard * standard + 150.0));
        let saturation = 1.0 - 23_400.0 * free;
        let steepness = 23_400.0 * free * free * (3.0 * standard * standard + 150.0) * bohr;
        let capacity = HUFNER_ML_G * self.haemoglobin_g_l / 1e3;
        let whole = 1.0 - between(|row| row.cells) / (3.352 - 0.456 * saturation);
        let row_mmhg = (2 * index + 1) as f64 / (ROWS * ROWS);
        Equilibrium {
            contents: Gases {
                o2: capacity * saturation + O2_SOLUBILITY * tensions.o2,
                co2: whole * between(|row| row.plasma),
                n2: N2_SOLUBILITY * tensions.n2,
            },
            slopes: Gases {
                o2: capacity * steepness + O2_SOLUBILITY,
                co2: whole * (above.plasma - below.plasma) / row_mmhg,
                n2: N2_SOLUBILITY,
            },
            saturation,
            ph: between(|row| row.ph),
        }
    }

    /// The tensions at which this blood carries `contents`. Each gas shifts the other's curve a
    /// little, so they are found in turn.
    pub fn tensions(&self, contents: Gases) -> Gases {
        let mut tensions = Gases { o2: 60.0, co2: 40.0, n2: contents.n2 / N2_SOLUBILITY };
        for _ in 0..4 {
            tensions.co2 =
                tension(|co2| self.at(Gases { co2, ..tensions }).contents.co2 < contents.co2);
            tensions.o2 = tension(|o2| self.at(Gases { o2, ..tensions }).contents.o2 < contents.o2);
        }
        tensions
    }
}

/// The bicarbonate in mmol/l that Henderson and Hasselbalch (eq. 13) give.
fn dissociated(pco2_mmhg: f64, ph: f64) -> f64 {
    0.225 * pco2_mmhg / MmHg::from(KPa(1.0)).0 * 10f64.powf(ph - 6.1)
}

/// The tension from which `is_too_low` stops holding, by bisection.
fn tension(is_too_low: impl Fn(f64) -> bool) -> f64 {
    let (mut mmhg, mut stride) = (DRY_MMHG / 2.0, DRY_MMHG / 4.0);
    while stride > 1e-4 {
        mmhg += if is_too_low(mmhg) { stride } else { -stride };
        stride /= 2.0;
    }
    mmhg
}

#[cfg(test)]
mod tests {
    use super::*;

    fn normal(o2: f64, co2: f64) -> Equilibrium {
        Blood::compensated(150.0, MmHg(41.0)).at(Gases { o2, co2, n2: 570.0 })
    }

    #[test]
    fn normal_blood_has_the_textbooks_values() {
        let arterial = normal(100.0, 40.0);
        assert!((arterial.ph - 7.4).abs() < 0.01, "{arterial:?}");
        assert!((arterial.contents.o2 - 0.2).abs() < 0.005, "{arterial:?}");
        assert!((arterial.contents.co2 - 0.48).abs() < 0.02, "{arterial:?}");
        assert!((normal(27.0, 40.0).saturation - 0.5).abs() < 0.01);
    }

    #[test]
    fn carbon_dioxide_sours_blood_raises_its_bicarbonate_and_frees_its_oxygen() {
        let (usual, sour) = (normal(40.0, 40.0), normal(40.0, 80.0));
        assert!((sour.ph - 7.2).abs() < 0.02, "{sour:?}");
        assert!(dissociated(80.0, sour.ph) > dissociated(40.0, usual.ph) + 3.0);
        assert!(sour.saturation < usual.saturation - 0.1);
    }

    #[test]
    fn contents_give_back_their_tensions() {
        let blood = Blood::compensated(100.0, MmHg(30.0));
        for (o2, co2) in [(20.0, 90.0), (45.0, 45.0), (95.0, 38.0), (600.0, 15.0)] {
            let found = blood.tensions(blood.at(Gases { o2, co2, n2: 0.0 }).contents);
            assert!((found.o2 - o2).abs() < 0.02 && (found.co2 - co2).abs() < 0.02, "{found:?}");
        }
    }

    #[test]
    fn the_kidneys_bring_an_acidosis_back_to_the_edge_of_normal() {
        let ph = |blood: &Blood| blood.at(Gases { o2: 90.0, co2: 60.0, n2: 0.0 }).ph;
        let mut blood = Blood::compensated(150.0, MmHg(40.0));
        assert!(ph(&blood) < 7.3);
        (0..200).for_each(|_| blood.compensate(ph(&blood)));
        assert!((ph(&blood) - 7.36).abs() < 0.002);
    }
}
