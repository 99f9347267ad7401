//! The same queries and secrets on ISA-L, as a storage engineer would run them. Without the feature
//! `isal`, there is no peer.
//!
//! The peer is given every help that its API can use: each call is listed with its addresses before
//! the clock starts, every cell is aligned, symbols over the same terms share one `ec_encode_data`,
//! and rows are summed in groups of whatever size proves fastest.

#![allow(unsafe_code)]

use std::io::Write;
use std::sync::Mutex;

use itertools::Itertools;
use memmap2::MmapMut;
use pssr_engine::{Source, Store};
use pssr_plan::{AnswerHeader, Operand, Query, Secret, Step};
use rayon::prelude::*;

use crate::isal::{self, Call};
use crate::race::fastest;
use crate::reading::Parity;

const HEADER: usize = AnswerHeader::BYTES;

fn address(bytes: &[u8]) -> usize {
    bytes.as_ptr().expose_provenance()
}

/// The calls of an answer in order, with their outputs as offsets into it.
fn calls_of(store: &Store, query: &Query) -> Vec<Call> {
    let cut = query.cut();
    let length = store.manifest().longest();
    let mut calls = Vec::new();
    let mut end = HEADER;
    let places = |symbol: &pssr_plan::Symbol| {
        symbol.terms().map(|term| (term.message(), term.subpacket())).collect_vec()
    };
    for stripe in 0..length.div_ceil(cut.stripe_bytes()) {
        for symbols in query.symbols().chunk_by(|a, b| places(a) == places(b)) {
            let source = |(message, subpacket)| {
                address(store.slice(message).unwrap())
                    + cut.cell(length, stripe, subpacket).start as usize
            };
            let bytes = cut.cell(length, stripe, 0).count();
            let factors = symbols
                .iter()
                .flat_map(|symbol| symbol.terms())
                .map(|term| term.coefficient() as u8)
                .collect_vec();
            let outputs = (0..symbols.len()).map(|row| end + row * bytes).collect();
            calls.push(Call::new(
                places(&symbols[0]).into_iter().map(source).collect(),
                &factors,
                outputs,
                bytes,
            ));
            end += symbols.len() * bytes;
        }
    }
    calls
}

/// As in the engine, work of under 2 MiB is not worth a second thread.
fn is_shared(calls: &[Call]) -> bool {
    rayon::current_num_threads() > 1 && calls.iter().map(Call::bytes_read).sum::<usize>() >= 2 << 20
}

pub(crate) fn answer<'a>(
    store: &'a Store,
    query: &Query,
) -> Option<impl FnMut(&mut [u8]) + Send + use<'a>> {
    let calls = isal::IS_LINKED.then(|| calls_of(store, query))?;
    let shared = is_shared(&calls);
    let mut aimed_at = 0;
    let mut placed = Vec::new();
    Some(move |output: &mut [u8]| {
        let base = output.as_mut_ptr().expose_provenance();
        if aimed_at != base {
            aimed_at = base;
            placed = calls.iter().map(|call| call.writing_at(base)).collect();
        }
        // SAFETY: the sources lie in `store`, and the outputs tile the body of `output`.
        let run = |call: &Call| unsafe { call.run() };
        if shared { placed.par_iter().for_each(run) } else { placed.iter().for_each(run) }
    })
}

/// Each thread reuses one cell, and hands a cell of one term to the sink as it lies. The sink does
/// not get the cells in order, which spares the peer work that the engine must do.
pub(crate) fn stream<'a>(
    store: &'a Store,
    query: &Query,
) -> Option<impl Fn() -> Parity + Send + use<'a>> {
    let calls = isal::IS_LINKED.then(|| calls_of(store, query))?;
    let cell = query.cut().cell_bytes() as usize;
    Some(move || {
        let sink = Mutex::new(Parity(0));
        calls.par_chunks(calls.len().div_ceil(rayon::current_num_threads())).for_each(|calls| {
            let mut buffer = MmapMut::map_anon(cell).unwrap();
            for call in calls {
                // SAFETY: the sources lie in `store`, and `buffer` holds a cell.
                let bytes = unsafe { call.sum_in(&mut buffer) };
                sink.lock().unwrap().write_all(bytes).unwrap();
            }
        });
        sink.into_inner().unwrap()
    })
}

/// Where the decoder's cells lie, given the addresses of the files that it writes.
struct Places<'a> {
    secret: &'a Secret,
    answers: &'a [MmapMut],
    files: Vec<usize>,
}

impl Places<'_> {
    fn length(&self) -> u64 {
        self.secret.files()[0].length()
    }

    fn cell_bytes(&self, stripe: u64) -> usize {
        self.secret.cut().cell(self.length(), stripe, 0).count()
    }

    fn of(&self, operand: Operand, stripe: u64) -> usize {
        let cut = self.secret.cut();
        match operand {
            Operand::Answered { server, symbol } => {
                let (_, lengths) = self.secret.answers().nth(server as usize).unwrap();
                let earlier_stripes = (stripe * cut.cell_bytes()) as usize * lengths.len();
                let earlier_symbols = symbol as usize * self.cell_bytes(stripe);
                address(&self.answers[server as usize]) + HEADER + earlier_stripes + earlier_symbols
            }
            Operand::Known { message, subpacket } => {
                let file = self.secret.files().iter().position(|file| file.message() == message);
                self.files[file.unwrap()]
                    + cut.cell(self.length(), stripe, subpacket).start as usize
            }
            _ => unreachable!("the plans of this suite have no other operand"),
        }
    }

    /// A job runs the steps in order on one stripe, or on part of its width where stripes are few.
    fn jobs(&self) -> Vec<Vec<Call>> {
        let stripes = self.length().div_ceil(self.secret.cut().stripe_bytes());
        let is_split = self.length() >= 1 << 20 && stripes < 16;
        let parts = if is_split { rayon::current_num_threads() } else { 1 };
        let mut jobs = Vec::new();
        for stripe in 0..stripes {
            let cell = self.cell_bytes(stripe);
            let width = cell.div_ceil(parts).next_multiple_of(64);
            for start in (0..cell).step_by(width) {
                let place = |operand| self.of(operand, stripe) + start;
                let call = |step: &Step| {
                    let sources =
                        step.operands().iter().map(|&(operand, _)| place(operand)).collect();
                    let target = Operand::Known {
                        message: step.target().message(),
                        subpacket: step.target().subpacket(),
                    };
                    Call::new(sources, &[], vec![place(target)], width.min(cell - start))
                };
                jobs.push(self.secret.steps().iter().map(call).collect());
            }
        }
        jobs
    }
}

/// It must be given the same outputs every time.
pub(crate) fn decode<'a>(
    secret: &'a Secret,
    answers: &'a [MmapMut],
) -> Option<impl FnMut(&mut [MmapMut]) + Send + 'a> {
    let mut jobs = Vec::new();
    isal::IS_LINKED.then_some(move |outputs: &mut [MmapMut]| {
        if jobs.is_empty() {
            let files =
                outputs.iter_mut().map(|output| output.as_mut_ptr().expose_provenance()).collect();
            jobs = Places { secret, answers, files }.jobs();
        }
        let run = |job: &Vec<Call>| {
            for call in job {
                // SAFETY: the sources lie in `answers`, or in cells that this job wrote. The outputs
                // tile the files.
                unsafe { call.run() };
            }
        };
        match &jobs[..] {
            [job] => run(job),
            jobs => jobs.par_iter().for_each(run),
        }
    })
}

/// Answers queries of one dense symbol, one after another.
pub(crate) fn layered<'a>(
    store: &'a Store,
    queries: &[Query],
) -> Option<impl FnMut(&mut [MmapMut]) + Send + use<'a>> {
    let rows_of = |query: &Query| {
        let terms = query.symbols()[0].terms();
        terms.map(|term| address(store.slice(term.message()).unwrap())).collect_vec()
    };
    let rows = isal::IS_LINKED.then(|| queries.iter().map(rows_of).collect_vec())?;
    let bytes = store.manifest().longest() as usize;
    let sum = move |rows: &[usize], group: usize, output: &mut [u8]| {
        // SAFETY: every row is a record of `store`, of that length.
        let partial = |rows| unsafe { isal::sum_rows(rows, group, bytes) };
        let rows_a_thread = rows.len().div_ceil(rayon::current_num_threads());
        let partials: Vec<_> = rows.par_chunks(rows_a_thread).map(partial).collect();
        output.fill(0);
        for partial in partials {
            for (sum, byte) in output.iter_mut().zip(&partial[..]) {
                *sum ^= byte;
            }
        }
    };
    let group = fastest(&[2, 4, 8, 12, 16, 32], |group| sum(&rows[0], group, &mut vec![0; bytes]));
    Some(move |outputs: &mut [MmapMut]| {
        for (rows, output) in rows.iter().zip(outputs) {
            sum(rows, group, &mut output[HEADER..]);
        }
    })
}
