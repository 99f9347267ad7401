//! Writes a program in the LP format that CPLEX, Gurobi, HiGHS, SCIP and GLPK read.

use itertools::Itertools;
use pssr_plan::Family;

use super::full::{Full, Variable};
use super::linear::Program;
use super::model::Key;
use super::orbits::{Reduced, Symmetry};
use crate::error::Result;
use crate::instance::{Instance, full_sizes};

pub(crate) fn of_family(family: &Family, servers: u32, reduced: bool) -> Result<String> {
    if reduced && let Some((messages, size)) = full_sizes(family) {
        let full = Full::new(messages, size, servers)?;
        let names = full.variables.iter().copied().map(name_of_size).collect_vec();
        return Ok(remarks(family, servers, 0) + &lp_format(family, &full.program(), &names));
    }
    let instance = Instance::within_reach(family, servers)?;
    if instance.messages() == 0 {
        let cause = "one set holds the whole family, so there is no program";
        return Err(pssr_plan::Error::Invalid(cause.into()).into());
    }
    let symmetry = if reduced { Symmetry::Whole } else { Symmetry::None };
    let Reduced { program, variables, .. } = Reduced::new(&instance, symmetry)?;
    let names =
        variables.iter().map(|&(demand, key)| name_of_key(&instance, demand, key)).collect_vec();
    Ok(remarks(family, servers, instance.common.len()) + &lp_format(family, &program, &names))
}

fn remarks(family: &Family, servers: u32, common: usize) -> String {
    let size = family.demand_size();
    format!(
        "\\ Balanced schemes for {family} on {servers} servers. The objective is the symbols of one server.\n\
         \\ subpackets = {servers} share, and rate = {size} share / (symbols + {common} share).\n"
    )
}

/// The share is a variable with a fixed value, so that a user can free it or make all integer.
fn lp_format(family: &Family, program: &Program, names: &[String]) -> String {
    let named = |(at, factor): (usize, i64)| (&names[at][..], factor);
    let objective = program.objective().map(named).collect_vec();
    let mut text = format!("Minimize\n symbols:{}\nSubject To\n", sum(&objective));
    for (number, row) in (1..).zip(&program.rows) {
        let mut terms = row.terms.iter().copied().map(named).collect_vec();
        if row.shares != 0 {
            terms.push(("share", -row.shares));
        }
        let relation = if row.is_equality { "=" } else { ">=" };
        text += &format!(" c{number}:{} {relation} 0\n", sum(&terms));
    }
    // With a share of 1, counts fall below the tolerances of solvers.
    let share = 1u64 << family.messages().min(24);
    text + &format!("Bounds\n share = {share}\nEnd\n")
}

/// Four terms a line, since readers limit its length.
fn sum(terms: &[(&str, i64)]) -> String {
    let line = |terms: &[(&str, i64)]| {
        terms.iter().map(|(name, factor)| format!(" {factor:+} {name}")).join("")
    };
    terms.chunks(4).map(line).join("\n  ")
}

/// `T_1.3`, `I2_5_1.3` or `J2_1.3_1_2`: the paper's letter, the demand, and its indices from 1.
fn name_of_key(instance: &Instance, demand: usize, key: Key) -> String {
    let set = |mask| instance.members_of(mask).iter().map(|member| member + 1).join(".");
    let demand = demand + 1;
    match key {
        Key::Symbols { support } => format!("T_{}", set(support)),
        Key::Pairings { side, gain } => format!("I{demand}_{}_{}", set(side), set(gain)),
        Key::Recoveries { support, message, round } => {
            format!("J{demand}_{}_{}_{round}", set(support), set(message))
        }
        constraint => format!("{constraint:?}"),
    }
}

fn name_of_size(variable: Variable) -> String {
    match variable {
        Variable::Symbols { size } => format!("T_{size}"),
        Variable::Pairings { outside, inside, gain } => format!("I_{outside}_{inside}_{gain}"),
        Variable::Recoveries { size, round } => format!("J_{size}_{round}"),
    }
}
