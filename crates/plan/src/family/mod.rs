//! The family: given by a rule (`generated`) or set by set (`listed`). A family file passes through
//! `encoding`, `cells` and `file` on its way to a listed one.

mod cells;
mod encoding;
mod file;
mod generated;
mod listed;
mod sets;
mod subset;

pub(crate) use generated::Generated;
pub use generated::Generator;
pub use sets::Family;
pub(crate) use sets::Form;
pub(crate) use subset::contains;
