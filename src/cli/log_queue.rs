//! Carries a service's log to its stream on a thread of its own, so that a reader who has stopped holds up nothing else.
//!
//! `tracing-appender` does much the same, but when its queue is full at exit it prints to standard output, which under
//! systemd is the stream that is blocked.

use std::{
    collections::VecDeque,
    io::{self, Write},
    sync::Arc,
    thread,
    time::Duration,
};

use parking_lot::{Condvar, Mutex, MutexGuard};

/// The bytes that may wait, which is some thousands of lines.
const LIMIT_BYTES: usize = 1 << 18;

enum Item {
    Line(Vec<u8>),
    /// So many lines had no room at this place.
    Dropped(u64),
}

#[derive(Default)]
struct Waiting {
    items: VecDeque<Item>,
    bytes: usize,
    is_writing: bool,
}

/// The lines that wait. Each `write` is one line, and never blocks.
#[derive(Default)]
pub struct LogQueue {
    waiting: Mutex<Waiting>,
    changed: Condvar,
}

impl LogQueue {
    /// Starts the thread that writes to `stream`. The line that counts dropped ones begins with `warning_prefix`.
    pub fn start(
        stream: impl Write + Send + 'static,
        warning_prefix: &'static str,
    ) -> io::Result<Arc<Self>> {
        let queue = Arc::<Self>::default();
        let own = queue.clone();
        thread::Builder::new().name("log".into()).spawn(move || own.run(stream, warning_prefix))?;
        Ok(queue)
    }

    /// Adds a line, or counts it if there is no room.
    pub fn push(&self, line: &[u8]) {
        let mut waiting = self.waiting.lock();
        if waiting.bytes < LIMIT_BYTES {
            waiting.bytes += line.len();
            waiting.items.push_back(Item::Line(line.to_vec()));
        } else if let Some(Item::Dropped(count)) = waiting.items.back_mut() {
            *count += 1;
        } else {
            waiting.items.push_back(Item::Dropped(1));
        }
        self.changed.notify_all();
    }

    /// Waits until every line is written, but no longer than `patience`.
    pub fn drain(&self, patience: Duration) {
        let is_busy = |waiting: &mut Waiting| waiting.is_writing || !waiting.items.is_empty();
        self.changed.wait_while_for(&mut self.waiting.lock(), is_busy, patience);
    }

    fn run(&self, mut stream: impl Write, warning_prefix: &str) {
        let (mut waiting, mut dropped) = (self.waiting.lock(), 0);
        loop {
            let Some(item) = waiting.items.pop_front() else {
                waiting.is_writing = false;
                self.changed.notify_all();
                self.changed.wait(&mut waiting);
                continue;
            };
            waiting.is_writing = true;
            match &item {
                Item::Line(line) => waiting.bytes -= line.len(),
                Item::Dropped(count) => dropped += count,
            }
            MutexGuard::unlocked(&mut waiting, || {
                if dropped > 0 {
                    let note = format!(
                        "{warning_prefix}{dropped} lines were dropped while the log could not be written\n"
                    );
                    dropped = stream.write_all(note.as_bytes()).map_or(dropped, |()| 0);
                }
                if let Item::Line(line) = &item {
                    dropped += u64::from(stream.write_all(line).is_err());
                }
            });
        }
    }
}

impl Write for &LogQueue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.push(line);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader};

    use super::*;

    #[test]
    fn every_line_is_written_in_order_or_counted_in_its_place() {
        const LINES: u64 = 100_000;
        let (reader, writer) = io::pipe().unwrap();
        let queue = LogQueue::start(writer, "! ").unwrap();
        (0..LINES).for_each(|number| queue.push(format!("{number:09}\n").as_bytes()));
        queue.drain(Duration::from_millis(10));
        let (mut lines, mut next, mut dropped) = (BufReader::new(reader).lines(), 0, 0);
        while next < LINES {
            let line = lines.next().unwrap().unwrap();
            if let Some(note) = line.strip_prefix("! ") {
                let count: u64 = note.split(' ').next().unwrap().parse().unwrap();
                (next, dropped) = (next + count, dropped + count);
            } else {
                assert_eq!(line.parse(), Ok(next));
                next += 1;
            }
        }
        assert!(next == LINES && dropped > 0);
        queue.push(b"later\n");
        assert_eq!(lines.next().unwrap().unwrap(), "later");
    }
}
