//! A client without a network: draws queries, and decodes their answers.

use std::path::PathBuf;

use pssr_engine::{Cancel, Decoder, Existing};
use pssr_plan::{Query, Secret, WantedFile};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::buffer::{self, Readable};
use crate::errors::Result;
use crate::manifest::Manifest;
use crate::plan::Plan;
use crate::work;

/// A label, or names.
#[derive(FromPyObject)]
pub(crate) enum Wanted {
    Label(String),
    Names(Vec<String>),
}

/// A query for each server, and the secret.
#[pyfunction]
pub(crate) fn draw(
    py: Python<'_>,
    plan: Plan,
    manifest: Manifest,
    wanted: Wanted,
    short: bool,
) -> Result<(Vec<Vec<u8>>, Vec<u8>)> {
    py.detach(|| {
        let mut bound = plan.0.bind(&manifest.0)?;
        if short {
            bound = bound.with_short_queries()?;
        }
        let demand = match &wanted {
            Wanted::Label(label) => bound.demand_for_label(label)?,
            Wanted::Names(names) => bound.demand(names)?,
        };
        let retrieval = bound.draw(&demand)?;
        Ok((
            retrieval.queries().iter().map(Query::to_bytes).collect(),
            retrieval.secret().to_bytes(),
        ))
    })
}

/// Where decoded files go.
#[derive(FromPyObject)]
pub(crate) struct Destination {
    /// The folder for the files. If there is none, they are decoded into memory.
    pub(crate) folder: Option<PathBuf>,
    force: bool,
}

impl Destination {
    /// Decodes the files, and returns the bytes or the path of each by its name. `decoder` must stop when `cancel`
    /// is triggered.
    pub(crate) fn receive<'py>(
        &self,
        py: Python<'py>,
        decoder: &Decoder<'_>,
        secret: &Secret,
        cancel: &Cancel,
    ) -> Result<Bound<'py, PyDict>> {
        let files = PyDict::new(py);
        let lengths = secret.files().iter().map(WantedFile::length);
        let work_bytes = lengths.clone().fold(0, u64::saturating_add).saturating_mul(2);
        if let Some(folder) = &self.folder {
            let existing = if self.force { Existing::Replace } else { Existing::Refuse };
            work::compute(py, work_bytes, cancel, || {
                Ok(decoder.write_files(folder, existing, |_| {})?)
            })?;
            for file in secret.files() {
                files.set_item(file.name(), folder.join(file.name()))?;
            }
            return Ok(files);
        }
        let contents = buffer::new_bytes(py, lengths, |outputs| {
            work::compute(py, work_bytes, cancel, || Ok(decoder.write_into(outputs)?))
        })?;
        for (file, contents) in secret.files().iter().zip(contents) {
            files.set_item(file.name(), contents)?;
        }
        Ok(files)
    }
}

/// Returns the files, and the servers whose answers were wrong.
#[pyfunction]
pub(crate) fn decode(
    py: Python<'_>,
    secret: Readable,
    answers: Vec<Readable>,
    destination: Destination,
) -> Result<(Bound<'_, PyDict>, Vec<u32>)> {
    let secret = py.detach(|| Secret::from_bytes(secret.as_ref()))?;
    let cancel = Cancel::new();
    let bytes = answers.iter().map(|answer| answer.as_ref().len() as u64).sum();
    let decoder = work::compute(py, bytes, &cancel, || Ok(Decoder::new(&secret, &answers)?))?;
    let decoder = decoder.with_cancel(cancel.clone());
    Ok((destination.receive(py, &decoder, &secret, &cancel)?, decoder.false_servers().to_vec()))
}
