//! `get` and `lookup`. Each makes its requests on one thread without the GIL, so that no pause which a server
//! can see holds any of Python's work.

use std::path::PathBuf;
use std::time::Duration;

use pssr_catalog::{Entry, Format, Schema, Search};
use pssr_engine::Cancel;
use pssr_http::{Client, Endpoint, Fault};
use pssr_plan::Wish;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyDict};

use crate::errors::Result;
use crate::manifest::Manifest;
use crate::plan::Plan;
use crate::retrieval::{Destination, Wanted};
use crate::work;

/// `pssr._client.Network`.
#[derive(FromPyObject)]
pub(crate) struct Network {
    /// Each URL with its token.
    servers: Vec<(String, Option<String>)>,
    collude: u32,
    spare: u32,
    wait: Duration,
    certificates: Option<PyBackedBytes>,
    allow_http: bool,
    timeout: Duration,
    retries: u32,
    cache: Option<PathBuf>,
}

impl Network {
    fn client(&self, cancel: &Cancel) -> Result<Client> {
        let mut client = Client::new()
            .with_collude(self.collude)
            .with_spare(self.spare)
            .with_wait(self.wait)
            .with_plain_http(self.allow_http)
            .with_timeout(self.timeout)
            .with_retries(self.retries)
            .with_cancel(cancel.clone());
        if let Some(pem) = &self.certificates {
            client = client.with_root_certificates(pem)?;
        }
        if let Some(folder) = &self.cache {
            client = client.with_cache(folder);
        }
        Ok(client)
    }

    fn endpoints(&self) -> Result<Vec<Endpoint>> {
        let mut endpoints = Vec::new();
        for (url, token) in &self.servers {
            let endpoint = Endpoint::new(url)?;
            endpoints.push(match token {
                Some(token) => endpoint.with_token(token)?,
                None => endpoint,
            });
        }
        Ok(endpoints)
    }
}

/// For each, the server from 0, the kind and a line of text.
type Faults = Vec<(u32, String, String)>;

fn listed(faults: &[Fault]) -> Faults {
    faults
        .iter()
        .map(|fault| (fault.server(), fault.kind().to_string(), fault.to_string()))
        .collect()
}

#[pyfunction]
pub(crate) fn get(
    py: Python<'_>,
    network: Network,
    wanted: Wanted,
    destination: Destination,
    plan: Option<Plan>,
    manifest: Option<Manifest>,
) -> Result<(Bound<'_, PyDict>, Faults)> {
    let cancel = Cancel::new();
    let endpoints = network.endpoints()?;
    let mut client = network.client(&cancel)?;
    if let Some(plan) = plan {
        client = client.with_plan(plan.0);
    }
    if let Some(manifest) = manifest {
        client = client.with_manifest(manifest.0);
    }
    // This takes a time that depends on the demand, so it comes before the first connection.
    let wish = match &wanted {
        Wanted::Label(label) => Wish::label(label),
        Wanted::Names(names) => Wish::names(names),
    };
    let spool = spool_for(&destination);
    let download = work::wait_for(py, &cancel, || {
        let mut session = client.connect(&endpoints)?;
        loop {
            match session.download(pssr_http::Wanted::Wish(&wish), &spool, |_, _| {}) {
                Ok(download) => return Ok(download),
                Err(error) => session.fall_back(error)?,
            }
        }
    })?;
    let decoder = work::compute(py, download.total_bytes(), &cancel, || Ok(download.decoder()?))?;
    let decoder = decoder.with_cancel(cancel.clone());
    let files = destination.receive(py, &decoder, download.secret(), &cancel)?;
    Ok((files, listed(&download.faults(Some(&decoder)))))
}

/// The output's file system must have room for the files, where a temporary one may be memory.
fn spool_for(destination: &Destination) -> PathBuf {
    let Some(folder) = &destination.folder else { return std::env::temp_dir() };
    folder.ancestors().find(|folder| folder.is_dir()).map_or(".".into(), PathBuf::from)
}

/// `pssr._client.Sought`.
#[derive(FromPyObject)]
pub(crate) struct Sought {
    keys: Vec<PyBackedBytes>,
    prefix: bool,
    to: Option<PyBackedBytes>,
    window: Option<u64>,
    root: Option<String>,
}

impl Sought {
    fn search(&self, key: &PyBackedBytes) -> Search {
        let search = match &self.to {
            Some(last) => Search::range(key, last),
            None if self.prefix => Search::prefix(key),
            None => Search::key(key),
        };
        match self.window {
            Some(bytes) => search.with_window(bytes),
            None => search,
        }
    }
}

/// A key, and its values.
type Listed<'py> = (Bound<'py, PyBytes>, Vec<Bound<'py, PyAny>>);
/// For each key that was sought, its entries and whether those are all.
type Outcomes<'py> = Vec<(Vec<Listed<'py>>, bool)>;

/// Also says whether the keys are text.
#[pyfunction]
pub(crate) fn look_up(
    py: Python<'_>,
    network: Network,
    sought: Sought,
) -> Result<(Outcomes<'_>, bool, Faults)> {
    let cancel = Cancel::new();
    let endpoints = network.endpoints()?;
    let mut client = network.client(&cancel)?;
    if let Some(root) = &sought.root {
        client = client.with_root(root.parse()?);
    }
    // As a wish is, these are made before the first connection.
    let searches: Vec<_> = sought.keys.iter().map(|key| sought.search(key)).collect();
    let (root, findings) = work::wait_for(py, &cancel, || {
        let mut session = client.connect_to_catalog(&endpoints)?;
        loop {
            match session.look_up(&searches) {
                Ok(findings) => return Ok((session.root().clone(), findings)),
                Err(error) => session.fall_back(error)?,
            }
        }
    })?;
    let mut outcomes = Vec::new();
    for found in findings.found() {
        let entries = found.entries().iter().map(|entry| with_values(py, root.schema(), entry));
        outcomes.push((entries.collect::<Result<_>>()?, found.is_complete()));
    }
    Ok((outcomes, root.schema().format() != Format::Bytes, listed(findings.faults())))
}

fn with_values<'py>(py: Python<'py>, schema: &Schema, entry: &Entry) -> Result<Listed<'py>> {
    let mut values = Vec::new();
    for value in entry.values() {
        values.push(match schema.format() {
            Format::Lines => continue,
            Format::Table => {
                let row = PyDict::new(py);
                for (column, cell) in schema.columns().iter().zip(schema.cells(entry.key(), value)?)
                {
                    row.set_item(column, cell)?;
                }
                row.into_any()
            }
            Format::JsonLines => {
                py.import("json")?.call_method1("loads", (PyBytes::new(py, value),))?
            }
            _ => PyBytes::new(py, value).into_any(),
        });
    }
    Ok((PyBytes::new(py, entry.key()), values))
}
