//! The table that ends a run.

use itertools::Itertools;
use pssr_benches::heading;

use crate::race::Row;

/// One line a case, with one thread and with all of them side by side.
pub(crate) fn print(rows: &[Row]) {
    let threads = rows.iter().map(|row| row.threads).unique().join(" / ");
    println!(
        "\nGB/s of bytes read, with {threads} threads. The peer is ISA-L, or for a prime our own XOR."
    );
    heading(
        "work | case | ours | peer | plain read | ours / peer | ours / plain read | scaling: ours, plain read",
    );
    let rows = rows.iter().sorted_by_key(|row| row.work).collect_vec();
    for case in rows.chunk_by(|a, b| (a.work, &a.name) == (b.work, &b.name)) {
        let column = |figure: fn(&Row) -> f64, digits: usize| {
            case.iter()
                .map(|row| figure(row))
                .filter(|value| !value.is_nan())
                .map(|value| format!("{value:.digits$}"))
                .join(" / ")
        };
        let scaling = match case {
            [one, all] => format!("{:.2}, {:.2}", all.ours / one.ours, all.limit / one.limit),
            _ => String::new(),
        };
        let speeds =
            [column(|row| row.ours, 1), column(|row| row.peer, 1), column(|row| row.limit, 1)]
                .join(" | ");
        println!(
            "| {} | {} | {speeds} | {} | {} | {scaling} |",
            case[0].work,
            case[0].name,
            column(|row| row.of_peer, 2),
            column(|row| row.of_limit, 2)
        );
    }
}
