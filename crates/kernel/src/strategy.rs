//! The ways that a loop can move through memory.
//!
//! What one CPU's memory system likes, another's does not, by a factor of two or more. So these are
//! run-time numbers that one copy of each loop reads, and the engine measures which are fastest.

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

/// A strategy's numbers, as the loops read them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Gait {
    /// A sum of fewer terms is split into parts that advance together, so that memory sees this many.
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

impl Gait {
    pub(crate) const PLAIN: Self =
        Self { streams: 1, burst: 512, rows: 8, ahead: 0, bypasses: false };
    const BYPASSING: Self = Self { bypasses: true, ..Self::PLAIN };
}

const STRATEGIES: [(&str, Gait); 7] = [
    ("plain", Gait::PLAIN),
    ("4-streams", Gait { streams: 4, rows: 12, ..Gait::PLAIN }),
    ("1-stream-nt", Gait::BYPASSING),
    ("2-streams-nt", Gait { streams: 2, rows: 16, ..Gait::BYPASSING }),
    ("4-streams-nt", Gait { streams: 4, rows: 12, ..Gait::BYPASSING }),
    ("4-streams-near-nt", Gait { streams: 4, rows: 10, ahead: 512, ..Gait::BYPASSING }),
    ("8-streams-far-nt", Gait { streams: 8, burst: 128, rows: 8, ahead: 2048, bypasses: true }),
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
            move |own: Self| Self::all().find(|other| other.gait(flow) == own.gait(flow));
        Self::all().filter(move |&strategy| first_alike(strategy) == Some(strategy))
    }

    /// The strategy that the environment variable `PSSR_STRATEGY` names, if it is set. The variable
    /// is read once.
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

    /// An output that will be read soon stays in the cache, whatever the strategy.
    #[inline]
    pub(crate) fn gait(self, flow: Flow) -> Gait {
        let (_, gait) = STRATEGIES[usize::from(self.0)];
        Gait { bypasses: gait.bypasses && flow == Flow::PastCache, ..gait }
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
