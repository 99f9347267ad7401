//! What a client wants, prepared before it contacts any server.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::Arc;

use pssr_engine::plan::PreparedDemand;

use crate::pointers::{self, create};
use crate::status::Status;

/// The files that a client wants. Preparing them takes a time that depends on their names, so do it before
/// you contact any server.
#[derive(Debug)]
pub struct Demand(pub(crate) Arc<PreparedDemand>);

/// Prepares the demand for `count` files. Whether they are part of one set is checked only after the download.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_demand_new(
    names: *const *const c_char,
    count: usize,
    out: Option<&mut MaybeUninit<*mut Demand>>,
) -> Status {
    create(out, || {
        // SAFETY: the caller vouches for the names during this call.
        let names = unsafe { pointers::names(names, count) }?;
        Ok(Demand(Arc::new(PreparedDemand::names(&names))))
    })
}

/// Prepares the demand for the set with this `label`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_demand_new_set(
    label: *const c_char,
    out: Option<&mut MaybeUninit<*mut Demand>>,
) -> Status {
    create(out, || {
        // SAFETY: the caller vouches for the text.
        let label = unsafe { pointers::text(label, "label") }?;
        Ok(Demand(Arc::new(PreparedDemand::label(label))))
    })
}

/// Frees a demand.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_demand_free(demand: Option<Box<Demand>>) {
    drop(demand);
}
