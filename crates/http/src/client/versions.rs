//! Picks among the versions that the servers hold.
//!
//! Operators switch stores at different times, and each keeps the old one for a while. With no spare:
//!
//! ```text
//! server 1    C B A
//! server 2      B A        B is picked, and A is there to fall back on
//! ```
//!
//! A version needs all but the spare servers. It also needs more than are spare, so that a true server is
//! among them, and no false one can give a client a version of its own. Where half or more are spare, that
//! may be asking too much, and a version is then taken if no other servers name a rival. The choice follows
//! from the lists and the client's settings alone.

use std::cmp::Reverse;
use std::collections::VecDeque;

use itertools::Itertools;

use super::builder::Client;
use super::endpoint::Endpoint;
use super::link::Link;
use super::servers::Servers;
use crate::Error;
use crate::fault::{Fault, FaultKind};
use crate::protocol::{MOST_VERSIONS, Result, Version};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Content {
    Files,
    Catalog,
}

/// What the servers hold, and the versions that are still to be tried.
#[derive(Debug, Clone)]
pub(super) struct Versions {
    servers: Servers,
    content: Content,
    /// By server, the newest first. One that is down has none.
    held: Vec<Vec<Version>>,
    /// By server: whether it can be asked for a version by its hash.
    keeps_versions: Vec<bool>,
    untried: VecDeque<Version>,
}

/// One version, and the servers to get it from.
pub(super) struct Choice<'a> {
    pub(super) version: Version,
    pub(super) servers: Servers,
    pub(super) keeps_versions: &'a [bool],
}

impl Versions {
    /// Asks each server who it is and what it holds.
    pub(super) fn ask(client: &Client, endpoints: &[Endpoint], content: Content) -> Result<Self> {
        let mut servers = Servers::new(client, endpoints)?;
        let infos = servers.ask_all(|link| link.persist(|_| link.identify()))?;
        let mut held = Vec::new();
        let mut keeps_versions = Vec::new();
        for info in infos {
            keeps_versions.push(info.as_ref().is_some_and(|info| !info.versions.is_empty()));
            let listed =
                info.into_iter().flat_map(|info| [vec![info.current], info.versions].concat());
            let comparable = |version| match client.plan {
                Some(_) => Version { plan: String::new(), ..version },
                None => version,
            };
            held.push(listed.map(comparable).unique().take(MOST_VERSIONS).collect());
        }
        let mut versions =
            Self { servers, content, held, keeps_versions, untried: VecDeque::new() };
        versions.untried = versions.rank()?.into();
        Ok(versions)
    }

    /// What `open` makes of the newest untried version. It passes over those that too few servers turn out
    /// to have, as when only some of a replica's processes have switched.
    pub(super) fn open_next<T>(&mut self, open: impl Fn(Choice<'_>) -> Result<T>) -> Result<T> {
        loop {
            let none_left = || Error::Setting("the servers have no version in common".into());
            let version = self.untried.pop_front().ok_or_else(none_left)?;
            let mut servers = self.servers.clone();
            servers.drop_all(self.lacking(Some(&version)))?;
            match open(Choice { version, servers, keeps_versions: &self.keeps_versions }) {
                Err(error) => self.excuse(error)?,
                opened => return opened,
            }
        }
    }

    /// Gives `error` back, unless it is over a missing version and there is an earlier one to try.
    pub(super) fn excuse(&self, error: Error) -> Result<()> {
        let lacks_version = match &error {
            Error::Server { kind, .. } => *kind == FaultKind::OtherVersion,
            Error::TooManyFaults { faults, .. } => {
                faults.iter().any(|fault| fault.kind == FaultKind::OtherVersion)
            }
            _ => false,
        };
        if lacks_version && !self.untried.is_empty() { Ok(()) } else { Err(error) }
    }

    /// The versions that enough servers hold, the newest first.
    fn rank(&self) -> Result<Vec<Version>> {
        let all = self.held.iter().flatten().unique();
        let by_holders =
            all.sorted_by_key(|version| Reverse(self.holders(version).len())).collect_vec();
        let allowed =
            by_holders.iter().copied().filter(|version| self.is_allowed(version)).collect_vec();
        let held_by = |least: usize| {
            let enough =
                allowed.iter().copied().filter(|version| self.holders(version).len() >= least);
            enough.collect_vec()
        };

        let needed = self.servers.needed();
        let mut ranked = held_by(needed.max(self.servers.client.spare as usize + 1));
        if ranked.is_empty() {
            ranked = held_by(needed);
            self.check_no_rivals(&ranked)?;
        }
        if ranked.is_empty() {
            self.check_content(allowed.first().unwrap_or(&by_holders[0]))?;
            self.servers.clone().drop_all(self.lacking(allowed.first().copied()))?;
        }

        let newer = |version: &Version, held: &Vec<Version>| {
            let place = held.iter().position(|other| other == version).unwrap_or(0);
            held[..place].iter().filter(|other| ranked.contains(other)).count()
        };
        let age =
            |version: &&Version| self.held.iter().map(|held| newer(version, held)).sum::<usize>();
        let newest_first = ranked.iter().copied().sorted_by_cached_key(age).collect_vec();
        if let Some(newest) = newest_first.first() {
            self.check_content(newest)?;
        }
        let fitting =
            newest_first.into_iter().filter(|version| self.check_content(version).is_ok());
        Ok(fitting.cloned().collect())
    }

    fn holders(&self, version: &Version) -> Vec<usize> {
        self.held.iter().positions(|held| held.contains(version)).collect()
    }

    fn url(&self, server: usize) -> String {
        self.servers.links[server].endpoint.to_string()
    }

    /// What the client has pinned, by name and by hash.
    fn pin(&self) -> Option<(&'static str, String)> {
        let client = &self.servers.client;
        match self.content {
            Content::Files => Some(("store", client.manifest.as_ref()?.id().to_string())),
            Content::Catalog => Some(("root", client.root?.to_string())),
        }
    }

    fn is_allowed(&self, version: &Version) -> bool {
        self.pin().is_none_or(|(name, hash)| hashes(version).contains(&(name, &hash)))
    }

    fn check_no_rivals(&self, versions: &[&Version]) -> Result<()> {
        for (one, other) in versions.iter().map(|version| self.holders(version)).tuple_windows() {
            let outsider = |own: &[usize], others: &[usize]| {
                own.iter().copied().find(|server| !others.contains(server))
            };
            if one != other {
                let first = self.url(outsider(&one, &other).unwrap_or(one[0]));
                let second = self.url(outsider(&other, &one).unwrap_or(other[0]));
                return Err(Error::Split { first, second });
            }
        }
        Ok(())
    }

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

    /// A fault for each server that is up and lacks `version`. With no version, all lack the pinned one.
    fn lacking(&self, version: Option<&Version>) -> Vec<Fault> {
        let fault = |(link, held): (&Link, &Vec<Version>)| {
            if version.is_some_and(|version| held.contains(version)) {
                return None;
            }
            let difference = self.difference(held.first()?, version);
            Some(link.fault(FaultKind::OtherVersion, difference.as_deref().unwrap_or("it differs")))
        };
        self.servers.links.iter().zip(&self.held).filter_map(fault).collect()
    }

    /// How a server's `current` version differs from the one that is pinned, or else from `expected`.
    fn difference(&self, current: &Version, expected: Option<&Version>) -> Option<String> {
        let (name, whose, expected) = match self.pin().filter(|_| !self.is_allowed(current)) {
            Some((name @ "store", hash)) => (name, "the pinned manifest".into(), hash),
            Some((name, hash)) => (name, "the pinned one".into(), hash),
            None => {
                let mut pairs = hashes(expected?).into_iter().zip(hashes(current));
                let ((name, hash), _) = pairs.find(|(ours, theirs)| ours != theirs)?;
                (name, self.url(self.holders(expected?)[0]), hash.into())
            }
        };
        let (_, named) = hashes(current).into_iter().find(|&(other, _)| other == name)?;
        Some(format!("it has another {name} ({named:.12}) than {whose} ({expected:.12})"))
    }
}

fn hashes(version: &Version) -> [(&'static str, &str); 3] {
    let root = version.root.as_deref().unwrap_or("none");
    [("root", root), ("store", &version.store), ("plan", &version.plan)]
}
