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

use super::link::{Link, Setback};
use super::versions::Choice;
use crate::fault::FaultKind;
use crate::protocol::{MANIFEST, PLAN, ROOT, Result, local};

/// One file on one server.
struct Request<'a> {
    link: &'a Link,
    route: &'static str,
    /// The hash that it must have.
    id: &'a str,
    keeps_versions: bool,
}

impl Choice<'_> {
    pub(super) fn manifest(&mut self) -> Result<Manifest> {
        if let Some(pinned) = &self.servers.client.manifest {
            return Ok(pinned.clone());
        }
        let id = self.version.store.clone();
        let path = cache_path(self.servers.client.cache.as_deref(), &id, "manifest");
        if let Some(path) = &path
            && let Ok(mapped) = Mapped::open(path)
            && let Ok(cached) = Manifest::from_bytes(mapped)
            && cached.id().to_string() == id
        {
            return Ok(cached);
        }
        self.download(MANIFEST, &id, |request| request.manifest(path.as_deref()))
    }

    pub(super) fn plan(&mut self) -> Result<Plan> {
        match &self.servers.client.plan {
            Some(pinned) => Ok(pinned.clone()),
            None => self.download(PLAN, &self.version.plan.clone(), |request| request.plan()),
        }
    }

    pub(super) fn root(&mut self) -> Result<Root> {
        let id = self.version.root.clone().unwrap_or_default();
        let path = cache_path(self.servers.client.cache.as_deref(), &id, "root");
        if let Some(path) = &path
            && let Ok(mapped) = Mapped::open(path)
            && let Ok(cached) = Root::from_bytes(mapped.as_ref())
            && cached.id().to_string() == id
        {
            return Ok(cached);
        }
        let root = self.download(ROOT, &id, |request| request.root())?;
        if let Some(kept) = path.and_then(|path| AtomicFile::create(path).ok())
            && kept.file().write_all(root.as_bytes()).is_ok()
        {
            _ = kept.commit_unsynced();
        }
        Ok(root)
    }

    fn download<T: Send>(
        &mut self,
        route: &'static str,
        id: &str,
        read: impl Fn(&Request<'_>) -> Result<T, Setback> + Sync,
    ) -> Result<T> {
        self.servers.ask_any(|link| {
            let keeps_versions = self.keeps_versions[link.server as usize];
            link.persist(|_| read(&Request { link, route, id, keeps_versions }))
        })
    }
}

impl Request<'_> {
    fn root(&self) -> Result<Root, Setback> {
        let mut bytes = Vec::new();
        self.copy(pssr_catalog::limits::ROOT_BYTES as u64, &mut bytes)?;
        let root = Root::from_bytes(&bytes)
            .map_err(|error| Setback::wrong(format!("its root is refused: {error}")))?;
        self.check_id("root", root.id())?;
        Ok(root)
    }

    fn plan(&self) -> Result<Plan, Setback> {
        let mut bytes = Vec::new();
        self.copy(limits::FILE_BYTES, &mut bytes)?;
        let plan = Plan::from_bytes(&bytes)
            .map_err(|error| Setback::wrong(format!("its plan is refused: {error}")))?;
        self.check_id("plan", plan.id())?;
        Ok(plan)
    }

    fn manifest(&self, keep_at: Option<&Path>) -> Result<Manifest, Setback> {
        let kept = keep_at.and_then(|path| AtomicFile::create(path).ok());
        let spool = match &kept {
            Some(kept) => kept.file().try_clone(),
            None => tempfile::tempfile(),
        };
        let mut spool: File = spool.map_err(local("cannot keep the manifest"))?;
        self.copy(limits::MANIFEST_BYTES, &mut spool)?;
        let mapped = Mapped::new(&spool).map_err(local("cannot read the manifest back"))?;
        let manifest = Manifest::from_bytes(mapped)
            .map_err(|error| Setback::wrong(format!("its manifest is refused: {error}")))?;
        self.check_id("manifest", manifest.id())?;
        if let Some(kept) = kept {
            _ = kept.commit_unsynced();
        }
        Ok(manifest)
    }

    fn check_id(&self, name: &str, id: Digest) -> Result<(), Setback> {
        if id.to_string() == self.id {
            return Ok(());
        }
        // A server that keeps no versions gives its current one, and may have switched just now.
        let kind = if self.keeps_versions { FaultKind::False } else { FaultKind::OtherVersion };
        Err(Setback::Lasting(kind, format!("its {name} is not the one that it announced")))
    }

    fn copy(&self, limit: u64, sink: &mut impl Write) -> Result<(), Setback> {
        let route = self.route;
        // The identifier comes from a server, and becomes part of a URL.
        let body = match self.id.parse::<Digest>() {
            Ok(id) if self.keeps_versions => self.link.get(&format!("{route}?id={id}"))?,
            _ => self.link.get(route)?,
        };
        let body = body.into_body();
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
        Err(Setback::wrong(format!("{route} is longer than the limit of {limit} bytes")))
    }
}

/// A cache that cannot be read or written costs a download, and nothing else.
fn cache_path(cache: Option<&Path>, id: &str, extension: &str) -> Option<PathBuf> {
    // The identifier comes from a server, and becomes part of a path.
    let id: Digest = id.parse().ok()?;
    let folder = cache.filter(|folder| fs::create_dir_all(folder).is_ok())?;
    Some(folder.join(format!("{id}.{extension}")))
}
