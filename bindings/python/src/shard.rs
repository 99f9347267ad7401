//! `pssr.Shard`, and `pssr.sum_parts`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use pssr_engine::{AtomicFile, Cancel, PartialAnswer, Sum};
use pssr_plan::{Query, ShardNumber};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::buffer::{self, Readable};
use crate::errors::{Raised, Result};
use crate::manifest::Manifest;
use crate::store::{self, Store, check_intact};
use crate::work;

/// A range of a store's messages, in a file of its own. `Shard(path)` maps one.
#[pyclass(frozen, module = "pssr")]
pub(crate) struct Shard(pssr_engine::Shard);

#[pymethods]
impl Shard {
    #[new]
    fn new(path: PathBuf) -> Result<Self> {
        Ok(Self(pssr_engine::Shard::open(path)?))
    }

    /// Cuts shard `number`, from 1, of `count` out of `store`. Its file appears whole or not at all.
    #[staticmethod]
    fn cut(py: Python<'_>, store: Store, number: u32, count: u32, output: PathBuf) -> Result<Self> {
        let index = number.checked_sub(1).ok_or_else(|| Raised::input("shards count from 1"))?;
        let number = ShardNumber::new(index, count)?;
        let cancel = Cancel::new();
        work::wait_for(py, &cancel, || {
            check_intact(&store.source)?;
            let draft = AtomicFile::create(&output)?;
            let sink = CancellableWriter { sink: draft.file(), cancel: &cancel };
            pssr_engine::Shard::of(Arc::clone(&store.source), number).write_to(sink)?;
            check_intact(&store.source)?;
            draft.commit()?;
            Self::new(output)
        })
    }

    /// Which shard it is, from 1.
    #[getter]
    fn number(&self) -> u32 {
        self.0.range().number().index() + 1
    }

    /// How many shards the store is cut into.
    #[getter]
    fn count(&self) -> u32 {
        self.0.range().number().count()
    }

    /// The identifier of the whole store.
    #[getter]
    fn store_id(&self) -> String {
        self.0.range().store().to_string()
    }

    /// Checks every byte, and with `manifest`, that they are that store's.
    #[pyo3(signature = (manifest = None))]
    fn verify(&self, py: Python<'_>, manifest: Option<Manifest>) -> Result<()> {
        check_intact(self.0.source())?;
        if let Some(manifest) = manifest {
            py.detach(|| self.0.check_manifest(&manifest.0))?;
        }
        store::verify(py, self.0.source().clone())
    }

    /// Its part of the answer to `query`.
    fn answer<'py>(&self, py: Python<'py>, query: Readable) -> Result<Bound<'py, PyBytes>> {
        Ok(self.answer_batch(py, vec![query], None)?.swap_remove(0))
    }

    /// Its part of the answer to each query, in one pass for all that are alike. `stripes` has a start and an
    /// end for each.
    #[pyo3(signature = (queries, *, stripes = None))]
    fn answer_batch<'py>(
        &self,
        py: Python<'py>,
        queries: Vec<Readable>,
        stripes: Option<Vec<(u64, u64)>>,
    ) -> Result<Vec<Bound<'py, PyBytes>>> {
        let stripes = stripes.unwrap_or_else(|| vec![(0, u64::MAX); queries.len()]);
        if stripes.len() != queries.len() {
            return Err(Raised::input("there must be as many ranges of stripes as queries"));
        }
        check_intact(self.0.source())?;
        let cancel = Cancel::new();
        let bind = |(query, (start, end)): (&Readable, _)| {
            let part = self.0.answer(&Query::from_bytes(query.as_ref())?)?;
            Ok(part.with_stripes(start..end).with_cancel(cancel.clone()))
        };
        let parts =
            py.detach(|| queries.iter().zip(stripes).map(bind).collect::<Result<Vec<_>>>())?;
        let cost = parts
            .iter()
            .map(|part| part.cost().max(part.total_bytes()))
            .fold(0, u64::saturating_add);
        buffer::new_bytes(py, parts.iter().map(PartialAnswer::total_bytes), |outputs| {
            work::compute(py, cost, &cancel, || {
                match (&parts[..], outputs) {
                    ([part], [output]) => part.write_into(output)?,
                    (parts, outputs) => {
                        PartialAnswer::write_batch(&parts.iter().collect::<Vec<_>>(), outputs)?
                    }
                }
                check_intact(self.0.source())
            })
        })
    }

    fn __repr__(&self) -> String {
        let range = self.0.range();
        let messages = self.0.source().manifest().messages();
        format!(
            "<pssr.Shard {} of store {:.12}, with {messages} messages>",
            range.number(),
            range.store()
        )
    }
}

/// A writer that fails once `cancel` is triggered.
struct CancellableWriter<'a, W> {
    sink: W,
    cancel: &'a Cancel,
}

impl<W: Write> Write for CancellableWriter<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.cancel.check().map_err(io::Error::other)?;
        self.sink.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}

/// Adds one part from each shard, in any order, into the answer.
#[pyfunction]
pub(crate) fn sum_parts(py: Python<'_>, parts: Vec<Readable>) -> Result<Bound<'_, PyBytes>> {
    let sum = py.detach(|| Sum::new(&parts))?;
    let bytes = sum.total_bytes() * parts.len() as u64;
    let mut written = buffer::new_bytes(py, [sum.total_bytes()], |rooms| {
        work::compute(py, bytes, &Cancel::new(), || Ok(sum.write_into(rooms[0])?))
    })?;
    Ok(written.swap_remove(0))
}
