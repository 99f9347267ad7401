//! Downloads what all servers publish: a manifest and a plan, or a catalog's root.
//!
//! Each server names those files by their hashes. So once enough servers agree on a hash, one copy that has that
//! hash is every server's copy, and only one server is asked for it. That server may be malicious, so nothing of
//! its file is parsed before the hash is compared, and it may send no more bytes than the others vouch for.

use bytes::Bytes;
use itertools::Itertools;
use pssr_lookup::Root;
use pssr_plan::{Digest, Manifest, Plan, Threshold, limits};

use super::listings::Listings;
use crate::error::{Error, Result};
use crate::exchange::Network;
use crate::fault::FaultKind;
use crate::protocol::{Lengths, MANIFEST, PLAN, ROOT, Version};
use crate::servers::{AttemptError, Link, Response, Servers};
use crate::storage::{Spool, Storage};

/// A file that may be longer than this goes to a spool, and a shorter one stays in memory.
const MOST_BYTES_IN_MEMORY: u64 = 1 << 20;

/// One kind of published file.
struct FileKind<T> {
    name: &'static str,
    route: &'static str,
    /// The limit of the format, which holds where too few servers give a length.
    most_bytes: u64,
    length: fn(Lengths) -> Option<u64>,
    /// Checks the checksum that closes the file, and only then reads it.
    parse: fn(Bytes) -> Result<T>,
    is_cached: bool,
}

const MANIFEST_FILE: FileKind<Manifest> = FileKind {
    name: "manifest",
    route: MANIFEST,
    most_bytes: limits::MANIFEST_BYTES,
    length: |lengths| lengths.manifest_bytes,
    parse: |bytes| Ok(Manifest::from_bytes(bytes)?),
    is_cached: true,
};

const PLAN_FILE: FileKind<Plan> = FileKind {
    name: "plan",
    route: PLAN,
    most_bytes: limits::FILE_BYTES,
    length: |lengths| lengths.plan_bytes,
    parse: |bytes| Ok(Plan::from_bytes(&bytes)?),
    is_cached: false,
};

const ROOT_FILE: FileKind<Root> = FileKind {
    name: "root",
    route: ROOT,
    most_bytes: pssr_lookup::limits::ROOT_BYTES as u64,
    length: |lengths| lengths.root_bytes,
    parse: |bytes| Ok(Root::from_bytes(&bytes)?),
    is_cached: true,
};

/// The files of one version, and the servers to get them from.
pub(crate) struct Published<'a> {
    pub(super) network: &'a Network,
    pub(super) storage: &'a dyn Storage,
    pub(super) listings: &'a Listings,
    pub(crate) version: &'a Version,
    pub(crate) servers: &'a mut Servers,
}

impl Published<'_> {
    pub(crate) async fn manifest(&mut self) -> Result<Manifest> {
        match &self.servers.options().manifest {
            Some(pinned) => Ok(pinned.clone()),
            None => self.get(&MANIFEST_FILE, &self.version.store).await,
        }
    }

    /// The plan to use on the store of `manifest`.
    pub(crate) async fn plan(&mut self, manifest: &Manifest) -> Result<Plan> {
        if let Some(pinned) = &self.servers.options().plan {
            return Ok(pinned.clone());
        }
        let agreed = self.get(&PLAN_FILE, &self.version.plan).await?;
        Ok(self.newer_default_plan(&agreed, manifest)?.unwrap_or(agreed))
    }

    /// Returns today's default plan, if the servers have agreed on the earlier one and any of them prefers today's.
    ///
    /// On a small store, today's default is safer, because a server's work for it is the same in every draw.
    /// Servers list the earlier one too, for the sake of those that have not been upgraded. But then a malicious
    /// server could pose as one of those, to force the earlier plan on a client. The default follows from the
    /// manifest, so the client works it out for itself, and servers of any release can answer its queries.
    fn newer_default_plan(&self, agreed: &Plan, manifest: &Manifest) -> Result<Option<Plan>> {
        let preferred = self.listings.preferred_plans(self.version).collect_vec();
        if preferred.is_empty() {
            return Ok(None);
        }
        let threshold = Threshold::basic(agreed.servers())?;
        if Plan::earlier_default_for(manifest, threshold).ok().as_ref() != Some(agreed) {
            return Ok(None);
        }
        let default = Plan::default_for(manifest, threshold)?;
        Ok(preferred.contains(&default.id().to_string().as_str()).then_some(default))
    }

    pub(crate) async fn root(&mut self) -> Result<Root> {
        self.get(&ROOT_FILE, self.version.root.as_deref().unwrap_or_default()).await
    }

    /// The file with the hash `id`, from the cache or from a server.
    async fn get<T>(&mut self, kind: &FileKind<T>, id: &str) -> Result<T> {
        // The identifier comes from the servers, and becomes part of a URL and of a name in the cache.
        let id = id.parse::<Digest>().ok();
        let cache_name = id.filter(|_| kind.is_cached).map(|id| format!("{id}.{}", kind.name));
        if let Some(name) = &cache_name
            && let Some(cached) = self.storage.read_cache(name)
            && closing_hash(&cached) == id
            && let Ok(file) = (kind.parse)(cached)
        {
            return Ok(file);
        }

        let download = FileDownload {
            kind,
            id,
            most_bytes: self.agreed_length(kind),
            storage: self.storage,
            listings: self.listings,
        };
        let download = &download;
        let work = |link: Link| async move { link.retry(|| download.attempt(&link)).await };
        let (file, bytes) = self.servers.ask_any(self.network, work).await?;
        if let Some(name) = &cache_name {
            self.storage.write_cache(name, &bytes);
        }
        Ok(file)
    }

    /// The most bytes that the file can have, going by the lengths that the servers give for it.
    ///
    /// If `n` more servers may fail, it is the shortest length but `n`. They can then neither push it below the
    /// true length, nor raise it while `n + 1` honest servers give one. With one spare server and the lengths
    /// 90, 90 and 5, it is 90, and with 90, 90 and a billion as well.
    fn agreed_length<T>(&self, kind: &FileKind<T>) -> u64 {
        let length_from = |server| (kind.length)(self.listings.lengths(server, self.version));
        let lengths = self.servers.working().into_iter().filter_map(length_from);
        let agreed = lengths.sorted().nth(self.servers.spare_left());
        agreed.map_or(kind.most_bytes, |agreed| agreed.min(kind.most_bytes))
    }
}

struct FileDownload<'a, T> {
    kind: &'a FileKind<T>,
    id: Option<Digest>,
    most_bytes: u64,
    storage: &'a dyn Storage,
    listings: &'a Listings,
}

impl<T> FileDownload<'_, T> {
    async fn attempt(&self, link: &Link) -> Result<(T, Bytes), AttemptError> {
        let FileKind { name, route, .. } = self.kind;
        let keeps_versions = self.listings.keeps_versions(link.server());
        let route = match self.id {
            Some(id) if keeps_versions => format!("{route}?id={id}"),
            _ => (*route).to_owned(),
        };
        let mut response = link.send(&route, None).await?;
        let bytes = self.read_body(&mut response).await?;

        if self.id.is_none() || closing_hash(&bytes) != self.id {
            // Where only the close of the connection ends a body, a cut one cannot be told from a wrong one.
            let may_be_cut = response.content_length().is_none();
            if may_be_cut && (bytes.len() as u64) < self.most_bytes {
                let cause = format!("its {name} is cut short, or is not the one that it announced");
                return Err(AttemptError::transient(cause));
            }
            let cause = format!("its {name} is not the one that it announced");
            return Err(AttemptError::Permanent(mismatch_kind(keeps_versions), cause));
        }
        match (self.kind.parse)(bytes.clone()) {
            Ok(file) => Ok((file, bytes)),
            Err(error) => Err(AttemptError::wrong(format!("its {name} is refused: {error}"))),
        }
    }

    async fn read_body(&self, response: &mut Response) -> Result<Bytes, AttemptError> {
        let FileKind { name, route, .. } = self.kind;
        let too_long = || {
            AttemptError::wrong(format!(
                "{route} is longer than the limit of {} bytes",
                self.most_bytes
            ))
        };
        let local = |cause| Error::local(format!("cannot keep the {name}"), cause);
        let expected = response.content_length().unwrap_or(self.most_bytes);
        if expected > self.most_bytes {
            return Err(too_long());
        }
        let mut spool: Box<dyn Spool> = match expected {
            ..=MOST_BYTES_IN_MEMORY => Box::new(Vec::new()),
            _ => self.storage.new_spool().map_err(local)?,
        };
        let mut length = 0;
        while let Some(chunk) = response.next_chunk().await? {
            if length + chunk.len() as u64 > expected {
                return Err(too_long());
            }
            spool.write_at(length, &chunk).map_err(local)?;
            length += chunk.len() as u64;
        }
        Ok(spool.into_bytes().map_err(local)?)
    }
}

/// A server that keeps no versions always sends its current file, and may have switched stores just now.
fn mismatch_kind(keeps_versions: bool) -> FaultKind {
    if keeps_versions { FaultKind::False } else { FaultKind::OtherVersion }
}

/// Every published file ends with the hash of all its other bytes, and that hash is its identifier.
fn closing_hash(file: &[u8]) -> Option<Digest> {
    file.last_chunk().copied().map(Digest::from)
}
