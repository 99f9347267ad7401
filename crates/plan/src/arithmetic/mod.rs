//! Fields, rates, thresholds, and how a message is cut into subpackets.

mod cut;
mod field;
mod rate;
mod threshold;

pub use cut::Cut;
pub use field::Field;
pub use rate::Rate;
pub use threshold::Threshold;
pub(crate) use threshold::{check_servers, point};
