//! A plan, a store and a demand, made from choices.

use std::fmt;

use pssr_engine::{Answer, Slices};
use pssr_plan::{AnswerHeader, Cut, Field, Manifest, Plan, Query, Retrieval, Scheme};

use crate::choices::{Choices, Seeded};
use crate::failure::{Failure, Must};
use crate::plans::Planned;
use crate::reference;

pub(crate) struct Case {
    pub(crate) plan: Plan,
    pub(crate) manifest: Manifest,
    pub(crate) messages: Vec<Shifted>,
    /// If the messages are records: all of them in one slice, and the stride between them.
    pub(crate) records: Option<(Shifted, usize)>,
    /// A cut with short cells. A plan's own cells are so long that short messages would never have a second stripe.
    cut: Cut,
}

/// Bytes at any alignment, which end where their allocation does, so that a sanitiser sees a read
/// past them.
#[derive(Debug, Clone)]
pub(crate) struct Shifted(Box<[u8]>, usize);

impl Shifted {
    pub(crate) fn new(bytes: &[u8], choices: &mut Choices<'_>) -> Self {
        let shift = if choices.one_in(2) { choices.index(64) } else { 16 * choices.index(4) };
        Self([&[0xa5; 64][..shift], bytes].concat().into(), shift)
    }
}

impl AsRef<[u8]> for Shifted {
    fn as_ref(&self) -> &[u8] {
        &self.0[self.1..]
    }
}

impl AsMut<[u8]> for Shifted {
    fn as_mut(&mut self) -> &mut [u8] {
        &mut self.0[self.1..]
    }
}

impl Case {
    pub(crate) fn new(choices: &mut Choices<'_>) -> Result<Self, Failure> {
        Self::around(Planned::of_any_scheme(choices)?, choices)
    }

    pub(crate) fn around(planned: Planned, choices: &mut Choices<'_>) -> Result<Self, Failure> {
        let longest = match (planned.has_many(), choices.is_thorough) {
            (true, true) => 80,
            (true, false) => choices.pick(&[4, 8, 8, 40]),
            (false, true) => choices.pick(&[3, 40, 300, 1500]),
            (false, false) => choices.pick(&[3, 12, 12, 40, 40, 40, 100, 200]),
        };
        Self::with_lengths(planned, longest, &[1, 2, 7, 64, 100, 256, 4096], choices)
    }

    /// A case with up to some millions of elements in all.
    pub(crate) fn large(planned: Planned, choices: &mut Choices<'_>) -> Result<Self, Failure> {
        let elements = choices.pick(&[1 << 18, 1 << 20, 1 << 21, 1 << 22]);
        let longest = elements / planned.stored;
        Self::with_lengths(planned, longest, &[1000, 4096, 20_000, 1 << 16, 1 << 20], choices)
    }

    /// The length of a cell is one of `cells`. Those and `longest` are in elements, not bytes.
    fn with_lengths(
        planned: Planned,
        longest: usize,
        cells: &[u32],
        choices: &mut Choices<'_>,
    ) -> Result<Self, Failure> {
        let many = planned.has_many();
        let Planned { plan, stored } = planned;
        let field = if plan.suits_any_field() { choices.field() } else { Field::GF256 };
        let (manifest, messages, records) = if choices.one_in(if many { 2 } else { 4 }) {
            let (manifest, messages) = records(field, stored, longest, choices)?;
            let spaced = spaced(&messages, field, choices);
            (manifest, messages, Some(spaced))
        } else {
            let (manifest, messages) = files(field, stored, longest, choices)?;
            (manifest, messages, None)
        };
        let cell = choices.pick(cells) * field.width() as u32;
        let cut = Cut::new(field, plan.subpackets(), cell).must("cutting")?;
        Ok(Self { plan, manifest, messages, records, cut })
    }

    /// A retrieval of a set, or of part of one.
    pub(crate) fn draw(&self, choices: &mut Choices<'_>) -> Result<Retrieval, Failure> {
        let mut set = self
            .plan
            .family()
            .sets()
            .take(choices.within(1..=if choices.is_thorough { 256 } else { 32 }))
            .last()
            .unwrap_or_default();
        if set.len() > 1 && choices.one_in(4) {
            set.remove(choices.index(set.len()));
        }
        let mut bound = self.plan.bind(&self.manifest).must("binding the plan")?;
        let has_digits = matches!(self.plan.scheme(), Scheme::Layered | Scheme::Buckets);
        if has_digits && self.plan.servers() == 2 && choices.one_in(2) {
            bound = bound.with_short_queries().must("asking for short queries")?;
        }
        let demand = bound.demand_for_members(&set).must("naming the demand")?;
        let drawn = bound.draw_with(&demand, &mut Seeded::new(choices.byte())).must("drawing")?;
        if !choices.is_thorough && self.manifest.longest() <= self.cut.stripe_bytes() {
            // Messages of one stripe have the same layout under any cut, and checking a retrieval again takes long.
            return Ok(drawn);
        }
        let recut = |query: &Query| {
            Query::new(query.store(), query.server(), self.cut, query.symbols().to_vec())
        };
        let queries = drawn
            .queries()
            .iter()
            .map(recut)
            .collect::<Result<_, _>>()
            .must("cutting the queries")?;
        let wanted: Vec<_> = set.iter().map(|&member| bound.messages()[member as usize]).collect();
        let secret = drawn.secret();
        let retrieval = match secret.threshold_decoding() {
            Some(decoding) => {
                Retrieval::from_threshold(&self.manifest, queries, &wanted, decoding.threshold())
            }
            None => {
                Retrieval::from_steps(&self.manifest, queries, &wanted, secret.steps().to_vec())
            }
        };
        retrieval.must("checking the retrieval")
    }

    pub(crate) fn source(&self) -> Result<Slices<&Shifted>, Failure> {
        Slices::new(self.manifest.clone(), &self.messages).must("wrapping the messages")
    }

    pub(crate) fn answers(&self, retrieval: &Retrieval) -> Result<Vec<Vec<u8>>, Failure> {
        let source = self.source()?;
        retrieval
            .queries()
            .iter()
            .map(|query| Answer::new(&source, query)?.to_vec())
            .collect::<Result<_, _>>()
            .must("answering")
    }

    /// The reference's answer to `query`, with its header.
    pub(crate) fn reference_answer(&self, query: &Query) -> Vec<u8> {
        let header = AnswerHeader::new(query, 0..u64::MAX);
        [&header.to_bytes()[..], &reference::answer(query, &self.messages)].concat()
    }

    /// What the retrieval must decode to.
    pub(crate) fn originals(&self, retrieval: &Retrieval) -> Vec<&[u8]> {
        retrieval
            .secret()
            .files()
            .iter()
            .map(|file| self.messages[file.message() as usize].as_ref())
            .collect()
    }
}

/// Makes named messages of fewer than `longest` elements.
fn files(
    field: Field,
    count: usize,
    longest: usize,
    choices: &mut Choices<'_>,
) -> Result<(Manifest, Vec<Shifted>), Failure> {
    let equal = choices.one_in(3).then(|| choices.index(longest));
    let mut files = Vec::new();
    for message in 0..count {
        let elements = equal.unwrap_or_else(|| choices.index(longest));
        files.push((
            format!("m{message}"),
            Shifted::new(&choices.elements(field, elements), choices),
        ));
    }
    let manifest = Manifest::describe(field, &files).must("describing the store")?;
    Ok((manifest, files.into_iter().map(|(_, bytes)| bytes).collect()))
}

/// Makes records of up to `longest` elements, of which the last may be short.
fn records(
    field: Field,
    count: usize,
    longest: usize,
    choices: &mut Choices<'_>,
) -> Result<(Manifest, Vec<Shifted>), Failure> {
    let elements = choices.within(1..=longest);
    let missing = if choices.one_in(2) { choices.index(elements) } else { 0 };
    let bytes = choices.elements(field, count * elements - missing);
    let record_bytes = elements * field.width();
    let manifest =
        Manifest::describe_records(field, record_bytes, &bytes).must("describing the records")?;
    let messages = bytes.chunks(record_bytes).map(|record| Shifted::new(record, choices)).collect();
    Ok((manifest, messages))
}

/// The records at even distances, with bytes between them that must reach no answer.
fn spaced(records: &[Shifted], field: Field, choices: &mut Choices<'_>) -> (Shifted, usize) {
    let stride = records[0].as_ref().len() + choices.pick(&[0, 0, 1, 40]) * field.width();
    let mut bytes = Vec::new();
    for (number, record) in records.iter().enumerate() {
        bytes.resize(number * stride, 0xa5);
        bytes.extend_from_slice(record.as_ref());
    }
    (Shifted::new(&bytes, choices), stride)
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { plan, manifest, cut, .. } = self;
        write!(
            f,
            "a {} plan for {} on {} servers ({} colluding, {} spare), {} subpackets, cells of {}, field {}, {} messages of up to {} bytes",
            plan.scheme(),
            plan.family(),
            plan.servers(),
            plan.collude(),
            plan.spare(),
            plan.subpackets(),
            cut.cell_bytes(),
            cut.field(),
            manifest.messages(),
            manifest.longest()
        )
    }
}
