//! Replicas that hold several versions, and which of those a client takes.

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;
use pssr_engine::Source;
use pssr_http::{
    Endpoint, Error, FaultKind, HttpClient, Options, PreparedDemand, Replica, Running,
};
use pssr_http::{Session, Settings};
use pssr_plan::{Plan, Scheme};

use crate::server::start;
use crate::support::*;

const LONG: Duration = Duration::from_secs(600);

/// Its messages are as long as its number.
fn version(number: usize) -> Messages {
    messages(&[number; 3])
}

fn plan_for(servers: usize, spare: u32) -> Plan {
    threshold_plan("full:3,1", [servers as u32, 1, spare])
}

/// Each server has gone through its versions in order.
struct Fleet {
    replicas: Vec<Replica>,
    endpoints: Vec<Endpoint>,
    options: Options,
    _servers: Vec<Running>,
}

impl Fleet {
    fn new(histories: &[&[usize]], spare: u32, keep: Duration) -> Self {
        let plan = plan_for(histories.len(), spare);
        let mut replicas = Vec::new();
        for history in histories {
            let replica =
                Replica::new(version(history[0]), &plan, Settings::new().with_keep(keep)).unwrap();
            for &number in &history[1..] {
                replica.switch(version(number), &plan).unwrap();
            }
            replicas.push(replica);
        }
        let servers = replicas.iter().map(start).collect_vec();
        let endpoints = servers.iter().map(|server| Endpoint::new(server.url()).unwrap()).collect();
        let options = Options::new().with_spare(spare).with_wait(LONG);
        Self { replicas, endpoints, options, _servers: servers }
    }

    fn open(&self, options: &Options) -> Result<Session, Error> {
        HttpClient::with_options(self.endpoints.clone(), options.clone())?.open_files()
    }

    /// The version that arrives, and the servers that were left out.
    fn get(&self, options: &Options) -> Result<(usize, Vec<u32>), Error> {
        get(&self.open(options)?)
    }
}

fn get(session: &Session) -> Result<(usize, Vec<u32>), Error> {
    let download = session.retrieve(&PreparedDemand::names(&["m2"]), |_, _| {})?;
    let faults = download.faults(None);
    assert!(faults.iter().all(|fault| fault.kind() == FaultKind::OtherVersion));
    let left_out = faults.iter().map(|fault| fault.server()).collect();
    Ok((download.decoder()?.to_vecs()?[0].len(), left_out))
}

#[test]
fn a_client_takes_the_newest_version_that_enough_servers_hold() {
    /// The histories, the spare servers, the version that arrives, and the servers that are left out.
    type Case<'a> = (&'a [&'a [usize]], u32, usize, &'a [u32]);
    let cases: [Case<'_>; 9] = [
        (&[&[1, 2, 3], &[1, 2]], 0, 2, &[]),
        (&[&[1], &[1, 2, 3]], 0, 1, &[]),
        (&[&[1, 2, 1], &[1, 2, 1]], 0, 1, &[]),
        (&[&[1, 2], &[1, 2], &[1]], 1, 2, &[2]),
        (&[&[1, 2], &[1], &[1]], 1, 1, &[]),
        // A server that offers a version of its own, or that turns the order round, changes nothing.
        (&[&[9], &[1, 2], &[1, 2]], 1, 2, &[0]),
        (&[&[2, 1], &[1, 2], &[1, 2]], 1, 2, &[]),
        // Two are enough to answer, and could both be false.
        (&[&[1, 9], &[1, 9], &[1], &[1]], 2, 1, &[]),
        (&[&[8], &[9], &[1], &[1]], 2, 1, &[0, 1]),
    ];
    for (histories, spare, expected, left_out) in cases {
        let fleet = Fleet::new(histories, spare, LONG);
        assert_eq!(
            fleet.get(&fleet.options).unwrap(),
            (expected, left_out.to_vec()),
            "{histories:?}"
        );
    }
}

#[test]
fn servers_that_cannot_be_told_from_false_ones_need_a_pin() {
    let pinned = |fleet: &Fleet| fleet.options.clone().with_manifest(version(1).manifest().clone());
    let fleet = Fleet::new(&[&[9], &[9], &[9], &[1], &[1]], 3, LONG);
    assert_refused(fleet.get(&fleet.options), "pin the right one");
    assert_eq!(fleet.get(&pinned(&fleet)).unwrap(), (1, vec![0, 1, 2]));

    let fleet = Fleet::new(&[&[1], &[2], &[3]], 1, LONG);
    assert_refused(fleet.get(&fleet.options), "2 servers failed, and only 1 may");
    let fleet = Fleet::new(&[&[1, 2], &[1, 2]], 0, LONG);
    assert_eq!(fleet.get(&pinned(&fleet)).unwrap().0, 1);
}

#[test]
fn a_session_stays_with_its_version_and_falls_back_only_when_that_is_refused() {
    let fleet = Fleet::new(&[&[1, 2], &[1, 2]], 0, LONG);
    let plan = plan_for(2, 0);
    let session = fleet.open(&fleet.options).unwrap();
    for replica in &fleet.replicas {
        replica.switch(version(3), &plan).unwrap();
    }
    assert_eq!(get(&session).unwrap().0, 2);
    let absent = session.retrieve(&PreparedDemand::names(&["absent"]), |_, _| {});
    assert_refused(absent, "the store has no message");

    // These further versions push the second out of the replica's list, and the first is put back.
    for number in (4..70).chain([1]) {
        fleet.replicas[0].switch(version(number), &plan).unwrap();
    }
    assert_eq!(get(&session).unwrap().0, 1);
}

#[test]
fn a_replaced_store_is_dropped_when_its_time_is_up_or_with_its_replica() {
    let plan = plan_for(2, 0);
    for keep in [Duration::ZERO, Duration::from_millis(50), LONG] {
        let old = Arc::new(version(1));
        let replica =
            Replica::new(Arc::clone(&old), &plan, Settings::new().with_keep(keep)).unwrap();
        replica.switch(version(2), &plan).unwrap();
        if keep == LONG {
            assert_eq!(Arc::strong_count(&old), 2);
            drop(replica);
        }
        let is_dropped = |_| {
            std::thread::sleep(Duration::from_millis(10));
            Arc::strong_count(&old) == 1
        };
        assert!((0..6000).any(is_dropped), "{keep:?}");
    }
}

#[test]
fn a_plan_never_lowers_what_the_client_assumes() {
    let fleet = Fleet::new(&[&[1][..]; 4], 1, LONG);
    assert_eq!(fleet.get(&Options::new()).unwrap().0, 1);
    for options in [Options::new().with_collude(2), Options::new().with_spare(2)] {
        assert_refused(
            fleet.get(&options),
            "is for 1 colluding and 1 spare servers, which is weaker",
        );
    }
    let layered = plan("full:3,1", 4, Scheme::Layered);
    assert_refused(fleet.get(&fleet.options.clone().with_plan(layered)), "which is weaker");
    assert_refused(
        fleet.get(&Options::new().with_collude(2).with_spare(2)),
        "use 5 servers or more",
    );
}

#[test]
fn a_server_that_lists_only_the_earlier_default_plan_cannot_force_it_on_a_client() {
    let store = messages(&[300_000; 3]);
    let earlier = Plan::layered(family("full:3,1"), 2).unwrap();
    let with_plan =
        |plan| start(&Replica::for_store(store.clone(), plan, Settings::new()).unwrap());
    for (plans, expected) in [
        ([None, None], Scheme::Balanced),
        ([Some(&earlier), None], Scheme::Balanced),
        ([Some(&earlier), Some(&earlier)], Scheme::Layered),
    ] {
        let servers = plans.map(with_plan);
        let download =
            HttpClient::new(servers.iter().map(Running::url)).unwrap().fetch(["m2"]).unwrap();
        assert_eq!(download.plan().scheme(), expected);
        assert!(download.files().unwrap()[0].1 == store.slice(1).unwrap());
    }
}
