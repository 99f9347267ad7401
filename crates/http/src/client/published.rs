//! What all servers publish: a manifest and a plan, or a catalog's root.
//!
//! Each server names those by hash. So once the hashes agree, one copy that has its hash is every
//! server's copy.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use pssr_catalog::Root;
use pssr_engine::plan::{Digest, Manifest, Plan, limits};
use pssr_engine::{AtomicFile, Mapped};

use super::builder::Client;
use super::link::{Fault, Link};
use crate::Error;
use crate::protocol::{Info, MANIFEST, PLAN, ROOT, Result, local};

pub(super) fn agreed(client: &Client, links: &[Link]) -> Result<(Manifest, Plan)> {
    let first = links.first().ok_or_else(|| Error::Setting("no server was given".into()))?;
    let of_first = first.endpoint.to_string();
    if first.info.root.is_some() {
        return Err(Error::ServesCatalog { url: of_first });
    }
    match &client.manifest {
        Some(pinned) => require_same(
            links,
            "store",
            |info| &info.store,
            &pinned.id().to_string(),
            "the pinned manifest",
        )?,
        None => require_same(links, "store", |info| &info.store, &first.info.store, &of_first)?,
    }
    if client.plan.is_none() {
        require_same(links, "plan", |info| &info.plan, &first.info.plan, &of_first)?;
    }
    let manifest = match &client.manifest {
        Some(pinned) => pinned.clone(),
        None => manifest(first, client.cache.as_deref())?,
    };
    let plan = match &client.plan {
        Some(pinned) => pinned.clone(),
        None => first.persist(|_| plan(first))?,
    };
    Ok((manifest, plan))
}

/// The catalog's root, and the identifier of its store.
pub(super) fn agreed_root(client: &Client, links: &[Link]) -> Result<(Root, Digest)> {
    let first = links.first().ok_or_else(|| Error::Setting("no server was given".into()))?;
    let of_first = first.endpoint.to_string();
    if let Some(link) = links.iter().find(|link| link.info.root.is_none()) {
        return Err(link.blame("it serves files, and no catalog: use `pssr get`"));
    }
    match client.root {
        Some(pinned) => {
            require_same(links, "root", root_in, &pinned.to_string(), "the pinned one")?
        }
        None => require_same(links, "root", root_in, root_in(&first.info), &of_first)?,
    }
    require_same(links, "store", |info| &info.store, &first.info.store, &of_first)?;
    let store = first.info.store.parse().map_err(|_| first.blame("it names no store"))?;
    Ok((root(first, client.cache.as_deref())?, store))
}

fn root_in(info: &Info) -> &str {
    info.root.as_deref().unwrap_or_default()
}

fn root(link: &Link, cache: Option<&Path>) -> Result<Root> {
    let id = root_in(&link.info);
    let path = cache_path(cache, id, "root");
    if let Some(path) = &path
        && let Ok(mapped) = Mapped::open(path)
        && let Ok(cached) = Root::from_bytes(mapped.as_ref())
        && cached.id().to_string() == id
    {
        return Ok(cached);
    }
    let root = link.persist(|_| {
        let mut bytes = Vec::new();
        copy(link, ROOT, pssr_catalog::limits::ROOT_BYTES as u64, &mut bytes)?;
        Root::from_bytes(&bytes)
            .map_err(|error| Fault::Lasting(format!("its root is refused: {error}")))
    })?;
    if root.id().to_string() != id {
        return Err(link.blame("its root is not the one that it announced"));
    }
    if let Some(kept) = path.and_then(|path| AtomicFile::create(path).ok())
        && kept.file().write_all(root.as_bytes()).is_ok()
    {
        _ = kept.commit_unsynced();
    }
    Ok(root)
}

/// A cache that cannot be read or written costs a download, and nothing else.
fn cache_path(cache: Option<&Path>, id: &str, extension: &str) -> Option<PathBuf> {
    // The identifier comes from a server, and becomes part of a path.
    let id: Digest = id.parse().ok()?;
    let folder = cache.filter(|folder| fs::create_dir_all(folder).is_ok())?;
    Some(folder.join(format!("{id}.{extension}")))
}

/// Checks that every server names the `expected` hash for its store, its plan or its root.
fn require_same(
    links: &[Link],
    what: &str,
    hash_in: fn(&Info) -> &str,
    expected: &str,
    whose: &str,
) -> Result<()> {
    for link in links {
        let named = hash_in(&link.info);
        if named != expected {
            return Err(link.blame(&format!(
                "it has another {what} ({named:.12}) than {whose} ({expected:.12})"
            )));
        }
    }
    Ok(())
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

fn manifest(link: &Link, cache: Option<&Path>) -> Result<Manifest> {
    let id = &link.info.store;
    let path = cache_path(cache, id, "manifest");
    if let Some(path) = &path
        && let Ok(mapped) = Mapped::open(path)
        && let Ok(cached) = Manifest::from_bytes(mapped)
        && cached.id().to_string() == *id
    {
        return Ok(cached);
    }
    link.persist(|_| download_manifest(link, path.as_deref()))
}

fn download_manifest(link: &Link, keep_at: Option<&Path>) -> Result<Manifest, Fault> {
    let kept = keep_at.and_then(|path| AtomicFile::create(path).ok());
    let spool = match &kept {
        Some(kept) => kept.file().try_clone(),
        None => tempfile::tempfile(),
    };
    let mut spool: File = spool.map_err(local("cannot keep the manifest"))?;
    copy(link, MANIFEST, limits::MANIFEST_BYTES, &mut spool)?;
    let mapped = Mapped::new(&spool).map_err(local("cannot read the manifest back"))?;
    let manifest = Manifest::from_bytes(mapped)
        .map_err(|error| Fault::Lasting(format!("its manifest is refused: {error}")))?;
    if manifest.id().to_string() != link.info.store {
        return Err(Fault::Lasting("its manifest is not the one that it announced".into()));
    }
    if let Some(kept) = kept {
        _ = kept.commit_unsynced();
    }
    Ok(manifest)
}

fn copy(link: &Link, route: &str, limit: u64, sink: &mut impl Write) -> Result<(), Fault> {
    let body = link.get(route)?.into_body();
    let mut length = 0;
    let claimed = body.content_length().unwrap_or(0);
    let mut reader = body.into_reader();
    let mut buffer = vec![0; 64 << 10];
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
