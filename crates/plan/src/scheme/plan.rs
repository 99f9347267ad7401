//! What all plans have in common, whatever their scheme.

use std::sync::Arc;

use super::method::{Method, Scheme};
use crate::arithmetic::{Field, Rate, check_servers};
use crate::basics::{Digest, Kind, Result, Writer};
use crate::decoding::Table;
use crate::family::Family;

/// A scheme for one family and a number of servers. It is public, and works for any store that has the family's
/// members.
///
/// Every way to get a plan, from a solver or from a file, runs the checks of correctness and
/// privacy, so a client may take one from a server that it does not trust. It is cheap to clone.
#[derive(Debug, Clone)]
pub struct Plan {
    family: Family,
    servers: u32,
    method: Arc<dyn Method>,
    id: Digest,
}

impl Plan {
    /// Checks that a number of servers is at least two and within the limit.
    ///
    /// # Errors
    ///
    /// Fails if it is not.
    pub fn check_servers(servers: u32) -> Result<()> {
        check_servers(servers)
    }

    /// A plan from a scheme's own constructor, which checks it.
    pub(super) fn new<M: Method + 'static>(
        family: Family,
        servers: u32,
        build: impl FnOnce(&Family) -> Result<M>,
    ) -> Result<Self> {
        Self::check_servers(servers)?;
        let method = build(&family)?;
        let id = Digest::closing(&encode(&family, servers, &method));
        Ok(Self::with_id(family, servers, Arc::new(method), id))
    }

    pub(super) fn with_id(
        family: Family,
        servers: u32,
        method: Arc<dyn Method>,
        id: Digest,
    ) -> Self {
        Self { family, servers, method, id }
    }

    pub(crate) fn method(&self) -> &dyn Method {
        &*self.method
    }

    /// The plan as a file.
    pub fn to_bytes(&self) -> Vec<u8> {
        encode(&self.family, self.servers, self.method())
    }

    /// The hash that closes the plan's file.
    pub fn id(&self) -> Digest {
        self.id
    }

    /// The family.
    pub fn family(&self) -> &Family {
        &self.family
    }

    /// The number of servers.
    pub fn servers(&self) -> u32 {
        self.servers
    }

    /// How many servers may pool all that they see. It is 1 in all but threshold plans and buckets.
    pub fn collude(&self) -> u32 {
        self.method.threshold().map_or(1, |threshold| threshold.collude())
    }

    /// How many servers may be down, slow or false. It is 0 in all but threshold plans and buckets.
    pub fn spare(&self) -> u32 {
        self.method.threshold().map_or(0, |threshold| threshold.spare())
    }

    /// The scheme.
    pub fn scheme(&self) -> Scheme {
        self.method.scheme()
    }

    /// The subpackets in a message.
    pub fn subpackets(&self) -> u32 {
        self.method.subpackets()
    }

    /// The most symbols in one server's query.
    pub fn symbols_per_server(&self) -> u64 {
        self.method.symbols_per_server()
    }

    /// The tables of a balanced or a linear plan. Other schemes have none.
    pub fn tables(&self) -> &[Table] {
        self.method.tables()
    }

    /// Whether the plan works on a store over a prime field, as well as on one over GF(256).
    pub fn suits_any_field(&self) -> bool {
        // No scheme suits some primes and not others.
        Field::prime(3).and_then(|field| self.method.check_field(field)).is_ok()
    }

    /// The size of the largest set over the download, for messages of equal length.
    ///
    /// Where it differs from [`worst_rate`](Self::worst_rate), it is the average that
    /// [`BoundPlan::draw`](crate::BoundPlan::draw) reaches, and no network client does.
    pub fn rate(&self) -> Rate {
        self.method.mean_rate().unwrap_or_else(|| self.worst_rate())
    }

    /// The rate over the network, where every answer has a fixed size. It is also that of the unluckiest
    /// [`BoundPlan::draw`](crate::BoundPlan::draw).
    pub fn worst_rate(&self) -> Rate {
        let wanted_subpackets = u64::from(self.family.demand_size()) * u64::from(self.subpackets());
        Rate::new(wanted_subpackets, self.method.most_symbols())
    }

    /// Whether [`BoundPlan::draw`](crate::BoundPlan::draw) leaves part of an answer out with a chance of
    /// 2^-40 or more. A server that notices this of another's answer learns something of the demand.
    ///
    /// It holds for layered plans with small classes. [`BoundPlan::begin`](crate::BoundPlan::begin) gives
    /// answers of a fixed size for those too.
    pub fn has_varying_answers(&self) -> bool {
        const NEGLIGIBLE: f64 = 1.0 / (1u64 << 40) as f64;
        self.method.chance_of_short_answer() >= NEGLIGIBLE
    }
}

fn encode(family: &Family, servers: u32, method: &dyn Method) -> Vec<u8> {
    let mut writer = Writer::in_version(Kind::Plan, method.version());
    family.write(&mut writer);
    writer.number(servers);
    method.write(&mut writer);
    writer.seal()
}

impl PartialEq for Plan {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Plan {}
