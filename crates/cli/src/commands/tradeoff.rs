use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use itertools::Itertools;
use pssr_compiler::{Compiler, TradeOff};
use pssr_plan::Scheme;
use serde_json::{Value, json};

use crate::options::Problem;
use crate::output::{self, row};
use crate::{chart, files, progress, streams};

/// List the best rate of the balanced or the linear scheme at each number of subpackets
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr tradeoff contiguous:5,2 --svg frontier.svg")]
pub(crate) struct Args {
    #[command(flatten)]
    problem: Problem,
    /// Whose plans to list
    #[arg(long, default_value = "balanced")]
    scheme: SolvedScheme,
    /// Consider plans with at most this many subpackets
    #[arg(long, value_name = "L", default_value_t = Compiler::DEFAULT_MAX_SUBPACKETS)]
    max_subpackets: u32,
    /// Draw the list as a chart in this SVG file, with the upper bound on the rate
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// A manifest or a store, to check the family's names against
    #[arg(long)]
    manifest: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum SolvedScheme {
    /// The paper's sums
    Balanced,
    /// Sums that may share subpackets; for two servers and up to 6 messages
    Linear,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        if let Some(path) = &self.svg {
            files::check_spared(path, self.manifest.iter().chain([&self.problem.family]))?;
        }
        let out = &mut *streams::report_beside(&self.svg, out)?;
        let manifest = self.manifest.as_deref().map(files::manifest).transpose()?;
        let family = files::family(&self.problem.family, manifest.as_ref())?;
        let (scheme, name) = match self.scheme {
            SolvedScheme::Balanced => (Scheme::Balanced, "Balanced"),
            SolvedScheme::Linear => (Scheme::Linear, "Linear"),
        };
        let mut compiler =
            self.problem.compiler()?.with_scheme(scheme).with_max_subpackets(self.max_subpackets);
        if let Some(manifest) = manifest {
            compiler = compiler.with_manifest(manifest);
        }
        let frontier = progress::spin("solving", || compiler.trade_off(&family))?;
        let bound = compiler.rate_bound(&family);
        if let Some(path) = &self.svg {
            let title = format!("{name} plans for {family} on {} servers", self.problem.servers);
            files::write_text(path, &chart::draw(&title, &frontier, bound.rate()))?;
        }
        if self.json {
            let figures = json!({
                "rate_bound": bound.rate().to_string(),
                "rate_bound_tight": bound.is_tight(),
                "frontier": frontier.iter().map(point_json).collect_vec(),
            });
            return Ok(output::json(out, &figures)?);
        }
        let mut rows = vec![row!["subpackets", "rate", ""]];
        for point in &frontier {
            let proof = if point.is_proved() { "proved best" } else { "best found" };
            rows.push(row![point.subpackets(), output::rate(point.rate()), proof]);
        }
        rows.push(row!["the bound", output::rate_bound(&bound), ""]);
        Ok(output::table(out, &rows)?)
    }
}

fn point_json(point: &TradeOff) -> Value {
    json!({
        "subpackets": point.subpackets(),
        "rate": point.rate().to_string(),
        "proved": point.is_proved(),
    })
}
