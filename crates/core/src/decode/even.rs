//! Decodes small files for a client that the servers can time, as they can between the rounds of a lookup.
//!
//! Suppose that a window has the pages 7, 8 and 9, and that a server spoils the symbol for the pages whose number
//! is a multiple of 3. A decoder that stopped at the first wrong page would hash three pages here, but only one
//! for the window 9, 10, 11. The pause would then show where the window starts. So this decodes and hashes every
//! file, whatever has failed already.

use pssr_kernel::{Addend, Arithmetic, Flow, Kernel};
use pssr_plan::{Digest, Field, Secret, WantedFile};

use super::decoder::{Decoder, Scratch};
use super::executor::Executor;
use crate::buffer::Buffer;
use crate::error::Result;

/// The files of a secret, and whether they are right.
#[derive(Debug)]
pub struct Decoded {
    /// The files, end to end. They are of no use unless [`is_right`](Self::is_right).
    pub bytes: Vec<u8>,
    /// The spare servers whose answers disagree with those that were decoded.
    pub wrong_servers: Vec<u32>,
    /// For each file, whether it has its hash, and nothing but zeros behind it.
    passes: Vec<bool>,
    has_quorum: bool,
}

impl Decoded {
    /// Whether every file is right.
    pub fn is_right(&self) -> bool {
        self.passes.iter().fold(self.has_quorum, |is_right, &passes| is_right & passes)
    }
}

/// Decodes every file of `secret` on the calling thread. The work depends on the errors in `answers`, and not on
/// which files those spoil.
///
/// The padding that makes a file whole subpackets is decoded and checked as well. So where the secret uses every
/// symbol, a change to any byte of any answer is noticed.
///
/// # Errors
///
/// Fails if the store is not over GF(256), or if too many answers are missing, have the wrong length, or answer other queries. A wrong byte is no
/// error here: see [`Decoded::is_right`].
pub fn decode_evenly(secret: &Secret, answers: &[impl AsRef<[u8]>]) -> Result<Decoded> {
    decode_slices(secret, &mut answers.iter().map(AsRef::as_ref))
}

fn decode_slices<'a>(
    secret: &'a Secret,
    answers: &mut dyn Iterator<Item = &'a [u8]>,
) -> Result<Decoded> {
    let cut = secret.cut();
    // Catalogs are over GF(256). Leaving the other fields out keeps their loops out of a browser's download.
    if cut.field() != Field::GF256 {
        return Err(pssr_plan::Error::Invalid("a lookup needs a store over gf256".into()).into());
    }
    let thread = CallingThread { kernel: Kernel::from_env()? };
    let decoder = Decoder::new(secret, answers, &thread)?;

    let total_bytes: u64 = secret.files().iter().map(WantedFile::length).sum();
    let mut bytes = Vec::with_capacity(total_bytes as usize);
    let mut passes = Vec::with_capacity(secret.files().len());
    let mut buffer = Buffer::default();
    let mut scratch = Scratch::default();
    for (number, file) in secret.files().iter().enumerate() {
        let padded_length = cut.subpacket_bytes(file.length()) * u64::from(cut.subpackets());
        let padded = buffer.resized(padded_length as usize);
        decoder.fill(number, padded_length, 0, padded, &mut scratch, |output, sums| {
            thread.kernel.write(Arithmetic::GF256, output, sums.cells(), Flow::Cached);
        });
        let (contents, padding) = padded.split_at(file.length() as usize);
        let is_padding_blank = padding.iter().fold(0, |bits, byte| bits | byte) == 0;
        passes.push((Digest::of(contents) == file.hash()) & is_padding_blank);
        bytes.extend_from_slice(contents);
    }
    Ok(Decoded {
        bytes,
        wrong_servers: decoder.wrong_servers().to_vec(),
        passes,
        has_quorum: decoder.check_quorum().is_ok(),
    })
}

struct CallingThread {
    kernel: Kernel,
}

impl Executor for CallingThread {
    fn for_each<J>(
        &self,
        _bytes: u64,
        jobs: impl Iterator<Item = J> + Send,
        work: impl Fn(&mut Buffer, J) + Sync,
    ) {
        let mut buffer = Buffer::default();
        for job in jobs {
            work(&mut buffer, job);
        }
    }

    fn add(&self, sum: &mut [u8], addends: &[Addend<'_>], _total_bytes: u64) {
        self.kernel.add(Arithmetic::GF256, sum, addends, Flow::Cached);
    }
}

#[cfg(test)]
mod tests {
    use pssr_plan::{AnswerHeader, Query, Runs, Threshold};

    use super::*;

    const RECORD_BYTES: u32 = 100;
    const RUN_LENGTH: usize = 3;

    /// The answer from a store of zeros, with one byte of the first symbol changed on the first server.
    fn tampered_answer(query: &Query) -> Vec<u8> {
        let header = AnswerHeader::new(query, 0..u64::MAX);
        let mut body = vec![0; header.body_bytes() as usize];
        body[0] = u8::from(query.server() == 0);
        [&header.to_bytes()[..], &body].concat()
    }

    #[test]
    fn every_file_is_decoded_and_checked_whichever_one_is_spoilt() {
        let hash = Digest::of(&[0; RECORD_BYTES as usize]);
        let runs = Runs::new(0..12, RECORD_BYTES, RUN_LENGTH as u32).unwrap();
        for threshold in [Threshold::basic(2), Threshold::new(3, 2, 0)].map(Result::unwrap) {
            for start in 0..6 {
                let randomness = runs.draw(threshold).unwrap();
                let (queries, secret) =
                    randomness.into_queries(hash, start, &[hash; RUN_LENGTH]).unwrap();
                let answers: Vec<_> = queries.iter().map(tampered_answer).collect();
                let decoded = decode_evenly(&secret, &answers).unwrap();

                // The first symbol carries the record whose number is a multiple of the run's length.
                let is_intact = |record| record % RUN_LENGTH != 0;
                let expected: Vec<_> = (start as usize..).take(RUN_LENGTH).map(is_intact).collect();
                assert_eq!(decoded.passes, expected);
                assert!(!decoded.is_right());
            }
        }
    }
}
