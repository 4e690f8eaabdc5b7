//! A Prometheus endpoint for the equipment's health. It has no password, so it says nothing about
//! any patient.

use std::{fmt::Write, net::SocketAddr, sync::Arc};

use anyhow::Context;
use axum::{Router, http::header::CONTENT_TYPE, routing::get};
use chairside_core::message::{PortState, PortStatus, Status, word};
use serde::Deserialize;
use tokio::{net::TcpListener, task::JoinSet};

/// The config's `[metrics]` table.
#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MetricsSpec {
    /// Where `/metrics` is served. It is off without this.
    pub listen: Option<SocketAddr>,
}

/// Starts serving, if that is asked for, until the returned set is dropped. `now` gives the
/// status of each chair that is known, and whether the broker is connected.
pub async fn serve(
    spec: MetricsSpec,
    now: impl Fn() -> (Vec<Status>, bool) + Send + Sync + 'static,
) -> anyhow::Result<JoinSet<std::io::Result<()>>> {
    let mut task = JoinSet::new();
    if let Some(listen) = spec.listen {
        let listener = TcpListener::bind(listen)
            .await
            .with_context(|| format!("metrics cannot listen on {listen}"))?;
        let now = Arc::new(now);
        let page = async move || {
            let (chairs, is_connected) = now();
            (
                [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
                render(&chairs, is_connected),
            )
        };
        task.spawn(axum::serve(listener, Router::new().route("/metrics", get(page))).into_future());
    }
    Ok(task)
}

/// The values of one metric at one chair, each with the labels that follow the chair's own.
type Reader = fn(&Status) -> Vec<(String, f64)>;

fn label(name: &str, text: &str) -> String {
    let escaped = text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
    format!(",{name}=\"{escaped}\"")
}

fn per_port(status: &Status, value: fn(&PortStatus) -> Option<f64>) -> Vec<(String, f64)> {
    status.ports.iter().filter_map(|port| Some((label("port", &port.path), value(port)?))).collect()
}

fn single(value: Option<f64>) -> Vec<(String, f64)> {
    value.map(|value| (String::new(), value)).into_iter().collect()
}

const METRICS: [(&str, &str, Reader); 12] = [
    ("online", "Whether the chair's daemon runs.", |status| single(Some(status.online.into()))),
    ("port_ok", "Whether the port delivers.", |status| {
        per_port(status, |port| Some((port.state == PortState::Ok).into()))
    }),
    ("port_rate_hertz", "The tracked sample rate.", |status| per_port(status, |port| port.rate_hz)),
    ("port_samples_total", "Samples read since the port was opened.", |status| {
        per_port(status, |port| Some(port.samples as f64))
    }),
    ("port_lost_total", "Samples that the counter skipped.", |status| {
        per_port(status, |port| Some(port.lost as f64))
    }),
    ("port_garbled_total", "Unreadable lines or frames.", |status| {
        per_port(status, |port| Some(port.garbled as f64))
    }),
    ("port_dropped_total", "Samples that the monitor had no room for.", |status| {
        per_port(status, |port| Some(port.dropped as f64))
    }),
    ("dropped_messages_total", "Live messages that were not sent.", |status| {
        single(Some(status.dropped_messages as f64))
    }),
    ("refused_subscriptions", "Topics that the broker does not let the chair hear.", |status| {
        single(Some(status.refused_subscriptions.len() as f64))
    }),
    ("outbox_waiting", "Records that wait for the broker.", |status| {
        single(status.outbox.as_ref().map(|outbox| outbox.waiting.into()))
    }),
    ("outbox_dropped_total", "Records deleted before delivery.", |status| {
        single(status.outbox.as_ref().map(|outbox| outbox.dropped.into()))
    }),
    ("technical_alert", "1 for each alert about the equipment that stands.", |status| {
        let technical = status.alerts.iter().filter(|alert| alert.technical);
        technical.map(|alert| (label("alert", &word(&alert.alert)), 1.0)).collect()
    }),
];

fn render(chairs: &[Status], is_connected: bool) -> String {
    let heading = |name: &str, help| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        format!("# HELP chairside_{name} {help}\n# TYPE chairside_{name} {kind}\n")
    };
    let mut text = heading("broker_connected", "Whether this process has its broker.");
    writeln!(text, "chairside_broker_connected {}", u8::from(is_connected)).ok();
    for (name, help, read) in METRICS {
        text += &heading(name, help);
        for status in chairs {
            let (ward, chair) = (&status.address.ward, &status.address.chair);
            for (labels, value) in read(status) {
                writeln!(
                    text,
                    "chairside_{name}{{ward=\"{ward}\",chair=\"{chair}\"{labels}}} {value}"
                )
                .ok();
            }
        }
    }
    text
}
