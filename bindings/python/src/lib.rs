//! `pssr._native`, under the package in `../package`. Its stub there gives the types.
//!
//! | module | job |
//! | --- | --- |
//! | `server`, `client` | over HTTP |
//! | `catalog`, `planning`, `retrieval` | build a catalog, find a plan, draw and decode |
//! | `shard`, `store`, `plan`, `manifest` | the classes of those names |
//! | `work`, `buffer`, `errors` | run without the GIL, borrow bytes, and raise by cause |

#![cfg(feature = "extension")]

mod buffer;
mod catalog;
mod client;
mod errors;
mod manifest;
mod plan;
mod planning;
mod retrieval;
mod server;
mod shard;
mod store;
mod work;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use super::catalog::build_catalog;
    #[pymodule_export]
    use super::client::{get, look_up};
    #[pymodule_export]
    use super::manifest::Manifest;
    #[pymodule_export]
    use super::plan::Plan;
    #[pymodule_export]
    use super::planning::{bounds, compile, trade_off};
    #[pymodule_export]
    use super::retrieval::{decode, draw};
    #[pymodule_export]
    use super::server::{Replica, log_to_stderr};
    #[pymodule_export]
    use super::shard::{Shard, sum_parts};
    #[pymodule_export]
    use super::store::{Store, pack};
    #[pymodule_export]
    use super::work::set_threads;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(_module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        // A server may start the global pool before the engine first uses it.
        pssr_engine::claim_global_pool();
        Ok(())
    }
}
