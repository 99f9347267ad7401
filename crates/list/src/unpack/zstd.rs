//! Reads all the frames of a zstd stream. The decoder itself stops after one, and checks no checksum.

use std::io::{self, BufRead, ErrorKind, Read};

use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use crate::limits;

pub(super) struct Frames<R> {
    input: R,
    decoder: Box<FrameDecoder>,
    is_in_frame: bool,
}

impl<R: BufRead> Frames<R> {
    pub(super) fn new(input: R) -> Self {
        let mut decoder = Box::new(FrameDecoder::new());
        decoder.set_max_window_size(limits::DICTIONARY_BYTES as u64);
        Self { input, decoder, is_in_frame: false }
    }

    /// Starts the next frame, or passes over it if it is a skippable one.
    fn start_frame(&mut self) -> io::Result<()> {
        let stated_window = stated_window(self.input.fill_buf()?);
        match self.decoder.reset(&mut self.input) {
            Ok(()) => {
                check_memory(stated_window.unwrap_or(self.decoder.content_size()))?;
                self.is_in_frame = true;
            }
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                let skipped =
                    io::copy(&mut (&mut self.input).take(length.into()), &mut io::sink())?;
                if skipped < length.into() {
                    return Err(ErrorKind::UnexpectedEof.into());
                }
            }
            Err(FrameDecoderError::WindowSizeTooBig { .. }) => {
                return Err(ErrorKind::OutOfMemory.into());
            }
            Err(error) => return Err(io::Error::other(error)),
        }
        Ok(())
    }

    fn finish_frame(&mut self) -> io::Result<()> {
        self.is_in_frame = false;
        let stored = self.decoder.get_checksum_from_data();
        if stored.is_some() && stored != self.decoder.get_calculated_checksum() {
            return Err(io::Error::other("its checksum does not match"));
        }
        Ok(())
    }
}

/// The window in the header of the frame that opens `bytes`, as section 3.1.1.1.2 of RFC 8878 defines
/// it. A frame of a single segment states none, and its window is its content.
fn stated_window(bytes: &[u8]) -> Option<u64> {
    const SINGLE_SEGMENT: u8 = 1 << 5;
    let [_, _, _, _, flags, descriptor] = *bytes.first_chunk()?;
    let base = 1u64 << (10 + (descriptor >> 3));
    (flags & SINGLE_SEGMENT == 0).then_some(base + base / 8 * u64::from(descriptor & 7))
}

/// The decoder panics if it cannot grow its buffer, for which it briefly needs three times the `window`.
/// So under a cap on memory, this asks for that much first.
fn check_memory(window: u64) -> io::Result<()> {
    let bytes = 3 * window.min(limits::DICTIONARY_BYTES as u64) as usize;
    let mut probe = Vec::<u8>::new();
    probe.try_reserve_exact(bytes).map_err(|_| ErrorKind::OutOfMemory)?;
    std::hint::black_box(probe);
    Ok(())
}

impl<R: BufRead> Read for Frames<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if !self.is_in_frame {
                if self.input.fill_buf()?.is_empty() {
                    return Ok(0);
                }
                self.start_frame()?;
            } else if self.decoder.can_collect() > 0 {
                return self.decoder.read(buffer);
            } else if self.decoder.is_finished() {
                self.finish_frame()?;
            } else {
                let one_block = BlockDecodingStrategy::UptoBlocks(1);
                self.decoder.decode_blocks(&mut self.input, one_block).map_err(io::Error::other)?;
            }
        }
    }
}
