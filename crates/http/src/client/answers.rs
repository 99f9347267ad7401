//! Downloads one answer into a spool, and resumes it at a stripe.

use std::io::{Read, Seek, SeekFrom, Write};

use pssr_engine::plan::{AnswerHeader, Query};

use super::link::{Link, Setback, Stop};
use crate::protocol::{ANSWER, Result, local};

const SPOOLING: &str = "cannot spool an answer";

pub(super) struct Fetch<'a, S> {
    pub(super) link: &'a Link,
    pub(super) query: &'a Query,
    pub(super) spool: S,
    /// Told of each run of bytes that is received for the first time.
    pub(super) progress: &'a (dyn Fn(u64) + Sync),
}

impl<S: Write + Seek> Fetch<'_, S> {
    /// Returns the length of the query.
    pub(super) fn run(mut self) -> Result<u64, Stop> {
        let whole = AnswerHeader::new(self.query, 0..u64::MAX);
        self.spool.write_all(&whole.to_bytes()).map_err(local(SPOOLING)).map_err(Stop::Fatal)?;
        let bytes = self.query.to_bytes();
        let mut stripe = 0;
        let mut furthest = 0;
        let mut is_retry = false;
        self.link.persist(|failures| {
            // The address may lead elsewhere by now, even to a server that has another query.
            if is_retry {
                self.link.identify()?;
            }
            is_retry = true;
            let outcome = self.receive(&bytes, stripe, &mut furthest);
            let reached = self.whole_stripes(furthest, whole.stripes().end);
            if reached > stripe {
                stripe = reached;
                *failures = 0;
            }
            outcome.map(|()| bytes.len() as u64)
        })
    }

    /// `furthest` is how much of the body the spool has ever held.
    fn receive(&mut self, query: &[u8], stripe: u64, furthest: &mut u64) -> Result<(), Setback> {
        let expected = AnswerHeader::new(self.query, stripe..u64::MAX);
        let route = if stripe == 0 { ANSWER.into() } else { format!("{ANSWER}?start={stripe}") };
        let body = self.link.post(&route, query)?.into_body();
        let length = AnswerHeader::BYTES as u64 + expected.body_bytes();
        if let Some(claimed) = body.content_length().filter(|&claimed| claimed != length) {
            let fault = if claimed < length { "short" } else { "long" };
            return Err(Setback::wrong(format!(
                "its answer is too {fault}: {claimed} bytes, not {length}"
            )));
        }
        let mut reader = body.into_reader();
        let mut header = [0; AnswerHeader::BYTES];
        reader.read_exact(&mut header)?;
        match AnswerHeader::from_bytes(&header) {
            Ok(header) if header == expected => {}
            Ok(_) => {
                return Err(Setback::wrong("it answered another query, store or range"));
            }
            Err(error) => return Err(Setback::wrong(error.to_string())),
        }

        let mut position = self.bytes_before(stripe);
        let end = position + expected.body_bytes();
        let mut buffer = vec![0; 256 << 10];
        self.spool
            .seek(SeekFrom::Start(AnswerHeader::BYTES as u64 + position))
            .map_err(local(SPOOLING))?;
        loop {
            let count = reader.read(&mut buffer)?;
            position += count as u64;
            match count {
                0 if position == end => break,
                0 => return Err(Setback::Passing("its answer is too short".into())),
                _ if position > end => return Err(Setback::wrong("its answer is too long")),
                _ => self.spool.write_all(&buffer[..count]).map_err(local(SPOOLING))?,
            }
            (self.progress)(position.saturating_sub(*furthest));
            *furthest = position.max(*furthest);
        }
        Ok(())
    }

    fn bytes_before(&self, stripe: u64) -> u64 {
        AnswerHeader::new(self.query, 0..stripe).body_bytes()
    }

    /// How many of the answer's `stripes` lie within the first `bytes` of its body, by bisection.
    fn whole_stripes(&self, bytes: u64, stripes: u64) -> u64 {
        let mut whole = 0;
        let mut most = stripes;
        while whole < most {
            let middle = most - (most - whole) / 2;
            if self.bytes_before(middle) <= bytes { whole = middle } else { most = middle - 1 }
        }
        whole
    }
}
