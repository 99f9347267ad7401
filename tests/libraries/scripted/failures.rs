//! Servers that are slow, busy or silent, and a driver that gives up.

use std::iter;
use std::time::Duration;

use itertools::Itertools;
use pssr_catalog::Search;
use pssr_client::{Action, Error, ErrorKind, Event, FaultKind, Options};

use super::harness::*;
use crate::support::*;

/// The gaps between `times`, to the nearest 50 milliseconds.
fn gaps(times: &[Duration]) -> Vec<u128> {
    times.iter().tuple_windows().map(|(&a, &b)| ((b - a).as_millis() + 25) / 50 * 50).collect()
}

#[test]
fn no_trickle_holds_a_client_much_past_its_timeout() {
    let trickles: [fn(Reply) -> Events; 5] = [
        |_| silence(),
        |reply| reply.in_pieces(1, SECOND),
        |reply| reply.in_pieces(1, 59 * SECOND),
        |_| Box::new(iter::repeat((SECOND, Event::Connected))),
        |reply| Box::new(iter::repeat((SECOND, Event::Head(reply.head)))),
    ];
    for (trickle, route) in trickles.into_iter().cartesian_product([INFO, MANIFEST, ANSWER]) {
        let mut simulation = two_servers(10_000).with_route(0, route, trickle);
        let error = simulation.download(Options::new().with_retries(0), "m1").unwrap_err();
        assert!(matches!(error, Error::Server { kind: FaultKind::Down, .. }), "{error}");
        assert!((60..=62).contains(&simulation.now.as_secs()), "{route}: {:?}", simulation.now);
    }
}

#[test]
fn a_slow_link_that_keeps_moving_is_not_given_up() {
    let mut simulation =
        two_servers(1_000_000).with_route(0, ANSWER, |reply| reply.in_pieces(1100, SECOND));
    simulation.download(Options::new().with_retries(0), "m1").unwrap();
    assert!(simulation.now > 900 * SECOND);
}

#[test]
fn servers_that_are_still_needed_get_the_whole_timeout_to_connect() {
    let slow_handshake = |_: &str, reply: Reply| -> Events {
        Box::new(iter::once((30 * SECOND, Event::Connected)).chain(reply.at_once()))
    };
    let mut simulation = three_servers();
    for server in 0..3 {
        simulation = simulation.with_script(server, slow_handshake);
    }
    assert_eq!(simulation.download(one_spare(), "m1").unwrap().faults(&[]), []);
}

#[test]
fn a_spare_server_is_cut_off_after_the_wait_or_after_as_long_as_the_others_took() {
    for (others_take, cut_off_after) in [(SECOND, 3 * SECOND), (5 * SECOND, 10 * SECOND)] {
        let mut simulation = three_servers()
            .with_route(0, ANSWER, move |reply| reply.after(others_take))
            .with_route(1, ANSWER, |_| silence());
        let download = simulation.download(one_spare(), "m1").unwrap();
        assert_eq!(download.faults(&[])[0].server(), 1);
        assert_eq!(
            simulation.times_of(1, "abort")[0] - simulation.times_of(1, ANSWER)[0],
            cut_off_after
        );
    }
}

#[test]
fn a_spare_server_that_nobody_answers_for_is_not_waited_for() {
    let mut simulation = three_servers().with_script(1, |_, _| unreachable());
    simulation.download(one_spare().with_wait(600 * SECOND), "m1").unwrap();
    assert!(simulation.now < SECOND / 4);
}

#[test]
fn retries_back_off_and_stay_away_for_as_long_as_a_busy_server_asks() {
    const NOW: &str = "Thu, 01 Jan 2026 00:00:00 GMT";
    for (retry_after, expected) in [
        ("", [250, 500, 1000, 2000, 4000, 8000, 8000]),
        ("soon", [250, 500, 1000, 2000, 4000, 8000, 8000]),
        ("3", [3000, 3000, 3000, 3000, 4000, 8000, 8000]),
        ("Thu, 01 Jan 2026 00:00:09 GMT", [9000; 7]),
        // A server cannot keep the client for longer than the timeout.
        ("18446744073709551615", [60_000; 7]),
    ] {
        let mut simulation = two_servers(100).with_route(1, ANSWER, move |_| {
            let mut busy = Reply::status(503);
            busy.head = busy.head.with_header("Retry-After", retry_after).with_header("Date", NOW);
            busy.at_once()
        });
        simulation.download(Options::new().with_retries(7), "m1").unwrap_err();
        assert_eq!(gaps(&simulation.times_of(1, ANSWER)), expected, "{retry_after}");
    }
}

#[test]
fn a_download_that_gains_stripes_never_runs_out_of_retries() {
    let version = Version::files(2_000_000, basic(2));
    let mut simulation =
        Simulation::of(&version, 2).with_route(0, ANSWER, |reply| match reply.body.len() {
            ..300_000 => reply.at_once(),
            _ => reply.cut_after(300_000, broken()),
        });
    let download = simulation.download(Options::new().with_retries(1), "m2").unwrap();
    assert!(decode(&download).unwrap().0 == version.file(1));
    assert_eq!(simulation.times_of(0, "/v1/answer?start=").len(), 7);
}

#[test]
fn a_batch_hides_the_number_of_keys_and_its_padding_is_checked_like_them() {
    let batch_of_4 = || Options::new().with_batch(4);
    let observed = |keys: &[usize]| {
        let mut simulation = Simulation::of(&Version::catalog(0), 2);
        let results = simulation.look_up(batch_of_4(), keys).unwrap();
        assert_eq!(
            (results.found().len(), results.lookups_made()),
            (keys.len(), keys.len().next_multiple_of(4))
        );
        simulation.observations
    };
    assert_eq!(observed(&[2]), observed(&[3, 4, 200, 299]));
    assert_ne!(observed(&[2]), observed(&[2; 5]));

    for spoilt in 0..8 {
        let mut answers = 0..;
        let mut simulation =
            Simulation::of(&Version::catalog(0), 2).with_route(0, ANSWER, move |mut reply| {
                reply.body[200] ^= u8::from(answers.next() == Some(spoilt));
                reply.at_once()
            });
        assert_eq!(
            simulation.look_up(batch_of_4(), &[2]).unwrap_err().kind(),
            ErrorKind::WrongAnswer
        );
    }
}

#[test]
fn an_exchange_that_is_closed_early_gives_no_result() {
    let client = Simulation::of(&Version::catalog(0), 2).client(Options::new());
    let mut exchange = client.search(&[Search::key("a")]);
    assert!((0..3).any(|_| matches!(exchange.poll(Duration::ZERO), Action::Send(..))));
    assert_eq!(exchange.close(|| {}).finish().unwrap_err().kind(), ErrorKind::Cancelled);
}
