//! Decides which dense symbols are summed together.
//!
//! | symbols | summed |
//! | --- | --- |
//! | of `full:K,D`, whose classes are nearly the same run of messages | all together, through tables |
//! | of several queries over one class | together, through tables |
//! | of `contiguous:K,D` on records so small that the classes share cache lines | all together, one by one |
//! | any others | class by class, one by one |

use std::ops::Range;

use pssr_plan::Dense;

use super::group::{Group, MOST_SUMS, Method, Rows};
use super::jobs;
use super::one_by_one::NARROW_BYTES;
use crate::answer::layout::{Piece, classes_extent};
use crate::answer::task::{Mode, Task};
use crate::error::Result;

#[derive(Default)]
pub(in crate::answer) struct Scratch<'a> {
    symbols: Vec<&'a Dense>,
    jobs: jobs::Scratch<'a>,
}

/// Adds the same piece of each answer, whose symbols are dense and over the same classes, to its
/// `outputs`.
pub(in crate::answer) fn add<'a>(
    tasks: &[Task<'a>],
    piece: Piece,
    outputs: &mut [&mut [u8]],
    mode: &Mode,
    scratch: &mut Scratch<'a>,
) -> Result<()> {
    let mut add_group = |symbols: Range<usize>, rows, method| {
        scratch.symbols.clear();
        for &task in tasks {
            scratch.symbols.extend(dense_symbols(task, symbols.clone()));
        }
        let own = Piece { symbol: symbols.start, count: symbols.len(), ..piece };
        let group =
            Group { tasks, symbols: &scratch.symbols, piece: own, rows, method, tuned: mode.tuned };
        let position = (symbols.start - piece.symbol) * piece.bytes;
        jobs::run(&group, outputs, position, mode.row_threads, &mut scratch.jobs)
    };
    let most_at_once = (MOST_SUMS / tasks.len()).max(1);
    for first in piece.symbols().step_by(most_at_once) {
        let symbols = first..piece.symbols().end.min(first + most_at_once);
        if let Some((messages, method)) = share_across_classes(tasks, symbols.clone()) {
            add_group(symbols, Rows::All(messages), method)?;
            continue;
        }
        let method = if tables_pay(tasks[0], tasks.len() as u64, 1) {
            Method::Tables
        } else {
            Method::OneByOne
        };
        for (symbol, dense) in symbols.clone().zip(dense_symbols(tasks[0], symbols)) {
            add_group(symbol..symbol + 1, Rows::ClassOf(dense), method)?;
        }
    }
    Ok(())
}

fn dense_symbols(task: Task<'_>, symbols: Range<usize>) -> impl Iterator<Item = &Dense> + Clone {
    symbols.filter_map(move |symbol| task.answer.layout.symbol(symbol).dense())
}

/// If it is faster to sum all of `symbols` in one pass over a range of messages, returns that range and the method.
fn share_across_classes(tasks: &[Task<'_>], symbols: Range<usize>) -> Option<(Range<u32>, Method)> {
    if symbols.len() == 1 {
        return None;
    }
    let mut classes = dense_symbols(tasks[0], symbols);
    let messages = classes_extent(classes.clone())?;
    let rows = messages.len() as u64;
    let members: u64 = classes.clone().map(|dense| u64::from(dense.class_size())).sum();
    let are_consecutive = classes.all(|dense| dense.extent().len() == dense.class_size() as usize);
    if are_consecutive && tables_pay(tasks[0], members, rows) {
        return Some((messages, Method::Tables));
    }
    let is_narrow =
        tasks[0].source.records().is_some_and(|records| records.stride() <= NARROW_BYTES);
    let covers_most = 2 * members >= rows;
    let shares_within_classes = tables_pay(tasks[0], tasks.len() as u64, 1);
    (is_narrow && covers_most && !shares_within_classes).then_some((messages, Method::OneByOne))
}

/// Whether tables are faster than summing each symbol by itself. Tables read every subpacket of every row, whereas
/// a symbol reads, on average, one in `subpackets + 1` of its members' subpackets. So tables are faster once the
/// symbols together would read each subpacket about one and a half times.
fn tables_pay(task: Task<'_>, members: u64, rows: u64) -> bool {
    let digits = u64::from(task.answer.layout.query.cut().subpackets()) + 1;
    2 * members >= 3 * digits * rows
}
