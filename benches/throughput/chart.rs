//! The large stores on one thread, as bars.

use itertools::Itertools;

use crate::race::Row;

const SIDES: [(&str, &str); 3] = [("pssr", "#26a"), ("ISA-L", "#d83"), ("plain read", "#bbb")];

pub(crate) fn draw(rows: &[Row]) -> String {
    let is_large = |row: &Row| {
        row.work == "layered" || (row.name.ends_with("256 MiB") && !row.name.starts_with("cyclic"))
    };
    let rows = rows
        .iter()
        .filter(|row| row.threads == 1 && is_large(row))
        .sorted_by_key(|row| row.work)
        .collect_vec();
    let speeds = |row: &Row| [row.ours, row.peer, row.limit];
    let scale = 400.0 / rows.iter().flat_map(|row| speeds(row)).fold(1.0, f64::max);
    let height = 70 + 44 * rows.len();
    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 700 {height}" font-family="sans-serif" font-size="12">"#
        ),
        format!(r#"<rect width="700" height="{height}" fill="white"/>"#),
        r#"<text x="250" y="20">GB/s read on one thread, from a store of 1 GiB or more</text>"#
            .into(),
    ];
    for (x, (name, colour)) in (250..).step_by(90).zip(SIDES) {
        parts.push(format!(r#"<rect x="{x}" y="32" width="11" height="11" fill="{colour}"/><text x="{}" y="42">{name}</text>"#, x + 16));
    }
    for (top, row) in (60..).step_by(44).zip(rows) {
        parts.push(format!(
            r#"<text x="242" y="{}" text-anchor="end">{}: {}</text>"#,
            top + 22,
            row.work,
            row.name
        ));
        for ((y, (_, colour)), speed) in
            (top..).step_by(12).zip(SIDES).zip(speeds(row)).filter(|(_, speed)| !speed.is_nan())
        {
            let width = (speed * scale).round();
            parts.push(format!(r#"<rect x="250" y="{y}" width="{width}" height="11" fill="{colour}"/><text x="{}" y="{}" font-size="10">{speed:.1}</text>"#, 254.0 + width, y + 9));
        }
    }
    parts.join("\n") + "\n</svg>\n"
}
