//! Borrows the bytes of any object that has a buffer, whatever its elements are.
//!
//! The object cannot be freed or resized while it is borrowed. That no other thread writes to it meanwhile
//! cannot be enforced. As with a mapped file, no bounds check depends on the bytes staying put.

#![allow(unsafe_code)]

use std::ops::Range;

use pyo3::buffer::PyUntypedBuffer;
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{PyBytes, PyMemoryView, PySlice};

use crate::errors::{Raised, Result};

pub(crate) struct Readable(PyUntypedBuffer);

impl FromPyObject<'_, '_> for Readable {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        // The commonest case by far, which needs none of the checks.
        if object.is_exact_instance_of::<PyBytes>() {
            return PyUntypedBuffer::get(&object).map(Self);
        }
        // A memoryview fills in the strides that some objects leave out, such as the arrays of ctypes.
        let view = PyMemoryView::from(&object)?.into_any();
        let format: PyBackedStr = view.getattr(intern!(object.py(), "format"))?.extract()?;
        if has_pointers(&format) || lies_among_objects(&view)? {
            let cause = "a buffer of Python objects or other pointers has no bytes of its own";
            return Err(PyTypeError::new_err(cause));
        }
        let is_scalar = view.getattr(intern!(object.py(), "ndim"))?.eq(0)?;
        let view = if is_scalar { view.call_method1("cast", ("B",))? } else { view };
        let buffer = PyUntypedBuffer::get(&view)?;
        if !buffer.is_c_contiguous() {
            let cause = "a buffer must be contiguous; numpy.ascontiguousarray makes a copy that is";
            return Err(Raised::input(cause).into());
        }
        Ok(Self(buffer))
    }
}

/// Whether a format in the syntax of `struct` and PEP 3118 has a pointer at any depth. Serving one would give
/// away addresses, and overwriting one would crash the interpreter.
fn has_pointers(format: &str) -> bool {
    // The names of fields stand between colons, as in `T{l:id:O:name:}`.
    format.split(':').step_by(2).any(|codes| {
        // `Z` starts a complex number. By itself it is the pointer of ctypes to a wide string.
        let complex_numbers: usize =
            ["Ze", "Zf", "Zd", "Zg"].iter().map(|code| codes.matches(code).count()).sum();
        codes.contains(['O', 'P', 'X', 'z', '&']) || codes.matches('Z').count() > complex_numbers
    })
}

/// Whether `view` is of a NumPy array that holds objects. Its own format does not say so after a cast to bytes,
/// or where the fields that were not selected count as padding.
fn lies_among_objects(view: &Bound<'_, PyAny>) -> PyResult<bool> {
    /// Ends the walk if some class of another library is its own base.
    const MOST_OWNERS: usize = 16;
    let py = view.py();
    let mut owner = view.clone();
    for _ in 0..MOST_OWNERS {
        if owner.is_instance_of::<PyMemoryView>() {
            owner = owner.getattr(intern!(py, "obj"))?;
            continue;
        }
        let Some(dtype) = owner.getattr_opt(intern!(py, "dtype"))? else { break };
        if let Some(has_objects) = dtype.getattr_opt(intern!(py, "hasobject"))?
            && has_objects.is_truthy()?
        {
            return Ok(true);
        }
        let Some(base) = owner.getattr_opt(intern!(py, "base"))? else { break };
        owner = base;
    }
    Ok(false)
}

impl Readable {
    /// The bytes in one item along the first axis, if there are several axes.
    pub(crate) fn row_bytes(&self) -> Option<usize> {
        let [_, inner @ ..] = self.0.shape() else { return None };
        (!inner.is_empty()).then(|| inner.iter().product::<usize>() * self.0.item_size())
    }

    fn addresses(&self) -> Range<usize> {
        let start = self.0.buf_ptr().addr();
        start..start + self.0.len_bytes()
    }
}

impl AsRef<[u8]> for Readable {
    fn as_ref(&self) -> &[u8] {
        match self.0.len_bytes() {
            0 => &[],
            // SAFETY: a contiguous buffer has that many bytes, until it is released with `self`.
            length => unsafe { std::slice::from_raw_parts(self.0.buf_ptr().cast(), length) },
        }
    }
}

/// Calls `write` to fill the start of `out`, and returns a view of just those bytes. `out` must not overlap
/// `inputs`.
pub(crate) fn write_into<'py>(
    out: &Bound<'py, PyAny>,
    length: u64,
    inputs: &[Readable],
    write: impl FnOnce(&mut [u8]) -> Result<()>,
) -> Result<Bound<'py, PyAny>> {
    let buffer: Readable = out.extract()?;
    if buffer.0.readonly() {
        return Err(PyTypeError::new_err("`out` is read-only").into());
    }
    let room = buffer.addresses();
    if (room.len() as u64) < length {
        return Err(Raised::input(format!(
            "`out` has {} bytes, and {length} are needed",
            room.len()
        )));
    }
    let overlaps = |other: Range<usize>| other.start < room.end && room.start < other.end;
    if inputs.iter().map(Readable::addresses).any(overlaps) {
        return Err(Raised::input("`out` overlaps the bytes that are read"));
    }
    // SAFETY: it is writable and long enough, nothing that is read lies in it, and no answer is empty.
    write(unsafe { std::slice::from_raw_parts_mut(buffer.0.buf_ptr().cast(), length as usize) })?;

    let view = PyMemoryView::from(out)?.call_method1("cast", ("B",))?;
    Ok(view.get_item(PySlice::new(out.py(), 0, length as isize, 1))?)
}

/// New `bytes` of these lengths, which `write` fills in place.
pub(crate) fn new_bytes<'py>(
    py: Python<'py>,
    lengths: impl IntoIterator<Item = u64>,
    write: impl FnOnce(&mut [&mut [u8]]) -> Result<()>,
) -> Result<Vec<Bound<'py, PyBytes>>> {
    let mut objects = Vec::new();
    let mut rooms = Vec::new();
    for length in lengths {
        let length = isize::try_from(length).unwrap_or(isize::MAX);
        let object = py
            .get_type::<PyBytes>()
            .call1((length,))?
            .cast_into::<PyBytes>()
            .map_err(PyErr::from)?;
        // SAFETY: `bytes(n)` is a new object of n zeros, which Python code has not seen. It is shared only if
        // it is empty. It outlives `rooms`.
        rooms.push(unsafe {
            let start = pyo3::ffi::PyBytes_AsString(object.as_ptr());
            std::slice::from_raw_parts_mut(start.cast(), length as usize)
        });
        objects.push(object);
    }
    write(&mut rooms)?;
    Ok(objects)
}
