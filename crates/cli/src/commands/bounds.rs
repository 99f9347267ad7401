use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use itertools::Itertools;
use pssr_compiler::{Error, Optimum, RateBound};
use pssr_plan::{Family, Rate};
use serde_json::json;

use crate::options::Problem;
use crate::output::{self, row};
use crate::{files, progress, streams};

/// Work out the best rates that a family allows, without building a plan
///
/// R^* is an upper bound on the rate of any scheme. R_* is the best rate of the paper's balanced scheme, and a plan
/// with that rate needs a multiple of L_* subpackets. Where the linear scheme does better than R_*, its rate is
/// printed too.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr bounds full:5,2")]
pub(crate) struct Args {
    #[command(flatten)]
    problem: Problem,
    /// Also solve the earlier scheme of Heidarzadeh, Wang and Sprintson, which hides the demand among all sets of its size
    #[arg(long)]
    earlier: bool,
    /// Write the linear program, reduced by symmetry, in LP format
    #[arg(long, value_name = "FILE")]
    export: Option<PathBuf>,
    /// Export the program without using symmetry
    #[arg(long, requires = "export")]
    unreduced: bool,
    /// A manifest or a store, to check the family's names against
    #[arg(long)]
    manifest: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let out = &mut *streams::report_beside(&self.export, out)?;
        let manifest = self.manifest.as_deref().map(files::manifest).transpose()?;
        let family = files::family(&self.problem.family, manifest.as_ref())?;
        let compiler = self.problem.compiler()?;
        if let Some(path) = &self.export {
            files::check_spared(path, self.manifest.iter().chain([&self.problem.family]))?;
            files::write_text(path, &compiler.export(&family, !self.unreduced)?)?;
        }
        let bound = compiler.rate_bound(&family);
        let optimum = if_solved(progress::spin("solving", || compiler.optimum(&family)))?;
        let linear = match &optimum {
            Some(optimum) => {
                progress::spin("solving", || compiler.linear_rate_above(&family, optimum.rate()))
            }
            None => Ok(None),
        };
        let linear = linear.inspect_err(|error| {
            output::tell("note", format_args!("for the linear scheme, {error}"))
        });
        let linear = linear.unwrap_or_default();
        let earlier = self
            .earlier
            .then(|| progress::spin("solving", || compiler.earlier_optimum(&family)))
            .transpose()?;
        if !self.json {
            return report(
                &family,
                &bound,
                optimum.as_ref(),
                linear.as_ref(),
                earlier.as_ref(),
                out,
            );
        }
        let names =
            |set: &Vec<u32>| set.iter().map(|&member| family.member_name(member)).collect_vec();
        let mut figures = json!({
            "rate_bound": bound.rate().to_string(),
            "rate": optimum.as_ref().map(|optimum| exact(optimum.rate())),
            "subpackets_bound": output::whole(optimum.as_ref().and_then(Optimum::subpackets_bound_digits)),
            "rate_rounded": optimum.as_ref().map(|optimum| optimum.rate().fraction().is_none()),
            "linear_rate": linear.as_ref().map(exact),
            "rate_bound_rounded": bound.rate().is_rounded(),
            "rate_bound_tight": bound.is_tight(),
            "ordering": bound.ordering().iter().map(names).collect_vec(),
        });
        if let Some(earlier) = earlier {
            figures["earlier_rate"] = exact(earlier.rate()).into();
        }
        Ok(output::json(out, &figures)?)
    }
}

fn exact(rate: &Rate) -> String {
    rate.fraction().unwrap_or_else(|| rate.to_string())
}

/// Treats a program that is too large or too slow as having no result, since the rate bound is still worth
/// printing.
fn if_solved(optimum: Result<Optimum, Error>) -> Result<Option<Optimum>> {
    if let Err(error @ (Error::BeyondReach { .. } | Error::OutOfTime)) = &optimum {
        output::tell("note", error);
        return Ok(None);
    }
    Ok(Some(optimum?))
}

fn report(
    family: &Family,
    bound: &RateBound,
    optimum: Option<&Optimum>,
    linear: Option<&Rate>,
    earlier: Option<&Optimum>,
    out: &mut dyn Write,
) -> Result<()> {
    const SHOWN_MEMBERS: usize = 60;
    let shown = (SHOWN_MEMBERS / family.demand_size() as usize).max(1);
    let mut ordering =
        bound.ordering().iter().take(shown).map(|set| output::set(family, set)).join(" ");
    if bound.ordering().len() > shown {
        ordering += " ...";
    }
    let balanced = match optimum {
        Some(optimum) => output::rate(optimum.rate()) + ", proved optimal",
        None => "not solved".into(),
    };
    let mut rows = vec![
        row!["family", output::family(family)],
        row!["rate bound R^*", output::rate_bound(bound)],
        row!["by the ordering", ordering],
        row!["balanced rate R_*", balanced],
    ];
    if let Some(digits) = optimum.and_then(Optimum::subpackets_bound_digits) {
        rows.push(row!["subpackets L_*", digits]);
    }
    if let Some(rate) = linear {
        rows.push(row![
            "linear rate",
            output::rate(rate) + ", better than R_*, with `pssr plan --scheme linear`"
        ]);
    }
    if let Some(earlier) = earlier {
        rows.push(row!["earlier scheme", output::rate(earlier.rate()) + ", on the full family"]);
    }
    Ok(output::table(out, &rows)?)
}
