//! Fetches an answer from a replica's shards, a few stripes at a time, and sends it on.

use std::io;
use std::sync::Arc;

use axum::body::Bytes;
use futures_util::{StreamExt, stream};
use pssr_engine::plan::{AnswerHeader, Query};

use super::answer::Answer;
use super::batcher::MAX_BATCHED_ANSWER_BYTES;
use super::body::BodySender;
use super::metrics::Metrics;
use super::shards::ShardedSource;

/// How many ranges of stripes are requested at once, so that the shards compute one while another is being sent.
const CONCURRENT_FETCHES: usize = 3;

/// Sends the answer to `query`. `answer` only supplies its header and its length.
///
/// Nothing is sent before the shards have answered once, so that their failure can still become a status code.
pub(super) async fn produce(
    shards: Arc<ShardedSource>,
    query: Query,
    answer: &Answer,
    metrics: &Metrics,
    sender: &BodySender,
) -> io::Result<()> {
    let stripes = answer.header().stripes();
    if answer.total_bytes() <= MAX_BATCHED_ANSWER_BYTES {
        let shards_for_pass = Arc::clone(&shards);
        let pass = move |queries: &[_]| shards_for_pass.answers(queries);
        let whole = shards.batcher.answer((query, stripes), pass, metrics).await?;
        return sender.send(whole.into()).await;
    }

    // No stripe is longer than the one before it, so the first is the longest.
    let longest_stripe = AnswerHeader::new(&query, stripes.start..stripes.start + 1).body_bytes();
    let stripes_per_fetch = (MAX_BATCHED_ANSWER_BYTES / longest_stripe).max(1);
    let end = stripes.end;
    let fetch = |first: u64| {
        let request = [(query.clone(), first..end.min(first + stripes_per_fetch))];
        let shards = Arc::clone(&shards);
        async move {
            let mut answers =
                tokio::task::spawn_blocking(move || shards.answers(&request)).await??;
            io::Result::Ok(Bytes::from(answers.swap_remove(0)).slice(AnswerHeader::BYTES..))
        }
    };
    let first_chunk = fetch(stripes.start).await?;
    sender.send(Bytes::copy_from_slice(&answer.header().to_bytes())).await?;
    sender.send(first_chunk).await?;
    let later_starts = stripes.step_by(stripes_per_fetch as usize).skip(1);
    let mut later_chunks = stream::iter(later_starts).map(fetch).buffered(CONCURRENT_FETCHES);
    while let Some(chunk) = later_chunks.next().await {
        sender.send(chunk?).await?;
    }
    Ok(())
}
