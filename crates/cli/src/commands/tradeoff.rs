use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use itertools::Itertools;
use pssr_compiler::{Compiler, TradeOff};
use pssr_plan::Rate;
use serde_json::json;

use super::bounds::bound_text;
use crate::options::Problem;
use crate::output::{self, row};
use crate::{files, progress};

/// The best rate of a balanced plan within each number of subpackets
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr tradeoff contiguous:5,2 --svg frontier.svg")]
pub(crate) struct Args {
    #[command(flatten)]
    problem: Problem,
    /// Look no further than so many subpackets
    #[arg(long, value_name = "L", default_value_t = Compiler::DEFAULT_MAX_SUBPACKETS)]
    max_subpackets: u32,
    /// Draw the frontier, with the bound
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        self.svg.iter().try_for_each(|path| files::check_spared(path, [&self.problem.family]))?;
        let family = files::family(&self.problem.family, None)?;
        let compiler = self.problem.compiler()?.with_max_subpackets(self.max_subpackets);
        let (frontier, bound) = (
            progress::spin("solving", || compiler.trade_off(&family))?,
            compiler.rate_bound(&family),
        );
        if let Some(path) = &self.svg {
            let title = format!("Balanced plans for {family} on {} servers", self.problem.servers);
            files::write(path, draw(&title, &frontier, bound.rate()).as_bytes())?;
        }
        if self.json {
            let point = |point: &TradeOff| json!({"subpackets": point.subpackets(), "rate": point.rate().to_string(), "proved": point.is_proved()});
            let frontier = frontier.iter().map(point).collect_vec();
            return Ok(output::json(
                out,
                &json!({"rate_bound": bound.rate().to_string(), "rate_bound_tight": bound.is_tight(), "frontier": frontier}),
            )?);
        }
        let point = |point: &TradeOff| {
            row![
                point.subpackets(),
                output::rate(point.rate()),
                if point.is_proved() { "proved best" } else { "best found" }
            ]
        };
        let rows = [row!["subpackets", "rate", ""]]
            .into_iter()
            .chain(frontier.iter().map(point))
            .chain([row!["the bound", bound_text(&bound), ""]]);
        Ok(output::table(out, &rows.collect_vec())?)
    }
}

/// A staircase over a logarithmic axis. A point that is not proved is hollow.
fn draw(title: &str, frontier: &[TradeOff], bound: &Rate) -> String {
    const LEFT: f64 = 64.0;
    const RIGHT: f64 = 616.0;
    const TOP: f64 = 56.0;
    const BOTTOM: f64 = 340.0;
    let octaves = frontier.last().map_or(1, |point| point.subpackets().ilog2() + 1);
    let lowest = frontier.first().map_or(0, |point| (point.rate().to_f64() * 20.0 - 0.01) as u32);
    let highest = (bound.to_f64() * 20.0) as u32 + 1;
    let x = |subpackets: u32| {
        (LEFT + (RIGHT - LEFT) * f64::from(subpackets).log2() / f64::from(octaves)).round()
    };
    let y = |rate: f64| {
        (BOTTOM - (BOTTOM - TOP) * (rate * 20.0 - f64::from(lowest)) / f64::from(highest - lowest))
            .round()
    };
    let text = |x: f64, y: f64, anchor: &str, text: &str| {
        format!(r#"<text x="{x}" y="{y}" text-anchor="{anchor}">{text}</text>"#)
    };

    let mut parts = vec![
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 400" font-family="sans-serif" font-size="12">"#.into(),
        r#"<rect width="640" height="400" fill="white"/>"#.into(),
        text(340.0, 28.0, "middle", title),
        text(LEFT - 8.0, TOP - 16.0, "end", "rate"),
        text(340.0, 384.0, "middle", "subpackets (hollow: best found, not proved)"),
    ];
    for rate in (lowest..=highest).map(|step| f64::from(step) / 20.0) {
        parts.push(format!(r##"<path d="M{LEFT} {}H{RIGHT}" stroke="#ddd"/>"##, y(rate)));
        parts.push(text(LEFT - 8.0, y(rate) + 4.0, "end", &format!("{rate:.2}")));
    }
    parts.extend(
        (0..=octaves).map(|octave| {
            text(x(1 << octave), BOTTOM + 20.0, "middle", &(1 << octave).to_string())
        }),
    );
    parts.push(format!(
        r##"<path d="M{LEFT} {}H{RIGHT}" stroke="#c33" stroke-dasharray="6 4"/>"##,
        y(bound.to_f64())
    ));
    parts.push(text(
        LEFT + 4.0,
        y(bound.to_f64()) - 6.0,
        "start",
        &format!("bound {}", output::rate(bound)),
    ));
    let places = frontier
        .iter()
        .map(|point| (x(point.subpackets()), y(point.rate().to_f64())))
        .collect_vec();
    let stairs = places
        .iter()
        .enumerate()
        .map(|(at, (x, y))| if at == 0 { format!("M{x} {y}") } else { format!("H{x}V{y}") })
        .join("");
    parts.push(format!(r##"<path d="{stairs}" fill="none" stroke="#26a" stroke-width="2"/>"##));
    for (point, (x, y)) in frontier.iter().zip(places) {
        let (fill, rate, subpackets) =
            (if point.is_proved() { "#26a" } else { "white" }, point.rate(), point.subpackets());
        parts.push(format!(r##"<circle cx="{x}" cy="{y}" r="4" fill="{fill}" stroke="#26a"><title>{rate} at {subpackets}</title></circle>"##));
    }
    parts.join("\n") + "\n</svg>\n"
}
