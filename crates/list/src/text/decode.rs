//! Decodes blocks of bytes to UTF-8.
//!
//! A byte-order mark decides the encoding, then the caller, then the zero bytes of UTF-16. Failing
//! those, the first character beyond ASCII decides between UTF-8 and Windows-1252. Statistics only ever
//! give a warning, because the rows must not change when a later version of a library guesses otherwise.
//!
//! Where a block ends depends on the bytes alone, so a pipe reads just as a file does.

use std::io::{BufRead, BufReader, Read};

use encoding_rs::{DecoderResult, Encoding, UTF_8, WINDOWS_1252};
use memchr::memchr;

use super::guess::{self, Evidence};
use super::line_ends::count_lines;
use crate::options::GivenEncoding;
use crate::problem::{Problem, ProblemKind, Result, Setting};
use crate::unpack::Input;

pub(super) const BLOCK_BYTES: usize = 256 << 10;
/// A block goes on to the end of its last line, if that is no further than this.
const MOST_EXTRA_BYTES: u64 = 32 << 10;

pub(super) struct Decoder<'a> {
    input: BufReader<Input<'a>>,
    given: Option<GivenEncoding>,
    mode: Mode,
    block: Vec<u8>,
    has_ended: bool,
    /// Gathered only while Windows-1252 is a guess.
    evidence: Option<Evidence>,
}

enum Mode {
    Unread,
    /// All has been ASCII so far.
    Ascii,
    Whole(encoding_rs::Decoder),
    Utf8Or(&'static Encoding),
}

impl<'a> Decoder<'a> {
    pub(super) fn new(input: Input<'a>, given: Option<GivenEncoding>) -> Self {
        Self {
            input: BufReader::new(input),
            given,
            mode: Mode::Unread,
            block: Vec::new(),
            has_ended: false,
            evidence: None,
        }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.has_ended
    }

    pub(super) fn encoding(&self) -> String {
        match &self.mode {
            Mode::Unread | Mode::Ascii => "ASCII".into(),
            Mode::Whole(decoder) => decoder.encoding().name().into(),
            Mode::Utf8Or(other) => format!("UTF-8 or {}", other.name()),
        }
    }

    pub(super) fn doubt(&self) -> Option<Problem> {
        self.evidence.as_ref()?.doubt()
    }

    /// Appends the next block to `out`, which starts on `first_line`. Bytes that are no text become
    /// zeros, and the problem of the first of them is returned.
    pub(super) fn decode_block(
        &mut self,
        out: &mut Vec<u8>,
        first_line: u64,
    ) -> Result<Option<Problem>> {
        self.read_block()?;
        self.choose_mode();
        let start = out.len();
        if let Some(evidence) = &mut self.evidence {
            evidence.add(&self.block, || first_line + count_lines(out));
        }
        let first_malformed = match &mut self.mode {
            Mode::Unread | Mode::Ascii => {
                out.extend_from_slice(&self.block);
                None
            }
            Mode::Whole(decoder) => decode(decoder, &self.block, self.has_ended, out),
            Mode::Utf8Or(other) => decode_each_line(other, &self.block, out),
        };
        // DOS ends a file with Ctrl-Z.
        if self.has_ended && out[start..].ends_with(b"\x1a") {
            out.pop();
        }

        let Some(offset) = memchr(0, &out[start..]) else { return Ok(None) };
        let is_malformed = first_malformed == Some(start + offset);
        let fault = if is_malformed { self.malformed() } else { holds_zero() };
        Ok(Some(fault.on_line(first_line + count_lines(&out[..start + offset]))))
    }

    fn read_block(&mut self) -> Result<()> {
        self.block.clear();
        (&mut self.input).take(BLOCK_BYTES as u64).read_to_end(&mut self.block)?;
        if self.block.len() < BLOCK_BYTES {
            self.has_ended = true;
            return Ok(());
        }
        (&mut self.input).take(MOST_EXTRA_BYTES).read_until(b'\n', &mut self.block)?;
        // In a longer line, the block at least does not end within a character of UTF-8.
        for _ in 0..3 {
            if let [byte @ 0x80..0xc0, ..] = *self.input.fill_buf()? {
                self.block.push(byte);
                self.input.consume(1);
            }
        }
        self.has_ended = self.input.fill_buf()?.is_empty();
        Ok(())
    }

    fn choose_mode(&mut self) {
        if matches!(self.mode, Mode::Unread) {
            let whole =
                |encoding: &'static Encoding| Mode::Whole(encoding.new_decoder_with_bom_removal());
            let marked = Encoding::for_bom(&self.block).map(|(encoding, _)| encoding);
            self.mode = match (marked, self.given) {
                (marked, Some(GivenEncoding::Utf8Or(other)))
                    if marked.unwrap_or(UTF_8) == UTF_8 =>
                {
                    Mode::Utf8Or(other)
                }
                (Some(encoding), _) | (None, Some(GivenEncoding::Whole(encoding))) => {
                    whole(encoding)
                }
                (None, _) => guess::unmarked_utf16(&self.block).map_or(Mode::Ascii, whole),
            };
        }
        if matches!(self.mode, Mode::Ascii) && !self.block.is_ascii() {
            let encoding = if guess::opens_as_utf8(&self.block) { UTF_8 } else { WINDOWS_1252 };
            self.mode = Mode::Whole(encoding.new_decoder_without_bom_handling());
            self.evidence = (encoding == WINDOWS_1252).then(Evidence::default);
        }
    }

    fn malformed(&self) -> Problem {
        let cause = format!("the text was {} so far, and here is not", self.encoding());
        let mut problem = Problem::new(ProblemKind::Encoding, cause);
        if matches!(&self.mode, Mode::Whole(decoder) if decoder.encoding() == UTF_8) {
            let mut evidence = Evidence::default();
            evidence.add(&self.block, || 1);
            let likely = evidence.likely_encoding().name().to_lowercase();
            problem = problem
                .with_remedy([Setting::Encoding(format!("utf-8+{likely}"))], "if its lines differ")
                .with_remedy([Setting::Encoding(likely)], "if all are in that");
        }
        problem.with_remedy([Setting::SkipBadRows], "to go on without such rows")
    }
}

fn holds_zero() -> Problem {
    Problem::new(ProblemKind::Encoding, "this is not text: it holds a zero byte")
        .with_remedy([Setting::Encoding("utf-16le".into())], "if it is text in that encoding")
}

/// Appends `bytes` to `out` with a zero for each malformed sequence, and returns the place of the first.
fn decode(
    decoder: &mut encoding_rs::Decoder,
    mut bytes: &[u8],
    is_last: bool,
    out: &mut Vec<u8>,
) -> Option<usize> {
    let mut first_malformed = None;
    let mut filled = out.len();
    // No encoding takes more than three bytes of UTF-8 for one of its own.
    out.extend_from_slice(&vec![0; 3 * bytes.len() + 32]);
    loop {
        let (outcome, taken, written) =
            decoder.decode_to_utf8_without_replacement(bytes, &mut out[filled..], is_last);
        bytes = &bytes[taken..];
        filled += written;
        if outcome == DecoderResult::InputEmpty {
            out.truncate(filled);
            return first_malformed;
        }
        first_malformed.get_or_insert(filled);
        out[filled] = 0;
        filled += 1;
    }
}

fn decode_each_line(other: &'static Encoding, block: &[u8], out: &mut Vec<u8>) -> Option<usize> {
    let mut first_malformed = None;
    for line in block.split_inclusive(|byte| matches!(byte, b'\n' | b'\r')) {
        if str::from_utf8(line).is_ok() {
            out.extend_from_slice(line);
        } else {
            let malformed = decode(&mut other.new_decoder_without_bom_handling(), line, true, out);
            first_malformed = first_malformed.or(malformed);
        }
    }
    first_malformed
}
