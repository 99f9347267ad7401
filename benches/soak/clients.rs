//! A well-behaved client, which does what one run of `pssr get` or `pssr lookup` does.

use anyhow::{Result, ensure};
use pssr_http::{Error, HttpClient};

use crate::data::{Content, KEYS, RECORDS};

/// Makes one retrieval. Returns `true` if it succeeded and `false` if the servers refused or were down. Wrong
/// bytes are an error.
pub(crate) fn retrieve(content: Content, client: &HttpClient) -> Result<bool> {
    let outcome = match content {
        Content::Records => get(client),
        Content::Catalog => look_up(client),
    };
    match outcome {
        Ok(is_right) => {
            ensure!(is_right, "a client got wrong bytes");
            Ok(true)
        }
        Err(Error::Server { .. } | Error::TooManyFaults { .. }) => Ok(false),
        Err(error) => Err(error.into()),
    }
}

fn get(client: &HttpClient) -> Result<bool, Error> {
    let first = rand::random_range(0..RECORDS - 1);
    let names = [first + 1, first + 2].map(|position| position.to_string());
    let files = client.fetch(names)?.decoder()?.to_vecs()?;
    Ok(Content::Records.are_right(&[(first, &files[0]), (first + 1, &files[1])]))
}

fn look_up(client: &HttpClient) -> Result<bool, Error> {
    let [one, other] = [0, 1].map(|_| 2 * rand::random_range(0..KEYS / 2));
    let results = client.lookup([one, other, one + 1].map(|number| number.to_string()))?;
    let entries: Vec<_> = results.found().iter().map(|found| found.entries()).collect();
    let [[first], [second], []] = entries[..] else { return Ok(false) };
    Ok(Content::Catalog.are_right(&[(one, &first.values()[0]), (other, &second.values()[0])]))
}
