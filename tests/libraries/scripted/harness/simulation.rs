//! A driver for `pssr-client` whose servers are functions, and whose clock jumps from event to event.

use std::collections::BTreeMap;
use std::iter::Peekable;
use std::time::Duration;

use pssr_catalog::Search;
use pssr_client::{Action, Client, Download, Endpoint, Error, Event, Exchange, LookupResults};
use pssr_client::{Options, PreparedDemand, Request, RequestId};
use pssr_plan::{Digest, Query};

use super::reply::{Events, Reply};
use super::version::{Version, long_key};

/// The identifier of an honest server. Changing a few bytes of one gives no other.
pub(crate) fn replica_id(server: u32) -> String {
    Digest::of(&server.to_le_bytes()).to_string()
}

/// Turns the route of a request and the honest reply to it into what really happens.
type Script = Box<dyn FnMut(&str, Reply) -> Events>;

struct Server {
    /// The newest first.
    versions: Vec<Version>,
    script: Script,
    /// Whether it says that it reads buckets and short queries. A server of an earlier release does not.
    has_all_forms: bool,
}

impl Server {
    fn honest_reply(&self, request: &Request) -> Reply {
        let (path, parameter) = request.route().split_once('?').unwrap_or((request.route(), "="));
        let parameter = parameter.split_once('=').unwrap().1;
        let body = match path.strip_prefix("/v1/").unwrap() {
            "info" => {
                let listings: Vec<_> = self
                    .versions
                    .iter()
                    .map(|version| version.listing(self.has_all_forms))
                    .collect();
                let mut info = listings[0].clone();
                info["replica"] = replica_id(request.server()).into();
                info["versions"] = listings.into();
                Some(info.to_string().into())
            }
            "answer" => {
                assert!(request.headers().iter().any(|(name, _)| *name == "content-type"));
                let query = Query::from_bytes(request.body().unwrap()).unwrap();
                let start = parameter.parse().unwrap_or(0);
                self.versions.iter().find_map(|version| version.answer(&query, start))
            }
            name => self.versions.iter().find_map(|version| version.published(name, parameter)),
        };
        body.map_or(Reply::status(409), Reply::ok)
    }
}

/// One thing that a server sees the client do.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Observation {
    pub(crate) time: Duration,
    pub(crate) server: u32,
    /// The route of a request with the length of its body, followed by `alone` if it needs its own connection. Or
    /// else `abort`, or `release` with the time until the close.
    pub(crate) action: String,
}

pub(crate) struct Simulation {
    servers: Vec<Server>,
    pub(crate) now: Duration,
    pub(crate) observations: Vec<Observation>,
    /// The bytes of all the bodies that have reached the client.
    pub(crate) delivered_bytes: usize,
    /// The [progress](Exchange::progress) at the end of the last exchange.
    pub(crate) progress: (u64, u64),
}

struct InFlight {
    server: u32,
    last_event_at: Duration,
    events: Peekable<Events>,
}

impl InFlight {
    fn next_event_at(&mut self) -> Option<Duration> {
        self.events.peek().map(|(gap, _)| self.last_event_at + *gap)
    }
}

impl Simulation {
    /// One honest server for each list of versions, which has its newest first.
    pub(crate) fn new(lists: impl IntoIterator<Item = Vec<Version>>) -> Self {
        let honest = |versions| Server {
            versions,
            script: Box::new(|_, reply| reply.at_once()),
            has_all_forms: false,
        };
        let servers = lists.into_iter().map(honest).collect();
        Self {
            servers,
            now: Duration::ZERO,
            observations: Vec::new(),
            delivered_bytes: 0,
            progress: (0, 0),
        }
    }

    /// `servers` honest servers that all hold `version`.
    pub(crate) fn of(version: &Version, servers: usize) -> Self {
        Self::new(vec![vec![version.clone()]; servers])
    }

    pub(crate) fn with_all_forms(mut self) -> Self {
        for server in &mut self.servers {
            server.has_all_forms = true;
        }
        self
    }

    pub(crate) fn with_script(
        mut self,
        server: usize,
        script: impl FnMut(&str, Reply) -> Events + 'static,
    ) -> Self {
        self.servers[server].script = Box::new(script);
        self
    }

    /// Lets `script` decide on the requests to `server` whose route starts with `route`. The others are honest.
    pub(crate) fn with_route(
        self,
        server: usize,
        route: &'static str,
        mut script: impl FnMut(Reply) -> Events + 'static,
    ) -> Self {
        self.with_script(server, move |asked, reply| {
            if asked.starts_with(route) { script(reply) } else { reply.at_once() }
        })
    }

    pub(crate) fn client(&self, options: Options) -> Client {
        let endpoint = |server| Endpoint::new(&format!("https://server-{server}.invalid")).unwrap();
        Client::new((0..self.servers.len()).map(endpoint), options).unwrap()
    }

    pub(crate) fn look_up(
        &mut self,
        options: Options,
        keys: &[usize],
    ) -> Result<LookupResults, Error> {
        let searches: Vec<_> = keys.iter().map(|&key| Search::key(long_key(key))).collect();
        self.run(self.client(options).search(&searches))
    }

    pub(crate) fn download(&mut self, options: Options, name: &str) -> Result<Download, Error> {
        self.run(self.client(options).download(&PreparedDemand::names(&[name])))
    }

    /// The times at which `server` got requests whose route starts with `route`.
    pub(crate) fn times_of(&self, server: u32, route: &str) -> Vec<Duration> {
        let matches = |seen: &&Observation| seen.server == server && seen.action.starts_with(route);
        self.observations.iter().filter(matches).map(|seen| seen.time).collect()
    }

    pub(crate) fn run<T>(&mut self, mut exchange: Exchange<T>) -> Result<T, Error> {
        let mut in_flight = BTreeMap::new();
        for _ in 0..1_000_000 {
            match exchange.poll(self.now) {
                Action::Send(id, request) => _ = in_flight.insert(id, self.start(&request)),
                Action::Abort(id) => {
                    if let Some(InFlight { server, .. }) = in_flight.remove(&id) {
                        self.observe(server, "abort".into());
                    }
                }
                Action::Release { server, keep_for } => {
                    self.observe(server, format!("release {keep_for:?}"));
                }
                Action::WaitUntil(time) => self.deliver_next(time, &mut in_flight, &mut exchange),
                _ => {
                    assert!(in_flight.is_empty(), "the exchange is over with a request in flight");
                    self.progress = exchange.progress();
                    return exchange.close(|| {}).finish();
                }
            }
        }
        panic!("the exchange does not end");
    }

    fn observe(&mut self, server: u32, action: String) {
        self.observations.push(Observation { time: self.now, server, action });
    }

    fn start(&mut self, request: &Request) -> InFlight {
        let body_bytes = request.body().map_or(0, |body| body.len());
        let alone = if request.needs_own_connection() { " alone" } else { "" };
        self.observe(request.server(), format!("{} {body_bytes}{alone}", request.route()));
        let server = &mut self.servers[request.server() as usize];
        let reply = server.honest_reply(request);
        let events = (server.script)(request.route(), reply).peekable();
        InFlight { server: request.server(), last_event_at: self.now, events }
    }

    /// Moves the clock to the next event and reports it, or to `deadline` if that comes first.
    fn deliver_next<T>(
        &mut self,
        deadline: Duration,
        in_flight: &mut BTreeMap<RequestId, InFlight>,
        exchange: &mut Exchange<T>,
    ) {
        let next = in_flight
            .iter_mut()
            .filter_map(|(&id, request)| Some((request.next_event_at()?, id)))
            .min();
        let Some((time, id)) = next.filter(|&(time, _)| time <= deadline) else {
            self.now = self.now.max(deadline);
            return;
        };
        self.now = time;
        let request = in_flight.get_mut(&id).unwrap();
        request.last_event_at = time;
        let (_, event) = request.events.next().unwrap();
        match &event {
            Event::Body(bytes) => self.delivered_bytes += bytes.len(),
            Event::End | Event::Failed(_) => _ = in_flight.remove(&id),
            _ => {}
        }
        exchange.report(id, event);
    }
}
