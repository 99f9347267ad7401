//! Symbols that range over a class, whether dense or weighted. Several answers can share one reading of the class.

use super::layout::Piece;
use super::task::{Mode, Task};
use super::{buckets, dense, weighted};
use crate::error::Result;

#[derive(Default)]
pub(super) struct Scratch<'a> {
    buckets: buckets::Scratch<'a>,
    dense: dense::Scratch<'a>,
    weighted: weighted::Scratch<'a>,
}

/// Adds the same piece of each answer to that answer's entry in `outputs`. The answers must have the same classes.
pub(super) fn add<'a>(
    tasks: &[Task<'a>],
    piece: Piece,
    outputs: &mut [&mut [u8]],
    mode: &Mode,
    scratch: &mut Scratch<'a>,
) -> Result<()> {
    if let Some(buckets) = tasks[0].answer.layout.buckets() {
        // A query with buckets shares its pass with no other.
        buckets::add(tasks[0], buckets, piece, outputs[0], mode, &mut scratch.buckets)
    } else if tasks[0].answer.layout.symbol(piece.symbol).weighted().is_some() {
        weighted::add(tasks, piece, outputs, mode, &mut scratch.weighted)
    } else {
        dense::add(tasks, piece, outputs, mode, &mut scratch.dense)
    }
}
