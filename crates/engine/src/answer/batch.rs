//! Answers many queries in one pass over the store.

use pssr_plan::Symbol;

use super::fill::fill;
use super::spans::Copies;
use super::task::{Mode, SPAN_BYTES, Task, check_wanted};
use super::{classes, dense};
use crate::error::{Error, Result};
use crate::tuning::Work;
use crate::workers;

/// Answers that have the same layout, with the buffers for their bodies.
#[derive(Default)]
struct Pass<'a, 'o> {
    tasks: Vec<Task<'a>>,
    bodies: Vec<&'o mut [u8]>,
}

pub(super) fn write_batch(tasks: &[Task<'_>], outputs: Vec<&mut [u8]>) -> Result<()> {
    if tasks.len() != outputs.len() {
        return Err(Error::Buffers(format!(
            "{} buffers for {} answers",
            outputs.len(),
            tasks.len()
        )));
    }
    let mut passes: Vec<Pass<'_, '_>> = Vec::new();
    for (&task, output) in tasks.iter().zip(outputs) {
        let joins = |pass: &Pass<'_, '_>| {
            pass.tasks.len() < dense::MOST_SUMS && are_alike(pass.tasks[0], task)
        };
        let place = passes.iter().position(joins).unwrap_or(passes.len());
        if place == passes.len() {
            passes.push(Pass::default());
        }
        passes[place].tasks.push(task);
        passes[place].bodies.push(task.answer.start(output)?);
    }
    let mut outcome = Ok(());
    for pass in passes {
        match pass.run() {
            Err(Error::Cancelled) => outcome = Err(Error::Cancelled),
            other => other?,
        }
    }
    outcome
}

/// Whether two answers have the same layout, and their symbols the same forms and classes.
fn are_alike(first: Task<'_>, second: Task<'_>) -> bool {
    let ours = &first.answer.layout.query;
    let theirs = &second.answer.layout.query;
    let has_same_form = |(a, b): (&Symbol, &Symbol)| {
        let are_listed = a.listed().is_some() && b.listed().is_some();
        let are_dense = a.dense().zip(b.dense()).is_some_and(|(a, b)| a.same_class(b));
        let are_weighted = a.weighted().zip(b.weighted()).is_some_and(|(a, b)| a.same_class(b));
        are_listed || are_dense || are_weighted
    };
    // Buckets gain nothing from company, since every query deals them in its own way.
    ours.buckets().is_none()
        && ours.cut() == theirs.cut()
        && first.answer.header.stripes() == second.answer.header.stripes()
        && ours.symbols().iter().map(Symbol::length).eq(theirs.symbols().iter().map(Symbol::length))
        && first.source.manifest().id() == second.source.manifest().id()
        && first.answer.layout.sums().iter().zip(second.answer.layout.sums()).all(has_same_form)
}

impl Pass<'_, '_> {
    fn run(self) -> Result<()> {
        let leader = self.tasks[0].answer;
        let mode = leader.mode(Work::Batch, self.bodies[0].len() * self.bodies.len());
        if leader.layout.has_many_rows() {
            let row_threads = workers::threads_for(leader.cost);
            self.by_rows(&Mode { span_threads: 1, row_threads, ..mode })
        } else {
            self.in_lockstep(&mode)
        }
    }

    /// Reads each row once for all the answers.
    fn by_rows(mut self, mode: &Mode) -> Result<()> {
        let leader = self.tasks[0].answer;
        let mut scratch = classes::Scratch::default();
        let mut sums = Vec::with_capacity(self.bodies.len());
        for piece in leader.layout.pieces(leader.first_span(self.bodies[0].len())) {
            sums.clear();
            for body in &mut self.bodies {
                let sum = body.split_off_mut(..piece.total_bytes()).unwrap_or_default();
                sum.fill(0);
                sums.push(sum);
            }
            classes::add(&self.tasks, piece, &mut sums, mode, &mut scratch)?;
        }
        Ok(())
    }

    /// Computes one stripe of all the answers before the next stripe, so that the later answers find it in the
    /// cache.
    fn in_lockstep(self, mode: &Mode) -> Result<()> {
        let Self { tasks, mut bodies } = self;
        let leader = tasks[0].answer;
        let spans = leader.spans(leader.layout.stripe_bytes.max(SPAN_BYTES), Copies::Mixed);
        let turns = spans.flat_map(|span| (0..tasks.len()).map(move |turn| (span, turn)));
        let jobs = turns.map_while(|(span, turn)| {
            Some((tasks[turn], span, bodies[turn].split_off_mut(..span.bytes)?))
        });
        workers::for_each(mode.span_threads, jobs, |scratch, (task, span, output)| {
            match fill(task, span, output, mode, scratch) {
                Err(Error::Cancelled) => check_wanted(&tasks),
                other => other,
            }
        })
    }
}
