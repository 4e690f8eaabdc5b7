//! What the two long-running commands say to systemd. Without systemd, nothing.

use sd_notify::NotifyState;
use tracing::warn;

/// The service has started. That does not wait for a sensor or a broker, which may never come.
pub fn ready() {
    sd_notify::notify(&[NotifyState::Ready])
        .unwrap_or_else(|error| warn!(%error, "systemd cannot be told that we are ready"));
}

/// Feeds the watchdog. It is called at least once a second by a chair's loop, and by a ward for as long as its live
/// board answers.
pub fn alive() {
    if sd_notify::watchdog_enabled().is_some() {
        // If this fails, systemd restarts us, and says why.
        sd_notify::notify(&[NotifyState::Watchdog]).ok();
    }
}
