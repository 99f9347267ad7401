//! The ways that a loop can move through memory.
//!
//! The fastest way differs from CPU to CPU, often by a factor of two or more. So each loop is compiled once and
//! reads its parameters at run time, and the engine measures which parameters are fastest.

use std::fmt;
use std::str::FromStr;
use std::sync::OnceLock;

use crate::flow::Flow;

/// How a kernel moves through memory: its streams, its prefetch and its stores. It changes only the
/// speed. The default is `plain`.
///
/// ```
/// use pssr_kernel::{Kernel, Strategy};
///
/// let strategy: Strategy = "4-streams-nt".parse()?;
/// assert_eq!(Kernel::best().with_strategy(strategy).parity(&[1, 2, 4]), 7);
/// # Ok::<(), pssr_kernel::UnknownStrategy>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Strategy(u8);

/// The parameters of a strategy, which the loops read at run time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct StrategyParams {
    /// The number of sequential streams to read at once. A sum with fewer terms is split into parts that
    /// advance together.
    pub(crate) streams: u16,
    /// The bytes that one part advances before the next takes its turn.
    pub(crate) burst: u16,
    /// The rows that are read side by side, where many are added into one sum.
    pub(crate) rows: u8,
    /// How far ahead of each stream the software prefetch runs, or 0 for none.
    pub(crate) ahead: u16,
    /// Whether stores are non-temporal: they go past the cache, and need not read the line first.
    pub(crate) bypasses: bool,
}

impl StrategyParams {
    pub(crate) const PLAIN: Self =
        Self { streams: 1, burst: 512, rows: 8, ahead: 0, bypasses: false };
    const BYPASSING: Self = Self { bypasses: true, ..Self::PLAIN };
}

const STRATEGIES: [(&str, StrategyParams); 7] = [
    ("plain", StrategyParams::PLAIN),
    ("4-streams", StrategyParams { streams: 4, rows: 12, ..StrategyParams::PLAIN }),
    ("1-stream-nt", StrategyParams::BYPASSING),
    ("2-streams-nt", StrategyParams { streams: 2, rows: 16, ..StrategyParams::BYPASSING }),
    ("4-streams-nt", StrategyParams { streams: 4, rows: 12, ..StrategyParams::BYPASSING }),
    (
        "4-streams-near-nt",
        StrategyParams { streams: 4, rows: 10, ahead: 512, ..StrategyParams::BYPASSING },
    ),
    (
        "8-streams-far-nt",
        StrategyParams { streams: 8, burst: 128, rows: 8, ahead: 2048, bypasses: true },
    ),
];

/// No strategy has the name that was asked for.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the strategy {0:?} does not exist; there are {names}", names = STRATEGIES.map(|(name, _)| name).join(", "))]
pub struct UnknownStrategy(String);

impl Strategy {
    /// Every strategy, the plain one first.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..STRATEGIES.len() as u8).map(Self)
    }

    /// The strategies that are worth comparing for `flow`: one of each that acts differently there.
    pub fn distinct(flow: Flow) -> impl Iterator<Item = Self> {
        let first_alike =
            move |own: Self| Self::all().find(|other| other.params(flow) == own.params(flow));
        Self::all().filter(move |&strategy| first_alike(strategy) == Some(strategy))
    }

    /// The strategy that the environment variable `PSSR_STRATEGY` names, if it is set. The variable
    /// is read once.
    ///
    /// # Errors
    ///
    /// Fails if the variable names no strategy.
    pub fn from_env() -> Result<Option<Self>, UnknownStrategy> {
        static FORCED: OnceLock<Result<Option<Strategy>, UnknownStrategy>> = OnceLock::new();
        let read = || match std::env::var_os("PSSR_STRATEGY") {
            Some(name) if !name.is_empty() => name.to_string_lossy().parse().map(Some),
            _ => Ok(None),
        };
        FORCED.get_or_init(read).clone()
    }

    /// The name that it prints as, and is parsed from.
    pub fn name(self) -> &'static str {
        STRATEGIES[usize::from(self.0)].0
    }

    /// Returns the parameters for `flow`. Stores bypass the cache only if the output is too large to stay in
    /// it.
    #[inline]
    pub(crate) fn params(self, flow: Flow) -> StrategyParams {
        let (_, params) = STRATEGIES[usize::from(self.0)];
        StrategyParams { bypasses: params.bypasses && flow == Flow::PastCache, ..params }
    }
}

impl FromStr for Strategy {
    type Err = UnknownStrategy;

    fn from_str(name: &str) -> Result<Self, UnknownStrategy> {
        Self::all()
            .find(|strategy| strategy.name() == name)
            .ok_or_else(|| UnknownStrategy(name.into()))
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Debug for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Strategy").field(&self.name()).finish()
    }
}
