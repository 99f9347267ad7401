//! Sums a block symbol after symbol, reading only the rows that each one takes.
//!
//! A run of members among evenly spaced records goes to the kernel as it is: an address, a stride and
//! a bit for each. Any other member is looked up by itself.

use std::ops::Range;

use pssr_core::source::Records;
use pssr_plan::{Dense, Run, Term};

use super::group::{Block, Group};
use crate::answer::finder::Finder;
use crate::answer::listed;
use crate::answer::task::check_wanted;
use crate::error::Result;
use crate::tuning::Shape;
use crate::workers::parts;

/// With records up to this far apart, nearly all of memory is read whichever of them are wanted, because the CPU
/// fetches whole cache lines, and fetches ahead.
pub(super) const NARROW_BYTES: usize = 512;
/// The bytes of rows in one call of the kernel.
const STEP_BYTES: usize = 2 << 20;
/// The same, where the rows are read several times and so must stay in the cache.
const CACHED_STEP_BYTES: usize = 128 << 10;
/// A run is read once for each subpacket. With more subpackets than this, looking each member up is faster.
const MOST_SUBPACKETS: u32 = 7;
const SHORTEST_RUN: usize = 16;
/// How many members are looked up for one call of the kernel.
const MOST_LOOKED_UP: usize = 2048;

#[derive(Default)]
pub(super) struct Scratch<'a> {
    selection: Vec<u64>,
    /// A message and its digit, for the members that are looked up.
    members: Vec<(u32, u32)>,
    listed: listed::Scratch<'a>,
}

pub(super) fn add<'a>(
    group: &Group<'a, '_>,
    block: Block<'_>,
    scratch: &mut Scratch<'a>,
) -> Result<()> {
    let task = group.tasks[0];
    let subpackets = group.subpackets();
    let mut finder = Finder::new(task, block.tile);
    let records = finder.records.filter(|_| subpackets <= MOST_SUBPACKETS);
    let goes_through_again = group.symbols.len() > 1 || subpackets > 1;
    let step_rows = match records {
        Some(records) if goes_through_again && records.stride() <= NARROW_BYTES => {
            CACHED_STEP_BYTES / records.stride()
        }
        _ => (STEP_BYTES / block.tile.bytes.max(16)).max(64),
    };
    for rows in parts(block.rows, step_rows) {
        check_wanted(group.tasks)?;
        for (&symbol, sum) in group.symbols.iter().zip(block.sums.chunks_mut(block.stride)) {
            let mut sum = Sum {
                group,
                finder: &mut finder,
                symbol,
                bytes: &mut sum[..block.tile.bytes],
                scratch,
            };
            sum.add_members(group.rows.indices_in(symbol, &rows), records)?;
        }
    }
    Ok(())
}

/// One symbol's sum, with everything that is needed to add to it.
struct Sum<'a, 's> {
    group: &'s Group<'a, 's>,
    finder: &'s mut Finder<'a>,
    symbol: &'a Dense,
    bytes: &'s mut [u8],
    scratch: &'s mut Scratch<'a>,
}

impl<'a> Sum<'a, '_> {
    fn add_members(&mut self, indices: Range<u32>, records: Option<Records<'a>>) -> Result<()> {
        self.scratch.members.clear();
        for run in self.symbol.runs(indices) {
            let mut rest = run.indices();
            if let Some(records) = records
                && rest.len() >= SHORTEST_RUN
            {
                // The store's last record may be short, and is then cut differently.
                let whole =
                    rest.start..rest.end.min(self.symbol.indices_of(0..records.whole_count()).end);
                rest.start = rest.start.max(whole.end);
                self.add_records(records, &run, whole);
            }
            for index in rest {
                self.scratch.members.push((run.message(index), self.symbol.digit(index)));
                if self.scratch.members.len() == MOST_LOOKED_UP {
                    self.add_looked_up()?;
                }
            }
        }
        self.add_looked_up()
    }

    fn add_records(&mut self, records: Records<'a>, run: &Run, indices: Range<u32>) {
        if indices.is_empty() {
            return;
        }
        let answer = self.group.tasks[0].answer;
        let from_first = records.bytes_from(run.message(indices.start));
        let stride = records.stride().saturating_mul(run.step() as usize);
        for subpacket in 0..self.group.subpackets() {
            let cell = self.finder.range(records.record_bytes() as u64, subpacket);
            let sum = &mut self.bytes[..(cell.end - cell.start) as usize];
            if sum.is_empty() {
                continue;
            }
            let selection = &mut self.scratch.selection;
            selection.clear();
            selection.extend(
                indices
                    .clone()
                    .step_by(64)
                    .map(|index| self.symbol.selection_from(subpacket, index)),
            );
            let unused_bits = 64 * selection.len() - indices.len();
            if let Some(last) = selection.last_mut() {
                *last &= u64::MAX >> unused_bits;
            }
            let bytes = indices.len() * sum.len() / 2;
            let cells = &from_first[cell.start as usize..];
            self.group.tuned.run(
                Shape::Rows,
                sum.len(),
                || bytes,
                |kernel, _| {
                    kernel.add_spaced(answer.machine.arithmetic, sum, cells, stride, selection);
                },
            );
        }
    }

    fn add_looked_up(&mut self) -> Result<()> {
        let Scratch { members, listed, .. } = &mut *self.scratch;
        // The digits are random, so a branch on them would be mispredicted half the time.
        let mut taken = 0;
        for at in 0..members.len() {
            let (message, digit) = members[at];
            members[taken] = (message, digit);
            taken += usize::from(digit != 0);
        }
        members.truncate(taken);
        let terms = members.drain(..).map(|(message, digit)| Term::new(message, digit - 1));
        let Group { tasks, tuned, .. } = self.group;
        listed::add_terms(
            tasks[0],
            self.finder,
            terms,
            self.bytes,
            tuned,
            &|| check_wanted(tasks),
            listed,
        )
    }
}
