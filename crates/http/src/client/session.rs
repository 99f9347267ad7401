//! One retrieval: draws the queries, and spools every answer before anything is decoded.

use std::fmt;
use std::fs::File;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use pssr_engine::plan::{AnswerHeader, BoundPlan, Manifest, Plan, Query, Secret, Wish};
use pssr_engine::{Decoder, Mapped};

use super::answers::Fetch;
use super::builder::Client;
use super::endpoint::Endpoint;
use super::servers::Servers;
use super::versions::{Choice, Content, Versions};
use crate::Error;
use crate::fault::Fault;
use crate::protocol::{Result, local};

impl Client {
    /// Checks that the servers are distinct, and takes the manifest and the plan of the newest version that
    /// enough of them hold. Nothing that is sent here depends on a demand.
    pub fn connect(&self, endpoints: &[Endpoint]) -> Result<Session> {
        let mut versions = Versions::ask(self, endpoints, Content::Files)?;
        let (servers, bound) = versions.open_next(open)?;
        Ok(Session { versions, servers, bound })
    }
}

fn open(mut choice: Choice<'_>) -> Result<(Servers, BoundPlan<'static>)> {
    let manifest = choice.manifest()?;
    let plan = choice.plan()?;
    check_strength(&plan, &choice.servers.client)?;
    Ok((choice.servers, plan.bind(&manifest)?.into_owned()))
}

fn check_strength(plan: &Plan, &Client { collude, spare, .. }: &Client) -> Result<()> {
    if plan.collude() >= collude && plan.spare() >= spare {
        return Ok(());
    }
    Err(Error::NotPrivate(format!(
        "the plan is for {} colluding and {} spare servers, which is weaker than the {collude} and {spare} \
         that were asked for\n  it takes a plan that was made with --collude {collude} --spare {spare}",
        plan.collude(),
        plan.spare()
    )))
}

/// Distinct servers that agree on a store and on a plan that has passed its checks.
#[derive(Debug)]
pub struct Session {
    versions: Versions,
    servers: Servers,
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

/// Enough servers' whole answers, in files without names that vanish when this is dropped.
#[derive(Debug)]
pub struct Download {
    secret: Secret,
    answers: Vec<Mapped>,
    servers: Servers,
    sent_bytes: u64,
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

    /// The bytes of the queries that those answer.
    pub fn sent_bytes(&self) -> u64 {
        self.sent_bytes
    }

    /// The spare servers that the download did without. Given its decoder, also those whose answers that
    /// found false.
    pub fn faults(&self, decoder: Option<&Decoder<'_>>) -> Vec<Fault> {
        self.servers.faults_with(decoder.into_iter().flat_map(Decoder::false_servers).copied())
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

    /// The spare servers that the session does without.
    pub fn faults(&self) -> Vec<Fault> {
        self.servers.faults()
    }

    /// Moves on to the next older version, if `error` from a download says that too few servers had this
    /// one after all. That happens while the processes of a replica switch one by one. Any other error is
    /// given back, and so is this one if there is no older version.
    ///
    /// Such an error comes before anything that depends on the demand, so downloading again is safe.
    pub fn fall_back(&mut self, error: Error) -> Result<()> {
        self.versions.excuse(error)?;
        (self.servers, self.bound) = self.versions.open_next(open)?;
        Ok(())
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
        let given = self.servers.links.len();
        if needed as usize != given {
            let cause =
                format!("the plan is for {needed} servers, and the number given is {given}");
            return Err(Error::Setting(cause));
        }
        let folder = spool.as_ref();
        let spools: Result<Vec<_>, _> = (0..given).map(|_| tempfile::tempfile_in(folder)).collect();
        let spools =
            spools.map_err(local(format!("cannot spool the answers in {}", folder.display())))?;

        let wish = match wanted {
            Wanted::Names(names) => &Wish::names(names),
            Wanted::Label(label) => &Wish::label(label),
            Wanted::Wish(wish) => wish,
        };
        let mut servers = self.servers.fork();
        let pending = self.bound.begin(wish)?;
        let sent = spool_all(&mut servers, pending.queries(), &spools, &progress)?;
        // Every connection is closed by now, so no server can see what follows.
        let retrieval = pending.finish()?;
        let whole = spools.iter().zip(&sent).filter(|(_, sent)| sent.is_some());
        let answers: Result<_, _> = whole.map(|(spool, _)| Mapped::new(spool)).collect();
        Ok(Download {
            secret: retrieval.secret().clone(),
            answers: answers.map_err(local("cannot read the spool"))?,
            servers,
            sent_bytes: sent.into_iter().flatten().sum(),
        })
    }
}

/// For each server whose answer is whole, the length of its query.
fn spool_all(
    servers: &mut Servers,
    queries: &[Query],
    spools: &[File],
    progress: &(dyn Fn(u64, u64) + Sync),
) -> Result<Vec<Option<u64>>> {
    let bodies = queries.iter().map(|query| AnswerHeader::new(query, 0..u64::MAX).body_bytes());
    let total = bodies.fold(0, u64::saturating_add);
    let received = AtomicU64::new(0);
    let progress = &|bytes| progress(received.fetch_add(bytes, Ordering::Relaxed) + bytes, total);
    servers.ask_all(|link| {
        let server = link.server as usize;
        Fetch { link, query: &queries[server], spool: &spools[server], progress }.run()
    })
}
