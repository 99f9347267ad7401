//! The gaps to the bound, as a chart in SVG with a bar for each family on which the paper leaves one.

use itertools::Itertools;
use pssr_plan::Rate;

use crate::entry::Entry;

const LEFT: f64 = 250.0;
const RIGHT: f64 = 700.0;
const TOP: f64 = 70.0;
const ROW: f64 = 16.0;
const PAPER_COLOUR: &str = "#ccc";
const OUR_COLOUR: &str = "#26a";

/// How many percent more than the bound allows is downloaded at `rate`.
fn gap(entry: &Entry, rate: &Rate) -> f64 {
    100.0 * (entry.bound.to_f64() / rate.to_f64() - 1.0)
}

pub(crate) fn draw(entries: &[Entry]) -> String {
    let paper_gap = |entry: &Entry| gap(entry, &entry.paper_rate);
    let with_gaps = entries.iter().filter(|entry| entry.paper_rate < entry.bound);
    let shown = with_gaps.sorted_by(|a, b| paper_gap(b).total_cmp(&paper_gap(a))).collect_vec();
    let widest = shown.first().map_or(1.0, |entry| paper_gap(entry).ceil());
    let width = |percent: f64| ((RIGHT - LEFT) * percent / widest).round();
    let bottom = TOP + ROW * shown.len() as f64;
    let height = bottom + 20.0;

    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 {height}" font-family="sans-serif" font-size="11">"#
        ),
        format!(r#"<rect width="720" height="{height}" fill="white"/>"#),
        label(LEFT, 20.0, "start", "Download over the bound, on two servers"),
        bar(LEFT, 29.0, 20.0, 12.0, PAPER_COLOUR),
        label(LEFT + 26.0, 39.0, "start", "the paper's best rate"),
        bar(LEFT + 160.0, 32.0, 20.0, 6.0, OUR_COLOUR),
        label(LEFT + 186.0, 39.0, "start", "our best plan; none where it meets the bound"),
    ];
    for percent in 0..=widest as u32 {
        let x = LEFT + width(percent.into());
        parts.push(bar(x, TOP - 4.0, 1.0, bottom - TOP + 4.0, "#eee"));
        parts.push(label(x, TOP - 8.0, "middle", &format!("{percent}%")));
    }
    for (row, entry) in shown.into_iter().enumerate() {
        let y = TOP + ROW * row as f64;
        parts.push(label(LEFT - 8.0, y + 10.0, "end", &entry.name));
        parts.push(bar(LEFT, y, width(paper_gap(entry)), 12.0, PAPER_COLOUR));
        parts.push(bar(
            LEFT,
            y + 3.0,
            width(gap(entry, &entry.best.worst_rate())),
            6.0,
            OUR_COLOUR,
        ));
    }
    parts.join("\n") + "\n</svg>\n"
}

fn bar(x: f64, y: f64, width: f64, height: f64, colour: &str) -> String {
    format!(r#"<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="{colour}"/>"#)
}

fn label(x: f64, y: f64, anchor: &str, text: &str) -> String {
    format!(r#"<text x="{x}" y="{y}" text-anchor="{anchor}">{text}</text>"#)
}
