//! The front of the crate.

use std::time::Duration;

use pssr_plan::{Family, Generator, Manifest, Rate, Scheme, Threshold};

use crate::balanced::{Goal, Search, TradeOff};
use crate::choice;
use crate::compiled::Compiled;
use crate::deadline::Deadline;
use crate::error::Result;
use crate::optimum::{self, Optimum};
use crate::options::Options;
use crate::program::export;
use crate::rate_bound::RateBound;

/// What to compile for: a number of servers, and limits on time, subpackets and rate.
#[derive(Debug, Clone)]
pub struct Compiler {
    options: Options,
    time_limit: Duration,
}

impl Compiler {
    /// The cap on subpackets unless another is given. Past it, plans and queries grow to many
    /// megabytes, and only files of gigabytes still have cells that memory streams well.
    pub const DEFAULT_MAX_SUBPACKETS: u32 = 4096;

    /// A compiler for so many servers that picks the best scheme, in at most about ten seconds.
    pub fn new(servers: u32) -> Result<Self> {
        Ok(Self::for_threshold(Threshold::basic(servers)?))
    }

    /// The same for servers that may collude or fail. If they may, only the threshold scheme serves, and
    /// the bounds and optima are still those for servers that do neither.
    pub fn for_threshold(threshold: Threshold) -> Self {
        let options = Options {
            threshold,
            scheme: None,
            max_subpackets: Self::DEFAULT_MAX_SUBPACKETS,
            min_rate: None,
            manifest: None,
        };
        Self { options, time_limit: Duration::from_secs(10) }
    }

    /// Uses only this scheme.
    #[must_use]
    pub fn with_scheme(mut self, scheme: Scheme) -> Self {
        self.options.scheme = Some(scheme);
        self
    }

    /// Looks for the best rate within so many subpackets.
    #[must_use]
    pub fn with_max_subpackets(mut self, max_subpackets: u32) -> Self {
        self.options.max_subpackets = max_subpackets;
        self
    }

    /// Looks for the fewest subpackets that reach this rate.
    #[must_use]
    pub fn with_min_rate(mut self, min_rate: Rate) -> Self {
        self.options.min_rate = Some(min_rate);
        self
    }

    /// Chooses by the bytes that a retrieval from this store puts on the wire.
    #[must_use]
    pub fn with_manifest(mut self, manifest: Manifest) -> Self {
        self.options.manifest = Some(manifest);
        self
    }

    /// Limits the solving in each call. A solver that is in the middle of a step is left to end it
    /// on its own thread.
    #[must_use]
    pub fn with_time_limit(self, time_limit: Duration) -> Self {
        Self { time_limit, ..self }
    }

    /// The best plan that is found in time.
    pub fn compile(&self, family: &Family) -> Result<Compiled> {
        choice::choose(&self.options, family, self.deadline())
    }

    /// The rate that no scheme passes: the paper's R^*.
    pub fn rate_bound(&self, family: &Family) -> RateBound {
        RateBound::new(family, self.options.servers())
    }

    /// The best rate of a balanced scheme, proved in rationals: the paper's R_* and L_*.
    pub fn optimum(&self, family: &Family) -> Result<Optimum> {
        optimum::solve(family, self.options.servers(), self.deadline()).map(|(optimum, _)| optimum)
    }

    /// The same for the earlier scheme of Heidarzadeh, Wang and Sprintson, on the full family with
    /// the messages and the largest set of this one.
    pub fn earlier_optimum(&self, family: &Family) -> Result<Optimum> {
        let full = Family::generated(Generator::Full, family.messages(), family.demand_size())?;
        optimum::solve_earlier(&full, self.options.servers(), self.deadline())
    }

    /// Each number of subpackets at which a balanced plan has a better rate than at any smaller one.
    pub fn trade_off(&self, family: &Family) -> Result<Vec<TradeOff>> {
        let mut search = Search::new(
            family,
            self.options.servers(),
            self.options.max_subpackets,
            self.deadline(),
        )?;
        search.run(&Goal::Frontier);
        Ok(search.frontier())
    }

    /// The linear program in LP format, over orbits if `reduced`, and else as the paper states it.
    pub fn export(&self, family: &Family, reduced: bool) -> Result<String> {
        export::of_family(family, self.options.servers(), reduced)
    }

    fn deadline(&self) -> Deadline {
        Deadline::after(self.time_limit)
    }
}
