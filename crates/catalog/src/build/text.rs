//! A stream of text in any common encoding and with any line ends, read as UTF-8 with `\n`.
//!
//! Without a mark, the first byte beyond ASCII decides between UTF-8 and Windows-1252. The input is
//! taken in blocks of one size, so a pipe reads just as a file does.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};
use crate::limits;

const BLOCK_BYTES: u64 = 256 << 10;

/// Takes the key and the value of a row.
pub(super) type Visit<'a> = dyn FnMut(crate::format::Format, &[u8], &[u8]) -> Result<()> + 'a;

pub(super) struct Text<'a> {
    input: &'a mut dyn Read,
    /// None while all has been ASCII.
    decoder: Option<Decoder>,
    block: Vec<u8>,
    has_ended: bool,
    decoded: Vec<u8>,
    consumed: usize,
    follows_return: bool,
    /// The line on which `decoded` starts.
    line: u64,
    /// Since [`start_row`](Self::start_row).
    row_bytes: u64,
}

impl<'a> Text<'a> {
    pub(super) fn new(
        input: &'a mut dyn Read,
        encoding: Option<&'static Encoding>,
    ) -> Result<Self> {
        let mut text = Self {
            input,
            decoder: None,
            block: Vec::new(),
            has_ended: false,
            decoded: Vec::new(),
            consumed: 0,
            follows_return: false,
            line: 1,
            row_bytes: 0,
        };
        text.read_block()?;
        refuse_packed(&text.block)?;
        let marked = Encoding::for_bom(&text.block).map(|(encoding, _)| encoding);
        let encoding = marked.or(encoding).or_else(|| unmarked_utf16(&text.block));
        text.decoder = encoding.map(Encoding::new_decoder_with_bom_removal);
        text.decode_block()?;
        Ok(text)
    }

    /// Before anything is read, the start of the text, up to the end of a line.
    pub(super) fn sample(&self) -> &[u8] {
        let last_end = self.decoded.iter().rposition(|&byte| byte == b'\n');
        match last_end {
            Some(end) if !self.has_ended => &self.decoded[..=end],
            _ => &self.decoded,
        }
    }

    /// Reading fails once a row is longer than any entry, so that one stray quote cannot fill the memory.
    pub(super) fn start_row(&mut self) {
        self.row_bytes = 0;
    }

    fn read_block(&mut self) -> Result<()> {
        self.block.clear();
        let read = self.input.take(BLOCK_BYTES).read_to_end(&mut self.block);
        self.has_ended = (read.map_err(|cause| Error::input(None, cause))? as u64) < BLOCK_BYTES;
        Ok(())
    }

    fn decode_block(&mut self) -> Result<()> {
        self.line += count_lines(&self.decoded);
        self.consumed = 0;
        if self.decoder.is_none() && !self.block.is_ascii() {
            self.decoder =
                Some(guess(&self.block, self.has_ended).new_decoder_without_bom_handling());
        }
        let mut unfit_for = None;
        if let Some(decoder) = &mut self.decoder {
            // No encoding takes more than three bytes of UTF-8 for one of its own.
            self.decoded.resize(3 * self.block.len() + 16, 0);
            let (outcome, _, written) = decoder.decode_to_utf8_without_replacement(
                &self.block,
                &mut self.decoded,
                self.has_ended,
            );
            self.decoded.truncate(written);
            unfit_for = (outcome != DecoderResult::InputEmpty).then(|| decoder.encoding().name());
        } else {
            std::mem::swap(&mut self.decoded, &mut self.block);
        }
        self.unify_line_ends();

        let line_after = |text: &[u8]| self.line + count_lines(text);
        if self.decoded.contains(&0) {
            let before = self.decoded.split(|&byte| byte == 0).next().unwrap_or_default();
            let cause = "this is not text: it holds a zero byte; if it is UTF-16, give --encoding";
            return Err(Error::input(line_after(before), cause));
        }
        if let Some(encoding) = unfit_for {
            let cause = format!(
                "the text was {encoding} so far, and here is not; mend it, or give --encoding"
            );
            return Err(Error::input(line_after(&self.decoded), cause));
        }
        // DOS ends a file with Ctrl-Z.
        if self.has_ended && self.decoded.ends_with(b"\x1a") {
            self.decoded.pop();
        }
        Ok(())
    }

    fn unify_line_ends(&mut self) {
        if !self.follows_return && !self.decoded.contains(&b'\r') {
            return;
        }
        let mut kept = 0;
        for at in 0..self.decoded.len() {
            let byte = self.decoded[at];
            self.decoded[kept] = if byte == b'\r' { b'\n' } else { byte };
            kept += usize::from(!(self.follows_return && byte == b'\n'));
            self.follows_return = byte == b'\r';
        }
        self.decoded.truncate(kept);
    }

    fn refill(&mut self) -> Result<()> {
        while self.consumed == self.decoded.len() && !self.has_ended {
            self.read_block()?;
            self.decode_block()?;
        }
        if self.row_bytes > limits::ENTRY_BYTES + BLOCK_BYTES {
            let cause = format!(
                "a row is over {} bytes long, or a quote is not closed",
                limits::ENTRY_BYTES
            );
            return Err(Error::input(None, cause));
        }
        Ok(())
    }
}

impl BufRead for Text<'_> {
    /// Its errors hold an [`Error`], which [`cause_of`] takes out.
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.refill().map_err(io::Error::other)?;
        Ok(&self.decoded[self.consumed..])
    }

    fn consume(&mut self, bytes: usize) {
        self.consumed += bytes;
        self.row_bytes += bytes as u64;
    }
}

impl Read for Text<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

pub(super) fn cause_of(error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| Error::input(None, error))
}

pub(super) fn check_cell_count(count: usize) -> Result<()> {
    if count > limits::ROW_CELLS {
        return Err(Error::input(None, format!("the row has over {} cells", limits::ROW_CELLS)));
    }
    Ok(())
}

pub(super) fn count_lines(text: &[u8]) -> u64 {
    // Sums of bytes are added many at a time.
    let in_part = |part: &[u8]| part.iter().map(|&byte| u8::from(byte == b'\n')).sum::<u8>();
    text.chunks(224).map(|part| u64::from(in_part(part))).sum()
}

fn refuse_packed(start: &[u8]) -> Result<()> {
    let cause = match start {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            "this is a workbook or an archive; save the table as CSV"
        }
        [0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] | [0xfd, b'7', b'z', b'X', b'Z', ..] => {
            "this is compressed; unpack it, or pipe it in as `-`"
        }
        _ => return Ok(()),
    };
    Err(Error::input(None, cause))
}

/// Separators and line ends are ASCII, whose zero bytes all fall on one side in UTF-16.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let units = start.as_chunks::<2>().0;
    let big = units.iter().filter(|unit| unit[0] == 0).count();
    let little = units.iter().filter(|unit| unit[1] == 0).count();
    // One stray zero in plain text is no sign of that.
    let is_clear = big.abs_diff(little) > 1.max(units.len() / 8);
    is_clear.then_some(if big > little { UTF_16BE } else { UTF_16LE })
}

fn guess(block: &[u8], is_last: bool) -> &'static Encoding {
    let beyond_ascii = &block[Encoding::ascii_valid_up_to(block)..];
    match str::from_utf8(beyond_ascii) {
        Err(fault) if fault.valid_up_to() == 0 && (is_last || fault.error_len().is_some()) => {
            WINDOWS_1252
        }
        _ => UTF_8,
    }
}
