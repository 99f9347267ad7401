//! All the servers of a session, and which of them have failed.
//!
//! A round of requests goes to all the servers at once. When all but the spare ones have answered, the others
//! get a little longer, and are then cut off. How long they get follows from the client's options and from the
//! servers' own pace, and nothing is decoded before the round is over. So the moment at which a server is cut
//! off shows nothing of the demand.
//!
//! A server's connection is released as soon as its own part of the last round is over, and closed as soon as it
//! fails. If the connection stayed until the end of the job, its close would show how long the other servers
//! took, and with a layered plan that depends a little on the demand.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use pssr_plan::Threshold;

use super::failure::LinkError;
use super::link::{Link, Shared};
use super::response::QueueDeadline;
use crate::endpoint::Endpoint;
use crate::error::{Error, Result};
use crate::exchange::{Network, Tasks};
use crate::fault::{Fault, FaultKind};
use crate::options::Options;

/// However short the client's `wait` is, one server gets this long alone before the next is asked as well.
const SHORTEST_HEAD_START: Duration = Duration::from_millis(100);

/// The servers of a session. One that has failed is asked nothing more.
#[derive(Debug, Clone)]
pub(crate) struct Servers {
    shared: Arc<Shared>,
    /// For each server, why the client does without it.
    faults: Vec<Option<Fault>>,
    is_last_round: bool,
}

/// For each server, how its work ended, if it has.
type Outcomes<T> = Vec<Option<Result<T, LinkError>>>;

impl Servers {
    /// Checks that the endpoints are distinct, safe to reach, and enough for what `options` assume.
    pub(crate) fn new(endpoints: Vec<Endpoint>, options: Options) -> Result<Self> {
        check_endpoints(&endpoints, &options)?;
        if options.has_short_queries && endpoints.len() != 2 {
            let cause = format!("short queries need exactly two servers, not {}", endpoints.len());
            return Err(Error::Setting(cause));
        }
        let is_basic = options.collude == 1 && options.spare == 0;
        let faults = vec![None; endpoints.len()];
        let shared = Arc::new(Shared::new(options, endpoints));
        let servers = Self { shared, faults, is_last_round: false };
        // One server alone can still be asked what it publishes.
        if !is_basic {
            servers.threshold()?;
        }
        Ok(servers)
    }

    /// The same servers, with nothing remembered of the identifiers that they gave in other sessions. Otherwise a
    /// server that had once copied another's identifier would keep that one out for good.
    pub(crate) fn for_new_session(&self) -> Self {
        let Shared { options, endpoints, .. } = &*self.shared;
        let shared = Shared::new(options.clone(), endpoints.clone());
        Self { shared: Arc::new(shared), faults: vec![None; endpoints.len()], is_last_round: false }
    }

    pub(crate) fn options(&self) -> &Options {
        &self.shared.options
    }

    pub(crate) fn endpoints(&self) -> &[Endpoint] {
        &self.shared.endpoints
    }

    /// How many servers there are, and how many of them may collude or fail.
    pub(crate) fn threshold(&self) -> Result<Threshold> {
        let count = u32::try_from(self.endpoints().len()).unwrap_or(u32::MAX);
        Ok(Threshold::new(count, self.options().collude, self.options().spare)?)
    }

    /// How many servers must not fail.
    pub(crate) fn needed(&self) -> usize {
        self.endpoints().len() - self.options().spare as usize
    }

    /// How many more servers may fail.
    pub(crate) fn spare_left(&self) -> usize {
        self.working().len().saturating_sub(self.needed())
    }

    /// The positions of the servers that have not failed.
    pub(crate) fn working(&self) -> Vec<usize> {
        (0..self.faults.len()).filter(|&server| self.faults[server].is_none()).collect()
    }

    pub(crate) fn fault(&self, server: usize, kind: FaultKind, cause: &str) -> Fault {
        Fault::new(server as u32, &self.endpoints()[server], kind, cause)
    }

    pub(crate) fn faults(&self) -> Vec<Fault> {
        self.faults.iter().flatten().cloned().collect()
    }

    /// The faults so far, and one for each of `wrong_servers`, whose answers a decoder found to be wrong.
    pub(crate) fn faults_with(&self, wrong_servers: impl IntoIterator<Item = u32>) -> Vec<Fault> {
        let cause = "its answer disagrees with those that match the hashes";
        let mut faults = self.faults.clone();
        for server in wrong_servers.into_iter().map(|server| server as usize) {
            if let Some(fault) = faults.get_mut(server) {
                *fault = Some(self.fault(server, FaultKind::False, cause));
            }
        }
        faults.into_iter().flatten().collect()
    }

    /// Does without the servers of `faults` from now on. Fails if that leaves too few.
    pub(crate) fn exclude(&mut self, faults: impl IntoIterator<Item = Fault>) -> Result<()> {
        for fault in faults {
            let server = fault.server as usize;
            self.faults[server].get_or_insert(fault);
        }
        let mut faults = self.faults();
        match self.options().spare {
            spare if faults.len() <= spare as usize => Ok(()),
            0 => {
                let Fault { url, cause, kind, .. } = faults.swap_remove(0);
                Err(Error::Server { url, cause, kind })
            }
            spare => Err(Error::TooManyFaults { spare, faults }),
        }
    }

    /// Closes the connections to the servers that the client does without.
    pub(crate) async fn disconnect_excluded(&self, network: &Network) {
        for fault in self.faults.iter().flatten() {
            network.disconnect(fault.server as usize);
        }
        network.flush().await;
    }

    /// Declares that the next [`ask_all`](Self::ask_all) is the job's last, so that it releases each server's
    /// connection without waiting for the others.
    pub(crate) fn begin_last_round(&mut self) {
        self.is_last_round = true;
    }

    /// Runs `work` on every working server at once, and returns the result of each server on which it succeeded.
    ///
    /// One server's failure never stops the work on another, which could otherwise tell that its peer had
    /// refused a query.
    pub(crate) async fn ask_all<T, F>(
        &mut self,
        network: &Network,
        mut work: impl FnMut(Link) -> F,
    ) -> Result<Vec<Option<T>>>
    where
        F: Future<Output = Result<T, LinkError>>,
    {
        let started_at = network.fresh_time().await;
        let has_enough_answers = Arc::new(AtomicBool::new(false));
        let mut tasks = Tasks::new(network);
        for server in self.working() {
            tasks.start(server, work(self.link(network, server, &has_enough_answers)));
        }

        let mut outcomes: Outcomes<T> = self.faults.iter().map(|_| None).collect();
        let mut record = |server, outcome: Result<T, LinkError>| {
            match outcome {
                Ok(_) if self.is_last_round => network.release(server),
                Ok(_) => {}
                Err(_) => network.disconnect(server),
            }
            outcomes[server] = Some(outcome);
        };
        let mut answers = 0;
        while answers < self.needed()
            && let Some((server, outcome)) = tasks.next().await
        {
            answers += usize::from(outcome.is_ok());
            record(server, outcome);
        }

        has_enough_answers.store(true, Ordering::Relaxed);
        let wait = self.options().wait.max(network.now() - started_at);
        let deadline = network.now() + wait;
        while let Some((server, outcome)) = tasks.next_by(deadline).await {
            record(server, outcome);
        }
        drop(tasks);

        for server in self.working() {
            outcomes[server].get_or_insert_with(|| {
                let cause = format!("it was not done {wait:.1?} after enough others were");
                Err(LinkError::Fault(self.fault(server, FaultKind::Down, &cause)))
            });
        }
        self.settle(network, outcomes).await
    }

    /// Returns the result of `work` on the first server on which it succeeds.
    ///
    /// It starts with one server. Whenever that fails or `wait` passes, it starts on the next as well, until one
    /// more is asked than may fail. Being overtaken is no fault, since a long manifest is slow from anyone.
    pub(crate) async fn ask_any<T, F>(
        &mut self,
        network: &Network,
        mut work: impl FnMut(Link) -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T, LinkError>>,
    {
        let has_enough_answers = Arc::new(AtomicBool::new(false));
        let head_start = self.options().wait.max(SHORTEST_HEAD_START);
        let mut candidates = self.working().into_iter().take(self.spare_left() + 1);
        let mut tasks = Tasks::new(network);
        let mut outcomes: Outcomes<T> = self.faults.iter().map(|_| None).collect();
        loop {
            let finished = match candidates.next() {
                Some(server) => {
                    let deadline = network.fresh_time().await + head_start;
                    tasks.start(server, work(self.link(network, server, &has_enough_answers)));
                    tasks.next_by(deadline).await
                }
                None if tasks.is_empty() => break,
                None => tasks.next().await,
            };
            if let Some((server, outcome)) = finished {
                let is_decided = !matches!(outcome, Err(LinkError::Fault(_)));
                outcomes[server] = Some(outcome);
                if is_decided {
                    break;
                }
            }
        }
        drop(tasks);
        let first = self.settle(network, outcomes).await?.into_iter().flatten().next();
        first.ok_or_else(no_server)
    }

    fn link(&self, network: &Network, server: usize, has_enough_answers: &Arc<AtomicBool>) -> Link {
        Link {
            network: network.clone(),
            shared: Arc::clone(&self.shared),
            server: server as u32,
            has_enough_answers: Arc::clone(has_enough_answers),
            queue_deadline: QueueDeadline::default(),
        }
    }

    /// Excludes the servers that failed, and returns the results of the others once the driver has carried out
    /// the round's aborts and closes.
    async fn settle<T>(
        &mut self,
        network: &Network,
        outcomes: Outcomes<T>,
    ) -> Result<Vec<Option<T>>> {
        let mut results = Vec::new();
        let mut faults = Vec::new();
        for outcome in outcomes {
            match outcome.transpose() {
                Ok(result) => results.push(result),
                Err(LinkError::Fault(fault)) => {
                    results.push(None);
                    faults.push(fault);
                }
                Err(LinkError::Fatal(error)) => return Err(error),
            }
        }
        self.exclude(faults)?;
        self.disconnect_excluded(network).await;
        Ok(results)
    }
}

fn no_server() -> Error {
    Error::Setting("no server was given".into())
}

fn check_endpoints(endpoints: &[Endpoint], options: &Options) -> Result<()> {
    if endpoints.is_empty() {
        return Err(no_server());
    }
    for (position, endpoint) in endpoints.iter().enumerate() {
        if endpoint.is_exposed() && !options.allows_plain_http {
            return Err(Error::NotPrivate(format!(
                "{endpoint} is plain HTTP beyond this machine, and whoever reads all the queries learns the \
                 demand\n  use https, or allow plain HTTP (--allow-http) on a network that you trust"
            )));
        }
        if let Some(twin) = endpoints[..position].iter().find(|other| other.is_same(endpoint)) {
            return Err(Error::same_server(twin, endpoint));
        }
    }
    Ok(())
}
