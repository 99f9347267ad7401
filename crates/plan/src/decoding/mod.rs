//! How answers become files: by steps, which stand in a plan's table or in a retrieval's secret. For the threshold
//! scheme and for buckets, a secret holds a [`ThresholdDecoding`] instead, from which the steps follow once it is known
//! which servers answered.

mod file;
mod order;
mod secret;
mod step;
mod table;
mod threshold;

pub use file::WantedFile;
pub(crate) use order::check_order;
pub use secret::Secret;
pub use step::{Operand, Step};
pub use table::Table;
pub use threshold::{Recovery, ThresholdDecoding};
