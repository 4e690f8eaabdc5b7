//! The log, which goes to standard error.

use std::{
    fmt,
    io::{self, IsTerminal},
    os::{fd::AsFd, unix::fs::MetadataExt},
    panic,
    sync::Arc,
    time::Duration,
};

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::{
    EnvFilter,
    fmt::{FmtContext, FormatEvent, FormatFields, format::Writer, writer::BoxMakeWriter},
    registry::LookupSpan,
};

use super::log_queue::LogQueue;

/// A service that ends waits this long for its last lines to be written.
const LAST_LINES: Duration = Duration::from_secs(2);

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

/// The process's log.
pub enum Log {
    /// A command's. It waits for its reader, and so loses nothing.
    Direct,
    /// A service's. It drops lines sooner than hold up the monitoring.
    Queued(Arc<LogQueue>),
}

impl Log {
    /// Starts the log at `level`, unless `RUST_LOG` names another.
    pub fn start(level: &str, is_service: bool) -> io::Result<Self> {
        let is_journal = is_journal() == Some(true);
        let (log, writer) = if is_service {
            let queue =
                LogQueue::start(io::stderr(), if is_journal { "<4>" } else { "warning: " })?;
            // The usual hook writes directly, and a blocked stream would keep the process from ending.
            let log = Self::Queued(queue.clone());
            panic::set_hook(Box::new(move |panic| log.finish(Some(panic.to_string()))));
            (Self::Queued(queue.clone()), BoxMakeWriter::new(queue))
        } else {
            (Self::Direct, BoxMakeWriter::new(io::stderr))
        };
        let filter = EnvFilter::try_from_default_env()
            .unwrap_or_else(|_| EnvFilter::new(format!("chairside={level}")));
        let logger = tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_writer(writer)
            .with_ansi(io::stderr().is_terminal())
            .log_internal_errors(false);
        match is_journal {
            true => logger.event_format(Journal).init(),
            false => logger.with_target(false).init(),
        }
        Ok(log)
    }

    /// Writes what still waits, and the error that ends the process if there is one.
    pub fn finish(&self, error: Option<String>) {
        let last_line = error.map(|error| format!("error: {error}\n"));
        match self {
            Self::Direct => last_line.iter().for_each(|line| eprint!("{line}")),
            Self::Queued(queue) => {
                last_line.iter().for_each(|line| queue.push(line.as_bytes()));
                queue.drain(LAST_LINES);
            }
        }
    }
}
