//! `pssr.Plan`.

use std::path::PathBuf;

use pssr_engine::Mapped;
use pssr_plan::{Rate, Table};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::buffer::Readable;
use crate::errors::Result;
use crate::manifest::save;

/// A scheme for one family, which has been checked to be correct and private. `print` shows its table.
#[pyclass(frozen, eq, from_py_object, module = "pssr")]
#[derive(Clone, PartialEq)]
pub(crate) struct Plan(pub(crate) pssr_plan::Plan);

#[pymethods]
impl Plan {
    /// Reads and checks a plan's file.
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> Result<Self> {
        py.detach(|| Ok(Self(pssr_plan::Plan::from_bytes(Mapped::open(path)?.as_ref())?)))
    }

    /// Reads and checks a plan.
    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: Readable) -> Result<Self> {
        py.detach(|| Ok(Self(pssr_plan::Plan::from_bytes(data.as_ref())?)))
    }

    /// Writes its file, whole or not at all.
    fn save(&self, py: Python<'_>, path: PathBuf) -> Result<()> {
        py.detach(|| save(&path, &self.0.to_bytes()))
    }

    /// `balanced`, `layered`, `coded`, `plain`, `threshold` or `buckets`.
    #[getter]
    fn scheme(&self) -> String {
        self.0.scheme().to_string()
    }

    /// How many servers it is for.
    #[getter]
    fn servers(&self) -> u32 {
        self.0.servers()
    }

    /// How many of the servers may collude without learning the request.
    #[getter]
    fn collude(&self) -> u32 {
        self.0.collude()
    }

    /// How many of the servers may be down, faulty or malicious.
    #[getter]
    fn spare(&self) -> u32 {
        self.0.spare()
    }

    /// The parts that each message is cut into.
    #[getter]
    fn subpackets(&self) -> u32 {
        self.0.subpackets()
    }

    /// The sums that each server is asked for.
    #[getter]
    fn symbols_per_server(&self) -> u64 {
        self.0.symbols_per_server()
    }

    /// The bytes wanted for each byte downloaded, on average over the draws of `pssr.query`.
    #[getter]
    fn rate<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        fraction(py, &self.0.rate())
    }

    /// The same for `pssr.get`, whose answers have one size, and for the unluckiest draw of `pssr.query`.
    #[getter]
    fn worst_rate<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        fraction(py, &self.0.worst_rate())
    }

    fn __bytes__<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &self.0.to_bytes())
    }

    fn __reduce__<'py>(
        this: &Bound<'py, Self>,
    ) -> PyResult<(Bound<'py, PyAny>, (Bound<'py, PyBytes>,))> {
        Ok((this.getattr("from_bytes")?, (this.get().__bytes__(this.py()),)))
    }

    fn __repr__(&self) -> String {
        format!(
            "<pssr.Plan {} on {} servers, rate {}>",
            self.0.scheme(),
            self.0.servers(),
            self.describe_rate()
        )
    }

    fn __str__(&self) -> String {
        let plan = &self.0;
        let mut lines = vec![
            format!("family      {}", plan.family()),
            format!("scheme      {}", plan.scheme()),
            format!(
                "servers     {}, of which {} may collude and {} may fail",
                plan.servers(),
                plan.collude(),
                plan.spare()
            ),
            format!("rate        {}", self.describe_rate()),
            format!("symbols     {} a server", plan.symbols_per_server()),
            format!("subpackets  {}", plan.subpackets()),
        ];
        for table in plan.tables() {
            lines.push(self.heading_of(table));
            lines.push(table.to_string());
        }
        lines.join("\n")
    }
}

impl Plan {
    fn describe_rate(&self) -> String {
        let average = self.0.rate();
        let fixed = self.0.worst_rate();
        if average == fixed {
            return fixed.to_string();
        }
        format!("{fixed} over the network, and {average} on average with pssr.query")
    }

    fn heading_of(&self, table: &Table) -> String {
        let names: Vec<_> =
            table.demand().iter().map(|&member| self.0.family().member_name(member)).collect();
        format!("\nfor {{{}}}, before the shuffle", names.join(", "))
    }
}

/// A rate whose series was too long to sum is the nearest `float`, as a fraction.
pub(crate) fn fraction<'py>(py: Python<'py>, rate: &Rate) -> PyResult<Bound<'py, PyAny>> {
    let class = py.import("fractions")?.getattr("Fraction")?;
    match rate.fraction() {
        Some(text) => class.call1((text,)),
        None => class.call1((rate.to_f64(),)),
    }
}
