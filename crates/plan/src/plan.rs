use std::fmt;

use crate::error::{Error, Result};
use crate::scheme::balanced;
use crate::scheme::coded::Coded;
use crate::scheme::layered::Layered;
use crate::wire::{Reader, Writer};
use crate::{BoundPlan, Cut, Digest, Family, Field, Kind, Manifest, Rate, Table, limits};

/// The ways to retrieve a set privately.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// The paper's sums, found by a solver. Any field; small families.
    Balanced,
    /// One message from each of several classes. Any field and any size; the download varies.
    Layered,
    /// Combinations over GF(256), for up to 256 messages.
    Coded,
    /// Every message of the family is downloaded.
    Plain,
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Balanced => "balanced",
            Self::Layered => "layered",
            Self::Coded => "coded",
            Self::Plain => "plain",
        })
    }
}

/// A scheme for one family and a number of servers. It is public, and serves any store.
///
/// Every way to get a plan, from a solver or from a file, runs the checks of correctness and
/// privacy, so a client may take one from a server that it does not trust.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Plan {
    family: Family,
    servers: u32,
    pub(crate) body: Body,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Body {
    Balanced { subpackets: u32, tables: Vec<Table> },
    Layered(Layered),
    Coded(Coded),
    Plain,
}

impl Plan {
    /// Checks that a number of servers is at least two and within the limit.
    pub fn check_servers(servers: u32) -> Result<()> {
        if servers < 2 {
            return Err(Error::Invalid(format!(
                "private retrieval needs at least two servers, not {servers}"
            )));
        }
        limits::at_most("servers", servers.into(), limits::SERVERS)
    }

    /// A balanced plan from its tables. Every set must lie within the demand of some table.
    pub fn balanced(
        family: Family,
        servers: u32,
        subpackets: u32,
        tables: Vec<Table>,
    ) -> Result<Self> {
        Self::check_servers(servers)?;
        Cut::new(Field::GF256, subpackets, 1)?;
        balanced::check(&family, servers, subpackets, &tables)?;
        Ok(Self { family, servers, body: Body::Balanced { subpackets, tables } })
    }

    /// A layered plan with the plainest classes: a generator's own, or for a listed family, the
    /// n-th member of every set in class n. The compiler finds better ones for a listed family.
    pub fn layered(family: Family, servers: u32) -> Result<Self> {
        let sets = family.listed().into_iter().flat_map(|listed| &listed.sets);
        let seats = sets.map(|set| (0..set.len() as u32).collect()).collect();
        Self::layered_with_classes(family, servers, seats)
    }

    /// A layered plan for a listed family. `classes` gives, for each of [`Family::sets`], a distinct
    /// class for each of its members.
    pub fn layered_with_classes(
        family: Family,
        servers: u32,
        classes: Vec<Vec<u32>>,
    ) -> Result<Self> {
        Self::check_servers(servers)?;
        Ok(Self { body: Body::Layered(Layered::new(&family, servers, classes)?), family, servers })
    }

    /// A coded plan.
    pub fn coded(family: Family, servers: u32) -> Result<Self> {
        Self::check_servers(servers)?;
        Ok(Self { body: Body::Coded(Coded::new(&family, servers)?), family, servers })
    }

    /// The plan that downloads every message of the family.
    pub fn plain(family: Family, servers: u32) -> Result<Self> {
        Self::check_servers(servers)?;
        limits::at_most("messages for a plain plan", family.messages().into(), limits::TERMS)?;
        Ok(Self { family, servers, body: Body::Plain })
    }

    /// Reads a plan, and checks it as if it were new.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::sealed(Kind::Plan, bytes)?;
        let (family, servers) = (Family::read(&mut reader)?, reader.number()?);
        let plan = match reader.number::<u64>()? {
            0 => {
                let subpackets = Cut::new(Field::GF256, reader.number()?, 1)?.subpackets();
                Self::balanced(
                    family,
                    servers,
                    subpackets,
                    reader.list(|reader| Table::read(reader, subpackets))?,
                )
            }
            1 => Self::layered_with_classes(family, servers, reader.list(Reader::numbers)?),
            2 => Self::coded(family, servers),
            3 => Self::plain(family, servers),
            tag => Err(reader.damaged(format_args!("it has the unknown scheme {tag}"))),
        }?;
        reader.finish().map(|()| plan)
    }

    /// The plan as a file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut writer = Writer::new(Kind::Plan);
        self.family.write(&mut writer);
        writer.number(self.servers);
        match &self.body {
            Body::Balanced { subpackets, tables } => {
                writer.number(0u8);
                writer.number(*subpackets);
                writer.list(tables, |writer, table| table.write(writer, *subpackets));
            }
            Body::Layered(layered) => {
                writer.number(1u8);
                writer.list(&layered.seats, |writer, seats| writer.numbers(seats));
            }
            Body::Coded(_) => writer.number(2u8),
            Body::Plain => writer.number(3u8),
        }
        writer.seal()
    }

    /// The hash that closes the plan's file.
    pub fn id(&self) -> Digest {
        Digest::closing(&self.to_bytes())
    }

    /// Matches the family's members to a store's messages, ready to draw queries.
    pub fn bind<'a>(&'a self, manifest: &'a Manifest) -> Result<BoundPlan<'a>> {
        BoundPlan::new(self, manifest)
    }

    /// The family.
    pub fn family(&self) -> &Family {
        &self.family
    }

    /// The number of servers.
    pub fn servers(&self) -> u32 {
        self.servers
    }

    /// The scheme.
    pub fn scheme(&self) -> Scheme {
        match self.body {
            Body::Balanced { .. } => Scheme::Balanced,
            Body::Layered(_) => Scheme::Layered,
            Body::Coded(_) => Scheme::Coded,
            Body::Plain => Scheme::Plain,
        }
    }

    /// The subpackets in a message.
    pub fn subpackets(&self) -> u32 {
        match self.body {
            Body::Balanced { subpackets, .. } => subpackets,
            Body::Layered(_) => self.servers - 1,
            Body::Coded(_) => self.servers * self.servers,
            Body::Plain => 1,
        }
    }

    /// The most symbols in one server's query.
    pub fn symbols_per_server(&self) -> u64 {
        match &self.body {
            Body::Balanced { tables, .. } => tables[0].queries()[0].len() as u64,
            Body::Layered(layered) => layered.classes.len() as u64,
            Body::Coded(coded) => coded.symbols_per_server(),
            Body::Plain => self.family.messages().div_ceil(self.servers).into(),
        }
    }

    /// The tables of a balanced plan. Other schemes have none.
    pub fn tables(&self) -> &[Table] {
        if let Body::Balanced { tables, .. } = &self.body { tables } else { &[] }
    }

    /// The size of the largest set over the download, for messages of equal length. It is an
    /// average over the client's randomness where it differs from [`worst_rate`](Self::worst_rate).
    pub fn rate(&self) -> Rate {
        match &self.body {
            Body::Layered(layered) => layered.rate(self.family.demand_size(), self.servers),
            _ => self.worst_rate(),
        }
    }

    /// The rate of the unluckiest draw.
    pub fn worst_rate(&self) -> Rate {
        let symbols = match &self.body {
            Body::Layered(layered) => {
                layered.classes.iter().map(|class| Layered::most_symbols(class, self.servers)).sum()
            }
            Body::Plain => self.family.messages().into(),
            _ => self.symbols_per_server() * u64::from(self.servers),
        };
        Rate::new(u64::from(self.family.demand_size()) * u64::from(self.subpackets()), symbols)
    }
}
