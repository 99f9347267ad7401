//! The tables that end a run.

use itertools::Itertools;
use pssr_benches::{Ratio, cpu, heading, median};
use pssr_kernel::{Kernel, Strategy};

use crate::race::Measurement;

/// One line a case, with one thread and with all of them side by side.
pub(crate) fn speeds(rows: &[Measurement]) {
    let threads = rows.iter().map(|row| row.threads).unique().join(" / ");
    println!("\n{}, backend {}.", cpu(), Kernel::from_env().unwrap().name());
    println!(
        "GB/s of bytes read, with {threads} threads. The peer is ISA-L, for a prime our own XOR, \
         and for a faulty server our own decoding with none."
    );
    heading("work | case | GB/s | compared with the peer | compared with a plain read");
    let rows = rows.iter().sorted_by_key(|row| row.work).collect_vec();
    for case in rows.chunk_by(|a, b| (a.work, &a.name) == (b.work, &b.name)) {
        let column =
            |cell: fn(&Measurement) -> String| case.iter().map(|row| cell(row)).join(" / ");
        let speed = column(|row| format!("{:.0}", median(row.ours[0].clone())));
        let beside_peer = column(|row| {
            if row.peer.is_empty() {
                "none".into()
            } else {
                Ratio::of(&row.ours[0], &row.peer).to_string()
            }
        });
        let beside_read =
            column(|row| format!("{:.2}", Ratio::of(&row.ours[0], &row.plain_read).median()));
        println!(
            "| {} | {} | {speed} | {beside_peer} | {beside_read} |",
            case[0].work, case[0].name
        );
    }
}

/// The GB/s of each forced strategy, and the chosen one compared with the best of those.
pub(crate) fn strategies(rows: &[Measurement]) {
    heading(&format!(
        "work | case | threads | {} | chosen, compared with the best",
        Strategy::all().join(" | ")
    ));
    for row in rows.iter().sorted_by_key(|row| row.work) {
        let chosen = &row.ours[0];
        let forced = &row.ours[1..];
        let speed = |turns: &Vec<f64>| median(turns.iter().copied());
        let Some(best) = forced.iter().max_by(|a, b| speed(a).total_cmp(&speed(b))) else {
            continue;
        };
        let speeds = forced.iter().map(|turns| format!("{:.1}", speed(turns))).join(" | ");
        println!(
            "| {} | {} | {} | {speeds} | {} |",
            row.work,
            row.name,
            row.threads,
            Ratio::of(chosen, best)
        );
    }
}
