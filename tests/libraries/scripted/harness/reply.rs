//! Responses, and the ways in which they can reach a client or fail to.

use std::iter;
use std::time::Duration;

use pssr_client::{Event, ResponseHead, TransportError};
use serde_json::Value;

/// A response, before a script decides how it travels.
#[derive(Clone)]
pub(crate) struct Reply {
    pub(crate) head: ResponseHead,
    pub(crate) body: Vec<u8>,
}

/// The events of one request, each with the time since the one before it.
pub(crate) type Events = Box<dyn Iterator<Item = (Duration, Event)>>;

impl Reply {
    pub(crate) fn ok(body: Vec<u8>) -> Self {
        Self {
            head: ResponseHead::new(200).with_header("Content-Length", &body.len().to_string()),
            body,
        }
    }

    pub(crate) fn status(status: u16) -> Self {
        Self { head: ResponseHead::new(status), body: Vec::new() }
    }

    /// The same body, whose end only the close of the connection shows.
    pub(crate) fn without_length(self) -> Self {
        Self { head: ResponseHead::new(200), ..self }
    }

    pub(crate) fn with_json(self, edit: impl FnOnce(&mut Value)) -> Self {
        let mut value = serde_json::from_slice(&self.body).unwrap();
        edit(&mut value);
        Self::ok(value.to_string().into())
    }

    pub(crate) fn at_once(self) -> Events {
        self.after(Duration::from_millis(1))
    }

    pub(crate) fn after(self, delay: Duration) -> Events {
        let rest = [Event::Body(self.body.into()), Event::End].map(|event| (Duration::ZERO, event));
        Box::new(iter::once((delay, Event::Head(self.head))).chain(rest))
    }

    /// Sends the body in pieces of `bytes`, one after each `gap`.
    pub(crate) fn in_pieces(self, bytes: usize, gap: Duration) -> Events {
        let pieces: Vec<_> = self
            .body
            .chunks(bytes)
            .map(|piece| (gap, Event::Body(piece.to_vec().into())))
            .collect();
        let head = iter::once((Duration::ZERO, Event::Head(self.head)));
        Box::new(head.chain(pieces).chain([(Duration::ZERO, Event::End)]))
    }

    /// Sends the first `bytes` of the body, and then `ending`.
    pub(crate) fn cut_after(mut self, bytes: usize, ending: Events) -> Events {
        self.body.truncate(bytes);
        Box::new(self.at_once().take(2).chain(ending))
    }
}

pub(crate) fn only(event: Event) -> Events {
    Box::new(iter::once((Duration::from_millis(1), event)))
}

pub(crate) fn broken() -> Events {
    only(Event::Failed(TransportError::Broken("the connection was cut".into())))
}

pub(crate) fn closed() -> Events {
    only(Event::Failed(TransportError::Closed("the connection was closed".into())))
}

pub(crate) fn unreachable() -> Events {
    only(Event::Failed(TransportError::Unreachable("nothing listens".into())))
}

pub(crate) fn silence() -> Events {
    Box::new(iter::empty())
}

/// A mebibyte every millisecond, for ever.
pub(crate) fn flood() -> Events {
    Box::new(iter::repeat((Duration::from_millis(1), Event::Body(vec![0; 1 << 20].into()))))
}

/// Lets `script` send the first reply, and sends the others honestly.
pub(crate) fn once(script: impl FnOnce(Reply) -> Events) -> impl FnMut(Reply) -> Events {
    let mut script = Some(script);
    move |reply| match script.take() {
        Some(script) => script(reply),
        None => reply.at_once(),
    }
}
