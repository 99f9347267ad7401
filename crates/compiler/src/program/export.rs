//! Writes a program in the LP format that CPLEX, Gurobi, HiGHS, SCIP and GLPK read.

use itertools::Itertools;
use pssr_plan::Family;

use super::Program;
use super::full::{Full, Variable};
use super::model::Key;
use super::orbits::{Reduced, Symmetry};
use crate::error::Result;
use crate::instance::{Instance, full_sizes};

pub(crate) fn of_family(family: &Family, servers: u32, reduced: bool) -> Result<String> {
    let (program, names, common) = match full_sizes(family).filter(|_| reduced) {
        Some((messages, size)) => {
            let full = Full::new(messages, size, servers)?;
            (full.program(), full.variables.iter().copied().map(name_of_size).collect_vec(), 0)
        }
        None => {
            let instance = Instance::within_reach(family, servers)?;
            if instance.messages() == 0 {
                return Err(pssr_plan::Error::Invalid(
                    "one set holds the whole family, so there is no program".into(),
                )
                .into());
            }
            let Reduced { program, variables, .. } =
                Reduced::new(&instance, if reduced { Symmetry::Whole } else { Symmetry::None })?;
            (
                program,
                variables
                    .iter()
                    .map(|&(demand, key)| name_of_key(&instance, demand, key))
                    .collect(),
                instance.common.len(),
            )
        }
    };
    let remarks = [
        format!(
            "Balanced schemes for {family} on {servers} servers. The objective is the symbols of one server."
        ),
        format!(
            "subpackets = {servers} share, and rate = {} share / (symbols + {common} share).",
            family.demand_size()
        ),
    ];
    // With a share of 1, counts fall below the tolerances of solvers.
    Ok(lp_format(&program, &names, 1 << family.messages().min(24), &remarks))
}

/// The share is fixed at `share`, as a variable, so that a user can free it or make all integer.
fn lp_format(program: &Program, names: &[String], share: u64, remarks: &[String]) -> String {
    let sum = |terms: &mut dyn Iterator<Item = (&str, i64)>| {
        // Readers limit the length of a line.
        terms
            .map(|(name, factor)| format!(" {factor:+} {name}"))
            .chunks(4)
            .into_iter()
            .map(|mut line| line.join(""))
            .join("\n  ")
    };
    let named = |(at, factor): (usize, i64)| (&names[at][..], factor);
    let mut text = remarks.iter().map(|remark| format!("\\ {remark}\n")).join("");
    text +=
        &format!("Minimize\n symbols:{}\nSubject To\n", sum(&mut program.objective().map(named)));
    for (number, row) in (1..).zip(&program.rows) {
        let mut terms = row
            .terms
            .iter()
            .copied()
            .map(named)
            .chain((row.shares != 0).then_some(("share", -row.shares)));
        text += &format!(
            " c{number}:{} {} 0\n",
            sum(&mut terms),
            if row.is_equality { "=" } else { ">=" }
        );
    }
    text + &format!("Bounds\n share = {share}\nEnd\n")
}

/// `T_1.3`, `I2_5_1.3` or `J2_1.3_1_2`: the paper's letter, the demand, and its indices from 1.
fn name_of_key(instance: &Instance, demand: usize, key: Key) -> String {
    let (set, demand) =
        (|mask| instance.members_of(mask).iter().map(|member| member + 1).join("."), demand + 1);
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
