//! Stores, answers and decoding. The engine runs any query and any secret, and never learns which
//! scheme wrote them. It has no solver, no HTTP and no async runtime.
//!
//! ```
//! use pssr_engine::plan::{Field, Manifest, Plan};
//! use pssr_engine::{Answer, Decoder, Slices};
//!
//! let files = [("a", "one"), ("b", "two"), ("c", "three"), ("d", "four")];
//! let manifest = Manifest::describe(Field::GF256, &files)?;
//! let plan = Plan::layered("contiguous:4,2".parse()?, 2)?;
//!
//! // The client draws one query for each server.
//! let bound = plan.bind(&manifest)?;
//! let retrieval = bound.draw(&bound.demand(&["b", "c"])?)?;
//!
//! // Each server answers its own.
//! let source = Slices::new(manifest.clone(), files.map(|(_, text)| text))?;
//! let answer = |query| Answer::new(&source, query)?.to_vec();
//! let answers = retrieval.queries().iter().map(answer).collect::<Result<Vec<_>, _>>()?;
//!
//! let decoded = Decoder::new(retrieval.secret(), &answers)?.to_vecs()?;
//! assert_eq!(decoded, [&b"two"[..], b"three"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Work runs on the calling thread and the current `rayon` pool. To choose the pool, call from
//! within its `install`. A child of `fork` has none of its parent's threads, so if the parent has used
//! the global pool, the child works on the calling thread unless it installs a pool of its own.

mod answer;
mod atomic_file;
mod decode;
mod deprecated;
mod durable;
mod error;
mod mapped;
mod private_file;
mod shard;
mod staging;
mod stamp;
mod store;
mod tuning;
mod workers;

pub use answer::{Answer, Part, Parts, most_cost};
pub use atomic_file::AtomicFile;
pub use decode::{Decoder, Existing};
pub use durable::create_folder;
pub use error::Error;
pub use mapped::Mapped;
pub use private_file::create_spool;
pub use pssr_core::cancel::Cancel;
pub use pssr_core::source::{Records, Slices, Source, Spaced};
pub use pssr_kernel::{Kernel, Strategy};
pub use pssr_plan as plan;
pub use shard::{PartialAnswer, Shard, Sum};
pub use store::{Packer, Store};
pub use tuning::Work;
pub use workers::claim_global_pool;
