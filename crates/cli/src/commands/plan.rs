use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use itertools::Itertools;
use pssr_compiler::{Candidate, Compiled, Compiler, Optimum, RateBound};
use pssr_plan::{Family, Generator, Rate, Scheme, Traffic};
use serde_json::{Value, json};

use super::bounds::bound_text;
use crate::options::{Problem, SchemeChoice};
use crate::output::{self, Bytes, row};
use crate::{files, progress};

/// Find the scheme with the least download for a family, and write it as a checked plan
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr plan contiguous:5,2 -o files.plan")]
pub(crate) struct Args {
    #[command(flatten)]
    problem: Problem,
    /// The scheme
    #[arg(long, default_value = "auto")]
    scheme: SchemeChoice,
    /// Find the best rate within so many subpackets
    #[arg(long, value_name = "L", default_value_t = Compiler::DEFAULT_MAX_SUBPACKETS, value_parser = clap::value_parser!(u32).range(1..))]
    max_subpackets: u32,
    /// Find the fewest subpackets that reach this rate, such as 3/5 or 0.6
    #[arg(long, value_name = "R")]
    min_rate: Option<Rate>,
    /// A manifest or a store: resolves the names, and chooses by real bytes on the wire
    #[arg(long)]
    manifest: Option<PathBuf>,
    /// The plan to write
    #[arg(short, long, value_name = "PLAN")]
    output: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        self.output.iter().try_for_each(|path| {
            files::check_spared(path, self.manifest.iter().chain([&self.problem.family]))
        })?;
        let manifest = self.manifest.as_deref().map(files::manifest).transpose()?;
        let family = files::family(&self.problem.family, manifest.as_ref())?;
        let mut compiler =
            self.scheme.restrict(self.problem.compiler()?).with_max_subpackets(self.max_subpackets);
        compiler = self.min_rate.iter().cloned().fold(compiler, Compiler::with_min_rate);
        compiler = manifest.into_iter().fold(compiler, Compiler::with_manifest);

        let (compiled, bound) = progress::spin("planning", || {
            (compiler.compile(&family), compiler.rate_bound(&family))
        });
        let compiled = compiled?;
        if let Some(path) = &self.output {
            files::write(path, &compiled.plan().to_bytes())?;
        }
        self.note_shortfall(&compiled);
        if self.json {
            return Ok(output::json(out, &figures(&compiled, &bound))?);
        }
        let compiler =
            compiler.with_time_limit(self.problem.time_limit.min(Duration::from_secs(1)));
        let full = compiler.optimum(&Family::generated(
            Generator::Full,
            family.messages(),
            family.demand_size(),
        )?);
        report(&compiled, &bound, full.ok().as_ref(), out)
    }

    /// Says what the cap on subpackets, or the time limit, has cost.
    fn note_shortfall(&self, compiled: &Compiled) {
        let rate = compiled.plan().rate();
        let is_by_rate = self.min_rate.is_none()
            && (compiled.traffic().is_none() || compiled.candidates().len() == 1);
        let Some(optimum) =
            compiled.optimum().filter(|optimum| is_by_rate && *optimum.rate() > rate)
        else {
            return;
        };
        let needed = optimum.subpackets_bound_digits().map_or(String::new(), |digits| {
            format!(", and needs a multiple of {digits} subpackets")
        });
        output::tell(
            "note",
            format_args!(
                "the best balanced rate is {}{needed}\n  the best plan found within {} subpackets and the time limit downloads {:.2}% more",
                output::rate(optimum.rate()),
                compiled.subpackets_searched().unwrap_or(self.max_subpackets),
                excess(&rate, optimum.rate())
            ),
        );
    }
}

/// How many percent more is downloaded at `rate` than at `better`.
fn excess(rate: &Rate, better: &Rate) -> f64 {
    100.0 * (better.to_f64() / rate.to_f64() - 1.0)
}

fn subpackets_bound(compiled: &Compiled) -> Option<String> {
    compiled
        .optimum()
        .filter(|_| compiled.plan().scheme() == Scheme::Balanced)?
        .subpackets_bound_digits()
}

fn figures(compiled: &Compiled, bound: &RateBound) -> Value {
    let traffic = |traffic: Traffic| json!({"query_bytes": traffic.query_bytes(), "answer_bytes": traffic.answer_bytes(), "worst_answer_bytes": traffic.worst_answer_bytes()});
    let candidate = |candidate: &Candidate| match candidate.plan() {
        Ok(plan) => {
            json!({"scheme": plan.scheme().to_string(), "rate": plan.rate().to_string(), "subpackets": plan.subpackets(), "traffic": candidate.traffic().map(traffic)})
        }
        Err(error) => json!({"scheme": candidate.scheme().to_string(), "error": error.to_string()}),
    };
    let mut figures = output::plan_json(compiled.plan());
    figures["subpackets_bound"] = output::whole(subpackets_bound(compiled));
    figures["subpackets_minimal"] = compiled.subpackets_are_minimal().into();
    figures["rate_bound"] = bound.rate().to_string().into();
    figures["rate_bound_rounded"] = bound.rate().is_rounded().into();
    figures["rate_bound_tight"] = bound.is_tight().into();
    figures["traffic"] = compiled.traffic().map(traffic).into();
    figures["candidates"] = compiled.candidates().iter().map(candidate).collect();
    figures
}

fn report(
    compiled: &Compiled,
    bound: &RateBound,
    full: Option<&Optimum>,
    out: &mut dyn Write,
) -> Result<()> {
    let (plan, family) = (compiled.plan(), compiled.plan().family());
    let proof = if compiled.subpackets_are_minimal() { "minimal" } else { "not proved minimal" };
    let mut summary = output::plan_rows(plan);
    summary.push(row!["subpackets", format!("{}, {proof}", plan.subpackets())]);
    summary.extend(compiled.traffic().map(|traffic| {
        let (up, down, worst) = (
            Bytes(traffic.query_bytes()),
            Bytes(traffic.answer_bytes()),
            Bytes(traffic.worst_answer_bytes()),
        );
        row!["on the wire", format!("{up} of queries, {down} of answers, and {worst} at worst")]
    }));
    output::table(out, &summary)?;

    let gap = |rate: &Rate| format!("{:+.2}%", excess(rate, bound.rate()));
    let wire = |traffic: Option<Traffic>| {
        traffic.map_or(String::new(), |traffic| Bytes(traffic.total_bytes()).to_string())
    };
    let mut rows = vec![
        row![
            "",
            "rate",
            "subpackets",
            "download over the bound",
            compiled.traffic().map_or("", |_| "on the wire")
        ],
        row!["the bound", bound_text(bound), "", "", ""],
    ];
    for (candidate, offer) in compiled
        .candidates()
        .iter()
        .filter_map(|candidate| Some((candidate, candidate.plan().ok()?)))
    {
        let name = format!(
            "{}{}",
            offer.scheme(),
            if offer.scheme() == plan.scheme() { " (chosen)" } else { "" }
        );
        let rate = output::rate(&offer.rate())
            + if offer.rate() == offer.worst_rate() { "" } else { ", average" };
        rows.push(row![
            name,
            rate,
            offer.subpackets(),
            gap(&offer.rate()),
            wire(candidate.traffic())
        ]);
    }
    rows.push(match full {
        Some(full) => {
            let least = full
                .subpackets_bound()
                .map_or("over 2^64".into(), |least| format!("{least} or more"));
            row!["balanced, full family", output::rate(full.rate()), least, gap(full.rate()), ""]
        }
        None => row!["balanced, full family", "not solved", "", "", ""],
    });
    let everything = Rate::new(family.demand_size().into(), family.messages().into());
    rows.push(row!["download everything", output::rate(&everything), 1, gap(&everything), ""]);
    writeln!(out)?;
    output::table(out, &rows)?;

    let refusal = |candidate: &Candidate| {
        Some(format!(
            "\nno {} plan: {}",
            candidate.scheme(),
            candidate.plan().err()?.to_string().lines().next()?
        ))
    };
    let refusals = compiled.candidates().iter().filter_map(refusal).join("");
    if !refusals.is_empty() {
        writeln!(out, "{refusals}")?;
    }
    Ok(())
}
