//! The C interface. `include/pssr.h` is made from these doc comments, and `cbindgen.toml` has the rules that
//! hold for every call.
//!
//! | module | job |
//! | --- | --- |
//! | `lookup` | a client: looks up keys, over the caller's transport |
//! | `request`, `demand`, `plan` | a client of files: draws queries, and decodes |
//! | `answer`, `store` | a server: where its bytes are, and answers from them |
//! | `manifest` | what both know of a store |
//! | `pointers`, `status` | from C's arguments to Rust's, and from errors to codes |

// The header states once what every caller must ensure.
#![allow(unsafe_code, clippy::missing_safety_doc)]

pub mod answer;
pub mod demand;
pub mod lookup;
pub mod manifest;
pub mod plan;
pub mod pointers;
pub mod request;
pub mod status;
pub mod store;

use std::ffi::c_char;

use status::{Failure, Status, guard};

/// The release, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn pssr_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Sets the most threads to compute on, the caller's included. The default is one for each core. It can be set only
/// once, and before any other work.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_set_threads(threads: usize) -> Status {
    guard(|| {
        if !(1..=1024).contains(&threads) {
            return Err(Failure::argument("there must be 1 to 1024 threads"));
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build_global();
        pool.map_err(|error| Failure::argument(format!("the threads cannot be set: {error}")))?;
        pssr_engine::claim_global_pool();
        Ok(())
    })
}
