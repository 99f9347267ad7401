//! How many connections the HTTP client opens, when it closes them, and what it does when others close them.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Barrier, LazyLock};
use std::time::{Duration, Instant};

use itertools::Itertools;
use pssr_catalog::{Catalog, Search};
use pssr_http::{CatalogSession, Endpoint, HttpClient, Options, Replica, Running, Settings};

use crate::catalog_support::*;
use crate::relay::{Relay, requests, whole_messages};
use crate::server::start;

const INFO: &str = "GET /v1/info";
const QUERY: &str = "POST /v1/answer";
const ROUNDS: usize = 3;
const DAY: Duration = Duration::from_secs(24 * 3600);

/// Two servers of a catalog. The second is behind a relay, and is not asked for the root.
struct Watched {
    relay: Relay,
    client: HttpClient,
    _servers: [Running; 2],
}

impl Watched {
    fn new() -> Self {
        Self::with_gate(|_| true)
    }

    fn with_gate(gate: impl Fn(&[u8]) -> bool + Send + Sync + 'static) -> Self {
        static CATALOG: LazyLock<Catalog> = LazyLock::new(deep_catalog);
        let replica = || Replica::for_catalog(CATALOG.store().clone(), Settings::new()).unwrap();
        let servers = [0, 1].map(|_| start(&replica()));
        let relay = Relay::with_gate(servers[1].url(), gate);
        let endpoints = [servers[0].url(), &relay.url].map(|url| Endpoint::new(url).unwrap());
        let client = HttpClient::with_options(endpoints, Options::new().with_retries(0)).unwrap();
        Self { relay, client, _servers: servers }
    }

    fn open(&self) -> CatalogSession {
        self.client.open_catalog().unwrap().with_keep_alive(DAY)
    }

    /// Checks the requests on each connection, once all are closed.
    #[track_caller]
    fn assert_saw(&self, expected: &[Vec<&str>]) {
        assert_eq!(requests(&self.relay.take_closed()), expected);
    }
}

/// Looks up the keys with these `numbers`, which are all present, and checks their values.
#[track_caller]
fn find(session: &CatalogSession, numbers: &[usize]) {
    let searches = numbers.iter().map(|&number| Search::key(deep_key(number))).collect_vec();
    let results = session.search(&searches).unwrap();
    for (found, &number) in results.found().iter().zip_eq(numbers) {
        assert_eq!(found.entries()[0].values(), [vec![number as u8; 100]]);
    }
}

fn info_and(queries: usize) -> Vec<&'static str> {
    [vec![INFO], vec![QUERY; queries]].concat()
}

#[test]
fn a_session_takes_one_connection_for_all_its_calls_and_keys() {
    let servers = Watched::new();
    let session = servers.open();
    find(&session, &[2]);
    // This entry is too long for the window, which is found out only after the exchange.
    session.search(&[Search::key(deep_key(600))]).unwrap_err();
    find(&session, &(0..40).step_by(2).collect_vec());
    let session = session.with_keep_alive(Duration::ZERO);
    find(&session, &[4]);
    let seen = servers.relay.take_closed();
    let [requests] = &requests(&seen)[..] else { panic!("{seen:#?}") };
    assert_eq!(requests.iter().dedup().collect_vec(), [&INFO, &QUERY]);
}

#[test]
fn dropping_a_session_does_not_bring_the_close_forward() {
    let servers = Watched::new();
    let keep_alive = Duration::from_millis(300);
    for number in [2, 3, 600] {
        let session = servers.open().with_keep_alive(keep_alive);
        let start = Instant::now();
        _ = session.search(&[Search::key(deep_key(number))]);
        drop(session);
        servers.assert_saw(&[info_and(ROUNDS)]);
        // This is a lower bound, so a slow machine cannot break it.
        assert!(start.elapsed() >= keep_alive);
    }
}

#[test]
fn an_idle_connection_that_was_closed_is_dialled_again_with_no_further_request() {
    let servers = Watched::new();
    let session = servers.open();
    find(&session, &[2]);
    servers.relay.hang_up();
    servers.assert_saw(&[info_and(ROUNDS)]);
    find(&session.with_keep_alive(Duration::ZERO), &[4]);
    servers.assert_saw(&[vec![QUERY; ROUNDS]]);
}

#[test]
fn a_query_that_crosses_a_close_is_sent_again_with_the_same_bytes() {
    for lost in 0..ROUNDS {
        let has_closed = AtomicBool::new(false);
        let servers = Watched::with_gate(move |sent| {
            whole_messages(sent).len() < lost + 2 || has_closed.swap(true, Ordering::Relaxed)
        });
        find(&servers.open().with_keep_alive(Duration::ZERO), &[2]);
        let sent = servers.relay.queries();
        assert!(sent[lost] == sent[lost + 1] && sent.iter().unique().count() == ROUNDS);
        servers.assert_saw(&[info_and(lost + 1), info_and(ROUNDS - lost)]);
    }
}

#[test]
fn a_proxy_that_closes_after_a_few_requests_without_saying_so_costs_no_retry() {
    let distinct_queries = |most_requests: usize| {
        let servers = Watched::with_gate(move |sent| whole_messages(sent).len() <= most_requests);
        find(&servers.open().with_keep_alive(Duration::ZERO), &[2, 4, 6]);
        servers.relay.queries().iter().unique().count()
    };
    let undisturbed = distinct_queries(usize::MAX);
    assert!(undisturbed > ROUNDS, "no round has several queries");
    assert_eq!([1, 2, 5].map(distinct_queries), [undisturbed; 3]);
}

#[test]
fn threads_that_share_a_session_take_a_connection_each_and_the_last_call_closes_all() {
    // No thread gets its first answer until all three have asked, so their calls overlap.
    let all_asking = Barrier::new(3);
    let servers = Watched::with_gate(move |sent| {
        let requests = whole_messages(sent);
        if requests.iter().filter(|(_, body)| !body.is_empty()).count() == 1
            && requests.last().is_some_and(|(_, body)| sent.ends_with(body))
        {
            all_asking.wait();
        }
        true
    });
    let session = servers.open();
    std::thread::scope(|scope| {
        for number in [2, 4, 6] {
            let session = &session;
            scope.spawn(move || find(session, &[number]));
        }
    });
    assert_eq!(servers.relay.open_count(), 3);
    find(&session.with_keep_alive(Duration::ZERO), &[8]);
    assert_eq!(servers.relay.take_closed().len(), 3);
}
