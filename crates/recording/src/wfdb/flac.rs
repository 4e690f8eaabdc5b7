//! WFDB's formats 508, 516 and 524: a FLAC stream with a channel for each of a file's signals.

use std::io::{self, Cursor, Read};

use symphonia_bundle_flac::{FlacDecoder, FlacReader};
use symphonia_core::{
    codecs::{CodecParameters, audio::AudioDecoder},
    errors::Error,
    formats::FormatReader,
    io::{MediaSourceStream, ReadOnlySource},
};

use crate::{Stream, source::Growth};

/// The bytes of the mark, and of the first block with its heading. That block describes the stream.
const STREAM_INFO_BYTES: usize = 42;
const LAST_BLOCK: u8 = 0x80;

/// An open stream.
pub struct Flac {
    reader: FlacReader<'static>,
    decoder: FlacDecoder,
    growth: Growth,
    channels: usize,
    /// The decoder fills each word from its top, and leaves this many bits empty.
    spare_bits: u32,
    per_frame: usize,
    /// The current block, interleaved, and how much of it has been given.
    block: Vec<i32>,
    given: usize,
    /// The number of the sample that the next block must start at.
    next: i64,
}

fn damaged(why: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("the FLAC data are damaged: {why}"))
}

fn fault(error: Error) -> io::Error {
    if let Error::IoError(error) = error { error } else { damaged(error) }
}

impl Flac {
    /// Starts after `offset` samples of each signal. `per_frame` has each one's number of samples in a frame.
    pub fn new(mut source: Stream, offset: u64, per_frame: &[usize]) -> io::Result<Self> {
        // Tags and pictures are passed over, since the decoder would keep them all in memory.
        let mut start = [0; STREAM_INFO_BYTES];
        source.read_exact(&mut start)?;
        let mut heading = [start[4], 0, 0, 0];
        while start.starts_with(b"fLaC") && heading[0] & LAST_BLOCK == 0 {
            source.read_exact(&mut heading)?;
            let size = u32::from_be_bytes([0, heading[1], heading[2], heading[3]]);
            io::copy(&mut source.by_ref().take(size.into()), &mut io::sink())?;
        }
        start[4] |= LAST_BLOCK;

        let growth = Growth::default();
        let source = ReadOnlySource::new(Cursor::new(start).chain(growth.meter(source)));
        let stream = MediaSourceStream::new(Box::new(source), Default::default());
        let reader = FlacReader::try_new(stream, Default::default()).map_err(fault)?;
        let Some(CodecParameters::Audio(audio)) =
            reader.tracks().first().and_then(|track| track.codec_params.as_ref())
        else {
            return Err(damaged("they have no stream"));
        };
        let decoder = FlacDecoder::try_new(audio, &Default::default()).map_err(fault)?;
        let channels = audio.channels.as_ref().map_or(0, |channels| channels.count());
        if channels != per_frame.len() || per_frame.iter().any(|count| *count != per_frame[0]) {
            return Err(io::Error::other(format!(
                "its {channels} FLAC channels are not the header's signals"
            )));
        }
        let spare_bits = 32 - audio.bits_per_sample.unwrap_or(32).clamp(1, 32);
        let mut flac = Self {
            reader,
            decoder,
            growth,
            channels,
            spare_bits,
            per_frame: 1,
            block: Vec::new(),
            given: 0,
            next: 0,
        };
        (0..offset).try_for_each(|_| flac.frame(|_, _| ()))?;
        Ok(Self { per_frame: per_frame[0], ..flac })
    }

    /// Hands each count of the next frame to `put`, with its place in the frame.
    pub fn frame(&mut self, mut put: impl FnMut(usize, i32)) -> io::Result<()> {
        for at in 0..self.channels * self.per_frame {
            while self.given == self.block.len() {
                self.next_block()?;
            }
            put(
                at % self.channels * self.per_frame + at / self.channels,
                self.block[self.given] >> self.spare_bits,
            );
            self.given += 1;
        }
        Ok(())
    }

    fn next_block(&mut self) -> io::Result<()> {
        let packet =
            self.reader.next_packet().map_err(fault)?.ok_or(io::ErrorKind::UnexpectedEof)?;
        // The reader passes over a block whose checksum is wrong, which would move all later samples.
        if packet.pts.get() != self.next {
            return Err(damaged(format!("a block is lost at sample {}", self.next)));
        }
        let decoded = self.decoder.decode(&packet).map_err(fault)?;
        decoded.copy_to_vec_interleaved(&mut self.block);
        (self.given, self.next) = (0, self.next + decoded.frames() as i64);
        self.growth.allow(self.block.len())
    }
}
