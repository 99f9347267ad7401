//! Computes the bytes of one span.

use pssr_kernel::Row;

use super::finder::Finder;
use super::layout::Span;
use super::task::{Mode, Task};
use super::{classes, listed};
use crate::error::Result;

/// What a thread keeps from one span to the next, so that it allocates nothing for a span.
#[derive(Default)]
pub(super) struct Scratch<'a> {
    rows: Vec<Row<'a>>,
    listed: listed::Scratch<'a>,
    classes: Option<Box<classes::Scratch<'a>>>,
}

pub(super) fn fill<'a>(
    task: Task<'a>,
    span: Span,
    mut output: &mut [u8],
    mode: &Mode,
    scratch: &mut Scratch<'a>,
) -> Result<()> {
    let layout = &*task.answer.layout;
    let check = || task.answer.cancel.check();
    for piece in layout.pieces(span) {
        check()?;
        let sums;
        (sums, output) = output.split_at_mut(piece.total_bytes());
        if listed::write_at_once(task, piece, sums, &mode.tuned, &mut scratch.rows) {
            continue;
        }
        sums.fill(0);
        if layout.symbol(piece.symbol).listed().is_none() {
            classes::add(
                &[task],
                piece,
                &mut [sums],
                mode,
                scratch.classes.get_or_insert_default(),
            )?;
            continue;
        }
        let mut finder = Finder::new(task, piece);
        for (symbol, sum) in piece.symbols().zip(sums.chunks_mut(piece.bytes)) {
            check()?;
            let terms = layout.symbol(symbol).terms();
            listed::add_terms(
                task,
                &mut finder,
                terms,
                sum,
                &mode.tuned,
                &check,
                &mut scratch.listed,
            )?;
        }
    }
    Ok(())
}

/// If the span is one cell of one term, with no padding, returns its bytes straight from the source.
pub(super) fn verbatim(task: Task<'_>, span: Span) -> Option<&[u8]> {
    let layout = &task.answer.layout;
    let piece = layout.pieces(span).next()?;
    let symbol = layout.symbol(piece.symbol);
    if piece.bytes != span.bytes || symbol.term_count() != 1 {
        return None;
    }
    // In a large class, finding a symbol's only term could take longer than summing it.
    let is_quick = symbol.listed().is_some() || layout.listed.is_some();
    let term = is_quick.then(|| symbol.terms().next())??;
    let cell = Finder::new(task, piece).cell(term)?;
    (term.coefficient() == 1 && cell.len() == span.bytes).then_some(cell)
}
