//! Which version a client uses, what it says about that, and servers that share an identifier.

use itertools::Itertools;
use pssr_catalog::Search;
use pssr_client::{Error, FaultKind, NewerVersion, Options};

use super::simulation::*;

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

/// Two servers that list the catalogs 1 and 0. The second refuses the first query that it gets.
fn refusing_once() -> Simulation {
    let mut has_refused = false;
    catalogs(&[&[1, 0], &[1, 0]]).with_route(1, "/v1/answer", move |reply| {
        if std::mem::replace(&mut has_refused, true) { reply } else { Reply::status(409) }.at_once()
    })
}

#[test]
fn a_refused_version_is_replaced_by_the_one_before_it_for_that_job_alone() {
    let mut simulation = refusing_once();
    let session = simulation.run(simulation.client(Options::new()).open_catalog()).unwrap();
    let searches = [Search::key(long_key(4))];
    let first = simulation.run(session.search(&searches)).unwrap();
    assert_eq!((catalog_number(&first), servers_of(first.newer_versions())), (0, vec![0, 1]));
    let second = simulation.run(session.search(&searches)).unwrap();
    assert_eq!((catalog_number(&second), servers_of(second.newer_versions())), (1, vec![]));

    let mut simulation = refusing_once();
    let refusal = simulation.run(session.without_fallback().search(&searches)).unwrap_err();
    assert!(matches!(refusal, Error::Server { kind: FaultKind::OtherVersion, .. }));
}

#[test]
fn a_server_whose_identifier_was_copied_is_not_blamed() {
    let with_thief = |servers| {
        Simulation::of(&Version::catalog(0), servers).with_route(0, "/v1/info", |reply| {
            let stolen = reply.with_json(|info| info["replica"] = replica_id(1).into());
            stolen.after(std::time::Duration::ZERO)
        })
    };
    let mut simulation = with_thief(3);
    let results = simulation.look_up(one_spare(), &[4]).unwrap();
    let [fault] = results.faults() else { panic!("{results:?}") };
    assert_eq!((fault.server(), fault.kind()), (1, FaultKind::SameIdentifier));
    assert!(fault.cause().contains("server-0.invalid"));
    assert_eq!(simulation.times_of(1, "/v1/answer"), []);

    assert!(matches!(with_thief(2).look_up(Options::new(), &[4]), Err(Error::NotPrivate(_))));
}

#[test]
fn a_copied_identifier_is_forgotten_with_its_session() {
    let mut has_stolen = false;
    let mut simulation =
        Simulation::of(&Version::catalog(0), 2).with_route(0, "/v1/info", move |reply| {
            if std::mem::replace(&mut has_stolen, true) {
                return reply.at_once();
            }
            let stolen = reply.with_json(|info| info["replica"] = replica_id(1).into());
            stolen.after(std::time::Duration::ZERO)
        });
    let client = simulation.client(Options::new());
    assert!(matches!(simulation.run(client.open_catalog()), Err(Error::NotPrivate(_))));
    assert_eq!(simulation.run(client.open_catalog()).unwrap().faults(), []);
}
