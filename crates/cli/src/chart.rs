//! Rate against subpackets, as a staircase in SVG over a logarithmic axis.

use pssr_compiler::TradeOff;
use pssr_plan::Rate;

use crate::output;

const LEFT: f64 = 64.0;
const RIGHT: f64 = 616.0;
const MIDDLE: f64 = (LEFT + RIGHT) / 2.0;
const TOP: f64 = 56.0;
const BOTTOM: f64 = 340.0;
/// The number of grid lines between the rates 0 and 1.
const LINES: f64 = 20.0;

struct Axes {
    /// The doublings of subpackets from left to right.
    octaves: u32,
    lowest_line: u32,
    highest_line: u32,
}

impl Axes {
    fn x(&self, subpackets: u32) -> f64 {
        let fraction = f64::from(subpackets).log2() / f64::from(self.octaves);
        (LEFT + (RIGHT - LEFT) * fraction).round()
    }

    fn y(&self, rate: f64) -> f64 {
        let lines = f64::from(self.highest_line - self.lowest_line);
        let fraction = (rate * LINES - f64::from(self.lowest_line)) / lines;
        (BOTTOM - (BOTTOM - TOP) * fraction).round()
    }

    fn draw(&self, parts: &mut Vec<String>) {
        parts.push(text(LEFT - 8.0, TOP - 16.0, "end", "rate"));
        parts.push(text(MIDDLE, 384.0, "middle", "subpackets (hollow: best found, not proved)"));
        for line in self.lowest_line..=self.highest_line {
            let rate = f64::from(line) / LINES;
            let y = self.y(rate);
            parts.push(format!(r##"<path d="M{LEFT} {y}H{RIGHT}" stroke="#ddd"/>"##));
            parts.push(text(LEFT - 8.0, y + 4.0, "end", &format!("{rate:.2}")));
        }
        for octave in 0..=self.octaves {
            let subpackets = 1 << octave;
            parts.push(text(self.x(subpackets), BOTTOM + 20.0, "middle", &subpackets.to_string()));
        }
    }
}

pub(crate) fn draw(title: &str, frontier: &[TradeOff], bound: &Rate) -> String {
    let axes = Axes {
        octaves: frontier.last().map_or(1, |point| point.subpackets().ilog2() + 1),
        // The axis starts strictly below the first point, even if that point lies on a line.
        lowest_line: frontier
            .first()
            .map_or(0, |point| (point.rate().to_f64() * LINES - 0.01) as u32),
        highest_line: (bound.to_f64() * LINES) as u32 + 1,
    };
    let mut parts = vec![
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 400" font-family="sans-serif" font-size="12">"#.into(),
        r#"<rect width="640" height="400" fill="white"/>"#.into(),
        text(MIDDLE, 28.0, "middle", title),
    ];
    axes.draw(&mut parts);

    let y = axes.y(bound.to_f64());
    parts
        .push(format!(r##"<path d="M{LEFT} {y}H{RIGHT}" stroke="#c33" stroke-dasharray="6 4"/>"##));
    parts.push(text(LEFT + 4.0, y - 6.0, "start", &format!("bound {}", output::rate(bound))));

    let mut stairs = String::new();
    let mut dots = Vec::new();
    for point in frontier {
        let x = axes.x(point.subpackets());
        let y = axes.y(point.rate().to_f64());
        stairs += &if stairs.is_empty() { format!("M{x} {y}") } else { format!("H{x}V{y}") };
        let fill = if point.is_proved() { "#26a" } else { "white" };
        let label = format!("<title>{} at {}</title>", point.rate(), point.subpackets());
        dots.push(format!(
            r##"<circle cx="{x}" cy="{y}" r="4" fill="{fill}" stroke="#26a">{label}</circle>"##
        ));
    }
    parts.push(format!(r##"<path d="{stairs}" fill="none" stroke="#26a" stroke-width="2"/>"##));
    parts.extend(dots);
    parts.join("\n") + "\n</svg>\n"
}

fn text(x: f64, y: f64, anchor: &str, text: &str) -> String {
    format!(r#"<text x="{x}" y="{y}" text-anchor="{anchor}">{text}</text>"#)
}
