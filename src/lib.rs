//! A haemodynamic monitor for the dialysis chair.
//!
//! The product's interface is its command line, its config and its MQTT topics. The library offers
//! the program itself, as [`main`], and Flores's closed-form vessel, as [`flores`].

mod cli;
mod config;
mod daemon;
mod device;
mod export;
mod host;
mod mqtt;
mod store;
mod ward;

// These two tests reach into the modules above, and no build of the product has them.
#[cfg(any(test, fuzzing))]
#[path = "../tests/fuzz/targets.rs"]
pub mod fuzz;
#[cfg(test)]
#[path = "../tests/soak/mod.rs"]
mod soak;

pub use chairside_core::model::flores;
pub use cli::main;
