//! Correct files, from which the checks of damaged files start.

use std::sync::{Arc, LazyLock};

use pssr_plan::Retrieval;

use crate::case::Case;
use crate::choices::{Choices, noise};
use crate::failure::Failure;

const STOCKED: u64 = 1024;

/// A case with all its files as they should be.
pub(crate) struct Sound {
    pub(crate) case: Case,
    pub(crate) retrieval: Retrieval,
    pub(crate) answers: Vec<Vec<u8>>,
}

impl Sound {
    /// Making one takes far longer than reading its files, so a quick run takes it from a stock.
    pub(crate) fn choose(choices: &mut Choices<'_>) -> Result<Arc<Self>, Failure> {
        static STOCK: LazyLock<Vec<Result<Arc<Sound>, Failure>>> = LazyLock::new(|| {
            (0..STOCKED).map(|seed| Sound::new(&mut Choices::quick(&noise(seed, 1024)))).collect()
        });
        if choices.is_thorough { Self::new(choices) } else { choices.pick(&STOCK) }
    }

    fn new(choices: &mut Choices<'_>) -> Result<Arc<Self>, Failure> {
        let case = Case::new(choices)?;
        let retrieval = case.draw(choices)?;
        Ok(Arc::new(Self { answers: case.answers(&retrieval)?, case, retrieval }))
    }
}
