//! The large stores on one thread, as bars.

use itertools::Itertools;
use pssr_benches::median;

use crate::race::Measurement;

const SIDES: [(&str, &str); 3] = [("pssr", "#26a"), ("ISA-L", "#d83"), ("plain read", "#bbb")];
const WIDTH: usize = 700;
/// Where the bars start, and how long the longest is.
const LEFT: f64 = 250.0;
const LONGEST_BAR: f64 = 400.0;
const HEAD_HEIGHT: usize = 60;
const ROW_HEIGHT: usize = 44;

pub(crate) fn draw(rows: &[Measurement]) -> String {
    let rows = rows.iter().filter(|row| is_shown(row)).sorted_by_key(|row| row.work).collect_vec();
    let scale = LONGEST_BAR / rows.iter().flat_map(|row| speeds(row)).fold(1.0, f64::max);
    let height = HEAD_HEIGHT + ROW_HEIGHT * rows.len() + 10;
    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="12">"#
        ),
        format!(r#"<rect width="{WIDTH}" height="{height}" fill="white"/>"#),
        text(LEFT, 20, "", "GB/s read on one thread, from a store of 1 GiB or more"),
    ];
    for (number, (name, colour)) in SIDES.into_iter().enumerate() {
        let x = LEFT + 90.0 * number as f64;
        parts.push(bar(x, 32, 11.0, colour) + &text(x + 16.0, 42, "", name));
    }
    for (number, row) in rows.into_iter().enumerate() {
        let top = HEAD_HEIGHT + number * ROW_HEIGHT;
        parts.push(text(
            LEFT - 8.0,
            top + 22,
            r#" text-anchor="end""#,
            &format!("{}: {}", row.work, row.name),
        ));
        for (side, speed) in
            speeds(row).into_iter().enumerate().filter(|(_, speed)| !speed.is_nan())
        {
            let y = top + 12 * side;
            let width = (speed * scale).round();
            let label =
                text(LEFT + width + 4.0, y + 9, r#" font-size="10""#, &format!("{speed:.1}"));
            parts.push(bar(LEFT, y, width, SIDES[side].1) + &label);
        }
    }
    parts.join("\n") + "\n</svg>\n"
}

fn is_shown(row: &Measurement) -> bool {
    let is_large = row.name.ends_with("256 MiB") && !row.name.starts_with("cyclic");
    row.threads == 1 && (is_large || row.work == "layered")
}

fn speeds(row: &Measurement) -> [f64; 3] {
    [&row.ours[0], &row.peer, &row.plain_read].map(|turns| median(turns.iter().copied()))
}

fn bar(x: f64, y: usize, width: f64, colour: &str) -> String {
    format!(r#"<rect x="{x}" y="{y}" width="{width}" height="11" fill="{colour}"/>"#)
}

fn text(x: f64, y: usize, attributes: &str, words: &str) -> String {
    format!(r#"<text x="{x}" y="{y}"{attributes}>{words}</text>"#)
}
