//! Virtual patients, and the sensors that they wear. The monitor never imports this.
//!
//! The circulation is the estimator's own reduced model. These patients exercise the program; they
//! cannot show how accurate it is.

mod anatomy;
pub mod feeder;
pub mod patient;
pub mod sensors;
#[cfg(test)]
mod tests;
