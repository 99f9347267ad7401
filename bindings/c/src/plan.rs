//! The public scheme that a client draws from.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use pssr_engine::{Mapped, plan};

use crate::pointers::{self, Bytes, create, give, given};
use crate::status::Status;

/// A scheme that has been checked to be correct and private.
#[derive(Debug)]
pub struct Plan(pub(crate) plan::Plan);

/// The servers that a plan is for.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct Servers {
    /// How many there are.
    pub count: u32,
    /// How many may collude without learning the request. If a server gave you the plan, check that this is enough.
    pub collude: u32,
    /// How many may be down, faulty or malicious.
    pub spare: u32,
}

/// Reads and checks a plan, as `pssr plan` writes it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_plan_read(
    file: Bytes,
    out: Option<&mut MaybeUninit<*mut Plan>>,
) -> Status {
    // SAFETY: the caller vouches for the bytes during this call.
    create(out, || Ok(Plan(plan::Plan::from_bytes(unsafe { file.get("file") }?)?)))
}

/// Reads and checks a plan's file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_plan_open(
    path: *const c_char,
    out: Option<&mut MaybeUninit<*mut Plan>>,
) -> Status {
    create(out, || {
        // SAFETY: the caller vouches for the text.
        let file = Mapped::open(unsafe { pointers::path(path) }?)?;
        Ok(Plan(plan::Plan::from_bytes(file.as_ref())?))
    })
}

/// The servers that the plan is for.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_plan_servers(
    plan: Option<&Plan>,
    out: Option<&mut MaybeUninit<Servers>>,
) -> Status {
    give(out, || {
        let plan = &given(plan, "plan")?.0;
        Ok(Servers { count: plan.servers(), collude: plan.collude(), spare: plan.spare() })
    })
}

/// Frees a plan.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_plan_free(plan: Option<Box<Plan>>) {
    drop(plan);
}
