//! All of chairside's decisions, with no I/O: samples, commands and time go in, and messages come
//! out. It opens no file or socket, reads no clock and starts no thread, and the `clippy.toml`
//! beside its manifest keeps it so.
//!
//! This crate is not an interface. Anything in it may change with any release.

pub mod message;
pub mod model;
pub mod monitor;
pub mod signal;
pub mod stats;
pub mod treatment;
pub mod units;
pub mod ward;
