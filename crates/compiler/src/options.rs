//! What a compiler has been asked for.

use pssr_plan::{Manifest, Rate, Scheme};

#[derive(Debug, Clone)]
pub(crate) struct Options {
    pub(crate) servers: u32,
    pub(crate) scheme: Option<Scheme>,
    pub(crate) max_subpackets: u32,
    pub(crate) min_rate: Option<Rate>,
    pub(crate) manifest: Option<Manifest>,
}
