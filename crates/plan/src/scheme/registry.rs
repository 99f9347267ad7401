//! Finds the scheme that a plan's file names.

use super::balanced::Balanced;
use super::coded::Coded;
use super::layered::Layered;
use super::plain::Plain;
use super::plan::{Plan, version_for};
use super::threshold::Masked;
use crate::basics::{Digest, Kind, Reader, Result};
use crate::family::Family;

impl Plan {
    /// Reads a plan, and checks it as if it were new.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::sealed(Kind::Plan, bytes)?;
        let family = Family::read(&mut reader)?;
        let servers = reader.number()?;
        Self::check_servers(servers)?;
        let read = match reader.number()? {
            Balanced::TAG => Balanced::read,
            Layered::TAG => Layered::read,
            Coded::TAG => Coded::read,
            Plain::TAG => Plain::read,
            Masked::TAG => Masked::read,
            tag => return Err(reader.damaged(format_args!("it has the unknown scheme {tag}"))),
        };
        let method = read(&mut reader, &family, servers)?;
        reader.check_version(version_for(&*method))?;
        reader.finish()?;
        // A plan has one encoding, so the hash that closes this file is its identifier.
        Ok(Self::with_id(family, servers, method, Digest::closing(bytes)))
    }
}
