//! Linear plans for two servers, in which one server's symbols may share a subpacket.
//!
//! Call subpacket i of every message *slot* i. A sum within one slot is a vector of GF(2)^K. For each slot, a server
//! is sent a subspace, and returns the sums of a basis of it. Two subspaces *serve* a set if together they span each
//! of its messages: `{c}` and `{a + b, a + c}` serve `{a, b}`, since `a = (a + c) - c` and `b = (a + b) - a`.
//!
//! A scheme is a list of L subspaces. Both servers are sent the whole list, whatever the demand is, so after a shuffle
//! of the slots neither learns anything. The demand decides only which two subspaces share a slot. So the list must
//! have, for every set, a perfect matching with itself in which each pair serves the set. With two messages, the list
//! `{}, {a}, {b}, {a + b}` costs 3 symbols a server for 4 subpackets:
//!
//! | demand | pairs, each used in both orders |
//! | --- | --- |
//! | `a` | `{}` with `{a}`, and `{b}` with `{a + b}` |
//! | `b` | `{}` with `{b}`, and `{a}` with `{a + b}` |
//!
//! Each row of this map uses only the rows below it.
//!
//! | modules | job |
//! | --- | --- |
//! | `search` | hold the best lists, and give their plans |
//! | `attempts`, `lowering` | look for the lists that serve a goal; turn a list into tables |
//! | `integer`, `annealing` | propose long lists, and short ones |
//! | `problem` | one family, with its solved program |
//! | `prices`, `matching` | solve the linear program; check a list exactly |
//! | `program`, `decoding` | state the linear program; find what a pair of subspaces decodes |
//! | `orbits`, `subspaces` | the subspaces, and those that a symmetry exchanges |

mod annealing;
mod attempts;
mod decoding;
mod integer;
mod lowering;
mod matching;
mod orbits;
mod prices;
mod problem;
mod program;
mod search;
mod subspaces;

pub(crate) use decoding::Fields;
pub(crate) use problem::instance_of;
pub(crate) use search::LinearSearch;
