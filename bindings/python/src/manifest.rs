//! `pssr.Manifest`.

use std::io::Write;
use std::path::{Path, PathBuf};

use pssr_engine::{AtomicFile, Mapped, Store};
use pssr_plan::Kind;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::buffer::Readable;
use crate::errors::{Raised, Result};
use crate::work;

/// A store's public names, lengths and hashes.
#[pyclass(frozen, from_py_object, module = "pssr")]
#[derive(Clone)]
pub(crate) struct Manifest(pub(crate) pssr_plan::Manifest);

#[pymethods]
impl Manifest {
    /// Reads a manifest from its own file or from a store's, and checks all of it.
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> Result<Self> {
        work::leave_if_interrupted(py, move |_| {
            let file = Mapped::open(path)?;
            let manifest = match Kind::of(file.as_ref()) {
                Some(Kind::Store) => Store::from_bytes(file)?.manifest().clone(),
                _ => pssr_plan::Manifest::view(file)?,
            };
            manifest.verify()?;
            Ok(Self(manifest))
        })
    }

    /// Copies a manifest, and checks all of it.
    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: Readable) -> Result<Self> {
        py.detach(|| Ok(Self(pssr_plan::Manifest::from_bytes(data.as_ref().to_vec())?)))
    }

    /// Writes its file, whole or not at all.
    fn save(&self, py: Python<'_>, path: PathBuf) -> Result<()> {
        py.detach(|| save(&path, self.0.as_bytes()))
    }

    /// The store's identifier, in hexadecimal.
    #[getter]
    fn id(&self) -> String {
        self.0.id().to_string()
    }

    /// The length of all messages together.
    #[getter]
    fn total_bytes(&self) -> u64 {
        self.0.total_bytes()
    }

    /// The length of each message, by its name.
    fn lengths<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let lengths = PyDict::new(py);
        for message in 0..self.0.messages() {
            py.check_signals()?;
            lengths.set_item(self.0.name(message), self.0.length(message))?;
        }
        Ok(lengths)
    }

    fn __len__(&self) -> usize {
        self.0.messages() as usize
    }

    fn __bytes__<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, self.0.as_bytes())
    }

    fn __reduce__<'py>(
        this: &Bound<'py, Self>,
    ) -> PyResult<(Bound<'py, PyAny>, (Bound<'py, PyBytes>,))> {
        Ok((this.getattr("from_bytes")?, (this.get().__bytes__(this.py()),)))
    }

    fn __repr__(&self) -> String {
        format!("<pssr.Manifest {:.12} of {} messages>", self.0.id(), self.0.messages())
    }
}

pub(crate) fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    let draft = AtomicFile::create(path)?;
    draft.file().write_all(bytes).map_err(|cause| Raised::file(path, cause))?;
    Ok(draft.commit()?)
}
