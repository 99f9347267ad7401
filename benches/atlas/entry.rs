//! Works out one family's line of the atlas.

use std::time::Duration;

use anyhow::{Result, ensure};
use pssr_compiler::{Compiled, Compiler};
use pssr_engine::{Answer, Decoder, Slices};
use pssr_plan::{Family, Field, Manifest, Plan, Rate, Scheme};
use serde_json::{Value, json};

use crate::families::{self, Sets};

/// The length of each random message. It is prime, so that no plan cuts it evenly.
const MESSAGE_BYTES: usize = 20_011;
/// The time for a linear search that has gained nothing in the default time, although its program says that it could.
const SECOND_TRY: Duration = Duration::from_secs(60);

pub(crate) struct Entry {
    pub(crate) name: String,
    pub(crate) bound: Rate,
    /// The paper's R_*.
    pub(crate) paper_rate: Rate,
    /// The paper's L_*.
    paper_subpackets_bound: Option<u64>,
    /// The best balanced plan that was found.
    balanced: Compiled,
    /// The best rate of the linear scheme, if that is better than the paper's.
    linear_rate: Option<Rate>,
    /// What `pssr plan` chooses without a manifest.
    chosen: Plan,
    /// The best plan for a store over GF(256).
    pub(crate) best: Plan,
}

impl Entry {
    pub(crate) fn new(sets: &Sets) -> Result<Self> {
        let family = Family::from_sets(sets)?;
        let compiler = Compiler::new(2)?;
        let only = |scheme| compiler.clone().with_scheme(scheme).compile(&family);
        let optimum = compiler.optimum(&family)?;
        let linear_rate = compiler.linear_rate_above(&family, optimum.rate())?;

        let chosen = compiler.compile(&family)?;
        let balanced = if chosen.plan().scheme() == Scheme::Balanced {
            chosen.clone()
        } else {
            only(Scheme::Balanced)?
        };
        let chosen = chosen.plan().clone();
        let mut plans = vec![chosen.clone(), balanced.plan().clone()];
        if linear_rate.as_ref().is_some_and(|rate| *rate > chosen.worst_rate()) {
            let mut linear = only(Scheme::Linear)?;
            if linear.plan().worst_rate() <= chosen.worst_rate() {
                linear = compiler
                    .clone()
                    .with_scheme(Scheme::Linear)
                    .with_time_limit(SECOND_TRY)
                    .compile(&family)?;
            }
            plans.push(linear.plan().clone());
        }
        let mut best = chosen.clone();
        for plan in plans {
            retrieve_every_set(&plan)?;
            if plan.worst_rate() > best.worst_rate() {
                best = plan;
            }
        }
        Ok(Self {
            name: families::name(sets),
            bound: compiler.rate_bound(&family).rate().clone(),
            paper_rate: optimum.rate().clone(),
            paper_subpackets_bound: optimum.subpackets_bound(),
            balanced,
            linear_rate,
            chosen,
            best,
        })
    }

    /// Whether the best plan meets the bound, which proves that its rate is the capacity.
    pub(crate) fn is_settled(&self) -> bool {
        self.best.worst_rate() == self.bound
    }

    pub(crate) fn to_json(&self) -> Value {
        let mut balanced = plan_json(self.balanced.plan());
        balanced["minimal"] = self.balanced.subpackets_are_minimal().into();
        json!({
            "sets": self.name,
            "rate_bound": self.bound.to_string(),
            "paper_rate": self.paper_rate.to_string(),
            "paper_subpackets_bound": self.paper_subpackets_bound,
            "linear_rate": self.linear_rate.as_ref().map(Rate::to_string),
            "balanced": balanced,
            "auto": plan_json(&self.chosen),
            "best": plan_json(&self.best),
            "capacity": self.is_settled(),
        })
    }
}

fn plan_json(plan: &Plan) -> Value {
    json!({
        "scheme": plan.scheme().to_string(),
        "rate": plan.worst_rate().to_string(),
        "subpackets": plan.subpackets(),
    })
}

/// Runs a plan on random bytes, once for each set of its family.
fn retrieve_every_set(plan: &Plan) -> Result<()> {
    let file = |number| (format!("m{number}"), rand::random_iter().take(MESSAGE_BYTES).collect());
    let files: Vec<(String, Vec<u8>)> = (1..=plan.family().messages()).map(file).collect();
    let manifest = Manifest::describe(Field::GF256, &files)?;
    let source = Slices::new(manifest.clone(), files.iter().map(|(_, bytes)| bytes))?;
    let bound = plan.bind(&manifest)?;
    for set in plan.family().sets() {
        let retrieval = bound.draw(&bound.demand_for_members(&set)?)?;
        let mut answers = Vec::new();
        for query in retrieval.queries() {
            answers.push(Answer::new(&source, query)?.to_vec()?);
        }
        let decoded = Decoder::new(retrieval.secret(), &answers)?.to_vecs()?;
        let wanted = set.iter().map(|&member| &files[bound.messages()[member as usize] as usize].1);
        ensure!(
            decoded.iter().eq(wanted),
            "a {} plan for {} decodes wrongly",
            plan.scheme(),
            plan.family()
        );
    }
    Ok(())
}
