//! When connections are released, and what follows when a server closes one.

use std::cmp::Ordering;
use std::time::Duration;

use itertools::Itertools;
use pssr_catalog::Search;
use pssr_client::{Error, Options, PreparedDemand};
use pssr_plan::Threshold;

use super::harness::*;

const MILLISECOND: Duration = Duration::from_millis(1);
/// Few enough that each gets queries of its own.
const KEYS: usize = 3;

/// How many queries a server gets in each round, for [`KEYS`] keys.
fn queries_by_round() -> Vec<u32> {
    let mut simulation = Simulation::of(&Version::catalog(0), 2);
    simulation.look_up(Options::new(), &[2; KEYS]).unwrap();
    let rounds = simulation.times_of(0, ANSWER).into_iter().dedup_with_count();
    let counts = rounds.map(|(count, _)| count as u32).collect_vec();
    assert!(counts.len() > 1 && counts.last() > Some(&1), "{counts:?}");
    counts
}

/// All that `server` has seen, without the lengths of the bodies.
fn actions(simulation: &Simulation, server: u32) -> Vec<String> {
    let seen = simulation.observations.iter().filter(|seen| seen.server == server);
    let without_length =
        |action: &str| action.split(' ').filter(|word| word.parse::<u64>().is_err()).join(" ");
    seen.map(|seen| without_length(&seen.action)).collect()
}

/// The time from the last query to `server` until its connection was released, which must have happened once.
fn time_to_release(simulation: &Simulation, server: u32) -> Duration {
    let [released] = simulation.times_of(server, "release")[..] else { panic!("not one release") };
    released - simulation.times_of(server, ANSWER).pop().unwrap()
}

#[test]
fn a_release_shows_a_server_neither_the_time_nor_the_refusal_of_its_peer() {
    let last_answer = queries_by_round().into_iter().sum::<u32>();
    let peers: [fn(Reply) -> Events; 3] =
        [Reply::at_once, |reply| reply.after(5 * SECOND), |_| Reply::status(422).at_once()];
    for (peer, keep_alive) in peers.into_iter().cartesian_product([Duration::ZERO, 9 * SECOND]) {
        let mut files = two_servers(100).with_route(1, ANSWER, peer);
        let download = files.client(Options::new()).download(&PreparedDemand::names(&["m1"]));
        _ = files.run(download.with_keep_alive(keep_alive));

        // The peer changes only its very last answer.
        let mut answers = 1..;
        let mut catalog =
            Simulation::of(&Version::catalog(0), 2).with_route(1, ANSWER, move |reply| {
                if answers.next() == Some(last_answer) { peer(reply) } else { reply.at_once() }
            });
        let search = catalog.client(Options::new()).search(&vec![Search::key(long_key(2)); KEYS]);
        _ = catalog.run(search.with_keep_alive(keep_alive));

        for simulation in [files, catalog] {
            assert_eq!(time_to_release(&simulation, 0), MILLISECOND);
            assert_eq!(actions(&simulation, 0).pop(), Some(format!("release {keep_alive:?}")));
        }
    }
}

#[test]
fn a_server_that_is_left_out_is_disconnected_at_once_even_in_a_session() {
    let threshold = Threshold::new(3, 1, 1).unwrap();
    let [ours, other] = [100, 101].map(|length| vec![Version::files(length, threshold)]);
    let mut simulation = Simulation::new([ours.clone(), ours, other]);
    simulation.run(simulation.client(one_spare()).open_files().with_keep_alive(SECOND)).unwrap();
    assert_eq!(actions(&simulation, 1), [INFO, "release 1s"]);
    assert_eq!(actions(&simulation, 2), [INFO, "release 0ns"]);
    assert_eq!(simulation.times_of(2, "release"), [MILLISECOND]);

    let mut simulation = Simulation::of(&Version::catalog(0), 3)
        .with_route(0, ANSWER, |reply| reply.after(SECOND))
        .with_route(2, ANSWER, |_| Reply::status(422).at_once());
    let search = simulation.client(one_spare()).search(&[Search::key(long_key(2))]);
    simulation.run(search.with_keep_alive(SECOND)).unwrap();
    assert_eq!(time_to_release(&simulation, 2), MILLISECOND);
    assert_eq!(actions(&simulation, 2).pop().unwrap(), "release 0ns");
}

#[test]
fn a_query_that_meets_a_close_is_sent_again_at_once_and_then_alone() {
    let alone = "/v1/answer alone";
    for (closes, expected) in [
        (1, &[INFO, ANSWER, INFO, ANSWER, "release 0ns"][..]),
        (2, &[INFO, ANSWER, INFO, ANSWER, INFO, alone, "release 0ns"]),
        (3, &[INFO, ANSWER, INFO, ANSWER, INFO, alone, "release 0ns"]),
    ] {
        let mut queries = 1..;
        let mut simulation = two_servers(100).with_route(1, ANSWER, move |reply| {
            if queries.next() <= Some(closes) { closed() } else { reply.at_once() }
        });
        let download = simulation.download(Options::new().with_retries(0), "m1");
        assert_eq!(download.is_ok(), closes < 3);
        assert_eq!(actions(&simulation, 1), expected);
        assert!(simulation.now < 10 * MILLISECOND);
    }
}

#[test]
fn a_query_that_is_sent_again_does_not_follow_the_address_to_another_server() {
    for failure in [closed, broken] {
        let mut has_moved = false;
        let mut simulation = two_servers(100).with_script(1, move |route, reply| {
            has_moved |= route == ANSWER;
            match route {
                ANSWER => failure(),
                _ if has_moved => {
                    reply.with_json(|info| info["replica"] = replica_id(0).into()).at_once()
                }
                _ => reply.at_once(),
            }
        });
        let error = simulation.download(Options::new(), "m1").unwrap_err();
        assert!(matches!(error, Error::NotPrivate(_)), "{error}");
        assert_eq!(simulation.times_of(1, ANSWER).len(), 1);
    }
}

#[test]
fn an_answer_that_has_begun_earns_no_time_from_the_others() {
    let rounds = queries_by_round();
    let first_of_last_round = rounds[..rounds.len() - 1].iter().sum::<u32>();
    let mut numbers = 0..;
    let mut simulation =
        Simulation::of(&Version::catalog(0), 2).with_route(0, ANSWER, move |reply| {
            match numbers.next().unwrap().cmp(&first_of_last_round) {
                Ordering::Less => reply.at_once(),
                Ordering::Equal => reply.cut_after(0, silence()),
                Ordering::Greater => reply.after(50 * SECOND),
            }
        });
    simulation.look_up(Options::new().with_retries(0), &[2; KEYS]).unwrap_err();
    assert_eq!(simulation.now.as_secs(), 60);
}

#[test]
fn a_query_may_wait_behind_others_for_as_long_as_each_is_answered_in_time() {
    let in_turn = |gap: Duration| {
        let mut places = queries_by_round().into_iter().flat_map(|count| 1..=count);
        let mut simulation =
            Simulation::of(&Version::catalog(0), 2)
                .with_route(0, ANSWER, move |reply| reply.after(gap * places.next().unwrap()));
        let is_found = simulation.look_up(Options::new().with_retries(0), &[2; KEYS]).is_ok();
        (is_found, simulation.now.as_secs())
    };
    let queries = queries_by_round().into_iter().sum::<u32>();
    assert_eq!(in_turn(59 * SECOND), (true, 59 * u64::from(queries)));
    assert_eq!(in_turn(61 * SECOND), (false, 60));
}
