//! The log, which goes to standard error.

use std::{
    fmt,
    io::{self, IsTerminal},
    os::{fd::AsFd, unix::fs::MetadataExt},
};

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::{
    EnvFilter,
    fmt::{FmtContext, FormatEvent, FormatFields, format::Writer},
    registry::LookupSpan,
};

/// For journald, which adds the time itself and reads a line's priority from its start.
struct Journal;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static>
    FormatEvent<S, N> for Journal
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut line: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let priority = match *event.metadata().level() {
            Level::ERROR => 3,
            Level::WARN => 4,
            Level::INFO => 6,
            _ => 7,
        };
        write!(line, "<{priority}>")?;
        context.format_fields(line.by_ref(), event)?;
        writeln!(line)
    }
}

/// systemd names the stream that it gave us by its device and inode.
fn is_journal() -> Option<bool> {
    let stream =
        std::fs::File::from(io::stderr().as_fd().try_clone_to_owned().ok()?).metadata().ok()?;
    Some(std::env::var("JOURNAL_STREAM").ok()? == format!("{}:{}", stream.dev(), stream.ino()))
}

/// Starts the log at `level`, unless `RUST_LOG` names another.
pub fn start(level: &str) {
    let filter = EnvFilter::try_from_default_env()
        .unwrap_or_else(|_| EnvFilter::new(format!("chairside={level}")));
    let logger = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal());
    // A log that cannot be written, as on a full disk, must not stop the monitor.
    let logger = logger.log_internal_errors(false);
    match is_journal() {
        Some(true) => logger.event_format(Journal).init(),
        _ => logger.with_target(false).init(),
    }
}
