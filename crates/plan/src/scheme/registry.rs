//! Finds the scheme that a plan's file names.

use super::buckets::BucketPlan;
use super::coded::Coded;
use super::layered::Layered;
use super::plain::Plain;
use super::plan::Plan;
use super::threshold::ThresholdPlan;
use super::{balanced, linear};
use crate::basics::{Digest, Kind, Reader, Result};
use crate::family::Family;

impl Plan {
    /// Reads a plan, and checks it as if it were new.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are not a plan of a known version, are damaged or past a limit, or if the checker finds
    /// the plan incorrect or not private.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::sealed(Kind::Plan, bytes)?;
        let family = Family::read(&mut reader)?;
        let servers = reader.number()?;
        Self::check_servers(servers)?;
        let read = match reader.number()? {
            balanced::TAG => balanced::read,
            Layered::TAG => Layered::read,
            Coded::TAG => Coded::read,
            Plain::TAG => Plain::read,
            ThresholdPlan::TAG => ThresholdPlan::read,
            BucketPlan::TAG => BucketPlan::read,
            linear::TAG => linear::read,
            tag => return Err(reader.damaged(format_args!("it has the unknown scheme {tag}"))),
        };
        let method = read(&mut reader, &family, servers)?;
        reader.check_version(method.version())?;
        reader.finish()?;
        // A plan has one encoding, so the hash that closes this file is its identifier.
        Ok(Self::with_id(family, servers, method, Digest::closing(bytes)))
    }
}
