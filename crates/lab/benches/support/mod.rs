//! What the lab's benchmarks share.

pub mod once;

use chairside_core::model::patient::Patient;
use chairside_lab::sim::scenario::{Plan, Scenario};

/// A piece of work to repeat.
pub type Workload = Box<dyn FnMut()>;

/// Four quiet hours of a patient about whom nothing is known.
pub fn stable() -> Plan {
    Plan::new(Scenario::Stable, Patient::default(), 1, 14_400.0)
}
