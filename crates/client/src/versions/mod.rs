//! Which version of the store a client uses.
//!
//! Operators switch stores at different times, and each keeps the old one for a while. So every server lists the
//! versions that it holds, and the client takes the newest that enough of them have. With no spare server:
//!
//! ```text
//! server 1    C B A
//! server 2      B A        B is taken, and A is there to fall back on
//! ```
//!
//! The choice follows from the lists and the client's options alone, and never from the demand.
//!
//! | module | job |
//! | --- | --- |
//! | `session` | opens the newest version, and falls back to an older one |
//! | `published` | downloads a version's manifest, plan or root |
//! | `listings` | what each server holds, and which versions may be used |
//! | `order` | sorts versions by age, in a way that a minority cannot change |

mod listings;
mod order;
mod published;
mod session;

pub(crate) use listings::Content;
pub(crate) use published::Published;
pub(crate) use session::{Description, Session};
