//! A replica whose store lies on other machines. The replica checks each query, passes it on to every
//! shard, and sums the parts that they return.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use pssr_catalog::Root;
use pssr_engine::plan::{AnswerHeader, Cut, Manifest, Query, Symbol, Term, limits};
use pssr_engine::{Source, Sum};

use super::batcher::Batcher;

/// All the [shards](pssr_engine::Shard) of one replica, wherever they run.
pub trait Shards: Send + Sync {
    /// The manifest of the whole store.
    fn manifest(&self) -> &Manifest;

    /// Asks every shard for its part of each query's range of stripes. The result has one list for each
    /// query, with one part from each shard. Queries that are passed together should share a pass.
    ///
    /// This may block, but must time out eventually.
    ///
    /// # Errors
    ///
    /// Any error becomes status 503, or cuts the connection if the answer has already begun.
    fn parts(&self, queries: &[(Query, Range<u64>)]) -> io::Result<Vec<Vec<Vec<u8>>>>;

    /// Asks the shards for their catalog's root. Returns `None` if their store is not a catalog.
    ///
    /// # Errors
    ///
    /// Fails if a shard does not answer, or if the root is damaged.
    fn root(&self) -> Result<Option<Root>, pssr_catalog::Error>
    where
        Self: Sized,
    {
        Root::find_in(&ShardClient(self))
    }
}

/// Shards in the role of a [`Source`], so that queries can be checked against their manifest.
pub(super) struct ShardedSource {
    shards: Box<dyn Shards>,
    pub(super) batcher: Batcher<(Query, Range<u64>)>,
}

impl ShardedSource {
    pub(super) fn new(shards: impl Shards + 'static) -> Arc<Self> {
        Arc::new(Self { shards: Box::new(shards), batcher: Batcher::new() })
    }

    pub(super) fn answers(&self, queries: &[(Query, Range<u64>)]) -> io::Result<Vec<Vec<u8>>> {
        ShardClient(&*self.shards).answers(queries)
    }
}

impl Source for ShardedSource {
    fn manifest(&self) -> &Manifest {
        self.shards.manifest()
    }

    fn read_at(&self, message: u32, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        ShardClient(&*self.shards).read_at(message, offset, buffer)
    }
}

/// Sends queries to shards, and sums their parts into answers.
struct ShardClient<'a>(&'a dyn Shards);

impl ShardClient<'_> {
    /// Returns the answer to each query, header included. A part that belongs to another answer is an error.
    fn answers(&self, queries: &[(Query, Range<u64>)]) -> io::Result<Vec<Vec<u8>>> {
        let all_parts = self.0.parts(queries)?;
        let wrong_parts =
            || io::Error::new(io::ErrorKind::InvalidData, "the shards gave wrong parts");
        if all_parts.len() != queries.len() {
            return Err(wrong_parts());
        }
        let mut answers = Vec::new();
        for ((query, stripes), parts) in queries.iter().zip(all_parts) {
            let sum = Sum::new(&parts).map_err(|_| wrong_parts())?;
            if *sum.header() != AnswerHeader::new(query, stripes.clone()) {
                return Err(wrong_parts());
            }
            answers.push(sum.to_vec().map_err(|_| wrong_parts())?);
        }
        Ok(answers)
    }
}

impl Source for ShardClient<'_> {
    fn manifest(&self) -> &Manifest {
        self.0.manifest()
    }

    /// Reads by a query for that one message. This is used only to fetch a catalog's root.
    fn read_at(&self, message: u32, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let manifest = self.manifest();
        let symbol = Symbol::new(vec![Term::new(message, 0)], manifest.length(message));
        let query = Cut::new(manifest.field(), 1, limits::CELL_BYTES as u32)
            .and_then(|cut| Query::new(manifest.id(), 0, cut, vec![symbol]))
            .map_err(io::Error::other)?;
        let answer = self.answers(&[(query, 0..u64::MAX)])?.concat();
        let rest = answer.get(AnswerHeader::BYTES + offset as usize..);
        io::Read::read_exact(&mut rest.unwrap_or_default(), buffer)
    }
}
