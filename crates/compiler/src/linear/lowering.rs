//! Turns a list of subspaces into a table for each set.
//!
//! Both servers are asked for the list's sums in the list's order. At the first server, the subspace in place i sums
//! the subpackets of slot i. At the second, it sums those of its partner's slot. The members of every set are fetched
//! directly, from the two servers in turn.

use itertools::Itertools;
use pssr_plan::{Family, Operand, Plan, Step, Table, Term};

use super::decoding::{Decoding, Fields};
use super::matching::{List, pair_up};
use super::subspaces::{Id, Subspaces};
use crate::error::Result;
use crate::instance::Instance;
use crate::mask::{self, Mask};

/// Returns the checked plan. It works in any field if the list allows that.
pub(super) fn lower(
    family: &Family,
    instance: &Instance,
    subspaces: &Subspaces,
    list: &List,
) -> Result<Plan> {
    let places =
        list.iter().flat_map(|&(id, slots)| std::iter::repeat_n(id, slots as usize)).collect_vec();
    let tables_for = |fields| {
        let lowering = Lowering {
            instance,
            decoding: Decoding::new(subspaces, fields),
            list,
            places: &places,
        };
        instance.sets.iter().map(|&set| lowering.table(set)).collect::<Option<Vec<_>>>()
    };
    let unmatched = || pssr_plan::Error::Incorrect("the subspaces do not serve every set".into());
    let tables =
        tables_for(Fields::Any).or_else(|| tables_for(Fields::Gf256)).ok_or_else(unmatched)?;
    Ok(Plan::linear(family.clone(), places.len() as u32, tables)?)
}

struct Lowering<'a> {
    instance: &'a Instance,
    decoding: Decoding<'a>,
    list: &'a List,
    /// The list's subspaces, each as often as it is sent.
    places: &'a [Id],
}

impl Lowering<'_> {
    fn table(&self, set: Mask) -> Option<Table> {
        let partners = self.partners(set)?;
        let mut queries = vec![Vec::new(), Vec::new()];
        // For each slot, the symbols of the first server and then those of the second.
        let mut operands = vec![Vec::new(); self.places.len()];
        let own_slots = (0..self.places.len()).collect_vec();
        for ((server, query), slots) in (0..).zip(&mut queries).zip([&own_slots, &partners]) {
            for (&id, &slot) in self.places.iter().zip(slots) {
                for &sum in &self.decoding.subspaces[id].basis {
                    operands[slot].push(Operand::Answered { server, symbol: query.len() as u32 });
                    let members = self.instance.members_of(sum).into_iter();
                    query.push(members.map(|member| Term::new(member, slot as u32)).collect());
                }
            }
        }

        let mut steps = Vec::new();
        for (&second, &slot) in self.places.iter().zip(&partners) {
            for message in mask::members(set) {
                let combination =
                    self.decoding.combination([self.places[slot], second], message)?;
                let used = combination.into_iter().map(|(at, sign)| (operands[slot][at], sign));
                let target = Term::new(self.instance.members[message as usize], slot as u32);
                steps.push(Step::new(1, target, used.collect()));
            }
        }
        let common = self.instance.common.iter().cartesian_product(0..self.places.len() as u32);
        for (server, (&member, slot)) in [0, 1].into_iter().cycle().zip(common) {
            let query = &mut queries[server as usize];
            let operand = Operand::Answered { server, symbol: query.len() as u32 };
            query.push(vec![Term::new(member, slot)]);
            steps.push(Step::new(1, Term::new(member, slot), vec![(operand, 1)]));
        }
        Some(Table::new(self.instance.whole_set(set), queries, steps))
    }

    /// For each place at the second server, the place of its partner at the first.
    fn partners(&self, set: Mask) -> Option<Vec<usize>> {
        let paired = pair_up(self.list, set, &self.decoding)?;
        let first_place = |&(id, _): &(Id, u64)| self.places.partition_point(|&other| other < id);
        let mut next_places = self.list.iter().map(first_place).collect_vec();
        let mut partners = Vec::new();
        for second in 0..self.list.len() {
            for (next, row) in next_places.iter_mut().zip(&paired) {
                partners.extend(*next..*next + row[second] as usize);
                *next += row[second] as usize;
            }
        }
        Some(partners)
    }
}
