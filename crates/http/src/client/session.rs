//! One retrieval: draws the queries, and spools every answer before anything is decoded.

use std::fmt;
use std::fs::File;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use pssr_engine::plan::{AnswerHeader, BoundPlan, Manifest, Plan, Query, Secret, Wish};
use pssr_engine::{Decoder, Mapped};

use super::answers::{Fetch, fetch_all};
use super::builder::Client;
use super::endpoint::Endpoint;
use super::link::Link;
use super::published;
use crate::Error;
use crate::protocol::{Result, local};

impl Client {
    /// Checks that the servers are distinct and agree, and takes the manifest and the plan that they
    /// publish. Nothing that is sent here depends on a demand.
    pub fn connect(&self, endpoints: &[Endpoint]) -> Result<Session> {
        let links = Link::open_all(self, endpoints)?;
        let (manifest, plan) = published::agreed(self, &links)?;
        Ok(Session { links, bound: plan.bind(&manifest)?.into_owned() })
    }
}

/// Distinct servers that agree on a store and on a plan that has passed its checks.
#[derive(Debug)]
pub struct Session {
    links: Vec<Link>,
    bound: BoundPlan<'static>,
}

/// What to retrieve. Its `Debug` form shows none of it.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Wanted<'a> {
    /// A set of the family, or part of one, by names in the store.
    Names(&'a [&'a str]),
    /// The set with this label.
    Label(&'a str),
    /// Either of those, made ready before [`Client::connect`]. With the others, the time that it takes to
    /// hash the names falls into a pause that a server can see.
    Wish(&'a Wish),
}

impl fmt::Debug for Wanted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Wanted(..)")
    }
}

/// Every server's whole answer, in files without names that vanish when this is dropped.
#[derive(Debug)]
pub struct Download {
    secret: Secret,
    answers: Vec<Mapped>,
}

impl Download {
    /// The files that it holds, among other things.
    pub fn secret(&self) -> &Secret {
        &self.secret
    }

    /// The bytes of all the answers.
    pub fn total_bytes(&self) -> u64 {
        self.answers.iter().map(|answer| answer.as_ref().len() as u64).sum()
    }

    /// A decoder for the answers. If it finds a wrong hash, do not download again.
    pub fn decoder(&self) -> Result<Decoder<'_>> {
        Ok(Decoder::new(&self.secret, &self.answers)?)
    }
}

impl Session {
    /// The store's manifest.
    pub fn manifest(&self) -> &Manifest {
        self.bound.manifest()
    }

    /// The plan. The demand is hidden among the sets of its family, and no others.
    pub fn plan(&self) -> &Plan {
        self.bound.plan()
    }

    /// Sends each server a fresh query, all at once, and spools the answers in the folder `spool`.
    /// `progress` is told the bytes received so far, and their total.
    ///
    /// A demand that is in no set costs a whole download too, and is reported after it. Otherwise a
    /// server that wrote the plan would learn from whether a query followed.
    pub fn download(
        &self,
        wanted: Wanted<'_>,
        spool: impl AsRef<Path>,
        progress: impl Fn(u64, u64) + Sync,
    ) -> Result<Download> {
        let needed = self.plan().servers();
        let given = self.links.len();
        if needed as usize != given {
            let cause =
                format!("the plan is for {needed} servers, and the number given is {given}");
            return Err(Error::Setting(cause));
        }
        let folder = spool.as_ref();
        let spools: Result<Vec<_>, _> =
            self.links.iter().map(|_| tempfile::tempfile_in(folder)).collect();
        let spools =
            spools.map_err(local(format!("cannot spool the answers in {}", folder.display())))?;

        let wish = match wanted {
            Wanted::Names(names) => &Wish::names(names),
            Wanted::Label(label) => &Wish::label(label),
            Wanted::Wish(wish) => wish,
        };
        let pending = self.bound.begin(wish)?;
        self.spool_all(pending.queries(), &spools, &progress)?;
        // Every connection is closed by now, so no server can see what follows.
        let retrieval = pending.finish()?;
        let answers: Result<_, _> = spools.iter().map(Mapped::new).collect();
        let answers = answers.map_err(local("cannot read the spool"))?;
        Ok(Download { secret: retrieval.secret().clone(), answers })
    }

    fn spool_all(
        &self,
        queries: &[Query],
        spools: &[File],
        progress: &(dyn Fn(u64, u64) + Sync),
    ) -> Result<()> {
        let bodies = queries.iter().map(|query| AnswerHeader::new(query, 0..u64::MAX).body_bytes());
        let total = bodies.fold(0, u64::saturating_add);
        let received = AtomicU64::new(0);
        let progress =
            &|bytes| progress(received.fetch_add(bytes, Ordering::Relaxed) + bytes, total);
        let targets = self.links.iter().zip(queries).zip(spools);
        fetch_all(targets.map(|((link, query), spool)| Fetch { link, query, spool, progress }))
    }
}
