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
use pssr_plan::{AnswerHeader, Operand, Query, Secret};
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
    let mut aimed = (0, Vec::new());
    Some(move |output: &mut [u8]| {
        let base = output.as_mut_ptr().expose_provenance();
        if aimed.0 != base {
            aimed = (base, calls.iter().map(|call| call.writing_at(base)).collect());
        }
        // SAFETY: the sources lie in `store`, and the outputs tile the body of `output`.
        let run = |call: &Call| unsafe { call.run() };
        if shared { aimed.1.par_iter().for_each(run) } else { aimed.1.iter().for_each(run) }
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

/// Runs the steps in order on each stripe, or on half of its width where stripes are few.
pub(crate) fn decode<'a>(
    secret: &'a Secret,
    answers: &'a [MmapMut],
) -> Option<impl FnMut(&mut [MmapMut]) + Send + 'a> {
    let cut = secret.cut();
    let length = secret.files()[0].length();
    let symbols = secret.answers().next()?.1.len();
    let jobs = move |files: &[usize]| {
        let stripes = length.div_ceil(cut.stripe_bytes());
        let mut jobs = Vec::new();
        let columns =
            if length >= 1 << 20 && stripes < 16 { rayon::current_num_threads() } else { 1 };
        for stripe in 0..stripes {
            let cell = cut.cell(length, stripe, 0).count();
            let known = |message, subpacket| {
                let file =
                    secret.files().iter().position(|file| file.message() == message).unwrap();
                files[file] + cut.cell(length, stripe, subpacket).start as usize
            };
            let place = |operand| match operand {
                Operand::Answered { server, symbol } => {
                    address(&answers[server as usize])
                        + HEADER
                        + (stripe * cut.cell_bytes()) as usize * symbols
                        + symbol as usize * cell
                }
                Operand::Known { message, subpacket } => known(message, subpacket),
                _ => unreachable!("the plans of this suite have no other operand"),
            };
            let width = cell.div_ceil(columns).next_multiple_of(64);
            for start in (0..cell).step_by(width) {
                let call = |step: &pssr_plan::Step| {
                    let sources = step
                        .operands()
                        .iter()
                        .map(|&(operand, _)| place(operand) + start)
                        .collect();
                    Call::new(
                        sources,
                        &[],
                        vec![known(step.target().message(), step.target().subpacket()) + start],
                        width.min(cell - start),
                    )
                };
                jobs.push(secret.steps().iter().map(call).collect_vec());
            }
        }
        jobs
    };
    let mut aimed = (0, Vec::new());
    isal::IS_LINKED.then_some(move |outputs: &mut [MmapMut]| {
        if aimed.0 != address(&outputs[0]) {
            aimed = (
                address(&outputs[0]),
                jobs(
                    &outputs
                        .iter_mut()
                        .map(|output| output.as_mut_ptr().expose_provenance())
                        .collect_vec(),
                ),
            );
        }
        // SAFETY: the sources lie in `answers`, or in cells that this job wrote; the outputs tile the files.
        let run = |job: &Vec<Call>| job.iter().for_each(|call| unsafe { call.run() });
        if aimed.1.len() > 1 {
            aimed.1.par_iter().for_each(run)
        } else {
            aimed.1.iter().for_each(run)
        }
    })
}

/// Answers queries of one dense symbol, one after another.
pub(crate) fn layered<'a>(
    store: &'a Store,
    queries: &[Query],
) -> Option<impl FnMut(&mut [MmapMut]) + Send + use<'a>> {
    let rows_of = |query: &Query| {
        query.symbols()[0]
            .terms()
            .map(|term| address(store.slice(term.message()).unwrap()))
            .collect_vec()
    };
    let rows = isal::IS_LINKED.then(|| queries.iter().map(rows_of).collect_vec())?;
    let bytes = store.manifest().longest() as usize;
    let sum = move |rows: &[usize], group: usize, output: &mut [u8]| {
        // SAFETY: every row is a record of `store`, of so many bytes.
        let partial = |rows| unsafe { isal::sum_rows(rows, group, bytes) };
        let partials: Vec<_> = rows
            .par_chunks(rows.len().div_ceil(rayon::current_num_threads()))
            .map(partial)
            .collect();
        output.fill(0);
        partials.iter().for_each(|partial| {
            output.iter_mut().zip(&partial[..]).for_each(|(sum, byte)| *sum ^= byte)
        });
    };
    let group = fastest(&[2, 4, 8, 12, 16, 32], |group| sum(&rows[0], group, &mut vec![0; bytes]));
    Some(move |outputs: &mut [MmapMut]| {
        rows.iter().zip(outputs).for_each(|(rows, output)| sum(rows, group, &mut output[HEADER..]))
    })
}
