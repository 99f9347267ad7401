//! One replica, as any HTTP client meets it.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, RwLock};
use std::time::Duration;

use itertools::Itertools;
use pssr_catalog::{Lookup, Search};
use pssr_engine::{Answer, Source};
use pssr_http::{Error, Listener, Replica, Running, Settings};
use pssr_plan::{Cut, Field, Manifest, Plan, Query, Scheme, Symbol};
use serde_json::Value;

use crate::catalog_support::*;
use crate::support::*;

pub(crate) fn start(replica: &Replica) -> Running {
    Listener::bind("127.0.0.1:0")
        .unwrap()
        .with_grace(Duration::ZERO)
        .spawn(replica.clone())
        .unwrap()
}

fn request(server: &Running, route: &str, token: &str, body: Option<&[u8]>) -> (u16, Vec<u8>) {
    let agent =
        ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build().new_agent();
    let url = format!("{}{route}", server.url());
    let token = format!("Bearer {token}");
    let response = match body {
        Some(body) => agent.post(url).header("authorization", token).send(body),
        None => agent.get(url).header("authorization", token).call(),
    };
    let response = response.unwrap();
    let mut bytes = Vec::new();
    let status = response.status().as_u16();
    response.into_body().into_reader().read_to_end(&mut bytes).unwrap();
    (status, bytes)
}

fn ask(server: &Running, range: &str, query: &Query) -> (u16, Vec<u8>) {
    request(server, &format!("/v1/answer{range}"), "", Some(&query.to_bytes()))
}

/// Sends a request whose body is `missing` bytes short, and reads nothing.
fn begin(server: &Running, query: &Query, missing: usize) -> TcpStream {
    let mut stream = TcpStream::connect(server.url().trim_start_matches("http://")).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    let body = query.to_bytes();
    write!(
        stream,
        "POST /v1/answer HTTP/1.1\r\nhost: here\r\nconnection: close\r\ncontent-length: {}\r\n\r\n",
        body.len()
    )
    .unwrap();
    stream.write_all(&body[..body.len() - missing]).unwrap();
    stream
}

fn await_metric(server: &Running, line: &str) {
    let is_there = |_| {
        std::thread::sleep(Duration::from_millis(10));
        String::from_utf8(request(server, "/metrics", "", None).1)
            .unwrap()
            .lines()
            .any(|shown| shown == line)
    };
    assert!((0..6000).any(is_there), "the metrics never showed {line}");
}

/// Counts what is read, and reads nothing while its gate is held.
struct Watched {
    inner: Messages,
    read: AtomicU64,
    gate: RwLock<()>,
}

impl Source for Watched {
    fn manifest(&self) -> &Manifest {
        self.inner.manifest()
    }

    fn read_at(&self, message: u32, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let _open = self.gate.read();
        self.read.fetch_add(buffer.len() as u64, Ordering::Relaxed);
        (&self.inner.slice(message).unwrap()[offset as usize..]).read_exact(buffer)
    }
}

struct Fixture {
    source: Arc<Watched>,
    plan: Plan,
    query: Query,
    replica: Replica,
    server: Running,
}

fn fixture(length: usize, settings: Settings) -> Fixture {
    serving(messages(&[length; 5]), plan(PAPER, 2, Scheme::Balanced), settings)
}

fn serving(inner: Messages, plan: Plan, settings: Settings) -> Fixture {
    let source = Arc::new(Watched { inner, read: 0.into(), gate: RwLock::default() });
    let replica =
        Replica::new(Arc::clone(&source), &plan, settings.with_detailed_metrics(true)).unwrap();
    Fixture {
        query: draw(&plan, &source, &[0]).queries()[0].clone(),
        server: start(&replica),
        source,
        plan,
        replica,
    }
}

impl Fixture {
    fn expected(&self, query: &Query) -> Vec<u8> {
        Answer::new(&self.source.inner, query).unwrap().to_vec().unwrap()
    }
}

#[test]
fn it_publishes_its_manifest_and_plan_and_ranges_join_to_the_answer() {
    let fixture @ Fixture { server, query, .. } = &fixture(5 << 20, Settings::new());
    assert_eq!(request(server, "/v1/manifest", "", None).1, fixture.source.manifest().as_bytes());
    assert_eq!(request(server, "/v1/plan", "", None).1, fixture.plan.to_bytes());
    assert!(ask(server, "", query) == (200, fixture.expected(query)));
    let bodies = ["?end=1", "?start=1&end=2", "?start=2", "?start=9"]
        .map(|range| ask(server, range, query).1.split_off(128));
    assert!(bodies.concat() == fixture.expected(query)[128..] && !bodies[2].is_empty());
    for range in ["?start=2&end=1", "?start=x", "?stripes=1"] {
        assert_eq!(ask(server, range, query).0, 400);
    }
}

#[test]
fn every_listed_version_gives_the_lengths_of_what_it_publishes() {
    let Fixture { server, replica, .. } =
        &fixture(80, Settings::new().with_keep(Duration::from_secs(600)));
    let catalog = try_build(|builder| with_rows(builder, [("key", "value")])).unwrap();
    replica.switch_to_catalog(catalog.into_catalog().store().clone()).unwrap();

    let info: Value = serde_json::from_slice(&request(server, "/v1/info", "", None).1).unwrap();
    for (version, published, absent) in [
        (&info, "root", "plan_bytes"),
        (&info["versions"][0], "root", "plan_bytes"),
        (&info["versions"][1], "plan", "root_bytes"),
    ] {
        for (file, hash_key) in [("manifest", "store"), (published, published)] {
            let route = format!("/v1/{file}?id={}", version[hash_key].as_str().unwrap());
            let (status, body) = request(server, &route, "", None);
            assert_eq!(status, 200);
            assert_eq!(version[format!("{file}_bytes")], body.len());
        }
        assert_eq!(version.get(absent), None);
    }
}

#[test]
fn a_busy_server_says_when_to_retry() {
    let Fixture { server, query, .. } = &fixture(80, Settings::new().with_max_requests(0));
    let response = io::read_to_string(begin(server, query, 0)).unwrap();
    assert!(response.starts_with("HTTP/1.1 503") && response.contains("retry-after: 1\r\n"));
}

#[test]
fn each_limit_has_its_status_and_costs_no_read() {
    for (settings, status, cause) in [
        (Settings::new().with_max_query_bytes(50), 413, "the query is"),
        (Settings::new().with_max_work(1000), 422, "the work is"),
        (Settings::new().with_max_answer_bytes(1000), 422, "the answer is"),
        (Settings::new().with_token("secret"), 401, "token"),
    ] {
        let Fixture { server, query, source, .. } = &fixture(8000, settings);
        let (given, text) = ask(server, "", query);
        assert_eq!((given, source.read.load(Ordering::Relaxed)), (status, 0));
        assert!(String::from_utf8(text).unwrap().contains(cause));
    }
}

#[test]
fn the_default_limits_refuse_a_query_that_asks_for_more_than_a_retrieval() {
    let Fixture { server, query, .. } = &fixture(800_000, Settings::new());
    let greedy = Query::new(
        query.store(),
        0,
        query.cut(),
        query.symbols().iter().cycle().take(100).cloned().collect(),
    )
    .unwrap();
    assert_eq!(ask(server, "", &greedy).0, 422);
    assert_eq!(request(server, "/v1/answer", "", Some(b"nonsense")).0, 400);
}

#[test]
fn no_refusal_depends_on_the_digits_of_a_query() {
    // With four messages, the draws range from an empty symbol to one that reads the whole store.
    let source = messages(&[5000; 4]);
    let plan = Plan::layered(family("full:4,1"), 2).unwrap();
    let cost = |query: &Query| Answer::new(&source, query).unwrap().cost();
    let draws = (0..400).map(|_| draw(&plan, &source, &[0]).queries()[0].clone());
    let queries = draws.unique_by(cost).collect_vec();
    assert_eq!(queries.len(), 5);
    let most_work = queries.iter().map(cost).max().unwrap();
    let query_bytes = queries[0].to_bytes().len() as u64;

    for (settings, status) in [
        (Settings::new().with_max_work(most_work / 2), 422),
        (Settings::new().with_max_work(most_work - 1), 422),
        (Settings::new().with_max_work(most_work), 200),
        (Settings::new().with_max_answer_bytes(5127), 422),
        (Settings::new().with_max_answer_bytes(5128), 200),
        (Settings::new().with_max_query_bytes(query_bytes - 1), 413),
        (Settings::new().with_max_query_bytes(query_bytes), 200),
    ] {
        let server = start(&Replica::new(source.clone(), &plan, settings).unwrap());
        let replies = queries.iter().map(|query| ask(&server, "", query)).collect_vec();
        assert!(replies.iter().all(|(given, _)| *given == status), "expected {status}");
        assert!(status == 200 || replies.iter().all_equal(), "the text of a refusal differs");
    }
}

#[test]
fn every_draw_of_every_scheme_has_one_price_which_covers_its_cost() {
    let source = messages(&[900, 17, 0, 700_000, 4000]);
    let basic_plans = SCHEMES.map(|scheme| plan(PAPER, 3, scheme));
    for plan in basic_plans.into_iter().chain([threshold_plan(PAPER, [3, 1, 1])]) {
        for (server, stripes) in itertools::iproduct!(0..3, [0..u64::MAX, 0..1, 1..9]) {
            let price = |set: &[u32; 2]| {
                let query = draw(&plan, &source, set).queries()[server].clone();
                let answer = Answer::new(&source, &query).unwrap().with_stripes(stripes.clone());
                assert!(answer.cost() <= answer.worst_case_cost());
                assert!(answer.total_bytes() <= answer.worst_case_bytes());
                let sizes = [query.to_bytes().len() as u64, query.memory_bytes()];
                (sizes, answer.worst_case_cost(), answer.worst_case_bytes())
            };
            let sets = [[0, 2], [1, 2], [2, 3], [3, 4]];
            assert!(sets.iter().cycle().take(40).map(price).all_equal(), "{}", plan.scheme());
        }
    }
}

#[test]
fn a_short_query_that_would_take_much_memory_is_refused() {
    let Fixture { server, query, .. } = &fixture(80, Settings::new());
    let cut = Cut::new(Field::GF256, 1, 64).unwrap();
    let empty_symbols =
        |count| Query::new(query.store(), 0, cut, vec![Symbol::new(Vec::new(), 0); count]).unwrap();
    assert_eq!(ask(server, "", &empty_symbols(1000)).0, 200);
    let (status, text) = ask(server, "", &empty_symbols(20_000));
    assert_eq!(status, 413);
    assert!(String::from_utf8(text).unwrap().contains("memory"));
}

#[test]
fn the_default_limits_allow_the_largest_queries_of_a_plan_or_a_catalog() {
    let plain = Plan::plain(family("full:20000,1"), 2).unwrap();
    let Fixture { server, query, .. } = &serving(messages(&[1; 20_000]), plain, Settings::new());
    assert!(query.memory_bytes() > 2 << 20);
    assert_eq!(ask(server, "?end=0", query).0, 200);

    let rows = (0..60_000u32).map(|number| (number.to_be_bytes(), [1; 300]));
    let built = try_build(|builder| with_rows(builder.with_window(16 << 20)?, rows));
    let catalog = built.unwrap().into_catalog();
    let store = catalog.store();
    let server = start(&Replica::for_catalog(store.clone(), Settings::new()).unwrap());
    let mut lookup =
        Lookup::new(catalog.root(), store.manifest().id(), basic(2), Search::key("a")).unwrap();
    while let Some(queries) = lookup.queries() {
        let replies = queries.iter().map(|query| ask(&server, "", query));
        let (statuses, answers): (Vec<_>, Vec<_>) = replies.unzip();
        assert_eq!(statuses, [200, 200]);
        lookup.advance(&answers).unwrap();
    }
}

#[test]
fn the_end_of_an_answer_counts_as_in_flight_until_it_is_sent() {
    // These answers share a pass, so each is handed to the connection as one chunk of 2 MB.
    let plan = Plan::layered(family("full:40,1"), 2).unwrap();
    let Fixture { server, query, .. } =
        &serving(messages(&[2_000_000; 40]), plan, Settings::new().with_max_requests(1));
    let mut stalled = begin(server, query, 0);
    await_metric(server, "pssr_answer_bytes_total 2000128");
    assert_eq!(ask(server, "", query).0, 503);
    stalled.read_to_end(&mut Vec::new()).unwrap();
    await_metric(server, "pssr_queries_in_flight 0");
}

#[test]
fn by_default_hundreds_of_cheap_queries_wait_for_one_pass() {
    let plan = Plan::layered(family("full:2000,1"), 2).unwrap();
    let Fixture { server, query, source, .. } =
        &serving(messages(&[4096; 2000]), plan, Settings::new());
    let expected = Answer::new(source, query).unwrap().to_vec().unwrap();
    let gate = source.gate.write();
    let clients = (0..200).map(|_| begin(server, query, 0)).collect_vec();
    await_metric(server, "pssr_queries_in_flight 200");
    drop(gate);
    for mut client in clients {
        let mut response = Vec::new();
        client.read_to_end(&mut response).unwrap();
        assert!(response.starts_with(b"HTTP/1.1 200") && response.ends_with(&expected));
    }
}

#[test]
fn by_default_a_costly_query_waits_for_room_and_is_refused_if_none_comes() {
    let Fixture { server, query, source, .. } = &fixture(80, Settings::new());
    let gate = source.gate.write();
    let _admitted = (0..64).map(|_| begin(server, query, 0)).collect_vec();
    await_metric(server, "pssr_queries_in_flight 64");
    assert_eq!(ask(server, "", query).0, 503);

    let mut waiting = begin(server, query, 0);
    std::thread::sleep(Duration::from_millis(200));
    await_metric(server, "pssr_queries_in_flight 64");
    drop(gate);
    let mut response = Vec::new();
    waiting.read_to_end(&mut response).unwrap();
    assert!(response.starts_with(b"HTTP/1.1 200"));
}

#[test]
fn a_wait_for_upload_memory_closes_no_other_connection() {
    let query_bytes = fixture(80, Settings::new()).query.total_bytes();
    let settings = Settings::new().with_max_requests(1).with_max_query_bytes(query_bytes);
    let Fixture { server, query, .. } = &fixture(80, settings);
    let mut bystander = TcpStream::connect(server.url().trim_start_matches("http://")).unwrap();
    let mut stalled = begin(server, query, 1);
    std::thread::sleep(Duration::from_millis(200));
    assert_eq!(ask(server, "", query).0, 200);
    // The server goes on waiting for the missing byte after it has refused, so this reads only the status.
    let mut status = [0; 12];
    stalled.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 408");

    write!(bystander, "GET /healthz HTTP/1.1\r\nhost: here\r\nconnection: close\r\n\r\n").unwrap();
    assert!(io::read_to_string(bystander).unwrap().starts_with("HTTP/1.1 200"));
}

#[test]
fn settings_that_could_serve_nobody_are_refused() {
    let plan = Plan::layered(family("full:2,1"), 2).unwrap();
    for settings in
        [Settings::new().with_idle_time(Duration::ZERO), Settings::new().with_max_connections(0)]
    {
        let outcome = Replica::new(messages(&[1; 2]), &plan, settings);
        assert!(matches!(outcome, Err(Error::Setting(_))));
    }
}

#[test]
fn a_token_guards_every_route_but_health() {
    let Fixture { server, .. } = &fixture(8, Settings::new().with_token("secret"));
    for route in ["/metrics", "/v1/info", "/v1/manifest", "/v1/plan"] {
        assert_eq!(
            ["secret", "secre", ""].map(|token| request(server, route, token, None).0),
            [200, 401, 401]
        );
    }
    assert_eq!(request(server, "/healthz", "", None).0, 200);
}

#[test]
fn a_stalled_reader_holds_its_place_and_little_work_and_its_leaving_stops_the_rest() {
    let Fixture { server, query, source, .. } =
        &fixture(40 << 20, Settings::new().with_max_requests(1));
    let stalled = begin(server, query, 0);
    await_metric(server, "pssr_queries_in_flight 1");
    assert_eq!(ask(server, "", query).0, 503);
    std::thread::sleep(Duration::from_millis(300));
    drop(stalled);
    await_metric(server, "pssr_queries_in_flight 0");
    await_metric(server, "pssr_answers_unfinished_total 1");
    assert!(source.read.load(Ordering::Relaxed) < Answer::new(source, query).unwrap().cost() / 2);
    assert_eq!(ask(server, "?end=1", query).0, 200);
}

#[test]
fn a_client_that_is_idle_at_any_stage_is_dropped() {
    let Fixture { server, query, .. } =
        &fixture(20 << 20, Settings::new().with_idle_time(Duration::from_millis(500)));
    let silent = TcpStream::connect(server.url().trim_start_matches("http://")).unwrap();
    let unsent = begin(server, query, 1);
    let _unread = begin(server, query, 0);
    assert_eq!(io::read_to_string(silent).unwrap(), "");
    assert!(io::read_to_string(unsent).unwrap().starts_with("HTTP/1.1 408"));
    await_metric(server, "pssr_answers_unfinished_total 1");
}

#[test]
fn a_switch_lets_requests_in_flight_finish_and_refuses_later_ones_for_the_old_store() {
    let fixture @ Fixture { server, query, replica, plan, .. } = &fixture(800_000, Settings::new());
    let gate = fixture.source.gate.write();
    let mut early = begin(server, query, 0);
    let new = messages(&[9; 5]);
    early.read_exact(&mut [0; 12]).unwrap();
    assert_refused(replica.switch(messages(&[9; 2]), plan), "there is no position 3");
    replica.switch(new.clone(), plan).unwrap();
    drop(gate);
    let mut rest = Vec::new();
    early.read_to_end(&mut rest).unwrap();
    assert!(rest.ends_with(&fixture.expected(query)));
    assert_eq!(
        [query, &draw(plan, &new, &[0]).queries()[0]].map(|query| ask(server, "", query).0),
        [409, 200]
    );
}

#[test]
fn queries_that_arrive_during_a_pass_share_the_next() {
    let fixture @ Fixture { server, source, plan, .. } = &serving(
        messages(&[2000; 8000]),
        Plan::layered(family("contiguous:8000,2"), 2).unwrap(),
        Settings::new(),
    );
    let gate = source.gate.write();
    let queries = (0..20).map(|_| draw(plan, source, &[0]).queries()[0].clone()).collect_vec();
    let mut streams = queries.iter().map(|query| begin(server, query, 0)).collect_vec();
    for stream in &mut streams {
        stream.read_exact(&mut [0; 12]).unwrap();
    }
    drop((streams.pop(), gate));
    for (mut stream, query) in streams.into_iter().zip(&queries) {
        let mut rest = Vec::new();
        stream.read_to_end(&mut rest).unwrap();
        assert!(rest.ends_with(&fixture.expected(query)));
    }
    assert!(source.read.load(Ordering::Relaxed) <= 4 * source.manifest().total_bytes());
}

#[test]
fn lookups_that_arrive_during_a_pass_share_the_next() {
    let rows = (0..60_000u32).map(|number| (number.to_be_bytes(), [1; 300]));
    let catalog = try_build(|builder| with_rows(builder, rows)).unwrap().into_catalog();
    let store = catalog.store();
    let pages = (0..store.manifest().messages()).map(|page| store.slice(page).unwrap().to_vec());
    let inner = Messages::new(store.manifest().clone(), pages).unwrap();
    let source = Arc::new(Watched { inner, read: 0.into(), gate: RwLock::default() });
    let server = start(&Replica::for_catalog(Arc::clone(&source), Settings::new()).unwrap());

    let last_query = |number: u32| {
        let search = Search::key(number.to_be_bytes());
        let mut lookup =
            Lookup::new(catalog.root(), store.manifest().id(), basic(2), search).unwrap();
        lookup.advance(&answer_all(&catalog, lookup.queries().unwrap())).unwrap();
        lookup.queries().unwrap()[0].clone()
    };
    let queries = (0..20).map(|number| last_query(number * 3000)).collect_vec();
    let gate = source.gate.write();
    let mut streams = queries.iter().map(|query| begin(&server, query, 0)).collect_vec();
    for stream in &mut streams {
        stream.read_exact(&mut [0; 12]).unwrap();
    }
    drop(gate);
    for (mut stream, answer) in streams.into_iter().zip(answer_all(&catalog, &queries)) {
        let mut rest = Vec::new();
        stream.read_to_end(&mut rest).unwrap();
        assert!(rest.ends_with(&answer));
    }
    // One by one, they would read it ten times.
    assert!(source.read.load(Ordering::Relaxed) <= 4 * store.manifest().total_bytes());
}

#[test]
fn by_default_the_metrics_are_the_same_whatever_was_answered() {
    // With two messages, a layered answer is empty for one draw in four.
    let source = messages(&[5000; 2]);
    let plan = Plan::layered(family("full:2,1"), 2).unwrap();
    let size = |query: &Query| Answer::new(&source, query).unwrap().total_bytes();
    let queries = (0..100).flat_map(|_| draw(&plan, &source, &[0]).queries().to_vec());
    let (short, long) = queries.minmax_by_key(size).into_option().unwrap();
    assert!(size(&short) < size(&long));

    let metrics_after = |query: &Query| {
        let server = start(&Replica::new(source.clone(), &plan, Settings::new()).unwrap());
        assert_eq!(ask(&server, "", query).0, 200);
        String::from_utf8(request(&server, "/metrics", "", None).1).unwrap()
    };
    let page = metrics_after(&short);
    assert!(page.contains("pssr_requests_total"));
    assert_eq!(page, metrics_after(&long));
}

#[test]
fn a_stop_waits_for_no_idle_connection_and_spoils_no_answer_that_has_requests_behind_it() {
    const DAY: Duration = Duration::from_secs(24 * 3600);
    let source = messages(&[8 << 20; 2]);
    let plan = plan("full:2,1", 2, Scheme::Plain);
    let query = plan.bind(source.manifest()).unwrap().fullest_queries().unwrap().remove(0);
    let expected = Answer::new(&source, &query).unwrap().to_vec().unwrap();
    let replica = Replica::new(source, &plan, Settings::new().with_idle_time(DAY)).unwrap();
    let server = Listener::bind("127.0.0.1:0").unwrap().with_grace(DAY).spawn(replica).unwrap();
    let address = server.url().trim_start_matches("http://").to_owned();

    let health = b"GET /healthz HTTP/1.1\r\nhost: here\r\n\r\n";
    let mut idle = TcpStream::connect(&address).unwrap();
    idle.write_all(health).unwrap();
    idle.read_exact(&mut [0]).unwrap();
    let mut busy = TcpStream::connect(&address).unwrap();
    let body = query.to_bytes();
    write!(
        busy,
        "POST /v1/answer HTTP/1.1\r\nhost: here\r\ncontent-length: {}\r\n\r\n",
        body.len()
    )
    .unwrap();
    // These are more than the server reads ahead.
    busy.write_all(&[body, health.repeat(1500)].concat()).unwrap();
    busy.read_exact(&mut [0]).unwrap();

    let stopping = std::thread::spawn(move || drop(server));
    idle.read_to_end(&mut Vec::new()).unwrap();
    let mut response = Vec::new();
    // Small reads keep the end of the answer waiting in the server's socket when the server is done with it.
    while (&busy).take(4096).read_to_end(&mut response).unwrap() > 0 {
        std::thread::sleep(Duration::from_micros(100));
    }
    assert!(response.ends_with(&expected));
    drop(busy);
    stopping.join().unwrap();
}
