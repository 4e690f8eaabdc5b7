//! The ventilated patient of Das et al. 2017 (BMC Pulm. Med. 17:34), from its supplement.
//!
//! A ventilator fills a hundred alveolar compartments, which collapse and reopen, and exchange gas
//! with the blood. A ring of 19 compartments carries that blood, and feels each breath through the
//! chest's pressure and the lungs' vessels. `docs/ventilation.md` gives each choice that the
//! supplement leaves open, and each place where this departs from its print.

mod ards;
mod blood;
mod body;
pub mod calibration;
mod cardiovascular;
mod circulation;
mod dead_space;
mod findings;
mod genetic;
mod graft;
mod lungs;
pub mod manoeuvre;
mod quantities;
mod respiration;
pub mod sensitivity;
mod subject;
#[cfg(test)]
mod tests;
mod ventilator;

pub use ards::Ards;
pub use body::{Body, FINE, Output};
pub use findings::{Findings, Snapshot, Stretch, check_circulating};
pub use graft::Grafted;
pub use quantities::CmH2O;
pub use subject::Subject;
pub use ventilator::Ventilation;
