//! Blood as a Newtonian fluid, with the values of Wołos et al. 2024.

/// In g/cm³.
pub const DENSITY: f64 = 1.04;
/// In poise.
pub const VISCOSITY: f64 = 0.04;
