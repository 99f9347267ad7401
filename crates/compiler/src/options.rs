//! What a compiler has been asked for.

use pssr_plan::{Manifest, Rate, Scheme, Threshold};

#[derive(Debug, Clone)]
pub(crate) struct Options {
    pub(crate) threshold: Threshold,
    pub(crate) scheme: Option<Scheme>,
    pub(crate) max_subpackets: u32,
    pub(crate) min_rate: Option<Rate>,
    pub(crate) manifest: Option<Manifest>,
}

impl Options {
    pub(crate) fn servers(&self) -> u32 {
        self.threshold.servers()
    }
}
