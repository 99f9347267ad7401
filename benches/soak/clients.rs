//! A well-behaved client, which does what one run of `pssr get` or `pssr lookup` does.

use anyhow::{Result, ensure};
use pssr_catalog::Search;
use pssr_http::{Client, Endpoint, Error, Wanted};

use crate::data::{Content, KEYS, RECORDS};

/// Makes one retrieval. Returns `true` if it succeeded and `false` if the servers refused or were down. Wrong
/// bytes are an error.
pub(crate) fn retrieve(content: Content, client: &Client, endpoints: &[Endpoint]) -> Result<bool> {
    let outcome = match content {
        Content::Records => get(client, endpoints),
        Content::Catalog => look_up(client, endpoints),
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

fn get(client: &Client, endpoints: &[Endpoint]) -> Result<bool, Error> {
    let first = rand::random_range(0..RECORDS - 1);
    let names = [first + 1, first + 2].map(|position| position.to_string());
    let mut session = client.connect(endpoints)?;
    let download = loop {
        match session.download(
            Wanted::Names(&[&names[0], &names[1]]),
            std::env::temp_dir(),
            |_, _| {},
        ) {
            Ok(download) => break download,
            Err(error) => session.fall_back(error)?,
        }
    };
    let files = download.decoder()?.to_vecs()?;
    Ok(Content::Records.are_right(&[(first, &files[0]), (first + 1, &files[1])]))
}

fn look_up(client: &Client, endpoints: &[Endpoint]) -> Result<bool, Error> {
    let [one, other] = [0, 1].map(|_| 2 * rand::random_range(0..KEYS / 2));
    let searches = [one, other, one + 1].map(|number| Search::key(number.to_string()));
    let mut session = client.connect_to_catalog(endpoints)?;
    let findings = loop {
        match session.look_up(&searches) {
            Ok(findings) => break findings,
            Err(error) => session.fall_back(error)?,
        }
    };
    let entries: Vec<_> = findings.found().iter().map(|found| found.entries()).collect();
    let [[first], [second], []] = entries[..] else { return Ok(false) };
    Ok(Content::Catalog.are_right(&[(one, &first.values()[0]), (other, &second.values()[0])]))
}
