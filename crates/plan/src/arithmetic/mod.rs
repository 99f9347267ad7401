//! Fields, rates, and how a message is cut into subpackets.

mod cut;
mod field;
mod rate;

pub use cut::Cut;
pub use field::Field;
pub use rate::Rate;
