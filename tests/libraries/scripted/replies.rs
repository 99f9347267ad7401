//! Which replies are asked for again, which count against their server, and what the user is told of them.

use std::iter;

use pssr_client::{Error, Event, FaultKind, Options, ResponseHead};
use pssr_plan::AnswerHeader;

use super::harness::*;
use crate::support::*;

type Script = fn(Reply) -> Events;

fn with_last_byte_changed(mut reply: Reply) -> Reply {
    *reply.body.last_mut().unwrap() ^= 1;
    reply
}

#[test]
fn a_reply_that_is_whole_and_wrong_is_never_asked_for_again() {
    let wrong_replies: [(&str, Script, &str); 7] = [
        (INFO, |_| Reply::ok(b"{\"replica\"".into()).at_once(), "not a pssr server"),
        (INFO, |_| Reply::ok(b"<html>".into()).without_length().at_once(), "not a pssr server"),
        (INFO, |_| Reply::ok(vec![b' '; 1 << 20]).without_length().at_once(), "not a pssr server"),
        (MANIFEST, |reply| Reply::ok(reply.body[..40].into()).at_once(), "not the one"),
        (MANIFEST, |reply| with_last_byte_changed(reply).without_length().at_once(), "not the one"),
        (
            MANIFEST,
            |_| Reply::ok(vec![0; 1 << 20]).cut_after(0, silence()),
            "longer than the limit",
        ),
        (ANSWER, |reply| Reply::ok(reply.body[..200].into()).at_once(), "too short"),
    ];
    for (route, script, cause) in wrong_replies {
        let mut simulation = two_servers(1000).with_route(0, route, script);
        let error = simulation.download(Options::new(), "m1").unwrap_err();
        assert!(matches!(error, Error::Server { kind: FaultKind::False, .. }), "{error}");
        assert!(error.to_string().contains(cause), "{error}");
        assert_eq!(simulation.times_of(0, route).len(), 1, "{error}");
    }
}

#[test]
fn the_answer_to_an_earlier_query_is_refused() {
    let mut first_reply = None;
    let mut simulation = two_servers(1000)
        .with_route(0, ANSWER, move |reply| first_reply.get_or_insert(reply).clone().at_once());
    // The first download succeeds, and so would one whose query happened to be the same.
    let refusal = (0..100).find_map(|_| simulation.download(Options::new(), "m1").err());
    assert!(refusal.unwrap().to_string().contains("it answered another query"));
}

#[test]
fn an_answer_may_come_in_pieces_of_any_length() {
    let version = Version::files(1000, basic(2));
    for bytes in [1, 100, AnswerHeader::BYTES, 129] {
        let mut simulation = Simulation::of(&version, 2)
            .with_route(0, ANSWER, move |reply| reply.in_pieces(bytes, SECOND / 2000));
        let download = simulation.download(Options::new().with_retries(0), "m2").unwrap();
        assert!(decode(&download).unwrap().0 == version.file(1));
    }
}

#[test]
fn an_answer_resumes_behind_its_last_whole_stripe() {
    const STRIPE_END: usize = AnswerHeader::BYTES + (256 << 10);
    let cuts: [(Script, usize); 3] = [
        (|reply| reply.without_length().cut_after(30, only(Event::End)), 0),
        (|reply| reply.cut_after(STRIPE_END - 1, broken()), 0),
        (|reply| reply.cut_after(STRIPE_END, broken()), 1),
    ];
    for (cut, resumptions) in cuts {
        let mut simulation = two_servers(300_000).with_route(0, ANSWER, once(cut));
        simulation.download(Options::new(), "m1").unwrap();
        assert_eq!(simulation.times_of(0, "/v1/answer?start=1").len(), resumptions);
        // Bytes that came twice count once.
        assert_eq!(simulation.progress, (600_000, 600_000));
    }
}

#[test]
fn a_refusal_is_quoted_only_if_it_is_plain_text() {
    for (content_type, is_quoted) in [("text/plain; charset=utf-8", true), ("text/html", false)] {
        let head = ResponseHead::new(404).with_header("Content-Type", content_type);
        let refusal = Reply { head, body: b"no such thing".into() };
        let mut simulation =
            two_servers(1000).with_route(0, INFO, move |_| refusal.clone().at_once());
        let error = simulation.download(Options::new(), "m1").unwrap_err();
        assert_eq!(error.to_string().contains("no such thing"), is_quoted, "{error}");
    }
}

#[test]
fn a_server_that_is_still_needed_is_tried_as_often_as_the_options_say() {
    let failures: [Script; 2] = [|_| Reply::status(503).at_once(), |_| unreachable()];
    for failure in failures {
        let mut simulation = two_servers(1000).with_route(0, INFO, failure);
        simulation.download(Options::new().with_retries(2), "m1").unwrap_err();
        assert_eq!(simulation.times_of(0, INFO).len(), 3);
    }
}

#[test]
fn a_spare_server_that_is_only_busy_is_tried_again_while_there_is_time() {
    let busy = once(|_| Reply::status(503).after(SECOND / 10));
    let download = three_servers().with_route(2, ANSWER, busy).download(one_spare(), "m1");
    assert_eq!(download.unwrap().faults(&[]), []);
}

#[test]
fn connecting_the_head_and_the_body_each_get_the_whole_timeout() {
    let mut simulation = two_servers(1000).with_route(0, ANSWER, |reply| {
        let events = iter::once(Event::Connected).chain(reply.at_once().map(|(_, event)| event));
        Box::new([59, 59, 59, 0].map(|seconds| seconds * SECOND).into_iter().zip(events))
    });
    simulation.download(Options::new().with_retries(0), "m1").unwrap();
}

#[test]
fn a_stall_is_called_silence_or_slowness_as_it_was() {
    let stalls: [(Script, &str); 2] = [
        (|reply| reply.cut_after(1, silence()), "it was silent"),
        (|reply| reply.in_pieces(1, SECOND), "less than 1 KiB a second"),
    ];
    for (stall, cause) in stalls {
        let mut simulation = two_servers(1000).with_route(0, ANSWER, stall);
        assert_refused(simulation.download(Options::new().with_retries(0), "m1"), cause);
    }
}

#[test]
fn a_second_server_is_asked_for_the_manifest_only_after_the_wait() {
    for (first_takes, second_is_asked) in [(SECOND, false), (3 * SECOND, true)] {
        let mut simulation =
            three_servers().with_route(0, MANIFEST, move |reply| reply.after(first_takes));
        simulation.download(one_spare(), "m1").unwrap();
        assert_eq!(simulation.times_of(1, MANIFEST).len(), usize::from(second_is_asked));
    }
}

#[test]
fn a_lookup_names_the_spare_server_whose_answers_were_wrong() {
    let mut simulation = Simulation::of(&Version::catalog(0), 3)
        .with_route(1, ANSWER, |reply| with_last_byte_changed(reply).at_once());
    let results = simulation.look_up(one_spare(), &[4]).unwrap();
    let [fault] = results.faults() else { panic!("{results:?}") };
    assert_eq!((fault.server(), fault.kind()), (1, FaultKind::False));
    let (received, expected) = simulation.progress;
    assert!(received > 0 && received == expected);
}
