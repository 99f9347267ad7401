//! The manifest and the plan that all servers publish.
//!
//! Each server names both by hash. So once the hashes agree, one copy that has its hash is every
//! server's copy.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::Path;

use pssr_engine::plan::{Manifest, Plan, limits};
use pssr_engine::{AtomicFile, Mapped};

use super::Client;
use super::link::{Fault, Link};
use crate::Error;
use crate::protocol::{Info, MANIFEST, PLAN, Result, local};

pub(super) fn agreed(client: &Client, links: &[Link]) -> Result<(Manifest, Plan)> {
    let first = links.first().ok_or_else(|| Error::Setting("no server was given".into()))?;
    let require = |what: &str, whose: &str, expected: &str, field: fn(&Info) -> &str| {
        links.iter().find(|link| field(&link.info) != expected).map_or(Ok(()), |link| {
            Err(link.blame(&format!(
                "it has another {what} ({:.12}) than {whose} ({expected:.12})",
                field(&link.info)
            )))
        })
    };
    let name = first.endpoint.to_string();
    match &client.manifest {
        Some(pinned) => {
            require("store", "the pinned manifest", &pinned.id().to_string(), |info| &info.store)?
        }
        None => require("store", &name, &first.info.store, |info| &info.store)?,
    }
    if client.plan.is_none() {
        require("plan", &name, &first.info.plan, |info| &info.plan)?;
    }
    Ok((
        client.manifest.clone().map_or_else(|| manifest(first, client.cache.as_deref()), Ok)?,
        client.plan.clone().map_or_else(|| first.persist(|_| plan(first)), Ok)?,
    ))
}

fn plan(link: &Link) -> Result<Plan, Fault> {
    let mut bytes = Vec::new();
    copy(link, PLAN, limits::FILE_BYTES, &mut bytes)?;
    let plan = Plan::from_bytes(&bytes)
        .map_err(|error| Fault::Lasting(format!("its plan is refused: {error}")))?;
    if plan.id().to_string() != link.info.plan {
        return Err(Fault::Lasting("its plan is not the one that it announced".into()));
    }
    Ok(plan)
}

/// A cache that cannot be read or written costs a download, and nothing else.
fn manifest(link: &Link, cache: Option<&Path>) -> Result<Manifest> {
    let id = &link.info.store;
    let is_announced = |manifest: &Manifest| manifest.id().to_string() == *id;
    let is_hash = id.len() == 64 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
    let cache = cache
        .filter(|folder| is_hash && fs::create_dir_all(folder).is_ok())
        .map(|folder| folder.join(format!("{id}.manifest")));
    let cached =
        cache.as_ref().and_then(|path| Manifest::from_bytes(Mapped::open(path).ok()?).ok());
    if let Some(manifest) = cached.filter(is_announced) {
        return Ok(manifest);
    }
    link.persist(|_| {
        let kept = cache.as_ref().and_then(|path| AtomicFile::create(path).ok());
        let spool = kept.as_ref().map_or_else(tempfile::tempfile, |kept| kept.file().try_clone());
        let mut spool: File = spool.map_err(local("cannot keep the manifest"))?;
        copy(link, MANIFEST, limits::MANIFEST_BYTES, &mut spool)?;
        let manifest = Manifest::from_bytes(
            Mapped::new(&spool).map_err(local("cannot read the manifest back"))?,
        );
        let manifest = manifest
            .map_err(|error| Fault::Lasting(format!("its manifest is refused: {error}")))?;
        if !is_announced(&manifest) {
            return Err(Fault::Lasting("its manifest is not the one that it announced".into()));
        }
        _ = kept.map(AtomicFile::commit_unsynced);
        Ok(manifest)
    })
}

fn copy(link: &Link, route: &str, limit: u64, sink: &mut impl Write) -> Result<(), Fault> {
    let body = link.get(route)?.into_body();
    let (mut length, claimed) = (0, body.content_length().unwrap_or(0));
    let (mut reader, mut buffer) = (body.into_reader(), vec![0; 64 << 10]);
    while claimed.max(length) <= limit {
        match reader.read(&mut buffer)? {
            0 => return Ok(()),
            count => {
                sink.write_all(&buffer[..count])
                    .map_err(local("cannot keep what a server publishes"))?;
                length += count as u64;
            }
        }
    }
    Err(Fault::Lasting(format!("{route} is longer than the limit of {limit} bytes")))
}
