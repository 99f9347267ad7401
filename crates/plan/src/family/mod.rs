//! The family of allowed sets. It is given by a rule (`generated`) or set by set (`listed`), which a `file` can do.

mod choice;
mod file;
mod generated;
mod listed;
mod sets;
mod subset;

pub(crate) use choice::Chosen;
pub(crate) use generated::Generated;
pub use generated::Generator;
pub use sets::Family;
pub(crate) use sets::Form;
pub(crate) use subset::contains;
