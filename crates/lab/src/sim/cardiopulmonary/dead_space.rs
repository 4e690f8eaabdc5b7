//! The series dead space of Das et al. 2017 (section 1): 60 ml of airway in 50 stacked layers.
//!
//! Gas moves through as a plug. The layers shift by as many places as a step's volume fills, and
//! what is left over moves that share of each layer into the next.

use super::quantities::Gases;

const LAYERS: usize = 50;
const LAYER_ML: f64 = 60.0 / LAYERS as f64;

/// The airway between the mouth and the alveoli.
#[derive(Debug, Clone)]
pub struct DeadSpace {
    /// Each layer's shares, in the direction of the last flow.
    layers: [Gases; LAYERS],
    is_inhaling: bool,
}

impl DeadSpace {
    /// An airway that is full of one mixture.
    pub fn new(shares: Gases) -> Self {
        Self { layers: [shares; LAYERS], is_inhaling: true }
    }

    /// Pushes a volume of a mixture in at the mouth, or at the alveoli's end if it is negative.
    /// Returns the volumes that leave at the other end.
    pub fn push(&mut self, volume_ml: f64, shares: Gases) -> Gases {
        if self.is_inhaling != (volume_ml >= 0.0) {
            self.is_inhaling = !self.is_inhaling;
            self.layers.reverse();
        }
        let places = volume_ml.abs() / LAYER_ML;
        let (whole, part) = ((places as usize).min(LAYERS), places.fract());
        let mut left = shares * (places - part - whole as f64);
        self.layers.rotate_right(whole);
        for layer in &mut self.layers[..whole] {
            left += std::mem::replace(layer, shares);
        }
        let mut upstream = shares;
        for layer in &mut self.layers {
            upstream = std::mem::replace(layer, *layer + (upstream - *layer) * part);
        }
        (left + upstream * part) * LAYER_ML
    }

    /// The volumes inside.
    #[cfg(test)]
    pub fn held_ml(&self) -> Gases {
        self.layers.iter().fold(Gases::default(), |sum, &layer| sum + layer * LAYER_ML)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_gas_out_is_the_first_back_in() {
        let (fresh, stale) =
            (Gases { o2: 1.0, co2: 0.0, n2: 0.0 }, Gases { o2: 0.0, co2: 1.0, n2: 0.0 });
        let mut airway = DeadSpace::new(fresh);
        assert!((airway.push(-24.0, stale).o2 - 24.0).abs() < 1e-9);
        assert!((airway.push(18.0, fresh).co2 - 18.0).abs() < 1e-9);
        let rest = airway.push(100.5, fresh);
        assert!((rest.co2 - 6.0).abs() < 1e-9 && (rest.o2 - 94.5).abs() < 1e-9);
    }
}
