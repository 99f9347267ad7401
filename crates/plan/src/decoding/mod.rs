//! How answers become files: steps, in a plan's table or in a retrieval's secret.

mod order;
mod secret;
mod step;
mod table;

pub(crate) use order::check_order;
pub use secret::{Secret, WantedFile};
pub use step::{Operand, Step};
pub use table::Table;
