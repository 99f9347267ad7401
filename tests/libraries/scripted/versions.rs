//! Which version a client uses, what it says about that, and servers that share an identifier.

use std::time::Duration;

use itertools::Itertools;
use pssr_catalog::Search;
use pssr_client::{Error, FaultKind, NewerVersion, Options};
use pssr_plan::Plan;

use super::harness::*;
use crate::support::*;

fn catalogs(lists: &[&[u8]]) -> Simulation {
    Simulation::new(lists.iter().map(|list| list.iter().copied().map(Version::catalog).collect()))
}

fn servers_of(newer: &[NewerVersion]) -> Vec<u32> {
    newer.iter().map(NewerVersion::server).collect()
}

#[test]
fn one_server_of_three_cannot_make_a_client_use_an_old_version() {
    let honest = [3, 2, 1, 0];
    for (position, lie) in (0..3).cycle().zip(honest.into_iter().permutations(4)) {
        let mut lists = vec![&honest[..]; 2];
        lists.insert(position, &lie);
        let results = catalogs(&lists).look_up(one_spare(), &[4]).unwrap();
        assert_eq!(catalog_number(&results), 3, "{lists:?}");
    }
}

#[test]
fn a_version_older_than_some_servers_newest_is_reported() {
    for (lists, spare, used, ahead) in [
        (&[&[1, 0][..], &[1, 0]][..], 0, 1, &[][..]),
        (&[&[1, 0], &[0]], 0, 0, &[0]),
        (&[&[0], &[2, 1, 0], &[0]], 1, 0, &[1]),
        // With no spare server, one that turns the order round ties the vote. It cannot do so unnoticed.
        (&[&[0, 1], &[1, 0]], 0, 0, &[1]),
    ] {
        let results = catalogs(lists).look_up(Options::new().with_spare(spare), &[4]).unwrap();
        assert_eq!(catalog_number(&results), used, "{lists:?}");
        assert_eq!(servers_of(results.newer_versions()), ahead, "{lists:?}");
    }
}

#[test]
fn where_half_are_spare_a_version_needs_an_honest_holder_or_no_rival() {
    let two_spare = || Options::new().with_spare(2);
    let results = catalogs(&[&[1, 0], &[1, 0], &[0], &[0]]).look_up(two_spare(), &[4]).unwrap();
    assert_eq!(catalog_number(&results), 0);

    let mut two_down = catalogs(&[&[1, 0][..]; 4]);
    for server in 2..4 {
        two_down = two_down.with_script(server, |_, _| unreachable());
    }
    assert_eq!(catalog_number(&two_down.look_up(two_spare(), &[4]).unwrap()), 1);

    let rivals = catalogs(&[&[0], &[0, 1], &[1], &[2]]).look_up(two_spare(), &[4]);
    assert_refused(rivals, "server-0.invalid and https://server-2.invalid name different stores");
}

#[test]
fn servers_that_differ_or_hold_the_wrong_kind_of_store_are_told_so() {
    let root_of = |number| {
        let mut simulation = catalogs(&[&[number], &[number]]);
        simulation.look_up(Options::new(), &[4]).unwrap().root().id()
    };
    let differing = catalogs(&[&[0], &[1]]).look_up(Options::new(), &[4]);
    assert_refused(differing, &format!("it has another root ({:.12})", root_of(1)));

    for other in [0, 1] {
        let download = catalogs(&[&[0], &[other]]).download(Options::new(), "m1");
        assert!(matches!(download, Err(Error::ServesCatalog { .. })));
    }
}

#[test]
fn todays_default_plan_replaces_the_earlier_default_and_no_other() {
    let manifest = Version::files(100, basic(2)).manifest().clone();
    let todays = Plan::default_for(&manifest, basic(2)).unwrap();
    let earlier = Plan::earlier_default_for(&manifest, basic(2)).unwrap();
    let chosen = Plan::coded(family("full:3,1"), 2).unwrap();
    for (agreed, used, ahead) in [(&earlier, &todays, &[][..]), (&chosen, &chosen, &[0])] {
        let [preferred, agreed] = [&todays, agreed].map(|plan| Version::files_with(100, plan));
        let mut simulation = Simulation::new([vec![preferred, agreed.clone()], vec![agreed]]);
        let download = simulation.download(Options::new(), "m1").unwrap();
        assert_eq!(download.plan().id(), used.id());
        assert_eq!(servers_of(download.newer_versions()), ahead);
    }
}

#[test]
fn only_a_missing_version_makes_a_client_fall_back() {
    for route in ["/v1/root", ANSWER] {
        for (status, used) in [(409, Some(0)), (404, None)] {
            let mut simulation = catalogs(&[&[1, 0][..]; 3]);
            for server in 0..2 {
                let refuse = move |_| Reply::status(status).at_once();
                simulation = simulation.with_route(server, route, once(refuse));
            }
            let results = simulation.look_up(one_spare(), &[4]);
            assert_eq!(results.as_ref().map(catalog_number).ok(), used, "{route} {status}");
        }
    }
}

/// Two servers that list the catalogs 1 and 0. The second refuses the first query that it gets.
fn refusing_once() -> Simulation {
    catalogs(&[&[1, 0], &[1, 0]]).with_route(1, ANSWER, once(|_| Reply::status(409).at_once()))
}

/// Sends `/v1/info` with the identifier of the second server, and before that server can.
fn with_stolen_identifier(reply: Reply) -> Events {
    reply.with_json(|info| info["replica"] = replica_id(1).into()).after(Duration::ZERO)
}

#[test]
fn a_refused_version_is_replaced_by_the_one_before_it_for_that_job_alone() {
    let mut simulation = refusing_once();
    let session = simulation.run(simulation.client(Options::new()).open_catalog()).unwrap();
    let searches = [Search::key(long_key(4))];
    let first = simulation.run(session.search(&searches)).unwrap();
    assert_eq!((catalog_number(&first), servers_of(first.newer_versions())), (0, vec![0, 1]));
    assert_eq!(simulation.progress.0, simulation.progress.1);
    let second = simulation.run(session.search(&searches)).unwrap();
    assert_eq!((catalog_number(&second), servers_of(second.newer_versions())), (1, vec![]));

    let mut simulation = refusing_once();
    let refusal = simulation.run(session.without_fallback().search(&searches)).unwrap_err();
    assert!(matches!(refusal, Error::Server { kind: FaultKind::OtherVersion, .. }));
}

#[test]
fn a_server_whose_identifier_was_copied_is_not_blamed() {
    let with_thief = |servers| {
        Simulation::of(&Version::catalog(0), servers).with_route(0, INFO, with_stolen_identifier)
    };
    let mut simulation = with_thief(3);
    let results = simulation.look_up(one_spare(), &[4]).unwrap();
    let [fault] = results.faults() else { panic!("{results:?}") };
    assert_eq!((fault.server(), fault.kind()), (1, FaultKind::SameIdentifier));
    assert!(fault.cause().contains("server-0.invalid"));
    assert_eq!(simulation.times_of(1, ANSWER), []);

    assert!(matches!(with_thief(2).look_up(Options::new(), &[4]), Err(Error::NotPrivate(_))));
}

#[test]
fn a_copied_identifier_is_forgotten_with_its_session() {
    let mut simulation =
        Simulation::of(&Version::catalog(0), 2).with_route(0, INFO, once(with_stolen_identifier));
    let client = simulation.client(Options::new());
    assert!(matches!(simulation.run(client.open_catalog()), Err(Error::NotPrivate(_))));
    assert_eq!(simulation.run(client.open_catalog()).unwrap().faults(), []);
}
