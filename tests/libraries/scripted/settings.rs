//! Settings that suit neither each other nor the servers, and what a client sends along with its requests.

use std::time::Duration;

use pssr_client::{Action, Client, Endpoint, Options};
use pssr_plan::Plan;

use super::harness::*;
use crate::support::*;

fn endpoints(count: u32) -> impl Iterator<Item = Endpoint> {
    (0..count).map(|server| Endpoint::new(&format!("https://server-{server}.invalid")).unwrap())
}

fn layered_files() -> Version {
    Version::files_with(100, &Plan::layered(family("full:3,1"), 2).unwrap())
}

fn short() -> Options {
    Options::new().with_short_queries(true)
}

#[test]
fn a_client_needs_servers_that_suit_its_options() {
    assert_refused(Client::new(endpoints(0), Options::new()), "no server");
    assert_refused(Client::new(endpoints(3), short()), "exactly two servers");
    assert_refused(Client::new(endpoints(2), Options::new().with_collude(2)), "no room");
    assert_refused(Client::new(endpoints(2), one_spare()), "no room");
}

#[test]
fn no_server_is_sent_a_form_of_query_that_it_does_not_list() {
    let buckets = Plan::buckets(family("full:3,1"), basic(2)).unwrap();
    let mut with_buckets = Simulation::of(&Version::files_with(100, &buckets), 2);
    let mut files = Simulation::of(&layered_files(), 2);
    let mut catalog = Simulation::of(&Version::catalog(0), 2);
    assert_refused(with_buckets.download(Options::new(), "m1"), "does not read buckets");
    assert_refused(files.download(short(), "m1"), "does not read short queries");
    assert_refused(catalog.look_up(short(), &[4]), "does not read short queries");
    for simulation in [with_buckets, files, catalog] {
        assert_eq!(simulation.times_of(0, ANSWER), []);
    }
}

#[test]
fn short_queries_fetch_the_same_file_as_others() {
    let version = layered_files();
    let sent_bytes = [Options::new(), short()].map(|options| {
        let download =
            Simulation::of(&version, 2).with_all_forms().download(options, "m3").unwrap();
        assert!(decode(&download).unwrap().0 == version.file(2));
        download.sent_bytes()
    });
    assert_ne!(sent_bytes[0], sent_bytes[1]);
}

#[test]
fn a_token_goes_to_its_own_server_alone() {
    let mut endpoints: Vec<_> = endpoints(2).collect();
    endpoints[1] = endpoints[1].clone().with_token("word").unwrap();
    let mut exchange = Client::new(endpoints, Options::new()).unwrap().open_catalog();
    let sent_headers = |_| match exchange.poll(Duration::ZERO) {
        Action::Send(_, request) => Some(request.headers()),
        _ => None,
    };
    let headers: Vec<_> = (0..10).filter_map(sent_headers).collect();
    assert_eq!(headers, [vec![], vec![("authorization", "Bearer word".to_owned())]]);
}
