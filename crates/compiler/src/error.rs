//! The one error type of this crate.

use pssr_plan::{ErrorKind, Rate, Scheme};

/// Why no plan or figure came out.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The family or an argument is unfit, or a plan failed its checks.
    #[error(transparent)]
    Plan(#[from] pssr_plan::Error),
    /// The family is too large for the program of balanced schemes.
    #[error(
        "the family is beyond the reach of the balanced scheme's program: {size}\n  \
         the layered scheme takes a family of any size, and the coded one up to 256 messages"
    )]
    #[non_exhaustive]
    BeyondReach {
        /// How large it is.
        size: String,
    },
    /// The linear scheme is not for this many servers, or for a family of this size.
    #[error(
        "the linear scheme is for two servers and up to 6 messages, apart from those that are in every set, \
         and {cause}\n  the balanced scheme takes about a dozen messages, and the layered one any number"
    )]
    #[non_exhaustive]
    BeyondLinear {
        /// What is past its reach.
        cause: String,
    },
    /// The linear program was not solved and proved within the time limit.
    #[error("the linear program was not solved within the time limit")]
    OutOfTime,
    /// The scheme needs more subpackets than were allowed.
    #[error("a {scheme} plan needs at least {needed} subpackets, and {allowed} are allowed")]
    #[non_exhaustive]
    TooManySubpackets {
        /// The scheme.
        scheme: Scheme,
        /// The fewest that it can do with.
        needed: u32,
        /// The cap.
        allowed: u32,
    },
    /// The scheme's plan was not built, since that of another scheme downloads less.
    #[error("at its rate of {rate} it would download more than another scheme")]
    #[non_exhaustive]
    Outdone {
        /// The best rate that it offered.
        rate: Box<Rate>,
    },
    /// A linear plan could have a better rate than the chosen one, but the store may be over a prime field, and no such
    /// plan was found that works there.
    #[error(
        "the scheme's best rate is {rate}, but no better plan was found that also suits a store over a prime field"
    )]
    #[non_exhaustive]
    OnlyOverGf256 {
        /// The best rate of the linear scheme over GF(256).
        rate: Box<Rate>,
    },
    /// No plan that was found has the rate that was asked for.
    #[error("no plan was found with a rate of {wanted} or more; the best has {best}")]
    #[non_exhaustive]
    RateNotReached {
        /// The rate that was asked for.
        wanted: Box<Rate>,
        /// The best that was found.
        best: Box<Rate>,
    },
}

impl Error {
    /// The class of this error.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Plan(error) => error.kind(),
            _ => ErrorKind::Planning,
        }
    }

    pub(crate) fn too_large(variables: f64, most: u64) -> Self {
        let variables = match variables {
            ..1e9 => format!("{variables:.0}"),
            ..f64::INFINITY => format!("about {variables:.1e}"),
            _ => "over 1e308".into(),
        };
        Self::BeyondReach {
            size: format!("it has {variables} variables, and {most} can be solved"),
        }
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
