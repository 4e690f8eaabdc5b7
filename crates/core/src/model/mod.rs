//! The reduced-order circulation, its calibration to a pulse, and the ballistocardiogram's laws.
//!
//! Nothing here does I/O or reads a clock. Pressures are in mmHg, volumes in ml and times in
//! seconds; anatomy is in centimetres, as the papers tabulate it.

pub mod bcg_laws;
pub mod blood;
pub mod calibration;
pub mod circulation;
pub mod estimator;
pub mod flores;
pub mod heart;
pub mod lever;
mod line;
pub mod network;
pub mod optimise;
pub mod patient;
pub mod spectrum;
pub mod sweep;
pub mod tree;
