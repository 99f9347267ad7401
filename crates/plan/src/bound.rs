use std::fmt;

use itertools::Itertools;

use crate::error::{Error, Result};
use crate::plan::Body;
use crate::randomness::Fresh;
use crate::scheme::layered::{Layered, PlacedClass};
use crate::scheme::{Draft, Placement, balanced, plain};
use crate::{AnswerHeader, Cut, Field, Manifest, Plan, Query, Randomness, Retrieval, Step, names};

/// A plan whose members have been found in one store.
#[derive(Debug)]
pub struct BoundPlan<'a> {
    plan: &'a Plan,
    placement: Placement<'a>,
    /// Empty unless the plan is layered.
    classes: Vec<PlacedClass>,
}

/// The members that a client wants, known to lie within one set. Its `Debug` form shows none.
#[derive(Clone, PartialEq, Eq)]
pub struct Demand {
    wanted: Vec<u32>,
}

/// The bytes that one retrieval puts on the wire, over all servers, headers and padding included.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Traffic {
    queries: u64,
    mean_answers: u64,
    worst_answers: u64,
}

impl<'a> BoundPlan<'a> {
    pub(crate) fn new(plan: &'a Plan, manifest: &'a Manifest) -> Result<Self> {
        let field = manifest.field();
        if matches!(plan.body, Body::Coded(_)) && field != Field::GF256 {
            return Err(Error::Invalid(format!(
                "a coded plan needs a store over gf256, and this one is over the prime {field}; \
                 the balanced, layered and plain schemes suit it"
            )));
        }
        let cut = Cut::new(field, plan.subpackets(), cell_bytes(plan))?;
        let placement = Placement { manifest, messages: plan.family().resolve(manifest)?, cut };
        let classes = match &plan.body {
            Body::Layered(layered) => layered.place(plan.family(), &placement),
            _ => Vec::new(),
        };
        Ok(Self { plan, placement, classes })
    }

    /// The store's message for each member of the family.
    pub fn messages(&self) -> &[u32] {
        &self.placement.messages
    }

    /// The demand for a set, or part of one, in any order. `names` are names in the store, or
    /// positions from 1 if they are all numbers and not all names.
    pub fn demand(&self, names: &[impl AsRef<str>]) -> Result<Demand> {
        let index = self.placement.manifest.index();
        let names = || names.iter().map(|name| name.as_ref().trim_start_matches("./"));
        let position = |name: &str| {
            name.parse::<u32>().ok()?.checked_sub(1).filter(|&at| at < index.manifest.messages())
        };
        let by_name: Result<Vec<_>> = names()
            .map(|name| index.find(name).ok_or_else(|| Error::Demand(index.missing(name))))
            .collect();
        let messages =
            by_name.or_else(|error| names().map(position).collect::<Option<_>>().ok_or(error))?;

        let messages = messages.into_iter().sorted().dedup().collect_vec();
        let found = (0..)
            .zip(self.messages())
            .filter(|(_, message)| messages.binary_search(message).is_ok());
        let (members, mut found): (Vec<u32>, Vec<u32>) = found.unzip();
        found.sort_unstable();
        match messages.iter().find(|message| found.binary_search(message).is_err()) {
            Some(&stray) => {
                Err(self.in_no_set(&format!("{:?}", index.manifest.name(stray)), &members))
            }
            None => self.demand_for_members(&members),
        }
    }

    /// The demand for the set with this label.
    pub fn demand_for_label(&self, label: &str) -> Result<Demand> {
        let (family, label) = (self.plan.family(), names::composed(label));
        let Some((_, set)) = family.labels().find(|&(known, _)| known == label) else {
            let hint = names::hint(names::nearest(&label, family.labels().map(|(known, _)| known)));
            return Err(Error::Demand(format!("the family has no set labelled {label:?}{hint}")));
        };
        self.demand_for_members(set)
    }

    /// The demand for these members of the family, such as one of [`Family::sets`](crate::Family::sets).
    pub fn demand_for_members(&self, members: &[u32]) -> Result<Demand> {
        let wanted = members.iter().copied().sorted().dedup().collect_vec();
        self.set_with(&wanted).map(|_| Demand { wanted })
    }

    fn set_with(&self, wanted: &[u32]) -> Result<Vec<u32>> {
        let family = self.plan.family();
        match wanted.last() {
            None => Err(Error::Demand("the demand names no message".into())),
            Some(&last) if last >= family.messages() => {
                Err(Error::Demand("the family has no such member".into()))
            }
            Some(_) => family
                .set_with(wanted)
                .ok_or_else(|| self.in_no_set(&self.describe(wanted), wanted)),
        }
    }

    fn in_no_set(&self, what: &str, members: &[u32]) -> Error {
        let nearest = self.plan.family().nearest_sets(members);
        let nearest =
            nearest.iter().map(|set| format!("\n  nearest set: {}", self.describe(set))).join("");
        Error::Demand(format!("{what} is in no set of the family{nearest}"))
    }

    fn describe(&self, members: &[u32]) -> String {
        const SHOWN: usize = 8;
        let name = |&member: &u32| self.placement.manifest.name(self.messages()[member as usize]);
        let more = if members.len() > SHOWN { ", ..." } else { "" };
        format!("{{{}{more}}}", names::printable(&members.iter().take(SHOWN).map(name).join(", ")))
    }

    /// Draws fresh queries for `demand`, with randomness from the operating system, and checks them.
    pub fn draw(&self, demand: &Demand) -> Result<Retrieval> {
        self.draw_with(demand, &mut Fresh::new()?)
    }

    /// Draws with the caller's randomness. For tests: whoever can predict it learns the demand.
    pub fn draw_with(&self, demand: &Demand, randomness: &mut dyn Randomness) -> Result<Retrieval> {
        let (queries, steps) = self.draft(&self.set_with(&demand.wanted)?, randomness)?;
        let wanted = demand
            .wanted
            .iter()
            .map(|&member| self.messages()[member as usize])
            .sorted()
            .collect_vec();
        Retrieval::from_steps(self.placement.manifest, queries, &wanted, steps)
    }

    fn draft(
        &self,
        set: &[u32],
        randomness: &mut dyn Randomness,
    ) -> Result<(Vec<Query>, Vec<Step>)> {
        let Self { plan, placement, classes } = self;
        let Draft { symbols, steps } = match &plan.body {
            Body::Balanced { tables, .. } => {
                balanced::table_for(tables, set)?.shuffled(placement, randomness)
            }
            Body::Coded(coded) => coded.table(plan.family(), set)?.shuffled(placement, randomness),
            Body::Layered(layered) => {
                layered.draw(plan.family(), set, placement, classes, randomness)?
            }
            Body::Plain => plain::draw(plan.servers(), set, placement),
        };
        let query =
            |(server, symbols)| Query::new(placement.manifest.id(), server, placement.cut, symbols);
        Ok(((0..).zip(symbols).map(query).collect::<Result<_>>()?, steps))
    }

    /// What a retrieval costs on this store. It is the same for every demand.
    pub fn traffic(&self) -> Result<Traffic> {
        struct Zeros;
        impl Randomness for Zeros {
            fn below(&mut self, _: u32) -> u32 {
                0
            }
        }
        let (queries, _) =
            self.draft(&self.plan.family().sets().next().unwrap_or_default(), &mut Zeros)?;
        let servers = self.plan.servers();
        let (worst, unsent) = if self.classes.is_empty() {
            (
                total(
                    queries.iter().map(|query| AnswerHeader::new(query, 0..u64::MAX).body_bytes()),
                ),
                0.0,
            )
        } else {
            let varying = self.classes.iter().filter(|(class, _)| class.len() > 1);
            (
                total(
                    self.classes
                        .iter()
                        .map(|(class, length)| length * Layered::most_symbols(class, servers)),
                ),
                varying
                    .map(|(class, length)| {
                        *length as f64 * f64::from(servers).powi(1 - class.len() as i32)
                    })
                    .sum(),
            )
        };
        let worst_answers = worst.saturating_add(u64::from(servers) * AnswerHeader::BYTES as u64);
        Ok(Traffic {
            queries: queries.iter().map(|query| query.to_bytes().len() as u64).sum(),
            mean_answers: worst_answers.saturating_sub(f64::round(unsent) as u64),
            worst_answers,
        })
    }
}

fn total(lengths: impl Iterator<Item = u64>) -> u64 {
    lengths.fold(0, u64::saturating_add)
}

/// Long cells let the hardware prefetch. They shrink as symbols multiply, so that the answers to one
/// stripe stay in cache while it is decoded, and a cut download loses little.
fn cell_bytes(plan: &Plan) -> u32 {
    let fitting = (16 << 20) / (plan.symbols_per_server() * u64::from(plan.servers()));
    1 << fitting.clamp(64 << 10, 256 << 10).ilog2()
}

impl fmt::Debug for Demand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Demand").finish_non_exhaustive()
    }
}

impl Traffic {
    /// The bytes of all queries.
    pub fn query_bytes(&self) -> u64 {
        self.queries
    }

    /// The bytes of all answers, on average.
    pub fn answer_bytes(&self) -> u64 {
        self.mean_answers
    }

    /// The bytes of all answers, for the unluckiest draw.
    pub fn worst_answer_bytes(&self) -> u64 {
        self.worst_answers
    }

    /// The bytes in both directions, on average.
    pub fn total_bytes(&self) -> u64 {
        self.queries.saturating_add(self.mean_answers)
    }
}
