//! How long a server's peer takes to answer, for two demands that give that server the same query.
//!
//! A server can learn this time. If it refuses its own query, the client comes back when the peer is done.

use std::io::{self, BufReader, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};
use pssr_benches::{Ratio, heading, median};
use pssr_engine::{Slices, Source};
use pssr_http::{Listener, Replica, Settings};
use pssr_plan::{
    AnswerHeader, Family, Field, Generator, Manifest, Plan, PreparedDemand, Query, Randomness,
    Threshold,
};

use crate::TURNS;

const LONG: usize = 8 << 20;

/// Gives the first server a layered query with the first file and without the second. Its peer then sums one
/// file less if the first is wanted, and one more if the second is.
struct Alternating;

impl Randomness for Alternating {
    fn below(&mut self, bound: u32) -> u32 {
        0x5555_5555 % bound
    }
}

pub(crate) fn compare_all() -> Result<()> {
    heading("store | plan | the peer, if the first file is wanted | if the second | ratio");
    let one_long = [&[LONG][..], &[4096; 99]].concat();
    for (title, lengths) in [
        ("2 x 8 MiB", &[LONG; 2][..]),
        ("3 x 8 MiB", &[LONG; 3]),
        ("100 x 8 MiB", &[LONG; 100]),
        ("8 MiB, and 99 x 4 KiB", &one_long),
    ] {
        let file = |(number, &length): (u8, _)| (format!("file-{number}"), vec![number; length]);
        let files: Vec<_> = (1..).zip(lengths).map(file).collect();
        let manifest = Manifest::describe(Field::GF256, &files)?;
        let any_one = Family::generated(Generator::Full, manifest.messages(), 1)?;
        let two_servers = Threshold::basic(2)?;
        let mut plans = vec![
            Plan::layered(any_one.clone(), 2)?,
            Plan::default_for(&manifest, two_servers)?,
            Plan::for_threshold(any_one, two_servers)?,
        ];
        plans.dedup();
        let source = Arc::new(Slices::new(manifest, files.into_iter().map(|(_, bytes)| bytes))?);
        for plan in &plans {
            compare(title, &source, plan)?;
        }
    }
    Ok(())
}

fn compare(title: &str, source: &Arc<Slices<Vec<u8>>>, plan: &Plan) -> Result<()> {
    let replica = Replica::new(Arc::clone(source), plan, Settings::new())?;
    let peer = Listener::bind("127.0.0.1:0")?.spawn(replica)?;
    let bound = plan.bind(source.manifest())?;
    let mut queries = Vec::new();
    for name in ["file-1", "file-2"] {
        let prepared = PreparedDemand::names(&[name]);
        queries.push(bound.begin_with(&prepared, &mut Alternating)?.queries()[1].clone());
    }

    let mut times = [Vec::new(), Vec::new()];
    for turn in 0..2 * TURNS {
        // The order turns too, so that neither demand always goes first.
        let demand = (turn + turn / 2) % 2;
        times[demand].push(milliseconds_to_answer(peer.url(), &queries[demand])?);
    }
    let [first, second] = times.each_ref().map(|times| median(times.iter().copied()));
    let ratio = Ratio::of(&times[1], &times[0]);
    println!("| {title} | {} | {first:.1} ms | {second:.1} ms | {ratio} |", plan.scheme());
    Ok(())
}

fn milliseconds_to_answer(url: &str, query: &Query) -> Result<f64> {
    let body = query.to_bytes();
    let head = format!(
        "POST /v1/answer HTTP/1.1\r\nhost: peer\r\nconnection: close\r\ncontent-length: {}\r\n\r\n",
        body.len()
    );
    let mut stream = TcpStream::connect(url.trim_start_matches("http://"))?;
    let start = Instant::now();
    stream.write_all(&[head.as_bytes(), &body].concat())?;
    let received = io::copy(&mut BufReader::with_capacity(256 << 10, stream), &mut io::sink())?;
    let time = start.elapsed();
    ensure!(received > AnswerHeader::new(query, 0..u64::MAX).body_bytes(), "the answer is short");
    Ok(time.as_secs_f64() * 1e3)
}
