use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use pssr_compiler::{Candidate, Compiled, Compiler, Error, Optimum, RateBound};
use pssr_plan::{Family, Generator, Rate, Scheme, Traffic};
use serde_json::{Value, json};

use crate::options::{Problem, SchemeChoice, Trust};
use crate::output::{self, Bytes, row};
use crate::{files, progress, streams};

const VARYING_ANSWERS: &str = "\
this plan has small classes, so `pssr query` and clients of earlier releases draw answers whose size varies
  a server that notices a short answer from another learns something of the demand
  `pssr get` draws answers of one size; with any other --scheme, every client does";

/// Find the scheme with the least download for a family, and write its checked plan
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr plan contiguous:5,2 -o files.plan")]
pub(crate) struct Args {
    #[command(flatten)]
    problem: Problem,
    #[command(flatten)]
    trust: Trust,
    /// How to hide the demand
    #[arg(long, default_value = "auto")]
    scheme: SchemeChoice,
    /// Find the best rate among the plans that cut each message into at most this many subpackets
    #[arg(long, value_name = "L", default_value_t = Compiler::DEFAULT_MAX_SUBPACKETS, value_parser = clap::value_parser!(u32).range(1..))]
    max_subpackets: u32,
    /// Find the fewest subpackets that reach this rate, such as 3/5 or 0.6
    #[arg(long, value_name = "R")]
    min_rate: Option<Rate>,
    /// A manifest or a store: check the family's names against it, and choose the plan that sends the fewest bytes for it
    #[arg(long)]
    manifest: Option<PathBuf>,
    /// The plan to write, or - for standard output
    #[arg(short, long, value_name = "PLAN")]
    output: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let out = &mut *streams::report_beside(&self.output, out)?;
        if let Some(path) = &self.output {
            files::check_spared(path, self.manifest.iter().chain([&self.problem.family]))?;
        }
        let threshold = self.trust.among(self.problem.servers)?;
        let manifest = self.manifest.as_deref().map(files::manifest).transpose()?;
        let family = files::family(&self.problem.family, manifest.as_ref())?;
        let compiler = Compiler::for_threshold(threshold).with_time_limit(self.problem.time_limit);
        let mut compiler = self.scheme.restrict(compiler).with_max_subpackets(self.max_subpackets);
        if let Some(rate) = &self.min_rate {
            compiler = compiler.with_min_rate(rate.clone());
        }
        if let Some(manifest) = manifest {
            compiler = compiler.with_manifest(manifest);
        }

        let compiled = progress::spin("planning", || compiler.compile(&family))?;
        let bound = progress::spin("planning", || compiler.rate_bound(&family));
        if let Some(path) = &self.output {
            files::write(path, &compiled.plan().to_bytes())?;
        }
        self.note_shortfall(&compiled);
        if compiled.plan().has_varying_answers() {
            output::tell("warning", VARYING_ANSWERS);
        }
        if self.json {
            return Ok(output::json(out, &figures(&compiled, &bound))?);
        }

        print_summary(&compiled, out)?;
        // The bound and the other schemes are for servers that neither collude nor fail.
        if !threshold.is_basic() {
            return Ok(());
        }

        // This finds the rate of a scheme that ignores the family's structure, if that can be done quickly.
        let hurried = compiler.with_time_limit(self.problem.time_limit.min(Duration::from_secs(1)));
        let full_family =
            Family::generated(Generator::Full, family.messages(), family.demand_size())?;
        let of_full_family = hurried.optimum(&full_family).ok();
        print_comparison(&compiled, &bound, of_full_family.as_ref(), out)?;
        Ok(print_refusals(&compiled, out)?)
    }

    /// Tells the user how much rate the cap on subpackets, or the time limit, has cost.
    fn note_shortfall(&self, compiled: &Compiled) {
        let Some(optimum) = compiled.optimum() else { return };
        let rate = compiled.plan().worst_rate();
        let was_chosen_by_bytes = compiled.traffic().is_some() && compiled.candidates().len() > 1;
        if self.min_rate.is_some() || was_chosen_by_bytes || *optimum.rate() <= rate {
            return;
        }
        let mut note = format!("the best balanced rate is {}", output::rate(optimum.rate()));
        if let Some(digits) = optimum.subpackets_bound_digits() {
            note += &format!(", and needs a multiple of {digits} subpackets");
        }
        let searched = compiled.subpackets_searched().unwrap_or(self.max_subpackets);
        let excess = excess(&rate, optimum.rate());
        note += &format!(
            "\n  the best plan found within {searched} subpackets and the time limit downloads {excess:.2}% more"
        );
        output::tell("note", note);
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
    let mut figures = output::plan_json(compiled.plan());
    figures["subpackets_bound"] = output::whole(subpackets_bound(compiled));
    figures["subpackets_minimal"] = compiled.subpackets_are_minimal().into();
    figures["rate_bound"] = bound.rate().to_string().into();
    figures["rate_bound_rounded"] = bound.rate().is_rounded().into();
    let is_for_basic_servers = compiled.plan().collude() == 1 && compiled.plan().spare() == 0;
    figures["rate_bound_tight"] = (bound.is_tight() && is_for_basic_servers).into();
    figures["traffic"] = compiled.traffic().map(traffic_json).into();
    figures["candidates"] = compiled.candidates().iter().map(candidate_json).collect();
    figures
}

fn traffic_json(traffic: Traffic) -> Value {
    json!({
        "query_bytes": traffic.query_bytes(),
        "answer_bytes": traffic.answer_bytes(),
        "worst_answer_bytes": traffic.worst_answer_bytes(),
    })
}

fn candidate_json(candidate: &Candidate) -> Value {
    let scheme = candidate.scheme().to_string();
    match candidate.plan() {
        Ok(plan) => json!({
            "scheme": scheme,
            "rate": plan.rate().to_string(),
            "worst_rate": plan.worst_rate().to_string(),
            "subpackets": plan.subpackets(),
            "traffic": candidate.traffic().map(traffic_json),
        }),
        Err(error) => json!({"scheme": scheme, "error": error.to_string()}),
    }
}

fn print_summary(compiled: &Compiled, out: &mut dyn Write) -> io::Result<()> {
    let plan = compiled.plan();
    let proof = if compiled.subpackets_are_minimal() { "minimal" } else { "not proved minimal" };
    let mut rows = output::plan_rows(plan);
    rows.push(row!["subpackets", format!("{}, {proof}", plan.subpackets())]);
    if let Some(traffic) = compiled.traffic() {
        let up = Bytes(traffic.query_bytes());
        let down = Bytes(traffic.worst_answer_bytes());
        rows.push(row!["on the wire", format!("{up} of queries, and {down} of answers")]);
    }
    output::table(out, &rows)
}

/// What each scheme's plan costs over the network, between the bound and what needs no planning at all.
fn print_comparison(
    compiled: &Compiled,
    bound: &RateBound,
    of_full_family: Option<&Optimum>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let over_bound = |rate: &Rate| format!("{:+.2}%", excess(rate, bound.rate()));
    let wire_heading = if compiled.traffic().is_some() { "on the wire" } else { "" };
    let mut rows = vec![
        row!["", "rate", "subpackets", "download over the bound", wire_heading],
        row!["the bound", output::rate_bound(bound), "", "", ""],
    ];
    for candidate in compiled.candidates() {
        let Ok(plan) = candidate.plan() else { continue };
        let chosen = if plan.scheme() == compiled.plan().scheme() { " (chosen)" } else { "" };
        let rate = plan.worst_rate();
        let bytes = candidate.traffic().map(|traffic| Bytes(traffic.network_bytes()).to_string());
        rows.push(row![
            format!("{}{chosen}", plan.scheme()),
            output::rate(&rate),
            plan.subpackets(),
            over_bound(&rate),
            bytes.unwrap_or_default()
        ]);
    }
    rows.push(match of_full_family {
        Some(full) => {
            let least = full
                .subpackets_bound()
                .map_or("over 2^64".into(), |least| format!("{least} or more"));
            row![
                "balanced, full family",
                output::rate(full.rate()),
                least,
                over_bound(full.rate()),
                ""
            ]
        }
        None => row!["balanced, full family", "not solved", "", "", ""],
    });
    let family = compiled.plan().family();
    let everything = Rate::new(family.demand_size().into(), family.messages().into());
    rows.push(row![
        "download everything",
        output::rate(&everything),
        1,
        over_bound(&everything),
        ""
    ]);
    writeln!(out)?;
    output::table(out, &rows)
}

fn print_refusals(compiled: &Compiled, out: &mut dyn Write) -> io::Result<()> {
    let mut gap = "\n";
    for candidate in compiled.candidates() {
        let Err(error) = candidate.plan() else { continue };
        let cause = error.to_string();
        writeln!(
            out,
            "{gap}no {} plan: {}",
            candidate.scheme(),
            cause.lines().next().unwrap_or_default()
        )?;
        if matches!(error, Error::OnlyOverGf256 { .. }) {
            writeln!(
                out,
                "  for a store over gf256, the default, give --manifest or --scheme linear"
            )?;
        }
        gap = "";
    }
    Ok(())
}
