//! A server's side: a query bound to a source, and the ways to take its answer.

mod batch;
mod layout;
mod parts;
mod shared_rows;
mod sums;

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use layout::{Cutter, Layout, Span};
pub use parts::{Part, Parts};
use pssr_kernel::{Arithmetic, Kernel};
use pssr_plan::{AnswerHeader, Query, Symbol};
use sums::{Mode, Scratch};

use crate::buffer::{Buffer, check_room, zeroed};
use crate::error::{Error, Result};
use crate::{Source, workers};

/// What a thread computes at a time: small enough to stay in its cache until a sink has read it.
const SPAN_BYTES: usize = 256 << 10;

/// Stops the answers that it was given to, from any thread.
#[derive(Debug, Clone, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// A signal that has not been triggered.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes running and later work end with [`Error::Cancelled`].
    pub fn trigger(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether it has been triggered.
    pub fn is_triggered(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// A query whose every term lies inside the source that it was bound to. Nothing is computed until
/// the answer is written, so its size and cost can be judged first.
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
/// assert!(answer.cost() < 1 << 30);
///
/// let mut sink = Vec::new();
/// answer.write_to(&mut sink)?;
/// assert_eq!(sink.len() as u64, answer.total_bytes());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Answer<S> {
    source: S,
    layout: Arc<Layout>,
    extent: Extent,
    kernel: Kernel,
    arithmetic: Arithmetic,
    cancel: Cancel,
}

/// What follows from the choice of stripes.
#[derive(Debug, Clone)]
struct Extent {
    header: AnswerHeader,
    header_bytes: [u8; AnswerHeader::BYTES],
    cost: u64,
}

impl Extent {
    /// Looking at a term, or at a member of a class, costs about as much as reading this many bytes.
    const VISIT_BYTES: u64 = 64;

    fn new(layout: &Layout, stripes: Range<u64>) -> Self {
        let header = AnswerHeader::new(&layout.query, stripes);
        let cost = |symbol: &Symbol| {
            let bytes = layout.bytes_in(symbol, &header.stripes());
            let visits =
                symbol.dense().map_or(symbol.term_count(), |dense| dense.class_size().into());
            let visits = visits.saturating_mul(bytes.div_ceil(layout.query.cut().cell_bytes()));
            bytes
                .saturating_mul(symbol.term_count())
                .saturating_add(visits.saturating_mul(Self::VISIT_BYTES))
        };
        let cost = layout.query.symbols().iter().map(cost).fold(0, u64::saturating_add);
        Self { header_bytes: header.to_bytes(), header, cost }
    }
}

impl<S: Source> Answer<S> {
    /// Binds `query` to `source`, which may be a reference or an `Arc`. A query for another store is
    /// refused.
    pub fn new(source: S, query: &Query) -> Result<Self> {
        query.check_store(source.manifest())?;
        let layout = Arc::new(Layout::new(query));
        Ok(Self {
            source,
            extent: Extent::new(&layout, 0..u64::MAX),
            layout,
            kernel: Kernel::from_env()?,
            arithmetic: crate::arithmetic(query.cut().field()),
            cancel: Cancel::new(),
        })
    }

    /// Answers only these stripes, or as many of them as there are. The bodies of adjoining ranges,
    /// joined, are the body of the whole.
    #[must_use]
    pub fn with_stripes(self, stripes: Range<u64>) -> Self {
        Self { extent: Extent::new(&self.layout, stripes), ..self }
    }

    /// Runs on this back end.
    #[must_use]
    pub fn with_kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// Stops when `cancel` is triggered.
    #[must_use]
    pub fn with_cancel(self, cancel: Cancel) -> Self {
        Self { cancel, ..self }
    }

    /// The header that opens the answer.
    pub fn header(&self) -> &AnswerHeader {
        &self.extent.header
    }

    /// The length of the answer, header included.
    pub fn total_bytes(&self) -> u64 {
        AnswerHeader::BYTES as u64 + self.header().body_bytes()
    }

    /// The work of the answer: the most bytes that it reads, plus a little for each term it visits.
    pub fn cost(&self) -> u64 {
        self.extent.cost
    }

    /// The answer in a new vector.
    pub fn to_vec(&self) -> Result<Vec<u8>> {
        let mut output = zeroed(self.total_bytes())?;
        self.write_into(&mut output).map(|()| output)
    }

    /// Overwrites `output`, which must be [`total_bytes`](Self::total_bytes) long, with the answer.
    pub fn write_into(&self, output: &mut [u8]) -> Result<()> {
        let mut body = self.start(output)?;
        let (threads, row_threads) = self.threads();
        let mode = Mode { flow: crate::flow(self.cost(), body.len() as u64), row_threads };
        if threads == 1 {
            return self.fill(&self.first_span(body.len()), body, mode, &mut Scratch::default());
        }
        // Symbols of one stripe may have the same terms, so stripes stay whole if there are enough.
        let stripe = Some(self.layout.stripe_bytes())
            .filter(|&stripe| stripe <= body.len() / (16 * threads));
        let jobs = self
            .spans(stripe.unwrap_or(0).max(SPAN_BYTES), false)
            .map_while(|span| Some((span, body.split_off_mut(..span.bytes)?)));
        workers::for_each(threads, jobs, |scratch, (span, output)| {
            self.fill(&span, output, mode, scratch)
        })
    }

    /// Streams the answer into `sink`, in a quarter of a megabyte of memory a thread. A long cell of
    /// one term goes to the sink straight from the source.
    pub fn write_to(&self, mut sink: impl Write + Send) -> Result<()> {
        sink.write_all(&self.extent.header_bytes).map_err(Error::Sink)?;
        let (threads, row_threads) = self.threads();
        let mode = Mode { flow: crate::flow(self.cost(), 0), row_threads };
        workers::in_order(
            threads,
            self.spans(SPAN_BYTES, true).map(|span| (span, self.verbatim(&span))),
            |(buffer, scratch): &mut (Buffer, Scratch<'_>), (span, verbatim)| match verbatim {
                Some(cell) => {
                    // The sink takes one cell at a time, so each thread fetches its own beforehand.
                    if threads > 1 {
                        std::hint::black_box(self.kernel.parity(cell));
                    }
                    self.check_cancel()
                }
                None => self.fill(span, buffer.resized(span.bytes), mode, scratch),
            },
            |(buffer, _), (_, verbatim)| {
                sink.write_all(verbatim.unwrap_or(buffer.bytes())).map_err(Error::Sink)
            },
        )?;
        sink.flush().map_err(Error::Sink)
    }

    /// Writes the header, and returns the room for the body.
    fn start<'o>(&self, output: &'o mut [u8]) -> Result<&'o mut [u8]> {
        check_room(output, self.total_bytes())?;
        let (header, body) = output.split_at_mut(AnswerHeader::BYTES);
        header.copy_from_slice(&self.extent.header_bytes);
        Ok(body)
    }

    /// Threads for spans, and threads for the rows of a dense symbol. A short answer from many rows,
    /// as a layered one on small records is, has too few spans to share out.
    fn threads(&self) -> (usize, usize) {
        let threads = workers::threads_for(self.cost());
        let few_spans = self.header().body_bytes() < (8 * threads * SPAN_BYTES) as u64;
        if threads > 1 && few_spans && self.layout.is_dense { (1, threads) } else { (threads, 1) }
    }

    fn first_span(&self, bytes: usize) -> Span {
        Span { stripe: self.header().stripes().start, symbol: 0, offset: 0, bytes }
    }

    fn spans(&self, most_bytes: usize, sets_copies_apart: bool) -> Cutter {
        // Whole cache lines, and so whole elements of any field.
        let next = self.first_span((most_bytes & !63).max(64));
        Cutter {
            layout: Arc::clone(&self.layout),
            next,
            left: self.header().body_bytes(),
            sets_copies_apart,
        }
    }

    #[inline]
    fn check_cancel(&self) -> Result<()> {
        if self.cancel.is_triggered() { Err(Error::Cancelled) } else { Ok(()) }
    }
}
