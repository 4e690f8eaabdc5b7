//! What both servers need from the machine that they run on: its password files, its service manager,
//! and an endpoint for its Prometheus.

pub mod accounts;
pub mod metrics;
pub mod secret;
pub mod service;
pub mod tls;
