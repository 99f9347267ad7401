//! What a server sees around the query: connections, requests, sizes and closes.

use std::time::Duration;

use itertools::Itertools;
use pssr_engine::Source;
use pssr_http::{HttpClient, PreparedDemand, Replica, Running, Settings};
use pssr_plan::{Plan, Scheme};

use crate::relay::{Relay, Seen, requests};
use crate::server::start;
use crate::support::*;

/// The files, or the cause of the failure.
type Outcome = Result<Vec<Vec<u8>>, String>;

/// Two servers, each behind a relay.
struct Watched {
    relays: [Relay; 2],
    _servers: [Running; 2],
}

impl Watched {
    fn new(source: &Messages, plan: &Plan, settings: [Settings; 2]) -> Self {
        let servers =
            settings.map(|settings| start(&Replica::new(source.clone(), plan, settings).unwrap()));
        Self {
            relays: servers.each_ref().map(|server| Relay::new(server.url())),
            _servers: servers,
        }
    }

    /// What each server saw up to the point where decoding could start, and then the outcome.
    fn get(&self, demand: PreparedDemand) -> ([Vec<Seen>; 2], Outcome) {
        let client = HttpClient::new(self.relays.iter().map(|relay| &relay.url)).unwrap();
        let session = client.open_files().unwrap().with_keep_alive(Duration::ZERO);
        let download = session.retrieve(&demand, |_, _| {});
        // The session is still alive here, so dropping it cannot be what closes.
        let seen = self.relays.each_ref().map(Relay::take_closed);
        let files = download.map(|download| download.decoder().unwrap().to_vecs().unwrap());
        (seen, files.map_err(|error| error.to_string()))
    }
}

/// One long message among short ones. With classes of fifty, a layered answer is never empty.
fn uneven_store() -> Messages {
    let mut lengths = [300; 100];
    lengths[2] = 400_000;
    lengths[4] = 0;
    messages(&lengths)
}

#[test]
fn a_server_sees_the_same_events_for_every_demand_and_for_one_that_fails() {
    let source = uneven_store();
    let plans = [
        plan("contiguous:5,2", 2, Scheme::Balanced),
        plan("contiguous:100,2", 2, Scheme::Layered),
        plan("contiguous:5,2", 2, Scheme::Coded),
        plan("contiguous:5,2", 2, Scheme::Plain),
    ];
    for plan in &plans {
        let servers = Watched::new(&source, plan, [Settings::new(), Settings::new()]);
        let (first, _) = servers.get(PreparedDemand::names(&["m1", "m2"]));
        assert_eq!(
            requests(&first[0]),
            [["GET /v1/info", "GET /v1/manifest", "GET /v1/plan", "POST /v1/answer"]]
        );
        assert_eq!(requests(&first[1]), [["GET /v1/info", "POST /v1/answer"]]);

        let served: [(&[&str], &[u32]); 4] =
            [(&["m3", "m2"], &[1, 2]), (&["m3"], &[2]), (&["m5"], &[4]), (&["3-4"], &[2, 3])];
        for (names, messages) in served {
            let (seen, files) = servers.get(PreparedDemand::names(names));
            assert_eq!(seen, first, "{} {names:?}", plan.scheme());
            let originals = messages.iter().map(|&message| source.slice(message).unwrap().to_vec());
            assert!(files.unwrap() == originals.collect_vec());
        }
        for (wanted, cause) in [
            (PreparedDemand::names(&["m1", "m5"]), "is in no set"),
            (PreparedDemand::names(&["m1", "m2", "m3"]), "is in no set"),
            (PreparedDemand::names(&["absent"]), "the store has no message"),
            (PreparedDemand::names(&[""; 0]), "names no message"),
            (PreparedDemand::label("absent"), "no set labelled"),
        ] {
            let (seen, files) = servers.get(wanted);
            assert_eq!(seen, first, "{} {cause}", plan.scheme());
            assert_refused(files, cause);
        }
    }
}

#[test]
fn a_server_cannot_tell_that_another_refused_its_query() {
    let source = messages(&[4 << 20; 5]);
    let plan = plan(PAPER, 2, Scheme::Balanced);
    let beside = |other: Settings| {
        let servers = Watched::new(&source, &plan, [other, Settings::new()]);
        let ([_, seen], files) = servers.get(PreparedDemand::names(&["m1"]));
        (seen.last().unwrap().received, files)
    };
    let (whole, _) = beside(Settings::new());
    let (received, files) = beside(Settings::new().with_max_work(1));
    assert_eq!(received, whole);
    assert_refused(files, "status 422");
}
