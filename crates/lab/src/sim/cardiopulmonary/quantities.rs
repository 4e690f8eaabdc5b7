//! The ventilator's and the laboratory's units of pressure, and the mixture of gases.

use std::ops::{Add, AddAssign, Mul, Sub};

use chairside_core::units::MmHg;
use serde::Serialize;

/// A pressure in centimetres of water, as a ventilator shows it.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd, Serialize)]
pub struct CmH2O(pub f64);

/// A pressure in kilopascals, as the paper gives blood gases.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct KPa(pub f64);

impl From<CmH2O> for MmHg {
    fn from(pressure: CmH2O) -> Self {
        Self(0.735_559 * pressure.0)
    }
}

impl From<KPa> for MmHg {
    fn from(pressure: KPa) -> Self {
        Self::from_kpa(pressure.0)
    }
}

/// Something of each gas: a volume, a share, a content or a tension.
#[derive(Debug, Clone, Copy, Default)]
pub struct Gases {
    /// Oxygen.
    pub o2: f64,
    /// Carbon dioxide.
    pub co2: f64,
    /// Nitrogen.
    pub n2: f64,
}

impl Gases {
    /// Of all three together.
    pub fn total(self) -> f64 {
        self.o2 + self.co2 + self.n2
    }

    /// Combines two mixtures gas by gas.
    pub fn zip(self, other: Self, join: impl Fn(f64, f64) -> f64) -> Self {
        Self {
            o2: join(self.o2, other.o2),
            co2: join(self.co2, other.co2),
            n2: join(self.n2, other.n2),
        }
    }
}

impl Add for Gases {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.zip(other, f64::add)
    }
}

impl AddAssign for Gases {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Gases {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.zip(other, f64::sub)
    }
}

impl Mul<f64> for Gases {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self { o2: self.o2 * factor, co2: self.co2 * factor, n2: self.n2 * factor }
    }
}
