//! ChalametPIR: retrieval by key from one server, by lattices, after the client has downloaded a hint.

use anyhow::{Context, Result, ensure};
use chalametpir_client::Client;
use chalametpir_server::Server;

use crate::{Peer, Retrieval, Row, SetUp, timed};

const KEY_BYTES: usize = 24;
/// The number of places that a key has in the filter. Four make the shortest queries.
const FILTER_ARITY: u32 = 4;

pub(crate) struct Chalamet<'a> {
    rows: &'a [Row],
    server: Server,
    client: Client,
}

impl<'a> Chalamet<'a> {
    pub(crate) fn new(rows: &'a [Row]) -> Result<(Self, SetUp)> {
        let mut set_up = SetUp::default();
        let seed = rand::random();
        let table = rows.iter().map(|row| row.split_at(KEY_BYTES)).collect();
        let (server, hint, filter) =
            timed(&mut set_up.server_seconds, || Server::setup::<FILTER_ARITY>(&seed, table))?;
        let heap_before = heap_bytes()?;
        let client = timed(&mut set_up.client_seconds, || Client::setup(&seed, &hint, &filter))?;
        set_up.client_bytes = heap_bytes()? - heap_before;
        Ok((Self { rows, server, client }, set_up))
    }
}

impl Peer for Chalamet<'_> {
    fn retrieve(&mut self, number: usize) -> Result<Retrieval> {
        let (key, expected) = self.rows[number].split_at(KEY_BYTES);
        let (mut server_seconds, mut client_seconds) = (0.0, 0.0);
        // Drawing a query fails now and then, by design, and is then done again.
        let draw = || (0..10).find_map(|_| self.client.query(key).ok());
        let query = timed(&mut client_seconds, draw).context("no query could be drawn")?;
        // Drawing has emptied the cache, which it would not do to a server on another machine.
        self.server.respond(&query)?;
        let answer = timed(&mut server_seconds, || self.server.respond(&query))?;
        let value = timed(&mut client_seconds, || self.client.process_response(key, &answer))?;
        ensure!(value == expected, "row {number} is wrong");
        Ok(Retrieval { server_seconds, client_seconds, bytes: query.len() + answer.len() })
    }
}

fn heap_bytes() -> Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:"));
    let kibibytes = line.and_then(|line| line.split_whitespace().next()).context("no RssAnon")?;
    Ok(kibibytes.parse::<f64>()? * 1024.0)
}
