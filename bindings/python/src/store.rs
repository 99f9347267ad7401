//! `pssr.Store`, and `pssr.pack`.

use std::path::PathBuf;
use std::sync::Arc;

use pssr_engine::{Answer, Cancel, Packer, Slices, Source, Spaced};
use pssr_plan::{Field, Query};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyMapping};

use crate::buffer::{self, Readable};
use crate::errors::{Raised, Result};
use crate::manifest::Manifest;
use crate::work;

/// The messages that a server answers from. `Store(path)` maps a file from `pack` or `catalog`.
#[pyclass(frozen, from_py_object, module = "pssr")]
#[derive(Clone)]
pub(crate) struct Store {
    pub(crate) source: Arc<dyn Source>,
    /// The same source, if it is a store's file.
    file: Option<pssr_engine::Store>,
    /// The buffers that the source borrows, if it is not a file.
    buffers: Arc<[Readable]>,
}

/// One of a store's buffers.
struct SharedBuffer(Arc<[Readable]>, usize);

impl AsRef<[u8]> for SharedBuffer {
    fn as_ref(&self) -> &[u8] {
        self.0[self.1].as_ref()
    }
}

#[pymethods]
impl Store {
    #[new]
    fn new(path: PathBuf) -> Result<Self> {
        Ok(Self::of_file(pssr_engine::Store::open(path)?))
    }

    /// A store of these buffers, by name. They are hashed, and not copied, so they must not change.
    #[staticmethod]
    #[pyo3(signature = (messages, *, prime = None))]
    fn from_buffers(
        py: Python<'_>,
        messages: &Bound<'_, PyMapping>,
        prime: Option<u32>,
    ) -> Result<Self> {
        let named: Vec<(String, Readable)> = messages.items()?.extract()?;
        let (names, buffers): (Vec<_>, Vec<_>) = named.into_iter().unzip();
        let buffers = Arc::<[_]>::from(buffers);
        work::leave_if_interrupted(py, move |_| {
            let named: Vec<_> = names.iter().zip(buffers.iter()).collect();
            let manifest = pssr_plan::Manifest::describe(field(prime)?, &named)?;
            let shared = (0..buffers.len()).map(|index| SharedBuffer(Arc::clone(&buffers), index));
            Ok(Self { source: Arc::new(Slices::new(manifest, shared)?), file: None, buffers })
        })
    }

    /// A store of one buffer, cut into records that are named 1, 2, ... By default each row of an array is
    /// one. It is hashed, and not copied, so it must not change.
    #[staticmethod]
    #[pyo3(signature = (records, *, record_size = None, prime = None))]
    fn from_records(
        py: Python<'_>,
        records: Readable,
        record_size: Option<usize>,
        prime: Option<u32>,
    ) -> Result<Self> {
        let unknown = || Raised::input("a buffer without rows needs a record_size");
        let size = record_size.or(records.row_bytes()).ok_or_else(unknown)?;
        let buffers = Arc::<[_]>::from([records]);
        work::leave_if_interrupted(py, move |_| {
            let manifest =
                pssr_plan::Manifest::describe_records(field(prime)?, size, buffers[0].as_ref())?;
            let source = Spaced::new(manifest, SharedBuffer(Arc::clone(&buffers), 0), size)?;
            Ok(Self { source: Arc::new(source), file: None, buffers })
        })
    }

    /// What a client needs to know of it.
    #[getter]
    fn manifest(&self) -> Manifest {
        Manifest(self.source.manifest().clone())
    }

    /// Checks every byte of its file.
    fn verify(&self, py: Python<'_>) -> Result<()> {
        let file = self.file.clone().ok_or_else(|| Raised::input("only a file can be verified"))?;
        verify(py, file)
    }

    /// The length of the answer to `query`, and the most bytes that any draw of it reads. Nothing is computed.
    fn price(&self, py: Python<'_>, query: Readable) -> Result<(u64, u64)> {
        let answer = py.detach(|| self.bind(&query))?;
        Ok((answer.total_bytes(), answer.worst_case_cost()))
    }

    /// The answer to `query`. With `out`, it is written at the start of that buffer, and a view of it returned.
    #[pyo3(signature = (query, *, out = None))]
    fn answer<'py>(
        &self,
        py: Python<'py>,
        query: Readable,
        out: Option<&Bound<'py, PyAny>>,
    ) -> Result<Bound<'py, PyAny>> {
        let cancel = Cancel::new();
        let answer = py.detach(|| self.bind(&query))?.with_cancel(cancel.clone());
        let write = |output: &mut [u8]| {
            work::compute(py, answer.cost(), &cancel, || {
                answer.write_into(output)?;
                check_intact(&self.source)
            })
        };
        match out {
            Some(out) => buffer::write_into(out, answer.total_bytes(), &self.buffers, write),
            None => {
                let mut written =
                    buffer::new_bytes(py, [answer.total_bytes()], |rooms| write(rooms[0]))?;
                Ok(written.swap_remove(0).into_any())
            }
        }
    }

    /// The answer to each query. The store is read once for all that are alike.
    fn answer_batch<'py>(
        &self,
        py: Python<'py>,
        queries: Vec<Readable>,
    ) -> Result<Vec<Bound<'py, PyBytes>>> {
        let cancel = Cancel::new();
        let bind = |query| Ok(self.bind(query)?.with_cancel(cancel.clone()));
        let answers = py.detach(|| queries.iter().map(bind).collect::<Result<Vec<_>>>())?;
        let cost = answers.iter().map(Answer::cost).fold(0, u64::saturating_add);
        buffer::new_bytes(py, answers.iter().map(Answer::total_bytes), |outputs| {
            work::compute(py, cost, &cancel, || {
                Answer::write_batch(&answers.iter().collect::<Vec<_>>(), outputs)?;
                check_intact(&self.source)
            })
        })
    }

    fn __repr__(&self) -> String {
        let manifest = self.source.manifest();
        format!("<pssr.Store {:.12} of {} messages>", manifest.id(), manifest.messages())
    }
}

impl Store {
    fn of_file(file: pssr_engine::Store) -> Self {
        Self { source: Arc::new(file.clone()), file: Some(file), buffers: Arc::new([]) }
    }

    fn bind(&self, query: &Readable) -> Result<Answer<&dyn Source>> {
        check_intact(&self.source)?;
        Ok(Answer::new(&*self.source, &Query::from_bytes(query.as_ref())?)?)
    }
}

fn field(prime: Option<u32>) -> Result<Field> {
    Ok(prime.map_or(Ok(Field::GF256), Field::prime)?)
}

/// Reading a file that was cut short would end the interpreter.
pub(crate) fn check_intact(source: &impl Source) -> Result<()> {
    source.check_intact().map_err(|cause| pssr_plan::Kind::Store.damaged(cause).into())
}

pub(crate) fn verify(py: Python<'_>, file: pssr_engine::Store) -> Result<()> {
    check_intact(&file)?;
    work::leave_if_interrupted(py, move |pool| Ok(pool.install(|| file.verify(|_| {}))?))
}

/// Packs a folder into a store, or with `record_size`, one file of records. With `prime`, the bytes are
/// little-endian elements below it. The store appears whole or not at all.
#[pyfunction]
#[pyo3(signature = (source, output, *, record_size = None, prime = None, follow_links = false))]
pub(crate) fn pack(
    py: Python<'_>,
    source: PathBuf,
    output: PathBuf,
    record_size: Option<u64>,
    prime: Option<u32>,
    follow_links: bool,
) -> Result<Store> {
    let cancel = Cancel::new();
    let mut packer = Packer::new()
        .with_field(field(prime)?)
        .with_links_followed(follow_links)
        .with_cancel(cancel.clone());
    if let Some(size) = record_size {
        packer = packer.with_record_bytes(size);
    }
    work::compute(py, u64::MAX, &cancel, || {
        Ok(Store::of_file(packer.pack(source, output, |_, _| {})?))
    })
}
