//! The kinds of work that are raced, each with its peer.

use std::hint::black_box;

use pssr_kernel::{Arithmetic, Flow, Kernel, Row, Sums};
use pssr_plan::{AnswerHeader, Query};

use crate::peer;
use crate::race::{Race, Side};
use crate::reading::{Parity, plain_read};
use crate::subject::{Subject, buffer, bytes_read, checked};

/// One backend on the four quarters of `sources`, all in cache.
pub(crate) fn kernel(kernel: Kernel, sources: &[u8]) -> Race<'_> {
    let cell = sources.len() / 4;
    let mut sums = Sums::default();
    sums.push((0..4).map(|quarter| (0, quarter, 1)));
    let write = move |sum: &mut [u8]| {
        let rows = [Row::new(sources, cell as u32)];
        kernel.write(Arithmetic::GF256, sum, &sums.over(&rows, 0, 0, cell), Flow::Cached);
    };
    let mut sum = buffer(cell as u64);
    write(&mut sum);
    for (at, &byte) in sum.iter().enumerate() {
        assert_eq!(byte, sources[at..].iter().step_by(cell).fold(0, |a, b| a ^ b));
    }
    let ours = Side::new(sources.len() as u64, move || write(black_box(&mut sum)));
    Race { ours, peer: None, plain_read: plain_read(sources) }
}

pub(crate) fn answer(subject: &Subject) -> Race<'_> {
    let peer = peer::answer(&subject.store, subject.query());
    let peer = peer.map(|mut write| subject.answering(move |_, output| write(output)));
    Race { ours: subject.our_answer(), peer, plain_read: subject.plain_read() }
}

pub(crate) fn decode(subject: &Subject) -> Race<'_> {
    let peer = peer::decode(subject.retrieval.secret(), &subject.answers);
    let peer = peer.map(|mut write| subject.decoding(move |_, outputs| write(outputs)));
    Race { ours: subject.our_decoding(), peer, plain_read: subject.plain_read() }
}

pub(crate) fn stream(subject: &Subject) -> Race<'_> {
    let bytes = bytes_read(subject.query());
    let of_whole = Kernel::best().parity(&subject.answers[0]);
    let of_body = Kernel::best().parity(&subject.answers[0][AnswerHeader::BYTES..]);
    let answers = subject.bind(subject.query());
    let ours = Side::with_variants(bytes, move |variant| {
        let mut sink = Parity(0);
        answers[variant].write_to(&mut sink).unwrap();
        assert_eq!(sink.0, of_whole);
    });
    let peer = peer::stream(&subject.store, subject.query());
    let peer = peer.map(|stream| Side::new(bytes, move || assert_eq!(stream().0, of_body)));
    Race { ours, peer, plain_read: subject.plain_read() }
}

/// ISA-L has no prime fields, so the peer here is our own XOR on the same plan.
pub(crate) fn beside_xor<'a>(
    prime: &'a Subject,
    binary: &'a Subject,
    side: fn(&Subject) -> Side<'_>,
) -> Race<'a> {
    Race { ours: side(prime), peer: Some(side(binary)), plain_read: prime.plain_read() }
}

/// A batch of queries: ours in one pass, and the peer's one by one.
pub(crate) fn layered(subject: &Subject, count: usize) -> Race<'_> {
    let (queries, expected) = subject.draw_many(count);
    let bytes = |queries: &[Query]| queries.iter().map(bytes_read).sum();

    let ours = subject.our_batch(&queries, &expected);
    // One by one, a few queries go at the speed of all, and take less time to measure.
    let few = count.min(4);
    let peer = peer::layered(&subject.store, &queries[..few]).map(|mut write| {
        checked(bytes(&queries[..few]), &expected[..few], move |_, outputs| write(outputs))
    });
    Race { ours, peer, plain_read: subject.plain_read() }
}
