//! A replica whose store lies on other machines. This side checks queries, and sums the parts.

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

    /// For each query, the part of those stripes from every shard. Queries that come together should share
    /// a pass. It may block, but must give up in the end: an error becomes status 503, or a cut connection
    /// if the answer has begun.
    fn parts(&self, queries: &[(Query, Range<u64>)]) -> io::Result<Vec<Vec<Vec<u8>>>>;

    /// Asks the shards for their catalog's root. There is none if their store is not a catalog.
    fn root(&self) -> Result<Option<Root>, pssr_catalog::Error>
    where
        Self: Sized,
    {
        Root::find_in(&Through(self))
    }
}

/// Shards, as the source that queries are checked against.
pub(super) struct Front {
    shards: Box<dyn Shards>,
    pub(super) batcher: Batcher<(Query, Range<u64>)>,
}

impl Front {
    pub(super) fn new(shards: impl Shards + 'static) -> Arc<Self> {
        Arc::new(Self { shards: Box::new(shards), batcher: Batcher::new() })
    }

    pub(super) fn answers(&self, queries: &[(Query, Range<u64>)]) -> io::Result<Vec<Vec<u8>>> {
        Through(&*self.shards).answers(queries)
    }
}

impl Source for Front {
    fn manifest(&self) -> &Manifest {
        self.shards.manifest()
    }

    fn read_at(&self, message: u32, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        Through(&*self.shards).read_at(message, offset, buffer)
    }
}

struct Through<'a>(&'a dyn Shards);

impl Through<'_> {
    /// The answers, each with its header. Parts of any other answer are an error, and never summed.
    fn answers(&self, queries: &[(Query, Range<u64>)]) -> io::Result<Vec<Vec<u8>>> {
        let all_parts = self.0.parts(queries)?;
        let unfit = || io::Error::new(io::ErrorKind::InvalidData, "the shards gave wrong parts");
        if all_parts.len() != queries.len() {
            return Err(unfit());
        }
        let mut answers = Vec::new();
        for ((query, stripes), parts) in queries.iter().zip(all_parts) {
            let sum = Sum::new(&parts).map_err(|_| unfit())?;
            if *sum.header() != AnswerHeader::new(query, stripes.clone()) {
                return Err(unfit());
            }
            answers.push(sum.to_vec().map_err(|_| unfit())?);
        }
        Ok(answers)
    }
}

impl Source for Through<'_> {
    fn manifest(&self) -> &Manifest {
        self.0.manifest()
    }

    /// Only a catalog's root is ever read so, by a query for one plain message.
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
