//! The peers' side of the benchmark `peers`: `pssr-peers dpf|chalamet ROWS`, where ROWS is a file of 32-byte rows.
//!
//! It answers the line `set-up` with the figures of [`SetUp`], and a row's number with those of retrieving that row.

mod chalamet;
mod dpf;

use std::time::Instant;

use anyhow::{Result, bail};

const ROW_BYTES: usize = 32;
type Row = [u8; ROW_BYTES];

/// What must happen before the first retrieval.
#[derive(Default)]
struct SetUp {
    server_seconds: f64,
    client_seconds: f64,
    /// The heap that the client keeps.
    client_bytes: f64,
}

/// What one retrieval took.
struct Retrieval {
    /// The time of one server.
    server_seconds: f64,
    client_seconds: f64,
    /// The queries and the answers of all servers.
    bytes: usize,
}

trait Peer {
    /// Retrieves the row with this `number`, and fails if it is wrong.
    fn retrieve(&mut self, number: usize) -> Result<Retrieval>;
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().collect();
    let [_, name, path] = &arguments[..] else { bail!("give a peer and a file of rows") };
    let bytes = std::fs::read(path)?;
    let (rows, _) = bytes.as_chunks();
    match name.as_str() {
        "dpf" => answer_requests(dpf::PointFunctions::new(rows)?),
        "chalamet" => answer_requests(chalamet::Chalamet::new(rows)?),
        _ => bail!("there is no peer {name}"),
    }
}

fn answer_requests((mut peer, set_up): (impl Peer, SetUp)) -> Result<()> {
    for line in std::io::stdin().lines() {
        let line = line?;
        if line == "set-up" {
            println!("{:?}", [set_up.server_seconds, set_up.client_seconds, set_up.client_bytes]);
        } else {
            let took = peer.retrieve(line.parse()?)?;
            println!("{:?}", [took.server_seconds, took.client_seconds, took.bytes as f64]);
        }
    }
    Ok(())
}

/// Runs `work`, and adds its time to `seconds`.
fn timed<T>(seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let outcome = work();
    *seconds += start.elapsed().as_secs_f64();
    outcome
}
