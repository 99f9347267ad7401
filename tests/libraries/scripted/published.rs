//! Manifests, plans and roots from a server that sends too much, too little, or something else.

use std::io;
use std::sync::Arc;

use pssr_catalog::limits::ROUND_BYTES;
use pssr_client::{
    Bytes, Error, Event, FaultKind, Options, PreparedDemand, Search, Spool, Storage,
};

use super::harness::*;
use crate::support::*;

/// The first server gives `length` for every file that it publishes, and lets `script` send the one at `route`.
fn with_liar(
    simulation: Simulation,
    length: u64,
    route: &'static str,
    script: fn(Reply) -> Events,
) -> Simulation {
    simulation.with_script(0, move |asked, reply| match asked {
        INFO => {
            let lie = |info: &mut serde_json::Value| {
                for key in ["manifest_bytes", "plan_bytes", "root_bytes"] {
                    info[key] = length.into();
                }
            };
            reply.with_json(lie).at_once()
        }
        _ if asked.starts_with(route) => script(reply),
        _ => reply.at_once(),
    })
}

#[test]
fn a_download_ends_at_the_length_that_the_other_servers_give() {
    let endless = |reply: Reply| reply.without_length().cut_after(0, flood());
    for route in [MANIFEST, PLAN] {
        let mut simulation = with_liar(three_servers(), 1 << 30, route, endless);
        let download = simulation.download(one_spare(), "m1").unwrap();
        assert_eq!(download.faults(&[])[0].kind(), FaultKind::False);
        assert!(simulation.delivered_bytes < 2 << 20, "{route}");

        let mut simulation = with_liar(two_servers(100), 1 << 30, route, endless);
        let error = simulation.download(Options::new(), "m1").unwrap_err();
        assert!(matches!(error, Error::Server { kind: FaultKind::False, .. }));
        assert!(simulation.delivered_bytes < 2 << 20, "{route}");
    }
}

#[test]
fn a_spare_server_cannot_shorten_that_length() {
    let mut simulation = with_liar(three_servers(), 1, MANIFEST, |_| Reply::status(404).at_once());
    let download = simulation.download(one_spare(), "m1").unwrap();
    assert_eq!(download.faults(&[]).iter().map(|fault| fault.server()).collect::<Vec<_>>(), [0]);
}

#[test]
fn a_file_is_not_parsed_unless_it_has_the_agreed_hash() {
    // This has a sound checksum, so a parser would go on to its contents and say what is wrong with them.
    let other_file = |reply: Reply| Reply::ok(sealed(&reply.body[..13])).at_once();
    for route in [MANIFEST, PLAN] {
        let outcome =
            two_servers(100).with_route(0, route, other_file).download(Options::new(), "m1");
        assert_refused(outcome, "is not the one that it announced");
    }
}

#[test]
fn a_file_that_is_cut_short_is_asked_for_again() {
    let cuts: [fn(Reply) -> Events; 3] = [
        |reply| reply.cut_after(30, broken()),
        |reply| reply.cut_after(30, only(Event::End)),
        |reply| reply.without_length().cut_after(30, only(Event::End)),
    ];
    for cut in cuts {
        for route in [INFO, MANIFEST, PLAN] {
            let mut simulation = two_servers(100).with_route(0, route, once(cut));
            simulation.download(Options::new(), "m1").unwrap();
            assert_eq!(simulation.times_of(0, route).len(), 2, "{route}");
        }
    }
}

/// A disk on which only the first write to a spool succeeds.
#[derive(Debug)]
struct FullDisk;

impl Storage for FullDisk {
    fn new_spool(&self) -> io::Result<Box<dyn Spool>> {
        Ok(Box::new(Self))
    }
}

impl Spool for FullDisk {
    fn write_at(&mut self, offset: u64, _: &[u8]) -> io::Result<()> {
        if offset == 0 { Ok(()) } else { Err(io::ErrorKind::StorageFull.into()) }
    }
    fn into_bytes(self: Box<Self>) -> io::Result<Bytes> {
        Err(io::ErrorKind::StorageFull.into())
    }
}

#[test]
fn a_spool_that_is_full_is_the_clients_own_fault_and_stops_no_other_download() {
    let mut simulation = three_servers().with_route(2, ANSWER, |reply| reply.after(SECOND));
    let client = simulation.client(one_spare()).with_storage(Arc::new(FullDisk));
    let error = simulation.run(client.download(&PreparedDemand::names(&["m1"]))).unwrap_err();
    assert!(
        matches!(error, Error::Local { cause, .. } if cause.kind() == io::ErrorKind::StorageFull)
    );
    assert!(simulation.times_of(2, "abort")[0] > SECOND);

    let mut simulation = two_servers(100);
    let session = simulation.run(simulation.client(Options::new()).open_files()).unwrap();
    let download =
        session.with_storage(Arc::new(FullDisk)).download(&PreparedDemand::names(&["m1"]));
    assert_refused(simulation.run(download), "cannot spool");
}

#[test]
fn only_a_lookup_of_more_than_a_round_of_pages_needs_the_disk() {
    for (value_bytes, needs_disk) in [(1000, false), (ROUND_BYTES as usize + 1, true)] {
        let version = Version::of_rows([("key".into(), vec![0; value_bytes])]);
        let mut simulation = Simulation::of(&version, 2);
        let client = simulation.client(Options::new()).with_storage(Arc::new(FullDisk));
        let outcome = simulation.run(client.search(&[Search::key("key")]));
        assert_eq!(matches!(outcome, Err(Error::Local { .. })), needs_disk);
    }
}

#[test]
fn a_cached_file_is_used_only_if_it_has_the_agreed_hash() {
    #[derive(Debug)]
    struct Cache(Bytes);
    impl Storage for Cache {
        fn read_cache(&self, _: &str) -> Option<Bytes> {
            Some(self.0.clone())
        }
    }
    for (cached_length, downloads) in [(100, 0), (101, 1)] {
        let cached = Version::files(cached_length, basic(2)).manifest().as_bytes().to_vec();
        let mut simulation = two_servers(100);
        let client = simulation.client(Options::new()).with_storage(Arc::new(Cache(cached.into())));
        assert_eq!(simulation.run(client.open_files()).unwrap().manifest().longest(), 100);
        assert_eq!(simulation.times_of(0, MANIFEST).len(), downloads);
    }
}

#[test]
fn a_server_that_keeps_no_versions_is_not_blamed_for_sending_another() {
    let other = Version::files(101, basic(2)).manifest().as_bytes().to_vec();
    let mut simulation = two_servers(100).with_script(0, move |route, reply| match route {
        INFO => reply.with_json(|info| info["versions"] = serde_json::json!([])).at_once(),
        _ => Reply::ok(other.clone()).at_once(),
    });
    let error = simulation.download(Options::new(), "m1").unwrap_err();
    assert!(matches!(error, Error::Server { kind: FaultKind::OtherVersion, .. }), "{error}");
}
