//! The threshold scheme: answers compared with ISA-L, and decoding with a faulty server compared with none.

#![allow(unsafe_code)]

use std::sync::Mutex;

use itertools::Itertools;
use memmap2::MmapMut;
use pssr_engine::{Decoder, Source, Store};
use pssr_plan::{AnswerHeader, Query};
use rayon::prelude::*;

use crate::isal::{self, Call};
use crate::race::{Race, Side, fastest};
use crate::subject::{Subject, buffer, bytes_read, checked};

/// A batch of queries in one pass, on both sides.
pub(crate) fn answers(subject: &Subject, count: usize) -> Race<'_> {
    let (queries, expected) = subject.draw_many(count);
    let bytes = queries.iter().map(bytes_read).sum();
    let ours = subject.our_batch(&queries, &expected);
    let peer = isal::IS_LINKED.then(|| {
        let sample = |group| Encoder::new(&subject.store, &queries, group, 16);
        let samples = [4, 8, 16, 32, 64].map(|group| (group, sample(group)));
        let (group, _) = fastest(&samples.each_ref(), |(_, encoder)| drop(encoder.sums()));
        let encoder = Encoder::new(&subject.store, &queries, *group, 1);
        checked(bytes, &expected, move |_, outputs| {
            for (output, sum) in outputs.iter_mut().zip(encoder.sums()) {
                output[AnswerHeader::BYTES..].copy_from_slice(&sum);
            }
        })
    });
    Race { ours, peer, plain_read: subject.plain_read() }
}

/// ISA-L's `ec_encode_data`, which for one output is its dot product. It cannot add to its outputs, so each
/// call takes a group of cells, and `xor_gen` adds up what the calls give. Its tables are made beforehand.
struct Encoder {
    /// For each stripe. The outputs are offsets into a thread's own buffer.
    calls: Vec<Vec<Call>>,
    outputs: usize,
    cell_bytes: usize,
}

impl Encoder {
    /// For one in `share` of the cells.
    fn new(store: &Store, queries: &[Query], group: usize, share: usize) -> Self {
        let cut = queries[0].cut();
        let manifest = store.manifest();
        let length = manifest.longest();
        let cell_bytes = cut.cell(length, 0, 0).count();
        let weights = queries
            .iter()
            .map(|query| query.symbols()[0].weighted().unwrap().weights())
            .collect_vec();
        let outputs = (0..queries.len()).map(|output| output * cell_bytes).collect_vec();

        let of_stripe = |stripe| {
            let address = |(message, subpacket)| {
                let start = cut.cell(length, stripe, subpacket).start as usize;
                store.slice(message).unwrap()[start..].as_ptr().expose_provenance()
            };
            let cells = (0..manifest.messages()).cartesian_product(0..cut.subpackets());
            let cells = cells.take(weights[0].len() / share).map(address).collect_vec();
            let call = |(number, cells): (usize, &[usize])| {
                let factors = weights.iter().flat_map(|all| &all[number * group..][..cells.len()]);
                Call::new(
                    cells.to_vec(),
                    &factors.copied().collect_vec(),
                    outputs.clone(),
                    cell_bytes,
                )
            };
            cells.chunks(group).enumerate().map(call).collect()
        };
        let calls = (0..length.div_ceil(cut.stripe_bytes())).map(of_stripe).collect();
        Self { calls, outputs: queries.len(), cell_bytes }
    }

    fn sums(&self) -> Vec<Vec<u8>> {
        let bytes = self.outputs * self.cell_bytes;
        let mut sums = vec![Vec::new(); self.outputs];
        for calls in &self.calls {
            let total = Mutex::new(buffer(bytes as u64));
            calls.par_chunks(calls.len().div_ceil(rayon::current_num_threads())).for_each(
                |calls| {
                    let [mut own, mut products] = [0, 1].map(|_| buffer(bytes as u64));
                    for call in calls {
                        // SAFETY: the sources lie in the store, and `products` has a cell for each output.
                        unsafe { call.run_into(&mut products) };
                        isal::add(&mut own, &products);
                    }
                    isal::add(&mut total.lock().unwrap(), &own);
                },
            );
            for (sum, cell) in
                sums.iter_mut().zip(total.into_inner().unwrap().chunks(self.cell_bytes))
            {
                sum.extend_from_slice(cell);
            }
        }
        sums
    }
}

/// From the answers to checked files, where one server has changed one byte in every `step`. Each server
/// takes its turn at that, since the cost depends on which it is. The peer has the right answers.
pub(crate) fn decode_despite(subject: &Subject, step: usize) -> Race<'_> {
    let secret = subject.retrieval.secret();
    let length = secret.files()[0].length();
    let servers = subject.answers.len();
    let forge = |answer: &MmapMut| {
        let mut forged = answer.to_vec();
        for byte in forged[AnswerHeader::BYTES..].iter_mut().step_by(step) {
            *byte ^= 0x5a;
        }
        forged
    };
    let side = |forged: Vec<Vec<u8>>| {
        let mut outputs = [buffer(length)];
        Side::new(length * servers as u64, move || {
            for liar in 0..servers {
                let mut answers = subject.answers.iter().map(|answer| &answer[..]).collect_vec();
                answers[liar] = forged.get(liar).map_or(answers[liar], |forged| forged);
                let decoder = Decoder::new(secret, &answers).unwrap();
                decoder.write_into(&mut outputs).unwrap();
                assert_eq!(decoder.false_servers() == [liar as u32], !forged.is_empty());
            }
        })
    };
    let ours = side(subject.answers.iter().map(forge).collect());
    Race { ours, peer: Some(side(Vec::new())), plain_read: subject.plain_read() }
}
