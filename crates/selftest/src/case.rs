//! A plan, a store and a demand, made from choices.

use std::fmt;
use std::time::Duration;

use pssr_compiler::Compiler;
use pssr_engine::{Answer, Slices};
use pssr_plan::{
    Cut, Digest, Family, Field, Generator, Manifest, ManifestWriter, Plan, Query, Retrieval,
    Scheme, Threshold,
};

use crate::choices::{Choices, Seeded};
use crate::failure::{Failure, Must};

pub(crate) struct Case {
    pub(crate) plan: Plan,
    pub(crate) manifest: Manifest,
    pub(crate) messages: Vec<Shifted>,
    /// If the messages are records: all of them in one slice, and the stride between them.
    pub(crate) records: Option<(Shifted, usize)>,
    /// A plan's own cells are so long that short messages would never have a second stripe.
    cut: Cut,
}

/// Bytes at any alignment, which end where their allocation does, so that a sanitiser sees a read
/// past them.
#[derive(Clone)]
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
    /// With `solves`, some balanced plans come from the solver, and otherwise all are constructed.
    pub(crate) fn new(choices: &mut Choices<'_>, solves: bool) -> Result<Self, Failure> {
        let scheme = choices.pick(&[
            Scheme::Layered,
            Scheme::Balanced,
            Scheme::Coded,
            Scheme::Balanced,
            Scheme::Plain,
            Scheme::Threshold,
        ]);
        let multiplies = matches!(scheme, Scheme::Coded | Scheme::Threshold);
        let field = if multiplies { Field::GF256 } else { choices.field() };
        let many = matches!(scheme, Scheme::Layered | Scheme::Threshold) && choices.one_in(4);
        let (most_messages, most_servers) = match scheme {
            Scheme::Balanced => (6, 4),
            Scheme::Threshold => (if many { 100 } else { 10 }, 7),
            _ if many => (600, 9),
            _ => (10, 5),
        };
        let stored = choices.within(1..=most_messages);
        let servers = choices.within(2..=most_servers) as u32;
        let patience = if solves && choices.one_in(4) { 15 } else { 0 };
        let compiler = Compiler::for_threshold(threshold(scheme, servers, choices)?)
            .with_scheme(scheme)
            .with_max_subpackets(choices.within(25..=100) as u32)
            .with_time_limit(Duration::from_millis(patience));
        let family = family(choices, stored)?;
        let plan = compiler
            .compile(&family)
            .must(&format!("compiling {family:?} for {servers} servers"))?
            .plan()
            .clone();

        let longest = if many { 80 } else { choices.pick(&[3, 40, 300, 1500]) };
        let (manifest, messages, records) = if choices.one_in(if many { 2 } else { 4 }) {
            let (manifest, messages) = records(field, stored, longest, choices)?;
            let spaced = spaced(&messages, field, choices);
            (manifest, messages, Some(spaced))
        } else {
            let (manifest, messages) = files(field, stored, longest, choices)?;
            (manifest, messages, None)
        };
        let cell = choices.pick(&[1, 2, 7, 64, 100, 256, 4096]) * field.width() as u32;
        let cut = Cut::new(field, plan.subpackets(), cell).must("cutting")?;
        Ok(Self { plan, manifest, messages, records, cut })
    }

    /// A retrieval of a set, or of part of one.
    pub(crate) fn draw(&self, choices: &mut Choices<'_>) -> Result<Retrieval, Failure> {
        let mut set =
            self.plan.family().sets().take(choices.within(1..=256)).last().unwrap_or_default();
        if set.len() > 1 && choices.one_in(4) {
            set.remove(choices.index(set.len()));
        }
        let bound = self.plan.bind(&self.manifest).must("binding the plan")?;
        let demand = bound.demand_for_members(&set).must("naming the demand")?;
        let drawn = bound.draw_with(&demand, &mut Seeded::new(choices.byte())).must("drawing")?;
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
        let retrieval = match secret.spread() {
            Some(spread) => {
                Retrieval::from_threshold(&self.manifest, queries, &wanted, spread.threshold())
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

fn threshold(
    scheme: Scheme,
    servers: u32,
    choices: &mut Choices<'_>,
) -> Result<Threshold, Failure> {
    if scheme != Scheme::Threshold {
        return Threshold::basic(servers).must("choosing the servers");
    }
    let spare = choices.index(servers as usize - 1) as u32;
    let collude = choices.within(1..=(servers - spare - 1) as usize) as u32;
    Threshold::new(servers, collude, spare).must("choosing the threshold")
}

/// So many named messages of fewer than `longest` elements.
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

/// So many records of up to `longest` elements, of which the last may be short.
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
    let writer = ManifestWriter::records(field, record_bytes as u64, bytes.len() as u64)
        .must("describing the records")?;
    let hashes = bytes.chunks(record_bytes).map(|record| std::io::Result::Ok(Digest::of(record)));
    let mut manifest = Vec::new();
    writer.write(hashes, &mut manifest).must("writing the manifest")?;
    let messages = bytes.chunks(record_bytes).map(|record| Shifted::new(record, choices)).collect();
    Ok((Manifest::from_bytes(manifest).must("reading the manifest")?, messages))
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

fn family(choices: &mut Choices<'_>, stored: usize) -> Result<Family, Failure> {
    if choices.one_in(2) {
        let generator = choices.pick(&[
            Generator::Full,
            Generator::Contiguous,
            Generator::Cyclic,
            Generator::Blocks,
        ]);
        let size = choices.within(1..=stored.min(4));
        let messages = if generator == Generator::Blocks { stored / size * size } else { stored };
        return Family::generated(generator, messages as u32, size as u32)
            .must("generating a family");
    }
    let mut sets = vec![std::collections::BTreeSet::new(); choices.within(1..=stored.clamp(2, 40))];
    for set in &mut sets {
        for _ in 0..choices.within(1..=4) {
            set.insert(choices.within(1..=stored));
        }
    }
    Family::from_sets(sets).must("listing a family")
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
