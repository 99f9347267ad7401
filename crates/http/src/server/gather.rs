//! Gathers an answer from a replica's shards, a few stripes at a time.

use std::io;
use std::sync::Arc;

use axum::body::Bytes;
use futures_util::{StreamExt, stream};
use pssr_engine::plan::{AnswerHeader, Query};

use super::answer::Answer;
use super::batcher;
use super::metrics::Metrics;
use super::outlet::Inlet;
use super::shards::Front;

/// The shards compute some stripes while those before them are on their way.
const IN_FLIGHT: usize = 3;

/// `answer` is bound to `front`, and only says how long it is. Nothing is sent before the shards have
/// answered once, so that their failure can still be a status.
pub(super) async fn produce(
    front: Arc<Front>,
    query: Query,
    answer: &Answer,
    metrics: &Metrics,
    inlet: &Inlet,
) -> io::Result<()> {
    let stripes = answer.header().stripes();
    if answer.total_bytes() <= batcher::LONGEST_ANSWER {
        let own = Arc::clone(&front);
        let pass = move |queries: &[_]| own.answers(queries);
        return inlet
            .send(front.batcher.answer((query, stripes), pass, metrics).await?.into())
            .await;
    }

    // No stripe is longer than the one before.
    let longest = AnswerHeader::new(&query, stripes.start..stripes.start + 1).body_bytes();
    let at_once = (batcher::LONGEST_ANSWER / longest).max(1);
    let end = stripes.end;
    let fetch = |first: u64| {
        let request = [(query.clone(), first..end.min(first + at_once))];
        let front = Arc::clone(&front);
        async move {
            let mut answers =
                tokio::task::spawn_blocking(move || front.answers(&request)).await??;
            io::Result::Ok(Bytes::from(answers.swap_remove(0)).slice(AnswerHeader::BYTES..))
        }
    };
    let opening = fetch(stripes.start).await?;
    inlet.send(Bytes::copy_from_slice(&answer.header().to_bytes())).await?;
    inlet.send(opening).await?;
    let mut rest =
        stream::iter(stripes.step_by(at_once as usize).skip(1)).map(fetch).buffered(IN_FLIGHT);
    while let Some(bytes) = rest.next().await {
        inlet.send(bytes?).await?;
    }
    Ok(())
}
