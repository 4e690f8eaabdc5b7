//! A file's bytes: unpacked if they are packed, and with their start kept, so that it can be looked at first
//! and read after. That needs no seeking, so a pipe will do.

use std::{
    io::{self, BufReader, Cursor, Read},
    rc::Rc,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use flate2::read::MultiGzDecoder;

/// How much of a file is looked at, and of a pipe, which may be fed as slowly as a sensor gives.
pub const START_BYTES: [u64; 2] = [2 << 20, 64 << 10];
/// A packed file may grow to this many times its size, and by this much more.
const GROWTH: (u64, u64) = (200, 32 << 20);
const GZIP: &[u8] = b"\x1f\x8b\x08";

/// A stream, and its start.
pub struct Source {
    /// The first bytes.
    pub start: Rc<[u8]>,
    /// Whether there are no more.
    pub is_whole: bool,
    rest: Box<dyn Read>,
}

impl Source {
    /// Reads up to `start_bytes` ahead, through gzip if need be.
    pub fn new(mut stream: impl Read + 'static, start_bytes: u64) -> io::Result<Self> {
        let mut magic = Vec::new();
        stream.by_ref().take(GZIP.len() as u64).read_to_end(&mut magic)?;
        let (is_packed, stream) = (magic == GZIP, Cursor::new(magic).chain(stream));
        let mut rest: Box<dyn Read> = if is_packed {
            let growth = Growth::default();
            Box::new(Unpacked { decoder: MultiGzDecoder::new(growth.meter(stream)), growth })
        } else {
            Box::new(stream)
        };
        let mut start = Vec::new();
        let outcome = rest.by_ref().take(start_bytes).read_to_end(&mut start);
        let is_whole = outcome.is_ok() && (start.len() as u64) < start_bytes;
        match outcome {
            Err(error) if start.is_empty() => return Err(error),
            // What came before a fault is read first, as it is later in a file.
            Err(error) => rest = Box::new(Failed(error)),
            Ok(_) => {}
        }
        Ok(Self { start: start.into(), is_whole, rest })
    }

    /// All of it, from the first byte.
    pub fn stream(self) -> BufReader<impl Read> {
        BufReader::new(Cursor::new(self.start).chain(self.rest))
    }
}

struct Failed(io::Error);

impl Read for Failed {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other(self.0.to_string()))
    }
}

/// Holds what comes out of a decoder to the limit for what went in.
#[derive(Default)]
pub struct Growth {
    packed: Arc<AtomicU64>,
    unpacked: u64,
}

/// A stream whose bytes are counted.
pub struct Metered<R>(R, Arc<AtomicU64>);

impl Growth {
    /// Counts the packed bytes.
    pub fn meter<R>(&self, stream: R) -> Metered<R> {
        Metered(stream, self.packed.clone())
    }

    /// Counts some unpacked ones.
    pub fn allow(&mut self, bytes: usize) -> io::Result<()> {
        self.unpacked += bytes as u64;
        match self.unpacked > GROWTH.0 * self.packed.load(Ordering::Relaxed) + GROWTH.1 {
            true => Err(io::Error::other(format!(
                "it unpacks to over the limit of {} times its size, plus {} MiB",
                GROWTH.0,
                GROWTH.1 >> 20
            ))),
            false => Ok(()),
        }
    }
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| _ = self.1.fetch_add(count as u64, Ordering::Relaxed))
    }
}

struct Unpacked<R> {
    decoder: MultiGzDecoder<Metered<R>>,
    growth: Growth,
}

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged =
            |error| io::Error::other(format!("the gzip data are damaged or cut short: {error}"));
        let count = self.decoder.read(buffer).map_err(damaged)?;
        self.growth.allow(count).map(|()| count)
    }
}
