//! The answer that callers hold.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use pssr_core::buffer::zeroed;
use pssr_core::cancel::Cancel;
use pssr_core::source::Source;
use pssr_kernel::{Kernel, Strategy};
use pssr_plan::{AnswerHeader, Query};

use super::layout::Layout;
use super::task::{Prepared, Task};
use super::{batch, cost, output};
use crate::error::Result;
use crate::tuning::Machine;

/// The answer to a query, which has been checked to lie inside its source. Nothing is computed until the answer is
/// written, so a server can judge its size and cost first.
///
/// ```
/// # use pssr_engine::plan::{Field, Manifest, Plan};
/// # use pssr_engine::{Answer, Cancel, Slices};
/// # let files = [("a", "one"), ("b", "two")];
/// # let manifest = Manifest::describe(Field::GF256, &files)?;
/// # let plan = Plan::coded("full:2,1".parse()?, 2)?;
/// # let bound = plan.bind(&manifest)?;
/// # let query = bound.draw(&bound.demand(&["a"])?)?.queries()[0].clone();
/// # let source = Slices::new(manifest.clone(), ["one", "two"])?;
/// let cancel = Cancel::new();
/// let answer = Answer::new(&source, &query)?.with_cancel(cancel.clone());
/// assert!(answer.worst_case_cost() < 1 << 30);
///
/// let mut sink = Vec::new();
/// answer.write_to(&mut sink)?;
/// assert_eq!(sink.len() as u64, answer.total_bytes());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Answer<S> {
    source: S,
    prepared: Prepared,
}

impl<S: Source> Answer<S> {
    /// Binds `query` to `source`, which may be a reference or an `Arc`.
    ///
    /// # Errors
    ///
    /// Fails if the query is for another store, or asks for something outside this one.
    pub fn new(source: S, query: &Query) -> Result<Self> {
        query.check_store(source.manifest())?;
        Self::of_excerpt(source, query, query)
    }

    /// The answer to `query` with only the terms of `excerpt`, which must have been checked against `source`.
    pub(crate) fn of_excerpt(source: S, query: &Query, excerpt: &Query) -> Result<Self> {
        let machine = Machine::from_env(query.cut().field())?;
        let layout = Arc::new(Layout::new(query, excerpt));
        let prepared = Prepared::new(layout, 0..u64::MAX, machine, Cancel::new());
        Ok(Self { source, prepared })
    }

    /// Answers only these `stripes`, or as many of them as there are. Joining the bodies of consecutive ranges
    /// gives the body of the whole answer.
    #[must_use]
    pub fn with_stripes(self, stripes: Range<u64>) -> Self {
        let Prepared { layout, machine, cancel, .. } = self.prepared;
        Self { source: self.source, prepared: Prepared::new(layout, stripes, machine, cancel) }
    }

    /// Runs on this backend.
    #[must_use]
    pub fn with_kernel(mut self, kernel: Kernel) -> Self {
        self.prepared.machine = self.prepared.machine.with_kernel(kernel);
        self
    }

    /// Pins this strategy. Otherwise it is the one that `PSSR_STRATEGY` names, or else the fastest
    /// that this process has measured.
    #[must_use]
    pub fn with_strategy(mut self, strategy: Strategy) -> Self {
        self.prepared.machine = self.prepared.machine.with_strategy(strategy);
        self
    }

    /// Stops when `cancel` is triggered.
    #[must_use]
    pub fn with_cancel(mut self, cancel: Cancel) -> Self {
        self.prepared.cancel = cancel;
        self
    }

    /// The source that it was bound to.
    pub fn source(&self) -> &S {
        &self.source
    }

    /// The header that opens the answer.
    pub fn header(&self) -> &AnswerHeader {
        &self.prepared.header
    }

    /// The length of the answer, header included.
    pub fn total_bytes(&self) -> u64 {
        self.prepared.total_bytes()
    }

    /// The work of the answer: the most bytes that it reads, plus a little for each term it visits.
    ///
    /// It depends on the query's random digits, so a server should limit
    /// [`worst_case_cost`](Self::worst_case_cost) instead.
    pub fn cost(&self) -> u64 {
        self.prepared.cost
    }

    /// The highest [`cost`](Self::cost) of any query that differs from this one only in its digits.
    ///
    /// It is the same for every draw, so a refusal that is based on it reveals nothing about the query.
    pub fn worst_case_cost(&self) -> u64 {
        cost::worst_case_cost(&self.prepared.layout.query, &self.prepared.stripes)
    }

    /// The highest [`total_bytes`](Self::total_bytes) of any query that differs from this one only in its
    /// digits. A server should limit this, and not the actual length.
    pub fn worst_case_bytes(&self) -> u64 {
        cost::worst_case_bytes(&self.prepared.layout.query, &self.prepared.stripes)
    }

    /// Returns the answer in a new vector.
    ///
    /// # Errors
    ///
    /// Fails if there is not enough memory, and otherwise as [`write_into`](Self::write_into) does.
    pub fn to_vec(&self) -> Result<Vec<u8>> {
        let mut output = zeroed(self.total_bytes())?;
        self.write_into(&mut output)?;
        Ok(output)
    }

    /// Overwrites `output`, which must be [`total_bytes`](Self::total_bytes) long, with the answer.
    ///
    /// # Errors
    ///
    /// Fails if `output` has another length, if the source cannot be read, or if the work is cancelled.
    pub fn write_into(&self, output: &mut [u8]) -> Result<()> {
        output::write_into(self.task(), output)
    }

    /// Streams the answer into `sink`, using at most a few megabytes of memory for each thread, or 32 MiB in all for
    /// buckets. A long cell of one term goes to the sink straight from the source.
    ///
    /// # Errors
    ///
    /// Fails if `sink` does, if the source cannot be read, or if the work is cancelled.
    pub fn write_to(&self, mut sink: impl Write + Send) -> Result<()> {
        output::write_to(self.task(), &mut sink)
    }

    /// Writes each of `answers` into its entry of `outputs`, as [`write_into`](Self::write_into) would. Answers
    /// that have the same layout share one pass over the store. Nearly all queries from one plan, for one range of
    /// stripes, do.
    ///
    /// The output of a cancelled answer holds nothing of use. Its pass goes on for the other answers, and fails
    /// with [`Error::Cancelled`](crate::Error::Cancelled) only once all of them are cancelled.
    ///
    /// # Errors
    ///
    /// Fails if there is not one output of the right length for each answer, if a source cannot be read, or if the
    /// work is cancelled.
    pub fn write_batch(answers: &[&Self], outputs: &mut [impl AsMut<[u8]>]) -> Result<()> {
        let tasks: Vec<_> = answers.iter().map(|answer| answer.task()).collect();
        batch::write_batch(&tasks, outputs.iter_mut().map(AsMut::as_mut).collect())
    }

    pub(super) fn task(&self) -> Task<'_> {
        Task { source: &self.source, answer: &self.prepared }
    }
}
