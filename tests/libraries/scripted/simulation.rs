//! A driver for `pssr-client` whose servers are functions, and whose clock jumps from event to event.
//!
//! The fuzz target `client` compiles this file too, so it uses none of the other tests' support.

use std::collections::BTreeMap;
use std::iter::{self, Peekable};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use pssr_catalog::{Builder, Search};
use pssr_client::{Action, Client, Download, Endpoint, Error, Event, Exchange, LookupResults};
use pssr_client::{Options, PreparedDemand, Request, RequestId, ResponseHead, TransportError};
use pssr_engine::{Answer, Decoder, Slices, Source};
use pssr_plan::{Digest, Field, Manifest, Plan, Query, Threshold};
use serde_json::{Value, json};

pub(super) const SECOND: Duration = Duration::from_secs(1);

/// A key so long that a few hundred of them need an index.
pub(super) fn long_key(number: usize) -> String {
    format!("{}{number:04}", "k".repeat(1000))
}

/// The identifier of an honest server. Changing a few bytes of one gives no other.
pub(super) fn replica_id(server: u32) -> String {
    Digest::of(&server.to_le_bytes()).to_string()
}

/// A store with its plan or its root.
#[derive(Clone)]
pub(super) struct Version {
    source: Arc<dyn Source>,
    /// The name, the hash and the bytes of each file that it publishes.
    published: Arc<[(&'static str, String, Vec<u8>)]>,
}

impl Version {
    /// `source`, which publishes its manifest and one more file.
    fn new(source: impl Source + 'static, name: &'static str, hash: Digest, bytes: &[u8]) -> Self {
        let manifest = source.manifest();
        let published = [
            ("manifest", manifest.id().to_string(), manifest.as_bytes().to_vec()),
            (name, hash.to_string(), bytes.to_vec()),
        ];
        Self { source: Arc::new(source), published: published.into() }
    }

    /// Three files, `m1` to `m3`, of `length` bytes each, with a plan for any one of them.
    pub(super) fn files(length: usize, threshold: Threshold) -> Self {
        Self::files_with(
            length,
            &Plan::for_threshold("full:3,1".parse().unwrap(), threshold).unwrap(),
        )
    }

    /// The same files with any `plan`.
    pub(super) fn files_with(length: usize, plan: &Plan) -> Self {
        let file = |number: usize| {
            (format!("m{number}"), Vec::from_iter((0..length).map(|at| (at * number % 251) as u8)))
        };
        let files = [1, 2, 3].map(file);
        let manifest = Manifest::describe(Field::GF256, &files).unwrap();
        let source = Slices::new(manifest, files.map(|(_, bytes)| bytes)).unwrap();
        Self::new(source, "plan", plan.id(), &plan.to_bytes())
    }

    /// One of four catalogs, in which a lookup takes two rounds. The value of [`long_key`] 0, 2, 4 and so on up
    /// to 300 starts with `number`, and is long enough for a window of two pages.
    pub(super) fn catalog(number: u8) -> Self {
        static CATALOGS: LazyLock<[Version; 4]> = LazyLock::new(|| {
            [0, 1, 2, 3].map(|number| {
                Version::of_rows((0..=300).step_by(2).map(|key| (long_key(key), vec![number; 600])))
            })
        });
        CATALOGS[usize::from(number)].clone()
    }

    /// A catalog of these keys and values.
    pub(super) fn of_rows(rows: impl IntoIterator<Item = (String, Vec<u8>)>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut builder = Builder::new(folder.path().join("catalog")).unwrap();
        for (key, value) in rows {
            builder.add(key, value).unwrap();
        }
        let catalog = builder.finish(|_, _| {}).unwrap().into_catalog();
        Self::new(catalog.store().clone(), "root", catalog.root().id(), catalog.root().as_bytes())
    }

    pub(super) fn manifest(&self) -> &Manifest {
        self.source.manifest()
    }

    pub(super) fn file(&self, message: u32) -> Vec<u8> {
        self.source.slice(message).unwrap().to_vec()
    }

    fn listing(&self, has_all_forms: bool) -> Value {
        let mut listing = json!({"plan": ""});
        if has_all_forms {
            listing["forms"] = json!(["listed", "dense", "weighted", "short", "buckets"]);
        }
        for (name, hash, bytes) in self.published.iter() {
            listing[if *name == "manifest" { "store" } else { name }] = hash.as_str().into();
            listing[format!("{name}_bytes")] = bytes.len().into();
        }
        listing
    }
}

/// A response, before a script decides how it travels.
#[derive(Clone)]
pub(super) struct Reply {
    pub(super) head: ResponseHead,
    pub(super) body: Vec<u8>,
}

/// The events of one request, each with the time since the one before it.
pub(super) type Events = Box<dyn Iterator<Item = (Duration, Event)>>;

impl Reply {
    pub(super) fn ok(body: Vec<u8>) -> Self {
        Self {
            head: ResponseHead::new(200).with_header("Content-Length", &body.len().to_string()),
            body,
        }
    }

    pub(super) fn status(status: u16) -> Self {
        Self { head: ResponseHead::new(status), body: Vec::new() }
    }

    /// The same body, whose end only the close of the connection shows.
    pub(super) fn without_length(self) -> Self {
        Self { head: ResponseHead::new(200), ..self }
    }

    pub(super) fn with_json(self, edit: impl FnOnce(&mut Value)) -> Self {
        let mut value = serde_json::from_slice(&self.body).unwrap();
        edit(&mut value);
        Self::ok(value.to_string().into())
    }

    pub(super) fn at_once(self) -> Events {
        self.after(Duration::from_millis(1))
    }

    pub(super) fn after(self, delay: Duration) -> Events {
        let rest = [Event::Body(self.body.into()), Event::End].map(|event| (Duration::ZERO, event));
        Box::new(iter::once((delay, Event::Head(self.head))).chain(rest))
    }

    /// Sends the body in pieces of `bytes`, one after each `gap`.
    pub(super) fn in_pieces(self, bytes: usize, gap: Duration) -> Events {
        let pieces: Vec<_> = self
            .body
            .chunks(bytes)
            .map(|piece| (gap, Event::Body(piece.to_vec().into())))
            .collect();
        let head = iter::once((Duration::ZERO, Event::Head(self.head)));
        Box::new(head.chain(pieces).chain([(Duration::ZERO, Event::End)]))
    }

    /// Sends the first `bytes` of the body, and then `ending`.
    pub(super) fn cut_after(mut self, bytes: usize, ending: Events) -> Events {
        self.body.truncate(bytes);
        Box::new(self.at_once().take(2).chain(ending))
    }
}

pub(super) fn only(event: Event) -> Events {
    Box::new(iter::once((Duration::from_millis(1), event)))
}

pub(super) fn broken() -> Events {
    only(Event::Failed(TransportError::Broken("the connection was cut".into())))
}

pub(super) fn closed() -> Events {
    only(Event::Failed(TransportError::Closed("the connection was closed".into())))
}

pub(super) fn unreachable() -> Events {
    only(Event::Failed(TransportError::Unreachable("nothing listens".into())))
}

pub(super) fn silence() -> Events {
    Box::new(iter::empty())
}

/// A mebibyte every millisecond, for ever.
pub(super) fn flood() -> Events {
    Box::new(iter::repeat((Duration::from_millis(1), Event::Body(vec![0; 1 << 20].into()))))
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
                let stripes = parameter.parse().unwrap_or(0)..u64::MAX;
                let answer =
                    |version: &Version| Answer::new(Arc::clone(&version.source), &query).ok();
                self.versions
                    .iter()
                    .find_map(answer)
                    .map(|answer| answer.with_stripes(stripes).to_vec().unwrap())
            }
            wanted => {
                let mut files = self.versions.iter().flat_map(|version| version.published.iter());
                files
                    .find(|(name, hash, _)| *name == wanted && hash == parameter)
                    .map(|(.., bytes)| bytes.clone())
            }
        };
        body.map_or(Reply::status(409), Reply::ok)
    }
}

/// One thing that a server sees the client do.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Observation {
    pub(super) time: Duration,
    pub(super) server: u32,
    /// The route of a request with the length of its body, followed by `alone` if it needs its own connection. Or
    /// else `abort`, or `release` with the time until the close.
    pub(super) action: String,
}

pub(super) struct Simulation {
    servers: Vec<Server>,
    pub(super) now: Duration,
    pub(super) observations: Vec<Observation>,
    /// The bytes of all the bodies that have reached the client.
    pub(super) delivered_bytes: usize,
    /// The [progress](Exchange::progress) at the end of the last exchange.
    pub(super) progress: (u64, u64),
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
    pub(super) fn new(lists: impl IntoIterator<Item = Vec<Version>>) -> Self {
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
    pub(super) fn of(version: &Version, servers: usize) -> Self {
        Self::new(vec![vec![version.clone()]; servers])
    }

    pub(super) fn with_all_forms(mut self) -> Self {
        for server in &mut self.servers {
            server.has_all_forms = true;
        }
        self
    }

    pub(super) fn with_script(
        mut self,
        server: usize,
        script: impl FnMut(&str, Reply) -> Events + 'static,
    ) -> Self {
        self.servers[server].script = Box::new(script);
        self
    }

    /// Lets `script` decide on the requests to `server` whose route starts with `route`. The others are honest.
    pub(super) fn with_route(
        self,
        server: usize,
        route: &'static str,
        mut script: impl FnMut(Reply) -> Events + 'static,
    ) -> Self {
        self.with_script(server, move |asked, reply| {
            if asked.starts_with(route) { script(reply) } else { reply.at_once() }
        })
    }

    pub(super) fn client(&self, options: Options) -> Client {
        let endpoint = |server| Endpoint::new(&format!("https://server-{server}.invalid")).unwrap();
        Client::new((0..self.servers.len()).map(endpoint), options).unwrap()
    }

    pub(super) fn look_up(
        &mut self,
        options: Options,
        keys: &[usize],
    ) -> Result<LookupResults, Error> {
        let searches: Vec<_> = keys.iter().map(|&key| Search::key(long_key(key))).collect();
        self.run(self.client(options).search(&searches))
    }

    pub(super) fn download(&mut self, options: Options, name: &str) -> Result<Download, Error> {
        self.run(self.client(options).download(&PreparedDemand::names(&[name])))
    }

    /// The times at which `server` got requests whose route starts with `route`.
    pub(super) fn times_of(&self, server: u32, route: &str) -> Vec<Duration> {
        let matches = |seen: &&Observation| seen.server == server && seen.action.starts_with(route);
        self.observations.iter().filter(matches).map(|seen| seen.time).collect()
    }

    pub(super) fn run<T>(&mut self, mut exchange: Exchange<T>) -> Result<T, Error> {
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

/// The number of the catalog in which the first search found its key.
pub(super) fn catalog_number(results: &LookupResults) -> u8 {
    results.found()[0].entries()[0].values()[0][0]
}

/// The one file of a download, and the servers whose answers were wrong.
pub(super) fn decode(download: &Download) -> Result<(Vec<u8>, Vec<u32>), Error> {
    let decoder = Decoder::new(download.secret(), download.answers())?;
    Ok((decoder.to_vecs()?.remove(0), decoder.false_servers().to_vec()))
}

pub(super) fn one_spare() -> Options {
    Options::new().with_spare(1)
}
