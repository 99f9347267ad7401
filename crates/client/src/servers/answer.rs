//! Downloads one answer into a spool. After a failure, it resumes at the first stripe that is not whole.

use bytes::Bytes;
use pssr_plan::{AnswerHeader, Query};

use super::failure::{AttemptError, LinkError};
use super::link::Link;
use super::response::Response;
use crate::error::Error;
use crate::protocol::ANSWER;
use crate::storage::Spool;

const SPOOLING: &str = "cannot spool an answer";

/// A whole answer, which has the right header and length and has not been checked further.
pub(crate) struct Answered {
    pub(crate) answer: Bytes,
    /// The length of the query.
    pub(crate) sent_bytes: u64,
}

/// Sends `query` to the server of `link`, and collects the answer in `spool`.
pub(crate) async fn download_answer(
    link: Link,
    query: &Query,
    mut spool: Box<dyn Spool>,
) -> Result<Answered, LinkError> {
    let spool_failed = |cause| LinkError::Fatal(Error::local(SPOOLING, cause));
    let whole = AnswerHeader::new(query, 0..u64::MAX);
    spool.write_at(0, &whole.to_bytes()).map_err(spool_failed)?;
    let query_bytes = Bytes::from(query.to_bytes());
    let mut download =
        AnswerDownload { link: &link, query, query_bytes, spool, first_stripe: 0, furthest: 0 };

    let mut earlier_failures = 0;
    let mut outcome = download.attempt().await;
    while let Err(error) = outcome {
        let whole_stripes = download.whole_stripes(whole.stripes().end);
        if whole_stripes > download.first_stripe {
            download.first_stripe = whole_stripes;
            earlier_failures = 0;
        }
        link.pause_or_give_up(error, earlier_failures).await?;
        earlier_failures += 1;
        outcome = download.retry().await;
    }
    Ok(Answered {
        sent_bytes: download.query_bytes.len() as u64,
        answer: download.spool.into_bytes().map_err(spool_failed)?,
    })
}

struct AnswerDownload<'a> {
    link: &'a Link,
    query: &'a Query,
    query_bytes: Bytes,
    spool: Box<dyn Spool>,
    /// The stripe at which the next attempt starts.
    first_stripe: u64,
    /// The most bytes of the body that any attempt has reached.
    furthest: u64,
}

impl AnswerDownload<'_> {
    async fn retry(&mut self) -> Result<(), AttemptError> {
        self.link.check_before_repeating_query().await?;
        self.attempt().await
    }

    async fn attempt(&mut self) -> Result<(), AttemptError> {
        let route = match self.first_stripe {
            0 => ANSWER.to_owned(),
            stripe => format!("{ANSWER}?start={stripe}"),
        };
        let mut response = self.link.send(&route, Some(self.query_bytes.clone())).await?;
        let expected = AnswerHeader::new(self.query, self.first_stripe..u64::MAX);
        read_header(&mut response, &expected).await?;

        let mut position = self.bytes_before(self.first_stripe);
        let end = position + expected.body_bytes();
        while let Some(chunk) = response.next_chunk().await? {
            let chunk_end = position + chunk.len() as u64;
            if chunk_end > end {
                return Err(AttemptError::wrong("its answer is too long"));
            }
            let offset = AnswerHeader::BYTES as u64 + position;
            self.spool.write_at(offset, &chunk).map_err(|cause| Error::local(SPOOLING, cause))?;
            self.link.network().add_progress(chunk_end.saturating_sub(self.furthest));
            self.furthest = self.furthest.max(chunk_end);
            position = chunk_end;
        }
        if position < end {
            return Err(AttemptError::transient("its answer is too short"));
        }
        Ok(())
    }

    /// The bytes of the body that come before `stripe`.
    fn bytes_before(&self, stripe: u64) -> u64 {
        AnswerHeader::new(self.query, 0..stripe).body_bytes()
    }

    /// Finds by bisection how many of the answer's `stripes` are whole in the spool.
    fn whole_stripes(&self, stripes: u64) -> u64 {
        let mut at_least = 0;
        let mut at_most = stripes;
        while at_least < at_most {
            let middle = at_most - (at_most - at_least) / 2;
            if self.bytes_before(middle) <= self.furthest {
                at_least = middle;
            } else {
                at_most = middle - 1;
            }
        }
        at_least
    }
}

/// Checks that the response has the length and the header of the `expected` answer.
async fn read_header(response: &mut Response, expected: &AnswerHeader) -> Result<(), AttemptError> {
    let length = AnswerHeader::BYTES as u64 + expected.body_bytes();
    if let Some(announced) = response.content_length().filter(|&announced| announced != length) {
        let fault = if announced < length { "short" } else { "long" };
        let cause = format!("its answer is too {fault}: {announced} bytes, not {length}");
        return Err(AttemptError::wrong(cause));
    }
    let header = response.read_up_to(AnswerHeader::BYTES).await?;
    if header.len() < AnswerHeader::BYTES {
        return Err(AttemptError::transient("its answer is too short"));
    }
    match AnswerHeader::from_bytes(&header) {
        Ok(header) if header == *expected => Ok(()),
        Ok(_) => Err(AttemptError::wrong("it answered another query, store or range")),
        Err(error) => Err(AttemptError::wrong(error.to_string())),
    }
}
