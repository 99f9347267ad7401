//! The [`Compiler`], through which everything in this crate is called.

use std::ops::ControlFlow;
use std::time::Duration;

use pssr_plan::{Family, Generator, Manifest, Rate, Scheme, Threshold};

use crate::balanced::BalancedSearch;
use crate::choice;
use crate::compiled::Compiled;
use crate::deadline::Deadline;
use crate::error::Result;
use crate::frontier::{Goal, TradeOff};
use crate::linear::{self, LinearSearch};
use crate::linear_choice;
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

    /// Creates a compiler for `servers` servers. It picks the best scheme, in at most about ten seconds.
    ///
    /// # Errors
    ///
    /// Fails if there are fewer than two servers, or more than the limit.
    pub fn new(servers: u32) -> Result<Self> {
        Ok(Self::for_threshold(Threshold::basic(servers)?))
    }

    /// Creates a compiler for servers that may collude or fail. If any may, only the threshold scheme is used,
    /// while the bounds and optima stay those for servers that do neither.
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

    /// Limits a plan to `max_subpackets` subpackets, and looks for the best rate within that.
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

    /// Returns the best plan that is found within the time limit. Plans are compared by their cost over the
    /// network.
    ///
    /// # Errors
    ///
    /// Fails if no allowed scheme has a plan within the limits, if none reaches the minimum rate, or if the
    /// family does not match the manifest.
    pub fn compile(&self, family: &Family) -> Result<Compiled> {
        choice::choose(&self.options, family, self.deadline())
    }

    /// The rate that no scheme passes: the paper's R^*.
    pub fn rate_bound(&self, family: &Family) -> RateBound {
        RateBound::new(family, self.options.servers())
    }

    /// Returns the best rate of a balanced scheme, proved in exact arithmetic: the paper's R_* and L_*.
    ///
    /// # Errors
    ///
    /// Fails if the family is too large for the linear program, or if that is not solved within the time limit.
    pub fn optimum(&self, family: &Family) -> Result<Optimum> {
        optimum::solve(family, self.options.servers(), self.deadline()).map(|(optimum, _)| optimum)
    }

    /// Returns the best rate of the linear scheme with any number of subpackets, if that is better than `rate`.
    ///
    /// That some linear plan has the returned rate is proved in exact arithmetic. That none has a better one rests on
    /// a solver in floating point, unless it is the [bound](Self::rate_bound). The result is also `None` if the scheme
    /// is not for this family or this number of servers.
    ///
    /// # Errors
    ///
    /// Fails if the linear program is not solved within the time limit.
    pub fn linear_rate_above(&self, family: &Family, rate: &Rate) -> Result<Option<Rate>> {
        let servers = self.options.servers();
        if linear::instance_of(family, servers).is_err() || rate >= self.rate_bound(family).rate() {
            return Ok(None);
        }
        let deadline = self.deadline();
        let search = LinearSearch::new(family, servers, u32::MAX, deadline)?;
        if search.is_solved() && !search.may_beat(rate) {
            return Ok(None);
        }
        Ok(Some(search.optimal_rate(deadline)?).filter(|optimal| optimal > rate))
    }

    /// Returns the best rate of the earlier scheme of Heidarzadeh, Wang and Sprintson, on the full family with
    /// as many messages as `family` and sets of the size of its largest.
    ///
    /// # Errors
    ///
    /// Fails as [`optimum`](Self::optimum) does.
    pub fn earlier_optimum(&self, family: &Family) -> Result<Optimum> {
        let full = Family::generated(Generator::Full, family.messages(), family.demand_size())?;
        optimum::solve_earlier(&full, self.options.servers(), self.deadline())
    }

    /// Returns each number of subpackets at which a balanced plan has a better rate than at any smaller number.
    /// If the compiler is [limited](Self::with_scheme) to the linear scheme, it does that for linear plans.
    ///
    /// # Errors
    ///
    /// Fails if the family is too large for the scheme, or if the cap on subpackets is below the number of
    /// servers. The linear scheme also fails if its program is not solved within the time limit.
    pub fn trade_off(&self, family: &Family) -> Result<Vec<TradeOff>> {
        if self.options.scheme == Some(Scheme::Linear) {
            let search = linear_choice::search_alone(
                &self.options,
                family,
                &Goal::Frontier,
                self.deadline(),
            )?;
            return Ok(search.frontier());
        }
        let mut search = BalancedSearch::new(
            family,
            self.options.servers(),
            self.options.max_subpackets,
            self.deadline(),
        )?;
        search.run(&Goal::Frontier, &mut |_| ControlFlow::Continue(()));
        Ok(search.frontier())
    }

    /// Returns the linear program in LP format. If `reduced`, variables that a symmetry exchanges are merged;
    /// otherwise it is as the paper states it.
    ///
    /// # Errors
    ///
    /// Fails if the family is too large for the linear program.
    pub fn export(&self, family: &Family, reduced: bool) -> Result<String> {
        export::of_family(family, self.options.servers(), reduced)
    }

    fn deadline(&self) -> Deadline {
        Deadline::after(self.time_limit)
    }
}
