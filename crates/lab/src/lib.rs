//! Virtual patients, and the scoring of the monitor on them and on outside data.
//!
//! This crate is not an interface. Anything in it may change with any release.

pub mod figure;
pub mod sim;
pub mod validation;
