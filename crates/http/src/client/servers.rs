//! All the servers of a session, and which of them have failed.
//!
//! Requests go out to all at once. When all but the spare ones have answered, the rest get a wait, and are
//! then cut off. That wait follows from the client's settings and from the servers' own pace, and nothing
//! that was received is decoded before it is over. So it shows nothing of the demand.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use pssr_engine::plan::Threshold;

use super::builder::Client;
use super::endpoint::Endpoint;
use super::link::{Link, Met, Stop, given_twice};
use crate::Error;
use crate::fault::{Fault, FaultKind};
use crate::protocol::Result;

/// A server that has failed is asked nothing more.
#[derive(Debug, Clone)]
pub(super) struct Servers {
    pub(super) client: Arc<Client>,
    pub(super) links: Vec<Link>,
    /// By server.
    faults: Vec<Option<Fault>>,
}

/// By server: how its work ended, if it did in time.
type Outcomes<T> = Vec<Option<Result<T, Stop>>>;

impl Servers {
    /// Checks that the endpoints are distinct, safe to reach, and enough for what the client assumes.
    pub(super) fn new(client: &Client, endpoints: &[Endpoint]) -> Result<Self> {
        check_endpoints(client, endpoints)?;
        let met = Met::default();
        let link = |(server, endpoint): (u32, &Endpoint)| {
            Link::new(client, server, endpoint.clone(), Arc::clone(&met))
        };
        let servers = Self {
            client: Arc::new(client.clone()),
            links: (0..).zip(endpoints).map(link).collect(),
            faults: vec![None; endpoints.len()],
        };
        // One server alone can still be asked what it publishes.
        if client.collude != 1 || client.spare != 0 {
            servers.threshold()?;
        }
        Ok(servers)
    }

    /// What the client assumes of them.
    pub(super) fn threshold(&self) -> Result<Threshold> {
        let count = u32::try_from(self.links.len()).unwrap_or(u32::MAX);
        Ok(Threshold::new(count, self.client.collude, self.client.spare)?)
    }

    /// How many must not fail.
    pub(super) fn needed(&self) -> usize {
        self.links.len() - self.client.spare as usize
    }

    /// A copy whose links can be cut without harm to these.
    pub(super) fn fork(&self) -> Self {
        let mut fork = self.clone();
        if self.client.spare > 0 {
            fork.links = self.links.iter().map(|link| link.renewed(&self.client)).collect();
        }
        fork
    }

    pub(super) fn faults(&self) -> Vec<Fault> {
        self.faults.iter().flatten().cloned().collect()
    }

    /// The faults, with these servers' for answers that a decoder found false.
    pub(super) fn faults_with(&self, false_servers: impl IntoIterator<Item = u32>) -> Vec<Fault> {
        let mut faults = self.faults.clone();
        for link in false_servers.into_iter().filter_map(|at| self.links.get(at as usize)) {
            let cause = "its answer disagrees with those that match the hashes";
            faults[link.server as usize] = Some(link.fault(FaultKind::False, cause));
        }
        faults.into_iter().flatten().collect()
    }

    /// Does without these servers from now on, unless that leaves too few.
    pub(super) fn drop_all(&mut self, faults: impl IntoIterator<Item = Fault>) -> Result<()> {
        for fault in faults {
            let server = fault.server as usize;
            self.faults[server].get_or_insert(fault);
        }
        let mut faults = self.faults();
        match self.client.spare {
            spare if faults.len() <= spare as usize => Ok(()),
            0 => {
                let Fault { url, cause, kind, .. } = faults.swap_remove(0);
                Err(Error::Server { url, cause, kind })
            }
            spare => Err(Error::TooManyFaults { spare, faults }),
        }
    }

    fn sound_links(&self) -> impl Iterator<Item = &Link> + Clone {
        self.links.iter().filter(|link| self.faults[link.server as usize].is_none())
    }

    /// What `work` gives for each server. One server's failure never stops another's work, since that one
    /// could tell from being dropped that a peer had refused its query.
    pub(super) fn ask_all<T: Send>(
        &mut self,
        work: impl Fn(&Link) -> Result<T, Stop> + Sync,
    ) -> Result<Vec<Option<T>>> {
        let mut outcomes: Outcomes<T> = self.links.iter().map(|_| None).collect();
        let start = Instant::now();
        let mut wait = Duration::ZERO;
        thread::scope(|scope| {
            let (sender, finished) = mpsc::channel();
            for link in self.sound_links() {
                let sender = sender.clone();
                let work = &work;
                link.set_needed(true);
                scope.spawn(move || sender.send((link.server, work(link))));
            }
            drop(sender);

            let mut answered = 0;
            while answered < self.needed() {
                let Ok((server, outcome)) = self.next(&finished, Duration::MAX) else { return };
                answered += usize::from(outcome.is_ok());
                outcomes[server as usize] = Some(outcome);
            }
            for link in self.sound_links() {
                link.set_needed(false);
            }
            wait = self.client.wait.max(start.elapsed());
            let deadline = Instant::now() + wait;
            while let Ok((server, outcome)) =
                self.next(&finished, deadline.saturating_duration_since(Instant::now()))
            {
                outcomes[server as usize] = Some(outcome);
            }
            for link in self.sound_links().filter(|link| outcomes[link.server as usize].is_none()) {
                link.cut();
            }
        });

        for link in self.sound_links() {
            let cause = format!("it was not done {wait:.1?} after enough others were");
            let late = || Err(Stop::Fault(link.fault(FaultKind::Down, &cause)));
            outcomes[link.server as usize].get_or_insert_with(late);
        }
        self.settle(outcomes)
    }

    /// What `work` gives for the first server on which it succeeds. If one fails or is slow, the next joins
    /// in, up to one more than are spare.
    pub(super) fn ask_any<T: Send>(
        &mut self,
        work: impl Fn(&Link) -> Result<T, Stop> + Sync,
    ) -> Result<T> {
        let mut outcomes: Outcomes<T> = self.links.iter().map(|_| None).collect();
        let mut overtaken = Vec::new();
        let turns = self.sound_links().count() + 1 - self.needed();
        thread::scope(|scope| {
            let (sender, finished) = mpsc::channel();
            let mut waiting =
                self.sound_links().take(turns).zip(std::iter::repeat_n(sender, turns));
            loop {
                if let Some((link, sender)) = waiting.next() {
                    let work = &work;
                    link.set_needed(true);
                    overtaken.push(link.server as usize);
                    scope.spawn(move || sender.send((link.server as usize, work(link))));
                }
                match self.next(&finished, self.client.wait.max(Duration::from_millis(100))) {
                    Ok((server, outcome)) => {
                        let is_over = !matches!(outcome, Err(Stop::Fault(_)));
                        overtaken.retain(|&other| other != server);
                        outcomes[server] = Some(outcome);
                        if is_over {
                            break;
                        }
                    }
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => break,
                }
            }
            for &server in &overtaken {
                self.links[server].cut();
            }
        });

        // A long manifest is slow from anyone, so being overtaken is no fault.
        for server in overtaken {
            self.links[server] = self.links[server].renewed(&self.client);
        }
        let first = self.settle(outcomes)?.into_iter().flatten().next();
        first.ok_or_else(|| Error::Setting("no server was given".into()))
    }

    /// Waits up to `limit` for some work to finish. If the client is cancelled meanwhile, all work is cut
    /// off, and so finishes soon.
    fn next<T>(&self, finished: &Receiver<T>, limit: Duration) -> Result<T, RecvTimeoutError> {
        const GLANCE: Duration = Duration::from_millis(50);
        let start = Instant::now();
        loop {
            if self.client.cancel.is_triggered() {
                self.links.iter().for_each(Link::cut);
            }
            match finished.recv_timeout(limit.saturating_sub(start.elapsed()).min(GLANCE)) {
                Err(RecvTimeoutError::Timeout) if start.elapsed() < limit => {}
                outcome => return outcome,
            }
        }
    }

    /// Drops the servers that failed, and gives the results of the others.
    fn settle<T>(&mut self, outcomes: Outcomes<T>) -> Result<Vec<Option<T>>> {
        self.client.cancel.check()?;
        let mut results = Vec::new();
        let mut faults = Vec::new();
        for outcome in outcomes {
            match outcome.transpose() {
                Ok(result) => results.push(result),
                Err(Stop::Fault(fault)) => {
                    results.push(None);
                    faults.push(fault);
                }
                Err(Stop::Fatal(error)) => return Err(error),
            }
        }
        self.drop_all(faults)?;
        Ok(results)
    }
}

fn check_endpoints(client: &Client, endpoints: &[Endpoint]) -> Result<()> {
    if endpoints.is_empty() {
        return Err(Error::Setting("no server was given".into()));
    }
    for (at, endpoint) in endpoints.iter().enumerate() {
        if endpoint.is_exposed() && !client.allows_plain_http {
            return Err(Error::NotPrivate(format!(
                "{endpoint} is plain HTTP beyond this machine, and whoever reads all the queries learns the demand\n  \
                     use https, or allow plain HTTP (--allow-http) on a network that you trust"
            )));
        }
        if let Some(twin) = endpoints[..at].iter().find(|other| other.is_same(endpoint)) {
            return Err(given_twice(twin, endpoint));
        }
    }
    Ok(())
}
