//! The built program, driven as its users drive it.
//!
//! Ignored tests say what they need. `CHAIRSIDE_DATA` names the folder of outside data.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod alerts;
mod analyze;
mod batch;
mod bedside;
mod board;
#[cfg(feature = "demo")]
mod daemon;
mod devices;
mod files;
mod mosquitto;
mod outage;
mod outside_data;
mod proxy;
mod refusals;
mod released;
mod rig;
mod simulate;
mod support;
mod survival;
mod tls;
mod unseen;
mod validate;
#[cfg(feature = "demo")]
mod ward;
