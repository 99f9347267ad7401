//! The plan of a case. A thorough run compiles a fresh one, and a quick one takes it from a stock.

use std::collections::BTreeSet;
use std::sync::LazyLock;
use std::time::Duration;

use pssr_compiler::Compiler;
use pssr_plan::{Family, Generator, Plan, Scheme, Threshold};

use crate::choices::{Choices, noise};
use crate::failure::{Failure, Must};

#[derive(Clone)]
pub(crate) struct Planned {
    pub(crate) plan: Plan,
    /// The messages that its store has, of which some may be in no set.
    pub(crate) stored: usize,
}

const SCHEMES: [Scheme; 7] = [
    Scheme::Layered,
    Scheme::Balanced,
    Scheme::Coded,
    Scheme::Balanced,
    Scheme::Plain,
    Scheme::Buckets,
    Scheme::Threshold,
];

/// What the solver finds varies with its time, and a fuzzer's input must mean the same on every run. So these
/// were solved once: `pssr plan FAMILY --scheme balanced --servers N --max-subpackets 32`, and the last two
/// are linear plans. One of those suits any field, and the other only GF(256).
const SOLVED: [&[u8]; 8] = [
    include_bytes!("../plans/paper-2.plan"),
    include_bytes!("../plans/full-3-2-3.plan"),
    include_bytes!("../plans/full-4-3-2.plan"),
    include_bytes!("../plans/cyclic-5-2-2.plan"),
    include_bytes!("../plans/cyclic-5-3-2.plan"),
    include_bytes!("../plans/contiguous-6-3-2.plan"),
    include_bytes!("../plans/linear-triangle-and-pair.plan"),
    include_bytes!("../plans/linear-uneven.plan"),
];

impl Planned {
    pub(crate) fn of_any_scheme(choices: &mut Choices<'_>) -> Result<Self, Failure> {
        let kind = choices.index(SCHEMES.len());
        Self::of_kind(kind, choices)
    }

    pub(crate) fn of_threshold(choices: &mut Choices<'_>) -> Result<Self, Failure> {
        // These are the two schemes that may have spare servers.
        let kind = SCHEMES.len() - 1 - usize::from(choices.one_in(3));
        Self::of_kind(kind, choices)
    }

    pub(crate) fn has_many(&self) -> bool {
        self.stored > 10
    }

    /// `kind` is a place in [`SCHEMES`].
    fn of_kind(kind: usize, choices: &mut Choices<'_>) -> Result<Self, Failure> {
        if choices.is_thorough {
            let patience = if choices.one_in(4) { 15 } else { 0 };
            return compile(SCHEMES[kind], Duration::from_millis(patience), choices);
        }
        let plans = stock()[kind].as_ref().must("making the stock of plans")?;
        Ok(choices.pick(plans))
    }
}

/// Returns some plans for each of the [`SCHEMES`]. They are all made at once, so that a fuzzer does not credit an
/// input with the compiler's code paths.
fn stock() -> &'static [Result<Vec<Planned>, Failure>] {
    const OF_EACH_KIND: u64 = 128;
    const SOLVED_KIND: usize = 1;

    fn of_kind(kind: usize) -> Result<Vec<Planned>, Failure> {
        let solved = |file: &[u8]| {
            let plan = Plan::from_bytes(file).must("reading a solved plan")?;
            Ok(Planned { stored: plan.family().messages() as usize, plan })
        };
        let built =
            |seed| compile(SCHEMES[kind], Duration::ZERO, &mut Choices::quick(&noise(seed, 256)));
        if kind == SOLVED_KIND {
            SOLVED.into_iter().map(solved).collect()
        } else {
            (0..OF_EACH_KIND).map(built).collect()
        }
    }
    static STOCK: LazyLock<[Result<Vec<Planned>, Failure>; SCHEMES.len()]> =
        LazyLock::new(|| std::array::from_fn(of_kind));
    &*STOCK
}

fn compile(
    scheme: Scheme,
    time_limit: Duration,
    choices: &mut Choices<'_>,
) -> Result<Planned, Failure> {
    let has_many = matches!(scheme, Scheme::Layered | Scheme::Threshold | Scheme::Buckets)
        && choices.one_in(4);
    let (most_messages, most_servers) = match (scheme, choices.is_thorough) {
        (Scheme::Balanced, true) => (6, 4),
        (Scheme::Balanced, false) => (4, 3),
        (Scheme::Threshold, true) => (if has_many { 100 } else { 10 }, 7),
        (Scheme::Threshold, false) if has_many => (24, 4),
        (Scheme::Threshold, false) => (4, 7),
        (_, true) if has_many => (600, 9),
        (_, false) if has_many => (80, 6),
        (_, true) => (10, 5),
        (_, false) => (6, 4),
    };
    let stored = choices.within(1..=most_messages);
    // Only two servers can be sent short queries.
    let is_pair = matches!(scheme, Scheme::Layered | Scheme::Buckets) && choices.one_in(3);
    let servers = if is_pair { 2 } else { choices.within(2..=most_servers) as u32 };
    let most_subpackets = if choices.is_thorough { 100 } else { 27 };
    let compiler = Compiler::for_threshold(threshold(scheme, servers, choices)?)
        .with_scheme(scheme)
        .with_max_subpackets(choices.within(25..=most_subpackets) as u32)
        .with_time_limit(time_limit);
    let family = if scheme == Scheme::Buckets {
        let size = choices.within(1..=stored.min(12));
        Family::generated(Generator::Full, stored as u32, size as u32)
            .must("generating a family")?
    } else {
        family(choices, stored)?
    };
    let compiled =
        compiler.compile(&family).must(&format!("compiling {family:?} for {servers} servers"))?;
    Ok(Planned { plan: compiled.plan().clone(), stored })
}

fn threshold(
    scheme: Scheme,
    servers: u32,
    choices: &mut Choices<'_>,
) -> Result<Threshold, Failure> {
    let has_threshold =
        scheme == Scheme::Threshold || scheme == Scheme::Buckets && choices.one_in(2);
    if !has_threshold {
        return Threshold::basic(servers).must("choosing the servers");
    }
    let spare = choices.index(servers as usize - 1) as u32;
    let collude = choices.within(1..=(servers - spare - 1) as usize) as u32;
    Threshold::new(servers, collude, spare).must("choosing the threshold")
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
    let mut sets = vec![BTreeSet::new(); choices.within(1..=stored.clamp(2, 40))];
    for set in &mut sets {
        for _ in 0..choices.within(1..=4) {
            set.insert(choices.within(1..=stored));
        }
    }
    Family::from_sets(sets).must("listing a family")
}
