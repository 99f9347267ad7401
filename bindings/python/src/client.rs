//! `get` and `lookup`. Each makes its requests on one thread without the GIL, so that no pause which a server
//! can see holds any of Python's work.

use std::path::PathBuf;
use std::time::Duration;

use pssr_catalog::{Entry, Format, Schema, Search};
use pssr_engine::Cancel;
use pssr_http::{Endpoint, Fault, HttpClient, NewerVersion, Options, PreparedDemand};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyDict};

use crate::errors::Result;
use crate::manifest::Manifest;
use crate::plan::Plan;
use crate::retrieval::{Destination, Wanted};
use crate::work;

/// `pssr._client.Network`. A setting that is `None` keeps the client's default.
#[derive(FromPyObject)]
pub(crate) struct Network {
    /// Each URL with its token.
    servers: Vec<(String, Option<String>)>,
    collude: Option<u32>,
    spare: Option<u32>,
    wait: Option<Duration>,
    certificates: Option<PyBackedBytes>,
    allow_http: bool,
    short: bool,
    timeout: Option<Duration>,
    retries: Option<u32>,
    cache: Option<PathBuf>,
}

impl Network {
    /// A client with `options`, which hold a call's own settings, and with these.
    fn client(&self, options: Options, cancel: &Cancel) -> Result<HttpClient> {
        let options = options
            .with_collude(self.collude.unwrap_or(Options::DEFAULT_COLLUDE))
            .with_spare(self.spare.unwrap_or(Options::DEFAULT_SPARE))
            .with_wait(self.wait.unwrap_or(Options::DEFAULT_WAIT))
            .with_short_queries(self.short)
            .with_plain_http(self.allow_http)
            .with_timeout(self.timeout.unwrap_or(Options::DEFAULT_TIMEOUT))
            .with_retries(self.retries.unwrap_or(Options::DEFAULT_RETRIES));
        let mut client =
            HttpClient::with_options(self.endpoints()?, options)?.with_cancel(cancel.clone());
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

/// For each warning, the server's position from 0, the kind of warning, and a line of text.
type Warnings = Vec<(u32, String, String)>;

fn warnings(faults: &[Fault], newer_versions: &[NewerVersion]) -> Warnings {
    let of_fault = |fault: &Fault| (fault.server(), fault.kind().to_string(), fault.to_string());
    let of_newer =
        |newer: &NewerVersion| (newer.server(), "newer-version".into(), newer.to_string());
    faults.iter().map(of_fault).chain(newer_versions.iter().map(of_newer)).collect()
}

#[pyfunction]
pub(crate) fn get(
    py: Python<'_>,
    network: Network,
    wanted: Wanted,
    destination: Destination,
    plan: Option<Plan>,
    manifest: Option<Manifest>,
) -> Result<(Bound<'_, PyDict>, Warnings)> {
    let cancel = Cancel::new();
    let mut options = Options::new();
    if let Some(plan) = plan {
        options = options.with_plan(plan.0);
    }
    if let Some(manifest) = manifest {
        options = options.with_manifest(manifest.0);
    }
    let client = network.client(options, &cancel)?.with_spool_folder(spool_for(&destination));
    let demand = match &wanted {
        Wanted::Label(label) => PreparedDemand::label(label),
        Wanted::Names(names) => PreparedDemand::names(names),
    };
    let download = work::wait_for(py, &cancel, || Ok(client.download(&demand, |_, _| {})?))?;
    let decoder = work::compute(py, download.total_bytes(), &cancel, || Ok(download.decoder()?))?;
    let decoder = decoder.with_cancel(cancel.clone());
    let files = destination.receive(py, &decoder, download.secret(), &cancel)?;
    Ok((files, warnings(&download.faults(Some(&decoder)), download.newer_versions())))
}

/// Chooses the folder for the answers. The output's file system must have room for the files anyway, whereas the
/// temporary folder may be in memory.
fn spool_for(destination: &Destination) -> PathBuf {
    let Some(folder) = &destination.folder else { return std::env::temp_dir() };
    folder.ancestors().find(|folder| folder.is_dir()).map_or(".".into(), PathBuf::from)
}

/// The fields of `pssr._client.SearchRequest`.
#[derive(FromPyObject)]
pub(crate) struct SearchRequest {
    keys: Vec<PyBackedBytes>,
    prefix: bool,
    to: Option<PyBackedBytes>,
    window: Option<u64>,
    batch: u32,
    root: Option<String>,
}

impl SearchRequest {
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
/// For each key that was looked up, its entries and whether those are all.
type Outcomes<'py> = Vec<(Vec<Listed<'py>>, bool)>;

/// Returns what each search found, whether the catalog's keys are text, and the warnings.
#[pyfunction]
pub(crate) fn look_up(
    py: Python<'_>,
    network: Network,
    request: SearchRequest,
) -> Result<(Outcomes<'_>, bool, Warnings)> {
    let cancel = Cancel::new();
    let mut options = Options::new().with_batch(request.batch);
    if let Some(root) = &request.root {
        options = options.with_root(root.parse()?);
    }
    let client = network.client(options, &cancel)?;
    let searches: Vec<_> = request.keys.iter().map(|key| request.search(key)).collect();
    let results = work::wait_for(py, &cancel, || Ok(client.search(&searches)?))?;
    let root = results.root();
    let mut outcomes = Vec::new();
    for found in results.found() {
        let entries = found.entries().iter().map(|entry| with_values(py, root.schema(), entry));
        outcomes.push((entries.collect::<Result<_>>()?, found.is_complete()));
    }
    let are_keys_text = root.schema().format() != Format::Bytes;
    Ok((outcomes, are_keys_text, warnings(results.faults(), results.newer_versions())))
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
                py.import("pssr._rows")?.call_method1("parse_json", (PyBytes::new(py, value),))?
            }
            _ => PyBytes::new(py, value).into_any(),
        });
    }
    Ok((PyBytes::new(py, entry.key()), values))
}
