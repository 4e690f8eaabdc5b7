//! The built program, driven as its users drive it.
//!
//! Ignored tests say what they need. `CHAIRSIDE_DATA` names the folder of outside data.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod alerts;
mod analyze;
mod batch;
mod bedside;
mod blocked;
mod board;
#[cfg(feature = "demo")]
mod daemon;
mod database;
mod devices;
mod failover;
mod fake_clock;
mod files;
mod installation;
mod mosquitto;
mod outage;
mod outside_data;
#[cfg(feature = "demo")]
mod patients;
mod postgres;
mod proxy;
mod refusals;
mod released;
mod rig;
mod simulate;
#[cfg(feature = "demo")]
mod staff;
mod support;
mod survival;
mod tls;
mod unseen;
mod validate;
#[cfg(feature = "demo")]
mod ward;
mod wrong_clock;
