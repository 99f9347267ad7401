//! What each server says that it holds, and which of those versions the client may use.
//!
//! A version needs all but the spare servers. It also needs more servers than are spare, so that an honest one is
//! among them, and no malicious server can give one client a version of its own. Where half of the servers or
//! more are spare, that may be too much to ask, and a version is then taken if no other servers name a rival.

use std::cmp::Reverse;

use itertools::Itertools;
use pssr_plan::Digest;

use super::order::newest_first;
use crate::error::{Error, Result};
use crate::exchange::Network;
use crate::fault::{Fault, FaultKind, NewerVersion};
use crate::protocol::{Info, Lengths, ListedVersion, MOST_VERSIONS, Version};
use crate::servers::{Link, Servers};

/// What a client expects the servers to hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Content {
    Files,
    Catalog,
}

/// The servers' replies to the client's first request.
#[derive(Debug)]
pub(super) struct Listings {
    /// Those that did not reply are excluded.
    servers: Servers,
    content: Content,
    /// For each server. One that did not reply has no versions.
    listings: Vec<Listing>,
}

#[derive(Debug, Default)]
struct Listing {
    /// The newest first.
    versions: Vec<ListedVersion>,
    /// Whether the server can be asked for a version's files by their hashes. The first release could not.
    keeps_versions: bool,
}

impl Listing {
    fn new(info: Info, is_plan_pinned: bool) -> Self {
        let keeps_versions = !info.versions.is_empty();
        let mut versions = [vec![info.current], info.versions].concat();
        if is_plan_pinned {
            // The servers need not agree on a plan that the client is not going to use.
            for listed in &mut versions {
                listed.version.plan.clear();
            }
        }
        let distinct = versions.into_iter().unique_by(|listed| listed.version.clone());
        Self { versions: distinct.take(MOST_VERSIONS).collect(), keeps_versions }
    }

    fn versions(&self) -> impl Iterator<Item = &Version> {
        self.versions.iter().map(|listed| &listed.version)
    }

    fn holds(&self, version: &Version) -> bool {
        self.versions().contains(version)
    }
}

impl Listings {
    /// Asks each server who it is and what it holds.
    pub(super) async fn ask(
        network: &Network,
        mut servers: Servers,
        content: Content,
    ) -> Result<Self> {
        let identify = |link: Link| async move { link.retry(|| link.identify()).await };
        let infos = servers.ask_all(network, identify).await?;
        let is_plan_pinned = servers.options().plan.is_some();
        let listing = |info: Option<Info>| info.map(|info| Listing::new(info, is_plan_pinned));
        let listings = infos.into_iter().map(listing).map(Option::unwrap_or_default).collect();
        Ok(Self { servers, content, listings })
    }

    /// The versions that the client may use, the newest first.
    pub(super) fn usable_versions(&self) -> Result<Vec<Version>> {
        let all = self.listings.iter().flat_map(Listing::versions).unique();
        let by_holders =
            all.sorted_by_key(|version| Reverse(self.holders(version).len())).collect_vec();
        let allowed =
            by_holders.iter().copied().filter(|version| self.fits_pin(version)).collect_vec();
        let held_by = |least: usize| {
            allowed
                .iter()
                .copied()
                .filter(|version| self.holders(version).len() >= least)
                .collect_vec()
        };

        let needed = self.servers.needed();
        let mut usable = held_by(needed.max(self.servers.options().spare as usize + 1));
        if usable.is_empty() {
            usable = held_by(needed);
            self.check_no_rivals(&usable)?;
        }
        if usable.is_empty() {
            // Say how the servers differ from the version that came closest.
            self.check_content(allowed.first().unwrap_or(&by_holders[0]))?;
            self.servers.clone().exclude(self.faults_for_lacking(allowed.first().copied()))?;
        }

        let lists = self.listings.iter().map(|listing| listing.versions().collect()).collect_vec();
        let ordered = newest_first(&usable, &lists);
        if let Some(newest) = ordered.first() {
            self.check_content(newest)?;
        }
        let fitting = ordered.into_iter().filter(|version| self.check_content(version).is_ok());
        Ok(fitting.cloned().collect())
    }

    /// The servers, with those that lack `version` excluded.
    pub(super) fn servers_holding(&self, version: &Version) -> Result<Servers> {
        let mut servers = self.servers.clone();
        servers.exclude(self.faults_for_lacking(Some(version)))?;
        Ok(servers)
    }

    pub(super) fn keeps_versions(&self, server: usize) -> bool {
        self.listings[server].keeps_versions
    }

    /// The lengths that `server` gives for the files of `version`.
    pub(super) fn lengths(&self, server: usize, version: &Version) -> Lengths {
        self.listed(server, version).map(|listed| listed.lengths).unwrap_or_default()
    }

    /// Whether `server` answers queries of this `form` for `version`.
    pub(super) fn reads(&self, server: usize, version: &Version, form: &str) -> bool {
        self.listed(server, version)
            .is_some_and(|listed| listed.forms.iter().any(|own| own == form))
    }

    fn listed(&self, server: usize, version: &Version) -> Option<&ListedVersion> {
        self.listings[server].versions.iter().find(|listed| listed.version == *version)
    }

    /// The servers that hold `version`, and list another as newer. That other does not count if it is the same store
    /// with `used_plan`, which the client draws from anyway.
    pub(super) fn newer_than(
        &self,
        version: &Version,
        used_plan: Option<Digest>,
    ) -> Vec<NewerVersion> {
        let used = used_plan.map(|id| Version { plan: id.to_string(), ..version.clone() });
        let has_newer = |&server: &usize| {
            let newest = self.listings[server].versions().next();
            newest != Some(version) && newest != used.as_ref()
        };
        let report = |server: usize| NewerVersion { server: server as u32, url: self.url(server) };
        self.holders(version).into_iter().filter(has_newer).map(report).collect()
    }

    /// The hashes of the plans that any server lists for the store of `version`, ahead of that version's own.
    pub(super) fn preferred_plans<'a>(
        &'a self,
        version: &'a Version,
    ) -> impl Iterator<Item = &'a str> {
        let ahead = move |listing: &'a Listing| {
            listing.versions().take_while(move |listed| *listed != version)
        };
        let with_same_store =
            self.listings.iter().flat_map(ahead).filter(|listed| listed.store == version.store);
        with_same_store.map(|listed| listed.plan.as_str())
    }

    fn holders(&self, version: &Version) -> Vec<usize> {
        self.listings.iter().positions(|listing| listing.holds(version)).collect()
    }

    fn url(&self, server: usize) -> String {
        self.servers.endpoints()[server].to_string()
    }

    /// The name and the value of the hash that the client has pinned, if any.
    fn pin(&self) -> Option<(&'static str, String)> {
        let options = self.servers.options();
        match self.content {
            Content::Files => Some(("store", options.manifest.as_ref()?.id().to_string())),
            Content::Catalog => Some(("root", options.root?.to_string())),
        }
    }

    fn fits_pin(&self, version: &Version) -> bool {
        self.pin().is_none_or(|(name, hash)| named_hashes(version).contains(&(name, &hash)))
    }

    /// Fails unless the same servers hold all of `versions`.
    fn check_no_rivals(&self, versions: &[&Version]) -> Result<()> {
        let only_in = |own: &[usize], others: &[usize]| {
            own.iter().copied().find(|server| !others.contains(server)).unwrap_or(own[0])
        };
        for (one, other) in versions.iter().map(|version| self.holders(version)).tuple_windows() {
            if one != other {
                let first = self.url(only_in(&one, &other));
                let second = self.url(only_in(&other, &one));
                return Err(Error::Split { first, second });
            }
        }
        Ok(())
    }

    /// Fails if `version` is a catalog where files are expected, or the reverse.
    fn check_content(&self, version: &Version) -> Result<()> {
        let url = self.url(self.holders(version)[0]);
        match (self.content, &version.root) {
            (Content::Files, Some(_)) => Err(Error::ServesCatalog { url }),
            (Content::Catalog, None) => {
                let cause = "it serves files, and no catalog: use `pssr get`".into();
                Err(Error::Server { url, cause, kind: FaultKind::OtherVersion })
            }
            _ => Ok(()),
        }
    }

    /// A fault for each server that has replied and lacks `version`. With no version, all lack the pinned one.
    fn faults_for_lacking(&self, version: Option<&Version>) -> Vec<Fault> {
        let mut faults = Vec::new();
        for (server, listing) in self.listings.iter().enumerate() {
            let Some(newest) = listing.versions().next() else { continue };
            if !version.is_some_and(|version| listing.holds(version)) {
                let cause = self.difference(newest, version).unwrap_or_else(|| "it differs".into());
                faults.push(self.servers.fault(server, FaultKind::OtherVersion, &cause));
            }
        }
        faults
    }

    /// Says how a server's `newest` version differs from the one that is pinned, or else from `expected`.
    fn difference(&self, newest: &Version, expected: Option<&Version>) -> Option<String> {
        let (name, whose, expected_hash) = match self.pin().filter(|_| !self.fits_pin(newest)) {
            Some((name @ "store", hash)) => (name, "the pinned manifest".into(), hash),
            Some((name, hash)) => (name, "the pinned one".into(), hash),
            None => {
                let expected = expected?;
                let mut pairs = named_hashes(expected).into_iter().zip(named_hashes(newest));
                let ((name, hash), _) = pairs.find(|(ours, theirs)| ours != theirs)?;
                (name, self.url(self.holders(expected)[0]), hash.into())
            }
        };
        let (_, hash) = named_hashes(newest).into_iter().find(|&(other, _)| other == name)?;
        Some(format!("it has another {name} ({hash:.12}) than {whose} ({expected_hash:.12})"))
    }
}

fn named_hashes(version: &Version) -> [(&'static str, &str); 3] {
    let root = version.root.as_deref().unwrap_or("none");
    [("root", root), ("store", &version.store), ("plan", &version.plan)]
}
