//! One lookup, from its searches to its results. A call in the wrong phase gives a code, and changes nothing.

use std::fmt;
use std::mem::{self, MaybeUninit};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use pssr_client::{Closed, Event, Exchange, LookupResults, RequestId};

use super::action::{Action, ActionKind, OutgoingRequest};
use super::client::{Client, RootCache};
use super::results::Results;
use super::search::Search;
use crate::pointers::{Bytes, array, create, give, given, lock};
use crate::status::{Failure, Result, Status, guard};

/// One lookup of any number of searches, over your own HTTP. It does no I/O, reads no clock and starts no thread.
/// `examples/lookup.c` is a whole program. Its phases come in this order:
///
///   1. Prepare, with `pssr_lookup_new`, before you contact any server.
///   2. Exchange: call `pssr_lookup_poll` in a loop, do what it says, and report what happens to each request.
///   3. Close every connection, and then call `pssr_lookup_close`.
///   4. Finish, with `pssr_lookup_finish`. Only now do the work and the errors depend on the keys.
///
/// The lookup chooses the version, retries, gives up, and checks all that a server sends. But servers also see
/// what your transport does, and pssr cannot check that. To keep the keys private, the transport must:
///
///   - send each request once, and to its own URL alone. Turn off redirects, proxies, failover and automatic
///     retries, including the silent one after a reused connection turns out to be closed.
///   - verify each server's certificate, and never let two servers share a connection, as HTTP/2 can.
///   - keep no cookie and no cache, and log no body or token. All the queries together give the keys away.
///   - carry out each action at once, and read each response as it comes, at a pace that no key affects.
///   - really close connections, and not return them to a pool. A later close or request on one would show how
///     long you took over the results.
///
/// Reports wait in memory for the next poll, which is what applies the timeouts and the limits on length. So run
/// requests side by side, and poll as bytes arrive. With blocking HTTP, give each request a thread that reports.
/// One request at a time also works, if you close each connection when its response ends, and limit the time and
/// the length of a response yourself.
pub struct Lookup(Mutex<State>);

struct State {
    phase: Phase,
    /// Every request so far. Its position is the number by which C knows it.
    requests: Vec<(RequestId, Stage)>,
    /// What the latest action points to.
    outgoing: Option<OutgoingRequest>,
    progress: Progress,
    cache: Arc<RootCache>,
}

enum Phase {
    Exchanging(Exchange<LookupResults>),
    Closed(Closed<LookupResults>),
    Finished,
}

/// How far the reports about one request have come.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    BeforeHead,
    InBody,
    Ended,
    Aborted,
}

/// How far a lookup has come. It is the same for all keys.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C)]
pub struct Progress {
    /// The bytes of the answers that have arrived.
    pub received: u64,
    /// The bytes of all the answers, or 0 until the root is known. A failed server's share never arrives.
    pub expected: u64,
}

/// Checks the client's servers and settings, and prepares a lookup of `count` searches. That takes a time which
/// depends on the keys, so prepare every lookup before you start the first. Many searches cost much less in one
/// lookup than apart. Servers see their number, rounded up to the batch.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_lookup_new(
    client: Option<&Client>,
    searches: *const Search,
    count: usize,
    out: Option<&mut MaybeUninit<*mut Lookup>>,
) -> Status {
    create(out, || {
        let (client, cache) = given(client, "client")?.for_one_lookup()?;
        // SAFETY: the caller vouches for the array, and for the bytes of each search, during this call.
        let searches: Result<Vec<_>> = unsafe {
            array(searches, count, "searches")?.iter().map(|search| search.prepare()).collect()
        };
        Ok(Lookup(Mutex::new(State {
            phase: Phase::Exchanging(client.search(&searches?)),
            requests: Vec::new(),
            outgoing: None,
            progress: Progress::default(),
            cache,
        })))
    })
}

/// Gives the next thing to do. `now_ms` is the time in milliseconds on a clock that never goes back, such as
/// CLOCK_MONOTONIC, read anew for every call. Poll again at once after any action but a wait or the close.
///
/// A call may decode a whole round, so keep it off a thread that draws a screen. What servers do never makes it
/// fail: such errors wait for `pssr_lookup_finish`.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_lookup_poll(
    lookup: Option<&Lookup>,
    now_ms: u64,
    out: Option<&mut MaybeUninit<Action>>,
) -> Status {
    give(out, || state(lookup)?.poll(Duration::from_millis(now_ms)))
}

/// The progress at the latest poll.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_lookup_progress(
    lookup: Option<&Lookup>,
    out: Option<&mut MaybeUninit<Progress>>,
) -> Status {
    give(out, || Ok(state(lookup)?.progress))
}

/// Ends the exchange. By calling it, you state that every connection of the lookup is closed. To cancel a lookup,
/// do the same before a poll has asked for it.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_lookup_close(lookup: Option<&Lookup>) -> Status {
    guard(|| {
        let phase = &mut state(lookup)?.phase;
        match mem::replace(phase, Phase::Finished) {
            Phase::Exchanging(exchange) => *phase = Phase::Closed(exchange.close(|| ())),
            other => return Err(phase.put_back(other)),
        }
        Ok(())
    })
}

/// The root that a closed lookup has downloaded, to keep for `pssr_client_set_cached_root`. It is empty if there
/// was no download, and lasts until the lookup is freed. Keep it however the lookup finishes, or your next
/// requests would show the servers how this one ended.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_lookup_downloaded_root(
    lookup: Option<&Lookup>,
    out: Option<&mut MaybeUninit<Bytes>>,
) -> Status {
    give(out, || {
        let state = state(lookup)?;
        // Until the close, a fallback to an older version could replace the bytes under the caller.
        if matches!(state.phase, Phase::Exchanging(_)) {
            return Err(state.phase.out_of_order());
        }
        Ok(Bytes::of(&lock(&state.cache.downloaded)?))
    })
}

/// Works out the results of a closed lookup, once, or reports whatever went wrong in it. A lookup that was closed
/// early fails with `PSSR_ERROR_CANCELLED`. Do not repeat one by itself because of how it finished: servers would
/// learn from that.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_lookup_finish(
    lookup: Option<&Lookup>,
    out: Option<&mut MaybeUninit<*mut Results>>,
) -> Status {
    create(out, || {
        let phase = &mut state(lookup)?.phase;
        match mem::replace(phase, Phase::Finished) {
            Phase::Closed(closed) => Ok(Results::new(closed.finish()?)),
            other => Err(phase.put_back(other)),
        }
    })
}

/// Frees a lookup, in any phase. Its results still work.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_lookup_free(lookup: Option<Box<Lookup>>) {
    drop(lookup);
}

fn state(lookup: Option<&Lookup>) -> Result<MutexGuard<'_, State>> {
    lock(&given(lookup, "lookup")?.0)
}

/// Passes `event` on to the exchange, if it can follow the earlier ones of the request with this `number`.
pub(super) fn report(lookup: Option<&Lookup>, number: u64, event: Event) -> Result<()> {
    let State { phase, requests, .. } = &mut *state(lookup)?;
    let exchange = phase.exchange()?;
    let request = usize::try_from(number).ok().and_then(|position| requests.get_mut(position));
    let unknown = || Failure::argument(format!("the lookup has sent no request {number}"));
    let (id, stage) = request.ok_or_else(unknown)?;
    // The exchange would skip a misplaced event, and then blame the server for the bytes that it lacks.
    let misplaced =
        |cause| Failure::new(Status::PssrErrorOrder, format!("request {number} {cause}"));
    *stage = match (*stage, &event) {
        (Stage::Aborted, _) => return Ok(()),
        (Stage::Ended, _) => return Err(misplaced("has ended already")),
        (Stage::BeforeHead, Event::Body(_) | Event::End) => {
            return Err(misplaced("has no head yet"));
        }
        (Stage::InBody, Event::Head(_)) => return Err(misplaced("has a head already")),
        (_, Event::Head(_)) => Stage::InBody,
        (_, Event::End | Event::Failed(_)) => Stage::Ended,
        (unchanged, _) => unchanged,
    };
    exchange.report(*id, event);
    Ok(())
}

impl State {
    fn poll(&mut self, now: Duration) -> Result<Action> {
        let exchange = self.phase.exchange()?;
        self.outgoing = None;
        loop {
            let action = exchange.poll(now);
            (self.progress.received, self.progress.expected) = exchange.progress();
            return Ok(match action {
                pssr_client::Action::Send(id, request) => {
                    let number = self.requests.len() as u64;
                    self.requests.push((id, Stage::BeforeHead));
                    self.outgoing.insert(OutgoingRequest::new(request)).action(number)
                }
                pssr_client::Action::Abort(id) => {
                    // The caller has let go of a request that it has ended, so it is not told to stop that one.
                    let is_open = |&(sent, stage): &_| sent == id && stage != Stage::Ended;
                    let Some(number) = self.requests.iter().rposition(is_open) else { continue };
                    self.requests[number].1 = Stage::Aborted;
                    Action { request: number as u64, ..Action::new(ActionKind::PssrActionAbort) }
                }
                // The exchange was given no keep-alive, so the time to close is always now.
                pssr_client::Action::Release { server, .. } => {
                    Action { server, ..Action::new(ActionKind::PssrActionDisconnect) }
                }
                pssr_client::Action::WaitUntil(time) => Action::wait(time.saturating_sub(now)),
                _ => Action::new(ActionKind::PssrActionClose),
            });
        }
    }
}

impl Phase {
    fn exchange(&mut self) -> Result<&mut Exchange<LookupResults>> {
        match self {
            Self::Exchanging(exchange) => Ok(exchange),
            other => Err(other.out_of_order()),
        }
    }

    /// Restores the `phase` that a call took out and cannot use, and returns that call's error.
    fn put_back(&mut self, phase: Self) -> Failure {
        *self = phase;
        self.out_of_order()
    }

    fn out_of_order(&self) -> Failure {
        let cause = match self {
            Self::Exchanging(_) => {
                "the lookup is not closed: close its connections, and call pssr_lookup_close first"
            }
            Self::Closed(_) => "the lookup is closed already",
            Self::Finished => "the lookup is finished already",
        };
        Failure::new(Status::PssrErrorOrder, cause)
    }
}

impl fmt::Debug for Lookup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lookup").finish_non_exhaustive()
    }
}

// The header lets any thread use these handles, and nothing else would have the compiler check that.
const _: () = {
    const fn is_shared_safely<T: Send + Sync>() {}
    is_shared_safely::<(Client, Lookup, Results)>();
};
