//! One job's exchange. JavaScript polls it, makes the requests that it asks for, and reports what becomes of them.

use std::time::Duration;

use pssr_client::{
    Action, Event, Exchange, LookupResults, RequestId, ResponseHead, TransportError,
};
use wasm_bindgen::prelude::*;

use crate::failure::Failure;
use crate::results::{Collector, hand_over};

#[wasm_bindgen(typescript_custom_section)]
const TRANSPORT: &str = "
export interface Transport {
    send(request: number, server: number, url: string, authorization?: string, body?: Uint8Array): void;
    abort(request: number): void;
}";

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(typescript_type = "Transport")]
    pub type Transport;

    #[wasm_bindgen(method)]
    fn send(
        this: &Transport,
        request: usize,
        server: u32,
        url: &str,
        authorization: Option<String>,
        body: Option<Vec<u8>>,
    );

    #[wasm_bindgen(method)]
    fn abort(this: &Transport, request: usize);
}

/// A job that has not been finished yet. JavaScript names each request by its position among all that were sent.
#[wasm_bindgen]
#[derive(Debug)]
pub struct Job {
    exchange: Exchange<LookupResults>,
    requests: Vec<RequestId>,
}

impl Job {
    pub(crate) fn new(exchange: Exchange<LookupResults>) -> Self {
        Self { exchange, requests: Vec::new() }
    }

    fn report(&mut self, request: usize, event: Event) {
        if let Some(&id) = self.requests.get(request) {
            self.exchange.report(id, event);
        }
    }
}

#[wasm_bindgen]
impl Job {
    /// Has `transport` do the next thing, if there is one. Returns the time at which to poll again at the latest,
    /// which may have come already, or nothing once the exchange is over. Times are in milliseconds.
    pub fn poll(&mut self, now: f64, transport: &Transport) -> Option<f64> {
        match self.exchange.poll(Duration::try_from_secs_f64(now / 1e3).unwrap_or_default()) {
            Action::Send(id, request) => {
                // A browser would ask the server's leave before it sent any other header, even a content type.
                let mut headers = request.headers().into_iter();
                let authorization =
                    headers.find(|(name, _)| *name == "authorization").map(|(_, value)| value);
                let body = request.body().map(|body| body.to_vec());
                transport.send(
                    self.requests.len(),
                    request.server(),
                    &request.url(),
                    authorization,
                    body,
                );
                self.requests.push(id);
            }
            Action::Abort(id) => {
                if let Some(request) = self.requests.iter().rposition(|&sent| sent == id) {
                    transport.abort(request);
                }
            }
            // The connections are the platform's, which closes them when it likes.
            Action::Release { .. } => {}
            Action::WaitUntil(time) => return Some(time.as_secs_f64() * 1e3),
            _ => return None,
        }
        Some(now)
    }

    /// Reports a response's status and those of its headers that matter. Its length is left out, since it is that of
    /// the compressed body if a proxy has compressed it.
    pub fn report_head(
        &mut self,
        request: usize,
        status: u16,
        content_type: &str,
        retry_after: &str,
        date: &str,
    ) {
        let head = ResponseHead::new(status)
            .with_header("content-type", content_type)
            .with_header("retry-after", retry_after)
            .with_header("date", date);
        self.report(request, Event::Head(head));
    }

    /// Reports the next bytes of a response's body.
    pub fn report_body(&mut self, request: usize, bytes: Vec<u8>) {
        self.report(request, Event::Body(bytes.into()));
    }

    /// Reports the end of a response.
    pub fn report_end(&mut self, request: usize) {
        self.report(request, Event::End);
    }

    /// Reports that a request has failed, either before its response began or in the middle of it.
    pub fn report_failure(&mut self, request: usize, has_begun: bool, cause: String) {
        let error = if has_begun {
            TransportError::Broken(cause)
        } else {
            TransportError::Unreachable(cause)
        };
        self.report(request, Event::Failed(error));
    }

    /// The share of the answers that has arrived, from 0 to 1.
    pub fn progress(&self) -> f64 {
        let (arrived, total) = self.exchange.progress();
        arrived as f64 / total.max(1) as f64
    }

    /// Works out the result, and gives it to `collector`. Every request must have ended, or been aborted.
    ///
    /// # Errors
    ///
    /// Returns whatever went wrong in the job.
    pub fn finish(self, collector: &Collector) -> Result<(), Failure> {
        Ok(hand_over(&self.exchange.close(|| {}).finish()?, collector)?)
    }
}
