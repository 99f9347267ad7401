//! Sums of terms that are listed one by one.

use pssr_core::buffer::Buffer;
use pssr_kernel::{Addend, Flow, Row};
use pssr_plan::Term;

use super::finder::Finder;
use super::layout::Piece;
use super::task::Task;
use crate::error::Result;
use crate::tuning::{Shape, Tuned};

/// A query with at most this many messages is answered without allocating.
const FEW_ROWS: usize = 8;
/// The most terms in one call of the kernel, so that no query can make the scratch large.
const MOST_ADDENDS: usize = 4096;

#[derive(Default)]
pub(super) struct Scratch<'a> {
    addends: Vec<Addend<'a>>,
    read: Buffer,
}

/// Writes all the sums of a piece in one call of the kernel, and returns `true`. It returns `false` instead if some
/// message is not in memory, or if finding the rows would cost more than the sums.
#[inline(always)]
pub(super) fn write_at_once<'a>(
    task: Task<'a>,
    piece: Piece,
    sums: &mut [u8],
    tuned: &Tuned,
    many: &mut Vec<Row<'a>>,
) -> bool {
    let Some(listed) = &task.answer.layout.listed else { return false };
    let count = listed.messages.len();
    if count > FEW_ROWS + piece.count + sums.len() / 64 {
        return false;
    }
    let mut few = [Row::default(); FEW_ROWS];
    let rows = if count <= FEW_ROWS {
        &mut few[..count]
    } else {
        many.resize(count, Row::default());
        &mut many[..]
    };
    let mut finder = Finder::new(task, piece);
    for (row, &message) in rows.iter_mut().zip(&listed.messages) {
        let Some(bytes) = finder.message(message) else { return false };
        let cell = finder.first_cell(bytes.len() as u64);
        *row = Row::new(&bytes[cell.start as usize..], (cell.end - cell.start) as u32);
    }

    let cells = listed.sums.over(rows, piece.symbol, piece.offset, piece.bytes);
    let shape = if listed.sums.multiplies() { Shape::Products } else { Shape::Sums };
    let moved = || (listed.sums.term_count(piece.symbols()) + piece.count) * piece.bytes;
    let arithmetic = task.answer.machine.arithmetic;
    tuned.run(shape, piece.bytes, moved, |kernel, flow| {
        kernel.write(arithmetic, sums, &cells, flow)
    });
    true
}

/// Adds any terms to `sum`, from memory or by reading the source. It calls `check` before each read, and stops if
/// that fails.
pub(super) fn add_terms<'a>(
    task: Task<'a>,
    finder: &mut Finder<'a>,
    terms: impl Iterator<Item = Term>,
    sum: &mut [u8],
    tuned: &Tuned,
    check: &dyn Fn() -> Result<()>,
    scratch: &mut Scratch<'a>,
) -> Result<()> {
    let machine = task.answer.machine;
    scratch.addends.clear();
    for term in terms {
        if let Some(cell) = finder.cell(term) {
            if scratch.addends.len() == MOST_ADDENDS {
                add_all(task, &scratch.addends, sum, tuned);
                scratch.addends.clear();
            }
            scratch.addends.push(Addend::new(cell, term.coefficient()));
        } else {
            check()?;
            let addend = Addend::new(finder.read(term, &mut scratch.read)?, term.coefficient());
            machine.kernel.add(machine.arithmetic, sum, &[addend], Flow::Cached);
        }
    }
    if !scratch.addends.is_empty() {
        add_all(task, &scratch.addends, sum, tuned);
    }
    Ok(())
}

#[inline]
fn add_all(task: Task<'_>, addends: &[Addend<'_>], sum: &mut [u8], tuned: &Tuned) {
    let arithmetic = task.answer.machine.arithmetic;
    let bytes = addends.len() * sum.len();
    tuned.run(
        Shape::Rows,
        sum.len(),
        || bytes,
        |kernel, flow| kernel.add(arithmetic, sum, addends, flow),
    );
}
